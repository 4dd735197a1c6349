"""Output is whole or absent, and never costs the user a file."""

import errno
import itertools
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from lobstergrowth import DataError
from lobstergrowth.export import output
from lobstergrowth.export.output import check_folder, seal, write_file, write_folder

OLD = {"report.html": b"old report", "same.csv": b"same", "stale.csv": b"old", "a/b.png": b"old"}
NEW = {"report.html": b"new report", "same.csv": b"same", "extra.csv": b"new", "c/d.png": b"new"}
MINE = {"notes.txt": b"my notes", "a/mine.png": b"my figure"}
# Every call by which the disk changes.
CHANGES = ("replace", "link", "unlink", "mkdir", "rmdir", "fsync")
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs fork, links or limits")


@pytest.fixture(autouse=True)
def _no_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


def contents(folder):
    files = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*")}
    return {
        name: path.read_bytes()
        for name, path in files.items()
        if path.is_file() and not name.startswith(output.STATE + "/")
    }


def earlier_run(folder):
    write_folder(folder, OLD)
    for name, content in MINE.items():
        (folder / name).write_bytes(content)
    return folder


def fail_at(patch, step, fault):
    """Call `fault` in place of the change of that number. The list says whether it came to that."""
    count, reached = itertools.count(), []

    def faulty(function):
        def call(*arguments, **options):
            if next(count) == step:
                reached.append(function)
                fault()
            return function(*arguments, **options)

        return call

    for name in CHANGES:
        patch.setattr(os, name, faulty(getattr(os, name)))
    return reached


def full_disk(*_):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def control_c():
    raise KeyboardInterrupt


def no_links(*_):
    raise OSError(errno.EPERM, "this drive has no links")


def test_a_new_run_replaces_the_earlier_one_and_leaves_the_users_files(tmp_path):
    write_folder(earlier_run(tmp_path / "new" / "results"), NEW)
    assert contents(tmp_path / "new" / "results") == NEW | MINE


def test_the_current_directory_stays_the_same_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(earlier_run(tmp_path))
    write_folder(".", NEW)
    assert os.path.samefile(".", tmp_path)
    assert contents(tmp_path) == NEW | MINE


def test_a_file_of_the_users_is_never_replaced(tmp_path):
    (tmp_path / "report.html").write_bytes(b"mine")
    for write in (
        lambda: check_folder(tmp_path),
        lambda: write_folder(tmp_path, NEW),
        lambda: write_file(tmp_path / "report.html", b"new"),
    ):
        with pytest.raises(DataError, match=r"report\.html is not a file as lobstergrowth wrote"):
            write()
    assert os.listdir(tmp_path) == ["report.html"]
    assert contents(tmp_path) == {"report.html": b"mine"}


@pytest.mark.parametrize("name", ["report.html", "stale.csv"])
def test_an_edited_result_is_neither_replaced_nor_removed(tmp_path, name):
    (earlier_run(tmp_path) / name).write_bytes(b"edited")
    for write in (lambda: check_folder(tmp_path), lambda: write_folder(tmp_path, NEW)):
        with pytest.raises(DataError, match=f"{name} has been changed"):
            write()
    assert contents(tmp_path) == OLD | MINE | {name: b"edited"}
    (tmp_path / name).unlink()
    write_folder(tmp_path, NEW)
    assert contents(tmp_path) == NEW | MINE


def test_checking_makes_nothing_and_refuses_what_cannot_be_a_folder(tmp_path, monkeypatch):
    check_folder(tmp_path / "not" / "yet")
    assert not os.listdir(tmp_path)
    (tmp_path / "file").touch()
    for folder in (tmp_path / "file", tmp_path / "file" / "inside"):
        with pytest.raises(DataError, match="is a file"):
            check_folder(folder)
    # Windows may say of too long a name only that there is no such folder yet.
    too_long = [] if sys.platform == "win32" else [tmp_path / ("long" * 100)]
    for folder in ("", None, 3, "a\0b", *too_long):
        with pytest.raises(DataError):
            check_folder(folder)
    monkeypatch.setattr(os, "mkdir", full_disk)
    with pytest.raises(DataError, match="Free some space"):
        check_folder(tmp_path)


