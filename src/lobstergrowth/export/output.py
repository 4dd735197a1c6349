"""Writing output whole or not at all, and never over files that this program did not write.

A file is ours if its hash is in the folder's record, or if it ends with its own hash (a seal).
Either way an edit makes it the user's.

No portable call swaps several files at once. So a run's files are first written out of sight, and
the earlier run is kept whole in a visible folder for the moment in which they are moved into place.
"""

import errno
import hashlib
import json
import os
import re
import shutil
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from lobstergrowth.errors import DataError

PathLike = str | os.PathLike[str]
# Under "run" and "single": the hashes that each file we wrote may have.
Record = dict[str, dict[str, list[str]]]
Result = TypeVar("Result")

STATE = ".lobstergrowth"
INTERRUPTED = "lobstergrowth-interrupted"
USUAL_NAMES = ("report.html", "run.json", "parameters.csv", "matrices.csv")
LOCK_SECONDS = 60
WINDOWS = sys.platform == "win32"
IN_USE_SECONDS = 2.0
SEAL_START = b"# lobstergrowth sha256 "
SEAL_LENGTH = len(SEAL_START) + 65

# What Windows forbids in one part of a path, which covers the other systems too.
_UNPORTABLE = re.compile(
    r'[\x00-\x1f<>:"\\|?*]|[. ]$|^$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)', re.IGNORECASE
)


def seal(content: bytes | memoryview) -> bytes:
    """The line with which a file can end to show that it is ours, with no record beside it."""
    return SEAL_START + _digest(content).encode() + b"\n"


def check_folder(folder: PathLike, names: Iterable[str] = USUAL_NAMES) -> None:
    """Refuse now, before long work, a folder in which `write_folder` could not write `names`."""
    folder = checked_path(folder)
    with _explained(folder):
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not nearest.is_dir():
            raise DataError(f"{nearest} is a file, so results cannot go in it. Name a folder.")
        probe = nearest / _temporary_name()
        probe.mkdir()
        probe.rmdir()
        try:
            _refuse_others(folder, names, _read_record(folder))
        except (DataError, OSError):
            if not (folder / STATE).is_dir():
                raise
            with _locked(folder):  # another run may have been moving its files into place
                _refuse_others(folder, names, _read_record(folder))


def write_folder(folder: PathLike, files: Mapping[str, bytes]) -> None:
    """Replace the files of the earlier run, if any, with these. A name may hold a "/"."""
    folder = checked_path(folder)
    if not all(map(_portable, files)) or len({name.casefold() for name in files}) < len(files):
        raise DataError(f"These cannot be different files on every system: {list(files)}.")
    check_folder(folder, files)
    with _explained(folder), _created(folder), _locked(folder):
        record, state = _read_record(folder), folder / STATE
        _tidy(state)
        try:
            for name, content in files.items():
                _write(state / "new" / name, content)
            _refuse_others(folder, files, record)
            hashes = {name: [_digest(content)] for name, content in files.items()}
            _swap(folder, hashes, record)
        finally:
            _tidy(state)


def write_file(path: PathLike, content: bytes) -> None:
    """Write one file. It takes no part in a run, so `write_folder` does not remove it."""
    path = checked_path(path)
    folder, name = path.parent, path.name
    with _explained(path), _created(folder):
        _refuse_other(path, name, _read_record(folder))
        if _is_sealed(content):
            return _replace(path, content)
        with _locked(folder):
            record = _read_record(folder)
            record["single"][name] = [*record["single"].get(name, []), _digest(content)]
            _write_record(folder, record)
            _replace(path, content)
            del record["single"][name][:-1]
            with suppress(OSError):  # the longer record serves as well
                _write_record(folder, record)


def checked_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike) or not str(path) or "\0" in str(path):
        shown = repr(path) if isinstance(path, str) else type(path).__name__
        raise DataError(f"Expected the name of a file or folder, not {shown}.")
    return Path(os.path.expanduser(path))


def _swap(folder: Path, hashes: dict[str, list[str]], record: Record) -> None:
    """Move the staged files into place, so that two runs never stand side by side."""
    state, kept = folder / STATE, folder / INTERRUPTED
    either = {name: record["run"].get(name, []) + hashes.get(name, []) for name in record["run"]}
    earlier = [name for name in {**record["run"], **hashes} if (folder / name).is_file()]
    _write_record(folder, record | {"run": hashes | either})
    if not kept.exists():  # otherwise it holds the last whole run, from before a kill
        (state / "earlier").mkdir()
        _copy(earlier, folder, state / "earlier")
    placed = []
    try:
        if not kept.exists():
            _patiently(os.replace, state / "earlier", kept)
        _remove(folder, earlier)
        for name in hashes:
            placed.append(name)
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            _patiently(os.replace, state / "new" / name, folder / name)
        _patiently(os.replace, kept, state / "replaced")
    except BaseException:
        if kept.exists():
            _remove(folder, placed)
            _copy([name for name in _files_in(kept) if not (folder / name).exists()], kept, folder)
            _patiently(os.replace, kept, state / "replaced")
        raise
    with suppress(OSError):  # the longer record serves as well
        _write_record(folder, record | {"run": hashes})


def _refuse_others(folder: Path, names: Iterable[str], record: Record) -> None:
    for name in dict.fromkeys([*names, *record["run"]]):
        _refuse_other(folder / name, name, record)
    for name in _files_in(folder / INTERRUPTED):
        _refuse_other(folder / INTERRUPTED / name, name, record)


