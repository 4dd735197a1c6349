"""Errors that are planted in simulated files are flagged, and little else is."""

import datetime
import warnings

import numpy as np
import pandas as pd
import pytest
import tag_errors

import lobstergrowth as lg
from lobstergrowth.data.records import doubtful_rows


@pytest.fixture(autouse=True)
def _flags_are_expected(_no_unexpected_warnings):
    warnings.simplefilter("ignore", lg.GrowthWarning)


@pytest.fixture(scope="module")
def tables():
    rng = np.random.default_rng(0)
    return [tag_errors.simulated(kind, 1500, rng) for kind in tag_errors.KINDS]


def test_few_clean_rows_are_flagged(tables):
    for table in tables:
        for tags in (lg.read_tags(table), lg.read_captures(tag_errors.as_captures(table))):
            assert len(tags) == len(table)
            assert len(doubtful_rows(tags)) <= 0.005 * len(table)


@pytest.mark.parametrize(
    ("error", "reason"),
    list(zip(tag_errors.ERRORS, ["shrank", "grew far", "a date is far", "its tag"], strict=True)),
)
def test_planted_errors_are_found_for_their_own_reason(tables, error, reason):
    rng, found = np.random.default_rng(1), []
    for table in tables:
        spoiled, rows = tag_errors.with_errors(table, error, rng)
        flagged = lg.read_tags(spoiled).flagged
        found += np.isin(rows, flagged["row"][flagged["reason"].str.startswith(reason)]).tolist()
    assert np.mean(found) >= 0.9


def test_a_second_animal_between_the_first_and_last_captures(tables):
    releases, recaptures = tag_errors.as_captures(tables[0][:200])
    row = int((recaptures["Date"] - releases["Date"]).idxmax())
    other = releases.loc[[row]].assign(Date=releases["Date"][row] + pd.Timedelta(days=9), CL=140.0)
    tags = lg.read_captures([releases, recaptures, other])
    assert tags.frame["id"][tags.flagged["row"]].tolist() == [f"T{row}"]
    assert "may be on two animals" in tags.flagged["reason"][0]


def test_the_only_two_losses_are_not_taken_for_the_measurement_error(tables):
    table = tables[0].query("recapture_size > release_size")[:159].reset_index(drop=True)
    table.loc[[5, 9], "recapture_size"] = table["release_size"] - 14
    assert lg.read_tags(table).flagged["row"].tolist() == [5, 9]
    dropped = lg.read_tags(table, drop_flagged=True)
    assert (len(dropped), len(dropped.flagged)) == (157, 0)
    assert dropped.excluded["row"].tolist() == [5, 9]


def test_drop_flagged_keeps_equal_rows_that_may_be_two_animals(read):
    assert len(read("L1,L2,days\n60,60,9\n60,60,9\n", drop_flagged=True)) == 2
    assert len(read("Tag,L1,L2,days\na,60,60,9\na,60,60,9\n", drop_flagged=True)) == 1
    denied = read("L1,L2,days,molted\n140,155,300,no\n140,140,9,no", drop_flagged=True)
    assert denied.excluded["row"].tolist() == [2]


def test_a_flag_on_a_recapture_drops_its_record(tables):
    releases, recaptures = tag_errors.as_captures(tables[0][:50])
    recaptures.loc[7, "CL"] *= 10
    tags = lg.read_captures([releases, recaptures], drop_flagged=True)
    assert (len(tags), tags.excluded["row"].tolist()) == (49, [1007])
    assert "slipped decimal" in tags.excluded["reason"][0]


def test_a_future_date_is_left_out_unless_the_study_is_a_plan(tables):
    table = tables[0][:60].copy()
    table.loc[31, "recapture_date"] = pd.Timestamp(datetime.date.today()) + pd.Timedelta(days=5)
    assert lg.read_tags(table).excluded["row"].tolist() == [31]
    assert len(lg.read_captures(tag_errors.as_captures(table))) == 59
    for name in ("release_date", "recapture_date"):
        table[name] += pd.Timedelta(days=40_000)
    with pytest.warns(lg.GrowthWarning, match="too many for slips"):
        assert len(lg.read_tags(table)) == 60


def test_an_earlier_study_is_no_slip(tables):
    table = tables[0][:200].copy()
    table.loc[:9, ["release_date", "recapture_date"]] -= pd.Timedelta(days=9000)
    assert not lg.read_tags(table).flagged["reason"].str.contains("date").any()


def test_cra5(cra5):
    frame, flagged = cra5.frame, doubtful_rows(cra5)
    growth = frame["recapture_size"] - frame["release_size"]
    gross = frame.index[(growth < -5) | (growth > 0.9 * frame["release_size"])]
    assert len(gross) >= 36
    assert gross.isin(flagged).all()
    assert len(flagged) < 0.01 * len(frame)
