"""Seeded results of ten models on simulated records, which no restructuring may change.

They were recorded by running this file. Record them again only for a result that was wrong.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from export_samples import molt_frame, tag_frame

import lobstergrowth as lg

RECORD = Path(__file__).with_name("recorded.json")
MODELS = {
    "likelihood": lg.MoltLikelihood(),
    "generalized": lg.GeneralizedRegression(),
    "double": lg.DoubleRegression(),
    "renewal": lg.MoltRenewal(outliers=False),
    "fabens": lg.Fabens(),
    "francis": lg.Francis(seasonal=True),
    "schnute": lg.Schnute(),
    "random-coefficients": lg.RandomCoefficients(),
    "gamma": lg.GammaProcess(),
    "inverse-gaussian": lg.InverseGaussianProcess(),
}
# Vector paths round differently, which can move a simulated animal over the edge of a bin.
SIMULATED = ("matrices", "simulated tags", "scores", "residuals", "size at age")

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")


def results(name):
    tags = lg.read_tags(tag_frame(900 if name == "double" else 300))
    in_tanks = name in ("gamma", "inverse-gaussian")
    fit = lg.fit(MODELS[name], lg.read_molts(molt_frame()) if in_tanks else tags)
    resampled = lg.bootstrap(fit, 3, rng=1)
    matrices = lg.transition_matrices(fit, edges=[60, 70, 80], simulations=3, animals=400, rng=2)
    few = lg.read_tags(tag_frame(300).head(8))
    known = None if name == "random-coefficients" else (2, 60)
    ages = lg.size_at_age(fit, [3, 4], known=known, simulations=5, rng=7)
    found = {
        "estimates": fit.params,
        "log-likelihood": fit.loglik,
        "replicates": resampled.replicates,
        "matrices": list(matrices.draws.values()),
        "scores": lg.log_score(fit, few, rng=3),
        "residuals": lg.residuals(fit, few, rng=4).frame["quantile"],
        "simulated tags": lg.simulate_tags(fit, few, rng=5).frame["recapture_size"],
        "growth at size": lg.growth_at_size(fit, [60, 80], simulations=5, rng=6)["estimate"],
        "size at age": ages[["estimate", "sd"]],
    }
    return {what: np.ravel(values).astype(float).tolist() for what, values in found.items()}


@pytest.mark.parametrize("name", MODELS)
def test_seeded_results_are_the_recorded_ones(name):
    recorded = json.loads(RECORD.read_text(encoding="utf-8"))[name]
    for what, values in results(name).items():
        slack = 5e-3 if what in SIMULATED else 1e-7
        np.testing.assert_allclose(values, recorded[what], rtol=1e-4, atol=slack, err_msg=what)


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(results(name))}" for name in MODELS]
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
