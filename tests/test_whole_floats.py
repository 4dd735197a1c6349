"""R has no integers unless asked, so 3.0 must do wherever 3 does, with the very same result."""

import inspect
import typing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from gmacs_samples import BREAKS, control_parts, crab_matrices, data_text
from matplotlib import pyplot
from matplotlib.figure import Figure

import lobstergrowth as lg
from lobstergrowth.export.registry import registered
from lobstergrowth.export.saved import saved_bytes

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")

SEASONS = {"warm": [5, 6, 7, 8, 9, 10], "cold": [11, 12, 1, 2, 3, 4]}
EDGES = [40, 60, 80]
DRAWS = {"simulations": 3, "rng": 2}
RANDOM = {"rng": 2, "threads": 1}

# Each function, what it is given first, and its arguments. Labels may be numbers too.
CASES = [
    ("GeneralizedRegression", [], {"seasons": SEASONS, "threshold": 2}),
    ("MoltCalendar", [], {"windows": 2, "knots": [45, 52, 58, 75]}),
    ("MoltCalendar", [], {"maturity": "slower", "ogive": [70, 85]}),
    ("MoltCalendar", [], {"windows": [3, 9]}),
    ("MoltIncrement", [], {"molt_probability": {60: 1, 120: 0.4}}),
    ("Francis", [], {"alpha": 50, "beta": 70, "fixed": {"nu": 0}}),
    ("age_at_size", ["fit"], {"sizes": [50], "t0": 0, **DRAWS}),
    ("bootstrap", ["fit"], {"n": 3, "first": 2, **RANDOM}),
    ("compare", ["models", "tags"], {"folds": 2, **RANDOM}),
    ("curve_parameters", ["fit"], DRAWS),
    ("fit", ["model", "tags"], {"threads": 1}),
    ("growth_at_size", ["fit"], {"sizes": [50], "years": 2, **DRAWS}),
    ("growth_at_size", ["by_area"], {"sizes": [50], "at": {"area": 916}, **DRAWS}),
    ("growth_paths", ["by_molts"], {"start_size": 40, "years": 2, "animals": 20, **DRAWS}),
    ("log_score", ["fit", "tags"], RANDOM),
    ("movement", ["tracks"], {"released": 90}),
    ("movement", ["tracks"], {"released": {1: 90, 2: 70}}),
    ("patch_gmacs", ["matrices", "control"], {"draws": 2, "data": "stock.dat", "out": "out"}),
    ("permutation_tests", ["tags"], {"n": 20, "seasons": SEASONS, **RANDOM}),
    ("read_tags", ["coded"], {"sex_codes": {1: "male", 2: "female"}}),
    ("recommend", ["tags"], {"models": "fabens", "by": [], "edges": EDGES, "year_start": 4,
                             "weights": {916: 3, 917: 1}, "bootstrap": 2, **RANDOM}),
    ("residuals", ["fit"], RANDOM),
    ("simulate_tags", ["fit"], RANDOM),
    ("size_at_age", ["fit"], {"ages": [3], "t0": 0, **DRAWS}),
    ("size_classes", ["sizes"], {"classes": 2}),
    ("study", ["tags"], {"models": "fabens", "by": [], "bootstrap": 2, "slow_bootstrap": 2,
                         "simulations": 2, "shuffles": 9, "edges": EDGES, "seasons": SEASONS,
                         **RANDOM}),
    ("transition_matrices", ["fit"], {"edges": EDGES, "seasons": SEASONS, **DRAWS}),
    ("transition_matrices", ["by_area"], {"edges": EDGES, "at": {"area": 916}, "animals": 50,
                                          "threads": 1, **DRAWS}),
    ("weekly_growth", ["tags"], {"edges": EDGES, "rng": 2}),
    ("write_casal2", ["fit", "out"], {"edges": EDGES, **RANDOM}),
    ("write_gmacs", ["matrices", "out"], {"classes": 4}),
    ("write_gmacs", ["matrices", "out"], {"classes": {"male": 5, "female": 4}}),
    ("write_imult", ["of_areas", "out"], {"areas": [917, 916]}),
    ("write_imult", ["matrices", "out"], {"areas": 2, "ages": 2, "years": 9, "classes": 4}),
    ("plot.fitted", ["fit"], RANDOM),
    ("plot.growth", ["fit"], {"rng": 2}),
    ("plot.growth_paths", ["paths"], {"animals": 3}),
    ("plot.molting", ["by_calendar"], {"rng": 2}),
    ("plot.size_at_age", ["fit"], {"t0": 0, **DRAWS}),
]  # fmt: skip
PUBLIC = {name: getattr(lg, name) for name in lg.__all__} | {
    f"{module}.{name}": getattr(getattr(lg, module), name)
    for module in ("plot", "published")
    for name in getattr(lg, module).__all__
}


