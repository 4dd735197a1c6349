"""Several files and sheets, tags in several columns or spellings, and units in cells."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import lobstergrowth as lg
from lobstergrowth.data.parsing import limits

RELEASES = "Tag,Date,Carapace length,Sex,Area\nA1,2021-06-14,70,M,3\nA2,2021-06-15,82,F,4\n"


def files(*texts):
    return [io.StringIO(text) for text in texts]


def growth(tags):
    frame = tags.frame
    return dict(zip(frame["id"], frame["recapture_size"] - frame["release_size"], strict=True))


def captures(*rows, header="Tag,Date,CL"):
    """Rows of a tag and a size, a year apart for each tag in turn."""
    lines = [f"{tag},{2001 + i % 2}-06-{10 + i // 2},{size}" for i, (tag, size) in enumerate(rows)]
    return "\n".join([header, *lines])


def workbook(sheets, hidden=()):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for line in text.splitlines():
            sheet.append(line.split(","))
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize(
    "recaptures",
    [
        "Tag,Date,Capture length,Sex\nA1,2022-07-19,81,M\nA2,2022-08-25,90,F",
        "Marca;Fecha de recaptura;Talla final (cm)\nA2;25/08/2022;9,0\nA1;19/07/2022;8,1",
        "id,y,m,d,CL,Finder\nA1,2022,7,19,81,a\nA2,2022,8,25,90,b\nA9,2022,8,25,77,b",
        "Tag,Release CL,Recapture date,Recapture CL\nA1,70,2022-07-19,81\nA2,82,2022-08-25,90",
    ],
)
def test_releases_and_recaptures_under_their_own_headers(recaptures):
    for texts in [(RELEASES, recaptures), (recaptures, RELEASES)]:
        tags = lg.read_captures(files(*texts))
        frame = tags.frame.sort_values("id")
        assert growth(tags) == {"A1": 11, "A2": 8}
        assert frame[["days", "sex", "area"]].to_numpy().tolist() == [
            [400, "male", 3],
            [436, "female", 4],
        ]
        assert frame.index.tolist() == ([1002, 1003] if texts[0] == RELEASES else [2002, 2003])


def test_a_header_is_named_for_the_sources_that_have_it():
    texts = RELEASES.replace("Carapace length", "Out"), "Tag,Date,Back\nA1,2022-07-19,81"
    assert growth(lg.read_captures(files(*texts), columns={"size": ["Out", "Back"]})) == {"A1": 11}
    with pytest.raises(lg.DataError, match="No columns have the header 'Bak'"):
        lg.read_captures(files(*texts), columns={"size": ["Out", "Bak"]})


def test_a_fault_names_its_source_and_its_row(tmp_path):
    paths = [tmp_path / "out.csv", tmp_path / "back.csv"]
    paths[0].write_text(RELEASES)
    paths[1].write_text("Tag,Date,CL\nA1,2022-07-19,81\nA2,2022-08-25,big")
    with pytest.warns(lg.GrowthWarning, match=r"row 2003.*2002 is row 2 of back.csv"):
        lg.read_captures(paths)
    paths[1].write_text("Tag,Date,CL\nA1,03/04/2022,81")
    with pytest.raises(lg.DataError, match=r"In back.csv: '03/04/2022' \(row 2"):
        lg.read_captures(paths)


def test_tables_of_tags_are_stacked_with_their_covariates():
    first = "L1,L2,days,Tag type,Count\n60,62,90,1,4\n"
    second = "TAG_TYPE,Release CL (cm),Recap CL (cm),Weeks\nT-bar,7,7.5,2\n"
    frame = lg.read_tags(files(first, second)).frame
    assert frame.T.to_dict("list") == {1002: [60, 62, 90, 4, "1"], 2002: [70, 75, 14, 1, "T-bar"]}
    assert list(frame)[-1] == "Tag type"


def test_a_sheet_a_year(read):
    later = "TAG,CL,DATE\nA1,81,2022-07-19\nA2,90,2022-08-25"
    sheets = {
        "About": "Invented",
        "2021": RELEASES,
        "2022": later,
        "old": later,
        "2023": "Tag,Date,CL",
    }
    content = workbook(sheets, hidden=["old"])
    with pytest.raises(lg.DataError, match=r"sheets '2021', '2022', '2023'\.") as error:
        read(content, lg.read_captures)
    assert str(error.value).endswith('read it with sheet="*"')
    for sheet in ("*", ["2021", 2022], ["2021", "old"]):
        assert growth(read(content, lg.read_captures, sheet=sheet)) == {"A1": 11, "A2": 8}
    with pytest.raises(lg.DataError, match="no sheet '2020'"):
        read(content, lg.read_captures, sheet=["2021", "2020"])


def test_a_hidden_sheet_is_no_candidate(read):
    content = workbook({"Tags": "L1,L2,days\n60,62,9", "Old": "L1,L2,days\n1,2,3"}, hidden=["Old"])
    assert read(content).frame["days"].tolist() == [9]


@pytest.mark.parametrize("before", [0, 1, 3000, 8000])
def test_the_limit_on_a_line_holds_wherever_the_line_starts(read, before):
    start = "L1,L2,days,note\n" + "".join(f"60,62,{i},\n" for i in range(before))
    longest = "60,62,9," + "x" * (limits.LINE_BYTES - 8)
    assert len(read(f"{start}{longest}\n61,62,9,\n")) == before + 2
    with pytest.raises(lg.DataError, match=rf"over the limit.*line {before + 2:,}"):
        read(f"{start}{longest}x\n61,62,9,\n")


@pytest.mark.parametrize("header", ["TAG_PREFIX", "Series", "Tag colour", "Color"])
def test_a_tag_in_two_columns(read, header):
    rows = [("AB,101", 78), ("AB,101", 89), ("AB,102", 95), ("CD,102", 71), (",7", 60), (",7", 66)]
    text = captures(*rows, header=f"{header},Tag no,Date,CL")
    with pytest.raises(lg.DataError, match=f"'{header}' differs.*'102' at row 5"):
        read(text, lg.read_captures)
    tags = read(text, lg.read_captures, columns={"id": [header, "Tag no"]})
    assert growth(tags) == {"AB-101": 11, "7": 6}
    agreed = read(text.replace("CD,", "AB,").replace(",71", ",99"), lg.read_captures)
    assert growth(agreed) == {"101": 11, "102": 4, "7": 6}


def test_a_shell_colour_may_change(doubted):
    text = captures(("green,1", 78), ("red,1", 89), header="Colour,Tag,Date,CL")
    assert growth(doubted("'Colour' differs", text, lg.read_captures)) == {"1": 11}


@pytest.mark.parametrize(
    "filler", ["not tagged", "N", "NT", "Unmarked", "new", "0", "000", "999", "99999", "NO TAG"]
)
def test_a_placeholder_is_no_animal(doubted, read, filler):
    text = captures(("A1", 70), ("A1", 79), (filler, 60), (filler, 66))
    assert growth(doubted("Left out 2 rows", text, lg.read_captures)) == {"A1": 9}
    wide = read(f"Tag,L1,L2,days\nA1,60,62,9\n{filler},70,72,9\n{filler},50,51,9")
    assert wide.frame["id"].isna().tolist() == [False, True, True]


@pytest.mark.parametrize(("tag", "neighbour"), [("999", "1002"), ("0", "1"), ("N", "M")])
def test_but_the_same_tag_in_a_series_is_one(read, doubted, tag, neighbour):
    text = captures((neighbour, 70), (neighbour, 79), (tag, 60), (tag, 66))
    assert growth(read(text, lg.read_captures)) == {neighbour: 9, tag: 6}
    if tag != "N":
        shrunk = doubted("stands for no tag", text.replace(",66", ",40"), lg.read_captures)
        assert growth(shrunk) == {neighbour: 9}


@pytest.mark.parametrize(
    ("tag", "slip"),
    [("K0101", "KO101"), ("K02", "k02"), ("K03", "K 03"), ("0104", "104"), ("A-15", "AI5")],
)
def test_near_misses_are_reported_and_joined_only_on_request(read, doubted, tag, slip):
    text = captures(("B7", 70), ("B7", 79), (tag, 60), (slip, 66))
    apart = doubted(f"'{tag}' and '{slip}'. If each is one", text, lg.read_captures)
    assert growth(apart) == {"B7": 9}
    assert growth(read(text, lg.read_captures, join_spellings=True)) == {"B7": 9, tag: 6}


def test_different_tags_are_no_near_misses(read):
    tags = ["1-12", "11-2", "A10", "A1", "A100", "AL1", "AL", "1.5", "15"]
    text = captures(*((tag, size) for tag in tags for size in (60, 66)))
    assert len(read(text, lg.read_captures)) == len(tags)


def test_replaced_tags(read, tmp_path):
    text = captures(("A1", 70), ("C3", 79), ("7", 60), ("8", 66))
    (tmp_path / "new.csv").write_text("Date,New tag,Old tag\n,C3,B2\n,B2,A1\n,8,7\n")
    table = pd.DataFrame({"Tag": ["A1", 7], "Replaced by": ["C3", 8]})
    for replaced in ({"B2": "C3", "A1": "B2", 7: 8}, tmp_path / "new.csv", table):
        assert growth(read(text, lg.read_captures, replaced_tags=replaced)) == {"A1": 9, "7": 6}


@pytest.mark.parametrize(
    ("replaced", "message"),
    [
        ({"A1": "C3", "7": "C3"}, "replaces both"),
        ({"A1": "C3", "C3": "A1"}, "replacing itself"),
        (pd.DataFrame({"a": [1], "b": [2]}), "'Old tag' and 'New tag'"),
    ],
)
def test_impossible_replacements(read, replaced, message):
    with pytest.raises(lg.DataError, match=message):
        read(captures(("A1", 70), ("A1", 79)), lg.read_captures, replaced_tags=replaced)


@pytest.mark.parametrize(("code", "sex"), [("3", "female"), ("4", "male"), ("bf", "female")])
def test_a_further_sex_code_is_named_as_the_same_tags_show(doubted, code, sex):
    rows = [("a,1", 70), ("a,1", 79), ("b,2", 60), ("b,2", 66)]
    rows += [(f"c,{1 if sex == 'male' else 2}", 80), (f"c,{code}", 88)]
    text = captures(*rows, header="Tag,Sex,Date,CL")
    hint = f"--sex-codes 1=male,2=female,{code}={sex}"
    doubted(hint, text, lg.read_captures, sex_codes={1: "male", 2: "female"})


@pytest.mark.parametrize(
    "rows",
    [
        "61.5 mm;68.2mm;440\n71 mm;80 MM;730.5\n61 mm;NA;9",
        "6,15 cm;6,82 cm;440 d\n7,1;8 cm;2 yr\n1 cm;NA;1 d",
        "61.5;68.2;440 days\n7.1 cm;80;2 years\n61;NA;9 days",
    ],
)
def test_units_in_cells(read, rows):
    with pytest.warns(lg.GrowthWarning, match="missing"):
        frame = read(f"L1;L2;Time at liberty\n{rows}").frame
    np.testing.assert_allclose(frame, [[61.5, 68.2, 440], [71, 80, 730.5]])


def test_a_slip_in_the_sex_does_not_make_99_a_placeholder(doubted):
    rows = [f"{tag},{sex},60,{tag / 2 + 20},90" for tag in range(97, 102) for sex in "FM"]
    tags = doubted("two sexes", "\n".join(["Tag,Sex,L1,L2,days", *rows]))
    assert tags.frame["id"].value_counts()["99"] == 2


def test_short_headers_for_the_parts_of_two_dates(read):
    header = "L1,L2,rel_y,rel_m,rel_d,yy2,mm2,dd2"
    assert read(f"{header}\n60,62,2001,3,4,01,4,5").frame["days"].tolist() == [32]
    assert "release_date" not in read("L1,L2,days,rel_y,rel_d\n60,62,32,2001,4").frame


def test_a_record_with_units_is_not_the_row_of_units(doubted):
    text = "L1,L2,days\n61.5 mm,68.2 mm,NA\n71.2 mm,80 mm,390"
    assert doubted("days is missing", text).frame.to_numpy().tolist() == [[71.2, 80, 390]]


def test_thousands_marks_in_years_and_counts(read):
    text = "Tag;y;m;d;CL\n1;2.001;1;1;60\n1;2.002;1;1;68"
    assert read(text, lg.read_captures).frame["days"].tolist() == [365]
    with pytest.raises(lg.DataError, match=r'read it with decimal=","'):
        read("L1;L2;days;count\n60;68;300;1.200\n70;76;300;95")


def test_an_empty_prefix_and_an_empty_source(read):
    text = captures((",7", 60), (",7", 66), header="Prefix,Tag,Date,CL")
    assert growth(read(text, lg.read_captures, columns={"id": ["Prefix", "Tag"]})) == {"7": 6}
    with pytest.raises(lg.DataError, match=r"In table \(2\): It has no records"):
        lg.read_captures(files(RELEASES, "Tag,Date,CL\n"))
