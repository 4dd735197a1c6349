"""Counts, size classes, molt indicators, maturity, and the roles of covariates."""

import numpy as np
import pandas as pd
import pytest
from gmacs_samples import data_text

import lobstergrowth as lg
from lobstergrowth.data import roles
from lobstergrowth.data.records import animal_counts
from lobstergrowth.data.states import states_of

GROUPED = "Release CL,Recapture CL,Years at liberty,{}\n70,80,1,120\n70,100,1,1\n80,90,1,95\n"
LIMITS = ["release_lower", "release_upper", "recapture_lower", "recapture_upper"]


@pytest.mark.parametrize(
    "header",
    ["count", "Count", "Number of crab", "No. of lobsters", "n_crabs", "Freq", "Nº de langostas"],
)
def test_a_count_is_never_a_tag_number(read, header):
    tags = read(GROUPED.format(header))
    assert list(tags.frame) == ["release_size", "recapture_size", "days", "count"]
    assert animal_counts(tags.frame).tolist() == [120, 1, 95]
    assert "3 records of 216 animals" in repr(tags)
    assert "Mean increment: 10.1 mm" in repr(tags)
    pd.testing.assert_frame_equal(read(tags.frame.to_csv()).frame, tags.frame)


@pytest.mark.parametrize("header", ["Crab number", "Número de langosta", "Tag No."])
def test_a_tag_number_is_never_a_count(read, header):
    assert read(GROUPED.format(header)).frame["id"].tolist() == ["120", "1", "95"]


def test_a_header_that_may_be_a_count_is_asked_about(read, doubted):
    text = GROUPED.format("N")
    with pytest.raises(lg.DataError, match="--column count=N"):
        read(text)
    assert read(text, columns={"count": "N"}).frame["count"].sum() == 216
    assert list(read(text, columns={"count": None}).frame)[-1] == "N"
    measured = doubted("--column count=N", text.replace("70,80", "70.3,80.1"))
    assert list(measured.frame)[-1] == "N"
    assert "count" not in read("L1,L2,days,N\n60,62,9,1\n61,62,9,2\n62,64,9,3").frame
    assert "count" not in read("Tag,L1,L2,days,N\na1,60,62,9,3\na2,61,62,9,2").frame


def test_a_count_beside_a_tag_number_is_doubted(read, doubted):
    text = "Tag,L1,L2,days,{}\na1,60,62,9,3\na2,61,62,9,2"
    assert doubted("although it has a tag", text.format("count")).frame["count"].sum() == 5
    assert "count" not in doubted("taken as one animal", text.format("Count")).frame
    assert list(read(text.format("count"), columns={"count": None}).frame)[-1] == "count_"


def test_a_column_that_counts_nothing_keeps_its_header(read):
    worded = read("L1,L2,days,count\n60,62,9,many\n61,66,9,few")
    assert worded.frame["count"].tolist() == ["many", "few"]
    assert animal_counts(worded.frame).tolist() == [1, 1]
    assert "2 records from" in repr(worded)
    assert list(read("L1,L2,days,Count\n60,62,9,1\n61,66,9,1").frame)[-1] == "Count"


@pytest.mark.parametrize("cell", ["-1", "-3", "2.5", "1e12"])
def test_impossible_counts(read, cell):
    with pytest.raises(lg.DataError, match=r"row 5.*cannot be a number of animals"):
        read(GROUPED.format("count") + f"90,95,1,{cell}")


def test_rows_of_no_animals_are_left_out(doubted):
    tags = doubted("count is missing", GROUPED.format("count") + "90,95,1,0\n90,99,1,\n")
    assert tags.excluded["row"].tolist() == [5, 6]


def test_states_are_ones_and_zeros_and_their_own_columns_stay(read):
    text = "L1,L2,days,molted,Maturity,Maturity at recapture\n"
    text += "60,68,300,Yes,immature,M\n61,61,9,no,1,1\n62,64,90,unknown,,I\n"
    frame = read(text).frame
    states = frame[["molted", "mature", "recapture_mature"]]
    np.testing.assert_array_equal(states, [[1, 0, 1], [0, 1, 1], [np.nan, np.nan, 0]])
    assert frame["Maturity"][2] == "immature"
    pd.testing.assert_frame_equal(lg.read_tags(frame).frame, frame)


def test_a_column_of_stages_stays_the_covariate_that_it_was(read, doubted):
    text = "L1,L2,days,{}\n60,68,300,1\n61,61,9,3\n"
    frame = doubted("only a covariate", text.format("mature")).frame
    assert frame["mature"].tolist() == [1, 3]
    assert np.isnan(states_of(frame, "mature")).all()
    assert "mature" not in read(text.format("Maturity")).frame


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("L1,L2,days,molted\n140,155,300,no", r"Row 2 .*not molted.* 15 mm"),
        ("L1,L2,days,mature,recapture_mature\n60,65,300,yes,no", r"Row 2 .*immature later"),
    ],
)
def test_impossible_states(read, text, message):
    with pytest.raises(lg.DataError, match=message):
        read(text)


