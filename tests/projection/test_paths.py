import numpy as np
import pytest
from scipy import stats
from tank_molts import MODELS, TRUTHS, grow, molt_table, true_fit

import lobstergrowth as lg
from lobstergrowth.inference.typed import typed_fit

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")


def fit_of(table, by=None):
    return lg.fit(lg.GammaProcess(), lg.read_molts(table), by=by)


@pytest.fixture(scope="module")
def fit():
    return fit_of(molt_table("gamma", 1), "sex")


@pytest.mark.parametrize("name", MODELS)
def test_paths_and_their_mean_match_a_plain_simulation(name):
    result = lg.growth_paths(true_fit(name), start_size=10, years=3, animals=4000, rng=1)
    rng = np.random.default_rng(1)
    sizes, molts = grow(name, TRUTHS[name], np.full(4000, 10), 3 * 365.25, rng)
    ends, last = result.paths.groupby("animal")["size"].last(), result.curve.iloc[-1]
    assert stats.ks_2samp(ends, sizes).pvalue > 1e-3
    assert len(result.paths) / 4000 - 1 == pytest.approx(molts.mean(), abs=0.2)
    assert last["estimate"] == pytest.approx(ends.mean())
    assert last["animals_upper"] == pytest.approx(ends.quantile(0.975))
    at_age = lg.size_at_age(true_fit(name), 3.5, known=(0.5, 10), simulations=2, rng=1)
    assert at_age["estimate"].item() == pytest.approx(sizes.mean(), abs=1)


def test_a_fixed_period_gives_known_steps():
    steady = typed_fit(lg.DoubleRegression(), "a known truth", {"all": [99.5, 0, 1, 5, 1e-9]})
    result = lg.growth_paths(steady, start_size=50, years=1, animals=130, rng=1)
    last = result.paths[result.paths["animal"] == 129]
    np.testing.assert_allclose(last["years"] * 365.25, [0, 100, 200, 300])
    np.testing.assert_allclose(last["size"], [50, 55, 60, 65])
    days = result.curve.index.get_level_values("years") * 365.25
    np.testing.assert_allclose(result.curve["estimate"], 50 + 5 * (days // 100))


def test_a_change_of_season_is_not_a_molt():
    published = lg.published.zhang_yao_2018("generalized")
    result = lg.growth_paths(published, start_size=50, years=3, animals=50, simulations=5, rng=1)
    assert set(result.paths["group"]) == {"female", "male"}
    assert (result.paths.groupby(["group", "animal"])["size"].diff().dropna() > 0).all()


def test_the_band_is_the_spread_of_refitted_curves():
    options = {"start_size": 20, "years": 2, "animals": 400, "rng": 1}
    table = molt_table("gamma", 0, animals=25 * 60)
    fits = fit_of(table.assign(study=table["id"] % 25), "study")
    ends = lg.growth_paths(fits, uncertainty=False, **options).curve.xs(2.0, level="years")
    band = lg.growth_paths(fit_of(molt_table("gamma", 1)), **options).curve.iloc[-1]
    assert band["sd"] == pytest.approx(ends["estimate"].std(), rel=0.4)
    assert band["lower"] < band["estimate"] < band["upper"]
    assert ends["sd"].isna().all()


def test_a_seed_repeats_and_the_start_is_the_smallest_size(fit):
    first, second = (lg.growth_paths(fit, years=2, animals=50, rng=3) for _ in range(2))
    assert first.curve.equals(second.curve)
    assert first.paths["size"].min() == fit.data.frame["premolt_size"].min()
    assert first.checks.ok
    assert "female" in repr(first)


def test_doubts_are_raised(fit):
    with pytest.warns(lg.GrowthWarning, match="extrapolated"):
        lg.growth_paths(fit, years=40, animals=20, uncertainty=False)
    with pytest.warns(lg.GrowthWarning, match="no valid covariance"):
        assert lg.growth_paths(true_fit("gamma"), start_size=10).curve["lower"].isna().all()


def test_bad_input_is_explained(fit):
    with pytest.raises(lg.DataError, match="start_size"):
        lg.growth_paths(true_fit("gamma"))
    with pytest.raises(lg.FitError, match="no molts"):
        lg.growth_paths(typed_fit(lg.Fabens(), "a curve", {"all": [150, 0.3, 2]}))
    with pytest.raises(lg.DataError, match="years"):
        lg.growth_paths(fit, years=0)
    frantic = typed_fit(lg.GammaProcess(), "a slip", {"all": [1e-6, 0, 0.5, 180, 1e-3, 1]})
    with pytest.raises(lg.FitError, match="cannot be simulated"):
        lg.growth_paths(frantic, start_size=10, animals=5)


def test_plots_draw_the_paths_and_both_bands(fit):
    from matplotlib import pyplot

    result = lg.growth_paths(fit, years=2, animals=50, simulations=10, rng=1)
    steps, mean = lg.plot.growth_paths(result, animals=7), lg.plot.mean_curve(result)
    assert [len(ax.lines) for ax in steps.axes] == [8, 8]
    assert [len(ax.collections) for ax in mean.axes] == [2, 2]
    np.testing.assert_allclose(mean.axes[1].lines[0].get_ydata(), result.curve["estimate"]["male"])
    pyplot.close("all")
    with pytest.raises(lg.DataError, match="growth_paths"):
        lg.plot.mean_curve(fit)
