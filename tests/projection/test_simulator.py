"""The compiled simulator, which skips days, against a loop that asks every animal every day."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from florida_by_hand import day_by_day
from scipy import special, stats

import lobstergrowth as lg

MODELS = ["likelihood", "double", "generalized"]
EDGES = np.arange(46, 142, 5)
MAY_1, NOVEMBER_1 = 120, 304
ANIMALS = 20_000


def rules(name):
    """For an upper Keys male: the chance of molting today, and the increment."""
    p = lg.published.zhang_yao_2018(name).params["all" if name == "generalized" else "male"]
    if name == "generalized":

        def linear(part, size, age, day):
            winter = not MAY_1 <= day % 365 < NOVEMBER_1
            terms = {"intercept": 1, "size": size, "days": age, "season[winter]": winter}
            terms |= {"zone[upper]": 1, "sex[male]": 1}
            return sum(p[f"{part}:{term}"] * value for term, value in terms.items())

        def hazard(size, age, day):
            now, before = (special.expit(-linear("molt", size, d, day)) for d in (age, age - 1))
            return 1 - now / before

        def increment(size, age, day, rng):
            return rng.lognormal(linear("increment", size, age, day), 0.4)

        return hazard, increment

    def due(size, age, day):
        return age >= np.ceil(p.iloc[0] * np.exp(p.iloc[1] * size))

    def lognormal(size, age, day, rng):
        c, d, phi, psi = p.iloc[2:]
        return rng.lognormal(c * size + d, np.exp(phi * size + psi))

    def redrawn(size, age, day, rng):
        growth = np.full(len(size), -1.0)
        while (again := growth < 0).any():
            growth[again] = rng.normal((p.iloc[2] - 1) * size[again] + p.iloc[3], 3)
        return growth

    return due, lognormal if name == "likelihood" else redrawn


def literal_growth(name, size, days, rng, midcycle=True):
    hazard, increment = rules(name)
    age = np.zeros(len(size))
    if midcycle:  # each age is as likely as lasting to it
        lasting, weight = np.ones(len(size)), np.ones(len(size))
        for older in range(1, 400):
            lasting *= 1 - hazard(size, older, days[0])
            weight += lasting
            age[rng.random(len(size)) < lasting / weight] = older

    def molts_today(size, age, day, rng):
        return rng.random(len(size)) < hazard(size, age, day)

    return day_by_day(size, days, molts_today, increment, rng, age)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(("start", "days"), [("2001-05-01", 20), ("2001-09-18", 250)])
def test_simulated_tags(name, start, days):
    releases = pd.DataFrame({"release_size": np.full(ANIMALS, 70.0), "days": days})
    releases = releases.assign(sex="male", zone="upper", release_date=start)
    tags = lg.simulate_tags(lg.published.zhang_yao_2018(name), releases, rng=1).frame
    first = pd.Timestamp(start).day_of_year - 1
    literal = literal_growth(
        name, np.full(ANIMALS, 70.0), range(first, first + days), np.random.default_rng(2)
    )
    assert stats.ks_2samp(tags["recapture_size"], literal).pvalue > 0.001
    assert ((tags["molts"] > 0) == (tags["recapture_size"] > 70)).all()


def matrices_of(name, **options):
    at = {"zone": "upper"} if name == "generalized" else None
    fit = lg.published.zhang_yao_2018(name)
    return lg.transition_matrices(fit, uncertainty=False, at=at, rng=1, **options)


@pytest.mark.parametrize("name", MODELS)
def test_a_cohort(name):
    rng = np.random.default_rng(3)
    before = rng.uniform(71, 76, ANIMALS)
    after = literal_growth(name, before, range(NOVEMBER_1, NOVEMBER_1 + 181), rng)
    matrices = matrices_of(name, simulations=20)
    expected = np.histogram(after, [*EDGES, np.inf])[0] / ANIMALS
    assert matrices.mean["male", "winter"].loc[71].to_numpy() == pytest.approx(expected, abs=0.015)
    molted = matrices.molt_probability["male", "winter"].loc[71]
    assert molted == pytest.approx((after > before).mean(), abs=0.01)


@pytest.mark.parametrize("name", MODELS)
def test_recruits(name):
    """Recruits enter on every day of one year, and are counted for five more."""
    rng, (hazard, increment) = np.random.default_rng(4), rules(name)
    edges, animals = EDGES[:9], 365 * 30
    size, age, entry = rng.uniform(41, 46, animals), np.zeros(animals), np.arange(animals) % 365
    counts, last = np.zeros((2, 10, 10)), np.zeros(animals, int)
    for day in range(6 * 365):
        if day % 365 in (MAY_1, NOVEMBER_1):
            now = np.searchsorted(edges, size, side="right")
            np.add.at(counts[int(day % 365 == MAY_1)], (last, now), 1)
            last = now
        growing = np.flatnonzero((entry <= day) & (size < edges[-1]))
        age[growing] += 1
        molting = growing[rng.random(len(growing)) < hazard(size[growing], age[growing], day)]
        size[molting] += increment(size[molting], age[molting], day, rng)
        age[molting] = 0
    matrices = matrices_of(name, start="recruits", edges=edges, simulations=8)
    for season, table in zip(["summer", "winter"], counts[:, 1:-1, 1:], strict=True):
        totals = table.sum(axis=1, keepdims=True)
        found = matrices.mean["male", season].to_numpy()[:-1]
        assert np.all(np.abs(found - table / totals) < 2 / np.sqrt(totals))


def with_values(fit, **values):
    params = fit.params.copy()
    for name, value in values.items():
        params.loc[:, name] = value
    return replace(fit, params=params)


@pytest.mark.parametrize("mean", [1.0, -2.0, -40.0])
def test_a_negative_increment_is_redrawn_and_not_clipped(mean):
    fit = lg.published.zhang_yao_2018("double")
    fit = with_values(fit, postmolt_slope=1, postmolt_intercept=mean, intermolt_rate=0)
    releases = pd.DataFrame({"release_size": np.full(ANIMALS, 70.0), "days": 39, "sex": "male"})
    tags = lg.simulate_tags(fit, releases, rng=1).frame
    assert (tags["molts"] == 1).all()
    truth = stats.truncnorm(-mean / 3, np.inf, loc=mean, scale=3)
    assert stats.kstest(tags["recapture_size"] - 70, truth.cdf).pvalue > 0.001


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 1e300, -1e300, 0.0, -50.0, 50.0])
def test_absurd_parameters_give_a_matrix_or_an_error(name, value):
    fit = lg.published.zhang_yao_2018(name)
    projected = []
    for parameter in fit.params.index.unique("parameter"):
        try:
            matrices = lg.transition_matrices(
                with_values(fit, **{parameter: value}),
                edges=[50, 90],
                uncertainty=False,
                simulations=1,
                animals=20,
            )
        except lg.FitError:
            continue
        projected.append(parameter)
        assert all(np.allclose(draws.sum(axis=2), 1) for draws in matrices.draws.values())
    assert bool(projected) == np.isfinite(value)
