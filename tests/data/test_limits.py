"""Whatever a reader is given, it returns records or raises DataError."""

import io
import json
import os
import subprocess
import sys
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lobstergrowth as lg
from lobstergrowth.data.parsing import limits

READERS = st.sampled_from([lg.read_tags, lg.read_molts, lg.read_captures])
TABLE = (
    "id,sex,date,size,Date1,Date2,L1,L2,PL,INC,days,RelMonth,depth\n"
    "1,F,25/3/2001,60,25/3/2001,2001-04-04,60.5,62,60,2,10,3,5\n"
    "1,F,25/4/2001,62,25/4/2001,2001-05-05,62.5,63,62,1,10,4,-1\n"
)
CELLS = st.text(max_size=8) | st.sampled_from(
    ["", "NA", "-1", "0", "1e308", "1e-320", "1,234", "9" * 5000, "3/4/05", "#", '"', "cm", "Total"]
)


def records_or_error(reader, source):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lg.GrowthWarning)
        try:
            records = reader(source)
        except lg.DataError:
            return
    frame = records.frame
    sizes = frame.iloc[:, :2].to_numpy(float)
    assert len(frame)
    assert frame.index.is_unique
    assert (np.isfinite(sizes) & (sizes > 0)).all()
    assert reader is lg.read_molts or (np.isfinite(frame["days"]) & (frame["days"] >= 0)).all()
    assert not set(frame.index) & set(records.excluded["row"])
    assert repr(records).encode()


@settings(max_examples=200)
@given(READERS, st.binary() | st.text().map(str.encode) | st.text(',;\t "\n#1.a').map(str.encode))
def test_arbitrary_bytes(reader, content):
    records_or_error(reader, io.BytesIO(content))


@settings(max_examples=50)
@given(READERS, st.lists(st.tuples(st.integers(0, 2), st.integers(0, 12), CELLS), max_size=8))
def test_arbitrary_cells(reader, changes):
    rows = [line.split(",") for line in TABLE.splitlines()]
    for row, column, cell in changes:
        rows[row][column] = cell
    records_or_error(reader, io.StringIO("\n".join(map(",".join, rows))))
    records_or_error(reader, pd.DataFrame(rows[1:], columns=rows[0]))


def small_xlsx(**far):
    import openpyxl

    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in [["L1", "L2", "days"], [60, 62, 9]]:
        book.active.append(row)
    for cell, value in far.items():
        book.active[cell] = value
    book.save(file)
    return file.getvalue()


def rewritten(content, member, change):
    file = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name == member else old.read(name))
    return file.getvalue()


@settings(max_examples=6)
@given(st.integers(0, 800), st.binary(min_size=1, max_size=8))
def test_arbitrary_bytes_in_a_workbook(at, junk):
    sheet = "xl/worksheets/sheet1.xml"
    damaged = rewritten(small_xlsx(), sheet, lambda xml: xml[:at] + junk + xml[at + len(junk) :])
    records_or_error(lg.read_tags, io.BytesIO(damaged))
    records_or_error(lg.read_tags, io.BytesIO(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + junk * at))


