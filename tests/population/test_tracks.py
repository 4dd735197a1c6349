import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import lobstergrowth as lg
from lobstergrowth.population.sphere import direction
from lobstergrowth.population.tracks import POSITIONS

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")
DEGREE_KM = 6371.0088 * np.pi / 180
places = st.tuples(st.floats(1, 89) | st.floats(-89, -1), st.floats(-180, 180))


def table(*rows, **columns):
    return pd.DataFrame(rows, columns=POSITIONS).assign(**columns)


def test_the_four_points_of_the_compass():
    rows = [(0, 10, 1, 10), (0, 10, 0, 11), (0, 10, -1, 10), (0, 10, 0, 9)]
    with pytest.warns(lg.GrowthWarning, match="no clear direction"):
        result = lg.movement(table(*rows, days=[10, 20, 40, 50]))
    np.testing.assert_allclose(result.tracks["distance_km"], DEGREE_KM)
    assert result.tracks["bearing"].tolist() == [0, 90, 180, 270]
    speeds = DEGREE_KM / np.array([10, 20, 40, 50])
    row = result.summary().loc["all", "speed_km_per_day"]
    np.testing.assert_allclose(row[["estimate", "sd"]], [speeds.mean(), stats.sem(speeds)])
    assert result.directions.loc["all", "p_value"] == pytest.approx(1)
    assert result.directions.notna().all(axis=None)


@given(places, places)
def test_distance_is_symmetric_and_agrees_with_vectors(start, end):
    tracks = lg.movement(table(start + end, end + start)).tracks
    lat, lon = np.radians([start, end]).T
    a, b = np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    angle = np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b)), a @ b))
    np.testing.assert_allclose(tracks["distance_km"], angle * DEGREE_KM, atol=1e-8)
    if 0.001 < angle < 179:
        east = np.array([-np.sin(lon[0]), np.cos(lon[0]), 0])
        bearing = np.degrees(np.arctan2(b @ east, b @ np.cross(a, east)))
        assert (tracks["bearing"][0] - bearing + 180) % 360 == pytest.approx(180)


def test_a_track_across_the_180th_meridian():
    rows = [(-44, 179.9, -44, -179.9), (-44, 179.9, -44, 180.1), (-44, -179.9, -44, 179.9)]
    tracks = lg.movement(table(*rows)).tracks
    expected = 0.2 * DEGREE_KM * np.cos(np.radians(44))
    np.testing.assert_allclose(tracks["distance_km"], expected, rtol=1e-6)
    assert tracks["bearing"].tolist() == pytest.approx([90, 90, 270], abs=0.1)


def test_an_animal_that_did_not_move_has_no_say_in_the_direction():
    rows = [(19.7, -87.5, 19.7, -87.5), (5, 180, 5, -180), (0, 10, 0, 11), (0, 10, 0, 13)]
    result = lg.movement(table(*rows, days=10))
    assert result.tracks["moved"].tolist() == [False, False, True, True]
    assert result.tracks["speed_km_per_day"][:2].tolist() == [0, 0]
    assert result.directions.loc["all", ["n", "estimate"]].tolist() == [2, 90]
    assert result.summary()["estimate"]["all", "distance_km"] == pytest.approx(DEGREE_KM)
    assert "no bearing: 2" in repr(result)
    assert lg.movement(table(*rows), min_distance_km=200).tracks["moved"].sum() == 1


def test_a_group_of_one_or_of_stayers():
    rows = [(0, 10, 0, 11), (5, 5, 5, 5), (5, 5, 5, 5)]
    with pytest.warns(lg.GrowthWarning, match="Fewer than two animals moved in group f, m"):
        result = lg.movement(table(*rows, sex=["f", "m", "m"]), by="sex")
    assert result.directions.empty
    assert result.summary().to_numpy().tolist() == [[2, 0, 0, 0, 0, 0, 0]]


def test_mean_direction_wraps_at_north():
    bearings = np.array([350.0, 355, 5, 20, 340, 2, 11, 349])
    found = direction(bearings, np.ones(len(bearings)), 0.95)
    assert found.estimate == pytest.approx(stats.circmean(bearings, 360))
    assert found.resultant_length == pytest.approx(1 - stats.circvar(bearings, 360))
    # For bearings as close as these, the circle is nearly a line.
    linear = stats.ttest_1samp((bearings + 180) % 360 + 180, 0).confidence_interval()
    assert (found.lower, found.upper) == pytest.approx(linear, abs=0.3)


def test_rayleigh_p_value_agrees_with_simulation():
    bearings = np.array([10.0, 40, 75, 90, 130, 350, 300, 60, 200, 20])
    found = direction(bearings, np.ones(len(bearings)), 0.95)
    uniform = np.exp(2j * np.pi * np.random.default_rng(1).random((100_000, 10)))
    simulated = np.mean(abs(uniform.mean(axis=1)) >= found.resultant_length)
    assert found.p_value == pytest.approx(simulated, rel=0.05)


def test_recapture_rates_of_lozano_alvarez_1991():
    years = pd.DataFrame({"year": [1985] * 849 + [1986] * 407})
    rates = lg.movement(years, by="year", released={1985: 3470, 1986: 1324}).recapture_rates
    assert (100 * rates["estimate"]).round(1).tolist() == [24.5, 30.7]
    expected = stats.binomtest(849, 3470).proportion_ci()
    np.testing.assert_allclose(rates.loc[1985, ["lower", "upper"]], expected)


