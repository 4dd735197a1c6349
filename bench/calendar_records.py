"""The figures in docs/calendar-records.md: simulated truths, fitted with each option and without.

From the project's folder: python bench/calendar_records.py [classes] [molts] [maturity] [fishery]
[norton_sound]. The last needs ../shared/data/gmacs.
"""

import sys
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import softmax

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import calendar_truth as truth
from calendar_truth import as_tags, fitted_year

import lobstergrowth as lg

STUDIES, RECORDS = 10, 3_000
NORTON_SOUND = Path(__file__).resolve().parents[2] / "shared/data/gmacs/nsrkc-2.20.22/nsrkc24.dat"
Errors = Mapping[str, Mapping[str, float]]  # by way of fitting, and by quantity


def summarise(title: str, study: Callable[[np.random.Generator], Errors]) -> None:
    seeds = range(1, STUDIES + 1)
    errors = pd.concat(pd.DataFrame(study(np.random.default_rng(seed))).T for seed in seeds)
    bias = errors.groupby(level=0, sort=False).mean()
    rmse = np.sqrt((errors**2).groupby(level=0, sort=False).mean())
    print(title, pd.concat({"mean": bias, "RMSE": rmse}, axis=1).round(3).to_string(), sep="\n")


def relative_errors(fit: lg.Fit, size: float, true: tuple[float, float]) -> dict[str, float]:
    growth, molts = fitted_year(fit, size)
    return {"growth": growth / true[0] - 1, "molts": molts / true[1] - 1}


def classes() -> None:
    edges = truth.CLASSES
    true = truth.KING_CRAB.matrix(edges, np.random.default_rng(0), animals=100_000)

    def errors(tags: lg.Tags) -> dict[str, float]:
        matrix = truth.annual_matrix(lg.fit(lg.MoltCalendar(), tags), edges)
        growth = (matrix @ edges - edges).sum() / (true @ edges - edges).sum() - 1
        return {"growth": growth, "distance": truth.total_variation(matrix, true)[:-1].mean()}

    def study(rng: np.random.Generator) -> Errors:
        tags = lg.read_tags(truth.in_classes(truth.KING_CRAB, RECORDS, rng))
        midpoints = tags.frame[["release_size", "recapture_size", "days", "count"]]
        return {"classes": errors(tags), "midpoints": errors(replace(tags, frame=midpoints))}

    summarise("King crab in classes of 10 mm: the annual matrix", study)


def molts() -> None:
    species = truth.SMALL_MOLTS
    true = species.year(53, np.random.default_rng(0), animals=1_000_000)

    def study(rng: np.random.Generator) -> Errors:
        table = species.recaptures(species.releases(RECORDS, rng), rng)
        flagged = as_tags(truth.with_molted(table, rng))
        singles = truth.single_molts(species, 300, rng)
        fits = {
            "tags alone": lg.fit(lg.MoltCalendar(), as_tags(table)),
            "molted known for 30%": lg.fit(lg.MoltCalendar(), flagged),
            "300 single molts": lg.fit(lg.MoltCalendar(molts=singles), as_tags(table)),
        }
        return {name: relative_errors(fit, 53, true) for name, fit in fits.items()}

    summarise("Small molts: a year from 53 mm", study)


def maturity() -> None:
    terminal = truth.SNOW_CRAB
    for kind, species in {
        "terminal": terminal,
        "slower": replace(terminal, mature_effects=(-0.5, -2)),
    }.items():
        _maturity_of(kind, species)


