"""The calendar model's probabilities, gradient and matrices, for parameters that are given."""

from dataclasses import replace

import calendar_truth as truth
import numpy as np
import pandas as pd
import pytest
from calendar_truth import YEAR, Species, as_tags, total_variation
from hypothesis import given
from hypothesis import strategies as st

import lobstergrowth as lg
from lobstergrowth._core.calendar_predictions import evaluate
from lobstergrowth.models.calendar.molting import Molting

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")

ANIMALS = 60_000
KNOTS = (30, 48, 58, 120)  # the middle two lie either side of the species' size
IN_FAMILY = Species(
    window_shape="normal", window_sd=0.04, increments="gamma", three_groups=True, molt_spread=0.7
)
SPECIES = {
    "two windows": IN_FAMILY,
    "one, over New Year": replace(IN_FAMILY, centres=(0.99,), logits=(1,), slopes=(-0.1,)),
    "three": replace(
        IN_FAMILY, centres=(0.1, 0.45, 0.8), logits=(1, -1, 0), slopes=(-0.1, 0, 0.05)
    ),
    "keepers": replace(IN_FAMILY, keepers=0.9),
    "terminal molt": replace(IN_FAMILY, maturing=(56, 62)),
    "slower when mature": replace(IN_FAMILY, maturing=(56, 62), mature_effects=(-0.4, -1.5)),
    "fished": replace(IN_FAMILY, fishery=(56.2, 0.8)),
}


def typed(species):
    """The species' own values as a fit, with nothing estimated."""
    values = {
        f"increment:knot{number}": species.increment
        * np.exp(species.increment_slope * (size - species.size))
        for number, size in enumerate(KNOTS, 1)
    }
    values |= {"increment:cv": species.increment_cv, "increment:cv_slope": 0}
    values |= {"increment:spread": species.spread, "molt:spread": species.molt_spread}
    values |= {"keep_place": max(species.keepers, 0.0025)}
    names = ("error:narrow_sd", "error:wide_sd", "error:wide_share")
    values |= dict(zip(names, species.errors, strict=True))
    windows = zip(species.centres, species.logits, species.slopes, strict=True)
    for number, (centre, logit, slope) in enumerate(windows, 1):
        own = {"centre": centre, "sd": species.window_sd, "molt": logit, "size": slope}
        values |= {f"window{number}:{term}": value for term, value in own.items()}
    options = {}
    if species.maturing:
        half, most = species.maturing
        values |= {"maturing:size": half, "maturing:width": most - half}
        options = {"ogive": species.maturing, "maturity": "terminal"}
        if np.isfinite(species.mature_effects[1]):
            options["maturity"] = "slower"
            values["mature:increment"], values["mature:molt"] = species.mature_effects
    if species.fishery:
        options = {"legal_size": species.fishery[0], "fishing_mortality": species.fishery[1]}
    model = lg.MoltCalendar(windows=len(species.centres), knots=KNOTS, outliers=False, **options)
    return lg.from_parameters(model, values)


def release(size, time, days, animals=1):
    columns = {"release_size": size, "release_time": 2000 + time, "days": days, "mature": 0}
    return pd.DataFrame(columns, range(animals))


# Released before a window or in the middle of one, and out for a few days or up to ten years.
RELEASES = [(50.7, 0.19, 12), (55.1, 0.78, 370), (52.0, 0.05, 1700), (48.3, 0.05, 3650)]


@pytest.mark.parametrize("name", SPECIES)
@pytest.mark.parametrize(("size", "time", "days"), RELEASES)
def test_probabilities_agree_with_a_separate_simulation(name, size, time, days):
    species = SPECIES[name]
    if species.fishery:
        days = min(days, 1100)  # or none would survive
    animals = ANIMALS // 3 if days > 1000 else ANIMALS
    table = species.recaptures(release(size, time, days, animals), np.random.default_rng(1))
    growth = typed(species)._growth(0)
    limits = np.arange(-2.05, 45)
    found = growth.probability(release(size, time, days, len(limits)), -np.inf, limits)
    increments = np.sort(table["recapture_size"] - size)
    simulated = np.searchsorted(increments, limits) / len(table)
    # Chance alone passes the first term once in 1,000. The second is for the grid of sizes.
    allowed = 1.95 / np.sqrt(len(table)) + 0.006
    assert np.abs(found - simulated).max() < allowed

    [molts] = growth.molt_counts(release(size, time, days), given_growth=False)
    simulated = np.bincount(table["molts"], minlength=len(molts)) / len(table)
    assert np.abs(molts.cumsum() - simulated.cumsum()).max() < allowed


