"""Numbers, sexes, tag numbers and covariates."""

import numpy as np
import pandas as pd
import pytest

import lobstergrowth as lg


def with_column(header, *cells):
    return f"L1;L2;days;{header}\n" + "".join(f"{60 + i};70;9;{c}\n" for i, c in enumerate(cells))


def values(tags, name):
    return [None if pd.isna(value) else value for value in tags.frame[name]]


@pytest.mark.parametrize(
    ("row", "size", "days"),
    [
        ("61.5;62;1,287", 61.5, 1287),
        ("61,5;62;1.287", 61.5, 1287),
        ("61,5;62;1\xa0287", 61.5, 1287),
        ("61,5;62;1.287,5", 61.5, 1287.5),
        ("6.15e1;62;1,287.5", 61.5, 1287.5),
        ("61,125;62,125;1.287", 61.125, 1287),
        ("\uff16\uff11\uff0e\uff15;62;+7.", 61.5, 7),
    ],
)
def test_numbers(read, row, size, days):
    frame = read(f"L1;L2;days\n{row}\n").frame
    assert (frame["release_size"][2], frame["days"][2]) == (size, days)


def test_an_open_decimal_mark_is_asked_for(read):
    text = "L1;L2;days\n61;62;1.287\n"
    with pytest.raises(lg.DataError, match=r"'1.287' \(row 2.*--decimal"):
        read(text)
    assert [read(text, decimal=mark).frame["days"][2] for mark in ".,"] == [1.287, 1287]


@pytest.mark.parametrize("cell", ["", "NA", "n/a", "-", ".", "-1", "-1.0", "-9999", "#DIV/0!"])
def test_missing_values(doubted, cell):
    tags = doubted("Left out 2 rows", f"L1,L2,days\n60,62,9\n{cell},62,9\n60,62,{cell}\n")
    assert tags.excluded.to_numpy().tolist() == [
        [3, "release_size is missing"],
        [4, "days is missing"],
    ]


@pytest.mark.parametrize("cell", ["about 61", "inf", "1e999", "6_1", "61²", "6.1.5", "<60", "6 1"])
def test_unreadable_numbers(doubted, cell):
    tags = doubted("Left out 1 row", f"L1,L2,days\n60,62,9\n{cell},62,9\n")
    assert tags.excluded["reason"].tolist() == [f"release_size cannot be read: {cell!r}"]


def test_sex_as_words_and_letters(read):
    tags = read(with_column("Sex", "M", "f", "Female", "MACHO", "hembra", "U", "", "?", "-1"))
    assert values(tags, "sex") == ["male", "female", "female", "male", "female"] + [None] * 4
    assert "Sex is unknown in 4 records." in tags.notes
    assert values(read(with_column("Sexo", "M", "H")), "sex") == ["male", "female"]


def test_h_beside_f_is_asked_about(read):
    text = with_column("Sex", "M", "F", "H")
    with pytest.raises(lg.DataError, match="--sex-codes"):
        read(text)
    assert values(read(text, sex_codes={"h": "unknown"}), "sex") == ["male", "female", None]


def test_sex_codes(read, doubted):
    text = with_column("Sex", "1", "2.0", "3")
    assert values(doubted("--sex-codes", text), "sex") == ["1", "2", "3"]
    codes = {1: "male", "2": "F", 3.0: None}
    assert values(read(text, sex_codes=codes), "sex") == ["male", "female", None]
    assert values(doubted("'bf'", with_column("Sex", "M", "BF")), "sex") == ["male", None]
    with pytest.raises(lg.DataError, match="male, female or unknown"):
        read(text, sex_codes={1: "berried"})


def test_tag_numbers(read, doubted):
    kept = ["007", "7", "0", "1e3", "A-1", "ABC"]
    absent = ["NA", "none", "No tag", "?", "-1", "#N/A", "sin marca", ""]
    assert values(read(with_column("Tag", *kept, *absent)), "id") == kept + [None] * len(absent)
    assert values(doubted("rounded", with_column("Tag", "9.85E+14", "7")), "id") == [None, "7"]


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("Depth", ["5", "12,5", "NA", "-9999"], [5, 12.5, None, None]),
        ("Condition", ["0", "2", "-1"], [0, 2, None]),
        ("Temperature", ["0", "2", "-1"], [0, 2, -1]),
        ("Temperature", ["20", "-1", "-99", "-99.9"], [20, -1, None, None]),
        ("Longitude", ["-97", "-99"], [-97, -99]),
        ("Province", ["1", "2", "-9"], [1, 2, None]),
        ("Bank", ["north", "-9", "-99"], ["north", None, None]),
        ("Index", ["-2", "2", "-1", "-999"], [-2, 2, -1, None]),
        ("Contrast", ["1", "-1"], [1, -1]),
        ("injury", ["none", "leg", "-"], ["none", "leg", None]),
        ("Trap", ["007", "12"], ["007", "12"]),
        ("Depth", ["5", "6", "deep"], ["5", "6", "deep"]),
        ("Berried", ["TRUE", "FALSE"], [True, False]),
    ],
)
def test_covariates(read, header, cells, expected):
    assert values(read(with_column(header, *cells)), header) == expected


def test_a_dataframe_keeps_its_types_and_is_not_changed():
    frame = pd.DataFrame(
        {
            "L1": np.float32([61.1, 62]),
            "L2": pd.array([70, 71], dtype="Int64"),
            "days": ["9", 10],
            "Tag": [12.0, np.nan],
            "Stage": pd.Categorical(["late", "early"], ["late", "early"], ordered=True),
            "Photos": [["a"], []],
            7: [0.5, 1.5],
        },
        index=["x", "x"],
    )
    before = frame.copy()
    tags = lg.read_tags(frame)
    assert tags.frame.iloc[:, :3].to_numpy().tolist() == [[61.1, 70, 9], [62, 71, 10]]
    assert values(tags, "id") == ["12", None]
    assert tags.frame["Stage"].dtype == frame["Stage"].dtype
    assert tags.frame.index.tolist() == [0, 1]
    tags.frame.loc[0, "7"] = 99
    pd.testing.assert_frame_equal(frame, before)
    assert tags.sha256 == lg.read_tags(before).sha256 != lg.read_tags(before[::-1]).sha256
