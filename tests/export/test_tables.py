"""CSV files, read back with the standard library."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
from export_samples import random_matrices
from hypothesis import given
from hypothesis import strategies as st

import lobstergrowth as lg
from lobstergrowth.export import tables
from lobstergrowth.export.tables import csv_bytes


def rows(content):
    return list(csv.reader(io.StringIO(content.decode("utf-8-sig"), newline="")))


@given(st.lists(st.floats(allow_nan=False), min_size=1))
def test_numbers_read_back_exactly(values):
    found = rows(csv_bytes(pd.DataFrame({"x": values, "boxed": pd.Series(values, dtype=object)})))
    assert [[float(x), float(boxed)] for x, boxed in found[1:]] == [[x, x] for x in values]


@given(st.lists(st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0"))))
def test_any_text_is_one_cell(texts):
    found = [cell for (cell,) in rows(csv_bytes(pd.DataFrame({"x": texts})))[1:]]
    assert all(cell in (text, "'" + text) for cell, text in zip(found, texts, strict=True))


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-1+1", "@SUM(A1)", "\t=1", "\r=1", " =1"])
@pytest.mark.parametrize("dtype", [None, object, "category", "string"])
def test_a_formula_stays_text_in_cells_headers_and_the_index(text, dtype):
    frame = pd.DataFrame({text: pd.Series([text], dtype=dtype)})
    frame.index = pd.Index([text], name="group")
    assert rows(csv_bytes(frame)) == [["group", "'" + text], ["'" + text] * 2]


def test_each_kind_of_column():
    frame = pd.DataFrame(
        {
            "count": [-3, 2**60 + 1],
            "gaps": pd.array([None, -1], dtype="Int64"),
            "passed": [True, False],
            "sd": [np.nan, -1e-300],
            "area": ["-7", "<script>"],
            "mixed": [-2.5, "-x"],
            "date": pd.to_datetime(["2020-02-29", None]),
        }
    )
    assert csv_bytes(frame) == (
        b"count,gaps,passed,sd,area,mixed,date\n"
        b"-3,,True,,-7,-2.5,2020-02-29\n"
        b"1152921504606846977,-1,False,-1e-300,<script>,'-x,\n"
    )
    assert csv_bytes(frame[:0]) == b"count,gaps,passed,sd,area,mixed,date\n"


def test_only_text_beyond_ascii_gains_a_byte_order_mark():
    assert csv_bytes(pd.DataFrame({"site": ["Bahía"]})) == "site\nBahía\n".encode("utf-8-sig")


def test_the_three_forms_hold_the_matrices(tmp_path):
    matrices, path = random_matrices(["=1+1", "a/b $"], bins=4), tmp_path / "matrices.csv"
    sizes = ["to_46", "to_51", "to_56", "to_61"]

    def written(form, header):
        lg.write_csv(matrices, path, form=form)
        found, *lines = rows(path.read_bytes())
        assert found == header
        assert {line[0] for line in lines} == {"'=1+1", "a/b $"}
        return [
            (matrices.draws[group.lstrip("'"), season], *map(float, rest))
            for group, season, *rest in lines
        ]

    def place(size):
        return int(size - 46) // 5

    long = written("long", ["group", "season", "from_size", "to_size", "mean", "sd"])
    for draws, start, end, mean, sd in long:
        element = draws[:, place(start), place(end)]
        assert (mean, sd) == pytest.approx((element.mean(), element.std(ddof=1)), abs=1e-15)
    wide = written("wide", ["group", "season", "from_size", *sizes])
    for draws, start, *row in wide:
        assert row == draws.mean(axis=0)[place(start)].tolist()
    every = written("draws", ["group", "season", "run", "from_size", *sizes])
    for draws, run, start, *row in every:
        assert row == draws[int(run) - 1, place(start)].tolist()
    assert (len(long), len(wide), len(every)) == (4 * 16, 4 * 4, 4 * 3 * 4)


def test_bad_requests_are_refused(tmp_path, monkeypatch):
    matrices, path = random_matrices(), tmp_path / "matrices.csv"
    monkeypatch.setattr(tables, "MAX_CSV_NUMBERS", 1000)
    with pytest.raises(lg.DataError, match="fewer simulations"):
        lg.write_csv(matrices, path, form="draws")
    with pytest.raises(lg.DataError, match="form must be one of"):
        lg.write_csv(matrices, path, form="tall")
    with pytest.raises(lg.DataError, match="transition_matrices"):
        lg.write_csv(path, matrices)
    assert not list(tmp_path.iterdir())
