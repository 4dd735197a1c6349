"""Lozano-Alvarez, Briones-Fourzan and Phillips (1991): spiny lobsters of Bahia de la Ascension.

The paper prints its estimates but not its records, so the samples here are simulated to resemble
its results. The figures are written into the current folder.
"""

import warnings

import numpy as np
import pandas as pd

import lobstergrowth as lg

# Each result prints its own warnings.
warnings.simplefilter("ignore", lg.GrowthWarning)

# ---- Growth: Fabens against random coefficients, pooling, ages and weekly rates ----

rng = np.random.default_rng(1985)

print("The age at the legal size of 74 mm, from the printed curves of Table 2c")
paper = lg.published.lozano_alvarez_1991()
print(lg.age_at_size(paper, 74)["estimate"].round(2))
lg.plot.size_at_age(paper).savefig("lozano_alvarez_size_at_age.png")

print("\n240 recaptures simulated about those curves; the variation between animals is made up")
animals = pd.DataFrame({"sex": rng.choice(["female", "male"], 240)})
animals["year"] = rng.choice([1985, 1986], 240)
animals["days"] = rng.integers(60, 300, 240)
male = animals["sex"] == "male"
l_inf = rng.normal(np.where(male, 257.2, 215.6), 20)
k = np.where(male, 0.00056, 0.00068)  # per day
age = rng.lognormal(np.log(525), 0.2, 240)
for column, days in {"release_size": age, "recapture_size": age + animals["days"]}.items():
    animals[column] = (l_inf * -np.expm1(-k * days) + rng.normal(0, 1, 240)).round(1)
tags = lg.read_tags(animals)

print("\nTable 2a: Fabens' estimates, which overlook that variation")
print(lg.fit(lg.Fabens(), tags, by=["sex", "year"]).params.unstack().round(2))

# Two captures of an animal cannot tell the variances apart, so those that are known are fixed.
model = lg.RandomCoefficients(fixed={"sigma": 1, "log_k_sd": 0.01, "correlation": 0})
print("\nTable 2b: can the years or the sexes be pooled? Only the sexes truly differ.")
yearly = lg.fit(model, tags, by=["sex", "year"])
print(lg.pooling_tests(yearly, parameters=[]).round(4).to_string())

print("\nTable 2c: the years combined")
fit = lg.fit(model, tags, by="sex")
print(fit)
print(lg.age_at_size(fit, 74, simulations=100, rng=1).round(2))
lg.plot.first_ages(fit).savefig("lozano_alvarez_first_ages.png")

weekly = lg.weekly_growth(tags, edges=range(40, 100, 5))
print(f"\n{weekly}")
lg.plot.weekly_growth(weekly).savefig("lozano_alvarez_weekly.png")

# ---- The population: tail weight, depletion, sizes among zones and movement ----

rng = np.random.default_rng(1991)

print("\nTail weights simulated from the paper's TW = 0.00203 CL^2.5503")
size = rng.uniform(44.7, 137.9, 98)
tails = lg.length_weight(size, 0.00203 * size**2.5503 * rng.lognormal(-(0.1**2) / 2, 0.1, 98))
print(tails)
print(f"At the legal size of 74 mm, a tail weighs {tails.weight(74):.0f} g.")

print("\nA simulated season of 42.5 t of tails, which opens with a peak in July")
months = ["Jul", "Aug", "Sep", "Oct", "Nov", "Dec", "Jan", "Feb"]
kilograms = pd.Series([13500, 6900, 5600, 4700, 3900, 3200, 2600, 2100], index=months)
boat_days = pd.Series([520, 760, 700, 650, 560, 520, 440, 390], index=months)
season = lg.leslie(kilograms, boat_days)
print(season)
print("\nFrom August, so that the stock is the one left after July")
print(lg.leslie(kilograms["Aug":], boat_days["Aug":]))
lg.plot.leslie(season, catch_unit="kg").savefig("lozano_alvarez_leslie.png")

print("\nFigure 2: the sizes in a made-up catch, from tails graded by weight")
grades = pd.MultiIndex.from_product([months, [130, 160, 200, 250, 320]], names=["month", "grams"])
catch = grades.to_frame(index=False)
catch["month"] = pd.Categorical(catch["month"], months)
catch["size"] = tails.size(catch["grams"])
catch["number"] = rng.poisson(3e7 / catch["grams"] ** 2)
landed = lg.size_composition(catch["size"], by=catch["month"], counts=catch["number"])
print(landed.groups.round(1))

print("\nTable 1a: sizes simulated from the 1985 zone means; the SD and the numbers are made up")
zone_means = {"I": 78.73, "II": 62.34, "III": 60.89, "IV": 60.14, "V": 70.63, "VI": 67.63}
zone = pd.Series(np.repeat(list(zone_means), [100, 400, 400, 400, 100, 200]))
sex = rng.choice(["male", "female"], len(zone), p=[1.14 / 2.14, 1 / 2.14])
sizes = rng.normal(zone.map(zone_means), 13)
composition = lg.size_composition(sizes, by=zone, sex=sex)
print(composition)
lg.plot.size_composition(composition).savefig("lozano_alvarez_zones.png")

print("\nThe paper's numbers of releases and returns, on simulated tracks that tend to the reef")
year = np.repeat([1985, 1986], [849, 407])
release = rng.uniform([19.55, -87.62], [19.78, -87.46], (len(year), 2))
recapture = release + rng.normal([-0.01, 0.03], 0.035, release.shape)
shores, belts = [-180, -87.55, -87.47, 0], ["inner bay", "outer bay", "reef"]
recaptures = pd.DataFrame(
    {
        "year": year,
        "release_latitude": release[:, 0],
        "release_longitude": release[:, 1],
        "recapture_latitude": recapture[:, 0],
        "recapture_longitude": recapture[:, 1],
        "release_zone": pd.cut(release[:, 1], shores, labels=belts),
        "recapture_zone": pd.cut(recapture[:, 1], shores, labels=belts),
        "days": rng.integers(60, 180, len(year)),
    }
)
moves = lg.movement(recaptures, by="year", released={1985: 3470, 1986: 1324})
print(moves)
lg.plot.rose(moves).savefig("lozano_alvarez_rose.png")
lg.plot.displacements(moves).savefig("lozano_alvarez_displacements.png")
lg.plot.zones(moves).savefig("lozano_alvarez_zone_to_zone.png")
