"""A fitted model."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from statistics import NormalDist

import numpy as np
import pandas as pd

from lobstergrowth._utils.display import Block, Check, Checks, Displayed, verdict
from lobstergrowth._utils.validation import checked_level
from lobstergrowth.data.factors import split
from lobstergrowth.data.records import MEASURES, Records
from lobstergrowth.errors import DataError, FitError, warn
from lobstergrowth.growth.base import Growth
from lobstergrowth.models.base import Array, Model, Parameter

TOLERATED_FAILURES = 0.01


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Fit(Displayed):
    """Estimates, their uncertainty, and whether to trust them. Made by `fit` and `bootstrap`.

    Attributes
    ----------
    model : Model
        The model, with any settings that default from the data filled in.
    data : Tags, Molts or None
        What it was fitted to. A published fit has none.
    by : tuple of str
        The columns that define the groups.
    params : Series
        The estimates, indexed by (group, parameter). Without `by` the group is "all".
    loglik : Series
        The log-likelihood of each group.
    records : Series
        The number of records that each group's fit used.
    free_parameters : int
        How many parameters were estimated, over all groups.
    checks : Checks
        Reasons to trust or doubt the fit.
    excluded : DataFrame
        The `row` and `reason` of each of the data's records that this model left out.
    tables : dict of DataFrame
        The model's own details, such as its size bins, and any `failed_replicates`.
    replicates : DataFrame or None
        After `bootstrap`, one row a replicate, with NaN where a refit failed.
    source : str
        The data's file, or the paper.
    """

    model: Model
    data: Records | None
    by: tuple[str, ...]
    params: pd.Series
    loglik: pd.Series
    records: pd.Series
    free_parameters: int
    checks: Checks
    excluded: pd.DataFrame
    source: str
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    replicates: pd.DataFrame | None = None
    _covariance: Array  # in the order of `params`; NaN where unknown
    _notes: tuple[str, ...]  # for each of `params`: "", "fixed" or "on a bound"
    _resampling: str = ""  # the kind and key of the replicates: equal for the same resamples
    _population: pd.DataFrame | None = None  # animals' covariates, for a fit without data
    _checksum: int | None = field(default=None, metadata={"saved": False})  # of the records used

    def __post_init__(self) -> None:
        if self._checksum is None:
            object.__setattr__(self, "_checksum", self._current_checksum())

    @property
    def groups(self) -> list[str]:
        """The groups' names."""
        return list(self.loglik.index)

    def summary(self, *, level: float = 0.95) -> pd.DataFrame:
        """Each parameter's symbol, estimate, SD, CV (SD over estimate) and interval.

        After `bootstrap` these are the replicates' SD and percentiles. Before it they come from the
        covariance, with the interval of a positive parameter taken on the log scale.
        """
        tail = (1 - checked_level(level)) / 2
        parameters = self._parameters()
        notes = np.array(self._notes)
        estimate = self.params.to_numpy()
        if self.replicates is None:
            sd = np.where(notes == "", np.sqrt(np.diag(self._covariance)), np.nan)
            reach = np.outer([-1, 1], sd) * NormalDist().inv_cdf(1 - tail)
            with np.errstate(all="ignore"):
                logged = estimate * np.exp(reach / estimate)
            bounded = np.clip(
                estimate + reach, [p.lower for p in parameters], [p.upper for p in parameters]
            )
            lower, upper = np.where([p.positive for p in parameters], logged, bounded)
        else:
            with np.errstate(all="ignore"):
                sd = self.replicates.std().to_numpy()
            limits = self.replicates.quantile([tail, 1 - tail]).to_numpy()
            sd, lower, upper = np.where(notes == "fixed", np.nan, [sd, *limits])
        columns = {
            "symbol": [parameter.symbol for parameter in parameters],
            "estimate": estimate,
            "sd": sd,
            "cv": sd / np.abs(np.where(estimate == 0, np.nan, estimate)),
            "lower": lower,
            "upper": upper,
            "unit": [parameter.unit for parameter in parameters],
            "note": self._notes,
        }
        return pd.DataFrame(columns, index=self.params.index)

    def cov(self) -> pd.DataFrame:
        """The parameters' covariance: the replicates' if there are any. NaN where it is unknown."""
        if self.replicates is not None:
            with np.errstate(all="ignore"):
                return (
                    self.replicates.cov(min_periods=2)
                    if len(self.replicates) > 1
                    else self._unknown()
                )
        return pd.DataFrame(self._covariance, self.params.index, self.params.index, copy=True)

    def corr(self) -> pd.DataFrame:
        """The parameters' correlations. NaN for one that does not vary."""
        if self.replicates is not None:
            return self.replicates.corr()
        sd = np.sqrt(np.diag(self._covariance))
        sd = np.where(sd > 0, sd, np.nan)
        return (self.cov() / np.outer(sd, sd)).clip(-1, 1)

    def running(self) -> pd.DataFrame:
        """The "mean" and "sd" of the replicates so far, which settle once there are enough."""
        so_far = self._require_replicates().expanding()
        return pd.concat({"mean": so_far.mean(), "sd": so_far.std()}, axis=1)

    def join(self, other: "Fit") -> "Fit":
        """This fit with the replicates of `other` too: same `rng`, another `first`."""
        if not isinstance(other, Fit):
            raise DataError(f"Expected the result of `bootstrap`, not {type(other).__name__}.")
        mine, theirs = self._require_replicates(), other._require_replicates()
        same_model = self.model == other.model and self.params.index.equals(other.params.index)
        same_molts = self.model._other_records().equals(other.model._other_records())
        if not (same_model and same_molts and self._saw_same_resamples(other)):
            raise DataError(
                "Only bootstraps of the same fit, to the same records and with the same rng, "
                "can be joined."
            )
        if len(repeated := mine.index.intersection(theirs.index)):
            raise DataError(
                f"Both hold replicate {repeated[0]}. Start the second bootstrap where the first "
                f"ends, with first={mine.index.max() + 1}."
            )
        failures = pd.concat([fit.tables["failed_replicates"] for fit in (self, other)])
        failures = failures.groupby(["group", "reason"], as_index=False)[["count"]].sum()
        return self._with_replicates(pd.concat([mine, theirs]).sort_index(), failures)

    def _saw_same_resamples(self, other: "Fit") -> bool:
        """One file can be read in several ways, so the records themselves must be the same."""
        if self._resampling != other._resampling or self.data is None or other.data is None:
            return False
        return self.data._fingerprint() == other.data._fingerprint()

    def _unknown(self) -> pd.DataFrame:
        return pd.DataFrame(np.nan, self.params.index, self.params.index)

    def _require_replicates(self) -> pd.DataFrame:
        if self.replicates is None:
            raise FitError("This fit has no replicates. Run `bootstrap` on it first.")
        return self.replicates

    def _with_replicates(self, replicates: pd.DataFrame, failures: pd.DataFrame) -> "Fit":
        checks = [check for check in self.checks if check.name != "replicates"]
        for group in self.groups:
            failed = failures[failures["group"] == group]
            count, total = int(failed["count"].sum()), len(replicates)
            passed = count <= TOLERATED_FAILURES * total
            message = f"All {total:,} bootstrap replicates were fitted."
            if count:
                reasons = "; ".join(failed["reason"])
                message = f"{count:,} of {total:,} bootstrap replicates failed ({reasons})."
            if not passed:
                message += (
                    " The rest understate the uncertainty. Simplify the model, or try `by=[]`."
                    if self.by
                    else " The rest understate the uncertainty. Try a simpler model, `Francis()`."
                )
            checks.append(Check("replicates", passed, message, group))
        tables = {**self.tables, "failed_replicates": failures}
        return replace(self, replicates=replicates, tables=tables, checks=Checks(tuple(checks)))

    def _values(self) -> Array:
        """The estimates, one row a group."""
        return self.params.to_numpy().reshape(len(self.groups), -1)

    def _model(self, group: int = 0) -> Model:
        """The model as it applies to the group in this place."""
        return self.model._for_group(self.groups[group])

    def _parameters(self) -> list[Parameter]:
        """In the order of `params`."""
        models = [self._model(group) for group in range(len(self.groups))]
        return [parameter for model in models for parameter in model._parameters()]

    def _growth(self, group: int = 0, values: Array | None = None) -> Growth:
        """What the estimates of the group in this place imply, or else other `values` of them."""
        return self._model(group)._growth(self._values()[group] if values is None else values)

    def _frames(self) -> dict[str, pd.DataFrame]:
        """The records that each group's fit used."""
        if self.data is None:
            raise FitError(f"This needs records, and a fit from {self.source} has none.")
        frame = self.model._prepare(self.data.frame).drop(self.excluded["row"], errors="ignore")
        frames = split(frame, self.by) if set(self.by) <= set(frame) else {}
        if list(frames) != self.groups:
            raise DataError("The records' groups were changed after this fit was made. Fit again.")
        if self._checksum not in (None, self._current_checksum()):
            warn("The records were edited after this fit was made, and no longer match. Fit again.")
        return frames

    def _current_checksum(self) -> int | None:
        """`data` is the user's own object, whose table can be edited in place."""
        if not isinstance(self.data, Records):
            return None
        used = [
            *MEASURES,
            "release_date",
            "release_month",
            "count",
            *self.by,
            *self.model._covariates(),
        ]
        table = self.data.frame.loc[:, self.data.frame.columns.isin(used)]
        if table.empty:
            return None
        return int(pd.util.hash_pandas_object(table, categorize=False).to_numpy().sum())

    def _blocks(self) -> Iterable[Block]:
        by = f", by {' and '.join(self.by)}" if self.by else ""
        yield f"{self.model.title}{by}: {self.source}"
        if self.data is not None:
            left_out = f" ({len(self.excluded):,} left out)" if len(self.excluded) else ""
            yield f"{self.records.sum():,} records{left_out}; log L {self.loglik.sum():.3f}"
        table = self.summary().drop(columns="cv")
        yield table if any(self._notes) else table.drop(columns="note")
        if self.replicates is not None:
            unit = " of whole batches" if self._resampling.startswith("batches") else ""
            count = len(self.replicates)
            yield f"SDs and 95% intervals are from {count:,} bootstrap replicates{unit}."
        elif self.data is not None and (table["sd"].isna() & (table["note"] == "")).any():
            yield "Where there is no SD, use `bootstrap`."
        yield from verdict(self.checks)


def parameter_index(model: Model, groups: Iterable[str]) -> pd.MultiIndex:
    """(group, parameter), built so that pandas treats this order as the sorted one."""
    groups, names = list(groups), [parameter.name for parameter in model._parameters()]
    codes = np.indices((len(groups), len(names))).reshape(2, -1)
    return pd.MultiIndex([groups, names], codes.tolist(), names=["group", "parameter"])
