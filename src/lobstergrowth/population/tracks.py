"""Movement between release and recapture, and the share of tags that came back."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from lobstergrowth._utils import validation
from lobstergrowth._utils.display import Block, Check, Checks, Displayed, verdict, warn_failed
from lobstergrowth.data.factors import label
from lobstergrowth.data.records import Tags
from lobstergrowth.errors import DataError
from lobstergrowth.population import inputs, intervals, sphere

POSITIONS = ["release_latitude", "release_longitude", "recapture_latitude", "recapture_longitude"]
ZONES = ["release_zone", "recapture_zone"]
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
                x = tracks[name].dropna().astype(float)
                if len(x) > 1:
                    reach = intervals.critical(self.level, len(x) - 1)
                    mean = intervals.symmetric(x.mean(), x.sem(), reach).clip(lower=0).iloc[0]
                    rows.append((group, name, len(x), *mean, x.median(), x.max()))
        columns = ["group", "quantity", "n", *intervals.COLUMNS, "median", "max"]
        return pd.DataFrame(rows, columns=columns).set_index(["group", "quantity"])

    def _blocks(self) -> Iterable[Block]:
        yield "Movement of recaptured animals"
        if len(self.tracks):
            still = len(self.tracks) - self.tracks["moved"].sum()
            yield f"Tracks: {len(self.tracks):,}. Did not move, and so have no bearing: {still:,}."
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
    by: str | None = None,
    released: Released | None = None,
    min_distance_km: float = 0.0,
    level: float = 0.95,
) -> Movement:
    """Describe the distance, direction and zones of recaptures, and the recapture rates.

    Parameters
    ----------
    recaptures : DataFrame or Tags
        One row a recaptured animal. Tracks need `release_latitude`, `release_longitude`,
        `recapture_latitude` and `recapture_longitude`, in decimal degrees north and east, and
        speeds need `days`. The zone table needs `release_zone` and `recapture_zone`.
    columns : mapping, optional
        From those names to the table's own.
    by : str, optional
        The column that divides the animals into groups. The zone table pools them.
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
    frame = _read(recaptures, columns or {}, by)
    if POSITIONS[0] not in frame and ZONES[1] not in frame and released is None:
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
    rates = _recapture_rates(animals, released, by, level)
    zones = _zones(frame)
    warn_failed(doubts)
    return Movement(tracks, directions, zones, rates, excluded, Checks(tuple(doubts)), level)


def _read(source: pd.DataFrame | Tags, columns: Mapping[str, str], by: str | None) -> pd.DataFrame:
    table = source.frame if isinstance(source, Tags) else source
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise DataError("`recaptures` must be a DataFrame or Tags with at least one row.")
    known = [*POSITIONS, "days", *ZONES]
    if unknown := set(columns) - set(known):
        raise DataError(f"`columns` maps {inputs.listed(unknown)}. Use only {', '.join(known)}.")
    if not isinstance(by, str | None):
        raise DataError("`by` must be the name of one column, such as by='sex'.")
    names = {name: name for name in known if name in table} | dict(columns)
    if by is not None:
        names["group"] = names.get(by, by)
    wanted = [*names.values()]
    if set(names) & set(POSITIONS):
        wanted += [name for name in POSITIONS if name not in names]
    if ZONES[1] in names and ZONES[0] not in names:
        wanted.append(ZONES[0])
    if absent := [name for name in wanted if name not in table]:
        raise DataError(
            f"There is no column {inputs.listed(absent)}. The table has "
            f"{inputs.listed(table.columns)}. Name yours with `columns`."
        )
    frame = pd.DataFrame({"group": "all"}, index=table.index)
    for name, header in names.items():
        read = inputs.labels if name in (*ZONES, "group") else inputs.numbers
        frame[name] = read(table[header], header)
    for name in frame.columns.intersection(POSITIONS):
        low, high = (-90, 90) if "latitude" in name else (-180, 360)
        if (bad := (frame[name] < low) | (frame[name] > high)).any():
            raise DataError(
                f"`{names[name]}` is outside {low} to {high} at row "
                f"{inputs.listed(frame.index[bad])}. Give decimal degrees, leave unknown "
                "positions blank, and check that latitude and longitude are not swapped."
            )
    return frame


def _lost_check(tags: Tags) -> Check:
    lost = (~tags.excluded["reason"].isin(NOT_LOST)).sum()
    problem = (
        f"The recapture rates omit the {lost} rows that were excluded when the tags were read, "
        "so they may be too low. Pass a DataFrame with one row for each animal recaptured."
    )
    return inputs.check("recaptures", problem if lost else "", "Every recapture is counted.")


