"""O'Malley (2009): Hawaiian spiny lobsters at two banks of the Northwestern Hawaiian Islands.

The paper prints its estimates but not its records, so the captures here are simulated from the
curves of its Table 5. The densities and temperatures are made up, and have no effect on growth.
The figures are written into the current folder.
"""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

import lobstergrowth as lg

# Each result prints its own warnings.
warnings.simplefilter("ignore", lg.GrowthWarning)

rng = np.random.default_rng(2009)
REFERENCE_SIZES = {"female": (70, 100), "male": (75, 110)}
BANKS, YEARS = ["Maro Reef", "Necker Island"], ["2004-2005", "2005-2006", "2006-2007"]
cruises = pd.MultiIndex.from_product([BANKS, YEARS], names=["bank", "years"]).to_frame(index=False)
cruises["temperature"] = rng.normal(25, 0.4, len(cruises))


def simulated_captures(sex):
    """One row a capture: each animal twice, a year apart, and a few again on the next day."""
    releases = cruises.loc[cruises.index.repeat(70)].reset_index(drop=True)
    n, (alpha, beta) = len(releases), REFERENCE_SIZES[sex]
    releases["release_size"] = rng.uniform(alpha - 5, beta, n).round(2)
    releases["days"] = rng.integers(350, 380, n)
    animals = lg.simulate_tags(lg.published.omalley_2009(sex), releases, rng=rng).frame
    animals = animals.assign(id=animals.index, sex=sex, density=rng.gamma(3, 0.3, n))
    day = pd.to_datetime(animals["years"].str[:4] + "-07-01")
    first = animals.assign(date=day, size=animals["release_size"])
    last = animals.assign(
        date=day + pd.to_timedelta(animals["days"], "D"), size=animals["recapture_size"].round(2)
    )
    again = first.sample(100, random_state=rng)
    again["date"] += pd.Timedelta(days=1)
    again["size"] += rng.normal(0.13, 0.12, 100) if sex == "male" else rng.normal(0.16, 0.17, 100)
    return pd.concat([first, again, last])[["id", "date", "size", "sex", "density", *cruises]]


# Each animal's first and last capture, leaving out any that were caught on one cruise only.
tags = {sex: lg.read_captures(simulated_captures(sex), min_days=60) for sex in REFERENCE_SIZES}
models = {}
for sex, records in tags.items():
    print(f"\nSimulated {sex}s: measurement error, from the animals recaptured within two days")
    known = records.measurement_error.loc[sex, ["m", "s"]]
    print(known.round(3).to_dict())
    models[sex] = lg.Francis(*REFERENCE_SIZES[sex], fixed=known.to_dict())

print("\nTable 1: the males' records")
print(lg.tag_summary(tags["male"], by=["bank", "years"]).round(1))

print("\nTables 3 and 4, for the males at each bank: terms are added in turn")
schnute = lg.Schnute(75, 110, fixed=models["male"].fixed)
francis = models["male"]
ladders = [lg.stepwise(model, tags["male"], by="bank") for model in (francis, schnute)]
print(*ladders, sep="\n")
print(lg.aicc([ladder.fit for ladder in ladders], each_group=True).round(2).to_string())

print("\nTable 5: by bank and year, with bootstrap intervals")
# The paper's final model has s and nu, and leaves m out.
fits = {
    sex: lg.fit(replace(model, fixed={"s": model.fixed["s"]}), tags[sex], by=["bank", "years"])
    for sex, model in models.items()
}
males = lg.bootstrap(fits["male"], 500, rng=1)
growth = males.summary().xs("g_alpha", level="parameter")[["estimate", "lower", "upper"]]
printed = lg.published.omalley_2009("male").params.xs("g_alpha", level="parameter")
print(growth.assign(paper=printed).round(2))
print(lg.curve_parameters(males, simulations=20)["estimate"].unstack().round(2))
lg.plot.bootstrap(males).savefig("omalley_clouds.png")

print("\nCan the males' banks or years be pooled?")
print(lg.pooling_tests(males, parameters=[]).round(4).to_string())

lg.plot.residuals(males, kind="standardised").savefig("omalley_residuals.png")

print("\nTable 7: annual growth of both sexes at 75 and 110 mm")
rates = {
    sex: lg.growth_at_size(fit, [75, 110], simulations=20)["estimate"] for sex, fit in fits.items()
}
rates = pd.concat(rates, names=["sex"]).unstack().set_axis(["g75", "g110"], axis=1)
print(rates.round(2))

print("\nEquation 12: the males' growth against density")
terms = ["release_size", "density", ("release_size", "density")]
print(lg.growth_regression(tags["male"], terms, by=["bank", "years"]).table.round(3).to_string())

print("\nEquation 13: the fitted growth against temperature")
groups = cruises.assign(group=cruises["bank"] + ", " + cruises["years"]).merge(rates.reset_index())
print(lg.growth_regression(groups, ["years", "bank", "sex", "temperature"], response="g75"))

print("\nSizes at recapture, between the banks")
caught = tags["male"].frame
banks = lg.size_composition(caught["recapture_size"], by=caught["bank"])
print(banks.tests)
