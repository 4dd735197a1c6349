"""The report's pictures are valid, and quiet, whatever the numbers in them."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest

from lobstergrowth.plot.chart import Mark, Panel
from lobstergrowth.report.svg import picture


def drawn(mark, log=False):
    panel = Panel("A title", "Across", "Up", [mark], log_x=log, log_y=log)
    return picture(panel, ())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["line", "band", "cloud", "dots"])
@pytest.mark.parametrize(
    "values", [[0.0, 0.0], [-1.0, 0.0], [np.nan], [5e-324], [1e-300, 1e300], [0.0, 1.0, 10.0], []]
)
def test_a_log_axis_takes_any_values(kind, values):
    svg = drawn(Mark(kind, values, values, values, values), log=True)
    assert ElementTree.fromstring(svg).get("aria-label") == "A title"
    assert not re.search("nan|inf", svg)


def test_only_what_has_no_logarithm_is_left_undrawn():
    values = [0.0, 1.0, 10.0, -1.0, 100.0]
    line = ElementTree.fromstring(drawn(Mark("line", values, values), log=True))[1]
    assert re.findall("[ML]", line.get("d")) == ["M", "L", "M"]


def test_a_point_for_more_animals_is_larger_and_an_extrapolated_line_is_faint():
    cloud = ElementTree.fromstring(drawn(Mark("cloud", [1, 2], [1, 2], counts=[1, 9])))[1]
    widths = [float(path.get("style", ":3.6").partition(":")[2]) for path in cloud]
    assert widths[1] / widths[0] == pytest.approx(3, rel=0.05)
    assert "opacity" in drawn(Mark("line", [1, 2], [1, 2], faint=True))
    assert "opacity" not in drawn(Mark("line", [1, 2], [1, 2]))
