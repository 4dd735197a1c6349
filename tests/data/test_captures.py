import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lobstergrowth as lg

CAPTURES = """\
Tag,Date,CL,Sex,Zone
007,2001-04-11,66,,ocean
007,2001-01-01,60,F,bay
008,2001-01-01,70,M,bay
007,2001-01-03,60.4,F,reef
008,2001-01-02,69.9,M,bay
009,2001-01-01,80,M,bay
007,2002-01-01,75,F,ocean
"""
NAMES = ["id", "release_size", "recapture_size", "days", "sex", "zone"]


def test_first_and_last(read):
    tags = read(CAPTURES, lg.read_captures)
    assert tags.frame[NAMES].T.to_dict("list") == {
        3: ["007", 60, 75, 365, "female", "bay"],
        4: ["008", 70, 69.9, 1, "male", "bay"],
    }
    assert tags.excluded["row"].tolist() == [2, 5, 7]
    assert read(CAPTURES, lg.read_captures, min_days=2).excluded["row"].tolist() == [2, 4, 5, 6, 7]


def test_a_chain_passes_over_a_capture_that_comes_too_soon(read):
    tags = read(CAPTURES, lg.read_captures, pairs="consecutive", min_days=30)
    assert tags.frame[NAMES].to_numpy().tolist() == [
        ["007", 60, 66, 100, "female", "bay"],
        ["007", 66, 75, 265, "female", "ocean"],
    ]
    assert tags.frame["release_month"].tolist() == [1, 4]
    assert tags.frame["recapture_date"][3] == tags.frame["release_date"][2]
    pd.testing.assert_frame_equal(lg.read_tags(tags.frame).frame, tags.frame)


@given(
    st.sets(st.tuples(st.integers(1, 5), st.integers(0, 40)), max_size=30),
    st.sampled_from(["first-last", "consecutive"]),
    st.integers(0, 15),
)
def test_pairs_agree_with_a_plain_loop(captures, pairs, min_days):
    captures = [(0, 0), *captures, (0, 50)]
    expected = []
    for animal in range(6):
        days = sorted(day for tag, day in captures if tag == animal)
        chain = days[:1]
        for day in days[1:] if pairs == "consecutive" else days[1:][-1:]:
            chain += [day] * (day - chain[-1] >= min_days)
        expected += [[str(animal), 50 + a, 50 + b, b - a] for a, b in itertools.pairwise(chain)]
    table = pd.DataFrame(
        [(tag, pd.Timestamp(2001, 1, 1) + pd.Timedelta(days=d), 50 + d) for tag, d in captures],
        columns=["id", "date", "size"],
    )
    tags = lg.read_captures(table, pairs=pairs, min_days=min_days)
    assert sorted(tags.frame[NAMES[:4]].to_numpy().tolist()) == expected
    assert len(tags) + tags.frame["id"].nunique() + len(tags.excluded) == len(table)


def test_contradictions_are_reported_and_not_guessed_at(doubted):
    extra = "008,2001-05-01,75,F,\n009,2001-01-01,81,M,\n009,2002-01-01,90,M,\n"
    extra += "007,2002-01-01,75,F,\nNA,2001-01-01,60,M,\nNA,2002-01-01,70,M,\n"
    extra += "none,2001-01-01,60,M,\nnone,2002-01-01,70,M,\n"
    tags = doubted("two sizes on one day", CAPTURES + extra, lg.read_captures, pairs="consecutive")
    assert tags.frame["id"].tolist() == ["007"] * 3
    assert tags.excluded.groupby("reason")["row"].agg(list).to_dict() == {
        "its tag number has two sexes": [4, 6, 9],
        "its tag number has two sizes on one day": [7, 10, 11],
        "duplicate row: the same tag, day and size": [12],
        "id is missing": [13, 14, 15, 16],
    }


def test_tags_that_lost_their_zeros(doubted):
    doubted("'007' and '7'", CAPTURES + "7,2003-01-01,80,F,bay\n", lg.read_captures)


def test_omalley_measurement_error_from_immediate_recaptures():
    rng, n = np.random.default_rng(0), 2000
    sex = np.repeat(["male", "female"], n // 2)
    change = np.where(sex == "male", rng.normal(0.13, 0.12, n), rng.normal(0.16, 0.17, n))
    first = pd.DataFrame({"id": range(n), "sex": sex, "date": "2001-06-01", "size": 60.0})
    again, later = first.assign(date="2001-06-03", size=60 + change), first.assign(size=70.0)
    table = pd.concat([first, again, later.assign(date="2002-06-01")])
    tags = lg.read_captures(table, min_days=30)
    for group, part in {
        "male": change[: n // 2],
        "female": change[n // 2 :],
        "all": change,
    }.items():
        expected = [part.mean(), part.std(ddof=1), len(part)]
        np.testing.assert_allclose(tags.measurement_error.loc[group, ["m", "s", "n"]], expected)
    assert "Measurement error of an increment" in repr(tags)
    assert lg.read_captures(table, immediate_days=1).measurement_error is None


def test_other_forms_of_time(read):
    parts = read("id,size,Year,Month,Day\n1,60,2001,1,1\n1,62,2001,2,1", lg.read_captures)
    assert parts.frame["days"][2] == 31
    text = "id,size,time\n1,60,2001.25\n1,62,2002.25"
    frame = read(text, lg.read_captures, time_unit="years").frame
    assert frame.loc[2, ["days", "release_time"]].tolist() == [365.25, 2001.25]
    with pytest.raises(lg.DataError, match="--time-unit"):
        read(text, lg.read_captures)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (CAPTURES, {"pairs": "all"}, "first-last"),
        (CAPTURES, {"min_days": float("nan")}, "min_days"),
        (CAPTURES, {"min_days": 1000}, "under 1000 days"),
        ("id,date,size\n1,2001-01-01,60\n2,2001-02-01,61", {}, "only one usable capture"),
        ("id,date,size\n1,2001-01-01,0\n1,2001-02-01,0", {}, "not above zero"),
        ("date,size\n2001-01-01,60", {}, "--column id=HEADER"),
    ],
)
def test_refusals(read, text, options, message):
    with pytest.raises(lg.DataError, match=message):
        read(text, lg.read_captures, **options)
