"""Patched control files: invented ones whose growth section is known, and real ones."""

import shlex
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner
from export_samples import tag_frame
from gmacs_samples import (
    BREAKS,
    control_parts,
    crab_matrices,
    data_text,
    parameter,
    plus_group,
    read_growth,
)

import lobstergrowth as lg
from lobstergrowth._utils.display import Check, Checks
from lobstergrowth.cli import program, values

EDGES = np.array(BREAKS[:-1], float)
MATRICES = crab_matrices(EDGES)


class Assessment:
    """An invented stock's two files, in the current folder."""

    def __init__(self, folder, *, line_end="\n", layout=0, growth=None, data=(), **stock):
        self.folder, self.classes = folder, stock.get("classes", (5,))
        parts = control_parts(layout=layout, growth=growth, **stock)
        parts = [part.replace("\n", line_end).encode("latin-1") for part in parts]
        self.before, self.growth, self.after = parts
        (folder / "stock.ctl").write_bytes(b"".join(parts))
        (folder / "stock.dat").write_text(data_text(**stock, **dict(data)))

    def patch(self, matrices=MATRICES, control="stock.ctl", out="new.ctl", **options):
        return lg.patch_gmacs(matrices, control, data="stock.dat", out=out, **options)

    def section(self, name="new.ctl"):
        content = (self.folder / name).read_bytes()
        assert content.startswith(self.before)
        assert content.endswith(self.after)
        return content[len(self.before) : -len(self.after)]

    def annual(self, name="new.ctl", maturity=(0, 0, 0)):
        found = read_growth(self.section(name), self.classes, EDGES + 5, maturity)
        return [annual for annual, _ in found]

    def refuses(self, message, error=lg.DataError, **options):
        before = {path: path.read_bytes() for path in self.folder.rglob("*.*") if path.is_file()}
        with pytest.raises(error, match=message):
            self.patch(**options)
        assert {x: x.read_bytes() for x in self.folder.rglob("*.*") if x.is_file()} == before


