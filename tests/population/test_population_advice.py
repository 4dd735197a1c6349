"""Each warning ends with Python to type, which runs, and mends the fault where anything can."""

import re

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import stats

import lobstergrowth as lg

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")

NORMAL = np.random.default_rng(1).normal(size=600)
SIZES = 80 + 10 * NORMAL
ROUNDED = np.r_[(SIZES[:400] / 5).round() * 5, SIZES[400:].round()]
EDGES = np.arange(40, 91, 2)
CLOSE = np.diff(2000 * stats.norm.cdf(EDGES[:, None], [60, 69], 5).sum(axis=1)).round()
WEIGHTS = SIZES**3 * np.exp(NORMAL[::-1] / 20) / 1000
ZONES = ["bay"] * 592 + ["reef"] * 7 + ["keys"]
TRACKS = pd.DataFrame(
    {
        "release_latitude": 20,
        "release_longitude": 30,
        "recapture_latitude": [21, 19, 20, 20],
        "recapture_longitude": [30, 30, 29, 31],
    }
)
CLASSES = pd.DataFrame({"mean": [60, 66], "sd": 5, "count": [50, 60], "number": [120, 100]})
CASES = [
    ("ties", lg.size_classes, {"sizes": ROUNDED}),
    ("ties", lg.size_classes, {"sizes": np.r_[SIZES.round(), [76] * 200]}),
    ("separation", lg.size_classes, {"counts": CLOSE, "edges": EDGES, "classes": 2}),
    ("size limit", lg.size_classes, {"sizes": SIZES[SIZES > 76], "classes": 1}),
    ("counts", lg.size_classes, {"counts": [2.5, 24.5, 46, 24.5, 2.5], "edges": range(40, 70, 5)}),
    ("groups", lg.length_weight, {"size": SIZES, "weight": WEIGHTS, "by": ZONES}),
    ("exponent", lg.length_weight, {"size": WEIGHTS, "weight": SIZES}),
    ("outliers", lg.length_weight, {"size": SIZES, "weight": np.r_[9000, WEIGHTS[1:]]}),
    ("groups", lg.size_composition, {"sizes": SIZES, "by": ZONES, "sex": ["m", "f"] * 300}),
    ("sexes", lg.size_composition, {"sizes": SIZES[:4], "sex": ["m", "f", 1, 2]}),
    ("dominating period", lg.leslie, {"catch": [400, 161, 127, 103, 82, 65], "effort": 10}),
    ("decline", lg.leslie, {"catch": [100, 70, 110, 80], "effort": 10}),
    ("overlap", lg.mortality, {"classes": CLASSES}),
    ("direction", lg.movement, {"recaptures": TRACKS}),
]


@pytest.mark.parametrize(("name", "function", "arguments"), CASES)
def test_the_advice_runs(name, function, arguments):
    result = function(**arguments)
    assert name in [check.name for check in result.checks.failed]
    names = {"lg": lg, "np": np, "pd": pd, "result": result, "n": 400, **arguments}
    for check in result.checks.failed:
        advice = re.search(r"`([^`]+)`\.$", check.message)[1]
        if re.match(r"\w+=", advice):
            again = function(**arguments | eval(f"dict({advice})", names))
            assert check.name not in [each.name for each in again.checks.failed]
        elif advice.startswith("."):
            assert len(eval(f"result{advice}", names))
        elif check.name == name:
            pyplot.close(eval(advice, names))