def _unplaced(frame: pd.DataFrame) -> inputs.Flags:
    """A position of exactly (0, 0) is how many databases write a blank."""
    positions = frame[POSITIONS].to_numpy().reshape(-1, 2, 2)
    return np.isnan(positions).any(axis=(1, 2)) | (positions == 0).all(axis=2).any(axis=1)


def _excluded(frame: pd.DataFrame) -> pd.DataFrame:
    faults = {"the group is missing": frame["group"].isna().to_numpy()}
    if POSITIONS[0] in frame:
        faults["a position is missing or (0, 0), so there is no track"] = _unplaced(frame)
        if "days" in frame:
            timeless = ~inputs.positive(frame["days"].to_numpy())
            faults["the days are missing or not above zero, so there is no speed"] = timeless
    if ZONES[0] in frame:
        zones = frame[frame.columns.intersection(ZONES)]
        faults["a zone is missing"] = zones.isna().any(axis=1).to_numpy()
    # A row may be missing from several tables, so it is listed once for each reason.
    tables = [inputs.screen(frame.index, {reason: rows})[1] for reason, rows in faults.items()]
    return pd.concat([t for t in tables if len(t)] or tables[:1], ignore_index=True)


def _tracks(frame: pd.DataFrame, min_distance_km: float) -> pd.DataFrame:
    if POSITIONS[0] not in frame:
        return pd.DataFrame(columns=["group", "distance_km", "moved", "bearing"])
    frame = frame[~_unplaced(frame)]
    positions = frame[POSITIONS].to_numpy()
    distance, bearing = sphere.great_circle(positions[:, :2], positions[:, 2:])
    moved = distance > max(min_distance_km, 1e-6)  # a millimetre allows for rounding
    tracks = frame[["group"]].assign(distance_km=distance, moved=moved)
    tracks["bearing"] = pd.arrays.FloatingArray(bearing, ~moved)
    if "days" in frame:
        timed = inputs.positive(frame["days"].to_numpy())
        speed = distance / np.where(timed, frame["days"], 1)
        tracks["speed_km_per_day"] = pd.arrays.FloatingArray(speed, ~timed)
    return tracks


def _directions(tracks: pd.DataFrame, level: float) -> tuple[pd.DataFrame, Check]:
    found, without = {}, []
    for group, part in tracks.groupby("group", observed=True):
        bearings = part["bearing"].dropna().to_numpy(dtype=float)
        if len(bearings) < 2:
            without.append(group)
        else:
            found[group] = sphere.direction(bearings, level)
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
            "nothing: the interval is the whole circle."
        )
    return table, inputs.check("direction", " ".join(problems), "Every group has a direction.")


def _zones(frame: pd.DataFrame) -> pd.DataFrame:
    """A square table, so that its diagonal holds the animals that stayed."""
    names: list[Hashable] = []
    counts = np.zeros((0, 0), dtype=int)
    if ZONES[1] in frame:
        # Zone 1 is read as "1" in a column that also holds words, and is still the same zone.
        zones: dict[str, Hashable] = {}
        for zone in (z for name in ZONES for z in frame[name].cat.categories):
            zones.setdefault(label(zone), zone)
        names = list(zones.values())
        if len(names) > MOST_ZONES:
            raise DataError(f"There are {len(names)} zones. Pool them into at most {MOST_ZONES}.")
        pairs = frame[ZONES].dropna().astype(object)
        place = {name: index for index, name in enumerate(zones)}
        places = tuple(pairs[name].map(label).map(place).to_numpy(dtype=int) for name in ZONES)
        counts = np.zeros((len(names), len(names)), dtype=int)
        np.add.at(counts, places, 1)
    return pd.DataFrame(counts, pd.Index(names, name=ZONES[0]), pd.Index(names, name=ZONES[1]))


def _recapture_rates(
    frame: pd.DataFrame, released: Released | None, by: str | None, level: float
) -> pd.DataFrame:
    if released is None:
        return pd.DataFrame(columns=["released", "recaptured", *intervals.COLUMNS])
    if isinstance(released, Mapping | pd.Series):
        column = "group" if by else ZONES[0]
        if column not in frame:
            raise DataError("Numbers released by group need `by`, or a `release_zone` column.")
        tagged, returned = dict(released.items()), frame[column].value_counts().to_dict()
    else:
        tagged, returned = {"all": released}, {"all": len(frame)}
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
