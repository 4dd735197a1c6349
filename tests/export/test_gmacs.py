"""GMACS export, read back by a parser that shares nothing with the writer."""

from decimal import Decimal

import numpy as np
import pytest
from export_samples import matrices_of, random_matrices, tag_frame

import lobstergrowth as lg
from lobstergrowth._utils.display import Check
from lobstergrowth.export.gmacs import gmacs_bytes

YEAR = {"year": tuple(range(1, 13))}


def parse(content, classes):
    """Each sex's from-to annual matrix, from a stream of numbers as GMACS 2.20 reads it."""
    lines = content.decode().splitlines()
    stream = iter([Decimal(word) for line in lines for word in line.split("#")[0].split()])

    def take(count):
        return [next(stream) for _ in range(count)]

    growth, molting = [take(3) for _ in classes], [take(2) for _ in classes]
    supplied_whole = growth[0] == [2, 0, 0]
    assert growth == [[2, 0, 0] if supplied_whole else [1, 0, 0]] * len(classes)
    assert molting == [[1, 0] if supplied_whole else [0, 0]] * len(classes)
    blocks = [[take(n) for _ in range(n)] for n in classes]
    chances = [[1] * n if supplied_whole else take(n) for n in classes]
    assert next(stream, None) is None
    annual = []
    for block, chance in zip(blocks, chances, strict=True):
        assert all(sum(column) == 1 and min(column) >= 0 for column in zip(*block, strict=True))
        assert not any(any(line[place + 1 :]) for place, line in enumerate(block))
        assert all(0 <= value <= 1 for value in chance)
        q = np.array(chance, float)
        annual.append(np.diag(1 - q) + np.diag(q) @ np.array(block, float).T)
    return annual


def expected(matrices, group, classes, order=("summer", "winter")):
    runs = zip(*(matrices.draws[group, season] for season in order), strict=True)
    annual = np.mean([first @ second for first, second in runs], axis=0)
    folded = np.zeros((classes, classes))
    for (start, end), share in np.ndenumerate(annual[:classes]):
        folded[start, min(end, classes - 1)] += share
    return folded


def test_a_small_matrix_is_transposed_under_its_switches():
    rows = np.array([[[0.2, 0.7, 0.1], [0, 0.4, 0.6], [0, 0, 1]]])
    text = gmacs_bytes(matrices_of({("all", "year"): rows}, seasons=YEAR)).decode()
    numbers = [list(map(float, line.split())) for line in text.splitlines() if line[0] != "#"]
    assert numbers == [[2, 0, 0], [1, 0], [0.2, 0, 0], [0.7, 0.4, 0], [0.1, 0.6, 1]]


@pytest.mark.parametrize("form", ["whole", "molt"])
@pytest.mark.parametrize("order", [("summer", "winter"), ("winter", "summer")])
def test_both_forms_read_back_with_different_class_counts_by_sex(form, order):
    matrices = random_matrices(bins=22)
    content = gmacs_bytes(matrices, form=form, classes={"female": 16, "male": 20}, first=order[0])
    males, females = parse(content, [20, 16])
    np.testing.assert_allclose(males, expected(matrices, "male", 20, order), 0, 2e-10)
    np.testing.assert_allclose(females, expected(matrices, "female", 16, order), 0, 2e-10)


@pytest.mark.parametrize("form", ["whole", "molt"])
def test_from_records_to_a_file(tmp_path, form):
    with pytest.warns(lg.GrowthWarning, match="extrapolated"):
        matrices = lg.transition_matrices(
            lg.fit(lg.GeneralizedRegression(), tags := lg.read_tags(tag_frame())),
            edges=range(46, 142, 5),
            simulations=4,
            animals=50,
            rng=123,
        )
    for _ in range(2):
        lg.write_gmacs(matrices, tmp_path / "growth.ctl", form=form, classes={"female": 16})
    content = (tmp_path / "growth.ctl").read_bytes()
    males, females = parse(content, [20, 16])
    np.testing.assert_allclose(males, expected(matrices, "male", 20), 0, 2e-10)
    np.testing.assert_allclose(females, expected(matrices, "female", 16), 0, 2e-10)
    facts = ["GMACS 2.20", lg.__version__, "GeneralizedRegression()", tags.sha256, "Seed: 123"]
    facts += ["46 51 56", *(f"WARNING: {check}" for check in matrices.checks.failed)]
    assert [fact for fact in facts if fact not in content.decode()] == []


