"""Headers, and the units that they state."""

import shlex
import sys

import pytest

import lobstergrowth as lg
from lobstergrowth.data.parsing.options import shell_word


@pytest.mark.parametrize(
    "header",
    [
        "ID,SEX,RELEASE_DATE,RECAPTURE_DATE,RELEASE_SIZE,RECAPTURE_SIZE,DAYS,ZONE",
        "Tag No.,Sex (M/F),Date released,Date of recapture,Release CL (mm),Recap CL [mm],"
        "Days at large, Zone ",
        "tagnumber,gender,reldate,recdate,rellngth,reclngth,daysatliberty,zone",
        "Tag,Sex,Date1,Date2,CL1_mm,CL2mm,DAL,Zone",
        "Nº de marca,Sexo,Fecha de liberación,Fecha de recaptura,Talla inicial (mm),"
        "Longitud del cefalotórax final,Días en libertad,Zona",
        "Tag,Sex,Tagging date,Recapture date,CL,Recapture CL,Time at liberty (d),Zone",
    ],
)
def test_spellings(read, clean, same_as_clean, header):
    same_as_clean(read(header + clean[clean.index("\n") :]))


def test_a_missing_column_names_the_headers_and_the_option(read):
    text = "Out,Back,Gap\n60,62,10\n"
    with pytest.raises(lg.DataError) as error:
        read(text)
    assert "'Out', 'Back', 'Gap'" in str(error.value)
    assert 'columns={"release_size": "HEADER"} (--column release_size=HEADER)' in str(error.value)
    tags = read(text, columns={"release_size": "out", "recapture_size": "Back", "days": "Gap"})
    assert tags.frame.to_numpy().tolist() == [[60, 62, 10]]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"release_size": "Size"}, "No columns have the header 'Size'"),
        ({"L1": "release_size"}, "name comes first"),
        ({"relase_size": "L1"}, "--column release_size=L1"),
        ({"release_size": "L1", "recapture_size": "L1"}, "to release_size and to recapture_size"),
        (["L1"], "maps names to headers"),
    ],
)
def test_mistaken_mappings(read, columns, message):
    with pytest.raises(lg.DataError, match=message):
        read("L1,L2,days\n60,62,10\n", columns=columns)


def test_two_candidates_are_not_guessed_between(read):
    text = "Release CL,Release TL,Recapture CL,days\n60,180,62,10\n"
    with pytest.raises(lg.DataError, match='--column "release_size=Release CL"'):
        read(text)
    assert read(text, columns={"release_size": "Release CL"}).frame["Release TL"][2] == 180


def test_a_capture_is_the_release_only_beside_a_recapture(read):
    assert "release_month" not in read("L1,L2,days,Capture month\n60,62,9,4").frame
    for header in [
        "L1,L2,days,Capture month,Recapture month",
        "Capture CL,L2,days,Capture month,x",
    ]:
        assert read(f"{header}\n60,62,9,4,5").frame["release_month"][2] == 4


def test_renaming_and_declining_columns(read):
    text = "L1,L2,days,sex,Bank,AREA\n60,62,10,both,Necker,3\n"
    frame = read(text, columns={"zone": "Bank", "sex": None}).frame
    assert frame.iloc[0, 3:].to_dict() == {"sex_": "both", "zone": "Necker", "area": 3}


@pytest.mark.parametrize(
    ("header", "options", "size", "days"),
    [
        ("L1 (cm),L2 (cm),Years at liberty", {}, 25, 730.5),
        ("release_cl_cm,recapture_cl_cm,weeks", {}, 25, 14),
        ("Release size (in),Recapture size (inches),Time (months)", {}, 63.5, 60.875),
        ("Talla inicial en cm,Talla final en cm,Años", {}, 25, 730.5),
        ("L1,L2,dt", {"size_unit": "in", "time_unit": "years"}, 63.5, 730.5),
    ],
)
def test_units(read, header, options, size, days):
    frame = read(f"{header}\n2.5,3,2\n", **options).frame
    assert (frame["release_size"][2], frame["days"][2]) == (size, days)


@pytest.mark.parametrize(
    ("text", "flag"),
    [
        ("L1 (cm),L2,days\n6,7,2", "--size-unit"),
        ("Sizes in cm\nL1,L2,days\n6,7,2", "--size-unit"),
        ("L1,L2,dt\n60,70,2", "--time-unit"),
        ("L1,L2,Time at liberty\n60,70,2.5", "--time-unit"),
    ],
)
def test_doubtful_units_are_asked_for(read, text, flag):
    with pytest.raises(lg.DataError, match=flag):
        read(text)


def test_a_scaled_unit_is_not_taken_for_a_plain_one(read):
    columns = {"release_size": "A (0.1 mm)", "recapture_size": "B (0.1 mm)"}
    with pytest.raises(lg.DataError, match="--size-unit"):
        read("A (0.1 mm),B (0.1 mm),days\n615,620,9", columns=columns)


def test_an_option_that_contradicts_a_header_warns(doubted):
    assert doubted("overrides", "L1 (mm),L2,days\n6,7,2", size_unit="cm").frame.iloc[0, 0] == 60
    assert doubted("overrides", "L1,L2,days\n6,7,2", time_unit="weeks").frame["days"][2] == 14


