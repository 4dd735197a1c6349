"""What R's functions ask for, beyond one plain call to lobstergrowth."""

import inspect
import tempfile
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd

import lobstergrowth as lg
from lobstergrowth._utils.validation import one_of
from lobstergrowth.data.records import Records
from lobstergrowth.export.output import write_folder
from lobstergrowth.models.base import Model
from lobstergrowth.workflow.analysis import model_class
from lobstergrowth.workflow.folder import check_recommendation_out, recommendation_files
from lobstergrowth_r.advice import in_r
from lobstergrowth_r.arguments import called, require_known
from lobstergrowth_r.to_r import labels

USUAL_PLOTS = ("fitted", "growth", "matrices", "residuals", "size_classes", "displacements")


def parts(value: Any) -> list[str]:
    """The public names of a result or, given None, of the package."""
    value = lg if value is None else value
    return list(getattr(value, "__all__", [x for x in dir(value) if not x.startswith("_")]))


def part(value: Any, name: str) -> Any:
    found = getattr(lg if value is None else value, one_of("The name", name, parts(value)))
    return [in_r(note) for note in found] if name == "notes" else found


def printed(value: Any) -> str:
    return in_r(repr(value))


def restored(saved: bytes) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "saved.lgz")
        path.write_bytes(saved)
        return lg.load(path)


def _take(options: dict[str, Any], function: Callable[..., Any]) -> dict[str, Any]:
    """Remove the options that are this function's, and return them."""
    return {x: options.pop(x) for x in inspect.signature(function).parameters if x in options}


def _names(*functions: Callable[..., Any]) -> list[str]:
    return [name for each in functions for name in inspect.signature(each).parameters]


def _records(data: Any, reader: Callable[..., Records], options: Mapping[str, Any]) -> Records:
    if not isinstance(data, Records):
        return called(reader, [("", data), *options.items()])
    if options:
        raise lg.DataError(
            f"`{next(iter(options))}` is for reading a file or a data frame, and these records "
            f"have been read. Give it to `{reader.__name__}`."
        )
    return data


def with_records(name: str, data: Any, /, **options: Any) -> Any:
    """Call `recommend` or `compare` on tags, read with whichever options are the reader's."""
    function = getattr(lg, name)
    require_known(options, _names(function, lg.read_tags))
    tags = _records(data, lg.read_tags, _take(options, lg.read_tags))
    return called(function, [("tags", tags), *options.items()])


def model(name: Any, /, **settings: Any) -> Model:
    """A model by its name, or another model with some settings changed."""
    if not isinstance(name, Model):
        return called(model_class(name), settings.items())
    if not settings:
        return name
    before = {setting: getattr(name, setting) for setting in _names(type(name))}
    return called(type(name), (before | settings).items())


def fit(data: Any, name: Any, /, **options: Any) -> lg.Fit:
    kind = type(name) if isinstance(name, Model) else model_class(name)
    reader = lg.read_molts if kind._records is lg.Molts else lg.read_tags
    require_known(options, _names(kind, lg.fit, reader))
    chosen = model(name, **_take(options, kind))
    records = _records(data, reader, _take(options, reader))
    return called(lg.fit, [("", chosen), ("", records), *options.items()])


def write_report(result: Any, folder: Any) -> None:
    if isinstance(result, lg.Recommendation):
        check_recommendation_out(folder)
        write_folder(folder, recommendation_files(result, None, 1, in_r))
    elif isinstance(result, lg.Study):
        result.write(folder)
    else:
        raise lg.DataError("A report is of the result of `recommend` or `study`.")


def _choice(name: str, value: object, choices: Iterable[str]) -> str:
    """One of some labels, which may be left out if there is only one. Area 916 is "916"."""
    choices = list(choices)
    if value is None and len(choices) == 1:
        return choices[0]
    return one_of(name, labels([value])[0] if isinstance(value, int | float) else value, choices)


