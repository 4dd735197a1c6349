"""`lobstergrowth recommend`, and advice as flags."""

import re
import shlex

import click
import numpy as np
import pandas as pd
import pytest
from seasonal_truth import seasonal_tags

import lobstergrowth as lg
from lobstergrowth.cli import main, program
from lobstergrowth.cli.advice import as_flags

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")

QUICK = "--bins 36:75:3 --seed 1 --threads 1 --bootstrap 3"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command beside tags.csv, which is simulated. Gives its status and all it printed."""
    monkeypatch.chdir(tmp_path)
    seasonal_tags(0, 700).to_csv("tags.csv", index=False)

    def run(command):
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(command))
        return stop.value.code, "".join(capsys.readouterr())

    return run


def test_it_writes_what_python_gives_and_the_export_takes_the_folder(run, tmp_path):
    weights = "--weights north=1,bay=2,south=5"
    status, said = run(f"recommend tags.csv --models renewal {weights} {QUICK} --out results")
    assert status == 0, said
    best = lg.recommend(
        lg.read_tags("tags.csv"),
        edges=range(36, 75, 3),
        models="renewal",
        weights={"north": 1, "bay": 2, "south": 5},
        bootstrap=3,
        rng=1,
    )
    saved = lg.load("results/recommended_matrices.lgz")
    for key, draws in best.matrices.draws.items():
        assert np.array_equal(saved.draws[key], draws)
    assert len(pd.read_csv("results/matrices.csv")) > 0
    assert "Molt renewal" in (tmp_path / "results/report.html").read_text(encoding="utf-8")

    (export,) = re.findall(r"lobstergrowth (export .*)", said)
    assert run(export)[0] == 0
    lg.write_gmacs(best.matrices, "expected.ctl")
    assert run("export results --format gmacs --out found.ctl")[0] == 0
    assert (tmp_path / "found.ctl").read_bytes() == (tmp_path / "expected.ctl").read_bytes()


def test_each_flag_that_it_advises_runs(run):
    command = f"recommend tags.csv {QUICK} --out results"
    _, said = run(f"{command} --models francis --cluster none")
    advice = set(re.findall(r"`(--\S+ .*?)`", said))
    assert advice
    assert not re.search(r"`\w+=", said), "advice in Python"
    for flags in advice:
        models = "" if "--models" in flags else "--models francis"
        status, output = run(f"{command} {models} {flags}")
        assert status == 0, (flags, output)


def test_settings_need_a_model(run):
    status, said = run(f"recommend tags.csv --set bend=true {QUICK} --out results")
    assert status != 0
    assert "--models renewal" in said


@pytest.mark.parametrize(
    ("command", "python", "flags"),
    [
        ("fit", "outliers=True", "--set outliers=true"),
        ("fit", "Francis(outliers=True)", "--model francis --set outliers=true"),
        ("fit", "by=['sex', 'area']", "--by sex,area"),
        ("fit", "by=[]", "--by none"),
        ("fit", "fixed={'l_inf': 140}", "--set fixed.l_inf=140"),
        ("recommend", "models=MoltCalendar(windows=2)", "--models calendar --set windows=2"),
        ("recommend", "weights={'916': 1, '917': 2}", "--weights 916=1,917=2"),
        ("recommend", "cluster", "--cluster"),
        ("recommend", "edges=[40, 50]", "--bins 40,50"),
        ("fit", "Tags(frame)", "Tags(frame)"),
        ("fit", "by=print(1)", "by=print(1)"),
    ],
)
def test_advice_becomes_the_running_commands_flags(command, python, flags):
    with click.Context(program.commands[command]):
        assert as_flags(f"Try `{python}`.") == f"Try `{flags}`."
