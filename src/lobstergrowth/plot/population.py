"""Plots of length-weight, size classes, mortality, depletion and size composition."""

from typing import TYPE_CHECKING

import numpy as np

from lobstergrowth.errors import FitError
from lobstergrowth.plot.style import GREY, colour, marker, panels, plain, require_result
from lobstergrowth.population import intervals
from lobstergrowth.population.allometry import LengthWeight
from lobstergrowth.population.classes import SizeClasses
from lobstergrowth.population.composition import SizeComposition
from lobstergrowth.population.depletion import Depletion
from lobstergrowth.population.histogram import Histogram
from lobstergrowth.population.inputs import Floats
from lobstergrowth.population.survival import Mortality

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WIDE = (6.4, 4.0)


def length_weight(
    result: LengthWeight, *, size_unit: str = "mm", weight_unit: str = "g"
) -> "Figure":
    """The weights with each fitted curve and its band, and their departures from the curve."""
    require_result(result, LengthWeight, "length_weight")
    figure, (ax, departures) = panels(2)
    groups = list(result.curves.index.drop("all"))
    parts = {group: result.data[result.data["group"] == group] for group in groups}
    pooled_only = result.data[~result.data["group"].isin(groups)]
    if len(pooled_only):
        parts["all"] = pooled_only
    for index, (group, data) in enumerate(parts.items()):
        size, weight = data["size"].to_numpy(), data["weight"].to_numpy()
        tint = GREY if groups and group == "all" else colour(index)
        percent = 100 * (weight / result.weight(size, group=group) - 1)
        for panel, y in ((ax, weight), (departures, percent)):
            panel.scatter(size, y, s=10, alpha=0.4, color=tint, marker=marker(index), lw=0)

        a, b = (result.params[group] if groups else result.params)[["a", "b"]]
        equation = f"W = {a:.3g} L$^{{{b:.3f}}}$".replace("-", "\N{MINUS SIGN}")
        label = f"{plain(group)}: {equation}" if groups else equation
        curve = result.predict(np.linspace(size.min(), size.max(), 100), group=group)
        ax.plot(curve.index, curve["estimate"], color=tint, label=label)
        ax.fill_between(curve.index, curve["lower"], curve["upper"], color=tint, alpha=0.25, lw=0)
    ax.set(xlabel=f"Size ({plain(size_unit)})", ylabel=f"Weight ({plain(weight_unit)})")
    ax.legend(frameon=False, loc="upper left", fontsize="small")
    departures.axhline(0, color=GREY, lw=0.8)
    departures.set(xlabel=ax.get_xlabel(), ylabel="Departure from the curve (%)")
    return figure


def size_classes(result: SizeClasses, *, size_unit: str = "mm") -> "Figure":
    """The size-frequency histogram, with each normal class and their sum."""
    from scipy.stats import norm

    require_result(result, SizeClasses, "size_classes")
    figure, (ax,) = panels(size=WIDE)
    sample = result._histogram
    number, mean, sd = result._fit.classes
    edges = _drawing_edges(sample, sd.min())
    counts = np.diff(np.interp(edges, sample.edges, sample.cumulative))
    ax.stairs(counts / np.diff(edges), edges, fill=True, color="#d9d9d9", label="sample")
    sizes = np.union1d(np.linspace(edges[0], edges[-1], 600), mean)
    curves = number * norm.pdf(sizes[:, None], mean, sd)
    for index, curve in enumerate(curves.T):
        label = f"class {index + 1}: {number[index]:,.0f} at {mean[index]:.3g} {plain(size_unit)}"
        ax.plot(sizes, curve, color=colour(index), label=label)
    if len(mean) > 1:
        ax.plot(sizes, curves.sum(axis=1), color="black", lw=1, ls="--", label="all classes")
    ax.set(xlabel=f"Size ({plain(size_unit)})", ylabel=f"Animals per {plain(size_unit)}")
    figure.legend(frameon=False, loc="outside right upper", fontsize="small")
    return figure


def _drawing_edges(sample: Histogram, narrowest_sd: float) -> Floats:
    """The sample's own bins, or whole multiples of them where they are too fine to read."""
    step, span = np.diff(sample.edges).min(), np.ptp(sample.edges)
    merged = int(max(narrowest_sd / 2, span / 200) / step)
    if merged < 2:
        return sample.edges
    return sample.edges[0] + merged * step * np.arange(np.ceil(span / (merged * step)) + 1)


def probit(result: SizeClasses, *, size_unit: str = "mm") -> "Figure":
    """Harding's plot of cumulative frequency on a normal probability scale.

    One normal class is a straight line, and each bend marks the passage from one class to the
    next. Points that leave the fitted curve show where the classes fail.
    """
    from scipy.special import ndtri

    require_result(result, SizeClasses, "size_classes")
    figure, (ax,) = panels(size=WIDE)
    sample, classes = result._histogram, result._fit.classes
    share = sample.cumulative / sample.total
    inside = (share > 1e-12) & (share < 1 - 1e-12)
    edges, probits = sample.edges[inside], ndtri(share[inside])
    ax.scatter(edges, probits, s=12, color=colour(0), lw=0, label="sample")
    sizes = np.linspace(edges[0], edges[-1], 400)
    fitted = np.clip(classes.below(sizes).sum(axis=1) / sample.total, 1e-12, 1 - 1e-12)
    ax.plot(sizes, ndtri(fitted), color="black", lw=1, label="fitted classes")
    for index, mean in enumerate(classes.mean):
        ax.axvline(mean, color=GREY, lw=0.8, ls=":", label=None if index else "class means")
    percents = np.array([0.01, 0.1, 1, 5, 20, 50, 80, 95, 99, 99.9, 99.99])
    ax.set_yticks(ndtri(percents / 100), [f"{percent:g}" for percent in percents])
    ax.set(xlabel=f"Size ({plain(size_unit)})", ylabel="Animals below this size (%, probit scale)")
    ax.set_ylim(probits[0] - 0.3, probits[-1] + 0.3)
    ax.legend(loc="lower right", edgecolor="none", framealpha=1)
    return figure


