"""A row with a count gives what that many rows give."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from evaluation_samples import curve_tags, molt_tags, quiet_fit

import lobstergrowth as lg

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")


def both_ways(tags, counts):
    written_out = tags.frame.loc[tags.frame.index.repeat(counts)].reset_index(drop=True)
    return replace(tags, frame=tags.frame.assign(count=counts)), replace(tags, frame=written_out)


@pytest.fixture(scope="module")
def tags():
    return both_ways(curve_tags(80, 1, male=1.3), np.random.default_rng(1).integers(1, 6, 80))


@pytest.fixture(scope="module")
def fits(tags):
    return [quiet_fit(lg.Francis(60, 110), each, "sex") for each in tags]


def test_residuals_and_transitions(fits):
    counted, written_out = map(lg.residuals, fits)
    pd.testing.assert_frame_equal(counted.summary(), written_out.summary(), atol=1e-3)
    pd.testing.assert_frame_equal(counted.transitions(), written_out.transitions(), atol=1e-3)


def test_selection(fits, tags):
    pd.testing.assert_frame_equal(lg.aicc(fits[0]), lg.aicc(fits[1]))
    assert lg.aicc(fits)["difference"].max() < 1e-4
    pd.testing.assert_frame_equal(*map(lg.pooling_tests, fits), atol=1e-4)
    ladders = [lg.stepwise(lg.Francis(60, 110), each).table for each in tags]
    pd.testing.assert_frame_equal(*ladders, atol=1e-4)


def test_other_counts_are_other_records(fits, tags):
    doubled = replace(tags[0], frame=tags[0].frame.assign(count=2))
    with pytest.raises(lg.DataError, match=r"different records: .* and 160 for"):
        lg.aicc([fits[0], quiet_fit(lg.Fabens(), doubled, "sex")])


def test_the_measurement_error_of_a_simulated_model():
    exact, rough = molt_tags(400, 1, error=0.2), molt_tags(400, 2, error=1.0)
    frame = pd.concat([exact.frame, rough.frame], ignore_index=True)
    fit, errors = quiet_fit(lg.GeneralizedRegression(threshold=3.5), exact), []
    for counts in ([100, 1], [1, 100]):
        counted = replace(exact, frame=frame.assign(count=np.repeat(counts, 400)))
        errors.append(lg.log_score(replace(fit, data=counted), exact).attrs["measurement_error"])
    assert errors == pytest.approx([0.2, 1.0], rel=0.2)
