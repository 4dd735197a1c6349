"""Tag recaptures and tank molts from a CSV file or a DataFrame."""

import hashlib
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lobstergrowth.data.records import Molts, Tags
from lobstergrowth.errors import DataError, warn

Source = str | os.PathLike[str] | pd.DataFrame
SHARED = {"sex": "sex", "id": "id lobster"} | {
    name: name for name in ("zone", "area", "injury", "period", "season")
}
TAGS = SHARED | {
    "release_size": "releasesize rellngth l1",
    "recapture_size": "recapturesize reclngth l2",
    "days": "days daysatliberty",
    "release_month": "releasemonth relmonth",
    "release_date": "releasedate",
    "recapture_date": "recapturedate",
    "release_time": "releasetime t1",
    "recapture_time": "t2",
    "years": "dt",
}
MOLTS = SHARED | {
    "premolt_size": "premoltsize pl presz",
    "postmolt_size": "postmoltsize cl postsz",
    "increment": "increment inc",
    "days": "days int",
}


def _load(
    source: Source,
    spellings: Mapping[str, str],
    columns: Mapping[str, str] | None,
    sex_codes: Mapping[Any, str] | None,
) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        frame = source.copy()
        if frame.index.name != "row":
            frame.index = pd.RangeIndex(len(frame), name="row")
    else:
        frame = pd.read_csv(source)
        frame.index = pd.RangeIndex(2, len(frame) + 2, name="row")
    known = {key: name for name, keys in spellings.items() for key in keys.split()}
    names = {h: known.get(re.sub(r"[\W_]", "", str(h).lower()), h) for h in frame}
    frame = frame.rename(columns=names | {h: name for name, h in (columns or {}).items()})
    if "id" in frame:
        frame["id"] = frame["id"].map(str, na_action="ignore")
    if "sex" in frame:
        codes = {"M": "male", "F": "female"} | {str(k): v for k, v in (sex_codes or {}).items()}
        frame["sex"] = frame["sex"].map(str, na_action="ignore").replace(codes)
        if not frame["sex"].dropna().isin(["male", "female"]).all():
            warn("Sex codes stay as written. Name them with sex_codes.")
    return frame


def _keep(frame: pd.DataFrame, source: Source, needed: list[str]) -> dict[str, Any]:
    if missing := [name for name in needed if name not in frame]:
        raise DataError(f"No column for {missing[0]} among {list(frame)}. Try columns=.")
    frame[needed] = frame[needed].astype(float)
    good = np.isfinite(frame[needed]).all(axis=1) & (frame[needed] >= 0).all(axis=1)
    table = isinstance(source, pd.DataFrame)
    content = frame.to_csv().encode()
    return {
        "frame": frame[good],
        "excluded": pd.DataFrame({"row": frame.index[~good], "reason": "a value is missing"}),
        "source": "a table" if table else Path(str(source)).name,
        "sha256": hashlib.sha256(content).hexdigest(),
    }


def read_tags(
    source: Source,
    *,
    columns: Mapping[str, str] | None = None,
    sex_codes: Mapping[Any, str] | None = None,
) -> Tags:
    """Read one row a recapture."""
    frame = _load(source, TAGS, columns, sex_codes)
    if "release_date" in frame:
        frame["release_date"] = pd.to_datetime(frame["release_date"])
        frame["release_month"] = frame["release_date"].dt.month
    if "recapture_date" in frame:
        frame["recapture_date"] = pd.to_datetime(frame["recapture_date"])
        if "days" not in frame and "release_date" in frame:
            frame["days"] = (frame["recapture_date"] - frame["release_date"]).dt.days
    if "release_month" in frame:
        frame["release_month"] = frame["release_month"].astype(float)
    if "recapture_time" in frame:
        frame["years"] = frame.pop("recapture_time") - frame["release_time"]
    if "days" not in frame and "years" in frame:
        frame["days"] = frame.pop("years") * 365.25
    return Tags(**_keep(frame, source, ["release_size", "recapture_size", "days"]))


def read_molts(
    source: Source,
    *,
    columns: Mapping[str, str] | None = None,
    sex_codes: Mapping[Any, str] | None = None,
) -> Molts:
    """Read one row a molt."""
    frame = _load(source, MOLTS, columns, sex_codes)
    if "increment" in frame and "premolt_size" in frame:
        frame["postmolt_size"] = frame["premolt_size"] + frame["increment"]
    elif "postmolt_size" in frame and "premolt_size" in frame:
        frame["increment"] = frame["postmolt_size"] - frame["premolt_size"]
    if "days" in frame:
        frame["days"] = frame["days"].astype(float)
    return Molts(**_keep(frame, source, ["premolt_size", "postmolt_size"]))
