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

# ---- The population: weight, size classes and mortality ----

rng = np.random.default_rng(1975)

print("\nWeights simulated from the paper's W = 0.0021 L^2.788, which both sexes share")
size = rng.uniform(18, 182, 200)
weight = 0.0021 * size**2.788 * rng.lognormal(-(0.15**2) / 2, 0.15, 200)
curve = lg.length_weight(size, weight, by=rng.choice(["female", "male"], 200))
print(curve)
print(f"The market weight of 700 g is reached at {curve.size(700):.0f} mm.")
lg.plot.length_weight(curve).savefig("olsen_koblic_length_weight.png")

print("\nTable 3: a simulated sample of the paper's artificial population")
actual, derived = [1000, 200, 150, 110, 90], [998, 203, 131, 149, 127]
means = np.repeat([40, 60, 80, 100, 120], actual)
# The last three classes overlap too much for BIC to count them in a sample of this size.
classes = lg.size_classes(rng.normal(means, means / 10).round(), classes=5)
print(classes)
print(lg.mortality(classes).numbers.assign(actual=actual, paper=derived).round())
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
deaths = lg.mortality(females, length_weight=curve)
print(deaths)
print("The paper prints 0.651 for classes 4 to 5, but log(370 / 71) is 1.651.")
lg.plot.mortality(deaths).savefig("olsen_koblic_mortality.png")
