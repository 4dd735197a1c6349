"""Olsen and Koblic (1975): spiny lobsters of St. John, US Virgin Islands.

The paper prints its estimates but not its records, so the samples here are simulated from those
estimates. The figures are written into the current folder.
"""

import warnings

import numpy as np
import pandas as pd

import lobstergrowth as lg

# Each result prints its own warnings.
warnings.simplefilter("ignore", lg.GrowthWarning)

# ---- Growth: Fabens' curve, tied to age by juveniles ----

rng = np.random.default_rng(1971)
paper, power_law = lg.published.olsen_koblic_1975(), (0.0021, 2.788)

print("Table 2, from the printed curves; it gives 11 years for the combined age at 95%")
print(lg.curve_parameters(paper)["estimate"].unstack().round(3))
print("\nThe age at the market weight of 700 g")
print(lg.age_at_size(paper, weights=700, length_weight=power_law)["estimate"].round(2))

print("\nThe same analysis on 97 recaptures simulated from those curves")
releases = pd.DataFrame({"sex": np.repeat(["male", "female"], [64, 33])})
releases["release_size"], releases["days"] = rng.uniform(37, 130, 97), rng.integers(30, 400, 97)
tags = lg.simulate_tags(paper, releases, measurement_error=3, rng=rng)
fit = lg.fit(lg.Fabens(), tags, by="sex")
print(fit)
print(lg.pooling_tests(fit).round(4))

print("\nTags do not give ages, so t0 comes from four simulated collections of juveniles")
ages = np.array([0.25, 0.35, 0.5, 0.65])
mean_sizes = lg.size_at_age(paper, ages).loc["combined", "estimate"]
causeway = pd.DataFrame({"age": ages.repeat(30), "size": mean_sizes.to_numpy().repeat(30)})
causeway["size"] *= rng.lognormal(0, 0.1, len(causeway))
juveniles = ages, causeway.groupby("age")["size"].mean()
print(lg.curve_parameters(fit, known=juveniles, simulations=100, rng=1).round(3))
print("\nFigure 12: size and weight at age, from that fit")
at_age = lg.size_at_age(
    fit, [1, 2, 4, 7, 10], known=juveniles, length_weight=power_law, simulations=100, rng=1
)
print(at_age[["estimate", "lower", "upper", "weight"]].round())
figure = lg.plot.size_at_age(fit, known=juveniles, length_weight=power_law, simulations=100)
figure.savefig("olsen_koblic_size_at_age.png")

# ---- The population: weight, size classes and mortality ----

rng = np.random.default_rng(1975)

print("\nWeights simulated from the paper's W = 0.0021 L^2.788, which both sexes share")
size = rng.uniform(18, 182, 200)
weight = 0.0021 * size**2.788 * rng.lognormal(-(0.15**2) / 2, 0.15, 200)
curve = lg.length_weight(size, weight, by=rng.choice(["female", "male"], 200))
print(curve)
print(f"The market weight of 700 g is reached at {curve.size(700):.0f} mm.")
lg.plot.length_weight(curve).savefig("olsen_koblic_length_weight.png")

print("\nTable 3, from the printed counts in the bin at each class's mean")
artificial = pd.DataFrame({"mean": [40, 60, 80, 100, 120], "count": [465, 66, 32, 29, 22]})
artificial["sd"] = artificial["mean"] / 10
print(lg.mortality(artificial).numbers.assign(paper=[998, 203, 131, 149, 127]).round())

print("\nA mixture, fitted to a simulated sample of that artificial population")
actual = [1000, 200, 150, 110, 90]
means = np.repeat(artificial["mean"], actual)
# The last three classes overlap too much for BIC to count them in a sample of this size.
classes = lg.size_classes(rng.normal(means, means / 10).round(), classes=5)
print(classes)
print(lg.mortality(classes).numbers.assign(actual=actual).round())
lg.plot.size_classes(classes).savefig("olsen_koblic_size_classes.png")
lg.plot.probit(classes).savefig("olsen_koblic_probit.png")

print("\nTable 4: reef females, from the printed classes")
females = pd.DataFrame(
    {
        "mean": [42, 60, 81, 98, 116, 132],
        "sd": [4, 7, 9, 9, 8, 8],
        "count": [2, 18, 26, 81, 18, 10],
        "number": [5, 64, 119, 370, 71, 47],
    }
)
deaths = lg.mortality(females, length_weight=power_law)
print(deaths)
print("The paper prints 0.651 for classes 4 to 5, but log(370 / 71) is 1.651.")
lg.plot.mortality(deaths).savefig("olsen_koblic_mortality.png")
