"""IMuLT's growth file, read back by counting lines from its headings, and by IMuLT's own reader."""

import itertools
import os
import shlex
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner
from export_samples import matrices_of, random_matrices, tag_frame
from gmacs_samples import plus_group

import lobstergrowth as lg
from lobstergrowth._utils.display import Check
from lobstergrowth.cli import program

GROUPS = ["male, north", "male, south", "female, north", "female, south"]
AWKWARD = Check("sizes", False, "O'Brien's \"tags\"?\n# Number of growth " + "a " * 200, "Île")
MATRICES = random_matrices(GROUPS, bins=6, checks=[AWKWARD])
OPTIONS = {
    "areas": ["south", "north", "south"],
    "steps": ["winter", None, "summer"],
    "ages": 2,
    "years": 4,
    "classes": {"female": 5},
}


def read(path, classes, ages, areas, steps, years):
    """The from-to matrix of each (sex, age, area, step), or None where there is no growth."""
    lines = [line.split() for line in path.read_text("ascii").splitlines() if line.strip()]
    assert max(map(len, lines)) <= 100
    assert not set("'\"?") & set(path.read_text())

    def after(heading):
        (place,) = (i for i, line in enumerate(lines) if " ".join(line).startswith(heading))
        return lines[place + 1 :]

    (count,), _, *patterns = after("# Number of growth")
    (supplied,), _, sexes, _, *rest = after("# Number prespecified")
    matrices = []
    for sex in sexes[: int(supplied)]:
        size = classes[int(sex)]
        matrices.append(np.array(rest[1 : size + 1], float).T)
        rest = rest[size + 1 :]
    assert rest[0] == ["#", "Growth", "parameters"]
    assert after("# Final check")[0] == ["123456"]
    found = {}
    cells = itertools.product(range(len(classes)), range(ages), range(areas), range(steps))
    for cell, line in zip(cells, after("# Specifications for")[1:], strict=False):
        assert tuple(map(int, line[:4])) == cell
        (pointer,) = {int(word) for word in line[4 : 4 + years]}
        assert len(line) >= 4 + years
        assert pointer < int(count)
        found[cell] = None
        if pointer >= 0:
            number, kind, sex, _, matrix, power = map(int, patterns[pointer])
            assert (number, kind, sex, power) == (pointer, 1, cell[0], 1)
            found[cell] = matrices[matrix]
    return found


def assert_as_given(found):
    assert len(found) == 2 * 2 * 3 * 3
    for (sex, _, area, step), matrix in found.items():
        group, season = (
            f"{['female', 'male'][sex]}, {OPTIONS['areas'][area]}",
            OPTIONS["steps"][step],
        )
        if season is None:
            assert matrix is None
        else:
            wanted = plus_group(MATRICES.mean[group, season], [5, 6][sex])
            np.testing.assert_allclose(matrix, wanted, 0, 1e-10)


def test_each_sex_area_and_step_has_its_matrix(tmp_path):
    (order,) = lg.write_imult(MATRICES, tmp_path / "GROWTHSPEC.DAT", **OPTIONS)
    assert_as_given(read(tmp_path / "GROWTHSPEC.DAT", [5, 6], 2, 3, 3, 4))
    assert "0 is female; 1 is male. Areas: 0 is south; 1 is north; 2 is south" in order.message


READ_IN_R = """
arguments <- commandArgs(TRUE)
wanted <- c("MatchTable", "testindex", "ReadGrowthFile")
for (file in list.files(arguments[1], "^(ReadMaterial|Utilities)[.]R$", full.names = TRUE))
  for (statement in parse(file))
    if (is.call(statement) && deparse(statement[[2]])[1] %in% wanted) eval(statement)
EchoFile <- "echo.txt"
table <- read.table("GROWTHSPEC.DAT", comment.char = "?", fill = TRUE, col.names = 1:100)
sizes <- list(Nsex = 2, Nage = 2, Narea = 3, Nstep = 3, Nyear = 4, Nlen = c(5, 6), MaxLen = 6)
growth <- ReadGrowthFile(table, sizes)
stopifnot(growth$NgrowthPars == 0)
for (part in c("GrowthSpecs", "GrowthPnt", "TransInp"))
  writeLines(format(as.vector(growth[[part]]), digits = 15), part)
"""


