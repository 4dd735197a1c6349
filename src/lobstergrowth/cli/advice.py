"""Advice as the command line takes it: the running command's flags, in place of Python."""

import json
from collections.abc import Iterator

import click

from lobstergrowth._utils.advice import parsed, reworded
from lobstergrowth.data.parsing.options import shell_word
from lobstergrowth.export.encoding import model_classes
from lobstergrowth.workflow.analysis import setting_names

RENAMED = {"edges": "bins", "rng": "seed"}


def as_flags(message: str) -> str:
    """The message, with each piece of Python advice that has flags put as flags."""
    context = click.get_current_context(silent=True)
    flags = (
        {flag for option in context.command.params for flag in option.opts} if context else set()
    )
    return reworded(message, lambda python: _translated(python, flags))


def _translated(python: str, flags: set[str]) -> str:
    if _flag(python) in flags:
        return _flag(python)
    models = {kind.__name__: name for name, kind in model_classes().items()}
    advice = parsed(python)
    if advice is None or (advice.model is not None and advice.model not in models):
        return python

    settings = {name for kind in model_classes().values() for name in setting_names(kind)}
    words = []
    if advice.model:
        words = ["--model" if "--model" in flags else "--models", models[advice.model]]
    for name, value in advice.arguments.items():
        if name in settings and (advice.model or name == "factors" or _flag(name) not in flags):
            words += _settings(name, value)
        elif _flag(name) in flags:
            words += [_flag(name)] if value is True else [_flag(name), _text(name, value)]
        else:
            return python
    return " ".join(map(shell_word, words))


def _flag(name: str) -> str:
    return "--" + RENAMED.get(name, name).replace("_", "-")


def _settings(name: str, value: object) -> Iterator[str]:
    """As --set takes them."""
    if isinstance(value, dict) and name == "fixed":
        for key, item in value.items():
            yield from _settings(f"{name}.{key}", item)
    else:
        text = json.dumps(value) if isinstance(value, dict) else _text(name, value)
        yield from ("--set", f"{name}={text}")


def _text(name: str, value: object) -> str:
    if isinstance(value, dict) and name == "seasons":
        return ",".join(f"{season}={months[0]}-{months[-1]}" for season, months in value.items())
    if isinstance(value, dict):
        return ",".join(f"{key}={item}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ",".join(map(str, value)) or "none"
    return str(value).lower() if isinstance(value, bool | None) else str(value)
