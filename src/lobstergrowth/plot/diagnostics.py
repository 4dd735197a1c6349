"""Plots of residuals, and of observed against predicted transitions."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lobstergrowth._utils.constants import MAX_GROUPS
from lobstergrowth._utils.validation import names, one_of, within_limit
from lobstergrowth.data.factors import labels, levels_of, require_columns
from lobstergrowth.errors import DataError
from lobstergrowth.evaluation import residuals as evaluation
from lobstergrowth.evaluation.residuals import KINDS, Residuals
from lobstergrowth.inference.result import Fit
from lobstergrowth.plot.style import GREY, colour, panels, plain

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

    A factor gets boxes. Elsewhere the black line joins the means of equal shares of the records,
    with bars of two standard errors; it should stay near zero.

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
    usual = [size, "predicted", "days", *["group"] * (len(found.fit.groups) > 1)]
    columns = names("against", against) or usual
    require_columns(data, columns, "to plot the residuals against")
    figure, axes = panels(len(columns), columns=3 if len(columns) == 3 else 2)
    y, groups = found.frame[kind], found.frame["group"]
    for ax, column in zip(axes, columns, strict=True):
        x = data[column].dropna()
        if x.dtype.kind in "iufM" and (column in AXES or x.nunique() > FEW_VALUES):
            _scatter(ax, x, y[x.index], groups[x.index])
            # A few long times at liberty would squeeze all the others against the axis.
            if column in ("days", "predicted") and x.min() > 0 and x.max() > SKEWED * x.median():
                ax.set_xscale("log")
                ax.xaxis.set_major_formatter("{x:g}")
        else:
            _boxes(ax, x, y[x.index])
        ax.axhline(0, color=GREY, lw=0.8, zorder=1)
        ax.set(xlabel=AXES.get(column) or plain(column), ylabel=AXES[kind])
    _legend(figure, axes)
    return figure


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


def _scatter(ax: "Axes", x: pd.Series, y: pd.Series, groups: pd.Series) -> None:
    alpha = float(np.clip(15 / np.sqrt(len(x) + 1), 0.05, 0.7))
    tints = pd.Series("", x.index, dtype=object)
    for index, (group, rows) in enumerate(_coloured(groups).items()):
        tints[rows] = colour(index)
        ax.scatter(x[:0], y[:0], s=16, lw=0, color=colour(index), label=plain(group))
    # In one call, so that no group is drawn over another.
    ax.scatter(x, y, 9, list(tints), lw=0, alpha=alpha, rasterized=len(x) > 2000)
    if (shares := min(len(x) // 25, 15)) > 1:
        share = np.floor((x.rank() - 1) / len(x) * shares)
        means = y.groupby(share).agg(["mean", "sem"])
        middles = x.groupby(share).median()
        ax.errorbar(middles, means["mean"], 2 * means["sem"], color="black", lw=1.2, zorder=3)
    if x.dtype.kind == "M":
        ax.tick_params("x", labelrotation=45)


def _boxes(ax: "Axes", x: pd.Series, y: pd.Series) -> None:
    levels, found = levels_of(x), labels(x)
    within_limit(
        f"boxes for {x.name!r}", len(levels), MAX_GROUPS, "Use a column with fewer levels."
    )
    if not levels:
        raise DataError(f"{x.name!r} is missing from every record, so there is nothing to plot.")
    ax.boxplot(
        [y[found == level].to_numpy() for level in levels],
        medianprops={"color": colour(0), "lw": 1.5},
        flierprops={"markersize": 2.5, "markeredgecolor": GREY},
    )
    crowded = len(levels) * max(map(len, levels)) > 36
    ax.set_xticks(range(1, len(levels) + 1), [plain(level)[:30] for level in levels])
    ax.tick_params("x", labelrotation=90 * crowded, labelsize="x-small" if crowded else None)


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

    frame, kind = _residuals_of(result).frame, one_of("kind", kind, KINDS[1:])
    parts = _coloured(frame["group"])
    figure, axes = panels(len(parts), columns=2 if len(parts) < 5 else 3, size=(3.8, 3.5))
    for index, (ax, (group, rows)) in enumerate(zip(axes, parts.items(), strict=True)):
        count, rank = len(rows), np.arange(1, len(rows) + 1)
        expected = ndtri((rank - 0.375) / (count + 0.25))
        some = np.unique(np.searchsorted(expected, np.linspace(expected[0], expected[-1], 100)))
        band = ndtri(betaincinv(rank[some], count + 1 - rank[some], np.array([[0.025], [0.975]])))
        ax.fill_between(expected[some], *band, color="#e2e2e2", lw=0)
        ax.plot(expected[[0, -1]], expected[[0, -1]], color=GREY, lw=0.8)
        observed = np.sort(frame.loc[rows, kind])
        ax.scatter(expected, observed, s=9, lw=0, color=colour(index), rasterized=count > 2000)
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
