"""GMACS data files: invented ones in every layout, and real ones against their own comments."""

import numpy as np
import pytest
from gmacs_samples import data_text

import lobstergrowth as lg
from lobstergrowth.data.gmacs import gmacs_edges, is_gmacs_data, parse_gmacs_data, read_gmacs_data

TAGS = [(1, 1, 3, 2, 1, 1, 2002, 7), (2, 2, 2, 1, 1, 1, 2003, 1)]


def parsed(text):
    return parse_gmacs_data(text.encode(), "stock.dat")


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"labelled": True},
        {"numbered": True},
        {"environment": "0"},
        {"environment": "0 1\n2001 2002\n1 2001 0.5\n1 2002 0.7"},
        {"environment": "1 1\n1 2001 2002 ice\n1 2001 0.5 ice\n1 2002 0.7 ice"},
    ],
)
def test_every_layout_gives_the_stock_and_its_tags(layout, line_end):
    text = data_text(classes=(5, 4), shells=2, growth_type=3, growth=TAGS, **layout)
    data = parsed(text.replace("\n", line_end))
    stock = data.stock
    assert (stock.sexes, stock.classes) == (("male", "female"), (5, 4))
    assert (stock.shell_states, stock.maturity_states) == (2, 1)
    assert list(stock.edges) == [60, 70, 80, 90, 100]
    wanted = {
        "release_size": [65, 75],
        "recapture_size": [85, 75],
        "recapture_class": [3, 2],
        "sex": ["male", "female"],
        "years": [2, 1],
        "year": [2002, 2003],
        "count": [7, 1],
    }
    assert data.growth[list(wanted)].to_dict("list") == wanted
    assert text.splitlines()[data.growth.index[0] - 1] == "1 1 3 2 1 1 2002 7"


def test_tags_with_sizes_keep_them():
    growth = parsed(data_text(growth_type=2, growth=[(61.5, 1, 83, 2, 1, 1, 2002, 7)])).growth
    assert growth[["release_size", "recapture_size"]].to_numpy().tolist() == [[61.5, 83]]


@pytest.mark.parametrize("growth_type", [1, 4])
def test_increments(growth_type):
    growth = parsed(data_text(growth_type=growth_type, growth=[(61.5, 1, 12.25, 0.03)])).growth
    assert growth.to_dict("records") == [
        {"premolt_size": 61.5, "sex": "male", "increment": 12.25, "cv": 0.03}
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "ends before the first year"),
        ("stock.dat\nstock.ctl\n", "line 1: the first year should be a number.*gmacs.dat"),
        (data_text(breaks=(60, 70, 70, 90, 100, 110)), "line 6: the size breaks"),
        (data_text().replace("9999", ""), "ends before the closing number"),
        (data_text(growth_type=3, growth=TAGS), "line 29: a growth record's sex should be 1"),
        (data_text().replace("0 2\n1 1\n", "0 2\n1 9999999\n"), "ends before a value"),
    ],
)
def test_a_fault_is_named_with_its_line(text, message):
    with pytest.raises(lg.DataError, match=message):
        parsed(text)


def test_a_file_cut_anywhere_is_refused():
    text = data_text(growth_type=3, growth=TAGS[:1], labelled=True).rstrip()
    for length in range(len(text)):
        with pytest.raises(lg.DataError):
            parsed(text[:length])


def test_tables_are_not_taken_for_gmacs_files():
    assert is_gmacs_data(b"\xef\xbb\xbf" + data_text().encode())
    for other in (b"sex,size\nM,60\n", b"2001 2003 2 2 1 1\n" * 50, b"PK\x03\x04\xff", b""):
        assert not is_gmacs_data(other)


def test_edges_need_only_the_start_of_the_file(tmp_path):
    (tmp_path / "stock.dat").write_text(data_text().partition("Pots")[0])
    assert list(gmacs_edges(tmp_path / "stock.dat")) == [60, 70, 80, 90, 100]
    with pytest.raises(lg.DataError, match="no such file"):
        gmacs_edges(tmp_path)


def test_real_stocks(real_data):
    norton = read_gmacs_data(real_data / "gmacs/nsrkc-2.20.22/nsrkc24.dat")
    np.testing.assert_array_equal(norton.stock.breaks, np.arange(63.5, 144, 10))
    assert (norton.growth_type, len(norton.growth), norton.stock.shell_states) == (3, 66, 2)
    assert norton.growth.iloc[-1][["release_class", "years", "count"]].tolist() == [8, 3, 1]
    for name, shells in [("2.20.22/bbrkc211_24f_oct24.dat", 2), ("2.20.32/bbrkc_25f.dat", 1)]:
        bristol = read_gmacs_data(real_data / f"gmacs/bbrkc-{name}")
        assert (bristol.stock.classes, bristol.stock.shell_states) == ((20, 16), shells)
        assert bristol.growth.empty
