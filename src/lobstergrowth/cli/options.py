"""What the commands share: their options, and printing."""

import re
from functools import reduce
from typing import Any

import click

CONTROL_CHARACTERS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def option(flag: str, metavar: str, text: str, **details: Any) -> Any:
    return click.option(flag, metavar=metavar, help=text, show_default=True, **details)


def together(*options: Any) -> Any:
    return lambda command: reduce(lambda done, add: add(done), reversed(options), command)


OUT = option("--out", "DIR", "The folder for the report and the tables.", required=True)
SET = option(
    "--set",
    "[MODEL.]NAME=VALUE",
    "A model's setting, as in penalty=10, max_days=150 or fixed.s=0.12; repeatable.",
    multiple=True,
)
THRESHOLD = option("--threshold", "MM", "The least growth that counts as a molt (2).", type=float)
SEASONS = option("--seasons", "NAME=MONTHS,...", "By default summer=5-10,winter=11-4.")
BINS = option(
    "--bins",
    "FROM:TO:WIDTH",
    "Size bins in mm, as in 46:146:5, their lower edges, or a GMACS data file.",
)
SIMULATIONS = option("--simulations", "N", "Runs for the matrices.", type=int, default=100)
SEED = option("--seed", "N", "By default one is chosen, and recorded.", type=click.IntRange(0))
THREADS = option("--threads", "N", "By default OMP_NUM_THREADS, or else every processor.", type=int)

run_options = together(OUT, SET, THRESHOLD, SEASONS, BINS, SIMULATIONS, SEED, THREADS)
recommend_options = together(OUT, SET, BINS, SEED, THREADS)


def say(text: object = "", err: bool = False) -> None:
    """Print. A file's own text must not be able to command the terminal."""
    click.echo(CONTROL_CHARACTERS.sub(" ", str(text)), err=err)