@pytest.mark.parametrize(
    "names",
    [["../up"], ["/root"], ["C:x"], ["a\\b"], ["nul.csv"], ["end."], [""], ["a.csv", "A.csv"]],
)
def test_names_that_leave_the_folder_or_fail_on_windows_are_refused(tmp_path, names):
    with pytest.raises(DataError, match="every system"):
        write_folder(tmp_path / "results", dict.fromkeys(names, b""))
    assert not os.listdir(tmp_path)


def test_the_record_cannot_name_files_outside_the_folder(tmp_path):
    folder = earlier_run(tmp_path / "results")
    (tmp_path / "outside").write_bytes(b"same")
    path = folder / output.STATE / "written.json"
    record = json.loads(path.read_text())
    record["run"]["../outside"] = record["run"]["same.csv"]
    path.write_text(json.dumps(record))
    write_folder(folder, NEW)
    assert (tmp_path / "outside").exists()


@pytest.mark.parametrize("damage", [b"", b"[]", b'{"run": {"a": 1}}', b"\xff"])
def test_a_damaged_record_vouches_for_nothing(tmp_path, damage):
    (earlier_run(tmp_path) / output.STATE / "written.json").write_bytes(damage)
    with pytest.raises(DataError, match="is kept"):
        write_folder(tmp_path, NEW)
    assert contents(tmp_path) == OLD | MINE


@posix_only
def test_a_link_is_not_written_through_but_a_linked_folder_is_used(tmp_path):
    (tmp_path / "alias").symlink_to(earlier_run(tmp_path / "results"))
    write_folder(tmp_path / "alias", NEW)
    assert contents(tmp_path / "results") == NEW | MINE
    (tmp_path / "link.csv").symlink_to(tmp_path / "nowhere")
    with pytest.raises(DataError, match="is kept"):
        write_file(tmp_path / "link.csv", b"new")


@pytest.mark.parametrize(("fault", "links"), [(full_disk, 1), (control_c, 1), (full_disk, 0)])
def test_a_fault_at_any_step_leaves_one_whole_run(tmp_path, fault, links):
    outcomes = []
    for step in itertools.count():
        folder, raised = earlier_run(tmp_path / str(step)), None
        with pytest.MonkeyPatch.context() as patch:
            if not links:
                patch.setattr(os, "link", no_links)
            reached = fail_at(patch, step, fault)
            try:
                write_folder(folder, NEW)
            except (DataError, KeyboardInterrupt) as error:
                raised = error
        if not reached:
            break
        outcomes.append(contents(folder) == OLD | MINE)
        assert outcomes[-1] or contents(folder) == NEW | MINE
        if fault is full_disk:
            assert outcomes[-1] == bool(raised), "the error must tell the truth"
        write_folder(folder, NEW)
        assert contents(folder) == NEW | MINE
    assert set(outcomes) == {True, False}


def test_a_first_run_that_fails_leaves_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(DataError, match="Cannot write"):
        write_folder(tmp_path / "new" / "results", NEW)
    assert not os.listdir(tmp_path)


def in_use():
    raise PermissionError(errno.EACCES, "The file is in use by another process")


def test_a_file_held_open_on_windows_stops_the_run_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(output, "WINDOWS", True)
    monkeypatch.setattr(output, "IN_USE_SECONDS", 0.1)
    held, unlink = earlier_run(tmp_path) / "stale.csv", os.unlink

    def unlink_unless_held(path, **options):
        if str(path) == str(held):
            in_use()
        unlink(path, **options)

    monkeypatch.setattr(os, "unlink", unlink_unless_held)
    with pytest.raises(DataError, match=r"earlier results are unchanged\. Close"):
        write_folder(tmp_path, NEW)
    assert contents(tmp_path) == OLD | MINE


