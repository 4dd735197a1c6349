"""Plots of residuals, and of observed against predicted transitions."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lobstergrowth._utils.constants import MAX_GROUPS
from lobstergrowth._utils.validation import names, one_of, within_limit
from lobstergrowth._utils.weighted import weighted_quantile
from lobstergrowth.data.factors import labels, levels_of, require_columns
from lobstergrowth.data.records import animal_counts
from lobstergrowth.errors import DataError
from lobstergrowth.evaluation import residuals as evaluation
from lobstergrowth.evaluation.residuals import KINDS, Residuals
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Array
from lobstergrowth.plot.chart import Chart, Mark, Panel, on_one_scale
from lobstergrowth.plot.classes import classes, mean_and_error
from lobstergrowth.plot.style import GREY, colour, group_title, marker, panels, plain, point_areas

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

AXES = {
    "release_size": "Size at release (mm)",
    "premolt_size": "Premolt size (mm)",
    "predicted": "Predicted increment (mm)",
    "days": "Time (days)",
    "raw": "Residual (mm)",
    "standardised": "Standardised residual",
    "quantile": "Quantile residual",
}
FEW_VALUES = 12  # a numeric column with no more is drawn as a factor
SKEWED = 10  # the greatest value over the median, beyond which an axis is logarithmic
MOST_COLOURS = 6
MOST_PANELS = 36


def residuals(
    result: Residuals | Fit, *, against: str | Sequence[str] | None = None, kind: str = "quantile"
) -> "Figure":
    """Residuals against size, prediction and time, or against any columns of the data.

    A factor gets a box for each group. Elsewhere each group's line joins the means of classes of
    its records, with bars of two standard errors; it should stay near zero.

    Parameters
    ----------
    result : Residuals or Fit
    against : str or list of str, optional
        Columns of the data, "predicted" or "group".
    kind : {"quantile", "standardised", "raw"}
    """
    found, kind = _residuals_of(result), one_of("kind", kind, KINDS)
    data = found.data.assign(predicted=found.frame["predicted"])
    data = data if "group" in data else data.assign(group=found.frame["group"])
    size = "release_size" if "release_size" in data else "premolt_size"
    usual = _present(data, [size, "predicted", "days"])
    usual += ["group"] if len(found.fit.groups) > 1 else []
    columns = names("against", against) or usual
    require_columns(data, columns, "to plot the residuals against")
    figure, axes = panels(len(columns), columns=3 if len(columns) == 3 else 2)
    y, groups = found.frame[kind], found.frame["group"]
    counts = pd.Series(animal_counts(found.data), found.data.index)
    for ax, column in zip(axes, columns, strict=True):
        x = data[column].dropna()
        if x.dtype.kind in "iufM" and (column in AXES or x.nunique() > FEW_VALUES):
            _scatter(ax, x, y, groups, counts)
            if column in ("days", "predicted") and _is_skewed(x):
                ax.set_xscale("log")
                ax.xaxis.set_major_formatter("{x:g}")
        else:
            _boxes(ax, x, y, groups, counts)
        ax.axhline(0, color=GREY, lw=0.8, zorder=1)
        ax.set(xlabel=AXES.get(column) or plain(column), ylabel=AXES[kind])
    _legend(figure, axes)
    return figure


def residual_chart(found: Residuals) -> Chart:
    """For each group, the mean quantile residual by class of size and of time, for a report."""
    charted = []
    for series, (group, part) in enumerate(found.frame.groupby("group")):
        data = found.data.loc[part.index]
        for column in _present(data, ["release_size", "premolt_size", "days"]):
            x = data[column].dropna()
            counts = animal_counts(data.loc[x.index])
            middles, mean, error = _class_means(x, part["quantile"][x.index], counts)
            marks = [
                Mark("line", [middles[0], middles[-1]], 0, series=None),
                Mark("dots", middles, mean, mean - 2 * error, mean + 2 * error, series=series),
            ]
            title, y_label = group_title(str(group)), "Mean quantile residual"
            log_x = column == "days" and _is_skewed(x)
            charted.append(Panel(title, AXES[column], y_label, marks, log_x=log_x))
    return Chart(on_one_scale(charted))


def _present(data: pd.DataFrame, columns: list[str]) -> list[str]:
    return [name for name in columns if name in data and data[name].notna().any()]


def _is_skewed(x: pd.Series) -> bool:
    """Whether a few large values would squeeze all the others against the axis."""
    return bool(x.min() > 0 and x.max() > SKEWED * x.median())


def _residuals_of(result: object) -> Residuals:
    if isinstance(result, Fit):
        return evaluation.residuals(result)
    if not isinstance(result, Residuals):
        raise DataError(
            f"Expected the result of `residuals` or `fit`, not {type(result).__name__}."
        )
    return result


def _coloured(groups: pd.Series) -> dict[str, pd.Index]:
    """Each group's rows, or all of them as one where there are too many groups to tell apart."""
    rows = groups.groupby(groups).groups
    return (
        {str(k): v for k, v in rows.items()}
        if 1 < len(rows) <= MOST_COLOURS
        else {"": groups.index}
    )


