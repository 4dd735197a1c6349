import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lobstergrowth as lg
from lobstergrowth.models.rounding import recording_step


def records(sizes):
    return pd.DataFrame(sizes, columns=["release_size", "recapture_size"])


@given(st.sampled_from([0.01, 0.1, 0.5, 1, 5, 25.4 / 16]), st.integers(0, 1000), st.booleans())
def test_the_step_is_found_in_any_unit(step, seed, single_precision):
    sizes = step * np.round(np.random.default_rng(seed).uniform(40, 70, (100, 2)) / step)
    sizes = sizes.astype(np.float32) if single_precision else sizes
    assert recording_step(records(sizes)) == pytest.approx(step, rel=1e-3)


def test_unrounded_sizes_have_next_to_no_step():
    assert recording_step(records(np.random.default_rng(0).uniform(40, 70, (100, 2)))) < 1e-4


def test_the_step_survives_some_sizes_being_converted():
    sizes = np.round(2 * np.random.default_rng(0).normal(55, 8, (2000, 2))) / 2
    sizes[:50] *= 1.01371
    assert recording_step(records(sizes)) == pytest.approx(0.5)


@pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")
def test_releases_on_a_grid_set_no_floor_under_the_error():
    rng = np.random.default_rng(1)
    size, days = np.repeat(np.arange(50.0, 111, 5), 40), rng.uniform(1, 200, 520)
    growth = (rng.random(520) < days / 200) * rng.lognormal(np.log(7), 0.2, 520)
    assert recording_step(records(np.column_stack([size, size + growth]))) < 1e-3
    measured = size + growth + rng.normal(0, 0.5, 520)
    tags = lg.read_tags(records(np.column_stack([size, measured])).assign(days=days))
    assert lg.fit(lg.MoltRenewal(), tags).params["all", "error_sd"] == pytest.approx(0.5, rel=0.15)
