"""How a command that writes a folder begins and ends."""

import os
from collections.abc import Mapping
from typing import Any

import click

from lobstergrowth.cli.options import (
    say,
)
from lobstergrowth.data.parsing.options import shell_word
from lobstergrowth.data.records import Records
from lobstergrowth.export.output import write_folder
from lobstergrowth.report.findings import Findings
from lobstergrowth.workflow.folder import run_files


def announce(data: Records) -> None:
    """The reader's doubts come first, as they may be a reason to stop."""
    for message in data._warnings:
        say(f"Warning: {message}", err=True)


def finish(findings: Findings, given: Mapping[str, Any], *lines: str) -> None:
    """Write before printing, so that a closed pipe loses nothing."""
    seed = findings.settings["seed"]
    write_folder(given["out"], run_files(findings, repeating_command(seed), given["threads"]))
    say("\n".join(lines))
    for place, message in findings._warnings():
        if message not in findings.data._warnings:
            say(f"Warning: {place}: {message}", err=True)
    say(f"Wrote {os.path.join(given['out'], 'report.html')} and its tables. The seed was {seed}.")


def repeating_command(seed: int) -> str:
    """The command as typed, with its seed, and without what cannot change the results."""
    context = click.get_current_context()
    words = ["lobstergrowth", str(context.info_name)]
    for parameter in context.command.params:
        name, flags = str(parameter.name), parameter.opts
        source = context.get_parameter_source(name)
        if name in ("out", "seed", "threads") or source != click.core.ParameterSource.COMMANDLINE:
            continue
        value = context.params[name]
        if isinstance(value, bool):
            words.append((flags if value else parameter.secondary_opts)[0])
        elif isinstance(parameter, click.Argument):
            words.append(value)
        else:
            for each in value if parameter.multiple else [value]:
                words += [flags[0], str(each)]
    return " ".join(map(shell_word, [*words, "--seed", str(seed), "--out", "DIR"]))
