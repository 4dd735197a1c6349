"""Which model best predicts records that it has not seen."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import pandas as pd

from lobstergrowth._utils.display import Block, Check, Checks, Displayed, verdict, warn_failed
from lobstergrowth._utils.parallel import Seed, generator, new_key, thread_count
from lobstergrowth._utils.tasks import run_tasks
from lobstergrowth._utils.validation import checked_level, names, number
from lobstergrowth.data.records import Tags, animal_counts, require_tags
from lobstergrowth.errors import DataError, FitError
from lobstergrowth.evaluation.cross_validation import HeldOut, Scoring, cross_validate, ranked
from lobstergrowth.evaluation.folds import deal_animals
from lobstergrowth.evaluation.prediction import WINDOW
from lobstergrowth.inference.batches import animal_numbers
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Model, count_reasons, reason_table

Candidates = Iterable[Model | Fit] | Mapping[str, Model | Fit]

ENOUGH_ANIMALS = 50


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Comparison(Displayed):
    """Models ranked by cross-validated log score. Made by `compare`.

    Attributes
    ----------
    table : DataFrame
        One row a model, best first: its mean `log_score`; its `difference` from the best, with
        that difference's standard error `sd`, interval and `p_value`; and whether it is `worse`
        beyond doubt.
    conclusion : str
        Which model predicts best, and whether its lead is real.
    scores : DataFrame
        Each record's held-out score under each model.
    folds : Series
        Each record's fold, from 0.
    failures : dict
        Why each model that is not in the table could not be fitted or scored.
    excluded : DataFrame
        The `row` and `reason` of each record that some model could not score. It counts for none.
    checks : Checks
    level : float
        Of the intervals.
    """

    table: pd.DataFrame
    conclusion: str
    scores: pd.DataFrame
    folds: pd.Series
    failures: Mapping[str, str]
    excluded: pd.DataFrame
    checks: Checks
    level: float

    @property
    def best(self) -> str:
        """The name of the model with the highest score."""
        return str(self.table.index[0])

    def _blocks(self) -> Iterable[Block]:
        records = len(self.scores) - len(self.excluded)
        yield f"Held-out log scores of {records:,} records, in {self.folds.nunique()} folds"
        yield self.table
        yield self.conclusion
        yield from verdict(self.checks)


def compare(
    models: Candidates,
    tags: Tags | None = None,
    *,
    by: str | Sequence[str] | None = None,
    folds: int = 5,
    width: float = WINDOW,
    level: float = 0.95,
    rng: Seed = 0,
    threads: int | None = None,
) -> Comparison:
    """Rank models by how well they predict records that they were not fitted to.

    The animals are dealt into folds. Each model is fitted without a fold and then scored on it by
    `log_score`, so that extra parameters earn nothing unless they predict.

    Parameters
    ----------
    models : list or dict
        Models or fits; a dict names them. A fit is refitted with its own settings and groups,
        unless it is published or from tank molts, when it is scored as it stands.
    tags : Tags, optional
        By default, the records that the fits share.
    by : str or list of str, optional
        The groups, for those given as models.
    folds : int
    width : float
        As in `log_score`.
    level : float
        Of the intervals, and of the test of each difference.
    rng : int or Generator, optional
        For the folds and any simulation. The default gives the same result every time.
    threads : int, optional

    Returns
    -------
    Comparison
        A model that cannot be fitted is listed in `failures`, and the others are still ranked.
    """
    candidates, by = named(models), names("by", by)
    tags = require_tags(_shared_tags(candidates.values()) if tags is None else tags)
    width, threads = number("width", width, 1e-6, 1e6), thread_count(threads)
    level = checked_level(level)
    random = generator(rng)
    dealt = deal_animals(tags.frame, folds, random)
    scoring = Scoring(tags, dealt, width, proper=False, key=new_key(random))

    def attempt(candidate: Model | Fit) -> HeldOut | str:
        try:
            return cross_validate(candidate, scoring, by)
        except (DataError, FitError) as error:
            return str(error)

    # The slowest go first, so that the threads end together.
    order = sorted(candidates, key=lambda name: not _model_of(candidates[name])._costly)
    tasks = [partial(attempt, candidates[name]) for name in order]
    finished = dict(zip(order, run_tasks(tasks, threads, "Cross-validation"), strict=True))
    outcomes = {name: finished[name] for name in candidates}
    runs = {name: found for name, found in outcomes.items() if isinstance(found, HeldOut)}
    failures = {name: found for name, found in outcomes.items() if isinstance(found, str)}
    if not runs:
        causes = " ".join(f"{name}: {cause}" for name, cause in failures.items())
        raise FitError(f"No model could be cross-validated. {causes}")

    scores = pd.DataFrame({name: run.scores for name, run in runs.items()})
    scores = scores.loc[tags.frame.index].rename_axis(columns="model")
    reasons = pd.concat(f"{name}: " + run.reasons for name, run in runs.items())
    reasons = reasons[~reasons.index.duplicated()].sort_index()
    common = scores.dropna()
    scored = tags.frame.loc[common.index]
    count = int(animal_counts(scored)[~animal_numbers(scored).duplicated()].sum())
    if count < 2:
        raise FitError(f"The models can score too few records alike ({count_reasons(reasons)}).")
    table = ranked(common, dealt, level)
    checks = Checks(tuple(_checks(runs, failures, reasons, len(tags), count)))
    warn_failed(checks)
    return Comparison(
        table=table,
        conclusion=_conclusion(table),
        scores=scores[table.index],
        folds=dealt.numbers(),
        failures=failures,
        excluded=reason_table(reasons),
        checks=checks,
        level=level,
    )


def named(candidates: object) -> dict[str, Model | Fit]:
    """A dict keeps its own names, and a list is given some."""
    items = candidates.values() if isinstance(candidates, Mapping) else candidates
    given = list(items) if isinstance(items, Iterable) else []
    if not given or not all(isinstance(item, Model | Fit) for item in given):
        raise DataError("Give a list or a dict of models or fits, such as [Fabens(), Francis()].")
    titles = list(map(str, candidates)) if isinstance(candidates, Mapping) else titles_of(given)
    return dict(zip(_distinct(titles), given, strict=True))


def titles_of(candidates: Sequence[Model | Fit]) -> list[str]:
    """Each one's title; or where titles repeat, its settings and groups."""
    models = [_model_of(item) for item in candidates]
    repeats = Counter(model.title for model in models)
    titles = []
    for model, item in zip(models, candidates, strict=True):
        by = f" by {' and '.join(item.by)}" if isinstance(item, Fit) and item.by else ""
        source = f" of {item.source}" if isinstance(item, Fit) and item.data is None else ""
        titles.append(model.title if repeats[model.title] == 1 else f"{model!r}{by}{source}")
    return _distinct(titles)