@pytest.fixture
def assessment(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda **options: Assessment(tmp_path, **options)


def mean(group, classes=5):
    return plus_group(MATRICES.mean[group, "annual"], classes)


@pytest.mark.parametrize("layout", range(3))
@pytest.mark.parametrize(("shells", "line_end"), [(1, "\n"), (2, "\r\n"), (2, "\r")])
def test_only_the_growth_section_changes(assessment, layout, shells, line_end):
    stock = assessment(classes=(5, 4), shells=shells, layout=layout, line_end=line_end)
    checks = stock.patch()
    males, females = stock.annual()
    np.testing.assert_allclose(males, mean("male"), 0, 1.001e-5)
    np.testing.assert_allclose(females, mean("female", 4), 0, 1.001e-5)
    text = stock.section().decode()
    assert not {"\r", "\n"} & set(text.replace(line_end, ""))
    assert (f"{line_end}1 0 0{line_end}" in text) == (shells == 2)
    assert [check.name for check in checks] == ["form", "time", *["molting"] * 2 * (shells - 1)]


def test_patching_a_copy_again_gives_the_same_growth(assessment):
    stock = assessment(shells=2)
    stock.patch(crab_matrices(EDGES, ["all"]), out="first.ctl")
    stock.patch(control="first.ctl")
    np.testing.assert_allclose(stock.annual()[0], mean("male"), 0, 1.001e-5)
    assert stock.section().count(b"from lobstergrowth") == 1


@pytest.mark.parametrize(
    ("layout", "growth"),
    [
        (0, ["1 -1 2", "1 0", *["0.2 " * 5] * 15]),  # a matrix for each of three periods
        (0, ["1 0 0", "0 0", *["0.2 " * 5] * 5, "1 1 1 1 1"]),  # supplied molt probabilities
        (0, ["3 3 0", "3 0", *[parameter(9)] * 11]),  # both class by class
        (0, ["7 1 0", "1 0", *[parameter(9)] * 4]),  # von Bertalanffy overrules the increment
        (0, ["4 5 0", "1 0", parameter(9, link=1), *[parameter(9)] * 4, "0 -1 1 0 0 1 2 0"]),
        (2, ["4 4 0", "1 0", parameter(9, link=1), *[parameter(9)] * 2, *["0 -1 1 0 0 1 2 0"] * 2]),
    ],
)
def test_every_kind_of_old_growth_is_removed(assessment, layout, growth):
    stock = assessment(layout=layout, growth=growth)
    stock.patch()
    np.testing.assert_allclose(stock.annual()[0], mean("male"), 0, 1e-10)


@pytest.mark.filterwarnings("ignore:.*of a class do not molt")
@pytest.mark.parametrize("form", ["whole", "molt"])
def test_maturity_lines_are_kept_in_their_places(assessment, form):
    switches, fitted = "2 0 # males mature\n0 1", f"{parameter(77.7)}\n{parameter(0.07)}"
    supplied = "# females mature\n0 .1 .5 1\n0 .2 .6 1"
    growth = ["3 1 0", "2 0 0", "1 0", "1 0", switches, *[parameter(9)] * 3, fitted]
    stock = assessment(classes=(5, 4), maturities=2, growth=[*growth, "0.25 " * 16, supplied])
    immature = crab_matrices(EDGES, ["female, immature", "male, immature"])
    stock.refuses("cannot give mature animals", matrices=immature)
    checks = stock.patch(immature, form=form, groups=["male, immature", "female, immature"])
    assert [check.name for check in checks.failed] == {"whole": ["maturing"], "molt": []}[form]
    np.testing.assert_allclose(stock.annual(maturity=(4, 28, 8))[1], mean("female", 4), 0, 1.001e-5)
    numbers = [line for line in stock.section().decode().splitlines() if line[:1] != "#"]
    assert "\n".join(numbers[5:7]) == switches
    assert "\n".join(numbers[-13:-11]) == fitted
    assert stock.section().decode().endswith(supplied)
    with pytest.warns(lg.GrowthWarning, match="terminal molt"):
        stock.patch(form="molt")


def test_one_maturity_states_matrix_is_doubted_without_a_terminal_molt(assessment):
    with pytest.warns(lg.GrowthWarning, match="no terminal molt"):
        assessment().patch(crab_matrices(EDGES, ["male, mature"]), groups="male, mature")


def test_a_file_on_one_line_is_patched(assessment):
    stock = assessment()
    text = (stock.folder / "stock.ctl").read_text("latin-1")
    one_line = " ".join(line.partition("#")[0] for line in text.splitlines())
    (stock.folder / "stock.ctl").write_text(one_line)
    stock.patch()
    lines = (stock.folder / "new.ctl").read_text().splitlines()
    assert one_line.startswith(lines[0])
    assert lines[-1].split()[5:] == stock.after.decode().partition("mortality")[2].split()


def test_the_midpoint_of_the_last_class_is_the_data_files(assessment):
    stock = assessment(shells=2, data={"breaks": (*BREAKS[:-1], 130)})
    matrices = crab_matrices(EDGES, shrinkage=0.1, molting=np.array([0.95, 0.9, 0.8, 0.6, 0.2]))
    stock.patch(matrices)
    ((annual, _),) = read_growth(stock.section(), [5], np.array([65, 75, 85, 95, 115]))
    np.testing.assert_allclose(annual, matrices.mean["male", "annual"], 0, 1.001e-5)


@pytest.mark.parametrize("edges", [EDGES + 0.5, EDGES[:-1], BREAKS, [60, 70, 81, 90, 100]])
def test_other_size_classes_are_refused(assessment, edges):
    assessment().refuses("other size classes.*`edges='stock.dat'`", matrices=crab_matrices(edges))


def test_a_lost_or_added_field_is_never_patched_wrongly(assessment):
    stock = assessment()
    lines = (stock.before + stock.growth).split(b"\n")
    for place in range(1, len(lines)):
        for changed in ([], [b"0", lines[place]]):
            text = b"\n".join([*lines[:place], *changed, *lines[place + 1 :]]) + stock.after
            (stock.folder / "stock.ctl").write_bytes(text)
            try:
                stock.patch()
            except lg.DataError:
                continue
            # An added 0 can make the file a valid one of a later version.
            assert changed
            assert (stock.folder / "new.ctl").read_bytes().endswith(stock.after)
            assert b"# functional maturity\n# Annual" in (stock.folder / "new.ctl").read_bytes()


def test_unknown_versions_and_cut_files_are_refused(assessment):
    stock = assessment()
    control = stock.folder / "stock.ctl"
    whole = control.read_bytes()
    for version in (b"2.10.01", b"3.00.01"):
        control.write_bytes(b"## GMACS Version " + version + b"; Compiled\n" + whole)
        stock.refuses(f"headed 'GMACS Version {version.decode()}'")
    control.write_bytes(whole.replace(b"9999", b""))
    stock.refuses("ends before its closing 9999")
    stock.refuses("does not have the layout of a control file", control="stock.dat")
    stock.refuses("no such file", control="absent.ctl")


def test_no_file_of_the_users_is_replaced(assessment):
    stock = assessment()
    (stock.folder / "mine.ctl").write_text("mine")
    stock.patch(draws=2)
    stock.refuses("is an input", out="stock.ctl")
    stock.refuses("is an input", out="./stock.dat")
    stock.refuses("is an input", control="new.ctl")
    stock.refuses("is an input", control="new_draws/draw_0001.ctl", draws=2)
    stock.refuses("so it is kept", out="mine.ctl", draws=2)
    (stock.folder / "new_draws/draw_0002.ctl").write_text("edited")
    stock.refuses("so it is kept", form="molt", draws=2)


@pytest.mark.parametrize("growth_type", [2, 3])
def test_tags_that_would_count_twice_are_warned_of(assessment, growth_type):
    tags = [(1, 1, 2, 1, 1, 1, 2002, 7), (2, 1, 2, 1, 1, 1, 2003, 4)]
    stock = assessment(data={"growth_type": growth_type, "growth": tags})
    with pytest.warns(lg.GrowthWarning, match="11 tags.*count twice.*lines 28 to 29"):
        stock.patch()
    assert b"# WARNING: stock.dat has 11 tags" in stock.section()
    later = assessment(data={"growth_type": growth_type, "growth": [(1, 1, 2, 1, 2, 1, 2002, 7)]})
    later.refuses("line 28 .* later period")
    assert assessment(data={"growth_type": 1, "growth": [(60, 1, 9, 0.1)]}).patch().ok


def test_shell_condition_needs_molts_or_a_choice(assessment):
    stock, curve = assessment(shells=2), replace(MATRICES, _unmolted=None)
    stock.refuses("no molts.*`form='whole'`", lg.FitError, matrices=curve)
    with pytest.warns(lg.GrowthWarning, match="new-shelled"):
        stock.patch(curve, form="whole")
    np.testing.assert_allclose(stock.annual()[0], mean("male"), 0, 1e-10)


def test_groups_must_suit_the_stocks_sexes(assessment):
    two, males = assessment(classes=(5, 5)), crab_matrices(EDGES, ["male"])
    two.refuses(r"`groups=\['male', 'male'\]`", matrices=males)
    two.refuses("two sexes", groups="male")
    two.patch(males, groups=["male", "male"])
    np.testing.assert_array_equal(*two.annual())
    assessment().refuses(r"`groups=\['female'\]`", matrices=crab_matrices(EDGES, ["female"]))


@pytest.mark.parametrize("shells", [1, 2])
def test_each_draw_is_one_run_for_both_sexes(assessment, shells):
    stock = assessment(classes=(5, 4), shells=shells)
    stock.patch(draws=3)
    for run in range(3):
        found = stock.annual(f"new_draws/draw_000{run + 1}.ctl")
        for annual, sex in zip(found, ["male", "female"], strict=True):
            wanted = plus_group(MATRICES.draws[sex, "annual"][run], len(annual))
            np.testing.assert_allclose(annual, wanted, 0, 1.001e-5)
    stock.patch(draws=2)
    assert len(list((stock.folder / "new_draws").glob("*.ctl"))) == 2
    stock.refuses("`draws=3`", draws=4)


@pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")
def test_draws_without_uncertainty_are_refused(assessment):
    fit = lg.fit(lg.GeneralizedRegression(), lg.read_tags(tag_frame()))
    options = {"edges": EDGES, "simulations": 3, "animals": 20, "rng": 1, "threads": 1}
    matrices = lg.transition_matrices(fit, uncertainty=False, **options)
    assessment().refuses("carry no uncertainty", matrices=matrices, draws=2)


def test_the_command_takes_the_recommended_matrices(assessment):
    stock = assessment(classes=(5, 4), shells=2)
    lg.save(crab_matrices(EDGES + 1), "results/other_matrices.lgz")
    lg.save(crab_matrices(values.edges("stock.dat")), "results/recommended_matrices.lgz")
    words = "patch-gmacs results stock.ctl --data stock.dat --out new.ctl --draws 2"
    result = CliRunner().invoke(program, shlex.split(words), catch_exceptions=False)
    assert "logistic molt probability is within" in result.output
    np.testing.assert_allclose(stock.annual()[1], mean("female", 4), 0, 1.001e-5)
    assert len(stock.annual("new_draws/draw_0002.ctl")) == 2


def test_the_command_repeats_the_fits_warnings_without_flags_that_it_lacks(assessment):
    assessment()
    doubt = Check("sizes", False, "2 bins lie beyond 80.5 mm. Try `edges=[60]`.", "male")
    lg.save(replace(MATRICES, checks=Checks((doubt,))), "saved.lgz")
    words = "patch-gmacs saved.lgz stock.ctl --data stock.dat --out new.ctl"
    result = CliRunner().invoke(program, shlex.split(words), catch_exceptions=False)
    assert "Warning from the fit: male: 2 bins lie beyond 80.5 mm.\n" in result.output


@pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")
@pytest.mark.parametrize(
    ("matrices", "command", "advice"),
    [
        (crab_matrices(EDGES + 1), "patch-gmacs", "--bins stock.dat"),
        (replace(MATRICES, _unmolted=None), "patch-gmacs", "--form whole"),
        (replace(MATRICES, _unmolted=None), "export", "--format gmacs"),
        (crab_matrices(EDGES, ["male, a", "female, a"]), "export", "--groups 'male, a,female, a'"),
    ],
)
def test_the_commands_advise_with_their_flags(assessment, matrices, command, advice):
    assessment(shells=2)
    lg.save(matrices, "saved.lgz")
    rest = "--format gmacs-molt" if command == "export" else "stock.ctl --data stock.dat"
    words = shlex.split(f"{command} saved.lgz {rest} --out new.ctl")
    message = str(CliRunner().invoke(program, words).exception)
    assert shlex.split(message.split("`")[-2]) == shlex.split(advice)
    if "--bins" not in advice:
        assert CliRunner().invoke(program, words + shlex.split(advice)).exit_code == 0


@pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")
@pytest.mark.parametrize(
    ("folder", "classes", "edges"),
    [
        ("nsrkc-2.20.22", [8], np.arange(63.5, 140, 10)),
        ("bbrkc-2.20.22", [20, 16], np.arange(65, 165, 5)),
        ("bbrkc-2.20.32", [20, 16], np.arange(65, 165, 5)),
    ],
)
def test_real_files_change_between_their_own_headings(real_data, tmp_path, folder, classes, edges):
    (control,) = (real_data / "gmacs" / folder).glob("*.ctl")
    (data,) = control.parent.glob("*rkc*.dat")
    matrices = crab_matrices(edges)
    lg.patch_gmacs(matrices, control, data=data, out=tmp_path / "new.ctl")
    old, new = control.read_bytes(), (tmp_path / "new.ctl").read_bytes()
    start = new.index(b"\r\n# Annual growth for GMACS")
    end = new.index(b"\r\n", new.rindex(b" 1.0000000000\r\n"))
    assert old.startswith(new[:start])
    assert old.endswith(new[end:])
    assert b"functional maturity" in new[start - 100 : start]
    assert b"NATURAL MORTAL" in new[end : end + 1_000]
    assert new.count(b"\n") == new.count(b"\r\n")
    found = read_growth(new[start:end], classes, edges + np.diff(edges)[0] / 2)
    for (annual, _), sex in zip(found, ["male", "female"], strict=False):
        wanted = plus_group(matrices.mean[sex, "annual"], len(annual))
        np.testing.assert_allclose(annual, wanted, 0, 1.001e-5)
