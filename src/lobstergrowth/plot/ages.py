"""The density of age at first capture."""

from typing import TYPE_CHECKING

import numpy as np

from lobstergrowth.errors import FitError
from lobstergrowth.inference.fitting import require_fit
from lobstergrowth.inference.result import Fit
from lobstergrowth.plot.style import colour, panels, plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
    figure, axes = panels(len(fit.groups), share=True)
    grid = np.linspace(0, 1.3 * table["age"].quantile(0.995), 300)
    for place, (group, ax) in enumerate(zip(fit.groups, axes, strict=True)):
        ages = table.loc[table["group"] == group, "age"].to_numpy()
        if np.ptp(ages) > 0:
            density = gaussian_kde(ages)(grid)
            ax.fill_between(grid, density, color=colour(place), alpha=0.35, label="Predicted ages")
        ax.plot(ages, np.zeros(len(ages)), "|", color=colour(place), alpha=0.4)
        fitted = lognorm(fit.params[group, "log_age_sd"], scale=fit.params[group, "first_age"])
        ax.plot(grid, fitted.pdf(grid), color="black", label="Fitted lognormal")
        ax.set(xlabel="Age at first capture (years)", ylabel="Density (per year)")
        ax.set_title("" if group == "all" else plain(group))
        ax.legend(frameon=False, fontsize="small")
    return figure
