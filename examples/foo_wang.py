"""Foo and Wang: stepwise growth of ornate rock lobsters reared in tanks.

The paper prints its estimates but not its records, so the molts here are simulated from its gamma
process. The figures are written into the current folder.
"""

import warnings

import pandas as pd

import lobstergrowth as lg

# Each result prints its own warnings.
warnings.simplefilter("ignore", lg.GrowthWarning)

print("Tables 1 to 3, as printed")
printed = {name: lg.published.foo_wang(name) for name in ("gamma", "inverse-gaussian")}
for fit in printed.values():
    print(fit.params.unstack("group"))
lg.plot.increment_variance(printed, sizes=(6, 158)).savefig("foo_wang_variance.png")

print("\nA simulated experiment: the first 16 molts of 15 animals of each sex")
steps = lg.growth_paths(printed["gamma"], start_size=6.3, years=30, animals=15, rng=1).paths
steps = steps.groupby(["group", "animal"]).head(17)
earlier = steps.groupby(["group", "animal"]).shift()
table = pd.DataFrame(
    {
        "id": steps["group"] + steps["animal"].astype(str),
        "sex": steps["group"],
        "premolt_size": earlier["size"],
        "postmolt_size": steps["size"],
        "days": (steps["years"] - earlier["years"]) * 365.25,
    }
)
molts = lg.read_molts(table.dropna())
lg.plot.observed_paths(molts).savefig("foo_wang_observed_paths.png")

print("\nTables 1 to 3, from the simulated molts")
gamma = lg.bootstrap(lg.fit(lg.GammaProcess(), molts, by="sex"), 500, rng=1)
inverse_gaussian = lg.fit(lg.InverseGaussianProcess(), molts, by="sex")
print(gamma, inverse_gaussian, sep="\n\n")

print("\nThe paper leaves open which process is better. Their likelihoods can say")
print(lg.aicc([gamma, inverse_gaussian]))

print("\nFigure 5: twenty animals, and the mean of a thousand")
paths = lg.growth_paths(gamma, years=5, simulations=50, rng=1)
print(paths)
lg.plot.growth_paths(paths, animals=20).savefig("foo_wang_paths.png")
lg.plot.mean_curve(paths).savefig("foo_wang_mean_curve.png")
