from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from evaluation_samples import curve_tags, molt_tags, quiet_fit

import lobstergrowth as lg
from lobstergrowth.projection.matrix_checks import sizes_studied

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")


def check(fit, name, edges):
    matrices = lg.transition_matrices(fit, edges=edges, simulations=1, animals=50, rng=1)
    return next(each for each in matrices.checks if each.name == name)


@pytest.mark.parametrize(
    ("others", "counts", "expected"),
    [([], [], (50, 90)), ([20, 160, 161], [1, 1, 1], (50, 90)), ([160], [30], (50, 160))],
)
def test_strays_are_not_among_the_sizes_studied(others, counts, expected):
    columns = {"release_size": [*range(50, 91), *others], "count": [1] * 41 + counts}
    assert sizes_studied(pd.DataFrame(columns)) == expected


def test_a_stray_recapture_is_not_among_them_either():
    frame = pd.DataFrame({"release_size": range(50, 91), "recapture_size": [*range(55, 95), 900]})
    assert sizes_studied(frame, at_release=False) == (50, 94)


def test_the_cra5_female_misread_as_30_mm_is_a_stray(cra5):
    assert sizes_studied(cra5.frame.query("sex == 'female'"))[0] > 36


def test_one_large_animal_does_not_vouch_for_the_bins_below_it():
    tags = curve_tags(200, 1)
    tags.frame.loc[tags.frame.index[0], ["release_size", "recapture_size"]] = 160
    fit = quiet_fit(lg.Francis(), tags)
    found = check(fit, "sizes", range(100, 161, 10))
    assert found.message.startswith("3 of 7 bins lie outside the sizes studied, 50 to 120 mm")
    assert found.message.endswith("`edges=[100, 110, 120, 130]`.")
    assert check(fit, "sizes", [100, 110, 120, 130]).passed


def test_growth_that_is_right_on_average_can_be_wrong_by_size():
    tags = molt_tags(1200, 1)
    fit = quiet_fit(lg.MoltRenewal(), tags)
    assert check(fit, "growth", [60, 70]).passed
    size, growth = tags.frame["release_size"], tags.frame.eval("recapture_size - release_size")
    bent = tags.frame.assign(recapture_size=size + growth * np.where(size > 86.5, 1.8, 1))
    found = check(replace(fit, data=replace(tags, frame=bent), _checksum=None), "growth", [60, 70])
    assert not found.passed
    assert "understate growth at those sizes. Try `bend=True`." in found.message
