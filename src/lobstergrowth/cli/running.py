"""How a command that writes a folder begins and ends."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from lobstergrowth.cli.advice import as_flags
from lobstergrowth.cli.options import (
    say,
)
from lobstergrowth.cli.reading import typed_words
from lobstergrowth.data.parsing.cells import counted
from lobstergrowth.data.parsing.options import shell_word
from lobstergrowth.data.records import Records
from lobstergrowth.export.output import write_folder
from lobstergrowth.projection.result import Matrices
from lobstergrowth.report.findings import Findings
from lobstergrowth.report.opening import export_command
from lobstergrowth.workflow.folder import run_files


def announce(data: Records) -> None:
    """The reader's doubts come first, as they may be a reason to stop."""
    for message in data._warnings:
        say(f"Warning: {message}", err=True)


def finish(
    folder: str, files: Mapping[str, bytes], seed: int, lines: Iterable[str], doubts: Iterable[str]
) -> None:
    """Write before printing, so that a closed pipe loses nothing."""
    write_folder(folder, files)
    say(as_flags("\n".join(lines)))
    for doubt in doubts:
        say(f"Warning: {as_flags(doubt)}", err=True)
    say(f"Wrote {os.path.join(folder, 'report.html')} and its tables. The seed was {seed}.")


def finish_findings(findings: Findings, given: Mapping[str, Any], lines: Iterable[str]) -> None:
    seed = findings.settings["seed"]
    files = run_files(findings, repeating_command(seed), given["threads"], as_flags)
    announced = findings.data._warnings
    warnings = findings._warnings(rejected=False)
    doubts = [f"{place}: {text}" for place, text in warnings if text not in announced]
    if more := len(findings._warnings(rejected=True)):
        doubts.append(f"The report has {counted(more, 'warning')} on the rejected models.")
    finish(given["out"], files, seed, lines, doubts)


def say_export(folder: str, matrices: Matrices, saved: str, what: str) -> None:
    """Name the file of matrices to use, and the command that exports it."""
    path = os.path.join(folder, saved)
    command = " ".join(map(shell_word, export_command(matrices, path)))
    say(f"{what} in {path}. To export:\n  {command}")


def repeating_command(seed: int) -> str:
    """The command as typed, with its seed, and without what cannot change the results."""
    words = typed_words(without=("out", "seed", "threads"))
    return " ".join(map(shell_word, [*words, "--seed", str(seed), "--out", "DIR"]))
