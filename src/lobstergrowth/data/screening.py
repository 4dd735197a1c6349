"""Records that can be used, but that look like slips of the pen."""

import numpy as np
import pandas as pd

from lobstergrowth.data.reading import Reading
from lobstergrowth.data.records import MAYBE_ANOTHER_ANIMAL


def flag_slipped_decimals(reading: Reading, *sizes: np.ndarray) -> None:
    """Flag sizes that stand far apart from all others, or from the same animal's other size."""
    pooled = np.sort(np.concatenate([size[reading.kept] for size in sizes]))
    if not len(pooled):
        return
    # Juveniles may be a tenth of the median size, so it takes a gap in the sizes as well.
    median = pooled[len(pooled) // 2]
    gaps = np.flatnonzero(pooled[1:] > 2.5 * pooled[:-1])
    low = min(pooled[gaps][pooled[gaps] < median].max(initial=0), median / 4)
    high = max(pooled[gaps + 1][pooled[gaps + 1] > median].min(initial=np.inf), median * 4)
    smaller, larger = np.min(sizes, axis=0), np.max(sizes, axis=0)
    reading.flag(
        (smaller <= low) | (larger >= high) | (larger > 5 * smaller),
        lambda i: (
            "a size looks like a slipped decimal point: "
            + " to ".join(f"{size[i]:g}" for size in sizes)
        ),
    )


def doubt_shrinking(reading: Reading, increments: np.ndarray) -> None:
    """Measurement error makes up to half of the animals shrink. Swapped columns make more."""
    shrank, grew = (int((sign * increments[reading.kept] > 0).sum()) for sign in (-1, 1))
    if shrank > 3 * grew + 4:
        reading.table.doubts.append(
            f"{shrank:,} animals shrank and {grew:,} grew. Are the two sizes swapped, or in "
            "different units? Name their columns with columns= (--column NAME=HEADER)."
        )


def flag_repeats(reading: Reading, frame: pd.DataFrame) -> None:
    """Flag the copies of a record, and tag numbers with two sexes. `frame` has the kept rows."""
    if "id" in frame and frame["id"].is_unique:
        return
    kept = np.flatnonzero(reading.kept)

    def among_all(mask: np.ndarray) -> np.ndarray:
        return np.bincount(kept[mask], minlength=len(reading.kept)) > 0

    alike = frame.iloc[:, :3].duplicated(keep=False).to_numpy()  # Few, so compare only these.
    hashes, copies = _hashes(frame[alike]), alike.copy()
    copies[alike] = hashes.duplicated()
    if copies.any():
        tagged = frame["id"].notna().to_numpy() if "id" in frame else np.zeros(len(frame), bool)
        first = np.zeros(len(reading.kept), dtype=np.int64)
        first[kept[alike]] = hashes.index.to_series().groupby(hashes).transform("first")
        reading.flag(among_all(copies & tagged), lambda i: f"duplicate row: same as row {first[i]}")
        reading.flag(among_all(copies & ~tagged), MAYBE_ANOTHER_ANIMAL, routine=True)
    if "id" in frame and "sex" in frame:
        reading.flag(among_all(two_sexes(frame)), "its tag number has two sexes")


def _hashes(frame: pd.DataFrame) -> pd.Series:
    try:
        return pd.util.hash_pandas_object(frame, index=False, categorize=False)
    except (TypeError, UnicodeError):  # A covariate holds such things as lists.
        return pd.util.hash_pandas_object(frame.map(repr), index=False)


def two_sexes(frame: pd.DataFrame) -> np.ndarray:
    """The rows whose `id` appears with more than one `sex`."""
    animal, sex = pd.factorize(frame["id"])[0], pd.factorize(frame["sex"])[0]
    known = (animal >= 0) & (sex >= 0)
    sexes = pd.Series(sex[known]).groupby(animal[known]).nunique()
    return np.isin(animal, sexes.index[sexes > 1])