def growth_matrix(result: Any, group: Any, season: Any, stratum: Any, statistic: Any) -> Any:
    if stratum is not None:
        if not (isinstance(result, lg.Recommendation) and result.strata):
            raise lg.DataError("This result has no strata. Leave out `stratum`.")
        result = result.strata[_choice("stratum", stratum, result.strata)]
    matrices = result.matrices if isinstance(result, lg.Recommendation) else result
    if not isinstance(matrices, lg.Matrices):
        raise lg.DataError("Give the result of `recommend` or `transition_matrices`.")
    if one_of("season", season, {"annual": (), **matrices.seasons}) not in matrices.seasons:
        try:
            matrices = matrices._whole_year()
        except lg.FitError as error:
            other = next(iter(matrices.seasons))
            raise lg.FitError(f"{error} For these as they are, give `season={other!r}`.") from None
    key = _choice("group", group, matrices.groups), season
    if one_of("statistic", statistic, ["mean", "sd", "draws"]) == "draws":
        return {"draws": np.moveaxis(matrices.draws[key], 0, 2), "sizes": labels(matrices.edges)}
    return getattr(matrices, statistic)[key]


def _fits(result: Any) -> list[lg.Fit]:
    return list(result.fits.values()) if isinstance(result, lg.Recommendation) else [result]


def parameters(result: Any, level: Any) -> dict[str, Any]:
    """The summary of a fit, or of a recommendation's fits, and a name for each of its rows."""
    table = pd.concat([fit.summary(level=level) for fit in _fits(result)])
    return {"table": table, "names": labels(table.index)}


def covariances(result: Any) -> list[np.ndarray]:
    return [fit.cov().to_numpy() for fit in _fits(result)]


def likelihood(result: Any) -> dict[str, float]:
    fits = _fits(result)
    return {
        "value": sum(fit.loglik.sum(skipna=False) for fit in fits),
        "df": sum(fit.free_parameters for fit in fits),
        "nobs": sum(fit.records.sum() for fit in fits),
    }


def residuals(result: Any, /, **options: Any) -> pd.DataFrame:
    tables = [called(lg.residuals, [("", fit), *options.items()]).frame for fit in _fits(result)]
    return pd.concat(tables).sort_index()


def predicted(fit: lg.Fit, releases: pd.DataFrame, rng: Any) -> np.ndarray:
    """The expected increment (mm) of each release, or NaN. Shape (n_releases,)."""
    # `residuals` predicts only recaptures. Their simulated sizes play no part in the prediction.
    releases = releases.assign(_position=np.arange(len(releases)))
    tags = lg.simulate_tags(fit, releases, rng=rng)
    found = lg.residuals(fit, tags, rng=rng).frame["predicted"]
    increments = np.full(len(releases), np.nan)
    increments[tags.frame.loc[found.index, "_position"]] = found
    return increments


def _plots(result: object) -> list[str]:
    """The plots whose first argument may be this result, with the usual one first."""
    found = []
    for name in dict.fromkeys([*USUAL_PLOTS, *lg.plot.__all__]):
        first, *_ = inspect.signature(getattr(lg.plot, name)).parameters.values()
        if type(result) in (first.annotation, *get_args(first.annotation)):
            found.append(name)
    if isinstance(result, lg.Fit) and not isinstance(result.data, lg.Tags):
        found.remove("fitted")
    return found


def figure(result: Any, which: Any, group: Any, /, **options: Any) -> Any:
    """A plot of a result. Those of a recommendation include the plots of its parts."""
    subjects = [result]
    if isinstance(result, lg.Recommendation):
        subjects += [result.matrices, result.calibration]
        if which in _plots(_fits(result)[0]) and not any(which in _plots(x) for x in subjects):
            result = result.fits[_choice("group", group, result.fits)]
            return figure(result, which, None, **options)
        subjects.append(_fits(result)[0])
    if group is not None:
        options["group"] = group
    plots: dict[str, object] = {}
    for subject in subjects:
        plots |= {name: subject for name in _plots(subject) if name not in plots}
    if not plots:
        raise lg.DataError(f"There is no plot of {type(result).__name__}.")
    name = next(iter(plots)) if which is None else one_of("which", which, plots)
    return called(getattr(lg.plot, name), [("", plots[name]), *options.items()])


def pixels(figure: Any, width: float, height: float) -> dict[str, Any]:
    """A figure as large as fits in so many pixels: its RGBA bytes, row by row from the top."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    inches, usual_dpi = figure.get_size_inches(), figure.dpi
    try:
        figure.dpi = min(width / inches[0], height / inches[1])
        content, (columns, rows) = FigureCanvasAgg(figure).print_to_buffer()
    finally:
        figure.dpi = usual_dpi
    return {"rgba": content, "rows": rows, "columns": columns}
