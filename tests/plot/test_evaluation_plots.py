import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from evaluation_samples import as_tags, curve_tags, quiet_fit, tank_molts
from matplotlib import pyplot

import lobstergrowth as lg
from lobstergrowth.plot.calibration import calibration, calibration_chart, rows_chart
from lobstergrowth.plot.diagnostics import residual_chart

AWKWARD = r"$\frac{$"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def drawn(figure):
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    return figure.axes


@pytest.fixture(scope="module")
def found():
    tags = curve_tags(200, 1)
    others = {AWKWARD: [AWKWARD, "b"] * 100, "day": pd.date_range("2001-01-01", periods=200)}
    return lg.residuals(
        lg.fit(lg.Francis(), replace(tags, frame=tags.frame.assign(**others)), by="sex")
    )


def test_residuals_are_drawn_against_size_prediction_time_and_group(found):
    axes = drawn(lg.plot.residuals(found, kind="raw"))
    assert [ax.get_xlabel().split()[0] for ax in axes] == ["Size", "Predicted", "Time", "group"]
    points = max((part.get_offsets() for part in axes[0].collections), key=len)
    np.testing.assert_allclose(points.T, [found.data["release_size"], found.frame["raw"]])


def test_a_few_long_times_at_liberty_get_a_log_axis(found):
    assert drawn(lg.plot.residuals(found, against="days"))[0].get_xscale() == "linear"
    skewed = replace(found, data=found.data.assign(days=np.geomspace(1, 2000, len(found.data))))
    assert drawn(lg.plot.residuals(skewed, against="days"))[0].get_xscale() == "log"


def test_a_factor_gets_boxes_and_its_text_stays_text(found):
    boxes, years, dates = drawn(lg.plot.residuals(found, against=[AWKWARD, "cohort", "day"]))
    assert len(boxes.get_xticklabels()) == 2
    assert [text.get_text() for text in years.get_xticklabels()] == ["2001", "2002"]
    assert dates.collections
    with pytest.raises(lg.DataError, match="no column 'depth'"):
        lg.plot.residuals(found, against="depth")


def test_the_normal_plot_has_each_groups_sorted_residuals(found):
    males = drawn(lg.plot.normal_quantiles(found))[1].collections[-1].get_offsets()
    np.testing.assert_allclose(
        males[:, 1], np.sort(found.frame.query("group == 'male'")["quantile"])
    )


def test_transition_bars_are_the_observed_shares(found):
    first, _ = drawn(lg.plot.observed_transitions(found, edges=[50, 100], group="male"))
    small = found.data.query("sex == 'male' and release_size < 100")
    passed = (small["recapture_size"] >= 100).mean()
    assert first.patches[-1].get_height() == pytest.approx(passed)
    assert f"n = {len(small)}" in first.get_title()


def test_a_tank_fit_is_drawn_against_premolt_size():
    axes = drawn(lg.plot.residuals(quiet_fit(lg.GammaProcess(), tank_molts(60, 1))))
    assert axes[0].get_xlabel() == "Premolt size (mm)"


@pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")
def test_the_comparison_shows_intervals_and_failures(found):
    models = {AWKWARD: lg.Fabens(), "b": lg.Francis(), "c": lg.GammaProcess()}
    result = lg.compare(models, found.fit.data, folds=2)
    (ax,) = drawn(lg.plot.comparison(result))
    assert ax.get_yticklabels()[-1].get_text() == "c (failed)"
    assert list(ax.lines[3].get_xdata()) == result.table.iloc[1][["lower", "upper"]].tolist()


@pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")
@pytest.mark.parametrize(
    ("n", "drop", "title"),
    [(300, 5, "Break at 7"), (300, 0, "No clear break"), (6, 0, "Break not")],
)
def test_weekly_growth_marks_only_a_clear_break(n, drop, title):
    rng = np.random.default_rng(1)
    size = rng.uniform(50, 100, n)
    result = lg.weekly_growth(as_tags(size, rng.normal(10 - drop * (size > 75)), 140))
    assert drawn(lg.plot.weekly_growth(result))[0].get_title().startswith(title)


@pytest.mark.parametrize(
    "name", ["residuals", "normal_quantiles", "observed_transitions", "comparison", "weekly_growth"]
)
def test_another_kind_of_result_is_refused(name):
    with pytest.raises(lg.DataError, match="Expected the result"):
        getattr(lg.plot, name)(pd.DataFrame())


def test_opposite_trends_in_two_groups_do_not_cancel(found):
    side = np.where(found.frame["group"] == "male", 1, -1)
    tilted = found.frame.assign(quantile=side * (found.data["release_size"] - 85) / 20)
    tilted = replace(found, frame=tilted)
    (ax,) = drawn(lg.plot.residuals(tilted, against="release_size"))
    lines = {bars.get_label(): bars.lines[0].get_xydata().T for bars in ax.containers}
    slopes = {group: np.polyfit(*line.astype(float), 1)[0] for group, line in lines.items()}
    assert slopes == pytest.approx({"female": -0.05, "male": 0.05}, rel=0.05)

    by_size = residual_chart(tilted).panels[::2]
    slopes = {panel.title: np.polyfit(*panel.marks[1].arrays[:2], 1)[0] for panel in by_size}
    assert slopes == pytest.approx({"female": -0.05, "male": 0.05}, rel=0.05)


@pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")
def test_the_calibration_shows_observed_growth_biases_and_rows():
    tags = curve_tags(1500, 1)
    tags = replace(tags, frame=tags.frame.assign(area=[AWKWARD, "b"] * 750))
    fit = quiet_fit(lg.Francis(), tags)
    result = lg.calibration(fit, edges=range(50, 181, 10))
    growth, sizes, strata = calibration_chart(result).panels
    frame = tags.frame[(tags.frame["days"] - 365.25).abs() <= 35]
    increments = frame["recapture_size"] - frame["release_size"]
    means = increments.groupby(frame["release_size"] // 10).mean()
    np.testing.assert_allclose(growth.marks[1].y, means.iloc[:7], rtol=1e-6)
    assert sizes.categories == ["all", "small", "middle", "large"]
    np.testing.assert_allclose(strata.marks[1].y, 100 * result.table["bias"].iloc[-2:])
    for panel in rows_chart(result).panels:
        assert [np.sum(mark.y) for mark in panel.marks] == pytest.approx([1, 1], abs=0.01)
    assert [len(drawn(calibration(result, rows=rows))) for rows in (False, True)] == [3, 3]

    brief = lg.calibration(fit, replace(tags, frame=tags.frame.assign(days=100.0)))
    with pytest.raises(lg.DataError, match="Too few animals"):
        calibration(brief)