def test_windows_waits_for_a_file_that_is_in_use_for_a_moment(tmp_path, monkeypatch):
    def refused_at_first(function):
        calls = itertools.count()

        def call(*arguments, **options):
            return function(*arguments, **options) if next(calls) % 2 else in_use()

        return call

    earlier_run(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(output, "WINDOWS", True)
        for owner, name in ((os, "replace"), (Path, "unlink"), (Path, "read_bytes")):
            patch.setattr(owner, name, refused_at_first(getattr(owner, name)))
        write_folder(tmp_path, NEW)
        write_file(tmp_path / "table.csv", b"table")
    assert contents(tmp_path) == NEW | MINE | {"table.csv": b"table"}


def killed_at(step, write):
    """Whether a child process that does `write` came to that step, at which it is killed."""
    if (child := os.fork()) == 0:
        try:
            fail_at(pytest.MonkeyPatch(), step, lambda: os.kill(os.getpid(), 9))
            write()
            os._exit(0)
        finally:
            os._exit(1)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status in (0, -9)
    return bool(status)


@posix_only
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_kill_at_any_step_leaves_the_earlier_run_whole(tmp_path):
    seen = set()
    for step in itertools.count():
        folder = earlier_run(tmp_path / str(step))
        if not killed_at(step, lambda folder=folder: write_folder(folder, NEW)):
            break
        found = {
            name: content
            for name, content in contents(folder).items()
            if not name.startswith(output.INTERRUPTED)
        }
        if (folder / output.INTERRUPTED).exists():
            seen.add("set aside")
            assert contents(folder / output.INTERRUPTED) == OLD
            assert MINE.items() <= found.items()
            assert any(found.items() <= (run | MINE).items() for run in (OLD, NEW)), "runs mixed"
        else:
            seen.add("old" if found == OLD | MINE else "new")
            assert found in (OLD | MINE, NEW | MINE)
        write_folder(folder, {"third.csv": b"third"})
        assert contents(folder) == {"third.csv": b"third"} | MINE
        assert sorted(os.listdir(folder / output.STATE)) == ["lock", "written.json"]
    assert seen == {"old", "set aside", "new"}


@posix_only
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_kill_at_any_step_leaves_a_single_file_whole(tmp_path):
    seen = set()
    for step in itertools.count():
        path = tmp_path / str(step) / "table.csv"
        write_file(path, b"old")
        if not killed_at(step, lambda path=path: write_file(path, b"new")):
            break
        seen.add(path.read_bytes())
        write_file(path, b"third")
    assert seen == {b"old", b"new"}


@posix_only
def test_a_limit_on_file_size_leaves_the_earlier_results_whole(tmp_path):
    write_file(earlier_run(tmp_path) / "single.csv", b"old")
    script = """
import resource
from lobstergrowth import DataError
from lobstergrowth.export.output import write_file
from lobstergrowth.export.output import write_folder

resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000))
for write in (
    lambda: write_folder(".", {"same.csv": b"small", "report.html": bytes(20_000)}),
    lambda: write_file("single.csv", bytes(20_000)),
):
    try:
        write()
    except DataError as error:
        print(error)
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.stdout.count(b"earlier results are unchanged. Free some space") == 2, done.stderr
    assert contents(tmp_path) == OLD | MINE | {"single.csv": b"old"}


def test_single_files_can_be_written_again_and_outlive_a_run(tmp_path):
    for content in (b"first", b"second"):
        write_file(tmp_path / "table.csv", content)
    write_folder(earlier_run(tmp_path), NEW)
    assert contents(tmp_path) == NEW | MINE | {"table.csv": b"second"}
    (tmp_path / "table.csv").write_bytes(b"edited")
    with pytest.raises(DataError, match="has been changed"):
        write_file(tmp_path / "table.csv", b"third")


def test_a_sealed_file_needs_no_record(tmp_path):
    path = tmp_path / "growth.ctl"
    for content in (b"first\n", b"second\n"):
        write_file(path, content + seal(content))
    assert os.listdir(tmp_path) == [path.name]
    path.write_bytes(path.read_bytes().replace(b"second", b"edited"))
    with pytest.raises(DataError, match="is kept"):
        write_file(path, b"third\n" + seal(b"third\n"))


def test_writers_at_the_same_time_take_turns(tmp_path):
    runs = [{f"part{part}.csv": bytes([run]) for part in range(run, run + 6)} for run in range(16)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda run: write_folder(tmp_path / "results", run), runs))
        for content in (b"first", b"second"):
            paths = [tmp_path / f"{number}.csv" for number in range(8)]
            list(pool.map(write_file, paths, itertools.repeat(content)))
    assert contents(tmp_path / "results") in runs


def test_a_writer_does_not_wait_for_ever(tmp_path, monkeypatch):
    monkeypatch.setattr(output, "LOCK_SECONDS", 0)
    with output._locked(tmp_path), pytest.raises(DataError, match="Another run is writing"):
        write_folder(tmp_path, NEW)
