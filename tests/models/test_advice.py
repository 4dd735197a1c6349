"""Each warning of a likelihood model ends with something to type, which runs and answers it."""

import re
from dataclasses import replace

import numpy as np
import own_curves
import pytest
import renewal_truth
import tank_molts
from curve_formulas import TRUTH, recaptures

import lobstergrowth as lg
from lobstergrowth.cli.advice import as_flags

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")


def molters(count, **changes):
    rng = np.random.default_rng(1)
    truth = replace(renewal_truth.Truth(), **changes)
    return truth.recapture(rng, renewal_truth.releases(rng, count, log_days=4.5, spread=0.7))


def one_size():
    frame = recaptures(TRUTH, 80)
    growth = frame["recapture_size"] - frame["release_size"]
    return lg.Tags(frame.assign(release_size=70.0, recapture_size=70 + growth, days=365.25))


def never_slowing():
    return lg.Tags(recaptures(TRUTH | {"g_beta": 1.5 * TRUTH["g_alpha"]}, 200))


def mostly_zero():
    frame = molters(200, error=0)
    return lg.Tags(frame.round({"release_size": 0, "recapture_size": 0}))


def mostly_exact():
    frame = recaptures(TRUTH | {"s": 0.01}, 200)
    return lg.Tags(frame.round({"release_size": 0, "recapture_size": 0}))


def small_molts():
    return lg.Tags(molters(200, increment=lambda size: 0.8 + 0 * size, error=1.0))


def alike_increments():
    return lg.Tags(molters(200, increments=renewal_truth.ALIKE, error=1.0))


def wild_record():
    frame = molters(200)
    frame.loc[0, ["days", "recapture_size"]] = 1, frame.loc[0, "release_size"] - 30
    return lg.Tags(frame)


def two_captures():
    return lg.read_captures(own_curves.capture_table(1, 30, (2,)), pairs="consecutive")


def level_tank():
    table = tank_molts.molt_table("gamma", 0, 12)
    rng = np.random.default_rng(0)
    size = table["premolt_size"]
    days = rng.lognormal(4 - 0.004 * size, 0.1)
    growth = rng.gamma(50, size / 500)
    return lg.read_molts(table[["premolt_size"]].assign(days=days, increment=growth))


CASES = [
    (lg.Fabens(), one_size, "hessian"),
    (lg.Francis(variability=None, fixed={"m": 0.1}), one_size, "hessian"),
    (lg.Fabens(), never_slowing, "bounds"),
    (lg.Francis(), never_slowing, "asymptote"),
    (lg.Francis(), mostly_exact, "bounds"),
    (lg.Francis(outliers=True), lambda: lg.Tags(recaptures(TRUTH, 100)), "bounds"),
    (lg.MoltRenewal(), mostly_zero, "bounds"),
    (lg.MoltRenewal(fixed={"increment:size": 0}), small_molts, "identified"),
    (lg.MoltRenewal(), alike_increments, "bounds"),
    (lg.MoltRenewal(outliers=False, measurement_error=0.5), wild_record, "outliers"),
    (lg.MoltRenewal(), lambda: lg.Tags(molters(15)), "molts"),
    (lg.RandomCoefficients(), two_captures, "variances"),
    (lg.GammaProcess(), level_tank, "bounds"),
    (lg.InverseGaussianProcess(), level_tank, "asymptote"),
]


def following(model, message):
    """The model that a user would get by typing the advice."""
    advice = re.search(r"`([^`]+)`\.$", message)
    assert advice, message
    if advice[1][0].isupper():
        return eval(advice[1], vars(lg))
    return replace(model, **eval(f"dict({advice[1]})"))


def complaint(check):
    return check.name, check.message.split()[0] if check.name == "bounds" else ""


@pytest.mark.parametrize(
    ("model", "make", "expected"), CASES, ids=lambda x: getattr(x, "name", None)
)
def test_the_advice_of_every_failed_check_runs_and_answers_it(model, make, expected):
    data = make()
    fit = lg.fit(model, data, threads=1)
    assert expected in {check.name for check in fit.checks.failed}
    for check in fit.checks.failed:
        assert re.search(r"`--[^`]+`\.$", as_flags(check.message)), check.message
        advised = following(model, check.message)
        if type(advised) is type(model):
            assert model.fixed.items() <= advised.fixed.items()
        after = lg.fit(advised, data, threads=1)
        # Each fixed parameter takes away one doubt, and these records may leave others.
        if check.name in ("hessian", "converged", "variances"):
            assert after.free_parameters == fit.free_parameters - 1
        if check.name == expected != "variances":
            assert complaint(check) not in map(complaint, after.checks.failed)
