"""Files saved by version 0.1.0, from simulated records. They must load for good.

If one fails, mend the code. Never write the files again.
"""

from pathlib import Path

import numpy as np
import pytest

import lobstergrowth as lg

FOLDER = Path(__file__).parent / "version_1"

# The model, its numbers of records and of parameters, and the first parameter with its estimate.
FITS = {
    "double": ("DoubleRegression", 700, 5, "intermolt_scale", 30.98232024504577),
    "fabens": ("Fabens", 50, 6, "l_inf", 116.83417755297305),
    "francis": ("Francis", 50, 4, "g_alpha", 31.937789240755045),
    "gamma": ("GammaProcess", 48, 6, "intermolt_scale", 29.880934298983327),
    "generalized": ("GeneralizedRegression", 124, 11, "molt:intercept", -1.5382273184970154),
    "inverse-gaussian": ("InverseGaussianProcess", 48, 6, "intermolt_scale", 29.880934299007997),
    "likelihood": ("MoltLikelihood", 200, 6, "intermolt_scale", 80.4854845671999),
    "random-coefficients": ("RandomCoefficients", 50, 8, "l_inf", 117.32508765820513),
    "renewal": ("MoltRenewal", 50, 8, "intermolt:mean", 115.22079676945371),
    "schnute": ("Schnute", 50, 5, "g_alpha", 29.741679741844006),
    "published": ("GeneralizedRegression", 0, 13, "molt:intercept", 1.578),
}


@pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")
@pytest.mark.parametrize("name", FITS)
def test_a_fit_of_each_model_loads_and_projects(name):
    fit = lg.load(FOLDER / f"{name}.lgz")
    (_, first), estimate = fit.params.index[0], fit.summary()["estimate"].iloc[0]
    found = (type(fit.model).__name__, fit.records.sum(), len(fit.params), first, estimate)
    assert found == FITS[name]
    matrices = lg.transition_matrices(
        fit, edges=[50, 55, 60], uncertainty=False, simulations=1, animals=20, rng=1
    )
    for mean in matrices.annual().mean.values():
        np.testing.assert_allclose(mean.sum(axis=1), 1)
        assert mean.iloc[0, 0] < 1


def test_records_and_replicates():
    fit = lg.load(FOLDER / "fabens.lgz")
    assert (fit.by, fit.groups) == (("sex",), ["female", "male"])
    assert fit.loglik.tolist() == [-70.16748886067387, -75.16322853501981]
    first = fit.data.frame.iloc[0][["release_size", "recapture_size", "days", "sex"]]
    assert first.tolist() == [57.7, 67.9, 22.0, "male"]
    assert fit.replicates.shape == (5, 6)
    assert fit.replicates["male", "k"].tolist()[:2] == [0.6356981398381983, 0.9178187836355458]
    assert [check.name for check in fit.checks][-1] == "replicates"


def test_matrices():
    matrices = lg.load(FOLDER / "matrices.lgz")
    assert matrices.edges.tolist() == [50, 70, 90]
    assert matrices.seasons["winter"] == (11, 12, 1, 2, 3, 4)
    assert matrices.provenance["seed"] == 1
    assert matrices.draws["male", "winter"][1].tolist() == [
        [0.06, 0.9, 0.04],
        [0.0, 0.26, 0.74],
        [0.0, 0.0, 1.0],
    ]
    molting = matrices.molt_probability["female", "winter"]
    np.testing.assert_allclose(molting, [1.0, 1.0, 1.0])


def test_a_users_own_count_column_is_not_taken_for_a_number_of_animals():
    with pytest.warns(lg.GrowthWarning, match="renamed own_count"):
        fit = lg.load(FOLDER / "own-count.lgz")
    assert "count" not in fit.data.frame
    assert ("all", "molt:own_count[5]") in fit.params.index
    again = lg.bootstrap(fit, 3, rng=1, threads=1)
    assert fit.replicates.notna().all(axis=None)
    np.testing.assert_allclose(again.replicates, fit.replicates, rtol=1e-6)