def _maturity_of(kind: str, species: truth.Species) -> None:
    rng = np.random.default_rng(0)
    true = {"immature": species.year(72, rng)[0], "mature": species.year(72, rng, mature=True)[0]}
    maturing = species.grow(rng.uniform(71, 73, 100_000), 0.25, 1, rng)["mature"].mean()

    def errors(model: lg.MoltCalendar, table: pd.DataFrame) -> dict[str, float]:
        fit = lg.fit(model, as_tags(table))
        found = {state: fitted_year(fit, 72, maturity=state)[0] - true[state] for state in true}
        if model.maturity:
            matrices = truth.annual_matrices(fit, [69, 71, 73], at={"maturity": "immature"})
            found["maturing"] = matrices.maturing["all", "annual"][71] - maturing
        return found

    def study(rng: np.random.Generator) -> Errors:
        table = truth.with_maturity(species, RECORDS, rng)
        unrecorded = table.drop(columns=["mature", "recapture_mature"])
        return {
            "recorded": errors(lg.MoltCalendar(maturity=kind), table),
            "ogive": errors(lg.MoltCalendar(maturity=kind, ogive=species.maturing), unrecorded),
            "ignored": errors(lg.MoltCalendar(), unrecorded),
        }

    growth = ", ".join(f"{state} {mm:.2f}" for state, mm in true.items())
    summarise(f"{kind}: errors in mm a year from 72 mm ({growth}; {maturing:.2f} mature)", study)


def fishery() -> None:
    species = truth.FISHED
    legal_size, mortality = species.fishery
    true = species.year(51, np.random.default_rng(0), animals=1_000_000)

    def study(rng: np.random.Generator) -> Errors:
        tags = species.tags(RECORDS * 4 // 3, rng)  # the fishery takes about a quarter
        fished = lg.MoltCalendar(legal_size=legal_size, fishing_mortality=mortality)
        fits = {"allowed for": lg.fit(fished, tags), "ignored": lg.fit(lg.MoltCalendar(), tags)}
        return {name: relative_errors(fit, 51, true) for name, fit in fits.items()}

    summarise(f"A fishing mortality of {mortality} from {legal_size} mm: a year from 51 mm", study)


def norton_sound() -> None:
    tags = lg.read_tags(NORTON_SOUND)
    matrices = lg.recommend(tags, edges=NORTON_SOUND, rng=1).matrices
    [annual] = matrices.mean.values()
    print("Norton Sound: the annual matrix", annual.round(3).to_string(), sep="\n")
    observed, expected = truth.transitions(tags, annual.to_numpy(), matrices.edges)
    for years, (seen, fitted) in enumerate(zip(observed, expected, strict=True), 1):
        classes = np.arange(len(seen))
        moves = (classes - classes[:, None]) / seen.sum()
        print(f"{seen.sum():.0f} crab after {years} years")
        print(f"  move {(moves * seen).sum():.2f} classes, and should {(moves * fitted).sum():.2f}")
        print(seen.astype(int), fitted.round().astype(int), sep="\n")
    best = best_possible_matrix(tags, matrices.edges)
    for name, matrix in {"this matrix": annual.to_numpy(), "the best possible": best}.items():
        observed, expected = truth.transitions(tags, matrix, matrices.edges)
        misplaced = np.abs(observed - expected).sum(axis=(1, 2)) / 2 / observed.sum(axis=(1, 2))
        print(
            f"{name}: deviance {deviance(observed, expected):.0f}, misplaced {misplaced.round(3)}"
        )


def deviance(observed: np.ndarray, expected: np.ndarray) -> float:
    seen = observed > 0
    return float(2 * observed[seen] @ np.log(observed[seen] / expected[seen]))


def best_possible_matrix(tags: lg.Tags, edges: np.ndarray) -> np.ndarray:
    """The annual matrix without shrinkage whose powers fit best, with every element free."""
    cells = np.triu_indices(len(edges))

    def matrix(logits: np.ndarray) -> np.ndarray:
        full = np.full((len(edges), len(edges)), -np.inf)
        full[cells] = logits
        return softmax(full, axis=1)

    def loss(logits: np.ndarray) -> float:
        return deviance(*truth.transitions(tags, matrix(logits), edges))

    return matrix(minimize(loss, np.zeros(len(cells[0]))).x)


if __name__ == "__main__":
    warnings.simplefilter("ignore", lg.GrowthWarning)
    parts = {part.__name__: part for part in (classes, molts, maturity, fishery, norton_sound)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