def _model_of(candidate: Model | Fit) -> Model:
    return candidate.model if isinstance(candidate, Fit) else candidate


def _distinct(titles: list[str]) -> list[str]:
    return [x if titles.count(x) == 1 else f"{x} ({place})" for place, x in enumerate(titles, 1)]


def _shared_tags(candidates: Iterable[Model | Fit]) -> Tags:
    found = [c.data for c in candidates if isinstance(c, Fit) and isinstance(c.data, Tags)]
    if not found:
        raise DataError("Give the tags on which to compare these models.")
    if not all(tags.frame.equals(found[0].frame) for tags in found):
        raise DataError("These fits are to different records. Give the tags to compare them on.")
    return found[0]


def _conclusion(table: pd.DataFrame) -> str:
    best, others = table.index[0], table.iloc[1:]
    if others.empty:
        return f"Only {best} was scored, so there is nothing to compare it with."
    close = others[~others["worse"]]
    rival = (others if close.empty else close).iloc[0]
    lead = (
        f"Its lead over {rival.name}, {abs(rival['difference']):.2g} a record in log score with "
        f"a standard error of {rival['sd']:.2g},"
    )
    if close.empty:
        return f"{best} predicts these records best. {lead} is real."
    rest = f" So could its lead over {' and '.join(close.index[1:])}." if len(close) > 1 else ""
    return f"{best} predicts these records best, but not clearly. {lead} could be chance.{rest}"


def _checks(
    runs: Mapping[str, HeldOut],
    failures: Mapping[str, str],
    reasons: pd.Series,
    records: int,
    n: int,
) -> Iterable[Check]:
    for name, cause in failures.items():
        yield Check("fitted", False, f"Not ranked. {cause}", name)
    for name, run in runs.items():
        message = "The fit passed its checks in every fold."
        doubts = [fit.checks.failed[0] for fit in run.fits if fit.checks.failed]
        if doubts:
            count, first = f"{len(doubts)} of {len(run.fits)}", doubts[0]
            which = "The first" if first.group == "all" else f"The first, for {first.group}"
            message = f"The fit failed a check in {count} folds. {which}: {first.message}"
        yield Check("fitted", not doubts, message, name)
    message = "Every model scored every record."
    if len(reasons):
        message = (
            f"{len(reasons):,} of {records:,} records count for no model, because some model "
            f"cannot score them ({count_reasons(reasons)})."
        )
    yield Check("records", reasons.empty, message)
    message = f"The standard errors rest on {n:,} animals."
    if n < ENOUGH_ANIMALS:
        message = f"The standard errors rest on only {n} animals, so they are rough."
    yield Check("animals", n >= ENOUGH_ANIMALS, message)