def test_zone_table_is_square_and_rates_include_zones_without_returns():
    data = pd.DataFrame({"from": list("bbbaa"), "to": ["a", "b", "sea", "a", None]})
    names = {"release_zone": "from", "recapture_zone": "to"}
    result = lg.movement(data, columns=names, released={"a": 10, "b": 6, "c": 5})
    assert result.zones.to_numpy().tolist() == [[1, 0, 0], [1, 1, 1], [0, 0, 0]]
    assert result.zone_shares["estimate"]["b", "sea"] == pytest.approx(1 / 3)
    assert result.recapture_rates["estimate"].to_dict() == {"a": 0.2, "b": 0.5, "c": 0}
    assert result.excluded["row"].tolist() == [4]
    assert "zone to zone" in result._repr_html_()


def test_missing_positions_and_days_are_listed():
    rows = [(1, 1, 2, 1), (1, 1, np.nan, 1), (1, 1, 0, 0), (1, 1, 3, 1)]
    result = lg.movement(table(*rows, days=[5, 5, 5, 0]), released=8)
    assert result.tracks.index.tolist() == [0, 3]
    assert result.excluded["row"].tolist() == [1, 2, 3]
    assert result.recapture_rates["estimate"].tolist() == [0.5]


def test_tags_carry_their_positions_and_warn_of_lost_recaptures():
    rows = [(0, 10, 1, 10)] * 3
    tags = lg.read_tags(table(*rows, release_size=60, recapture_size=[66, 70, None], days=100))
    with pytest.warns(lg.GrowthWarning, match="omit the 1 rows"):
        result = lg.movement(tags, released=10)
    assert result.tracks["speed_km_per_day"].tolist() == pytest.approx([DEGREE_KM / 100] * 2)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (table((19, -87, 95, -87)), {}, "recapture_latitude.* row 0"),
        (table((19, -87, 19, -999)), {}, "recapture_longitude"),
        (table((19, -87, 19, -87)).iloc[:, :3], {}, "no column recapture_longitude"),
        (table((19, -87, 19, -87)), {"by": "sex"}, "no column sex"),
        (table((19, -87, 19, -87)), {"released": 0}, "1 recaptures"),
        (table((19, -87, 19, -87), sex="f"), {"by": "sex", "released": {"m": 5}}, "'f' has 1"),
        (table((19, -87, 19, -87)), {"columns": {"lat": "x"}}, "Use only"),
        (table(), {}, "at least one row"),
        (pd.DataFrame({"x": [1]}), {}, "needs the columns"),
    ],
)
def test_unusable_input_says_why(data, options, message):
    with pytest.raises(lg.DataError, match=message):
        lg.movement(data, **options)


@pytest.mark.parametrize("pairs", ["first-last", "consecutive"])
def test_recapture_rates_from_captures_count_each_animal_once(pairs):
    dates = pd.to_datetime(["2020-01-01", "2020-03-01", "2020-06-01", "2020-09-01"] * 2)
    sizes = [70, 72, 74, 76, 60, 63, 50, 55]
    captures = pd.DataFrame({"id": [1, 1, 1, 1, 2, 2, 3, 4], "date": dates, "size": sizes})
    result = lg.movement(lg.read_captures(captures, pairs=pairs), released=4)
    assert result.recapture_rates["estimate"].tolist() == [0.5]
    assert result.checks.ok


def test_a_zone_is_the_same_as_a_number_and_as_text():
    data = pd.DataFrame({"release_zone": [1, 1, 2], "recapture_zone": ["1", "sea", "2"]})
    assert lg.movement(data).zones.to_numpy().tolist() == [[1, 0, 1], [0, 1, 0], [0, 0, 0]]


def grouped_tracks():
    rng = np.random.default_rng(1)
    rows = rng.normal([19.6, -87.5, 19.62, -87.47], 0.01, (30, 4))
    rows[:3, 2:] = rows[:3, :2]  # these did not move
    return table(
        *rows,
        days=rng.integers(30, 200, 30),
        count=rng.integers(1, 6, 30),
        sex=rng.choice(["female", "male"], 30),
        year=rng.choice([1985, 1986], 30),
        release_zone=rng.choice(["bay", "reef"], 30),
        recapture_zone=rng.choice(["bay", "reef"], 30),
    )


def test_a_row_with_a_count_is_that_many_animals():
    rows = grouped_tracks()
    written_out = rows.loc[rows.index.repeat(rows["count"])].drop(columns="count")
    options = {"by": "sex", "released": {"female": 200, "male": 300}}
    found, expected = (lg.movement(frame, **options) for frame in (rows, written_out))
    for name in ("directions", "zones", "recapture_rates"):
        pd.testing.assert_frame_equal(getattr(found, name), getattr(expected, name))
    pd.testing.assert_frame_equal(found.summary(), expected.summary())
    assert f"Tracks: {len(written_out)}." in str(found)
    with pytest.raises(lg.DataError, match="count at row 0"):
        lg.movement(rows.assign(count=1.5))


def test_several_columns_name_the_groups_as_a_fit_does():
    rows = grouped_tracks()
    groups = lg.movement(rows, by=["sex", "year"]).tracks["group"]
    assert groups.tolist() == (rows["sex"] + ", " + rows["year"].astype(str)).tolist()
