"""A fit's advice, put so that it can be given to `recommend`."""

import re
from dataclasses import replace
from functools import partial

from lobstergrowth._utils.advice import Advice, parsed, reworded
from lobstergrowth._utils.display import Check
from lobstergrowth.workflow.candidates import CURVE_TERMS
from lobstergrowth.workflow.choice import Group


def for_recommend(check: Check, group: Group, title: str) -> Check:
    """A check of the model of this title, with any setting that it advises put under `models`."""
    message = check.message
    advised = re.search(r"[Tt]ry `([^`]+)`\.$", message)
    if advised and _was_tried(advised[1], group):
        earlier_sentences, stop, _ = message[: advised.start()].rpartition(". ")
        message = earlier_sentences + stop + second_opinion(group, title) if stop else message
    message = reworded(message, partial(_as_models, group=group, title=title))
    return replace(check, message=message, group=group.name)


def second_opinion(group: Group, title: str) -> str:
    """For a fault that no candidate mends: the best model of another kind, to set beside it."""
    chosen = group.trials[title].fit.model
    others = [x for x in group.ranking().index if group.trials[x].fit.model.title != chosen.title]
    if not others:
        return "No other kind of model was tried. To add one, try `models=['calendar', 'renewal']`."
    return (
        "No other candidate predicts better. To see whether it matters, run the assessment with "
        f"the next best too: `models={group.trials[others[0]].call}`."
    )


def _was_tried(python: str, group: Group) -> bool:
    """Whether a candidate was this model, but for the terms that `recommend` itself tests."""
    advised = _essentials(python, group.area)
    tried = [_essentials(trial.call, group.area) for trial in group.trials.values()]
    return advised is not None and advised in tried


def _essentials(call: str, area: str | None) -> Advice | None:
    advice = parsed(call)
    if advice is None or advice.arguments.get("factors") not in (None, [area], (area,)):
        return advice
    kept = set(advice.arguments) - {"factors", *CURVE_TERMS}
    return Advice(advice.model, {name: advice.arguments[name] for name in kept})


def _as_models(python: str, group: Group, title: str) -> str:
    advice, chosen = parsed(python), parsed(group.trials[title].call)
    if advice is None or python.startswith("models="):
        return python
    if advice.model is not None:
        return f"models={python}"
    known = group.trials[title].fit.model._settings()
    if chosen is None or not set(advice.arguments) <= set(known):
        return python
    settings = chosen.arguments | advice.arguments
    return f"models={chosen.model}({', '.join(f'{k}={v!r}' for k, v in settings.items())})"
