import numpy as np
import pytest
from florida_by_hand import (
    as_tags,
    has_molted,
    resample,
    simulated_frame,
    simulated_tags,
    step_1_loss,
)
from scipy import optimize, stats

import lobstergrowth as lg
from lobstergrowth._core.resample import times_drawn
from lobstergrowth.models.florida.likelihood import Standardised

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")


@pytest.mark.parametrize(
    ("sex", "categories", "single", "losses", "estimates"),
    [
        (
            "female",
            [831, 1093, 153, 4],
            924,
            [1272.1247, 2001.459],
            [72.74, 0.04408, -0.008899, 1.94147, -0.006741, -0.22522],
        ),
        (
            "male",
            [2026, 2625, 296, 7],
            2223,
            [2714.7180, 4507.084],
            [5.215, 0.09464, -0.000666, 1.42659, 0.015205, -1.58577],
        ),
    ],
)
def test_cra5_reference(cra5, sex, categories, single, losses, estimates):
    fit = lg.fit(lg.MoltLikelihood(), cra5, by="sex")
    counts = fit.tables["categories"].set_index("group").loc[sex]
    # A molted record can sit exactly on t = g, so categories 1 and 3 may trade one or two.
    assert np.all(np.abs(counts.iloc[:4] - categories) <= [2, 0, 2, 0])
    assert counts["single"] == single
    steps = fit.tables["steps"].query("group == @sex")
    assert -steps["loglik"].to_numpy() == pytest.approx(losses, abs=5e-4)
    assert fit.params[sex].to_numpy() == pytest.approx(estimates, rel=1e-4, abs=5e-7)
    assert fit.loglik[sex] == pytest.approx(-sum(losses), abs=1e-3)


def test_cra5_males_with_penalty_2(cra5):
    fit = lg.fit(lg.MoltLikelihood(penalty=2), cra5, by="sex")
    assert fit.params["male", "intermolt_rate"] == pytest.approx(0.0634, abs=5e-5)
    assert fit.tables["steps"]["loglik"].iloc[2] == pytest.approx(-2159.7, abs=0.05)


def best_by_brute_force(frame, penalty):
    """A grid, and Nelder-Mead from its best points."""

    def loss(u, b):
        return step_1_loss(frame, np.exp(u - 72 * b), b, penalty)

    u, b = np.meshgrid(np.linspace(3, 6.5, 70), np.linspace(-0.03, 0.08, 45))
    grid = loss(u, b).ravel()
    starts = [(u.flat[i], b.flat[i]) for i in np.argsort(grid)[[0, 3, 12]]]
    return min(optimize.minimize(lambda p: loss(*p), x, method="Nelder-Mead").fun for x in starts)


@pytest.mark.parametrize("seed", range(20))
def test_no_grid_or_multistart_beats_step_1(seed):
    penalty = (20, 20, 5, 3, 200)[seed % 5]
    tags = simulated_tags(seed, 400, cv=(0.15, 0.45, 0.7)[seed % 3])
    fit = lg.bootstrap(lg.fit(lg.MoltLikelihood(penalty=penalty), tags), 1, rng=seed)
    for data, values in [(tags, fit.params), (resample(tags, seed, 0), fit.replicates.iloc[0])]:
        found = step_1_loss(data.frame, *values.to_numpy()[:2], penalty)
        assert found <= best_by_brute_force(data.frame, penalty) + 1e-7
    reported = -fit.tables["steps"]["loglik"].iloc[0]
    assert reported == pytest.approx(
        step_1_loss(tags.frame, *fit.params.iloc[:2], penalty), abs=1e-6
    )


@pytest.mark.parametrize("penalty", [2, 20, 1000])
def test_the_shortcuts_find_the_plain_search_s_optimum(penalty):
    records = Standardised(lg.MoltLikelihood(penalty=penalty), simulated_tags(1, 1000).frame)
    u, b, _ = records.best_intermolt()
    searches = [records.step_1((u, b), plain=True), records.step_1((u, b)), records.step_1((9, -1))]
    for replicate in range(8):
        weights = times_drawn(1, replicate, 1000)
        (status, plain), *others = (search.solve(weights) for search in searches)
        for other_status, other in others:
            assert other_status == status == 0
            assert other[2] == pytest.approx(plain[2], abs=1e-7)
            assert other[:2] == pytest.approx(plain[:2], abs=1e-4)


