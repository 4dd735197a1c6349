import errno
import json
import os
import shlex
import signal
import subprocess
import sys
from collections import namedtuple

import numpy as np
import pandas as pd
import pytest

import lobstergrowth as lg
from lobstergrowth.cli import main, values
from lobstergrowth.export.encoding import model_classes

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")

Outcome = namedtuple("Outcome", "status out err")
QUICK = "--bootstrap 4 --simulations 2 --shuffles 0 --bins 56:106:10"
on_posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and pipes")


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """Simulated files of each layout."""
    folder, rng = tmp_path_factory.mktemp("inputs"), np.random.default_rng(1)
    columns = ["release_size", "recapture_size", "days", "sex", "release_month"]
    frame = lg.example_tags().frame.iloc[::4][columns]
    frame.to_csv(folder / "tags.csv", index=False)
    frame[:300].to_csv(folder / "few.csv", index=False)

    size, days = rng.uniform(40, 100, 60).round(1), rng.integers(100, 700, 60)
    grown = size + (140 - size) * -np.expm1(-days / 1200) * rng.lognormal(0, 0.2, 60)
    dates = pd.Timestamp("2010-03-01") + pd.to_timedelta(np.append(0 * days, days), "D")
    captures = {"Tag": np.tile(np.arange(60), 2), "Date": dates, "CL": np.append(size, grown)}
    pd.DataFrame(captures).round({"CL": 1}).to_csv(folder / "captures.csv", index=False)

    days = (20 * np.exp(0.015 * size) * rng.lognormal(0, 0.2, 60)).round()
    step = rng.gamma(3 * (180 - size) * -np.expm1(-0.001 * days), 1 / 3).round(1)
    molts = {"premolt_size": size, "increment": step, "days": days}
    pd.DataFrame(molts).to_csv(folder / "molts.csv", index=False)
    return folder


