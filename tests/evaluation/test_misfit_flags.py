"""On the command line the advice is flags, and the same command with them passes the check."""

import re
import shlex

import misfit_samples as samples
import numpy as np
import pytest

from lobstergrowth.cli import main

FAULTS = [
    ("year_typo", "fabens", "moves the estimates far"),
    ("shrinker", "francis", "moves the estimates far"),
    ("kink", "francis", "changes with size"),
    ("narrow_range", "fabens", "cannot give L_inf"),
    ("tagging_check", "francis", "adds up over time"),
    ("slow_area", "francis", "differs by area"),
    ("batch_effects", "francis", "too narrow"),
]


@pytest.mark.parametrize(("fault", "model", "words"), FAULTS)
def test_the_flags_mend_the_fault(fault, model, words, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("lobstergrowth.report.page.page", lambda *_: "")
    tags = getattr(samples, fault)(np.random.default_rng(1))
    tags.frame.to_csv(tmp_path / "tags.csv", index=False)

    def warnings(flags):
        command = ["fit", str(tmp_path / "tags.csv"), "--seed", "1", "--out", str(tmp_path / "out")]
        with pytest.raises(SystemExit, match="0"):
            main([*command, *shlex.split(f"--model {model} {flags}")])
        return [line for line in capsys.readouterr().err.splitlines() if words in line]

    (warning,) = warnings("")
    flags = re.findall("`(.*?)`", warning)[0]
    assert flags.startswith("--")
    assert not warnings(flags)
