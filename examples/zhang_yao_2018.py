"""Zhang and Yao (2018): three growth models for spiny lobsters of the Florida Keys.

The paper prints its estimates but not its records, so the tags here are simulated to its design.
The paper has 10,000 replicates and 100 runs. The figures are written into the current folder.
"""

import warnings

import pandas as pd

import lobstergrowth as lg

# Each result prints its own warnings.
warnings.simplefilter("ignore", lg.GrowthWarning)

print("Tables 1 and 2 for the double regression, from the simulated tags")
tags = lg.example_tags()
double = lg.bootstrap(lg.fit(lg.DoubleRegression(), tags, by="sex"), 200, rng=1)
print(double)
print(double.corr().loc["female", "female"].round(2).to_string())
lg.plot.molting_curves(double).savefig("zhang_yao_molting_curves.png")

print("\nFigure 1, from the printed estimates")
printed = {
    name: lg.published.zhang_yao_2018(name) for name in ("generalized", "double", "likelihood")
}


def simulated(uncertainty):
    return {
        name: lg.transition_matrices(
            fit, start="recruits", uncertainty=uncertainty, simulations=20, rng=1
        )
        for name, fit in printed.items()
    }


def norms(results):
    tables = {name: result.norms() for name, result in results.items()}
    return pd.concat(tables, axis=1).round(3)


print("Without the uncertainty of the estimates, both norms are in the paper's order")
matrices = simulated(uncertainty=False)
print(norms(matrices))
lg.plot.norms(matrices).savefig("zhang_yao_norms.png")
lg.plot.net_growth(matrices, cumulative=True).savefig("zhang_yao_cumulative_growth.png")

print("\nWith it, as an assessment needs, the SDs are larger and in another order")
print(norms(simulated(uncertainty=True)))
