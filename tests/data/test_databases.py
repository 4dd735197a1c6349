"""Tagging databases as agencies keep them. Each must give the true records, or say why not."""

import io

import numpy as np
import pandas as pd
import pytest
import tag_errors

import lobstergrowth as lg
from lobstergrowth.data.attempts import Unreadable

TRUTH = tag_errors.simulated(tag_errors.smooth, 40, np.random.default_rng(5))
TRUTH["id"] = np.arange(101, 141)
OUT, BACK = tag_errors.as_captures(TRUTH)


def staged(table, stage):
    return table.rename(columns={"Date": f"{stage} date", "CL": f"{stage} CL"})


def workbook(sheets):
    file = io.BytesIO()
    with pd.ExcelWriter(file, engine="openpyxl") as writer:
        for name, table in sheets.items():
            table.to_excel(writer, sheet_name=name, index=False)
    return file.getvalue()


def as_suggested(source, pattern):
    """The records under the options that the first reading's error suggests."""

    def opened():
        return io.BytesIO(source) if isinstance(source, bytes) else source

    with pytest.raises(Unreadable, match=pattern) as error:
        lg.read_captures(opened())
    return lg.read_captures(opened(), **error.value.suggested)


def assert_true(tags, truth=TRUTH):
    days = (truth["recapture_date"] - truth["release_date"]).dt.days
    expected = np.column_stack([truth["release_size"], truth["recapture_size"], days])
    found = tags.frame[["release_size", "recapture_size", "days"]].to_numpy()
    np.testing.assert_allclose(sorted(found.tolist()), sorted(expected.tolist()))


def test_sheets_of_trips_and_totals_are_not_suggested():
    trips = pd.DataFrame({"Trip": [1, 2], "Date": ["2005-01-02", "2005-03-04"], "Area": "a"})
    totals = pd.DataFrame({"Year": [2005, 2006], "Sex": ["M", "F"], "Released": [30, 40]})
    content = workbook({"Trips": trips, "Releases": OUT, "Returns": BACK, "Totals": totals})
    assert_true(as_suggested(content, r'sheet=\["Releases", "Returns"\]'))


def test_a_year_with_odd_headers_is_not_passed_over():
    odd = BACK[:20].set_axis(["Streamer", "Hauled", "Carap"], axis=1)
    content = workbook({"2005": OUT, "2006": odd, "2007": BACK[20:]})
    assert_true(as_suggested(content, "In sheet '2006'.*'Carap'"))


def test_a_number_of_the_row_is_not_the_tag():
    shuffled = BACK.sample(frac=1, random_state=1)
    tables = [table.assign(ID=range(1, 41)) for table in (OUT, shuffled)]
    assert_true(as_suggested(tables, "any of the columns 'Tag', 'ID'"))
    tables = [table.rename(columns={"Tag": "TagCode_A"}) for table in tables]
    assert_true(as_suggested(tables, "'ID' seems to number the rows"))


def test_animals_that_are_paired_at_random_do_not_pass_for_measurement_error():
    mixed = TRUTH.assign(recapture_size=TRUTH["recapture_size"].to_numpy()[::-1])
    with pytest.warns(lg.GrowthWarning) as caught:
        lg.read_tags(mixed)
    assert "too many for slips" in str(caught[0].message)


def test_the_date_of_entry_is_no_date_of_capture():
    back = BACK.rename(columns={"Date": "DATE_CAUGHT"})
    back.insert(0, "DATE_ENTERED", "2020-01-01")
    assert_true(as_suggested([OUT, back], "likeliest header is 'DATE_CAUGHT'"))


def test_the_clock_is_no_date():
    table = pd.concat([OUT, BACK]).drop(columns="Date").assign(Year=2005, Month=6, Time=1430)
    with pytest.raises(Unreadable, match="no column for day") as error:
        lg.read_captures(table)
    assert not error.value.suggested


def test_recaptures_that_repeat_the_release_under_plain_headers():
    back = OUT.merge(staged(BACK, "Recapture"))
    assert_true(lg.read_captures([OUT, back]))


