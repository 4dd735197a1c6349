"""Movement between release and recapture, and the share of tags that came back."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from lobstergrowth._utils import validation
from lobstergrowth._utils.display import Block, Check, Checks, Displayed, verdict, warn_failed
from lobstergrowth.data.factors import label
from lobstergrowth.data.records import Tags, animal_counts
from lobstergrowth.errors import DataError
from lobstergrowth.population import inputs, intervals, sphere
from lobstergrowth.population.group_tests import tally

POSITIONS = ["release_latitude", "release_longitude", "recapture_latitude", "recapture_longitude"]
ZONES = ["release_zone", "recapture_zone"]
COLUMNS = [*POSITIONS, "days", *ZONES, "count"]
MOST_ZONES = 500
# Why `read_captures` leaves out a capture without losing a recaptured animal.
NOT_LOST = ["the animal has only one usable capture", "between the first and last captures"]
Released = int | Mapping[Hashable, int] | pd.Series


@dataclass(frozen=True, repr=False, eq=False)
class Movement(Displayed):
    """Where tagged animals went, from `movement`. A table is empty if its columns were absent.

    Attributes
    ----------
    tracks : DataFrame
        For each recapture with positions: its `group`, `distance_km`, whether it `moved`, its
        `bearing` in degrees clockwise from north, and `speed_km_per_day`. An animal that did not
        move has no bearing, and one with no days at liberty has no speed; both are ``pd.NA``.
        Any `count` of the records is kept.
    directions : DataFrame
        For each group: the `n` that moved, their mean `resultant_length`, Rayleigh's `statistic`
        and `p_value`, and their mean bearing as `estimate`. Its interval runs clockwise from
        `lower` to `upper`, which may pass 0 or 360.
    zones : DataFrame
        The number of recaptures from each release zone (rows) in each zone (columns).
    recapture_rates : DataFrame
        The numbers `released` and `recaptured`, and their ratio with its exact interval.
    excluded : DataFrame
        The `row` and `reason` of each recapture left out of some table.
    checks : Checks
    level : float
    """

    tracks: pd.DataFrame
    directions: pd.DataFrame
    zones: pd.DataFrame
    recapture_rates: pd.DataFrame
    excluded: pd.DataFrame
    checks: Checks
    level: float

    @property
    def zone_shares(self) -> pd.DataFrame:
        """The share of each release zone's recaptures made in each zone, with exact intervals."""
        zones = self.zones[self.zones.sum(axis=1) > 0]
        totals = np.repeat(zones.sum(axis=1).to_numpy(), zones.shape[1])
        shares = intervals.binomial(zones.to_numpy().ravel(), totals, self.level)
        return shares.set_axis(pd.MultiIndex.from_product([zones.index, zones.columns]))

    def summary(self) -> pd.DataFrame:
        """Mean distance and speed with their intervals, for each group of two or more tracks."""
        rows = []
        for group, tracks in self.tracks.groupby("group", observed=True):
            for name in tracks.columns.intersection(["distance_km", "speed_km_per_day"]):
                known = tracks[tracks[name].notna()]
                x = tally(known[name].to_numpy(float), animal_counts(known))
                if x.n > 1:
                    reach = intervals.critical(self.level, x.n - 1)
                    mean = intervals.symmetric(x.mean, np.sqrt(x.variance / x.n), reach)
                    limits = mean.clip(lower=0).iloc[0]
                    rows.append((group, name, int(x.n), *limits, x.median, x.sizes.max()))
        columns = ["group", "quantity", "n", *intervals.COLUMNS, "median", "max"]
        return pd.DataFrame(rows, columns=columns).set_index(["group", "quantity"])

    def _blocks(self) -> Iterable[Block]:
        yield "Movement of recaptured animals"
        if len(self.tracks):
            animals = animal_counts(self.tracks).sum()
            still = animal_counts(self.tracks[~self.tracks["moved"]]).sum()
            yield f"Tracks: {animals:,.0f}. Did not move, and so have no bearing: {still:,.0f}."
        for title, table in (
            ("Mean distance and speed", self.summary()),
            ("Mean direction in degrees, and Rayleigh's test", self.directions),
            ("Recaptures from zone to zone", self.zones),
            ("Recapture rates", self.recapture_rates),
        ):
            if len(table):
                yield title
                yield table
        yield from verdict(self.checks)


