"""Can random starts beat a fit? python bench/local_optima.py [FAMILY ...] [--data FOLDER]

For each model that can have several optima, and each data set, it fits as a user would. It then
descends from random starts, on all the records, and reports how much log-likelihood the best of
them gains. The families are renewal, curves, random-coefficients and tank. The simulated data are
those of the tests. FOLDER may hold cra5.csv, other tag files and ornatus-tank.csv.
"""

import argparse
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import lobstergrowth as lg

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import curve_formulas
import own_curves
import renewal_truth
import tank_molts

MISSED = 0.1  # in log-likelihood
FISH = ("rig", "bonito", "trout")
ORNATUS = {"premolt_size": "PL", "increment": "INC", "days": "INT", "id": "LOBSTER"}
RANGES = {
    "season_strength": (0.3, 2),
    "outlier_share": (0.005, 0.05),
    "p": (0.005, 0.1),
    "u": (0.1, 0.9),
    "nu": (0.05, 1),
    "shape": (-4, 6),
    "correlation": (-0.9, 0.9),
    "log_k_sd": (0.05, 0.5),
}


def random_start(model, frame, estimate, rng):
    """Anywhere plausible. Only the scale of a parameter is taken from the estimate."""
    median = frame.filter(["release_size", "premolt_size"]).iloc[:, 0].median()
    molt_size, slope, bend = np.exp(rng.normal(0, 0.7)), *rng.normal(0, 2 / median, 2)
    start = {}
    for parameter, value in zip(model._parameters(), estimate, strict=True):
        name, term = parameter.name, parameter.name.partition(":")[2]
        if parameter.circular:
            start[name] = rng.random()
        elif term == "mean":
            start[name] = value * molt_size
        elif term == "size":
            start[name] = slope + (name == "intermolt:size") * 2 / median
        elif term == "bend":
            start[name] = bend
        elif term == "cv":
            start[name] = np.exp(rng.uniform(-2.3, 0.2))
        elif term:
            start[name] = rng.normal(0, 0.3)
        elif name == "bend_size":
            start[name] = frame["release_size"].quantile(rng.random())
        elif name == "l_inf":
            start[name] = frame.filter(like="size").max().max() * rng.uniform(1.05, 2.5)
        elif name == "l_inf_sd":
            start[name] = median * rng.uniform(0.02, 0.3)
        elif name in RANGES and not parameter.positive:
            start[name] = rng.uniform(*RANGES[name])
        else:
            start[name] = value * np.exp(rng.normal(0, 0.6))
    return list(start.values())


def gain_from_random_starts(fit, starts):
    """How far the best of the starts gets above the fit, and the share that end below it."""
    frame, estimate = fit._frames()["all"], fit.params.to_numpy()
    rng = np.random.default_rng(0)
    guesses = [random_start(fit.model, frame, estimate, rng) for _ in range(starts)]
    ends = fit.model._search({"all": frame}).descend(guesses, 1e-3, 100)
    gains = -np.array([end.loss for end in ends]) - fit.loglik["all"]
    return gains.max(), (gains < -MISSED).mean()


def cra5_parts(folder):
    """Each sex whole, and in four interleaved parts that stand for smaller studies."""
    if folder is None:
        return
    frame = lg.read_tags(folder / "cra5.csv", sex_codes={1: "male", 2: "female"}).frame
    for sex, whole in frame.groupby("sex"):
        yield f"CRA 5 {sex}", lg.Tags(whole)
        for part in range(4):
            yield f"CRA 5 {sex} {part + 1}/4", lg.Tags(whole.iloc[part::4])


def renewal(folder):
    bent = replace(
        renewal_truth.Truth(), increment=lambda size: 8 * np.exp(-0.05 * np.maximum(size - 78, 0))
    )
    small = replace(renewal_truth.Truth(), increment=lambda size: 1.5 + 0 * size, error=0.8)
    regular = replace(renewal_truth.Truth(), periods=renewal_truth.lognormal(0.1))
    data = list(cra5_parts(folder))
    for name, truth in {"bent": bent, "small molts": small, "regular": regular}.items():
        for seed, count in enumerate((150, 500, 1500)):
            rng = np.random.default_rng(seed)
            frame = truth.recapture(rng, renewal_truth.releases(rng, count, 4.8, 0.8))
            data.append((f"simulated {name}, {count}", lg.Tags(frame)))
    for name, tags in data:
        yield name, tags, lg.MoltRenewal()
        yield name, tags, lg.MoltRenewal(seasonal=True, bend=True)
        if name.startswith("CRA 5") and "/" not in name:
            yield name, tags, lg.MoltRenewal(seasonal=True, bend=True, factors="RelStatArea")


def curves(folder):
    data = list(cra5_parts(folder))
    data += [(name, curve_formulas.fish_tags(folder, name)) for name in FISH if folder]
    truth = curve_formulas.TRUTH | {"shape": 2, "u": 0.5, "w": 0.3, "p": 0.03}
    for seed, count in enumerate((40, 40, 100, 100, 400, 400)):
        frame = curve_formulas.recaptures(truth, count, seed=2 * seed)
        data.append((f"simulated {count}", lg.Tags(frame)))
    for name, tags in data:
        dated = {"release_month", "release_time"} & set(tags.frame)
        for form in ("power", "saturating", "capped"):
            yield name, tags, lg.Francis(variability=form, outliers=True)
        for curve in (lg.Francis, lg.Schnute):
            yield name, tags, curve()
            yield name, tags, curve(outliers=True, seasonal=bool(dated))


def random_coefficients(_):
    for seed in range(10):
        captures = (2,) if seed % 2 else (2, 3, 4)
        table = own_curves.capture_table(seed, 80, captures)
        tags = lg.read_captures(table, pairs="consecutive")
        yield f"simulated, captures {captures}", tags, lg.RandomCoefficients()


def tank(folder):
    for name, model in tank_molts.MODELS.items():
        if folder:
            yield "ornatus", lg.read_molts(folder / "ornatus-tank.csv", columns=ORNATUS), model()
        for seed, animals in enumerate((4, 4, 10, 10, 60, 60)):
            molts = lg.read_molts(tank_molts.molt_table(name, seed, animals))
            yield f"simulated, {animals} animals", molts, model()


def study(family, folder, starts):
    rows = []
    for name, data, model in family(folder):
        gain, trapped = gain_from_random_starts(lg.fit(model, data), starts)
        rows.append({"model": repr(model), "gain": gain, "trapped": trapped})
        if gain > MISSED:
            print(f"  missed by {gain:.2f}: {model} on {name}", flush=True)
    summary = (
        pd.DataFrame(rows)
        .groupby("model", sort=False)
        .agg(
            fits=("gain", "size"),
            beaten=("gain", lambda gains: (gains > MISSED).sum()),
            greatest_gain=("gain", "max"),
            starts_trapped=("trapped", "mean"),
        )
    )
    print(summary.round(2).to_string(), flush=True)


if __name__ == "__main__":
    every = (renewal, curves, random_coefficients, tank)
    families = {family.__name__.replace("_", "-"): family for family in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", metavar="FAMILY")
    parser.add_argument("--data", type=Path, metavar="FOLDER")
    parser.add_argument("--starts", type=int, default=24, help="random starts for each fit")
    arguments = parser.parse_args()
    if unknown := set(arguments.families) - set(families):
        parser.error(f"no such family: {', '.join(unknown)}")
    warnings.simplefilter("ignore", lg.GrowthWarning)
    for chosen in arguments.families or families:
        study(families[chosen], arguments.data, arguments.starts)
