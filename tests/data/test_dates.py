"""Dates: their spellings, and the order of day and month."""

import datetime

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lobstergrowth as lg


def table(*dates, header="Release date"):
    return f"L1;L2;days;{header}\n" + "".join(f"{60 + i};70;9;{d}\n" for i, d in enumerate(dates))


def released(tags):
    return tags.frame["release_date"].dt.strftime("%Y-%m-%d").tolist()


@pytest.mark.parametrize(
    "date",
    [
        *["1968-03-25", "1968/3/25", "1968.03.25", "19680325", "25031968"],
        *["25/3/1968", "3/25/1968", "25.03.68"],
        *["03-25-68", "68-03-25", "25-Mar-68", "25MAR1968", "1968-Mar-25", "24922", "24922.75"],
        "25 March 1968",
        "Monday, March 25th, 1968",
        "25 de marzo de 1968",
        "1968-03-25 23:30:00",
        "1968-03-25T23:30:00.5-05:00",
        "3/25/1968 1:30 PM",
    ],
)  # fmt: skip
def test_spellings(read, date):
    assert released(read(table(date))) == ["1968-03-25"]


@given(
    st.lists(st.dates(datetime.date(1960, 1, 1), datetime.date(2025, 1, 1)), min_size=1),
    st.sampled_from(
        ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m-%d-%y", "%y-%m-%d", "%y/%m/%d", "%d %b %y"]
    ),
)
def test_dates_are_right_or_asked_about(dates, form):
    frame = pd.DataFrame({"L1": 60, "L2": 61, "days": 9, "Date1": [f"{d:{form}}" for d in dates]})
    try:
        tags = lg.read_tags(frame)
    except (lg.DataError, lg.GrowthWarning):
        order = "".join(letter for letter in form.lower() if letter in "dmy")
        tags = lg.read_tags(frame, date_order=order)
    assert released(tags) == [date.isoformat() for date in dates]


def test_one_date_settles_the_column(read):
    assert released(read(table("3/4/2001", "25/4/2001")))[0] == "2001-04-03"
    assert released(read(table("3/4/2001", "4/25/2001")))[0] == "2001-03-04"


def test_an_open_order_is_asked_for(read):
    with pytest.raises(lg.DataError, match=r"'3/4/2001' \(row 3.*--date-order dmy"):
        read(table("1/1/2001", "3/4/2001"))
    assert released(read(table("3/4/2001"), date_order="mdy")) == ["2001-03-04"]
    assert released(read(table("3/4/01", header="Release date (dd/mm/yy)"))) == ["2001-04-03"]


def test_the_other_column_or_the_days_settle_it(read):
    header = "L1,L2,Date1,Date2,days\n60,62,"
    assert released(read(header + "3/4/2001,25/4/2001,")) == ["2001-04-03"]
    assert released(read(header + "3/4/2001,3/5/2001,30")) == ["2001-04-03"]
    assert released(read(header + "3/4/2001,3/5/2001,1")) == ["2001-03-04"]


def test_both_orders_in_one_column(read, doubted):
    text = table("25/4/2001", "4/26/2001")
    with pytest.raises(lg.DataError, match=r"row 2.*day first.*row 3.*month first"):
        read(text)
    assert doubted("cannot be read", text, date_order="dmy").flagged["row"].tolist() == [3]


def test_a_column_half_converted_by_a_spreadsheet(doubted):
    doubted("swapped the day and month", table("2001-03-04", "25/04/2001", "2001-07-05"))


def test_two_digit_years(read, doubted):
    assert released(doubted("year first", table("25/03/01"))) == ["2001-03-25"]
    dates = released(read(table("25/3/60", "25/3/99", "25/3/00", "25/3/24")))
    assert [date[:4] for date in dates] == ["1960", "1999", "2000", "2024"]


def test_year_month_and_day_columns(doubted):
    header = "L1,L2,RelYear,RelMonth,RelDay,Año recaptura,Mes recaptura,Día recaptura\n"
    tags = doubted("calendar", header + "60,62,68,Feb,28,1968,marzo,1\n60,62,68,2,30,68,3,1\n")
    assert tags.frame.loc[2, ["days", "release_month", "RelYear"]].tolist() == [2, 2, 68]
    assert tags.excluded["row"].tolist() == [3]


@pytest.mark.parametrize("date", ["2001", "Mar-01", "2001-02-30", "0201-03-04", "12000", "soon"])
def test_what_is_not_a_date(read, doubted, date):
    tags = doubted("cannot be read", table("2001-03-04", date))
    assert tags.frame["release_date"].isna().tolist() == [False, True]
    with pytest.raises(lg.DataError, match="not a date"):
        read(table(date))


def test_typed_dates_keep_their_local_day():
    late = pd.to_datetime(["2001-03-31 23:30"]).tz_localize("Etc/GMT+5")
    frame = pd.DataFrame({"L1": 60, "L2": 61, "Date1": late, "Date2": datetime.date(2001, 4, 2)})
    assert lg.read_tags(frame).frame.loc[0, ["days", "release_month"]].tolist() == [2, 3]
    frame = pd.DataFrame({"L1": [60], "L2": 61, "days": pd.Timedelta(hours=36)})
    assert lg.read_tags(frame).frame["days"][0] == 1.5


def test_six_figures_with_a_leading_zero_are_not_a_serial(read):
    with pytest.raises(lg.DataError, match=r"'030325' .* is not a date"):
        read("L1,L2,Date1,Date2\n40,46,030325,040110")


def test_eight_figures_that_start_like_a_year(read):
    assert read("L1,L2,Date1,Date2\n40,46,20101998,19111998").frame["days"][2] == 30


def test_dates_that_lost_their_leading_zero_are_doubted(read, doubted):
    def file(releases):
        return "L1,L2,days,Date1\n" + "".join(f"40,46,90,{day}\n" for day in releases)

    doubted("without the zero", file([30325, 30402, 31130, 40110]))
    for serials in ([30325, 30402, 31130, 40150], [40101, 40102, 40110, 40111]):
        assert read(file(serials)).frame["release_date"].notna().all()