def movement(
    recaptures: pd.DataFrame | Tags,
    *,
    columns: Mapping[str, str] | None = None,
    by: str | Sequence[str] | None = None,
    released: Released | None = None,
    min_distance_km: float = 0.0,
    level: float = 0.95,
) -> Movement:
    """Describe the distance, direction and zones of recaptures, and the recapture rates.

    Parameters
    ----------
    recaptures : DataFrame or Tags
        One row a recaptured animal, or as many as its `count`. Tracks need `release_latitude`,
        `release_longitude`, `recapture_latitude` and `recapture_longitude`, in decimal degrees
        north and east, and speeds need `days`. The zone table needs `release_zone` and
        `recapture_zone`.
    columns : mapping, optional
        From those names to the table's own.
    by : str or list of str, optional
        The columns that divide the animals into groups. The zone table pools them.
    released : int or mapping, optional
        The number tagged: in all; or in each group of `by`; or, without `by`, in each release zone.
        In Tags, an `id` that repeats counts as one recapture.
    min_distance_km : float
        An animal found within this distance did not move. Set it to the error of the positions.
    level : float
        The confidence level.

    Returns
    -------
    Movement
        With `.tracks`, `.summary()`, `.directions`, `.zones` and `.recapture_rates`.

    Examples
    --------
    >>> import pandas as pd
    >>> import lobstergrowth as lg
    >>> table = pd.DataFrame({"release_zone": "bay", "recapture_zone": ["bay", "reef", "reef"]})
    >>> lg.movement(table, released=12).recapture_rates["estimate"].to_dict()
    {'all': 0.25}
    """
    validation.checked_level(level)
    min_distance_km = validation.number("min_distance_km", min_distance_km, 0)
    by = validation.names("by", by)
    frame = _read(recaptures, columns or {}, by)
    if "release_latitude" not in frame and "recapture_zone" not in frame and released is None:
        raise DataError(
            f"Movement needs the columns {', '.join(POSITIONS)}; or {' and '.join(ZONES)}. "
            "Name yours with columns={'release_latitude': 'LAT1', ...}."
        )
    excluded = _excluded(frame)
    tracks = _tracks(frame, min_distance_km)
    directions, direction_check = _directions(tracks, level)
    doubts = [inputs.exclusion_check(excluded), *([direction_check] if len(tracks) else [])]
    animals = frame
    if released is not None and isinstance(recaptures, Tags):
        if (ids := recaptures.frame.get("id")) is not None:
            animals = frame[ids.isna() | ~ids.duplicated()]
        doubts.append(_lost_check(recaptures))
    rates = _recapture_rates(animals, released, bool(by), level)
    zones = _zones(frame)
    warn_failed(doubts)
    return Movement(tracks, directions, zones, rates, excluded, Checks(tuple(doubts)), level)


def _read(
    source: pd.DataFrame | Tags, columns: Mapping[str, str], by: tuple[str, ...]
) -> pd.DataFrame:
    """Each row's `group`, and whichever of the known columns the table has, under our names."""
    table = source.frame if isinstance(source, Tags) else source
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise DataError("`recaptures` must be a DataFrame or Tags with at least one row.")
    if unknown := set(columns) - set(COLUMNS):
        raise DataError(f"`columns` maps {inputs.listed(unknown)}. Use only {', '.join(COLUMNS)}.")
    headers = {name: name for name in COLUMNS if name in table} | dict(columns)
    group_headers = [headers.get(name, name) for name in by]
    _require_columns(table, headers, group_headers)

    frame = pd.DataFrame({"group": "all"}, index=table.index)
    if by:
        groups = table[group_headers[0]] if len(by) == 1 else inputs.joined(table[group_headers])
        frame["group"] = inputs.labels(groups, "by")
    for name, header in headers.items():
        if name == "count":
            frame[name] = inputs.whole_frequencies(table[header], table.index)
        elif name in ZONES:
            frame[name] = inputs.labels(table[header], header)
        else:
            frame[name] = inputs.numbers(table[header], header)
    _require_degrees(frame, headers)
    return frame