def _refuse_other(path: Path, name: str, record: Record) -> None:
    if not os.path.lexists(path):
        return
    # Windows and macOS take names that differ only in case for the same file.
    known = [
        digest
        for written in record.values()
        for other, digests in written.items()
        if other.casefold() == name.casefold()
        for digest in digests
    ]
    if path.is_file() and not path.is_symlink():
        with _patiently(lambda: path.open("rb")) as file:
            file.seek(max(path.stat().st_size - SEAL_LENGTH, 0))
            sealed = file.read().startswith(SEAL_START)
        if known and _digest(_patiently(path.read_bytes)) in known:
            return
        if sealed and _is_sealed(_patiently(path.read_bytes)):
            return
    cause = "has been changed since lobstergrowth wrote it"
    cause = cause if known else "is not a file as lobstergrowth wrote it"
    raise DataError(f"{path} {cause}, so it is kept. Move or rename it, or write somewhere else.")


def _is_sealed(content: bytes) -> bool:
    last_line = content[-SEAL_LENGTH:]
    body = memoryview(content)[:-SEAL_LENGTH]
    return last_line.startswith(SEAL_START) and last_line == seal(body)


def _digest(content: bytes | memoryview) -> str:
    return hashlib.sha256(content).hexdigest()


def _portable(name: str) -> bool:
    parts = name.casefold().split("/")
    return parts[0] not in (STATE, INTERRUPTED) and not any(map(_UNPORTABLE.search, parts))


def _read_record(folder: Path) -> Record:
    """A missing or damaged record vouches for nothing."""
    with suppress(FileNotFoundError, ValueError, LookupError, TypeError, AttributeError):
        found = json.loads(_patiently((folder / STATE / "written.json").read_bytes))
        return {
            "run": {name: list(x) for name, x in found["run"].items() if _portable(name)},
            "single": {name: list(x) for name, x in found["single"].items()},
        }
    return {"run": {}, "single": {}}


def _write_record(folder: Path, record: Record) -> None:
    _replace(folder / STATE / "written.json", json.dumps(record, indent=1).encode())


def _patiently(call: Callable[..., Result], *arguments: object, **options: object) -> Result:
    """Windows refuses a file while a virus scanner, a backup or another run has it open."""
    deadline = time.monotonic() + IN_USE_SECONDS
    while WINDOWS and time.monotonic() < deadline:
        with suppress(PermissionError):
            return call(*arguments, **options)
        time.sleep(0.02)
    return call(*arguments, **options)


def _temporary_name() -> str:
    return f"{STATE}-{os.urandom(6).hex()}.tmp"


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("xb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())  # a network drive may only now say that it is full


def _replace(path: Path, content: bytes) -> None:
    temporary = path.with_name(_temporary_name())
    try:
        _write(temporary, content)
        _patiently(os.replace, temporary, path)
    finally:
        _patiently(temporary.unlink, missing_ok=True)


def _copy(names: Iterable[str], source: Path, target: Path) -> None:
    for name in names:
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        if not WINDOWS:  # where a link to a file that is open could not be removed again
            with suppress(OSError):  # memory sticks and some network drives have no links
                os.link(source / name, target / name)  # takes no space
                continue
        _replace(target / name, _patiently((source / name).read_bytes))


def _remove(folder: Path, names: Iterable[str]) -> None:
    for name in names:
        _patiently((folder / name).unlink, missing_ok=True)
        for parent in Path(name).parents[:-1]:
            with suppress(OSError):  # it is not empty
                (folder / parent).rmdir()


def _files_in(folder: Path) -> list[str]:
    found = (path for path in folder.rglob("*") if path.is_file() and path.name != ".DS_Store")
    return [path.relative_to(folder).as_posix() for path in found]


def _tidy(state: Path) -> None:
    for name in ("new", "earlier", "replaced"):
        shutil.rmtree(state / name, ignore_errors=True)
    for path in state.glob("*.tmp"):
        _patiently(path.unlink)


@contextmanager
def _created(folder: Path) -> Iterator[None]:
    """Make the folder if need be, and take it away again if nothing comes to be in it."""
    missing = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except BaseException:
        with suppress(OSError):
            if missing and os.listdir(folder) == [STATE]:
                shutil.rmtree(folder / STATE)
            for path in missing:
                path.rmdir()
        raise


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """One writer at a time. The system lifts the lock however the process ends."""
    (folder / STATE).mkdir(exist_ok=True)
    deadline = time.monotonic() + LOCK_SECONDS
    with (folder / STATE / "lock").open("ab") as file:
        while not _take_lock(file.fileno()):
            if time.monotonic() > deadline:
                raise DataError(f"Another run is writing in {folder}. Wait, or use another folder.")
            time.sleep(0.02)
        yield


def _take_lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:  # any other error means a drive that has no locks
        return error.errno not in (errno.EACCES, errno.EAGAIN)
    return True


@contextmanager
def _explained(place: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        advice = "Free some space, or write somewhere else."
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            advice = "Close any of its files that are open elsewhere, or write somewhere else."
        kept = place / INTERRUPTED
        state = f"are in {kept}" if os.path.isdir(kept) else "are unchanged"
        cause = error.strerror or error
        raise DataError(
            f"Cannot write {place}: {cause}. Any earlier results {state}. {advice}"
        ) from error
