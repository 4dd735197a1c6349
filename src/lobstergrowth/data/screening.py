"""Records that can be used, but that look like slips of the pen. They are flagged, not left out."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lobstergrowth._utils.constants import YEAR
from lobstergrowth.data import plausible
from lobstergrowth.data.account import Account
from lobstergrowth.data.parsing import dates, limits
from lobstergrowth.data.records import MAYBE_ANOTHER_ANIMAL
from lobstergrowth.data.size_classes import LIMITS

SLIPPED = "a size looks like a slipped decimal point"
YEARS_APART = 4  # A gap this long in the dates sets the programme apart from a stray date.


def flag_slipped_decimals(account: Account, sizes: pd.DataFrame) -> None:
    """Flag sizes that stand far apart from all others, or from the same animal's other size."""
    pooled = np.sort(sizes.to_numpy().ravel())
    # Juveniles may be a tenth of the median size, so it takes a gap in the sizes as well.
    median = pooled[len(pooled) // 2]
    gaps = np.flatnonzero(pooled[1:] > 2.5 * pooled[:-1])
    below, above = pooled[gaps], pooled[gaps + 1]
    low = min(below[below < median].max(initial=0), median / 4)
    high = max(above[above > median].min(initial=np.inf), median * 4)
    smaller, larger = sizes.to_numpy().min(axis=1), sizes.to_numpy().max(axis=1)
    slipped = sizes[(smaller <= low) | (larger >= high) | (larger > 5 * smaller)]
    reasons = [f"{SLIPPED}: {' to '.join(f'{x:g}' for x in row)}" for row in slipped.to_numpy()]
    account.flag(slipped.index, reasons)


def screen_records(account: Account, frame: pd.DataFrame, first: str, second: str) -> None:
    """Flag impossible growth and stray dates. `first` and `second` name the records' stages."""
    _flag_stray_dates(
        account, frame[[n for n in (f"{first}_date", f"{second}_date") if n in frame]]
    )
    before, after = frame[f"{first}_size"].to_numpy(), frame[f"{second}_size"].to_numpy()
    if _looks_swapped(account, after - before) or LIMITS[0] in frame:
        return
    is_molt = first == "premolt"  # A molt without growth has a flag of its own.
    days = frame["days"] if "days" in frame else pd.Series(np.nan, frame.index)
    typical_days = days.median() if days.notna().any() else 1.0
    limit, shrank, shot_up = _implausible(before, after, days.fillna(typical_days).to_numpy())
    flagged = account.flagged()
    explained = frame.index.isin(flagged["row"][flagged["reason"].str.startswith(SLIPPED)])

    positions = np.flatnonzero(shrank & ~explained & (not is_molt))
    reason = f"shrank by more than the {limit:.2g} mm that measurement error explains"
    reasons = [f"{reason}: {before[i]:g} to {after[i]:g}" for i in positions]
    account.flag(frame.index[positions], reasons)

    if len(positions) > max(len(frame) / 10, 4):
        account.doubts.append(
            f"{len(positions):,} of {len(frame):,} animals shrank by over {limit:.2g} mm, which is "
            "too many for slips, and casts doubt on the others too. Is each tag on one animal "
            "only, and are all sizes the same measure, in one unit?"
        )

    positions = np.flatnonzero(shot_up & ~explained)
    reasons = [
        f"grew far more than similar animals: {before[i]:g} to {after[i]:g}"
        + ("" if is_molt else f" in {days.iloc[i]:.0f} days")
        for i in positions
    ]
    account.flag(frame.index[positions], reasons)


def _implausible(
    before: np.ndarray, after: np.ndarray, days: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """The limit of shrinkage in mm, which animals shrank by more, and which grew too much."""
    growth = after - before
    limit = plausible.shrinkage_limit(before, growth, days)
    return limit, growth < -limit, growth > plausible.growth_limits(before, growth, days, limit)


def _looks_swapped(account: Account, growth: np.ndarray) -> bool:
    """Measurement error makes up to half of the animals shrink. Swapped columns make more."""
    shrank, grew = int((growth < 0).sum()), int((growth > 0).sum())
    if shrank <= 3 * grew + 4:
        return False
    account.doubts.append(
        f"{shrank:,} animals shrank and {grew:,} grew. Are the two sizes swapped, or in "
        "different units? Name their columns with columns= (--column NAME=HEADER)."
    )
    return True


def _as_days(when: pd.DataFrame) -> np.ndarray:
    """Dates as days from 1970, and NaN where there is none. Shape (n_records, n_columns)."""
    days = when.to_numpy("datetime64[D]")
    return np.where(np.isnat(days), np.nan, days.astype(np.int64))


def _flag_stray_dates(account: Account, when: pd.DataFrame) -> None:
    """Flag the few dates that a long gap parts from the rest, as a slip in the year does.

    A small earlier or later study is spared, as both dates of its records are beyond the gap.
    """
    days = _as_days(when)
    pooled = np.sort(days[~np.isnan(days)])
    if len(pooled) < plausible.FEWEST_RECORDS:
        return
    gaps = np.flatnonzero(np.diff(pooled) > YEARS_APART * YEAR)
    few = len(pooled) / 10
    start = pooled[gaps[gaps < few].max(initial=-1) + 1]
    end = pooled[gaps[gaps >= len(pooled) - 1 - few].min(initial=len(pooled) - 1)]
    inside, outside = (days >= start) & (days <= end), (days < start) | (days > end)
    wholly_outside = outside.any(axis=1) & ~inside.any(axis=1)
    stray = outside.any(axis=1)
    if wholly_outside.sum() > max(len(days) / 100, 1):
        stray &= ~wholly_outside
    years = f"{dates.as_iso(start)[:4]} to {dates.as_iso(end)[:4]}"
    reasons = [
        f"a date is far from the programme's years, {years}: {dates.as_iso(days[i][outside[i]][0])}"
        for i in np.flatnonzero(stray)
    ]
    account.flag(when.index[stray], reasons)


def captures_of(frame: pd.DataFrame) -> pd.DataFrame:
    """The `id`, `day` and `size` of each capture of the tags that have several dated records."""
    if "id" not in frame or "release_date" not in frame or LIMITS[0] in frame:
        return pd.DataFrame({"id": [], "day": [], "size": []})
    frame = frame[frame["id"].duplicated(keep=False)].dropna(subset=["id", "release_date"])
    limits.require_memory(2 * len(frame) * limits.RECORD_BYTES)
    released = _as_days(frame[["release_date"]])[:, 0]
    releases = frame[["id"]].assign(day=released, size=frame["release_size"])
    recaptures = frame[["id"]].assign(day=released + frame["days"], size=frame["recapture_size"])
    captures = pd.concat([releases, recaptures]).drop_duplicates()
    return captures.iloc[np.lexsort((captures["day"], pd.factorize(captures["id"])[0]))]


def flag_shared_tags(
    account: Account, frame: pd.DataFrame, captures: pd.DataFrame, known: Mapping[str, str]
) -> None:
    """Flag the records of each tag that may be on two animals. `known` has the reasons of some."""
    reasons = {**known, **_impossible_histories(frame, captures)}
    if reasons:
        shared = frame["id"][frame["id"].isin(list(reasons))]
        account.flag(shared.index, [reasons[tag] for tag in shared])


def _impossible_histories(frame: pd.DataFrame, captures: pd.DataFrame) -> dict[str, str]:
    """The tags whose sizes no one animal could have had, each with a reason.

    `captures` are in order of tag and time. A tag with only two has one step, which is its record,
    and that is screened already.
    """
    animal = pd.factorize(captures["id"])[0]
    has_more = np.bincount(animal)[animal] > 2
    first = np.flatnonzero((np.diff(animal) == 0) & has_more[1:])
    if not len(first):
        return {}
    size, day = captures["size"].to_numpy(), captures["day"].to_numpy()
    before = np.append(size[first], frame["release_size"])
    after = np.append(size[first + 1], frame["recapture_size"])
    days = np.append(day[first + 1] - day[first], frame["days"])
    _, shrank, shot_up = _implausible(before, after, days)
    odd = first[(shrank | shot_up)[: len(first)]]

    rows, ids = captures.index, captures["id"].to_numpy()
    return {
        ids[i]: f"its tag may be on two animals: {size[i]:g} (row {rows[i]}), then "
        f"{size[i + 1]:g} (row {rows[i + 1]}) after {day[i + 1] - day[i]:.0f} days"
        for i in odd
        if rows[i] != rows[i + 1]
    }


def flag_repeats(account: Account, frame: pd.DataFrame) -> None:
    """Flag the copies of a record, and tag numbers with two sexes."""
    if "id" in frame and frame["id"].is_unique:
        return
    alike = frame[frame.iloc[:, :3].duplicated(keep=False)]  # Few, so compare only these.
    hashes = _hashes(alike)
    is_copy = hashes.duplicated().to_numpy()
    is_tagged = alike["id"].notna().to_numpy() if "id" in alike else np.zeros(len(alike), bool)
    originals = hashes.index.to_series().groupby(hashes).transform("first")[is_copy & is_tagged]
    account.flag(originals.index, [f"duplicate row: same as row {row}" for row in originals])
    account.flag(alike.index[is_copy & ~is_tagged], MAYBE_ANOTHER_ANIMAL)
    if "id" in frame and "sex" in frame:
        rows = frame.index[two_sexes(frame["id"], frame["sex"])]
        account.flag(rows, "its tag number has two sexes")


def _hashes(frame: pd.DataFrame) -> pd.Series:
    try:
        return pd.util.hash_pandas_object(frame, index=False, categorize=False)
    except (TypeError, UnicodeError):  # A covariate holds such things as lists.
        return pd.util.hash_pandas_object(frame.map(repr), index=False)


def two_sexes(ids: pd.Series, sexes: pd.Series) -> np.ndarray:
    """The rows whose tag appears with more than one sex."""
    animal, sex = pd.factorize(ids)[0], pd.factorize(sexes)[0]
    known = (animal >= 0) & (sex >= 0)
    count = pd.Series(sex[known]).groupby(animal[known]).nunique()
    return np.isin(animal, count.index[count > 1])