def test_two_times(read, doubted):
    text = "T1,T2,L1,L2\n1.25,1.75,60,62\n"
    for tags in [doubted("look like years", text), read(text, time_unit="years")]:
        assert tags.frame.loc[2, ["days", "release_time"]].tolist() == [182.625, 1.25]
    frame = read(text, time_unit="days").frame
    assert frame["days"][2] == 0.5
    assert "release_time" not in frame


def test_a_clock_time_is_not_a_time_of_year(read):
    assert len(read("L1,L2,days,release_time,recapture_time\n60,62,9,1030,915")) == 1
    for clock in ("10:30", "1030"):
        assert "release_time" not in read(f"L1,L2,days,release_time\n60,62,9,{clock}").frame


@pytest.mark.parametrize("option", ["size_unit", "time_unit", "date_order", "decimal", "names"])
def test_bad_options(read, clean, option):
    with pytest.raises(lg.DataError, match="--" + option.replace("_", "-")):
        read(clean, **{option: "furlongs"})


@pytest.mark.parametrize(
    "header", ["Increment (%)", "% growth", "\N{GREEK CAPITAL LETTER DELTA}CL"]
)
def test_a_percentage_or_a_change_is_not_taken_for_a_length(read, header):
    frame = read(f"Premolt CL,Postmolt CL,{header}\n40,46,15", lg.read_molts).frame
    assert frame.loc[2, ["postmolt_size", "increment", header]].tolist() == [46, 6, 15]
    with pytest.raises(lg.DataError, match="no column for recapture_size"):
        read(f"Release CL,{header},days\n40,15,100")


@pytest.mark.parametrize("header", ["G (%)", "pct_growth", "Growth (mm/yr)", "mm per year"])
def test_a_percentage_or_a_rate_cannot_be_named_as_the_increment(read, header):
    with pytest.raises(lg.DataError, match="a percentage or a rate"):
        read(f"L1,{header},days\n40,15,100", columns={"increment": header})


@pytest.mark.parametrize(
    ("unit", "size"),
    [("\N{MICRO SIGN}m", 0.4), ("um", 0.4), ("m", 400_000), ("in field", 400), ("in cm", 4000)],
)
def test_what_only_looks_like_metres_or_inches(read, unit, size):
    columns = {"release_size": f"A ({unit})", "recapture_size": f"B ({unit})"}
    tags = read(",".join(columns.values()) + ",days\n400,460,9", columns=columns)
    assert tags.frame["release_size"][2] == size


@pytest.mark.parametrize(
    ("header", "days"),
    [("Wks at large", 336), ("Hours since release", 2), ("Days out in year 1", 48)],
)
def test_a_unit_of_time_may_stand_anywhere(read, header, days):
    assert read(f"L1,L2,{header}\n60,62,48", columns={"days": header}).frame["days"][2] == days


@pytest.mark.parametrize("header", ["Time (min)", "Seconds out", "Tiempo en minutos"])
def test_minutes_and_seconds_do_not_pass_for_days(read, header):
    text, columns = f"L1,L2,{header}\n60,62,480", {"days": header}
    with pytest.raises(lg.DataError, match="seem to be minutes or seconds"):
        read(text, columns=columns)
    assert read(text, columns=columns, time_unit="days").frame["days"][2] == 480


@pytest.mark.parametrize(
    "text",
    [
        "L1,L2,days\n6,7,2\nLengths are in cm",
        "L1,L2,days\n# Lengths are in cm\n6,7,2",
        "Date,,Size (cm),\nRelease,Recapture,L1,L2\n2001-01-25,2001-06-01,6,7",
    ],
)
def test_a_unit_in_a_footnote_or_a_group_is_not_passed_over(read, doubted, text):
    doubted("mentions 'cm'", text)
    assert read(text, size_unit="cm").frame.iloc[0, 0] == 60


def test_the_unit_of_another_column_raises_no_doubt(read):
    assert len(read("L1,L2,days,Depth (cm)\n60,70,2,5\n" * 2 + "Checked")) == 2


def test_a_release_time_that_contradicts_the_date_warns(read, doubted):
    text = "L1,L2,days,release_date,release_time\n60,62,9,2001-01-02,{}"
    doubted("clock time", text.format(14.5))
    for time in (2001.01, 2000.99):
        assert read(text.format(time)).frame["release_time"][2] == time


def test_two_different_measures_of_the_animal_warn(read, doubted):
    doubted("different measures", "Release CL,Recapture TL,days\n60,170,90")
    assert len(read("Release CL,Recapture size,days\n60,65,90")) == 1


@pytest.mark.skipif(sys.platform == "win32", reason="it splits the hint as a POSIX shell would")
@pytest.mark.parametrize("text", ["CL", "CL out", "it's", 'a "b"', "$x y", "a\\b"])
def test_a_hint_can_be_pasted_into_a_shell(text):
    assert shlex.split(shell_word(text)) == [text]
    assert shell_word("CL out") == '"CL out"'