@pytest.mark.parametrize("name", SPECIES)
def test_the_packages_own_simulator_agrees_with_its_tables(name):
    growth, limits = typed(SPECIES[name])._growth(0), np.arange(-2.0, 25)
    releases = release(52.0, 0.78, 735, ANIMALS // 2)
    increments = np.sort(growth.simulate(releases, np.random.default_rng(1), 1)["increment"])
    found = growth.probability(releases[: len(limits)], -np.inf, limits)
    assert np.abs(found - np.searchsorted(increments, limits) / len(releases)).max() < 0.015
    mean, sd = growth.moments(releases[:1])[:, 0]
    assert (mean, sd) == pytest.approx((increments.mean(), increments.std()), rel=0.02)


@pytest.mark.parametrize("name", ["two windows", "three", "slower when mature"])
def test_matrices_agree_with_a_separate_simulation(name):
    species, edges, rng = SPECIES[name], np.arange(44.0, 70, 3), np.random.default_rng(1)
    at = {"maturity": "immature"} if species.maturing else None
    seasons = {"winter": (10, 11, 12, 1, 2), "summer": range(3, 10)}
    matrices = lg.transition_matrices(
        typed(species), edges=edges, seasons=seasons, at=at, simulations=1, rng=1
    )
    [group] = matrices.groups
    start, years = 273 / YEAR, 151.25 / YEAR
    simulated = species.matrix(edges, rng, start, years)
    assert total_variation(matrices.mean[group, "winter"], simulated).max() < 0.015

    animals = species.grow(rng.uniform(53, 56, ANIMALS), start, years, rng)
    molted = animals[animals["molts"] > 0]
    molting = matrices.molt_probability[group, "winter"][53]
    assert molting == pytest.approx(len(molted) / ANIMALS, abs=0.008)
    staying = matrices.given_molt[group, "winter"].loc[53, 53]
    assert staying == pytest.approx((molted["size"] < 56).mean(), abs=0.012)
    if species.maturing:
        maturing = matrices.maturing[group, "winter"][53]
        assert maturing == pytest.approx(animals["mature"].mean(), abs=0.01)


def test_each_growth_group_has_its_matrix_and_together_they_make_the_whole():
    fit, edges = typed(IN_FAMILY), np.arange(44.0, 80, 2)
    slow, average, fast = (
        truth.annual_matrix(fit, edges, at={"growth_group": group})
        for group in ("slow", "average", "fast")
    )
    whole = truth.annual_matrix(fit, edges)
    np.testing.assert_allclose((slow + 4 * average + fast) / 6, whole, atol=1e-4)
    alike = replace(IN_FAMILY, spread=0, molt_spread=0)
    deviate = 3**0.5
    only_fast = replace(
        alike,
        increment=alike.increment * np.exp(deviate * IN_FAMILY.spread),
        logits=tuple(np.add(alike.logits, deviate * IN_FAMILY.molt_spread)),
    )
    simulated = only_fast.matrix(edges[:8], np.random.default_rng(1))
    assert total_variation(fast[:3, :7], simulated[:3, :7]).max() < 0.02


def test_the_plotted_molts_agree_with_a_separate_simulation():
    molting = Molting(typed(IN_FAMILY)._growth(0), pd.DataFrame(index=[0]))
    rng, sizes = np.random.default_rng(1), np.array([50.0, 60.0])
    starts = np.array([0.18, 0.8])
    for size, start, chance in zip(
        sizes, starts, molting.within(0.03, sizes, starts)[0], strict=True
    ):
        molts = IN_FAMILY.grow(np.full(ANIMALS, size), start, 0.03, rng)["molts"]
        assert chance == pytest.approx((molts > 0).mean(), abs=0.006)
    increments, chances = molting.increments(sizes)
    between_animals = (4 + 2 * np.cosh(0.2 * 3**0.5)) / 6
    expected = 2.4 * np.exp(-0.015 * (sizes - 53)) * between_animals
    np.testing.assert_allclose(chances[0] @ increments, expected, rtol=0.003)


def records_for_every_option():
    rng = np.random.default_rng(1)
    table = truth.with_molted(truth.with_maturity(SPECIES["slower when mature"], 150, rng), rng)
    table = table.assign(area=rng.choice(["a", "b", "c"], 150), depth=rng.uniform(5, 40, 150))
    return table.assign(mature=table["mature"].where(rng.random(150) < 0.7))


OPTIONS = {
    "one window": {"windows": 1},
    "three windows": {"windows": 3},
    "covariates": {"windows": 2, "factors": ["area"], "covariates": ["depth"], "error_by": "area"},
    "terminal molt": {"windows": 2, "maturity": "terminal"},
    "slower when mature": {"windows": 2, "maturity": "slower"},
    "fished": {"windows": 2, "legal_size": 55, "fishing_mortality": 0.8},
    "single molts": {
        "windows": 2,
        "molts": truth.single_molts(IN_FAMILY, 40, np.random.default_rng(1)),
    },
    "size classes": {},
}


@pytest.mark.parametrize("name", OPTIONS)
def test_the_gradient_agrees_with_differences(name):
    rng = np.random.default_rng(2)
    tags = as_tags(records_for_every_option())
    if name == "size classes":
        tags = lg.read_tags(truth.in_classes(truth.KING_CRAB, 150, rng))
    model = lg.MoltCalendar(**OPTIONS[name])._bind(tags.frame, ())
    layout = model._layout
    point = rng.normal(layout.prior()[0], 0.2 * layout.strides)
    for number, place in enumerate(np.flatnonzero(np.char.endswith(layout.names, ":centre"))):
        point[place] = 0.2 + 0.3 * number
    objective = model._objective(tags.frame, "all", point)
    weights = objective.kind_counts[objective.seen.owners] * objective.seen.weights

    def loss(at):
        return evaluate(objective.likelihood, layout.theta(at), weights)

    steps = 0.003 * layout.strides
    differences = [loss(point + step)[0] - loss(point - step)[0] for step in np.diag(steps)]
    by_stride = loss(point)[1][layout.places] * layout.strides
    assert (np.abs(by_stride) > 0.1).mean() > 0.6
    np.testing.assert_allclose(by_stride, np.divide(differences, 0.006), rtol=0.01, atol=0.01)


@given(
    windows=st.integers(1, 3),
    maturity=st.sampled_from([None, "slower", "terminal"]),
    size=st.floats(10, 200),
    places=st.lists(st.floats(0, 1), min_size=30, max_size=30),
    widths=st.lists(st.floats(0.01, 0.5), min_size=1, max_size=12),
    first_month=st.integers(1, 11),
)
def test_no_animal_shrinks_and_none_is_lost(windows, maturity, size, places, widths, first_month):
    """For parameters anywhere within their bounds, and for any bins and seasons."""
    model = lg.MoltCalendar(
        windows=windows,
        knots=size * np.array([0.7, 0.95, 1.05, 1.4]),
        maturity=maturity,
        ogive=(size, 1.2 * size) if maturity else None,
    )
    values = {
        parameter.name: min(
            np.interp(place, [0, 1], [parameter.lower, parameter.upper]), parameter.upper
        )
        for parameter, place in zip(model._bind_typed({}, ())._parameters(), places, strict=False)
    }
    matrices = lg.transition_matrices(
        lg.from_parameters(model, values),
        edges=size * np.cumsum([0.5, *widths]),
        seasons={"first": range(1, first_month + 1), "rest": range(first_month + 1, 13)},
        simulations=1,
        rng=1,
    )
    for matrix in matrices.draws.values():
        assert matrix.min() >= 0
        assert not np.tril(matrix, -1).any()
        np.testing.assert_allclose(matrix.sum(axis=2), 1, atol=1e-12)