def _scatter(ax: "Axes", x: pd.Series, y: pd.Series, groups: pd.Series, counts: pd.Series) -> None:
    alpha = float(np.clip(12 / np.sqrt(len(x) + 1), 0.05, 0.6))
    tints = pd.Series("", x.index, dtype=object)
    for index, (group, of_group) in enumerate(_coloured(groups).items()):
        rows = of_group.intersection(x.index)
        tints[rows] = colour(index)
        middles, means, errors = _class_means(x[rows], y[rows], counts[rows].to_numpy())
        line = f"-{marker(index)}"
        style: dict[str, Any] = {"color": colour(index), "mec": "black", "ms": 4.5, "zorder": 3}
        ax.errorbar(middles, means, 2 * errors, fmt=line, label=plain(group), **style)
    # In one call, so that no group is drawn over another.
    areas = 9 * point_areas(counts[x.index])
    ax.scatter(x, y[x.index], areas, list(tints), lw=0, alpha=alpha, rasterized=len(x) > 2000)
    if x.dtype.kind == "M":
        ax.tick_params("x", labelrotation=45)


def _class_means(x: pd.Series, y: pd.Series, counts: Array) -> tuple[list[float], Array, Array]:
    """For classes of `x`: its middle value, and the mean of `y` with its standard error."""
    members = list(classes(np.asarray(x.rank(), np.float64), counts)) if len(x) else []
    means = [mean_and_error(y.to_numpy()[inside], counts[inside]) for inside in members]
    mean, error = np.reshape(means, (-1, 2)).T
    return [x[inside].median() for inside in members], mean, error


def _boxes(ax: "Axes", x: pd.Series, y: pd.Series, groups: pd.Series, counts: pd.Series) -> None:
    """For each level of `x`, a box for each group that has it."""
    levels, level_of = levels_of(x), labels(x)
    remedy = "Use a column with fewer levels."
    within_limit(f"boxes for {x.name!r}", len(levels), MAX_GROUPS, remedy)
    if not levels:
        raise DataError(f"{x.name!r} is missing from every record, so there is nothing to plot.")
    coloured = _coloured(groups)
    for place, level in enumerate(levels, 1):
        parts = [rows.intersection(x.index[level_of == level]) for rows in coloured.values()]
        present = [index for index, rows in enumerate(parts) if len(rows)]
        width = 0.7 / len(present)
        for order, index in enumerate(present):
            ax.bxp(
                [_box(y[parts[index]].to_numpy(), counts[parts[index]].to_numpy())],
                [place + width * (order - (len(present) - 1) / 2)],
                widths=0.85 * width,
                manage_ticks=False,
                boxprops={"color": colour(index)},
                medianprops={"color": colour(index), "lw": 1.8},
                flierprops={"markersize": 2.5, "markeredgecolor": GREY},
            )
    for index, group in enumerate(coloured):
        ax.plot([], [], color=colour(index), label=plain(group))
    crowded = len(levels) * max(map(len, levels)) > 36
    ax.set_xticks(range(1, len(levels) + 1), [plain(level)[:30] for level in levels])
    ax.set_xlim(0.5, len(levels) + 0.5)
    ax.tick_params("x", labelrotation=90 * crowded, labelsize="x-small" if crowded else None)


def _box(values: Array, counts: Array) -> dict[str, object]:
    """Tukey's box, in the form that matplotlib takes."""
    q1, median, q3 = weighted_quantile(values, counts, [0.25, 0.5, 0.75])
    is_far = np.abs(values - (q1 + q3) / 2) > 2 * (q3 - q1)
    near = values[~is_far]
    whiskers = {"whislo": near.min(initial=q1), "whishi": near.max(initial=q3)}
    return {"q1": q1, "med": median, "q3": q3, "fliers": values[is_far], **whiskers}


def _legend(figure: "Figure", axes: Sequence["Axes"]) -> None:
    handles, texts = max((ax.get_legend_handles_labels() for ax in axes), key=lambda h: len(h[0]))
    if handles:
        figure.legend(handles, texts, frameon=False, loc="outside upper center", ncols=3)


