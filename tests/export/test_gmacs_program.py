"""GMACS itself, on patched files of real stocks.

LOBSTERGROWTH_GMACS names a GMACS program, or several, separated as in PATH. Each stock is run by
the first whose version reads its layout.
"""

import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from gmacs_samples import crab_matrices, plus_group

import lobstergrowth as lg
from lobstergrowth.data.gmacs import read_gmacs_data

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")

# The versions 2.20.x that read each stock's layout.
STOCKS = {"nsrkc-2.20.22": range(14, 27), "bbrkc-2.20.22": range(14, 27), "bbrkc-2.20.32": [32]}
# After the file names: units, a name, no jitter, variances or peel, all phases, and no output.
SETTINGS = "tonnes millions stock 0 0.1 0 0 0 0 0 0 10 -1 0 0 0 9999"
# GMACS 2.20.32 sizes an array by an integer that it never sets, and can then fill the memory.
# This has Linux hand it memory that holds zeros.
ZEROED_MEMORY = {"GLIBC_TUNABLES": "glibc.malloc.tcache_count=0:glibc.malloc.perturb=255"}


def program_for(stock):
    names = os.environ.get("LOBSTERGROWTH_GMACS")
    if not names:
        pytest.skip("GMACS is not part of the project, and LOBSTERGROWTH_GMACS names no program")
    for name in names.split(os.pathsep):
        program = Path(shutil.which(name) or name).resolve()
        version = re.search(rb"GMACS Version 2\.20\.(\d+)", program.read_bytes())
        if version and int(version[1]) in STOCKS[stock]:
            return program
    pytest.skip(f"no program in LOBSTERGROWTH_GMACS is of a version that reads {stock}")


def run(real_data, folder, stock, form, *arguments, shrinkage=0.0):
    """Patch and run a stock. Gives its matrices, classes and our checks."""
    program, source = program_for(stock), real_data / "gmacs" / stock
    data, control, projection = (next(source.glob(f"*rkc*.{x}")) for x in ("dat", "ctl", "prj"))
    dimensions = read_gmacs_data(data).stock
    matrices = crab_matrices(dimensions.edges, shrinkage=shrinkage)
    checks = lg.patch_gmacs(matrices, control, data=data, out=folder / "new.ctl", form=form)
    for file in (data, projection):
        shutil.copyfile(file, folder / file.name)
    (folder / "gmacs.dat").write_text(f"{data.name} new.ctl {projection.name} {SETTINGS}\n")
    subprocess.run(
        [program, *arguments],
        cwd=folder,
        env=os.environ | ZEROED_MEMORY,
        capture_output=True,
        timeout=1_800,
        check=True,
    )
    return matrices, dict(zip(dimensions.sexes, dimensions.classes, strict=True)), checks


def reported(folder, table, sex, labels):
    """A sex's rows of a table in GMACS's report, without their first `labels` columns."""
    text = (folder / "gmacs.rep1").read_text().partition(f"\n{table}: dataframe\n")[2]
    rows = [line.split() for line in text.partition(">EOD<")[0].splitlines()]
    return np.array([row[labels:] for row in rows if row[0] == sex], float)


def assert_same_growth(folder, matrices, classes, checks):
    for sex, count in classes.items():
        ours = plus_group(matrices.mean[sex, "annual"], count)
        annual = reported(folder, "size_matrix", sex, 3)
        np.testing.assert_allclose(annual[:count, :count], np.triu(ours), 0, 1e-4)
        assert not annual[:count, count:].any()
        # That table hides shrinkage, which its two factors show.
        molting = reported(folder, "Molt probability", sex, 2)[:, :count]
        assert (molting == molting[0]).all()
        given_molt = reported(folder, "growth_matrix", sex, 3)[:count, :count]
        product = np.diag(1 - molting[0]) + molting[0][:, None] * given_molt
        np.testing.assert_allclose(product, ours, 0, 1e-4)
        for check in checks:
            if (check.name, check.group) == ("molting", sex):
                distance = np.abs(molting[0] - matrices.molt_probability[sex, "annual"][:count])
                stated = float(re.search(r"within (\S+)", check.message)[1])
                assert distance.max() == pytest.approx(stated, abs=6e-4)


@pytest.mark.parametrize("shrinkage", [0, 0.05])
@pytest.mark.parametrize("form", ["whole", "molt"])
@pytest.mark.parametrize("stock", STOCKS)
def test_gmacs_reports_our_matrices(real_data, tmp_path, stock, form, shrinkage):
    found = run(real_data, tmp_path, stock, form, "-maxfn", "0", "-nohess", shrinkage=shrinkage)
    assert_same_growth(tmp_path, *found)


def test_the_invented_stock_of_the_manual_can_be_estimated(tmp_path):
    program = program_for("nsrkc-2.20.22")  # which has the same layout
    shutil.copytree(Path(__file__).parents[2] / "examples/gmacs", tmp_path, dirs_exist_ok=True)
    control, data, out = (tmp_path / name for name in ("stock.ctl", "stock.dat", "stock_new.ctl"))
    matrices = crab_matrices(read_gmacs_data(data).stock.edges)
    checks = lg.patch_gmacs(matrices, control, data=data, out=out)
    subprocess.run([program, "-nohess"], cwd=tmp_path, capture_output=True, timeout=600, check=True)
    assert_same_growth(tmp_path, matrices, {"male": 31, "female": 31}, checks)


def test_an_estimation_converges_and_leaves_growth_alone(real_data, tmp_path):
    found = run(real_data, tmp_path, "nsrkc-2.20.22", None, "-nohess")
    summary = (tmp_path / "gmacs.par").read_text().splitlines()[0]
    assert float(summary.rpartition("=")[2]) < 0.01  # the largest gradient
    assert_same_growth(tmp_path, *found)