def test_every_header_may_name_its_stage():
    texts = [
        table.assign(Sex="F").add_prefix(f"{stage} ").to_csv(index=False)
        for table, stage in [(OUT, "Release"), (BACK, "Recapture")]
    ]
    tags = lg.read_captures([*map(io.StringIO, texts)])
    assert_true(tags)
    assert set(tags.frame["sex"]) == {"female"}


@pytest.mark.parametrize("said_by", ["headers", "one header", "sheets", "column", "flag"])
def test_a_recapture_before_its_release_is_not_taken_for_the_release(said_by):
    back = BACK.copy()
    back.loc[:1, "Date"] = OUT["Date"][:2] - pd.Timedelta(days=30)
    back.loc[2, "Tag"] = 555
    source, sheet = [staged(OUT, "Release"), staged(back, "Recapture")], None
    if said_by == "one header":
        source = [OUT, staged(back, "Recapture")]
    if said_by == "flag":
        source = pd.concat([OUT.assign(Recapture="N"), back.assign(Recapture="Y")])
    if said_by == "sheets":
        source, sheet = io.BytesIO(workbook({"Releases": OUT, "Recaptures": back})), "*"
    if said_by == "column":
        source = pd.concat([OUT.assign(Event="Tagged"), back.assign(Event="recap")])
    with pytest.warns(lg.GrowthWarning, match="3 rows.*before release.*in no usable release"):
        assert_true(lg.read_captures(source, sheet=sheet), TRUTH[3:])


def test_a_column_of_later_fates_says_nothing_of_the_row():
    table = pd.concat([OUT.assign(Fate="Recaptured"), BACK.assign(Fate="Released")])
    assert_true(lg.read_captures(table))


def test_a_tag_that_is_released_twice():
    again = BACK[:2].assign(Date=BACK["Date"][:2] + pd.to_timedelta([0, 200], "D"))
    sources = [staged(pd.concat([OUT, again]), "Release"), staged(BACK, "Recapture")]
    with pytest.warns(lg.GrowthWarning) as caught:  # The first was let go again on its recapture.
        tags = lg.read_captures(sources)
    assert "released again at row 1041" in str(caught[-1].message)
    assert tags.frame["id"][tags.flagged["row"]].tolist() == ["102"]


