"""Which model best predicts records that it has not seen."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import NormalDist

import numpy as np
import pandas as pd

from lobstergrowth._utils.display import Block, Check, Checks, Displayed, verdict, warn_failed
from lobstergrowth._utils.parallel import Seed, generator, new_key, progress, thread_count
from lobstergrowth._utils.validation import checked_level, names, number, whole
from lobstergrowth.data.records import Tags, require_tags
from lobstergrowth.errors import DataError, FitError
from lobstergrowth.evaluation.prediction import WINDOW, predictor
from lobstergrowth.evaluation.scores import score_records
from lobstergrowth.evaluation.simulation import COARSE
from lobstergrowth.inference.batches import animal_numbers
from lobstergrowth.inference.fitting import fit_quietly
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Model, count_reasons, reason_table

Candidates = Iterable[Model | Fit] | Mapping[str, Model | Fit]

# Between models that predict almost alike, the standard error is too small to be trusted, so a
# lead must also add up to this much over all the records.
SMALLEST_LEAD = 4.0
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
    animals, random = animal_numbers(tags.frame), generator(rng)
    fold, key = _deal(animals, folds, random), new_key(random)

    runs: dict[str, _Run] = {}
    failures: dict[str, str] = {}
    with progress("Cross-validation", len(candidates) * fold.nunique()) as show:
        for place, (name, candidate) in enumerate(candidates.items()):
            run = _Run(candidate, by, width, threads)
            try:
                for done in run.through(tags, fold, key):
                    show(place * fold.nunique() + done)
                runs[name] = run
            except (DataError, FitError) as error:
                failures[name] = str(error)
    if not runs:
        causes = " ".join(f"{name}: {cause}" for name, cause in failures.items())
        raise FitError(f"No model could be cross-validated. {causes}")

    scores = pd.DataFrame({name: pd.concat(run.scores) for name, run in runs.items()})
    scores = scores.loc[tags.frame.index].rename_axis(columns="model")
    reasons = pd.concat(f"{name}: " + pd.concat(run.reasons) for name, run in runs.items())
    reasons = reasons[~reasons.index.duplicated()].sort_index()
    common = scores.dropna()
    if (count := animals[common.index].nunique()) < 2:
        raise FitError(f"The models can score too few records alike ({count_reasons(reasons)}).")
    table = _ranked(common, animals[common.index], level)
    checks = Checks(tuple(_checks(runs, failures, reasons, len(tags), count)))
    warn_failed(checks)
    return Comparison(
        table=table,
        conclusion=_conclusion(table),
        scores=scores[table.index],
        folds=fold,
        failures=failures,
        excluded=reason_table(reasons),
        checks=checks,
        level=level,
    )


@dataclass
class _Run:
    """One model's way through the folds."""

    candidate: Model | Fit
    by: tuple[str, ...]
    width: float
    threads: int
    scores: list[pd.Series] = field(default_factory=list)
    reasons: list[pd.Series] = field(default_factory=list)
    doubts: list[Check] = field(default_factory=list)  # the first of each fold's fit that has any

    def through(self, tags: Tags, fold: pd.Series, key: int) -> Iterator[int]:
        """Score each fold in turn, and yield how many are done."""
        for held_out in range(fold.nunique()):
            training = replace(tags, frame=tags.frame[fold != held_out])
            fit = self._fit(training)
            # The same stream for every model, so that none depends on which others are compared.
            rng = np.random.default_rng([key, held_out])
            predict = predictor(fit, rng, self.threads, training=training, precision=COARSE)
            scores, reasons = score_records(fit, predict, tags.frame[fold == held_out], self.width)
            self.scores.append(scores)
            self.reasons.append(reasons)
            self.doubts += fit.checks.failed[:1]
            yield held_out + 1
        if len(reasons := pd.concat(self.reasons)) == len(tags):
            raise FitError(f"It can score none of these records ({count_reasons(reasons)}).")

    def _fit(self, training: Tags) -> Fit:
        if isinstance(self.candidate, Model):
            return fit_quietly(self.candidate, training, by=self.by)
        if isinstance(self.candidate.data, Tags):
            return fit_quietly(self.candidate.model, training, by=self.candidate.by)
        return self.candidate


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
    models = [item.model if isinstance(item, Fit) else item for item in candidates]
    repeats = Counter(model.title for model in models)
    titles = []
    for model, item in zip(models, candidates, strict=True):
        by = f" by {' and '.join(item.by)}" if isinstance(item, Fit) and item.by else ""
        source = f" of {item.source}" if isinstance(item, Fit) and item.data is None else ""
        titles.append(model.title if repeats[model.title] == 1 else f"{model!r}{by}{source}")
    return _distinct(titles)


def _distinct(titles: list[str]) -> list[str]:
    return [x if titles.count(x) == 1 else f"{x} ({place})" for place, x in enumerate(titles, 1)]


def _shared_tags(candidates: Iterable[Model | Fit]) -> Tags:
    found = [c.data for c in candidates if isinstance(c, Fit) and isinstance(c.data, Tags)]
    if not found:
        raise DataError("Give the tags on which to compare these models.")
    if not all(tags.frame.equals(found[0].frame) for tags in found):
        raise DataError("These fits are to different records. Give the tags to compare them on.")
    return found[0]


def _deal(animals: pd.Series, folds: int, rng: np.random.Generator) -> pd.Series:
    count = animals.nunique()
    if count < (folds := whole("folds", folds, 2, 10_000)):
        raise DataError(f"{count:,} animals are too few for {folds} folds.")
    return pd.Series((rng.permutation(count) % folds)[animals], animals.index, name="fold")


def _ranked(scores: pd.DataFrame, animals: pd.Series, level: float) -> pd.DataFrame:
    from scipy.special import ndtr

    means = scores.mean().sort_values(ascending=False, kind="stable")
    gaps = scores[means.index].sub(scores[means.index[0]], axis=0)
    difference = gaps.mean()
    # An animal's records are not independent, so its deviations are added before squaring.
    totals = (gaps - difference).groupby(animals).sum()
    sd = np.sqrt((totals**2).sum() * len(totals) / (len(totals) - 1)) / len(gaps)
    sd.iloc[0] = np.nan
    reach = NormalDist().inv_cdf((1 + level) / 2) * sd
    p_value = 2 * ndtr(difference / sd.clip(lower=1e-300))
    columns = {
        "log_score": means,
        "difference": difference,
        "sd": sd,
        "lower": difference - reach,
        "upper": difference + reach,
        "p_value": p_value,
        "worse": (p_value < 1 - level) & (-difference * len(gaps) > SMALLEST_LEAD),
    }
    return pd.DataFrame(columns)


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
    runs: Mapping[str, _Run], failures: Mapping[str, str], reasons: pd.Series, records: int, n: int
) -> Iterable[Check]:
    for name, cause in failures.items():
        yield Check("fitted", False, f"Not ranked. {cause}", name)
    for name, run in runs.items():
        message = "The fit passed its checks in every fold."
        if run.doubts:
            count, first = f"{len(run.doubts)} of {len(run.scores)}", run.doubts[0]
            which = "The first" if first.group == "all" else f"The first, for {first.group}"
            message = f"The fit failed a check in {count} folds. {which}: {first.message}"
        yield Check("fitted", not run.doubts, message, name)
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
