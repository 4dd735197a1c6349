"""Size classes, observed molts, maturity and the fishery, each against a simulated truth."""

from dataclasses import replace

import calendar_truth as truth
import numpy as np
import pytest
from calendar_truth import annual_matrix, as_tags, fitted_year, total_variation

import lobstergrowth as lg

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")


def test_size_classes_are_fitted_as_intervals():
    rng, edges = np.random.default_rng(1), truth.CLASSES
    tags = lg.read_tags(truth.in_classes(truth.KING_CRAB, 3_000, rng))
    midpoints = replace(tags, frame=tags.frame[["release_size", "recapture_size", "days", "count"]])
    true = truth.KING_CRAB.matrix(edges, rng)
    with_classes, without = (
        total_variation(annual_matrix(lg.fit(lg.MoltCalendar(), records), edges), true)[:-1].mean()
        for records in (tags, midpoints)
    )
    assert with_classes < 0.03 < without


def test_records_without_months_need_whole_years_and_one_window():
    table = truth.in_classes(truth.KING_CRAB, 500, np.random.default_rng(1))
    table.loc[0, "days"] = 180
    tags = lg.read_tags(table)
    [reason] = lg.fit(lg.MoltCalendar(), tags).excluded["reason"]
    assert "near whole years" in reason
    with pytest.raises(lg.DataError, match="Try `windows=1`"):
        lg.fit(lg.MoltCalendar(windows=2), tags)


def test_norton_sound_gives_a_matrix_on_its_own_classes(real_data):
    path = real_data / "gmacs" / "nsrkc-2.20.22" / "nsrkc24.dat"
    tags = lg.read_tags(path)
    matrices = lg.recommend(tags, edges=path, bootstrap=0, rng=1).matrices
    np.testing.assert_array_equal(matrices.edges, np.arange(63.5, 140, 10))
    [annual] = matrices.mean.values()
    observed, expected = truth.transitions(tags, annual.to_numpy(), matrices.edges)
    assert observed.sum() == 1_869
    assert np.abs(observed[0] - expected[0]).sum() / 2 < 0.1 * observed[0].sum()
    # After 1, 2 and 3 years, the mean size is right to a tenth of a class.
    excess = (expected - observed).sum(axis=1) @ matrices.edges / observed.sum(axis=(1, 2))
    assert np.abs(excess).max() < 1.5


# Molts of 0.6 mm, measured with errors of about as much: growth is known, and its steps are not.
HIDDEN_MOLTS = truth.Species(increment=0.6, errors=(0.5, 1.2, 0.35))


@pytest.mark.parametrize("evidence", ["molted", "single molts"])
def test_observed_molts_settle_their_number(evidence):
    rng = np.random.default_rng(1)
    table = HIDDEN_MOLTS.recaptures(HIDDEN_MOLTS.releases(2_000, rng), rng)
    if evidence == "molted":
        fit = lg.fit(lg.MoltCalendar(), as_tags(truth.with_molted(table, rng, known=0.6)))
    else:
        molts = truth.single_molts(HIDDEN_MOLTS, 3_000, rng)
        fit = lg.fit(lg.MoltCalendar(molts=molts), as_tags(table))
    assert fitted_year(fit, 53) == pytest.approx(HIDDEN_MOLTS.year(53, rng), rel=0.12)
    assert all(check.passed for check in fit.checks if check.name == "molt count")


def test_without_observed_molts_their_number_is_withheld():
    fit = lg.fit(lg.MoltCalendar(), HIDDEN_MOLTS.tags(600, np.random.default_rng(1)))
    assert "molt count" in [check.name for check in fit.checks.failed]


def test_the_stated_rate_of_misreading_is_allowed_for():
    species, rng = truth.SMALL_MOLTS, np.random.default_rng(1)
    table = species.recaptures(species.releases(2_000, rng), rng)
    tags = as_tags(truth.with_molted(table, rng, known=1, misreading=0.2))
    right, trusting = (lg.fit(lg.MoltCalendar(windows=2, misreading=x), tags) for x in (0.2, 0.001))
    assert fitted_year(right, 53) == pytest.approx(species.year(53, rng), rel=0.07)
    assert right.loglik["all"] > trusting.loglik["all"] + 50
    ignored = lg.fit(lg.MoltCalendar(windows=1, misreading=None), tags)
    assert ignored.params.equals(lg.fit(lg.MoltCalendar(windows=1), as_tags(table)).params)


def test_single_molts_are_resampled_and_saved_with_the_fit(tmp_path):
    species, rng = truth.KING_CRAB, np.random.default_rng(1)
    tags, molts = species.tags(60, rng), truth.single_molts(species, 1_000, rng)
    fit = lg.fit(lg.MoltCalendar(windows=1, molts=molts), tags)
    lg.save(fit, tmp_path / "fit.lgz")
    resampled = lg.bootstrap(lg.load(tmp_path / "fit.lgz"), 40, rng=1)
    knot = "all", "increment:knot2"
    assert resampled.summary()["sd"][knot] == pytest.approx(fit.summary()["sd"][knot], rel=0.35)


@pytest.mark.parametrize("recorded", [True, False])
@pytest.mark.parametrize("kind", ["terminal", "slower"])
def test_maturity_is_recovered_from_a_column_or_an_ogive(kind, recorded):
    species, rng = truth.SNOW_CRAB, np.random.default_rng(1)
    if kind == "slower":
        species = replace(species, mature_effects=(-0.5, -2))
    table = truth.with_maturity(species, 2_000, rng)
    model = lg.MoltCalendar(windows=1, maturity=kind)
    if not recorded:
        table = table.drop(columns=["mature", "recapture_mature"])
        model = replace(model, ogive=species.maturing)
    fit = lg.fit(model, as_tags(table))
    allowed = 0.6 if recorded else 1.1  # three times the error in bench/calendar_records.py
    for state in ("immature", "mature"):
        expected = species.year(72, rng, mature=state == "mature")[0]
        assert fitted_year(fit, 72, maturity=state)[0] == pytest.approx(expected, abs=allowed)

    matrices = truth.annual_matrices(fit, [69, 71, 73])
    assert matrices.groups == ["immature", "mature"]
    matured = species.grow(rng.uniform(71, 73, 20_000), 0.25, 1, rng)["mature"].mean()
    assert matrices.maturing["immature", "annual"][71] == pytest.approx(matured, abs=0.05)
    if kind == "terminal":
        np.testing.assert_allclose(matrices.mean["mature", "annual"], np.eye(3), atol=1e-6)


def test_allowing_for_the_fishery_mends_the_growth_that_it_hides():
    rng = np.random.default_rng(1)
    tags, true = truth.FISHED.tags(12_000, rng), truth.FISHED.year(51, rng)[0]
    ignored = lg.fit(lg.MoltCalendar(windows=2), tags)
    allowed_for = lg.fit(lg.MoltCalendar(windows=2, legal_size=56, fishing_mortality=0.8), tags)
    assert fitted_year(ignored, 51)[0] < 0.97 * true
    assert fitted_year(allowed_for, 51)[0] == pytest.approx(true, rel=0.025)