@pytest.mark.parametrize("years", [4, 96])
def test_imults_own_reader(tmp_path, years):
    source = os.environ.get("LOBSTERGROWTH_IMULT")
    if not (source and shutil.which("Rscript")):
        pytest.skip("needs R, and LOBSTERGROWTH_IMULT to name the folder of IMuLT's ReadMaterial.R")
    lg.write_imult(MATRICES, tmp_path / "GROWTHSPEC.DAT", **OPTIONS | {"years": years})
    (tmp_path / "read.R").write_text(READ_IN_R)
    subprocess.run(["Rscript", "read.R", os.path.abspath(source)], cwd=tmp_path, check=True)
    patterns = np.loadtxt(tmp_path / "GrowthSpecs", int).reshape(-1, 6, order="F")
    pointers = np.loadtxt(tmp_path / "GrowthPnt", int).reshape(3, 2, 2, 4, 3, order="F")
    matrices = np.loadtxt(tmp_path / "TransInp").reshape(-1, 6, 6, order="F")
    for year in range(4):
        found = {}
        for (area, sex, age, step), pointer in np.ndenumerate(pointers[:, :, :, year]):
            matrix = matrices[patterns[pointer, 4], : 5 + sex, : 5 + sex].T
            found[sex, age, area, step] = matrix if pointer >= 0 else None
        assert_as_given(found)


def test_each_area_may_have_its_own_matrices_and_one_step_the_year(tmp_path):
    north = random_matrices(bins=4)
    south = replace(north, draws={key: runs @ runs for key, runs in north.draws.items()})
    lg.write_imult({"916": north, "917": south}, tmp_path / "growth", steps=[None, "annual"])
    found = read(tmp_path / "growth", [4, 4], 1, 2, 2, 60)
    np.testing.assert_allclose(found[0, 0, 0, 1], north.annual().mean["female", "annual"], 0, 1e-10)
    np.testing.assert_allclose(found[1, 0, 1, 1], south.annual().mean["male", "annual"], 0, 1e-10)
    with pytest.raises(lg.DataError, match="other edges or seasons"):
        lg.write_imult({"a": north, "b": north.annual()}, tmp_path / "growth")


def test_shrinking_animals_are_not_lost(tmp_path):
    rows = np.array([[[0.5, 0.5, 0], [0.1, 0.3, 0.6], [0, 0, 1]]])
    matrices = matrices_of({("all", "annual"): rows}, seasons={"annual": tuple(range(1, 13))})
    with pytest.warns(lg.GrowthWarning, match="0.1 of a class shrinks"):
        lg.write_imult(matrices, tmp_path / "growth", areas=2, sexes=["all", "all"])
    found = read(tmp_path / "growth", [3, 3], 1, 2, 1, 96)
    np.testing.assert_allclose(found[1, 0, 1, 0][1], [0, 0.4, 0.6])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"areas": 3}, r"`areas=\['north', 'south'\]`"),
        ({"areas": ["west"]}, "Each of areas"),
        ({"areas": []}, "list of names"),
        ({"sexes": ["male", "female"]}, "females first"),
        ({"steps": ["summer", None]}, "each season once"),
        ({"steps": ["summer", "winter", "annual"]}, "each season once"),
        ({"ages": 0}, "at least 1"),
        ({"classes": 7}, "at most 6"),
        ({"matrices": random_matrices(GROUPS[:3], 4)}, "no matrix for 'female' in 'south'"),
        ({"matrices": random_matrices(["male, mature"], 4)}, "no maturity states"),
        ({"matrices": {}}, "transition_matrices"),
    ],
)
def test_bad_options_are_refused_and_write_nothing(tmp_path, options, message):
    with pytest.raises(lg.DataError, match=message):
        lg.write_imult(**{"matrices": MATRICES, "path": tmp_path / "growth"} | options)
    assert not list(tmp_path.iterdir())


def test_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lg.save(MATRICES, "saved.lgz")
    words = (
        "export saved.lgz --out growth --format imult --areas south,north,south "
        "--steps winter,none,summer --ages 2 --years 4 --classes female=5"
    )
    CliRunner().invoke(program, shlex.split(words), catch_exceptions=False)
    assert_as_given(read(tmp_path / "growth", [5, 6], 2, 3, 3, 4))
    with pytest.raises(lg.DataError, match="--areas is for the formats imult, not gmacs"):
        CliRunner().invoke(program, shlex.split(words + " --format gmacs"), catch_exceptions=False)


@pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")
def test_the_command_takes_a_recommendations_areas(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = tag_frame().assign(sex="male", area=np.tile(["916", "917"], 200))
    growth = frame["recapture_size"] - frame["release_size"]
    frame["recapture_size"] += growth * (frame["area"] == "917")
    tags, edges = lg.read_tags(frame), range(50, 110, 10)
    best = lg.recommend(tags, edges=edges, models=["renewal"], bootstrap=0, rng=1, threads=1)
    best.write("results")
    for areas, wanted in {
        "917,916": [best.strata["917"], best.strata["916"]],
        "2": [best.matrices] * 2,
    }.items():
        words = f"export results --out growth --format imult --areas {areas}"
        CliRunner().invoke(program, shlex.split(words), catch_exceptions=False)
        found = read(tmp_path / "growth", [6], 1, 2, 1, 96)
        for area, matrices in enumerate(wanted):
            (mean,) = matrices.mean.values()
            np.testing.assert_allclose(np.triu(found[0, 0, area, 0], 1), np.triu(mean, 1), 0, 1e-10)