def _require_columns(table: pd.DataFrame, headers: Mapping[str, str], by: list[str]) -> None:
    """One position needs the other three, and a recapture zone needs its release zone."""
    wanted = [*headers.values(), *by]
    if set(headers) & set(POSITIONS):
        wanted += [name for name in POSITIONS if name not in headers]
    if "recapture_zone" in headers and "release_zone" not in headers:
        wanted.append("release_zone")
    if absent := [name for name in wanted if name not in table]:
        raise DataError(
            f"There is no column {inputs.listed(absent)}. The table has "
            f"{inputs.listed(table.columns)}. Name yours with `columns`."
        )


def _require_degrees(frame: pd.DataFrame, headers: Mapping[str, str]) -> None:
    for name in frame.columns.intersection(POSITIONS):
        low, high = (-90, 90) if "latitude" in name else (-180, 360)
        outside = (frame[name] < low) | (frame[name] > high)
        if outside.any():
            raise DataError(
                f"`{headers[name]}` is outside {low} to {high} at row "
                f"{inputs.listed(frame.index[outside])}. Give decimal degrees, leave unknown "
                "positions blank, and check that latitude and longitude are not swapped."
            )


def _lost_check(tags: Tags) -> Check:
    lost = (~tags.excluded["reason"].isin(NOT_LOST)).sum()
    problem = (
        f"The recapture rates omit the {lost} rows that were excluded when the tags were read, "
        "so they may be too low. Pass a table with one row for each animal recaptured, "
        "as in `recaptures=pd.read_csv(path)`."
    )
    return inputs.check("recaptures", problem if lost else "", "Every recapture is counted.")


def _unplaced(frame: pd.DataFrame) -> inputs.Flags:
    """A position of exactly (0, 0) is how many databases write a blank."""
    positions = frame[POSITIONS].to_numpy().reshape(-1, 2, 2)
    return np.isnan(positions).any(axis=(1, 2)) | (positions == 0).all(axis=2).any(axis=1)


def _excluded(frame: pd.DataFrame) -> pd.DataFrame:
    faults = {"the group is missing": frame["group"].isna().to_numpy()}
    if "release_latitude" in frame:
        faults["a position is missing or (0, 0), so there is no track"] = _unplaced(frame)
        if "days" in frame:
            timeless = ~inputs.positive(frame["days"].to_numpy())
            faults["the days are missing or not above zero, so there is no speed"] = timeless
    if "release_zone" in frame:
        zones = frame[frame.columns.intersection(ZONES)]
        faults["a zone is missing"] = zones.isna().any(axis=1).to_numpy()
    # A row may be missing from several tables, so it is listed once for each reason.
    tables = [inputs.screen(frame.index, {reason: rows})[1] for reason, rows in faults.items()]
    return pd.concat([t for t in tables if len(t)] or tables[:1], ignore_index=True)


def _tracks(frame: pd.DataFrame, min_distance_km: float) -> pd.DataFrame:
    if "release_latitude" not in frame:
        return pd.DataFrame(columns=["group", "distance_km", "moved", "bearing"])
    frame = frame[~_unplaced(frame) & (animal_counts(frame) > 0)]
    positions = frame[POSITIONS].to_numpy()
    distance, bearing = sphere.great_circle(positions[:, :2], positions[:, 2:])
    moved = distance > max(min_distance_km, 1e-6)  # a millimetre allows for rounding
    tracks = frame[["group"]].assign(distance_km=distance, moved=moved)
    tracks["bearing"] = pd.arrays.FloatingArray(bearing, ~moved)
    if "days" in frame:
        timed = inputs.positive(frame["days"].to_numpy())
        speed = distance / np.where(timed, frame["days"], 1)
        tracks["speed_km_per_day"] = pd.arrays.FloatingArray(speed, ~timed)
    if "count" in frame:
        tracks["count"] = frame["count"].to_numpy()
    return tracks