def test_step_2_against_equations_3_to_5():
    tags = simulated_tags(3)
    fit = lg.fit(lg.MoltLikelihood(), tags)
    a, b, *step_2 = fit.params
    before, after, days = tags.frame[has_molted(tags.frame)].iloc[:, :3].to_numpy().T
    between = a * np.exp(b * np.linspace(before, after, 9))
    holds = (days < between[0] / 2 + between) | (days < between[0])
    single = holds.all(axis=0)
    counts = fit.tables["categories"].iloc[0]
    assert (counts["single"], counts["multiple"]) == (single.sum(), (~holds).all(axis=0).sum())
    assert counts["undetermined"] == (holds.any(axis=0) & ~single).sum() > 0

    def loss(p):
        size, x = before[single], (after - before)[single]
        spread, median = np.exp(p[2] * size + p[3]), np.exp(p[0] * size + p[1])
        return -stats.lognorm.logpdf(x, spread, scale=median).sum()

    assert -fit.tables["steps"]["loglik"].iloc[1] == pytest.approx(loss(step_2))
    assert optimize.minimize(loss, step_2, method="Nelder-Mead").fun > loss(step_2) - 1e-8


def test_a_fixed_period_is_recovered():
    fit = lg.fit(lg.MoltLikelihood(threshold=2), simulated_tags(4, 6000, cv=1e-6))
    a, b = fit.params.iloc[:2]
    assert a * np.exp(72 * b) == pytest.approx(25 * np.exp(72 * 0.0175), rel=0.08)


def test_the_threshold_allows_for_single_precision():
    frame = simulated_frame(5)
    frame.loc[0, ["release_size", "recapture_size", "days"]] = 63.2, 65.2 - 4e-6, 5
    frame.loc[1, ["release_size", "recapture_size", "days"]] = 63.2, 65.199, 5
    frame.loc[2, "days"] = 0
    fit = lg.fit(lg.MoltLikelihood(), as_tags(frame))
    counts = fit.tables["categories"].iloc[0]
    assert counts["category_1"] + counts["category_3"] == 1 + has_molted(frame[3:]).sum()
    assert fit.excluded.to_numpy().tolist() == [[2, "no time at liberty"]]


def test_a_tie_with_a_period_of_zero_is_no_fit():
    frame = simulated_frame(8, 200).assign(days=365.0)
    frame["recapture_size"] = frame["release_size"] + (frame.index % 2) * (3 + frame.index % 5)
    with pytest.raises(lg.FitError, match=r"period is zero|no optimum"):
        lg.fit(lg.MoltLikelihood(penalty=0.3), as_tags(frame))


def test_the_sweep_refits_and_reports_no_fit():
    tags = simulated_tags(6)
    sweep = lg.penalty_sweep(lg.fit(lg.MoltLikelihood(), tags), [0.05, 5])
    assert "intermolt period is zero" in sweep.loc[("all", 0.05), "failure"]
    fresh = lg.fit(lg.MoltLikelihood(penalty=5), tags).params["all"]
    assert sweep.loc[("all", 5), fresh.index].tolist() == fresh.tolist()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda f: f.assign(recapture_size=f.release_size), "one outcome only: none"),
        (lambda f: f.assign(recapture_size=f.release_size + 5), "one outcome only: all"),
        (lambda f: f.assign(release_size=70.0), "same size"),
        (lambda f: f.assign(days=0.0), "no time at liberty"),
        (lambda f: f.drop(f.index[has_molted(f)][4:]), "too few molts|no optimum"),
        (lambda f: f.assign(recapture_size=f.release_size + 5 * has_molted(f)), "vary too little"),
        (
            lambda f: f.assign(
                recapture_size=f.recapture_size.where(
                    f.release_size > 200, f.release_size + 9 * (f.release_size < 70)
                )
            ),
            "no optimum",
        ),
    ],
)
def test_data_that_cannot_be_fitted_give_the_cause(change, cause):
    with pytest.raises(lg.FitError, match=cause):
        lg.fit(lg.MoltLikelihood(), as_tags(change(simulated_frame(7, 400))))