@pytest.fixture
def run(inputs, tmp_path, monkeypatch, capsys):
    """Run a command in an empty folder. `@` stands for the folder of inputs."""
    monkeypatch.chdir(tmp_path)

    def run(command):
        with pytest.raises(SystemExit) as stop:
            main([word.replace("@", f"{inputs}{os.sep}") for word in shlex.split(command)])
        return Outcome(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def no_page(monkeypatch):
    """For tests of the other files, which are much quicker without it."""
    monkeypatch.setattr("lobstergrowth.report.page.page", lambda *_: "")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_version(run):
    assert run("--version") == (0, f"lobstergrowth {lg.__version__}\n", "")


def test_the_example_is_called_simulated_and_its_command_repeats_every_byte(run, tmp_path):
    first = run(f"study --models generalized --set max-days=90 {QUICK} --threads 1 --out a")
    files = contents(tmp_path / "a")
    record = json.loads(files["run.json"])
    assert first.status == 0
    assert "simulated" in first.out
    assert "simulated" in record["input"]["source"]
    assert b"These records are simulated" in files["report.html"]
    assert record["models"]["generalized"]["settings"]["max_days"] == 90
    assert run(record["command"].removeprefix("lobstergrowth") + " --threads 2").status == 0
    assert contents(tmp_path / "DIR") == files


@pytest.mark.parametrize("name", sorted(model_classes()))
def test_fit_writes_tables_and_a_report_for_every_model(run, tmp_path, monkeypatch, name):
    if name != "gamma":  # matplotlib is slow, and draws the same plots for every model
        monkeypatch.setattr("lobstergrowth.report.layout.embedded", lambda draw: "")
    files = {"double": "tags.csv", "gamma": "molts.csv", "inverse-gaussian": "molts.csv"}
    files["increment"] = "molts.csv"
    files |= dict.fromkeys(["likelihood", "generalized", "renewal", "calendar"], "few.csv")
    file = files.get(name, "captures.csv")
    assert run(f"fit @{file} --model {name} --bins 60,70 --simulations 2 --out a").status == 0
    fit = lg.load(f"a/{name}_fit.lgz")
    assert type(fit.model) is model_classes()[name]
    np.testing.assert_allclose(pd.read_csv("a/parameters.csv")["estimate"], fit.params)
    assert {"residuals.csv", "matrices.csv"} < set(contents(tmp_path / "a"))
    page = (tmp_path / "a" / "report.html").read_text("utf-8")
    assert "could not be drawn" not in page
    assert page.count("data:image/png") == (2 if name == "gamma" else 0)


@pytest.mark.usefixtures("no_page")
def test_reader_options_and_model_settings_arrive(run, inputs, tmp_path):
    frame = pd.read_csv(inputs / "tags.csv")
    odd = {
        "A": frame["release_size"] / 10,
        "B": frame["recapture_size"] / 10,
        "C": frame["days"] / 7,
    }
    odd["D"] = frame["sex"].map({"male": 7, "female": 8})
    pd.DataFrame(odd).to_csv("odd.txt", sep=";", decimal=",", index=False)
    columns = "--column release_size=A --column recapture_size=B --column days=C --column sex=D"
    options = f"{columns} --size-unit cm --time-unit weeks --sex-codes 7=male,8=female"
    settings = "--set fixed.k.male=0.4 --set fixed.k.female=0.3 --set shared=sigma"
    assert run(f"fit odd.txt --model fabens --by sex {options} {settings} --out a").status == 0
    model = lg.Fabens(fixed={"k": {"male": 0.4, "female": 0.3}}, shared=["sigma"])
    expected = lg.fit(model, lg.read_tags(frame), by="sex").params
    pd.testing.assert_series_equal(lg.load("a/fabens_fit.lgz").params, expected, rtol=1e-5)
    assert not (tmp_path / "a" / "matrices.csv").exists()


def test_settings_from_files_and_for_one_model_of_several(inputs, tmp_path):
    (tmp_path / "sea.csv").write_text("date,degrees\n2020-01-01,20.5\n2020-01-02,21\n")
    texts = [
        "double.threshold=4",
        "threshold=3",
        "penalty=10",
        'selectivity={"60.5": 1, "70": 0.5}',
    ]
    texts += [f"molts={inputs / 'molts.csv'}", f"temperature={tmp_path / 'sea.csv'}"]
    kinds = {name: model_classes()[name] for name in ("likelihood", "double", "renewal")}
    found = values.model_settings(kinds, [*texts, "base_temperature=10"])
    assert (found["likelihood"], found["double"]) == (
        {"threshold": 3, "penalty": 10},
        {"threshold": 4},
    )
    renewal = lg.MoltRenewal(**found["renewal"])
    assert len(renewal.molts) == 60
    assert renewal.temperature == {"2020-01-01": 20.5, "2020-01-02": 21}
    assert renewal.selectivity == lg.MoltRenewal(selectivity={60.5: 1, 70: 0.5}).selectivity
    (tmp_path / "sea.csv").write_text("2020-01-01,20.5\n2020-01-02,21\n")
    with pytest.raises(lg.DataError, match="first line is a reading"):
        values.model_settings(kinds, texts)


def test_bins_and_seasons_as_text():
    assert values.edges("46:146:5") == list(range(46, 142, 5))
    assert values.edges("0.1:0.4:0.1") == [0.1, 0.2, 0.3]
    assert values.edges("46, 51,60") == [46, 51, 60]
    assert values.seasons("wet=11-2,march=3") == {"wet": [11, 12, 1, 2], "march": [3]}
    assert values.value("__import__('os')") == "__import__('os')"


@pytest.mark.usefixtures("no_page")
def test_export_writes_what_python_does(run, tmp_path):
    assert run(f"study @tags.csv --models generalized {QUICK} --out a").status == 0
    matrices, classes = lg.load("a/generalized_matrices.lgz"), {"male": 5, "female": 4}
    lg.write_gmacs(matrices, "whole", classes=classes)
    lg.write_gmacs(matrices, "molt", form="molt", groups=["male", "male"], first="winter")
    lg.write_csv(matrices.annual(), "wide", form="wide")
    for name, options in {
        "whole": "a --classes male=5,female=4",
        "molt": "a/generalized_matrices.lgz --format gmacs-molt --groups male,male --first winter",
        "wide": "a --format wide --annual",
    }.items():
        assert run(f"export {options} --out typed").status == 0
        assert (tmp_path / "typed").read_bytes() == (tmp_path / name).read_bytes()
    assert "holds a fit" in run("export a/generalized_fit.lgz --out x").err


def test_check_explains_the_reading_and_tries_each_model(run, inputs, tmp_path):
    lines = (inputs / "captures.csv").read_text().splitlines()[::2]
    (tmp_path / "c.csv").write_text("\n".join([*lines, "99,2011-01-01,\x1b[2Jbig"]))
    status, out, _ = run("check c.csv --rows")
    answers = dict(
        line.split()[:2] for line in out.splitlines() if line[2:23].strip() in model_classes()
    )
    assert status == 0
    assert out.startswith("Read as captures")
    assert "Row 62 left out: size cannot be read" in out
    assert "\x1b" not in out
    assert set(answers) == set(model_classes())
    assert [answers[name][:3] for name in ("fabens", "double", "gamma")] == ["yes", "no", "no:"]
    assert run("check @molts.csv --no-models").out.startswith("Read as molts")


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("study absent.csv --out a", "absent.csv"),
        ("study @molts.csv --out a", "--column release_size=HEADER"),
        ("study --out a --bins 46:146", "FROM:TO:WIDTH"),
        ("study --out a --bins 0:100:1e-9", "limit"),
        ("study --out a --seasons summer=5-13", "months from 1 to 12"),
        ("study --out a --set penlty=3", "likelihood has threshold, penalty"),
        ("study --out a --set penalty=high", "penalty must be a number"),
        ("study --out a --bootstrap many", "not a valid integer"),
        ("study --out a --sex-codes 1=male", "needs a FILE"),
        ("study @few.csv --out a --sex-codes male", "1=male,2=female"),
        ("study @few.csv --out @few.csv", "is a file"),
        ("fit @few.csv --out a --model von", "'fabens'"),
        ("fit @few.csv --out a --model double --threshold 500", "one outcome only"),
        ("fit @few.csv --out a --model fabens --parametric", "--bootstrap N"),
        ("fit @few.csv --out a --model fabens --set fixed=1 --set fixed.k=2", "in parts"),
        ("fit @few.csv --out a --model renewal --set temperature=@few.csv", "2024-05-31,27.4"),
        ("fit @captures.csv --out a --model gamma --pairs consecutive", "needs a file of molts"),
        ("export @few.csv --out a", "not a file that `save` wrote"),
        ("check", "Missing argument"),
    ],
)
def test_bad_input_gets_a_message_and_writes_nothing(run, tmp_path, command, words):
    status, _, err = run(command)
    assert status in (1, 2)
    assert words in err
    assert not list(tmp_path.iterdir())


