"""Whether an annual transition matrix predicts what tagged animals really did."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lobstergrowth._utils.display import Block, Checks, Displayed, verdict, warn_failed
from lobstergrowth._utils.parallel import generator, thread_count
from lobstergrowth.data.factors import labels, split
from lobstergrowth.data.records import Tags, animal_counts, require_tags
from lobstergrowth.data.roles import area_column
from lobstergrowth.errors import DataError, FitError
from lobstergrowth.evaluation.calibration_table import MEANS, calibration_checks, calibration_table
from lobstergrowth.evaluation.cells import cell_width
from lobstergrowth.evaluation.prediction import predictable, predictor
from lobstergrowth.evaluation.transitions import NUDGE
from lobstergrowth.evaluation.whole_years import (
    Grid,
    compare_with_rows,
    measurement_error,
    whole_years,
)
from lobstergrowth.growth.base import MatrixRequest, Scenario
from lobstergrowth.inference.fitting import require_fit
from lobstergrowth.inference.result import Fit
from lobstergrowth.models.base import Array, count_reasons, increments, left_out, reason_table
from lobstergrowth.projection.bins import Edges, checked_edges, default_edges, sizes_in
from lobstergrowth.projection.scenarios import scenarios

GROSS_SHRINKAGE = 4  # cells of `cell_width`: more is a mistake in the record, and no error
ANIMALS = 5_000  # in each bin of a simulated matrix


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Calibration(Displayed):
    """An annual matrix against records of whole years at liberty. Made by `calibration`.

    Attributes
    ----------
    table : DataFrame
        By `group`, `years` at liberty ("1" or "2-4") and `subset`, whose `kind` is "all", "size" or
        "stratum". It has the number of `records`; the mean `observed` and `predicted` growth in mm;
        the `bias`, as a share of the observed growth, and its standard error `bias_sd`; the shares
        `below`, `above` and `covered` by the predicted 90% range; the mean `log_score` of the bin
        reached; and a `verdict`: "ok", "too high", "too low", "too narrow" or "too few".
    rows : DataFrame
        The `observed` and `predicted` numbers of animals after one year, by `group`, `from_size`
        and `to_size`. Bins below the first edge hold animals that seemed to shrink.
    edges : ndarray
        The bins' lower edges, in mm.
    stratum : str or None
        The column whose levels are the strata.
    excluded : DataFrame
        The `row` and `reason` of each record of whole years that could not be used.
    checks : Checks
    """

    table: pd.DataFrame
    rows: pd.DataFrame
    edges: Array
    stratum: str | None
    excluded: pd.DataFrame
    checks: Checks

    def _blocks(self) -> Iterable[Block]:
        animals = self.table.loc[self.table["kind"] == "all", "records"].sum()
        yield f"Calibration of the annual matrix: {animals:,} records of whole years at liberty"
        if len(self.table):
            yield self.table.drop(columns=["kind", "below", "above"]).round(3)
            yield "Growth is in mm. The bias is a share of the observed, and 0.9 should be covered."
        if len(self.excluded):
            yield f"Left out: {count_reasons(self.excluded['reason'])}."
        yield from verdict(self.checks)


def calibration(fit: Fit, tags: Tags | None = None, *, edges: Edges | None = None) -> Calibration:
    """Test a fit's annual matrix against animals that were at liberty for whole years.

    It uses records within 35 days of one year, and apart from them those within 60 days of 2, 3 or
    4 years. Each is predicted by its bin's row of the matrix, or of its power, blurred by the
    measurement error. A check fails if, for all the animals, a third of them by size, or an area,
    mean growth is off by over 15% or under 80% lie in the predicted 90% range, beyond chance.

    Parameters
    ----------
    fit : Fit
    tags : Tags, optional
        By default the fit's own, which flatter it. `recommend` uses held-out records.
    edges : sequence of float or path, optional
        As in `transition_matrices`. The year begins in the commonest month of release.

    Returns
    -------
    Calibration
        Each check that it fails is also raised as a `GrowthWarning`.
    """
    fit = require_fit(fit)
    if tags is None and not isinstance(fit.data, Tags):
        raise DataError(f"A fit from {fit.source} has no tags of its own, so give some tags.")
    frame = require_tags(fit.data if tags is None else tags).frame
    parts, reasons = predictable(fit, frame)
    if not parts:
        raise FitError(f"The fit can predict none of these records ({count_reasons(reasons)}).")
    edges = default_edges(sizes_in(frame)) if edges is None else checked_edges(edges)
    area = area_column(frame)
    result = calibrate(
        [(fit, frame)],
        edges,
        year_start=_commonest_month(frame),
        stratum=None if area in fit.by else area,
    )
    warn_failed(result.checks)
    return result


def calibrate(
    held_out: Sequence[tuple[Fit, pd.DataFrame]],
    edges: Array,
    *,
    year_start: int,
    stratum: str | None,
    by: Sequence[str] | None = None,
    batches: pd.Series | None = None,
    advice: str | None = None,
    threads: int | None = None,
) -> Calibration:
    """`calibration` of several fits at once, each on its own records, with no warnings.

    `by` names the columns that make the table's groups: by default each fit's own, and sex if that
    is a covariate. Where `stratum` is a covariate, each record gets its level's matrix. `batches`
    has each source row's batch, by which the standard errors are then clustered. `advice` replaces
    the sentence that closes a failed check.
    """
    everyone = pd.concat([frame for _, frame in held_out])
    grid = Grid(np.asarray(edges, float), GROSS_SHRINKAGE * cell_width(everyone))
    months = tuple((year_start - 1 + step) % 12 + 1 for step in range(12))
    request = MatrixRequest(
        grid.edges, {"annual": months}, ANIMALS, generator(0), thread_count(threads)
    )

    fit_of: dict[str, Fit] = {}
    moves: dict[str, Array] = {}
    judged, reasons = [], []
    for fit, frame in held_out:
        columns = _group_columns(fit) if by is None else list(by)
        fit_of |= dict.fromkeys(split(fit.model._prepare(frame), columns), fit)
        parts, unusable = _usable(fit, frame, grid)
        reasons.append(unusable)
        for annual, blur, part in _predictions(fit, parts, stratum, grid, request):
            for group, of_group in split(part, columns).items():
                at_liberty = whole_years(of_group)
                for years in np.unique(at_liberty):
                    records = of_group[at_liberty == years]
                    rows = np.linalg.matrix_power(annual, years) @ blur
                    table, numbers = compare_with_rows(grid, rows, records)
                    about = _labels(records, stratum, batches)
                    judged.append(table.join(about).assign(group=group, years=years))
                    if years == 1:
                        moves[group] = moves.get(group, 0) + numbers

    nothing = pd.DataFrame(columns=["group", *MEANS])
    table = calibration_table(
        pd.concat(judged or [nothing], ignore_index=True), grid.edges, stratum
    )
    checks = [
        check
        for group, fit in sorted(fit_of.items())
        for check in calibration_checks(
            table, group, fit, fit.model._prepare(everyone), stratum, advice
        )
    ]
    return Calibration(
        table=table,
        rows=_rows_table(moves, grid),
        edges=grid.edges,
        stratum=stratum,
        excluded=reason_table(pd.concat(reasons).sort_index()),
        checks=Checks(tuple(checks)),
    )


def _labels(records: pd.DataFrame, stratum: str | None, batches: pd.Series | None) -> pd.DataFrame:
    columns = {
        "count": animal_counts(records),
        "stratum": None if stratum is None else labels(records[stratum]),
        "batch": 0 if batches is None else batches.loc[records.index],
    }
    return pd.DataFrame(columns, records.index)


def _commonest_month(frame: pd.DataFrame) -> int:
    if "release_month" not in frame or frame["release_month"].isna().all():
        return 1
    return int(frame["release_month"].mode()[0])


def _group_columns(fit: Fit) -> list[str]:
    is_covariate = "sex" in fit.model._covariates() and "sex" not in fit.by
    return [*fit.by, "sex"] if is_covariate else list(fit.by)


def _usable(fit: Fit, frame: pd.DataFrame, grid: Grid) -> tuple[dict[int, pd.DataFrame], pd.Series]:
    """The records of whole years that a matrix can be tested on, by group; and why others not."""
    frame = frame[whole_years(frame) > 0]
    size = frame["release_size"] + NUDGE
    shrank = pd.Series(increments(frame) <= NUDGE - grid.reach)
    causes = {
        "released below the first bin": size < grid.edges[0],
        "released in the plus group": size >= grid.edges[-1],
        f"shrank by {grid.reach:g} mm or more": shrank,
    }
    reasons = left_out(frame, causes)
    if len(reasons) == len(frame):
        return {}, reasons
    parts, unpredictable = predictable(fit, frame.drop(reasons.index))
    return parts, pd.concat([reasons, unpredictable])


def _predictions(
    fit: Fit,
    parts: dict[int, pd.DataFrame],
    stratum: str | None,
    grid: Grid,
    request: MatrixRequest,
) -> Iterator[tuple[Array, Array, pd.DataFrame]]:
    """For each set of records that share an annual matrix: that matrix, its blur, and the set."""
    if not parts:
        return
    predict = predictor(fit, generator(0), request.threads)
    own_matrix = [name for name in fit.model._covariates() if name in ("sex", stratum)]
    kinds = scenarios(fit)
    for place, of_group in parts.items():
        growth = fit._growth(place)
        blur = grid.blur(*measurement_error(predict, growth, of_group, grid.reach))
        for part in split(of_group, own_matrix).values():
            at = {name: part[name].iloc[0] for name in own_matrix}
            kind = _scenario([kind for kind in kinds if kind.group == place], at)
            annual = growth.matrices(kind, replace(request, rng=generator(0))).matrices[0, 0]
            yield annual, blur, part


def _scenario(kinds: list[Scenario], at: dict[str, object]) -> Scenario:
    """The scenario of this sex, if the sexes have their own, with the covariates set to `at`."""
    if "sex" in at:
        kinds = [kind for kind in kinds if (kind.animals["sex"] == at["sex"]).all()] or kinds
    return replace(kinds[0], animals=kinds[0].animals.assign(**at))  # type: ignore[arg-type]


def _rows_table(moves: dict[str, Array], grid: Grid) -> pd.DataFrame:
    """From each group's numbers, of shape (2, n_edges, n_bins). Empty rows are left out."""
    groups = sorted(moves)
    index = pd.MultiIndex.from_product(
        [groups, grid.edges, grid.lower.round(10)], names=["group", "from_size", "to_size"]
    )
    numbers = np.array([np.moveaxis(moves[group], 0, -1) for group in groups]).reshape(-1, 2)
    table = pd.DataFrame(numbers, index, ["observed", "predicted"])
    return table[table["observed"].groupby(level=["group", "from_size"]).transform("sum") > 0]