def normal_quantiles(result: Residuals | Fit, *, kind: str = "quantile") -> "Figure":
    """Each group's sorted residuals against those of a standard normal sample.

    If the model is right, each point lies in the grey band with a chance of 95%.

    Parameters
    ----------
    result : Residuals or Fit
    kind : {"quantile", "standardised"}
    """
    from scipy.special import betaincinv, ndtri

    found, kind = _residuals_of(result), one_of("kind", kind, KINDS[1:])
    frame = found.frame
    parts = _coloured(frame["group"])
    figure, axes = panels(len(parts), columns=2 if len(parts) < 5 else 3, size=(3.8, 3.5))
    for index, (ax, (group, rows)) in enumerate(zip(axes, parts.items(), strict=True)):
        observed = frame.loc[rows, kind].sort_values()
        counts = animal_counts(found.data.loc[observed.index])
        count, rank = counts.sum(), counts.cumsum() - (counts - 1) / 2  # a row's middle animal
        expected = ndtri((rank - 0.375) / (count + 0.25))
        some = np.unique(np.searchsorted(expected, np.linspace(expected[0], expected[-1], 100)))
        band = ndtri(betaincinv(rank[some], count + 1 - rank[some], np.array([[0.025], [0.975]])))
        ax.fill_between(expected[some], *band, color="#e2e2e2", lw=0)
        ax.plot(expected[[0, -1]], expected[[0, -1]], color=GREY, lw=0.8)
        areas = 9 * point_areas(counts)
        ax.scatter(expected, observed, areas, lw=0, color=colour(index), rasterized=count > 2000)
        ax.set(xlabel="Standard normal quantile", ylabel=AXES[kind], title=plain(group))
    return figure


def observed_transitions(
    result: Residuals | Fit, *, edges: Iterable[float] | None = None, group: str | None = None
) -> "Figure":
    """For each size bin at release, the shares recaptured in each bin: observed and predicted.

    Parameters
    ----------
    result : Residuals or Fit
    edges : list of float, optional
        The bins' lower edges, in mm.
    group : str, optional
        One of the fit's groups. By default they are added together.
    """
    from matplotlib.ticker import MaxNLocator

    table = _residuals_of(result).transitions(edges)
    if group is not None:
        table = table.loc[[one_of("group", group, table.index.unique("group"))]]
    table = table.groupby(level=["from_size", "to_size"]).sum()
    observed, predicted = (table[column].unstack() for column in ("observed", "predicted"))
    lower, counts = observed.columns.to_numpy(float), observed.sum(axis=1)
    # A bin with a handful of records shows nothing, unless no bin has more.
    shown = counts.index[counts >= min(10, counts.max())]
    within_limit("panels", len(shown), MOST_PANELS, "Give wider bins in `edges`.")
    widths = np.append(np.diff(lower), lower[-1] - lower[-2])
    left_edges = lower.copy()
    if lower[0] == 0:  # the bin for all smaller animals is drawn no wider than the next
        widths[0] = min(widths[:2])
        left_edges[0] = lower[1] - widths[0]
    figure, axes = panels(len(shown), columns=4, size=(2.5, 2.0) if len(shown) > 2 else (4, 3))
    for ax, size in zip(axes, shown, strict=True):
        seen, expected = (
            part.loc[size].to_numpy() / counts[size] for part in (observed, predicted)
        )
        place = int(np.searchsorted(lower, size))
        used = np.flatnonzero((seen > 0.01) | (expected > 0.02) | (lower == size))
        span = slice(max(used[0] - 1, 0), used[-1] + 2)
        middles = (left_edges + widths / 2)[span]
        ax.bar(middles, seen[span], 0.94 * widths[span], color="#cfcfcf", label="observed")
        ax.plot(middles, expected[span], "o-", ms=3.5, lw=1, color=colour(0), label="predicted")
        upper = f"\u2013{lower[place + 1]:g}" if place + 1 < len(lower) else "+"
        ax.set_title(f"From {size:g}{upper} mm (n = {counts[size]:,})", fontsize="medium")
        ax.set_ylim(bottom=0)
        ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    left = len(counts) - len(shown)
    note = f"; bins with under 10 releases are not shown ({left})" if left else ""
    figure.supxlabel(f"Size at recapture (mm){note}", fontsize="medium")
    figure.supylabel("Share of records", fontsize="medium")
    _legend(figure, axes)
    return figure