def test_thirds_are_printed_to_sum_to_one():
    rows = np.triu(np.ones((1, 7, 7)))
    rows /= rows.sum(axis=2, keepdims=True)
    (found,) = parse(gmacs_bytes(matrices_of({("all", "year"): rows}, seasons=YEAR)), [7])
    np.testing.assert_allclose(found, rows[0], 0, 1e-10)


@pytest.mark.parametrize("line_break", ["\n", "\r\n", "\r", "\x0b", "\x85", "\u2028", "\ud800"])
def test_a_line_break_in_a_name_adds_no_line(line_break):
    def lines(name):
        doubt = Check("sizes", False, f"{name} is doubtful", name)
        matrices = random_matrices([name], 3, checks=[doubt], source=name)
        return gmacs_bytes(matrices, form="molt").decode().splitlines()

    plain, broken = lines("north"), lines(f"north{line_break}9 9 9")
    assert len(broken) == len(plain)
    assert [x for x in broken if x[0] != "#"] == [x for x in plain if x[0] != "#"]


def test_groups_can_be_chosen_or_used_for_both_sexes():
    matrices = random_matrices(["north", "south", "west"], 4)
    for groups in (["west", "north"], ["south", "south"], ["west"]):
        found = parse(gmacs_bytes(matrices, groups=groups), [4] * len(groups))
        wanted = [expected(matrices, group, 4) for group in groups]
        np.testing.assert_allclose(found, wanted, 0, 1e-10)
    assert gmacs_bytes(matrices, groups="west") == gmacs_bytes(matrices, groups=["west"])
    with pytest.raises(lg.DataError, match="Name one or two in `groups`"):
        gmacs_bytes(matrices)


def test_shrinkage_stays_in_its_class_with_a_warning():
    rows = np.array([[[0.5, 0.5, 0], [0.1, 0.3, 0.6], [0, 0, 1]]])
    with pytest.warns(lg.GrowthWarning, match="0.1 of a class shrinks"):
        content = gmacs_bytes(matrices_of({("all", "year"): rows}, seasons=YEAR))
    assert b"# WARNING: all: up to 0.1" in content
    np.testing.assert_allclose(parse(content, [3])[0][1], [0, 0.4, 0.6])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"form": "2"}, "form must be one of"),
        ({"classes": 21}, "at most 20"),
        ({"classes": 1}, "at least 2"),
        ({"classes": [20, 16]}, "must be a number"),
        ({"classes": {"females": 16}}, "Each group in classes"),
        ({"groups": ["female", "male"]}, "males first"),
        ({"groups": []}, "one or two"),
        ({"groups": "both"}, "Each of groups"),
        ({"first": "spring"}, "first must be one of"),
    ],
)
def test_bad_options_are_refused_and_write_nothing(tmp_path, options, message):
    with pytest.raises(lg.DataError, match=message):
        lg.write_gmacs(random_matrices(), tmp_path / "growth.ctl", **options)
    assert not list(tmp_path.iterdir())


def test_what_cannot_be_exported_is_refused():
    curve = matrices_of({("all", "year"): np.eye(3)[None]}, seasons=YEAR)
    with pytest.raises(lg.FitError, match="no molts"):
        gmacs_bytes(curve, form="molt")
    with pytest.raises(lg.DataError, match="not probabilities"):
        gmacs_bytes(matrices_of({("all", "year"): np.full((1, 3, 3), np.nan)}, seasons=YEAR))
    with pytest.raises(lg.DataError, match="transition_matrices"):
        gmacs_bytes(curve.mean)
