"""A user's curve against reference values, and against Francis when it is Francis's own curve."""

import math
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from curve_formulas import TRUTH, recaptures

import lobstergrowth as lg
from lobstergrowth.export.encoding import model_classes

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")

START = {"g_alpha": 10, "g_beta": 9}
MATRICES = {"edges": range(50, 120, 10), "simulations": 3, "rng": 1}


def von_bertalanffy(size, years, g_alpha, g_beta):
    """Francis (1988), with the reference sizes 60 and 100."""
    l_inf = (100 * g_alpha - 60 * g_beta) / (g_alpha - g_beta)
    return (l_inf - size) * (1 - (1 + (g_beta - g_alpha) / 40) ** years)


def inverse_logistic(size, years, g, l50, l95):
    return g * years / (1 + np.exp(np.log(19) * (size - l50) / (l95 - l50)))


@cache
def tags():
    frame = recaptures(TRUTH | {"p": 0.02}, count=600).drop(columns="release_time")
    return lg.read_tags(frame.assign(batch=np.arange(600) % 30))


@cache
def both(**settings):
    models = (
        lg.GrowthCurve(von_bertalanffy, start=START, **settings),
        lg.Francis(60, 100, **settings),
    )
    return [lg.fit(model, tags(), by="sex") for model in models]


def test_the_inverse_logistic_gives_the_reference_values(real_data):
    table = pd.read_csv(real_data / "blackisland.csv")
    records = {"release_size": table["l1"], "recapture_size": table["l2"]}
    abalone = lg.read_tags(pd.DataFrame(records).assign(days=365.25 * table["dt"]))
    start = {"g": 20, "l50": 100, "l95": 150}
    fit = lg.fit(lg.GrowthCurve(inverse_logistic, start=start, variability=None), abalone)
    assert fit.params.round(3).tolist()[1:3] == [130.927, 171.914]
    assert fit.params.round(4).tolist()[::3] == [21.0565, 3.1456]
    assert round(-fit.loglik["all"], 3) == 277.012
    assert fit.checks.ok


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"variability": None},
        {"variability": "power", "outliers": True, "shared": ("tau", "p")},
        {"variability": "capped", "outliers": True, "bias": True, "shared": ("g_beta", "tau")},
    ],
    ids=str,
)
def test_it_fits_as_francis_does(settings):
    ours, theirs = both(**settings)
    np.testing.assert_allclose(ours.loglik, theirs.loglik, atol=1e-6)
    for column in ("estimate", "sd"):
        np.testing.assert_allclose(ours.summary()[column], theirs.summary()[column], rtol=1e-4)


@pytest.mark.parametrize("options", [{}, {"parametric": True}, {"cluster": "batch"}], ids=str)
def test_it_bootstraps_as_francis_does_on_any_number_of_threads(options):
    ours, theirs = both(outliers=True, shared=("p",))
    one, two = (lg.bootstrap(ours, 8, rng=1, threads=n, **options).replicates for n in (1, 2))
    assert one.notna().all(axis=None)
    assert one.equals(two)
    np.testing.assert_allclose(one, lg.bootstrap(theirs, 8, rng=1, **options).replicates, rtol=1e-4)


def test_it_projects_and_scores_as_francis_does():
    verbs = [
        lambda fit: list(lg.transition_matrices(fit, **MATRICES).draws.values()),
        lambda fit: lg.simulate_tags(fit, rng=1).frame["recapture_size"],
        lambda fit: lg.log_score(fit, tags()),
        lambda fit: lg.residuals(fit, rng=1).frame["standardised"],
        lambda fit: lg.size_at_age(fit, [0, 0.7, 3, 9.2], known=(4, 70), **few)["estimate"],
        lambda fit: lg.age_at_size(fit, [5, 50, 100], known=(4, 70), **few)["estimate"],
        lambda fit: lg.curve_parameters(fit, known=(4, 70), **few)["estimate"],
        lambda fit: lg.growth_at_size(fit, [60, 100], **few)["estimate"],
    ]
    few, (ours, theirs) = {"simulations": 3, "rng": 1}, both(outliers=True, shared=("p",))
    for verb in verbs:
        np.testing.assert_allclose(verb(ours), verb(theirs), rtol=1e-3, atol=1e-4)
    table = lg.compare({"ours": ours, "theirs": theirs}, folds=2, rng=1).table
    assert table.loc["ours", "log_score"] == pytest.approx(table.loc["theirs", "log_score"])


def test_a_curve_in_proportion_to_time_is_followed_a_year_at_a_time():
    values = {"g": 20, "l50": 100, "l95": 140}
    model = lg.GrowthCurve(inverse_logistic, start=values, variability=None)
    fit, sizes = lg.from_parameters(model, values | {"s": 2}), [2.0]
    for _ in range(15):
        sizes.append(sizes[-1] + inverse_logistic(sizes[-1], 1, **values))
    for known in [(0, 2), (9, sizes[9])]:
        found = lg.size_at_age(fit, range(16), known=known)["estimate"]
        np.testing.assert_allclose(found, sizes, atol=1e-4)
    assert lg.curve_parameters(fit).loc[("all", "l_inf"), "estimate"] == np.inf


def test_bounds_are_kept_and_reported():
    def within(size, years, g_alpha, g_beta):
        assert g_alpha <= 12
        return von_bertalanffy(size, years, g_alpha, g_beta)

    fit = lg.fit(lg.GrowthCurve(within, start=START, bounds={"g_alpha": (None, 12)}), tags())
    held = lg.fit(lg.Francis(60, 100, fixed={"g_alpha": 12}), tags())
    np.testing.assert_allclose(fit.params, held.params, rtol=1e-5)
    assert "g_alpha rests on its bound of 12" in str(fit.checks.failed)


