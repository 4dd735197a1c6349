"""Casal2's blocks, turned back into matrices one element at a time."""

import re
import shlex
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pytest
from click.testing import CliRunner
from export_samples import matrices_of, tag_frame
from gmacs_samples import crab_matrices
from scipy.optimize import differential_evolution

import lobstergrowth as lg
from lobstergrowth.cli import program

EDGES = np.array([30, 34, 38, 42, 46, 50, 55, 60, 65, 70, 80, 90], float)
BLOCK = {"l_alpha": 35, "l_beta": 70, "g_alpha": 9, "g_beta": 2, "cv": 0.45, "min_sigma": 1.8}


def blocks(path):
    lines = [line for line in path.read_text().splitlines() if line and line[0] != "#"]
    found = {}
    for name, value in (line.split(maxsplit=1) for line in lines):
        if name == "@growth_increment":
            block = found[value] = {}
        else:
            block[name] = float(value) if name in BLOCK else value
    return found


def matrix_of(block, edges=EDGES):
    annual = np.eye(len(edges))
    for share in filter(None, map(float, block["time_step_proportions"].split())):
        step = np.zeros_like(annual)
        for start in range(len(edges) - 1):
            size = (edges[start] + edges[start + 1]) / 2
            x = (size - block["l_alpha"]) / (block["l_beta"] - block["l_alpha"])
            if block["type"] == "basic":
                mean = share * ((1 - x) * block["g_alpha"] + x * block["g_beta"])
            else:
                mean = share * block["g_alpha"] ** (1 - x) * block["g_beta"] ** x
            grown = NormalDist(size + mean, max(block["min_sigma"], block["cv"] * mean))
            for end in range(start, len(edges) - 1):
                step[start, end] = max(grown.cdf(edges[end + 1]) - step[start].sum(), 0)
        step[:, -1] = np.maximum(1 - step.sum(axis=1), 0)
        annual = annual @ step
    return annual


def as_matrices(matrix, edges=EDGES, groups=("all",)):
    draws = {(group, "annual"): matrix[None] for group in groups}
    return replace(matrices_of(draws, seasons={"annual": tuple(range(1, 13))}), edges=edges)


@pytest.mark.parametrize("unit", [1, 0.01])
@pytest.mark.parametrize("steps", ["1", "0.7 0 0.3"])
@pytest.mark.parametrize("kind", ["basic", "exponential"])
def test_a_matrix_of_casal2s_own_is_recovered(tmp_path, kind, steps, unit):
    truth = matrix_of(BLOCK | {"type": kind, "time_step_proportions": steps})
    shares = [float(share) for share in steps.split()]
    matrices = as_matrices(truth, EDGES * unit)
    (check,) = lg.write_casal2(matrices, tmp_path / "growth.csl2", time_step_proportions=shares)
    block = blocks(tmp_path / "growth.csl2")["growth_all"]
    assert (block["type"], block["time_step_proportions"]) == (kind, steps)
    assert (block["cv"], block["min_sigma"] / unit) == pytest.approx((0.45, 1.8), rel=1e-3)
    np.testing.assert_allclose(matrix_of(block, EDGES * unit), truth, 0, 1e-4)
    assert "is 0.000" in check.message


def test_the_distance_is_as_stated_and_no_block_is_closer(tmp_path):
    edges = np.arange(60.0, 100, 5)
    matrices = crab_matrices(edges, ["male"])
    with pytest.warns(lg.GrowthWarning, match="cannot take the shape"):
        (check,) = lg.write_casal2(matrices, tmp_path / "growth.csl2")
    block = blocks(tmp_path / "growth.csl2")["growth_male"]
    ours = matrices.mean["male", "annual"].to_numpy()
    differences = (matrix_of(block, edges) - ours)[:-1]
    misplaced, growth = differences.clip(0).sum(axis=1), differences @ edges
    wanted = [misplaced.mean(), misplaced.max(), np.abs(differences).max()]
    assert re.findall(r"\d\.\d{3}", check.message) == [f"{x:.3f}" for x in wanted]
    assert f"by {growth[np.abs(growth).argmax()]:+.2f} mm" in check.message
    assert check.message in (tmp_path / "growth.csl2").read_text()

    def loss(values, kind):
        other = block | dict(zip(list(BLOCK)[2:], values, strict=False), type=kind)
        return ((matrix_of(other, edges) - ours).cumsum(axis=1) ** 2).sum()

    bounds = [(0.1, 20), (0.1, 20), (0, 3), (0.1, 15)]
    for kind in ("basic", "exponential"):
        best = differential_evolution(loss, bounds, (kind,), popsize=8, maxiter=40, seed=1)
        assert loss([], block["type"]) <= best.fun * 1.0001


@pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")
def test_a_fit_gives_what_its_matrices_give(tmp_path):
    fit = lg.fit(lg.Francis(), lg.read_tags(tag_frame()), by="sex")
    options = {"edges": range(50, 120, 10), "rng": 1, "threads": 1}
    weights = {"male": "heavy", "female": "light"}
    lg.write_casal2(fit, tmp_path / "a", length_weight=weights, **options)
    lg.write_casal2(lg.transition_matrices(fit, **options), tmp_path / "b", length_weight=weights)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
    assert blocks(tmp_path / "a")["growth_female"]["length_weight"] == "light"


def test_no_growth_two_bins_and_awkward_names(tmp_path):
    matrices = as_matrices(np.eye(2), EDGES[:2], ["a /* b", "a\n@b"])
    assert lg.write_casal2(matrices, tmp_path / "growth").ok
    found = blocks(tmp_path / "growth")
    assert list(found) == ["growth_a_b_1", "growth_a_b_2"]
    assert "/*" not in (tmp_path / "growth").read_text()
    np.testing.assert_allclose(matrix_of(found["growth_a_b_1"], EDGES[:2]), np.eye(2), 0, 5e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time_step_proportions": [0.5, 0.4]}, "sum to 1"),
        ({"time_step_proportions": [2, -1]}, "at most 1"),
        ({"length_weight": "two words"}, "one word"),
        ({"length_weight": {"male": "a"}}, "Each group"),
        ({"edges": [1, 2]}, "already have their edges"),
        ({"fit": "fit.lgz"}, "a fit or its matrices"),
    ],
)
def test_bad_options_are_refused_and_write_nothing(tmp_path, options, message):
    with pytest.raises(lg.DataError, match=message):
        lg.write_casal2(**{"fit": as_matrices(np.eye(12)), "path": tmp_path / "growth"} | options)
    assert not list(tmp_path.iterdir())


def test_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    truth = matrix_of(BLOCK | {"type": "basic", "time_step_proportions": "0 1"})
    lg.save(as_matrices(truth), "saved.lgz")
    words = "export saved.lgz --out growth --format casal2 --length-weight allometric"
    words = [*shlex.split(words), "--time-step-proportions", "0,1"]
    assert "distance" in CliRunner().invoke(program, words, catch_exceptions=False).output
    block = blocks(tmp_path / "growth")["growth_all"]
    assert (block["length_weight"], block["time_step_proportions"]) == ("allometric", "0 1")
    np.testing.assert_allclose(matrix_of(block), truth, 0, 1e-4)
