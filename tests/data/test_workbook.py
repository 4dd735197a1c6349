"""Workbooks, as three other libraries write them."""

import datetime
import io

import pandas as pd
import pytest

import lobstergrowth as lg


@pytest.fixture
def table(clean):
    return pd.read_csv(io.StringIO(clean), dtype={"id": str}, parse_dates=[2, 3])


def workbook(sheets, engine="openpyxl", **place):
    file = io.BytesIO()
    with pd.ExcelWriter(file, engine=engine) as writer:
        for name, table in sheets.items():
            table.to_excel(writer, sheet_name=name, index=False, **place)
    return file.getvalue()


@pytest.mark.parametrize("engine", ["openpyxl", "odf"])
def test_xlsx_and_ods(read, table, same_as_clean, engine):
    notes = pd.DataFrame({"About": ["Invented records"]})
    content = workbook({"Notes": notes, "Tags": table}, engine, startrow=3, startcol=2)
    same_as_clean(read(content), rows=[5, 6, 7])


def test_xls(read, table, same_as_clean):
    import xlwt

    book, file = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Tags")
    sheet.write(0, 0, "A title")
    for i, row in enumerate([table.columns, *table.to_numpy().tolist()], 2):
        for j, cell in enumerate(row):
            dated = isinstance(cell, datetime.date)
            sheet.write(i, j, cell, xlwt.easyxf(num_format_str="D-MMM-YY" if dated else "General"))
    book.save(file)
    same_as_clean(read(file.getvalue()), rows=[4, 5, 6])


def test_choice_of_sheet(read, table, same_as_clean):
    content = workbook({"2018": table.head(1), "2019": table})
    with pytest.raises(lg.DataError, match=r"'2018', '2019'.*--sheet"):
        read(content)
    same_as_clean(read(content, sheet="2019"))
    with pytest.raises(lg.DataError, match=r"no sheet 0, only '2018', '2019'"):
        read(content, sheet=0)


def test_typed_cells(read):
    table = pd.DataFrame({"Tag": [12, 13], "L1": [61.125, "70,5"], "L2": [62.125, 71], "days": 9})
    frame = read(workbook({"Tags": table})).frame
    assert frame["id"].tolist() == ["12", "13"]
    assert frame["release_size"].tolist() == [61.125, 70.5]


def test_damaged_workbook(read, table):
    content = workbook({"Tags": table})
    with pytest.raises(lg.DataError, match="cannot be opened as a workbook"):
        read(content[: len(content) // 2])


def test_a_broken_library_is_not_blamed_on_the_workbook(read, table, tmp_path, monkeypatch):
    content = workbook({"Tags": table})
    (tmp_path / "python_calamine.py").write_text("raise ImportError('DLL load failed')")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(lg.DataError, match=r"\(DLL load failed\).*reinstall python-calamine"):
        read(content)