def test_the_search_backs_away_from_impossible_values():
    def root(size, years, gap, slope):
        return years * (np.sqrt(gap) - slope * (size - 100))

    fits = [lg.fit(lg.GrowthCurve(root, start={"gap": x, "slope": 0}), tags()) for x in (0.5, 3000)]
    np.testing.assert_allclose(fits[0].params, fits[1].params, rtol=1e-5)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda size, years, g: g * math.exp(-size), "raised TypeError.*np.exp"),
        (lambda size, years, rate: rate * years, "unexpected keyword argument 'g'"),
        (lambda size, years, g: None, "not None"),
        (lambda size, years, g: g * years.sum(), r"of shape \(\)"),
        (lambda size, years, g: g * years[:, None], r"of shape \(\d+, 1\)"),
        (lambda size, years, g: g * years * 1j, "complex"),
        (lambda size, years, g: g * np.log(size - 80), r"g=5\) gives nan for a size of [567]\d"),
    ],
)
def test_a_faulty_function_gets_a_clear_error(function, message):
    with pytest.raises((lg.DataError, lg.FitError), match=message):
        lg.fit(lg.GrowthCurve(function, start={"g": 5}), tags())


def test_an_error_within_the_bootstrap_is_raised():
    calls = []

    def tiring(size, years, g):
        calls.append(g)
        return {True: g * years}[len(calls) < limit]

    limit = math.inf
    fit = lg.fit(lg.GrowthCurve(tiring, start={"g": 5}), tags())
    limit = len(calls) + 100
    with pytest.raises(lg.DataError, match="raised KeyError"):
        lg.bootstrap(fit, 50, rng=1, threads=2)
    assert len(calls) < limit + 5


def test_no_projection_holds_nan():
    def narrow(size, years, g):
        return np.where(size < 120, g * years, np.nan)

    fit = lg.fit(lg.GrowthCurve(narrow, start={"g": 5}), tags())
    with pytest.raises(lg.FitError, match=r"gives nan for a size of 120"):
        lg.transition_matrices(fit, edges=[100, 120, 140])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"function": "g * years"}, "must be a function"),
        ({"start": [1, 2]}, "start must give"),
        ({"start": {"p": 1}}, "another name"),
        ({"start": {"g": np.nan}}, "must be a number"),
        ({"bounds": {"h": (0, 1)}}, "must be one of 'g'"),
        ({"bounds": {"g": 3}}, "a pair"),
        ({"bounds": {"g": (9, 1)}}, "must rise"),
        ({"bounds": {"g": (6, np.inf)}}, "outside its bounds"),
        ({"variability": "wide"}, "variability"),
    ],
)
def test_impossible_settings_are_refused(settings, message):
    with pytest.raises(lg.DataError, match=message):
        lg.GrowthCurve(**{"function": inverse_logistic, "start": {"g": 5}} | settings)


def test_a_saved_fit_holds_no_code_and_knows_its_function_again(tmp_path):
    fit, path = both()[0], tmp_path / "fit.lgz"
    lg.save(fit, path)
    bare = lg.load(path)
    assert repr(bare) == repr(fit)
    with pytest.raises(lg.FitError, match=r"load\(path, function=von_bertalanffy\)"):
        lg.transition_matrices(bare, **MATRICES)

    def edited(size, years, **values):
        return 1.001 * von_bertalanffy(size, years, **values)

    with pytest.raises(lg.DataError, match="fitted with the function von_bertalanffy"):
        lg.load(path, function=[inverse_logistic, edited])
    whole = lg.load(path, function=[inverse_logistic, von_bertalanffy])
    assert whole.model == fit.model == pickle.loads(pickle.dumps(fit)).model
    assert lg.bootstrap(whole, 2, rng=1).replicates.equals(lg.bootstrap(fit, 2, rng=1).replicates)
    assert lg.GrowthCurve.name not in model_classes()


@pytest.mark.parametrize(
    "model",
    [lg.Fabens(), lg.Francis(), lg.Schnute(), lg.GrowthCurve(von_bertalanffy, start=START)],
    ids=lambda model: model.name,
)
def test_grouped_rows_give_the_fit_of_the_rows_written_out(model):
    frame = recaptures(count=80).round(1)
    counts = 1 + (frame["release_size"] > 90) * 6
    grouped = lg.fit(model, lg.Tags(frame.assign(count=counts)))
    written = lg.fit(model, lg.Tags(frame.loc[frame.index.repeat(counts)].reset_index(drop=True)))
    pd.testing.assert_frame_equal(grouped.summary(), written.summary(), rtol=1e-4)
    np.testing.assert_allclose(grouped.loglik, written.loglik)


@pytest.mark.parametrize(
    "model",
    [
        lg.Fabens(),
        lg.Francis(60, 100, outliers=True),
        lg.GrowthCurve(von_bertalanffy, start=START, outliers=True),
    ],
    ids=lambda model: model.name,
)
def test_another_groups_records_change_neither_a_fit_nor_its_matrices(model):
    females = tags().frame.query("sex == 'female'")
    males = recaptures(TRUTH | {"g_alpha": 30}, count=200).round().assign(sex="male")
    together = pd.concat([females, males.assign(days=2 * males["days"])], ignore_index=True)
    fits = [lg.fit(model, lg.Tags(frame), by="sex") for frame in (females, together)]
    np.testing.assert_allclose(*(fit.params["female"] for fit in fits), rtol=1e-9)
    matrices = [lg.transition_matrices(fit, uncertainty=False, **MATRICES) for fit in fits]
    np.testing.assert_allclose(*(x.mean["female", "summer"] for x in matrices), atol=1e-9)
