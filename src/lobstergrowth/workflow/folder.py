"""The files that a run leaves in its folder."""

import json
import platform
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from lobstergrowth._utils.constants import __version__
from lobstergrowth._utils.parallel import show_config
from lobstergrowth.data.records import Records
from lobstergrowth.export.output import PathLike, check_folder
from lobstergrowth.export.saved import saved_bytes
from lobstergrowth.export.tables import csv_bytes, matrix_table
from lobstergrowth.models.base import Model
from lobstergrowth.report.findings import Findings, flat
from lobstergrowth.report.recommended import Recommended

TABLES = (
    "parameters correlations fits running matrices annual_matrices norms net_growth filled_rows "
    "residuals comparison differences penalty_sweep permutation_tests checks excluded flagged"
)
RECOMMENDATION_TABLES = (
    "matrices strata_matrices weights growth comparison calibration parameters checks excluded "
    "flagged"
)

Reword = Callable[[str], str]  # puts a message's advice as the user would type it


def check_out(folder: PathLike, models: Iterable[str]) -> None:
    """Refuse, before the work, a folder in which a run of these models could not be written."""
    saved = [f"{name}_{kind}.lgz" for name in models for kind in ("fit", "matrices")]
    tables = [f"{name}.csv" for name in TABLES.split()]
    check_folder(folder, ["report.html", "run.json", *tables, *saved])


def check_recommendation_out(folder: PathLike) -> None:
    tables = [f"{name}.csv" for name in RECOMMENDATION_TABLES.split()]
    saved = ["recommended_matrices.lgz", "recommendation.lgz"]
    check_folder(folder, ["report.html", "run.json", *tables, *saved])


def run_files(
    findings: Findings, command: str | None, threads: int | None, reword: Reword = str
) -> dict[str, bytes]:
    """The report, run.json, a CSV for each table, and each fit and its matrices for `load`."""
    from lobstergrowth.report.page import page  # here, to keep the package quick to import

    files = {f"{name}.csv": csv_bytes(table) for name, table in findings.tables.items()}
    files |= {f"{name}_fit.lgz": saved_bytes(fit) for name, fit in findings.fits.items()}
    files |= {f"{name}_matrices.lgz": saved_bytes(m) for name, m in findings.matrices.items()}
    record = _run_record(findings, command, files) | {
        "failures": dict(findings.failures),
        "warnings": [reword(f"{place}: {message}") for place, message in findings._warnings()],
    }
    return _with_report(files, record, page(findings, record, threads, reword))


def recommendation_files(
    found: Recommended, command: str | None, threads: int | None, reword: Reword = str
) -> dict[str, bytes]:
    """The report, run.json, the tables, and for `load` the stock's matrices and the result."""
    from lobstergrowth.report.recommendation_page import recommendation_page  # as in `run_files`

    tables = {
        "matrices": matrix_table(found.matrices),
        "growth": found.growth,
        "comparison": flat(found.comparison),
        "parameters": flat(pd.concat([fit.summary() for fit in found.fits.values()])),
        "checks": found.checks.frame.assign(message=[reword(x.message) for x in found.checks]),
        "excluded": found.data.excluded,
        "flagged": found.data.flagged,
    }
    if found.strata:
        by_stratum = {level: matrix_table(matrices) for level, matrices in found.strata.items()}
        tables["strata_matrices"] = pd.concat(by_stratum, names=["stratum"]).reset_index(level=0)
        tables["weights"] = found.weights
    if found.calibration is not None:
        tables["calibration"] = flat(found.calibration.table)
    files = {f"{name}.csv": csv_bytes(_with_capitals(table)) for name, table in tables.items()}
    files["recommended_matrices.lgz"] = saved_bytes(found.matrices)
    files["recommendation.lgz"] = saved_bytes(found)
    record = _run_record(found, command, files)
    record["warnings"] = [reword(str(check)) for check in found.checks.failed]
    return _with_report(files, record, recommendation_page(found, record, threads, reword))


def _with_capitals(table: pd.DataFrame) -> pd.DataFrame:
    """TRUE and FALSE, which R and pandas both read as logical. R takes "True" for text."""
    words = {True: "TRUE", False: "FALSE"}
    return table.assign(**{str(name): table[name].map(words) for name in table.select_dtypes(bool)})


def _with_report(files: dict[str, bytes], record: dict[str, Any], report: str) -> dict[str, bytes]:
    text = {
        "report.html": report,
        "run.json": json.dumps(record, indent=2, ensure_ascii=False, default=str) + "\n",
    }
    # A file's name may hold bytes that are in no encoding.
    return {name: words.encode("utf-8", "replace") for name, words in text.items()} | files


def _run_record(
    found: Findings | Recommended, command: str | None, files: Iterable[str]
) -> dict[str, Any]:
    """All that is needed to repeat the run. It holds no time, so that a repeat is identical."""
    import scipy

    settings = dict(found.settings)
    return {
        "version": __version__,
        "seed": settings.pop("seed"),
        "command": command,
        "input": _input(found.data),
        "settings": settings,
        "models": {
            name: {
                "call": repr(fit.model),
                "settings": model_settings(fit.model),
                "by": list(fit.by),
                "replicates": 0 if fit.replicates is None else len(fit.replicates),
            }
            for name, fit in found.fits.items()
        },
        "software": {
            "python": platform.python_version(),
            "numpy": np.__version__,
            "scipy": scipy.__version__,
            "pandas": pd.__version__,
            "vector_path": show_config()["vector_path"],
        },
        "files": ["report.html", "run.json", *sorted(files)],
    }


def model_settings(model: Model) -> dict[str, object]:
    settings = model._settings()
    return {name: _input(x) if isinstance(x, Records) else x for name, x in settings.items()}


def _input(data: Records) -> dict[str, object]:
    notes = list(data.notes)
    return {"source": data.source, "sha256": data.sha256, "records": len(data), "notes": notes}
