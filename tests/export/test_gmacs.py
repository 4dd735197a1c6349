"""GMACS export, read back by a parser that shares nothing with the writer."""

import numpy as np
import pytest
from export_samples import matrices_of, random_matrices, tag_frame
from gmacs_samples import crab_matrices, plus_group, read_growth

import lobstergrowth as lg
from lobstergrowth._utils.display import Check

# Random molt probabilities are nothing like a logistic curve.
pytestmark = pytest.mark.filterwarnings("ignore:.*GMACS's logistic")

YEAR = {"year": tuple(range(1, 13))}
# A logistic curve cannot reach 1, so with it 1e-5 of a class may stay that should have left.
ERROR = {"whole": 2e-10, "molt": 1.001e-5}


@pytest.fixture
def gmacs_bytes(tmp_path):
    def written(matrices, **options):
        lg.write_gmacs(matrices, tmp_path / "growth.ctl", **options)
        return (tmp_path / "growth.ctl").read_bytes()

    return written


def parse(content, classes):
    """Each sex's from-to annual matrix."""
    return [annual for annual, _ in read_growth(content, classes, 48.5 + 5 * np.arange(22))]


def expected(matrices, group, classes, order=("summer", "winter")):
    runs = zip(*(matrices.draws[group, season] for season in order), strict=True)
    annual = np.mean([first @ second for first, second in runs], axis=0)
    folded = np.zeros((classes, classes))
    for (start, end), share in np.ndenumerate(annual[:classes]):
        folded[start, min(end, classes - 1)] += share
    return folded


def test_a_small_matrix_is_transposed_under_its_switches(gmacs_bytes):
    rows = np.array([[[0.2, 0.7, 0.1], [0, 0.4, 0.6], [0, 0, 1]]])
    text = gmacs_bytes(matrices_of({("all", "year"): rows}, seasons=YEAR)).decode()
    numbers = [list(map(float, line.split())) for line in text.splitlines() if line[0] != "#"]
    assert numbers == [[2, 0, 0], [1, 0], [0.2, 0, 0], [0.7, 0.4, 0], [0.1, 0.6, 1]]


@pytest.mark.parametrize("form", ["whole", "molt"])
@pytest.mark.parametrize("order", [("summer", "winter"), ("winter", "summer")])
def test_both_forms_read_back_with_different_class_counts_by_sex(gmacs_bytes, form, order):
    matrices = random_matrices(bins=22)
    content = gmacs_bytes(matrices, form=form, classes={"female": 16, "male": 20}, first=order[0])
    males, females = parse(content, [20, 16])
    np.testing.assert_allclose(males, expected(matrices, "male", 20, order), 0, ERROR[form])
    np.testing.assert_allclose(females, expected(matrices, "female", 16, order), 0, ERROR[form])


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
    # The year projected at once, and not the product of the seasons, which bins animals twice.
    year = matrices._year.mean
    np.testing.assert_allclose(males, year["male", "annual"], 0, ERROR[form])
    np.testing.assert_allclose(females, plus_group(year["female", "annual"], 16), 0, ERROR[form])
    facts = ["GMACS 2.20", lg.__version__, "GeneralizedRegression()", tags.sha256, "Seed: 123"]
    facts += ["46 51 56", *(f"WARNING: {check}" for check in matrices.checks.failed)]
    assert [fact for fact in facts if fact not in content.decode()] == []


def test_thirds_are_printed_to_sum_to_one(gmacs_bytes):
    rows = np.triu(np.ones((1, 7, 7)))
    rows /= rows.sum(axis=2, keepdims=True)
    (found,) = parse(gmacs_bytes(matrices_of({("all", "year"): rows}, seasons=YEAR)), [7])
    np.testing.assert_allclose(found, rows[0], 0, 1e-10)


@pytest.mark.parametrize("line_break", ["\n", "\r\n", "\r", "\x0b", "\x85", "\u2028", "\ud800"])
def test_a_line_break_in_a_name_adds_no_line(gmacs_bytes, line_break):
    def lines(name):
        doubt = Check("sizes", False, f"{name} is doubtful", name)
        matrices = random_matrices([name], 3, checks=[doubt], source=name)
        return gmacs_bytes(matrices, form="molt").decode().splitlines()

    plain, broken = lines("north"), lines(f"north{line_break}9 9 9")
    assert len(broken) == len(plain)
    assert [x for x in broken if x[0] != "#"] == [x for x in plain if x[0] != "#"]


