"""The files that a run leaves in its folder."""

import json
import platform
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from lobstergrowth._utils.constants import __version__
from lobstergrowth._utils.parallel import show_config
from lobstergrowth.data.records import Records
from lobstergrowth.export.output import PathLike, check_folder
from lobstergrowth.export.saved import saved_bytes
from lobstergrowth.export.tables import csv_bytes
from lobstergrowth.models.base import Model
from lobstergrowth.report.findings import Findings

TABLES = (
    "parameters correlations fits running matrices annual_matrices norms net_growth filled_rows "
    "residuals comparison differences penalty_sweep permutation_tests checks excluded flagged"
)


def check_out(folder: PathLike, models: Iterable[str]) -> None:
    """Refuse, before the work, a folder in which a run of these models could not be written."""
    saved = [f"{name}_{kind}.lgz" for name in models for kind in ("fit", "matrices")]
    tables = [f"{name}.csv" for name in TABLES.split()]
    check_folder(folder, ["report.html", "run.json", *tables, *saved])


def run_files(findings: Findings, command: str | None, threads: int | None) -> dict[str, bytes]:
    """The report, run.json, a CSV for each table, and each fit and its matrices for `load`."""
    from lobstergrowth.report.page import page  # here, to keep the package quick to import

    files = {f"{name}.csv": csv_bytes(table) for name, table in findings.tables.items()}
    files |= {f"{name}_fit.lgz": saved_bytes(fit) for name, fit in findings.fits.items()}
    files |= {f"{name}_matrices.lgz": saved_bytes(m) for name, m in findings.matrices.items()}
    record = run_record(findings, command) | {"files": ["report.html", "run.json", *sorted(files)]}
    text = {
        "report.html": page(findings, record, threads),
        "run.json": json.dumps(record, indent=2, ensure_ascii=False, default=str) + "\n",
    }
    # A file's name may hold bytes that are in no encoding.
    return {name: words.encode("utf-8", "replace") for name, words in text.items()} | files


def run_record(findings: Findings, command: str | None) -> dict[str, Any]:
    """All that is needed to repeat the run. It holds no time, so that a repeat is identical."""
    import scipy

    settings = dict(findings.settings)
    return {
        "version": __version__,
        "seed": settings.pop("seed"),
        "command": command,
        "input": _input(findings.data),
        "settings": settings,
        "models": {
            name: {
                "call": repr(fit.model),
                "settings": model_settings(fit.model),
                "by": list(fit.by),
                "replicates": 0 if fit.replicates is None else len(fit.replicates),
            }
            for name, fit in findings.fits.items()
        },
        "failures": dict(findings.failures),
        "warnings": [f"{place}: {message}" for place, message in findings._warnings()],
        "software": {
            "python": platform.python_version(),
            "numpy": np.__version__,
            "scipy": scipy.__version__,
            "pandas": pd.__version__,
            "vector_path": show_config()["vector_path"],
        },
    }


def model_settings(model: Model) -> dict[str, object]:
    settings = model._settings()
    return {name: _input(x) if isinstance(x, Records) else x for name, x in settings.items()}


def _input(data: Records) -> dict[str, object]:
    notes = list(data.notes)
    return {"source": data.source, "sha256": data.sha256, "records": len(data), "notes": notes}