@pytest.fixture(scope="module")
def inputs():
    random = np.random.default_rng(1)
    frame = lg.example_tags().frame.iloc[::30]
    frame = frame.assign(area=np.resize([916, 917], len(frame)))
    tags = lg.read_tags(frame)
    fit = lg.fit(lg.Francis(), tags)
    by_molts = lg.published.zhang_yao_2018("likelihood")
    tracks = {
        "release_latitude": 19.65,
        "release_longitude": -87.55,
        "recapture_latitude": random.normal(19.64, 0.02, 20),
        "recapture_longitude": random.normal(-87.51, 0.02, 20),
        "days": 90,
        "release_zone": [1, 2] * 10,
        "recapture_zone": [1, 1, 2, 2] * 5,
    }
    return {
        "tags": tags,
        "coded": frame.assign(sex=frame["sex"].map({"male": 1, "female": 2})),
        "model": lg.Fabens(),
        "models": [lg.Fabens(), lg.Francis()],
        "fit": fit,
        "by_area": lg.fit(lg.GeneralizedRegression(factors=["area"], max_days=400), tags),
        "by_molts": by_molts,
        "by_calendar": lg.fit(lg.MoltCalendar(windows=1), tags),
        "paths": lg.growth_paths(by_molts, start_size=40, years=2, animals=20, **DRAWS),
        "matrices": crab_matrices(BREAKS[:-1]),
        "of_areas": {area: crab_matrices(BREAKS[:-1]) for area in ("916", "917")},
        "sizes": random.normal([30, 60], 4, (80, 2)).ravel(),
        "tracks": pd.DataFrame(tracks),
        "control": "stock.ctl",
        "out": "out",
    }


def as_floats(value):
    if isinstance(value, dict):
        return {as_floats(key): as_floats(item) for key, item in value.items()}
    if isinstance(value, list):
        return [as_floats(item) for item in value]
    return float(value) if type(value) is int else value


def content(result):
    """All that a user can see of a result, and of the files that were written."""
    files = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    if isinstance(result, Figure):
        lines = [line.get_xydata().tobytes() for ax in result.axes for line in ax.lines]
        shapes = [shape for ax in result.axes for shape in ax.collections]
        bands = [path.vertices.tobytes() for shape in shapes for path in shape.get_paths()]
        pyplot.close(result)
        return lines, bands
    if isinstance(result, pd.DataFrame | pd.Series):
        return result.to_csv()
    return repr(result), registered(result) and saved_bytes(result), files


@pytest.mark.parametrize(("name", "first", "arguments"), CASES, ids=[case[0] for case in CASES])
def test_whole_floats_give_the_same(name, first, arguments, inputs, tmp_path, monkeypatch):
    results = []
    for folder, given in [("integers", arguments), ("floats", as_floats(arguments))]:
        (tmp_path / folder).mkdir()
        monkeypatch.chdir(tmp_path / folder)
        Path("stock.dat").write_text(data_text(classes=(5, 5)))
        Path("stock.ctl").write_text("".join(control_parts(classes=(5, 5))), "utf-8")
        results.append(content(PUBLIC[name](*(inputs[each] for each in first), **given)))
    assert results[0] == results[1]


def takes_integers(annotation):
    parts = typing.get_args(annotation)
    if complex in parts:  # Older NumPy spells ArrayLike as a union of every kind of number.
        return False
    return annotation is int or any(map(takes_integers, parts))


def test_every_integer_argument_has_a_case():
    made_by_the_package = ("Fit", "Matrices", "DataError", "FitError", "GrowthWarning")
    wanted = {
        (name, argument.name)
        for name, function in PUBLIC.items()
        if callable(function) and name not in made_by_the_package
        for argument in inspect.signature(function).parameters.values()
        if takes_integers(argument.annotation)
    }
    assert wanted - {(name, argument) for name, _, given in CASES for argument in given} == set()


@pytest.mark.parametrize("wrong", [2.5, True, float("nan"), "2"])
def test_what_is_not_whole_is_refused(wrong, inputs):
    with pytest.raises(lg.DataError, match="n must be a"):
        lg.bootstrap(inputs["fit"], wrong)
