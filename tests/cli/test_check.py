"""`check`, and that the command which an error prints is the one that reads the file."""

import re
import shlex

import pytest

import lobstergrowth as lg
from lobstergrowth.cli import main
from lobstergrowth.export.encoding import model_classes


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command in an empty folder, and give its status and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(command):
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(command.replace("\\", "/")))
        return stop.value.code, "".join(capsys.readouterr())

    return run


def in_two_runs(run, command):
    """What the first run prints, and what the command that it suggests does, if there is one."""
    status, first = run(f"check --no-models {command}")
    last = first
    if suggested := re.search(r"run:\n  lobstergrowth (.*)", first):
        status, last = run(suggested[1])
    assert status == 0
    assert "run:\n" not in last
    return first, last


@pytest.mark.parametrize(
    ("command", "at_first", "at_last"),
    [
        ("tag_prefix.csv", "'TAG_PREFIX' differs", "Tags: 2 records"),
        ("placeholder_tag.csv", "Tags: 1 record ", "Mean increment: 9.0"),
        ("count_column.csv", "359 animals", "Mean increment: 9.4"),
        ("captures_unknown_size.csv", "(?s)is a capture.*CWidth_max_mm.*HaulDate", "2 records"),
        ("releases.csv recaptures.csv", r"(?s)2 records.* 70 .* 82\n.* 81 .* 90\n", "ment: 9.5"),
        ("molts_no_period.csv", "Read as molts", "40 records"),
        ("tag_spelling.csv", "'KO101'.*'k0102'.*'K 0103'.*'104'", "Tags: 5 records"),
        ("sex_stage.csv --sex-codes 1=male,2=female", "3=female", "Tags: 4 records"),
        ("units_in_cells.csv", "Tags: 3 records", "Mean increment: 7.3"),
        ("future_date.csv", r"in the future: 2091-06-29 \(row 33\)", "Tags: 59 records"),
        ("year_typo.csv", r"2008-09-06 \(row 33\)", "Tags: 60 records"),
        ("shrinker.csv", r"105 to 76.2 \(row 11\)", "Tags: 60 records"),
        ("clean_60.csv", "Kept but flagged: 0 rows", "Left out: 0 rows"),
    ],
)
def test_the_shared_cases(run, real_data, monkeypatch, command, at_first, at_last):
    monkeypatch.chdir(real_data.parent / "cases")
    first, last = in_two_runs(run, command)
    assert re.search(at_first, first)
    assert at_last in last


def test_the_shared_case_of_single_molts_is_fitted(run, real_data):
    path = real_data.parent / "cases" / "molts_no_period.csv"
    assert run(shlex.join(["fit", str(path), "--model", "increment", "--out", "out"]))[0] == 0
    assert re.search(r"increment +yes", run(shlex.join(["check", str(path)]))[1])


@pytest.mark.parametrize(
    ("texts", "summary"),
    [
        (  # Odd headers, and then the order of the dates.
            ["Ref,Wt,DateBack,DateOut,Back,Out\n"
             "a,410,05/06/2002,03/04/2001,68,60\nb,300,07/08/2002,01/02/2001,77,71\n"
             "c,520,02/02/2003,01/03/2001,92,82"],
            "Tags: 3 records.*days +3 +428.*increment: 8.0",
        ),
        (["L1,L2,Gap\n60,68,300\n71,77,200"], "Tags: 2 records"),
        (["Lengths in cm\nL1,L2,dt,N\n6,7,1,40\n7,8,2,12"], "of 52 animals.*increment: 10.0"),
        (["Shell before moulting,Shell after moulting\n60,68\n71,77\n80,90"], "Molts: 3 records"),
        (  # A prefix and a near miss lie behind the missing columns.
            ["Prefix,TagRef,When,Carapace\nA,1,2001-01-01,60\nB,1,2001-01-02,90\nA,02,2001-01-03,70",
             "Prefix,TagRef,Landed,CLmeas\nA,1,2002-01-01,68\nB,1,2002-01-02,94\nA,2,2002-01-03,76"],
            "Tags: 3 records.*increment: 6.0",
        ),
        (["Tag,Animal,Date,CL\n1,x,2001-01-01,60\n1,x,2002-01-01,68"], "Read as captures"),
    ],
)  # fmt: skip
def test_one_run_tells_all(run, tmp_path, texts, summary):
    names = [f"my file {number}.csv" for number in range(len(texts))]
    for name, text in zip(names, texts, strict=True):
        (tmp_path / name).write_text(text)
    first, last = in_two_runs(run, shlex.join(names))
    assert first.startswith("Error")
    assert re.search(summary, last, re.DOTALL)


def test_a_file_of_releases_alone_asks_for_the_recaptures(run, tmp_path):
    (tmp_path / "out.csv").write_text("Tag,Date,CL\nA1,2021-06-14,70\nA2,2021-06-15,82")
    status, printed = run("check out.csv")
    assert status == 1
    assert "One row is a capture" in printed
    assert "check RELEASES RECAPTURES" in printed


def test_the_part_of_a_date_can_be_named(run, tmp_path):
    (tmp_path / "c.csv").write_text("Tag,Year,Month,X,CL\n1,2001,1,1,60\n1,2002,1,1,68")
    assert "Tags: 1 record" in run("check c.csv --column day=X --no-models")[1]


def test_python_is_told_of_the_right_reader(tmp_path):
    (tmp_path / "c.csv").write_text("Tag,Date,CL\n1,2001-01-01,60\n1,2002-01-01,68")
    with pytest.raises(lg.DataError, match=r"one row is a capture.*read_captures"):
        lg.read_tags(tmp_path / "c.csv")


@pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")
def test_each_verdict_is_that_of_the_real_fit(run, tmp_path):
    lg.example_tags().frame[::20].to_csv(tmp_path / "tags.csv")
    tags = lg.read_tags(tmp_path / "tags.csv")
    printed = run("check tags.csv --by none")[1].partition("Models:")[2]
    verdicts = dict(re.findall(r"(?m)^  ([a-z-]+) +(.*)", printed))
    assert set(verdicts) == set(model_classes())
    assert verdicts["renewal"].startswith("not tried")
    for name, verdict in verdicts.items():
        if verdict.startswith("not tried"):
            continue
        try:
            expected = "yes:" if lg.fit(model_classes()[name](), tags).checks.ok else "yes, with"
        except (lg.DataError, lg.FitError):
            expected = "no"
        assert verdict.startswith(expected)