def test_tags_of_two_types_with_the_same_numbers():
    tables = [t.assign(TagType=t["Tag"] % 2, Tag=t["Tag"] // 2) for t in (OUT, BACK)]
    assert_true(as_suggested(pd.concat(tables), "'TagType' differs"))


def test_a_part_of_the_tag_in_only_one_source():
    assert_true(
        as_suggested(
            [OUT.assign(Prefix="AB"), BACK.assign(Tag="AB" + BACK["Tag"].astype(str))],
            r"written as '101' in table \(1\), 'AB101'",
        )
    )
    # Without their colours, the recaptures would pair with each other.
    out = OUT.assign(Colour=np.where(OUT["Tag"] % 2, "Red", "Blue"), Tag=OUT["Tag"] // 2)
    with pytest.raises(lg.DataError, match="tags do not match"):
        lg.read_captures(
            [out, BACK.assign(Tag=BACK["Tag"] // 2)], columns={"id": ["Colour", "Tag"]}
        )


def test_double_tags_of_which_one_is_lost():
    out, back = (
        table.assign(Tag2=table["Tag"] + 5000).astype({"Tag": object}) for table in (OUT, BACK)
    )
    back.loc[::4, "Tag"] = "lost"
    back.loc[1::4, ["Tag", "Tag2"]] = back.loc[1::4, ["Tag2", "Tag"]].to_numpy(int)
    table = pd.concat([out, back]).rename(columns={"Tag": "Tag1"})
    assert_true(as_suggested(table, "'Tag2' looks like a second tag, by which 20 animals"))


def test_retagging_in_a_column(doubted, read):
    retagged = OUT[:3].assign(Date=OUT["Date"][:3] + pd.Timedelta(days=3), New_tag=[801, 802, 803])
    back = BACK.assign(Tag=BACK["Tag"].replace({101: 801, 102: 802, 103: 803}))
    text = pd.concat([OUT, retagged, back]).to_csv(index=False)
    doubted('columns={"second_id": "New_tag"}', text, lg.read_captures)
    assert_true(read(text, lg.read_captures, columns={"second_id": "New_tag"}))


def test_a_second_tag_never_joins_two_animals(doubted):
    alike = pd.concat([OUT.assign(Tag2=OUT["Tag"].to_numpy()[::-1]), BACK])
    assert_true(lg.read_captures(alike))  # Nor is it suggested, which would warn.
    shared = pd.concat([OUT.assign(Tag2=["X7", "X7", *[""] * 38]), BACK]).to_csv(index=False)
    options = {"columns": {"second_id": "Tag2"}}
    assert_true(doubted("'X7' stands beside several", shared, lg.read_captures, **options))


@pytest.mark.parametrize("every", [1, 5])
def test_a_column_of_units(every):
    table = pd.concat([OUT, BACK], ignore_index=True)
    in_cm = table.index % every == 0
    table["CL"] = table["CL"].mask(in_cm, table["CL"] / 10)
    tags = lg.read_captures(table.assign(Units=np.where(in_cm, "cm", "mm")))
    assert_true(tags)
    assert_true(lg.read_tags(tags.frame.reset_index(drop=True)))  # Not converted a second time.


def test_a_slip_in_a_column_of_units_costs_only_its_row():
    table = TRUTH.assign(Unit=["cn", *["cm"] * 39])
    table[["release_size", "recapture_size"]] /= 10
    with pytest.warns(lg.GrowthWarning, match=r"unit of size cannot be read: 'cn' \(row 0\)"):
        assert_true(lg.read_tags(table), TRUTH[1:])


@pytest.mark.parametrize(
    ("back", "doubt"),
    [
        (BACK.rename(columns={"CL": "Carapace width"}), "different measures"),
        (BACK.assign(CL=BACK["CL"] * 10), "If their units differ"),
    ],
)
def test_sources_whose_sizes_do_not_compare(back, doubt):
    with pytest.warns(lg.GrowthWarning) as caught:
        lg.read_captures([OUT, back])
    assert doubt in str(caught[0].message)


def test_a_source_given_twice():
    table = TRUTH.drop(columns="id")
    with pytest.raises(lg.DataError, match="has the same rows as"):
        lg.read_tags([table, table.copy()])


def test_the_first_day_of_a_database_is_no_date():
    back = BACK.assign(Date=BACK["Date"].mask(BACK.index < 15, pd.Timestamp("1900-01-01")))
    with pytest.warns(lg.GrowthWarning, match="Left out 15 rows"):
        assert_true(lg.read_captures([OUT, back]), TRUTH[15:])


def test_another_sex_at_recapture():
    table = TRUTH.assign(**{"Release sex": "F", "Recapture sex": ["M", "", *["f"] * 38]})
    with pytest.warns(lg.GrowthWarning, match=r"two sexes \(row 0\)"):
        assert_true(lg.read_tags(table))


def test_two_lists_side_by_side_are_not_records():
    shifted = pd.concat([BACK[:30], BACK[:29:-1]], ignore_index=True)
    table = staged(OUT, "Release").join(shifted.add_prefix("Recap ")).assign(Days=300)
    with pytest.warns(lg.GrowthWarning):
        flagged = lg.read_tags(table.drop(columns=["Release date", "Recap Date"])).flagged
    assert flagged["row"][flagged["reason"].str.contains("another row")].tolist() == [
        *range(30, 40)
    ]


def test_whole_records_among_captures_are_not_lost_in_silence():
    whole = TRUTH[:10].set_axis(["Tag", "Date1", "Date2", "CL1", "CL2"], axis=1)
    with pytest.warns(lg.GrowthWarning, match="Left out 10 rows"):
        assert_true(lg.read_captures([whole, pd.concat([OUT[10:], BACK[10:]])]), TRUTH[10:])


def test_a_source_with_ambiguous_dates_beside_one_without():
    truth = TRUTH[TRUTH["recapture_date"].dt.day <= 12]
    back = BACK.loc[truth.index]

    def written(table, spelling):
        return table.assign(Date=table["Date"].dt.strftime(spelling))

    out = written(OUT, "%m/%d/%Y")
    assert_true(as_suggested([written(back, "%m/%d/%Y"), out], 'with date_order="mdy"$'), truth)
    assert_true(lg.read_captures([out, written(back, "%d/%m/%Y")], date_order="dmy"), truth)
