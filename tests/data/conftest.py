import csv
import io
import warnings

import pandas as pd
import pytest

import lobstergrowth as lg

CLEAN = """\
id,sex,release_date,recapture_date,release_size,recapture_size,days,zone
0012,F,1968-03-04,1968-05-20,61.5,68.2,77,Bahía
0013,M,2001-06-25,2005-01-02,71.25,90.0,1287,Ocean side
5a,M,2002-11-13,2002-12-01,80.1,80.1,18,Bahía
"""


@pytest.fixture(autouse=True)
def _no_unexpected_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error", lg.GrowthWarning)
        yield


@pytest.fixture
def clean():
    """An invented file, as text."""
    return CLEAN


@pytest.fixture
def rows():
    """The same, as rows of cells."""
    return list(csv.reader(io.StringIO(CLEAN)))


@pytest.fixture
def same_as_clean():
    """Assert that some tags are the records of that file, written out here a second time."""
    expected = pd.DataFrame(
        {
            "release_size": [61.5, 71.25, 80.1],
            "recapture_size": [68.2, 90.0, 80.1],
            "days": [77.0, 1287.0, 18.0],
            "release_date": pd.DatetimeIndex(["1968-03-04", "2001-06-25", "2002-11-13"]),
            "recapture_date": pd.DatetimeIndex(["1968-05-20", "2005-01-02", "2002-12-01"]),
            "release_month": [3.0, 6.0, 11.0],
            "id": ["0012", "0013", "5a"],
            "sex": ["female", "male", "male"],
            "zone": ["Bahía", "Ocean side", "Bahía"],
        }
    ).astype({"release_date": "datetime64[ns]", "recapture_date": "datetime64[ns]"})

    def check(tags, rows=None):
        pd.testing.assert_frame_equal(tags.frame.reset_index(drop=True), expected, check_exact=True)
        assert tags.frame.index.name == "row"
        assert rows is None or tags.frame.index.tolist() == rows

    return check


@pytest.fixture
def read(tmp_path):
    """Write text or bytes to a file, and read it."""

    def write_and_read(content, reader=lg.read_tags, **options):
        path = tmp_path / "tags.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return reader(path, **options)

    return write_and_read


@pytest.fixture
def doubted(read):
    """Read what must raise a warning that matches a pattern, and maybe others."""

    def read_with_warning(pattern, content, *args, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            records = read(content, *args, **options)
        assert any(pattern in str(warning.message) for warning in caught), caught
        return records

    return read_with_warning