def oversized_files():
    import xlwt

    yield "rows.csv", b"L1,L2,days\n" + b"60,62,9\n" * limits.ROWS, "rows, and the limit"
    yield "columns.csv", (b"1," * 1001 + b"\n") * 2, "columns, and the limit"
    yield "cells.csv", (b"," * 999 + b"\n") * 31_000, "cells, and the limit"
    yield "ragged.csv", b"1," * 999 + b"\n1,2" * 40_000, "cells or more"
    yield "spaces.txt", (b"1 " * 999 + b"\n") * 31_000, "cells, and the limit"
    yield "line.csv", b"1," * 1_000_000, "line is over the limit"
    yield "far.xlsx", small_xlsx(XFD1048576=1), "stray cell"
    yield "nearer.xlsx", small_xlsx(Z300000=1), "row 300,000 and column 26"
    padding = b" " * limits.FILE_BYTES
    inflated = rewritten(small_xlsx(), "xl/worksheets/sheet1.xml", lambda xml: xml + padding)
    yield "inflated.xlsx", inflated, "bytes when unpacked"

    book, file = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Tags")
    sheet.write(0, 0, "L1")
    sheet.write(65_535, 255, 1)
    book.save(file)
    yield "far.xls", file.getvalue(), "stray cell"

    file = io.BytesIO()
    pd.DataFrame({"L1": [60]}).to_excel(file, engine="odf", index=False)

    def repeat(xml):
        xml = xml.replace(
            b"<table:table-row", b'<table:table-row table:number-rows-repeated="9999"'
        )
        return xml.replace(b"table-cell o", b'table-cell table:number-columns-repeated="9999" o')

    yield "repeated.ods", rewritten(file.getvalue(), "content.xml", repeat), "limit"


UNDER_A_CAP = """
import json, resource, sys
import lobstergrowth as lg
resource.setrlimit(resource.RLIMIT_AS, (1_500_000_000,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
for path in sys.argv[1:]:
    try:
        print(json.dumps(f"read {len(lg.read_tags(path))}"))
    except lg.DataError as error:
        print(json.dumps(str(error)))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")
def test_oversized_files_are_refused_under_a_cap_on_memory_and_time(tmp_path):
    expected = {tmp_path / "huge.csv": "bytes, and the limit"}
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(5_000_000_000)  # A hole, which takes no disk.
    for name, content, message in oversized_files():
        (tmp_path / name).write_bytes(content)
        expected[tmp_path / name] = message
    run = subprocess.run(
        [sys.executable, "-c", UNDER_A_CAP, *expected],
        capture_output=True,
        check=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
    )
    for message, line in zip(expected.values(), run.stdout.splitlines(), strict=True):
        assert message in json.loads(line)


def test_a_workbook_that_takes_too_long(monkeypatch):
    monkeypatch.setattr(limits, "WORKBOOK_SECONDS", 0.001)
    with pytest.raises(lg.DataError, match="longer than the limit"):
        lg.read_tags(io.BytesIO(small_xlsx()))


def test_dataframes_have_the_same_limits():
    with pytest.raises(lg.DataError, match="1,001 columns"):
        lg.read_tags(pd.DataFrame(np.ones((1, 1001))))


def test_a_file_of_several_batches_keeps_its_rows(read):
    n = 80_000
    text = "L1,L2,days\n" + "".join(f"60.5,62,{day}.5\n\n" for day in range(n))
    for content in (text, text.replace("L1", '"L1"')):
        days = read(content).frame["days"]
        np.testing.assert_array_equal(days, np.arange(n) + 0.5)
        np.testing.assert_array_equal(days.index, 2 + 2 * np.arange(n))


WITH_LITTLE_ROOM = """
import io, os, resource, warnings
import lobstergrowth as lg
warnings.simplefilter("ignore")
rows = [f"T{i // 2},{2001 + i % 2}-01-01,{60 + i % 2 + i // 2 % 50}" for i in range(60_000)]
content = "\\n".join(["Tag,Date,CL", *rows]).encode()
for megabytes in [*range(2, 50, 3), 200]:
    if os.fork() == 0:
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (used + megabytes * 2**20,) * 2)
        try:
            os._exit(0 if len(lg.read_captures(io.BytesIO(content))) == 30_000 else 2)
        except lg.DataError as error:
            os._exit(1 if "not enough memory" in str(error) else 2)
    print(os.waitstatus_to_exitcode(os.wait()[1]), flush=True)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")
def test_memory_may_run_out_at_any_step_without_a_crash():
    run = subprocess.run([sys.executable, "-c", WITH_LITTLE_ROOM], capture_output=True, check=True)
    assert set(run.stdout.split()) == {b"0", b"1"}
