"""What `read_tags` leaves out, flags and promises."""

import inspect
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import lobstergrowth as lg

UNTIDY = """\
Tag,Sex,Date1,Date2,Days,L1,L2,Zone,Temp,Condition
01,F,2001-03-04,2001-03-14,10,61.5,62,bay,-1,1
02,M,2001-03-04,2001-02-14,18,61.5,62,bay,2,1
03,M,2001-03-04,2001-03-14,40,63.125,64,,2.5,-1
01,F,2001-03-04,2001-03-14,10,61.5,62,bay,-1,1
04,,2001-03-04,2001-03-14,,615,62,ocean,3,2
05,F,,,0,70,70,ocean,3,2
06,F,2001-03-04,,,70,70,ocean,3,2
none,3,2001-05-04,2001-05-14,11,70,69,ocean,,2
07,F,2001-03-04,2001-03-14,10,0,62,bay,1,1
"""


def test_every_row_is_accounted_for(doubted):
    tags = doubted("Kept but flagged 3 rows", UNTIDY)
    assert tags.frame["days"].to_dict() == {2: 10, 4: 40, 5: 10, 6: 10, 7: 0, 9: 11}
    assert tags.excluded.to_numpy().tolist() == [
        [3, "recaptured before release"],
        [8, "days is missing"],
        [10, "release_size is not above zero: 0"],
    ]
    assert tags.flagged.to_numpy().tolist() == [
        [4, "days disagree with the dates: 40 is used, not 10"],
        [5, "duplicate row: same as row 2"],
        [6, "a size looks like a slipped decimal point: 615 to 62"],
    ]
    np.testing.assert_array_equal(tags.frame["release_month"], [3, 3, 3, 3, np.nan, 5])


def test_printing(doubted):
    tags = doubted("Left out", UNTIDY.replace("Temp", "<b>"))
    for part in ["6 records from tags.csv", "female (3)", "recaptured before release (row 3)"]:
        assert part in repr(tags)
    assert "&lt;b&gt;" in tags._repr_html_()
    assert repr(pickle.loads(pickle.dumps(tags))) == repr(tags)


def test_slipped_decimals_but_not_juveniles(read, doubted):
    sizes = "L1,L2,days\n" + "".join(f"{size},{size + 2},30\n" for size in range(6, 160, 3))
    assert read(sizes).flagged.empty
    adults = "L1,L2,days\n" + "".join(f"{size},{size + 2},30\n" for size in range(50, 90))
    tags = doubted("slipped", adults + "615,620,30\n6.1,6.2,30\n61,6.2,30\n")
    assert tags.flagged["row"].tolist() == [42, 43, 44]


def test_equal_rows_without_tags_are_flagged_without_a_warning(read):
    assert read("L1,L2,days\n60,60,9\n60,60,9\n").flagged["row"].tolist() == [3]


def test_other_doubts(doubted):
    doubted("two sexes", "Tag,Sex,L1,L2,days\n1,M,60,61,9\n1,F,61,62,9\n")
    doubted("code for missing", "L1,L2,days\n60,61,9999\n")
    doubted("swapped", "L1,L2,days\n" + "".join(f"{70 + i},61,9\n" for i in range(8)))
    text = "L1,L2,days,RelMonth,Date1\n60,61,9,4,2001-03-04\n"
    assert doubted("release_month disagrees", text).frame["release_month"][2] == 3


def test_an_increment_stands_for_the_recapture_size(read):
    assert read("L1,Growth,days\n60.1,2.2,9\n60,-2,9\n").frame.iloc[:, 1].tolist() == [62.3, 58]


def test_no_usable_record(read):
    with pytest.raises(lg.DataError, match=r"None of its records.*cannot be read: '61 kg'"):
        read("L1,L2,days\n61 kg,62,9\n")


@pytest.mark.parametrize("text", [UNTIDY, "T1,T2,L1,L2\n1,1.3,60,62\n0.1,0.7,61,62\n"])
def test_a_frame_reads_back_as_itself(read, text):
    warnings.simplefilter("ignore", lg.GrowthWarning)
    frame = read(text).frame
    for part in [frame, frame[::-2], *(frame.loc[[row]] for row in frame.index)]:
        for source in (lg.read_tags(part), read(part.to_csv())):
            pd.testing.assert_frame_equal(source.frame, part, check_dtype=False, check_exact=True)
    pd.testing.assert_frame_equal(lg.read_tags(frame).frame, frame)
    pd.testing.assert_frame_equal(read(frame.to_csv()).frame, frame)
    unnumbered = read(frame.to_csv(index=False)).frame
    pd.testing.assert_frame_equal(unnumbered.set_axis(frame.index), frame)
    assert lg.read_tags(pd.concat([frame, frame])).frame.index.is_unique


def test_the_readers_share_their_options():
    tags, molts, captures = (
        inspect.signature(reader).parameters
        for reader in (lg.read_tags, lg.read_molts, lg.read_captures)
    )
    assert tags == molts
    assert all(captures[name] == option for name, option in tags.items())


def test_cra5_and_its_raw_form(real_data):
    warnings.filterwarnings("ignore", "Kept but flagged", lg.GrowthWarning)
    raw, codes = pd.read_csv(real_data / "cra5.csv"), {1: "male", 2: "female"}
    frame = lg.read_tags(real_data / "cra5.csv", sex_codes=codes).frame
    np.testing.assert_allclose(
        frame[["release_size", "recapture_size", "days", "release_month"]],
        raw[["RelLngth", "RecLngth", "DaysatLiberty", "RelMonth"]],
        rtol=1e-15,
    )
    assert frame["sex"].value_counts().to_dict() == {"male": 4954, "female": 2081}
    assert frame["Condition"].isna().sum() == (raw["Condition"] == -1).sum()
    assert "release_date" not in frame
    kept = lg.read_tags(real_data / "cra5-raw.dat", names=list(raw), sex_codes=codes)
    pd.testing.assert_frame_equal(kept.frame, frame)


@pytest.mark.parametrize("name", ["bonito", "rig", "donacina", "trout", "blackisland"])
def test_files_in_years(real_data, name):
    warnings.filterwarnings("ignore", "Kept but flagged 1 row of trout", lg.GrowthWarning)
    raw = pd.read_csv(real_data / f"{name}.csv").rename(columns=str.lower)
    frame = lg.read_tags(real_data / f"{name}.csv", time_unit="years").frame
    years = raw["dt"] if "dt" in raw else raw["t2"] - raw["t1"]
    np.testing.assert_allclose(frame["days"], years * 365.25, rtol=1e-9)
    np.testing.assert_array_equal(frame.iloc[:, :2], raw[["l1", "l2"]])
    assert ("release_time" in frame) == ("t1" in raw)
