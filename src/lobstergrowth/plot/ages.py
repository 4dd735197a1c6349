"""Plots against age: size and weight at age, and the density of age at first capture."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lobstergrowth._utils.parallel import Seed
from lobstergrowth.data.records import animal_counts
from lobstergrowth.errors import FitError
from lobstergrowth.inference.fitting import require_fit
from lobstergrowth.inference.result import Fit
from lobstergrowth.plot.chart import Chart, Mark, Panel, draw, on_one_scale
from lobstergrowth.plot.style import colour, extent, group_title, panels, plain
from lobstergrowth.projection import age
from lobstergrowth.projection.scenarios import scenarios
from lobstergrowth.projection.trajectory import OLDEST, T0, Known, given_anchor

if TYPE_CHECKING:
    from matplotlib.figure import Figure

AGES_DRAWN = 121
MOST_GROUPS_TOGETHER = 4
SIZE_COLUMNS = ["estimate", "lower", "upper"]
WEIGHT_COLUMNS = ["weight", "weight_lower", "weight_upper"]


def size_at_age(
    fit: Fit,
    ages: ArrayLike = (0, 10),
    *,
    t0: T0 = None,
    known: Known = None,
    length_weight: age.Weights = None,
    weight_unit: str = "g",
    level: float = 0.95,
    simulations: int | None = None,
    at: Mapping[str, object] | None = None,
    rng: Seed = 0,
) -> "Figure":
    """Each group's mean size against age, with its confidence band, for any model.

    The line is faint outside the sizes in the data. A fit that has no measure of uncertainty has no
    band. The options are those of `lobstergrowth.size_at_age`, which gives the numbers.

    Parameters
    ----------
    fit : Fit
    ages : list of float
        In years. The plot runs from the least to the greatest.
    length_weight : result of `length_weight`, or (a, b), optional
        Adds a panel of the weight at the mean size, in `weight_unit`.
    """
    grid = np.linspace(*extent("ages", ages, "(0, 10)", -OLDEST), AGES_DRAWN)
    table = age.size_at_age(
        fit,
        grid,
        t0=t0,
        known=known,
        length_weight=length_weight,
        level=level,
        simulations=simulations,
        at=at,
        rng=rng,
    )
    is_tied_to_age = given_anchor(fit, scenarios(fit, at)[0], t0, known) is not None
    x_label = "Age (years)" if is_tied_to_age else "Years of growth (true age unknown)"
    quantities = {"Mean size (mm)": SIZE_COLUMNS}
    if length_weight is not None:
        quantities[f"Weight ({weight_unit})"] = WEIGHT_COLUMNS

    groups = list(table.index.unique("group"))
    if len(groups) <= MOST_GROUPS_TOGETHER:
        rows = {"": groups}
    else:
        rows = {group: [group] for group in groups}
    drawn = []
    for title, members in rows.items():
        for y_label, columns in quantities.items():
            marks = []
            for series, group in enumerate(members):
                label = group if len(members) > 1 else "mean"
                marks += _age_marks(table.loc[[group]], columns, series, label)
            marks += _keys(table, level)
            drawn.append(Panel(title, x_label, y_label, marks, y_range=(0,)))
    return draw(Chart(on_one_scale(drawn), columns=2 if len(quantities) == 2 else 3))


def _age_marks(table: pd.DataFrame, columns: list[str], series: int, label: str) -> list[Mark]:
    ages = table.index.get_level_values("age")
    mean, lower, upper = table[columns].to_numpy().T
    studied = np.where(table.get("extrapolated", False), np.nan, mean)
    return [
        Mark("band", ages, None, lower, upper, series),
        Mark("line", ages, mean, series=series, faint=True),
        Mark("line", ages, studied, series=series, label=label),
    ]


def _keys(table: pd.DataFrame, level: float) -> list[Mark]:
    """Empty grey marks, which explain the bands and the faint lines in the legend."""
    keys = []
    if table["lower"].notna().any():
        keys.append(Mark("band", [], series=None, label=f"{100 * level:g}% band of the mean"))
    if (table["estimate"].notna() & table.get("extrapolated", False)).any():
        keys.append(Mark("line", [], series=None, label="outside the sizes studied", faint=True))
    return keys


def first_ages(fit: Fit) -> "Figure":
    """The animals' predicted ages at first capture, with the fitted lognormal density.

    Each prediction is a mean, so the predictions vary less than the ages themselves.

    Parameters
    ----------
    fit : Fit
        Of `RandomCoefficients` to records.
    """
    from scipy.stats import gaussian_kde, lognorm

    if "ages" not in require_fit(fit).tables:
        raise FitError("This fit has no animals' ages. Fit RandomCoefficients() to your records.")
    table = fit.tables["ages"]
    frames = fit._frames()
    figure, axes = panels(len(fit.groups), share=True)
    grid = np.linspace(0, 1.3 * table["age"].quantile(0.995), 300)
    for place, (group, ax) in enumerate(zip(fit.groups, axes, strict=True)):
        animals = table[table["group"] == group]
        ages = animals["age"].to_numpy()
        if np.ptp(ages) > 0:
            counts = animal_counts(frames[group].loc[animals["row"]])
            density = gaussian_kde(ages, weights=counts)(grid)
            ax.fill_between(grid, density, color=colour(place), alpha=0.35, label="Predicted ages")
        ax.plot(ages, np.zeros(len(ages)), "|", color=colour(place), alpha=0.4)
        fitted = lognorm(fit.params[group, "log_age_sd"], scale=fit.params[group, "first_age"])
        ax.plot(grid, fitted.pdf(grid), color="black", label="Fitted lognormal")
        ax.set(xlabel="Age at first capture (years)", ylabel="Density (per year)")
        ax.set_title(plain(group_title(group)))
        ax.legend(frameon=False, fontsize="small")
    return figure