def _directions(tracks: pd.DataFrame, level: float) -> tuple[pd.DataFrame, Check]:
    found, without = {}, []
    for group, part in tracks.groupby("group", observed=True):
        moved = part[part["moved"]]
        counts = animal_counts(moved)
        if counts.sum() < 2:
            without.append(group)
        else:
            found[group] = sphere.direction(moved["bearing"].to_numpy(float), counts, level)
    index = pd.Index(found, name="group")
    table = pd.DataFrame(found.values(), index=index, columns=sphere.Direction._fields)
    problems = []
    if without:
        problems.append(
            f"Fewer than two animals moved in group {inputs.listed(without)}, "
            "so it has no mean direction. Its tracks are in `.tracks`."
        )
    if len(vague := table.index[table["upper"] - table["lower"] > 359]):
        problems.append(
            f"Group {inputs.listed(vague)} shows no clear direction, so its mean bearing says "
            "nothing: the interval is the whole circle. To see why, try `lg.plot.rose(result)`."
        )
    return table, inputs.check("direction", " ".join(problems), "Every group has a direction.")


def _zones(frame: pd.DataFrame) -> pd.DataFrame:
    """A square table, so that its diagonal holds the animals that stayed."""
    zones: dict[str, Hashable] = {}
    if "recapture_zone" in frame:
        # Zone 1 is read as "1" in a column that also holds words, and is still the same zone.
        for column in ZONES:
            for zone in frame[column].cat.categories:
                zones.setdefault(label(zone), zone)
    if len(zones) > MOST_ZONES:
        raise DataError(f"There are {len(zones)} zones. Pool them into at most {MOST_ZONES}.")
    counts = np.zeros((len(zones), len(zones)), dtype=np.int64)
    if zones:
        zoned = frame.dropna(subset=ZONES)
        place = {name: index for index, name in enumerate(zones)}
        start, end = (zoned[x].astype(object).map(label).map(place).to_numpy(int) for x in ZONES)
        np.add.at(counts, (start, end), animal_counts(zoned).astype(np.int64))
    names = pd.Index(list(zones.values()))
    return pd.DataFrame(counts, names.rename("release_zone"), names.rename("recapture_zone"))


def _recapture_rates(
    frame: pd.DataFrame, released: Released | None, grouped: bool, level: float
) -> pd.DataFrame:
    if released is None:
        return pd.DataFrame(columns=["released", "recaptured", *intervals.COLUMNS])
    animals = pd.Series(animal_counts(frame).astype(np.int64), frame.index)
    if isinstance(released, Mapping | pd.Series):
        column = "group" if grouped else "release_zone"
        if column not in frame:
            raise DataError("Numbers released by group need `by`, or a `release_zone` column.")
        returned = animals.groupby(frame[column], observed=True).sum().to_dict()
        recorded = {label(name): name for name in returned}  # so that 1, 1.0 and "1" are one zone
        tagged = {recorded.get(label(name), name): n for name, n in released.items()}
    else:
        tagged, returned = {"all": released}, {"all": int(animals.sum())}
    for name in tagged | returned:
        number, back = tagged.get(name, 0), returned.get(name, 0)
        if not (isinstance(number, Real) and float(number).is_integer() and float(number) >= back):
            raise DataError(
                f"{name!r} has {back} recaptures, but `released` gives {tagged.get(name)!r} for "
                "it. Give the whole number tagged, and one row for each animal recaptured."
            )
    rows = {name: (int(n), returned.get(name, 0)) for name, n in tagged.items() if n}
    index = pd.Index(rows, name="group")
    table = pd.DataFrame(rows.values(), index=index, columns=["released", "recaptured"])
    rates = intervals.binomial(table["recaptured"], table["released"], level)
    return table.join(rates.set_axis(index))
