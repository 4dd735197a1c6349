"""O'Malley (2009). The expected values are the paper's, in the order of its tables."""

import numpy as np
import pytest

import lobstergrowth as lg
from lobstergrowth.published.hawaii import TABLES

K = {
    "male": "0.06 0.05 0.10 0.10 0.07 0.10 0.08 0.23 0.49 0.23 0.43 0.49 0.23 0.24 0.29",
    "female": "0.06 0.06 0.08 0.07 0.07 0.07 0.06 0.27 0.24 0.23 0.58 0.36 0.31 0.18 0.20",
}
L_INF = {
    "male": """142.42 147.75 127.33 135.04 145.40 132.06 134.22 137.16 113.41 135.85
               121.52 117.55 126.76 124.67 124.00""",
    "female": """109.70 111.09 112.00 110.98 107.79 107.10 111.89 114.35 110.33 113.20
                 104.33 110.13 108.94 113.45 117.03""",
}
G_75 = "1.99 1.78 2.80 2.42 2.15 2.34 2.21 9.28 7.58 7.97 12.87 10.65 7.12 9.17 7.53"
G_110 = "0.00 0.07 0.15 0.07 0.00 0.00 0.11 1.03 0.08 0.66 0.00 0.04 1.34 0.74 1.26"


def departing(found, printed, rounding):
    gaps = np.abs(found - np.array(printed.split(), float))
    return gaps.index[gaps > rounding].tolist()


@pytest.mark.parametrize(
    ("sex", "slips"), [("male", ["Gardner Pinnacles, 2007-2008"]), ("female", [])]
)
def test_table_5_follows_from_its_growth_rates(sex, slips):
    table = lg.curve_parameters(lg.published.omalley_2009(sex), simulations=2)["estimate"]
    assert departing(table[:, "k"], K[sex], 0.0055) == slips
    # Half a unit in the last digit of each g moves L_inf by up to 0.3 mm.
    assert departing(table[:, "l_inf"], L_INF[sex], 0.3) == slips


def test_table_7_follows_from_table_5_but_for_three_rows():
    fit = lg.published.omalley_2009("female")
    growth = lg.growth_at_size(fit, [75, 110], simulations=2)["estimate"]
    maro = ["Maro Reef, 2006-2007", "Maro Reef, 2007-2008"]
    assert departing(growth[:, 75], G_75, 0.025) == ["Necker Island, 2003-2004", *maro]
    assert departing(growth[:, 110], G_110, 0.025) == maro
    # Two more values miss by 0.02, which is just beyond what rounding can explain.
    assert len(departing(growth[:, 75], G_75, 0.015)) == 4
    assert len(departing(growth[:, 110], G_110, 0.015)) == 3


@pytest.mark.parametrize(("model", "sex"), TABLES)
def test_every_curve_can_be_projected_with_its_uncertainty(model, sex):
    fit = lg.published.omalley_2009(sex, model)
    assert (fit.summary().query("note == ''")["sd"] > 0).all()
    matrices = lg.transition_matrices(fit, edges=range(70, 111, 10), simulations=5, rng=1)
    growth = matrices.net_growth().xs(("summer", 70), level=(1, 2))
    assert (growth["growth_mm_sd"] > 0).all()
    assert growth["growth_mm"].filter(like="Necker").max() < (
        growth["growth_mm"].filter(like="Maro").min()
    )


def test_printed_intervals_hold_their_estimates():
    for table in TABLES.values():
        figures = [line.split()[2:] for line in table.strip().splitlines()]
        estimate, lower, upper = np.array(figures, float).reshape(-1, 3).T
        assert ((lower < estimate) & (estimate < upper)).all()
