"""Small invented GMACS input files, in each layout that GMACS 2.20 has had."""

from dataclasses import replace
from decimal import Decimal

import numpy as np
from export_samples import matrices_of
from scipy import stats

BREAKS = (60, 70, 80, 90, 100, 110)
YEARS = (2001, 2003)


def data_text(
    *,
    classes=(5,),
    shells=1,
    maturities=1,
    breaks=BREAKS,
    growth_type=0,
    growth=(),
    labelled=False,
    numbered=False,
    environment="0\n0",
):
    """Two seasons and two fleets. The comments hold numbers, to mislead a careless reader."""
    most = max(classes)
    if labelled:
        catches = "1 1\nbiomass retained Pots male undetermined undetermined 1\n2001 1 9 .1 1 0 .2"
        surveys = "1 1\nbiomass sel Trawl male mature undetermined 1\n1 2001 1 9 0.1 1 0"
        sizes = f"1 1\ntotal Pots male undetermined undetermined 1 {most}\n2001 1 50" + " 1" * most
    else:
        catches = "0 2\n1 1\n" + "2001 1 1 1 9 0.1 1 1 1 0 0.2\n" * 2
        surveys = "0 1\n1\n1\n1 2001 1 2 1 0 9 0.1 1 0" + (" 1\n999" if numbered else "")
        sizes = f"0 1\n1\n{most}\n2001 1 1 1 1 0 0 50" + " 1" * most
    lines = [
        "# An invented stock, 1 2 3",
        f"{YEARS[0]} {YEARS[1]} #2004",
        f"2 2 {len(classes)} {shells} {maturities} {most}",
        "2 2 1 1",
        " ".join(map(str, classes)),
        "\t".join(map(str, breaks)),
        "2",
        *["0 1"] * 3,
        "Pots Trawl",
        "0 1",
        catches,
        surveys,
        sizes,
        f"{growth_type} # type",
        str(len(growth)),
        *(" ".join(map(str, np.ravel(row))) for row in growth),
        environment,
        "9999",
    ]
    return "\n".join(lines) + "\n"


def parameter(value, block=0, link=0):
    return f"{value} 0 500 0 0 999 3 {block} 0 {int(link > 0)} {link} 0 {int(link > 0)} 0.3 # base"


def control_parts(*, classes=(5,), shells=1, maturities=1, layout=0, growth=None):
    """The text before the growth section's switches, the section, and the text after it.

    `layout` counts the changes that GMACS has made since 2.20.14, from 0 to 2.
    """
    sexes, most = len(classes), max(classes)
    settings = f"2001 2003 {maturities - 1} 2 2 0.5 2 1 1 0 1 200 5 1910 1920 2050 2051"
    leading = "9.5 -10 20 0 -10 20 -1 0 0 0 0 0 0 0.3" if layout == 2 else "9.5 -10 20 -1 0 -10 20"
    before = [
        "# GROWTH PARAMETER CONTROLS come later. Temp\xe9rature",
        "2\n1 2\n2002 2003\n2002 2002 2003 0",
        *(["1\n1\n1 2 2001 2003"] if layout == 2 else []),
        settings + (" 0" if layout else ""),
        *[leading] * (6 + 2 * sexes + most * sexes * shells * maturities),
        "1",
        *["0.0004 3.1"] * sexes * maturities,
        *["0 " * (most - 1) + "1"] * 2 * sexes,
        " ".join(["2"] * sexes),
        "0 # functional maturity",
    ]
    if growth is None:
        growth = [
            *["3 1 0"] * sexes,
            *["2 2"] * sexes,
            *["2 0 # maturing"] * sexes * (maturities - 1),
            *[parameter(14), parameter(0.1), parameter(1)] * sexes,
            *[parameter(90, block=2), parameter(0.1), *["95 0 500 0 0 999 3 0"] * 2] * sexes,
            *[parameter(77.7), parameter(0.07)] * sexes * (maturities - 1),
        ]
    after = [
        "# natural mortality",
        *["0 0 0 0 0 1 1 0 0 0 0 0.3 0"] * sexes * maturities,
        "0.18 0.1 0.4 2 0.18 0.04 4",
        "9999\n",
    ]
    return "\n".join(before), "\n" + "\n".join(growth), "\n" + "\n".join(after)


def crab_matrices(edges, groups=("female", "male"), *, molting=None, runs=3, shrinkage=0.0):
    """Simulated annual matrices: at most one molt a year, with a gamma increment."""
    edges, rng = np.asarray(edges, float), np.random.default_rng(5)
    sizes = edges + np.diff(edges, append=2 * edges[-1] - edges[-2]) / 2
    position = (sizes - sizes[0]) / np.ptp(sizes)
    draws, unmolted = {}, {}
    for place, group in enumerate(groups):
        # Not a logistic curve, unless one is given.
        chance = 0.99 - (0.6 + 0.1 * place) * position**2 if molting is None else molting
        mean = (9 + 5 * place) * rng.uniform(0.9, 1.1, (runs, 1, 1))
        below = stats.gamma.cdf(edges[1:] - sizes[:, None], 12, scale=mean / 12)
        given_molt = np.diff(below, axis=2, prepend=0, append=1).clip(0)
        smaller = np.eye(len(edges))[np.maximum(np.arange(len(edges)) - 1, 0)]
        given_molt = (1 - shrinkage) * given_molt + shrinkage * smaller
        draws[group, "annual"] = np.diag(1 - chance) + chance[:, None] * given_molt
        unmolted[group, "annual"] = np.tile(1 - chance, (runs, 1))
    year = {"annual": tuple(range(1, 13))}
    return replace(matrices_of(draws, seasons=year, unmolted=unmolted), edges=edges)


def read_growth(content, classes, midpoints, maturity=(0, 0, 0)):
    """Each sex's annual matrix and molt probability, from a growth section as GMACS reads it.

    `maturity` is how many numbers on maturity follow the switches, parameters and matrices.
    """
    lines = content.decode().splitlines()
    stream = iter([Decimal(word) for line in lines for word in line.split("#")[0].split()])

    def take(count):
        return [next(stream) for _ in range(count)]

    growth, molting = [take(3) for _ in classes], [take(2) for _ in classes]
    take(maturity[0])
    supplied_whole = growth[0] == [2, 0, 0]
    assert growth == [[2, 0, 0] if supplied_whole else [1, 0, 0]] * len(classes)
    assert molting == [[1, 0] if supplied_whole else [2, 0]] * len(classes)
    chances = []
    for count in classes:
        if supplied_whole:
            chances.append(np.ones(count))
            continue
        mu, cv = np.array([take(14), take(14)], float)
        for value, lower, upper, *_, phase in (mu[:7], cv[:7]):
            assert lower < value < upper
            assert phase < 0
        assert mu[0] * cv[0] > 0
        chances.append(stats.logistic.sf(midpoints[:count], mu[0], mu[0] * cv[0]))
    take(maturity[1])
    blocks = [[take(count) for _ in range(count)] for count in classes]
    take(maturity[2])
    assert next(stream, None) is None
    found = []
    for block, q in zip(blocks, chances, strict=True):
        assert all(sum(column) == 1 and min(column) >= 0 for column in zip(*block, strict=True))
        found.append((np.diag(1 - q) + np.diag(q) @ np.array(block, float).T, q))
    return found


def plus_group(matrix, classes):
    matrix = np.asarray(matrix)[:classes]
    return np.column_stack([matrix[:, : classes - 1], matrix[:, classes - 1 :].sum(axis=1)])