def test_a_file_of_the_users_is_noticed_before_the_input_is_even_read(run, tmp_path):
    (tmp_path / "checks.csv").write_text("mine")
    status, _, err = run("study absent.csv --out .")
    assert (status, "checks.csv" in err) == (1, True)
    assert contents(tmp_path) == {"checks.csv": b"mine"}


def test_without_matrices_the_summary_reads_growth_off_the_curve(run, tmp_path, monkeypatch):
    monkeypatch.setattr("lobstergrowth.report.layout.embedded", lambda draw: "")
    assert run("fit @captures.csv --model fabens --out a").status == 0
    fit = lg.load("a/fabens_fit.lgz")
    (l_inf, k, _), size = fit.params, fit.data.frame["release_size"].median()
    words = f"mean growth in a year is about {(l_inf - size) * -np.expm1(-k):.2g} mm"
    assert words in (tmp_path / "a" / "report.html").read_text("utf-8")


@pytest.mark.usefixtures("no_page")
def test_a_full_disk_leaves_the_earlier_results(run, tmp_path, monkeypatch):
    assert run("fit @captures.csv --model fabens --out a").status == 0
    earlier = contents(tmp_path / "a")

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    status, _, err = run("fit @captures.csv --model francis --out a")
    assert (status, "No space left" in err) == (1, True)
    assert contents(tmp_path / "a") == earlier


@on_posix
def test_a_closed_pipe_ends_quietly(inputs):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "lobstergrowth", "check", inputs / "few.csv"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, timeout=120)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


@on_posix
@pytest.mark.usefixtures("no_page")
def test_ctrl_c_stops_a_bootstrap_of_hours_and_leaves_the_earlier_results(run, inputs, tmp_path):
    import pty
    import termios

    assert run("fit @captures.csv --model fabens --out a").status == 0
    earlier, (screen, terminal) = contents(tmp_path / "a"), pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    command = [sys.executable, "-m", "lobstergrowth", "study", inputs / "tags.csv", "--out", "a"]
    with subprocess.Popen(
        [*command, "--bootstrap", "5000000", "--threads", "1"],
        stderr=terminal,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            os.close(terminal)
            shown = b""
            while b"Bootstrap" not in shown:  # the progress bar
                shown += os.read(screen, 4096)
            process.send_signal(signal.SIGINT)
            while b"Interrupted" not in shown:
                shown += os.read(screen, 4096)
            assert process.wait(60) == 130
        finally:
            process.kill()
            os.close(screen)
    assert b"Traceback" not in shown
    assert contents(tmp_path / "a") == earlier


def test_the_name_of_a_file_or_a_column_does_not_decide_its_layout(run, tmp_path):
    text = "Tag,Date,CL,unit\n1,2001-03-01,60,a\n1,2002-03-01,68,a\n"
    (tmp_path / "community.csv").write_text(text)
    assert "Read as captures" in run("check community.csv --no-models").out
    (tmp_path / "header.csv").write_text("L1,L2,Date1,Date2\n60,68,03/04/2001,05/06/2002\n")
    assert "--date-order" in run("check header.csv --no-models").err
