"""The advice in messages, which stands between backticks as Python.

It is keyword arguments such as `outliers=True`, a model such as `Francis(outliers=True)`, or a
model for `recommend` such as `models=Francis(outliers=True)`.
"""

import ast
import re
from collections.abc import Callable
from dataclasses import dataclass

LONGEST_ADVICE = 2_000  # characters


@dataclass(frozen=True)
class Advice:
    model: str | None  # the name of its class, if the arguments are a model's settings
    arguments: dict[str, object]


def parsed(python: str) -> Advice | None:
    """None if it is anything else. Nothing is evaluated but literals."""
    python = python.removeprefix("models=") if python.endswith(")") else python
    if len(python) > LONGEST_ADVICE:
        return None
    model = re.match(r"[A-Z]\w*(?=\()", python)
    try:
        call = ast.parse(python if model else f"call({python})", mode="eval").body
        if not isinstance(call, ast.Call) or call.args:
            return None
        arguments = {str(each.arg): ast.literal_eval(each.value) for each in call.keywords}
    except (SyntaxError, ValueError, TypeError, RecursionError):
        return None
    return Advice(model[0] if model else None, arguments)


def reworded(message: str, reword: Callable[[str], str]) -> str:
    """The message, with `reword` applied to whatever stands between backticks."""
    return re.sub(r"`([^`]+)`", lambda found: f"`{reword(found[1])}`", message)
