import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

import lobstergrowth as lg
from lobstergrowth.cli import main

QUICK = "--bootstrap 0 --simulations 2 --shuffles 0 --penalties none --bins 36:80:4 --seed 1"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command beside a file of simulated tags, and return what it printed."""
    monkeypatch.chdir(tmp_path)
    frame = lg.example_tags(seasonal=True).frame.iloc[::5]
    frame[["release_size", "recapture_size", "days"]].to_csv("tags.csv", index=False)

    def run(command):
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(command))
        assert stop.value.code == 0
        return capsys.readouterr().out

    return run


def yearly_growth(model):
    """From the bin of 52 to 56 mm, which holds the median animal."""
    rows = pd.read_csv("out/annual_matrices.csv").query("from_size == 52")
    rows = rows[rows["model"] == model]
    return rows["mean"] @ (rows["to_size"] - 52)


def test_a_worse_model_is_out_of_the_range_and_the_command_ends_with_the_best(run):
    printed = run(f"study tags.csv --models generalized,francis {QUICK} --out out")
    assert abs(yearly_growth("generalized") - yearly_growth("francis")) > 1
    (shown,) = re.findall(r"52 to 56 mm grows on average (\S+) mm \(95%", printed)
    assert float(shown) == pytest.approx(yearly_growth("francis"), abs=0.05)

    *_, naming, command = printed.splitlines()
    assert naming.startswith("The recommended matrices, of Francis curve, are in")
    assert "from Francis curve" in run(command.replace("\\", "/").replace("lobstergrowth ", ""))

    page = Path("out/report.html").read_text("utf-8")
    first, folded = page.partition("<nav>")[0], page.partition('id="rejected"')[2]
    assert f"<b>{shown} mm a year</b>" in first
    for part in ("<td>Generalized regression</td><td class", "Generalized regression: estimates"):
        assert part in folded
    assert "Generalized" not in page[page.index('id="matrix"') : page.index('id="prediction"')]


def test_models_that_were_not_ranked_give_a_range_and_no_recommendation(run):
    printed = run(f"study tags.csv --models generalized,francis --no-compare {QUICK} --out out")
    low, high = re.search(r"(\S+) to (\S+) mm, depending on the model", printed).groups()
    growth = sorted(map(yearly_growth, ["francis", "generalized"]))
    assert [float(low), float(high)] == pytest.approx(growth, abs=0.05)
    assert printed.endswith("none is recommended. To rank them, try `--compare`.\n")
    page = Path("out/report.html").read_text("utf-8")
    assert "try <code>--compare</code>" in page
    assert 'id="rejected"' not in page
    assert 'id="export"' not in page