def test_a_record_takes_its_states_from_the_captures_that_it_spans(read):
    text = "Tag,Date,CL,molted,mature\n1,2001-01-01,60,yes,no\n1,2001-02-01,60,no,no\n"
    text += "1,2002-01-01,66,yes,yes\n1,2002-02-01,66,,yes\n"
    names = ["molted", "mature", "recapture_mature"]
    chain = read(text, lg.read_captures, pairs="consecutive").frame[names]
    np.testing.assert_array_equal(chain, [[0, 0, 0], [1, 0, 1], [np.nan, 1, 1]])
    np.testing.assert_array_equal(read(text, lg.read_captures).frame[names], [[1, 0, 1]])


@pytest.mark.parametrize(
    "text",
    [
        f"{','.join(LIMITS)},years,count\n63.5,73.5,73.5,83.5,1,4\n73.5,83.5,83.5,inf,2,9",
        "Release min,Release max,Recap min,Recap max,Years,Freq\n64,73,74,83,1,4\n74,83,84,,2,9",
        "Class at release,Class at recapture,Years,Count\n64-73,74-83,1,4\n74 - 83,84+,2,9",
        "L1 (cm);L2 (cm);Years;Count\n6,35-7,35;7,35-8,35;1;4\n7,35-8,35;>8,35;2;9",
        'L1,L2,Years,Count\n"[63.5,73.5)","[73.5,83.5)",1,4\n"[73.5,83.5)","[83.5,Inf)",2,9',
    ],
)
def test_size_classes(read, text):
    frame = read(text).frame
    assert frame[["release_size", "recapture_size", *LIMITS, "days", "count"]].T.to_dict(
        "list"
    ) == {
        2: [68.5, 78.5, 63.5, 73.5, 73.5, 83.5, 365.25, 4],
        3: [78.5, 88.5, 73.5, 83.5, 83.5, np.inf, 730.5, 9],
    }
    for part in (frame, frame[:1], frame[1:]):
        pd.testing.assert_frame_equal(lg.read_tags(part).frame, part)
        pd.testing.assert_frame_equal(read(part.to_csv()).frame, part)


def test_class_numbers_are_not_sizes(read):
    with pytest.raises(lg.DataError, match="does not give the sizes of its classes"):
        read("Release class,Recapture class,Years,Count\n1,2,1,4\n2,3,1,9")


def test_the_roles_of_covariates(read):
    header = "Tag,Sex,RelYear,RecYear,RecMonth,days,L1,L2,RecStatArea,RelStatArea,Tagtype,Depth1,"
    header += "Depth2,Distance moved,TL,recarea"
    frame = read(header + "\na1,M,1999,2001,3,600,60,66,917,916,2,10,12,0.4,170,3").frame
    assert (roles.area_column(frame), roles.year_column(frame)) == ("RelStatArea", "RelYear")
    assert roles.release_years(frame).tolist() == [1999]
    assert roles.known_at_release(frame) == ["sex", "RelYear", "RelStatArea", "Tagtype", "Depth1"]
    bare = frame.drop(columns=["RelYear", "RelStatArea"])
    assert (roles.area_column(bare), roles.release_years(bare)) == (None, None)


def test_the_roles_in_a_dated_file(read, clean):
    frame = read(clean).frame
    assert (roles.area_column(frame), roles.year_column(frame)) == ("zone", None)
    assert roles.release_years(frame).tolist() == [1968, 2001, 2002]
    assert roles.area_column(frame.assign(area=[1, 2, 2])) == "area"


def test_the_fingerprint_follows_the_records_and_not_the_file(read, clean, tmp_path):
    tags = read(clean)
    lg.save(tags, tmp_path / "tags.lgz")
    same = [read(clean.replace(",", ";")), lg.read_tags(tags.frame), lg.load(tmp_path / "tags.lgz")]
    assert {each._fingerprint() for each in same} == {tags._fingerprint()}
    others = [read(clean, size_unit="cm"), read(clean.replace("Ocean", "Bay")), tags]
    others.append(lg.read_tags(tags.frame[:2]))
    assert len({each._fingerprint() for each in others}) == 4


def test_the_growth_section_of_a_gmacs_data_file(read):
    tags = [(1, 1, 2, 1, 1, 1, 2002, 7), (4, 1, 5, 2, 1, 1, 2003, 3)]
    frame = read(data_text(growth_type=3, growth=tags)).frame
    assert frame[["release_size", "recapture_size", *LIMITS, "days", "count"]].values.tolist() == [
        [65, 75, 60, 70, 70, 80, 365.25, 7],
        [95, 105, 90, 100, 100, np.inf, 730.5, 3],
    ]
    sized = read(data_text(growth_type=2, growth=[(61.5, 1, 72, 1, 1, 1, 2002, 7)])).frame
    assert sized.iloc[0, :5].tolist() == [61.5, 72, 365.25, "male", 7]
    molts = read(data_text(growth_type=4, growth=[(61.5, 1, 9, 0.1)]), lg.read_molts).frame
    assert molts.iloc[0, :4].tolist() == [61.5, 70.5, 9, "male"]
    with pytest.raises(lg.DataError, match="no growth data"):
        read(data_text())


def test_norton_sound(real_data):
    tags = lg.read_tags(real_data / "gmacs" / "nsrkc-2.20.22" / "nsrkc24.dat")
    assert (len(tags), tags.frame["count"].sum()) == (66, 1869)
    assert tags.frame.loc[725, LIMITS].tolist() == [63.5, 73.5, 73.5, 83.5]