def test_groups_can_be_chosen_or_used_for_both_sexes(gmacs_bytes):
    matrices = random_matrices(["north", "south", "west"], 4)
    for groups in (["west", "north"], ["south", "south"], ["west"]):
        found = parse(gmacs_bytes(matrices, groups=groups), [4] * len(groups))
        wanted = [expected(matrices, group, 4) for group in groups]
        np.testing.assert_allclose(found, wanted, 0, 1e-10)
    assert gmacs_bytes(matrices, groups="west") == gmacs_bytes(matrices, groups=["west"])
    with pytest.raises(lg.DataError, match="Name one or two in `groups`"):
        gmacs_bytes(matrices)


@pytest.mark.parametrize("form", ["whole", "molt"])
def test_shrinkage_is_kept(gmacs_bytes, form):
    rows = np.array([[[0.5, 0.5, 0], [0.1, 0.3, 0.6], [0.05, 0.1, 0.85]]])
    unmolted = {("all", "year"): np.array([[0.2, 0.25, 0.7]])}
    matrices = matrices_of({("all", "year"): rows}, seasons=YEAR, unmolted=unmolted)
    (found,) = parse(gmacs_bytes(matrices, form=form), [3])
    np.testing.assert_allclose(found, rows[0], 0, ERROR[form])


def molting_as_written(tmp_path, molting):
    """GMACS's molt probability and annual matrix, the true matrix, and the writer's check."""
    edges = 46.0 + 5 * np.arange(len(molting))
    matrices = crab_matrices(edges, ["all"], molting=molting, runs=1)
    (check,) = lg.write_gmacs(matrices, tmp_path / "molt.ctl", form="molt")
    content = (tmp_path / "molt.ctl").read_bytes()
    ((annual, found),) = read_growth(content, [len(edges)], edges + 2.5)
    np.testing.assert_allclose(annual, matrices.mean["all", "annual"], 0, ERROR["molt"])
    assert f"within {np.abs(found - molting).max():.3f} of" in check.message
    assert check.message in content.decode()
    return found, annual, check


@pytest.mark.parametrize(
    "molting",
    [
        1 / (1 + np.exp((48.5 + 5 * np.arange(20) - 110) / 12)),
        1 / (1 + np.exp((48.5 + 5 * np.arange(20) + 40) / 90)),  # mu is below zero
        np.ones(20),
        np.zeros(20),
        np.full(20, 0.5),
        np.repeat([1.0, 0.0], 10),
    ],
)
def test_a_logistic_molt_probability_is_recovered(tmp_path, molting):
    found, _, check = molting_as_written(tmp_path, molting)
    np.testing.assert_allclose(found, molting, 0, 1e-3)
    assert check.passed


def test_no_allowed_logistic_curve_is_closer(tmp_path):
    sizes, molting = 48.5 + 5 * np.arange(20), np.linspace(0.95, 0.2, 20) ** 0.5
    found, annual, _ = molting_as_written(tmp_path, molting)
    mu, scale = np.meshgrid(np.linspace(100, 200, 300), np.linspace(5, 60, 300))
    curves = 1 / (1 + np.exp((sizes - mu.reshape(-1, 1)) / scale.reshape(-1, 1)))
    allowed = curves[(curves >= 1 - annual.diagonal()).all(axis=1)]
    best = np.abs(allowed - molting).max(axis=1).min()
    assert best - 0.005 < np.abs(found - molting).max() <= best + 1e-4


@pytest.mark.filterwarnings("default")
def test_molting_that_rises_with_size_is_warned_of(tmp_path):
    with pytest.warns(lg.GrowthWarning, match="new and old shells will be off"):
        *_, check = molting_as_written(tmp_path, np.linspace(0.3, 0.9, 20))
    assert not check.passed


def test_groups_by_maturity_are_refused_with_the_choice_that_works(gmacs_bytes):
    groups = [f"{sex}, {state}" for sex in ("female", "male") for state in ("mature", "immature")]
    with pytest.raises(lg.DataError, match=r"`groups=\['male, immature', 'female, immature'\]`"):
        gmacs_bytes(random_matrices(groups, 4))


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


def test_what_cannot_be_exported_is_refused(gmacs_bytes):
    curve = matrices_of({("all", "year"): np.eye(3)[None]}, seasons=YEAR)
    with pytest.raises(lg.FitError, match="no molts"):
        gmacs_bytes(curve, form="molt")
    with pytest.raises(lg.DataError, match="not probabilities"):
        gmacs_bytes(matrices_of({("all", "year"): np.full((1, 3, 3), np.nan)}, seasons=YEAR))
    with pytest.raises(lg.DataError, match="transition_matrices"):
        gmacs_bytes(curve.mean)
