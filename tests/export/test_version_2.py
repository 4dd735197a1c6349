"""Files of format 2, from simulated records. They must load for good.

If one fails, mend the code. Never write the files again.
"""

from pathlib import Path

import numpy as np
import pytest

import lobstergrowth as lg

FOLDER = Path(__file__).parent / "version_2"

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")


def line(size, years, g, slope):
    return years * (g + slope * (size - 80))


def test_a_study_holds_its_records_once_and_writes_its_report(tmp_path):
    study = lg.load(FOLDER / "study.lgz")
    assert isinstance(study, lg.Study)
    assert list(study.fits) == list(study.matrices) == ["fabens", "francis"]
    assert all(fit.data is study.data for fit in study.fits.values())
    assert (len(study.data), study.settings["seed"]) == (60, 1)
    assert study.comparison.scores.shape == (60, 2)
    again = lg.fit(lg.Fabens(), study.data)
    np.testing.assert_allclose(study.fits["fabens"].params, again.params, rtol=1e-6)
    study.write(tmp_path)
    assert "Francis curve" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_users_curve_with_counts_is_the_fit_of_its_records():
    fit = lg.load(FOLDER / "growth-curve.lgz", function=line)
    assert fit.data.frame["count"].sum() == 120
    np.testing.assert_allclose(lg.fit(fit.model, fit.data).params, fit.params, rtol=1e-6)
    growth = lg.growth_at_size(fit, [80], simulations=2, rng=1)["estimate"]
    assert growth.item() == fit.params["all", "g"]


def test_a_recommendation_has_the_matrices_of_its_calendar_and_writes_its_report(tmp_path):
    best = lg.load(FOLDER / "recommendation.lgz")
    assert isinstance(best, lg.Recommendation)
    assert (best.stratified_by, list(best.strata)) == ("area", ["bay", "north", "south"])
    fit, saved = best.fits["all"], best.strata["north"]
    np.testing.assert_allclose(lg.fit(fit.model, fit.data).loglik, fit.loglik, atol=0.05)
    options = {"edges": saved.edges, "seasons": saved.seasons, "simulations": 5, "rng": 1}
    again = lg.transition_matrices(fit, at={"area": "north"}, **options)
    np.testing.assert_allclose(again.mean["all", "annual"], saved.mean["all", "annual"], atol=1e-4)
    best.write(tmp_path)
    assert "Molt calendar" in (tmp_path / "report.html").read_text(encoding="utf-8")