def mortality(result: Mortality, *, size_unit: str = "mm") -> "Figure":
    """Mortality by each method, against weight and beside Ursin's curve if weights are known."""
    require_result(result, Mortality, "mortality")
    rates = result.summary()
    if rates.empty:
        raise FitError("No pair of classes declines in number, so there is no mortality to plot.")
    figure, (ax,) = panels(size=WIDE)
    across = "weight" if "weight" in rates else "size"
    for index, (method, rows) in enumerate(rates.groupby("method", sort=False)):
        reach = np.diff(rows[["lower", "estimate", "upper"]]).T
        # A small shift keeps one method's bars from hiding the other's.
        shift = 0.03 if across == "weight" else 0.01
        x = rows[across].to_numpy() * (1 + index * shift)
        label = f"{method} numbers, {result.level * 100:g}% interval"
        ax.errorbar(x, rows["estimate"], reach, fmt=marker(index), color=colour(index), label=label)
    ax.set_xlabel(f"Size between the classes ({plain(size_unit)})")
    if across == "weight":
        weights = np.geomspace(rates["weight"].min() / 1.5, rates["weight"].max() * 1.15, 100)
        ax.plot(weights, weights ** (-1 / 3), color="black", lw=1, label="Ursin's W$^{-1/3}$")
        ax.set_xlabel("Weight between the classes (g)")
    ax.set(ylabel="Mortality (per year)", ylim=(0, 1.3 * ax.get_ylim()[1]))
    ax.legend(frameon=False, loc="upper right", fontsize="small")
    return figure


def leslie(result: Depletion, *, catch_unit: str = "catch units") -> "Figure":
    """Catch per effort against earlier catch. The line meets zero at the initial stock."""
    require_result(result, Depletion, "leslie")
    figure, (ax,) = panels(size=WIDE)
    line = result._line
    stock = result.params["initial_stock"]
    x = np.linspace(0, max(stock, line.x.max()), 100)
    reach = intervals.critical(result.level, line.df) * np.sqrt(line.variance * line.leverage(x))
    label = f"{result.level * 100:g}% band"
    ax.fill_between(x, line.at(x) - reach, line.at(x) + reach, alpha=0.15, lw=0, label=label)
    ax.plot(x, line.at(x), color=colour(0))
    ax.scatter(line.x, line.y, color=colour(0), clip_on=False, zorder=3)
    label = f"initial stock, {stock:,.0f}" if stock >= 1000 else f"initial stock, {stock:.4g}"
    ax.scatter([stock], [0], color="black", marker="D", clip_on=False, zorder=3, label=label)
    for name, period in result.periods[result.periods["dominates"]].iterrows():
        point = period["earlier_catch"], period["catch_per_effort"]
        ax.scatter(*point, s=130, facecolor="none", edgecolor=colour(1), clip_on=False)
        text = f"period {plain(name)} dominates"
        ax.annotate(text, point, xytext=(9, 4), textcoords="offset points", color=colour(1))
    ax.set_ylim(0, 1.15 * max(line.y.max(), line.at(0.0)))
    ax.set_xlabel(f"Catch in earlier periods ({plain(catch_unit)})")
    ax.set_ylabel(f"Catch per unit of effort\n({plain(catch_unit)})")
    ax.legend(frameon=False, loc="upper right")
    return figure


def size_composition(result: SizeComposition, *, size_unit: str = "mm") -> "Figure":
    """A histogram for each group, with its mean, its letters and any sex ratio."""
    require_result(result, SizeComposition, "size_composition")
    count = len(result.groups)
    columns = 1 if count < 4 else 2 if count < 9 else 4
    figure, axes = panels(count, columns=columns, size=(4.2, 2.0 if count > 1 else 3.3), share=True)
    males = result.sex_ratio["estimate"].to_dict()
    for ax, (name, group) in zip(axes, result.groups.iterrows(), strict=True):
        ax.stairs(100 * result.proportions[name], result.edges, fill=True, color=colour(0))
        ax.axvline(group["mean"], color=colour(1), lw=1.2)
        title = f"{plain(name)}: n = {group['n']:,}, mean {group['mean']:.3g}"
        if count > 1:
            title += f" ({group['letters']})"
        if name in males:
            title += f", {males[name]:.0%} male"
        ax.set_title(title, loc="left", fontsize="medium")
    figure.supxlabel(f"Size ({plain(size_unit)})", fontsize="medium")
    figure.supylabel("Share of the group (%)", fontsize="medium")
    return figure
