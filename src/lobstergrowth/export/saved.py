"""Saving and loading results: a zip of JSON and bare arrays, with no pickle."""

import io
import json
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from lobstergrowth._utils.constants import __version__
from lobstergrowth.errors import DataError
from lobstergrowth.export import format_1
from lobstergrowth.export.encoding import Decoder, Encoder, UnknownToThisVersion, WrongFunction
from lobstergrowth.export.output import SEAL_LENGTH, PathLike, checked_path, seal, write_file
from lobstergrowth.export.registry import registered, require_sound

Function = Callable[..., Any]

FORMAT = "lobstergrowth"
VERSION = 2  # raised when an earlier release would misread a file, and not just refuse it
CONTENTS = "result.json"
MAX_FILE_BYTES = 4_000_000_000
MAX_CONTENTS_BYTES = 200_000_000


def save(result: object, path: PathLike) -> None:
    """Save a result whole: a fit with its data and replicates, or matrices with their draws.

    Parameters
    ----------
    result : Fit, Matrices, Study, Recommendation or Comparison
    path : str or Path
        By convention it ends in ".lgz". A file of that name is replaced only if lobstergrowth wrote
        it and it has not been edited.
    """
    encoder = Encoder()
    content = _archive(result, encoder)
    try:
        for part in encoder.results:
            require_sound(part)
    except ValueError as error:
        raise DataError(f"This result would not load again, so it is not saved: {error}.") from None
    write_file(path, content)


def load(path: PathLike, *, function: Function | Sequence[Function] | None = None) -> Any:
    """Load what `save` wrote, in this or any earlier version. Nothing in the file is run as code.

    Parameters
    ----------
    path : str or Path
    function : callable or list of callable, optional
        That of each `GrowthCurve` in the file, which holds no code. It must give the increments
        that it gave before. Without it such a fit has its estimates, but cannot be projected.

    Returns
    -------
    Fit, Matrices, Study, Recommendation or Comparison
        With the same bits as the one that was saved.

    Raises
    ------
    DataError
        If the file is damaged, is not a saved result, or needs a newer version.
    """
    path = checked_path(path)
    given = [] if function is None else function
    functions = list(given) if isinstance(given, Sequence) else [given]
    if not all(map(callable, functions)):
        raise DataError(f"function must be a function or a list of them, not {function!r:.60}.")
    try:
        if not path.is_file():
            raise _Refused("there is no such file. Check its name and folder.")
        with zipfile.ZipFile(path) as archive:
            version, result = _read(archive, path.stat().st_size, functions)
    except _Refused as error:
        cause = str(error)
    except UnknownToThisVersion as error:
        cause = f"it holds {error}, which this version does not know. Upgrade lobstergrowth."
    except WrongFunction as error:
        cause = (
            f"it was fitted with the function {error!s:.60}, and no function that you gave has the "
            "same parameters and increments. Give that one as it was, or fit again."
        )
    except PermissionError as error:
        cause = f"{error.strerror}. Check its permissions."
    except MemoryError:
        cause = "it needs more memory than is free."
    except Exception as error:  # zipfile, json, NumPy and pandas each have their own
        cause = f"it is damaged ({error!s:.200}). Use another copy, or save it again."
        if isinstance(error, zipfile.BadZipFile) and not _starts_as_saved(path):
            cause = _FOREIGN
    else:
        return format_1.upgraded(result) if version == 1 else result
    raise DataError(f"Cannot load {path}: {cause}")


def saved_bytes(result: object) -> bytes:
    """What `save` writes. The same result always gives the same bytes."""
    return _archive(result, Encoder())


def _archive(result: object, encoder: Encoder) -> bytes:
    if not registered(result):
        raise DataError(
            "Only a Fit or Matrices, or a result such as a Study that holds them, can be saved, "
            f"not {type(result).__name__}."
        )
    header = {"format": FORMAT, "version": VERSION, "written_by": __version__}
    contents = json.dumps(header | {"result": encoder.encode(result)}, allow_nan=False).encode()
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in {CONTENTS: contents, **encoder.arrays}.items():
            archive.writestr(zipfile.ZipInfo(name), content)
        archive.comment = bytes(SEAL_LENGTH)
    if len(contents) > MAX_CONTENTS_BYTES or buffer.tell() > MAX_FILE_BYTES:
        raise DataError("This result is too large to load again. Drop its data's unused columns.")
    with buffer.getbuffer() as view:  # a zip file ends with its comment
        view[-SEAL_LENGTH:] = seal(view[:-SEAL_LENGTH])
    return buffer.getvalue()


class _Refused(Exception):
    """Why a file is not loaded, and what to try."""


_FOREIGN = "it is not a file that `save` wrote. To read records, use `read_tags` or `read_molts`."


def _starts_as_saved(path: Path) -> bool:
    with path.open("rb") as file:
        return CONTENTS.encode() in file.read(64)


def _read(archive: zipfile.ZipFile, size: int, functions: list[Function]) -> tuple[int, object]:
    """The file's format, and the result in it."""
    members = {member.filename: member for member in archive.infolist()}
    if CONTENTS not in members:
        raise _Refused(_FOREIGN)
    if size > MAX_FILE_BYTES or members[CONTENTS].file_size > MAX_CONTENTS_BYTES:
        raise _Refused("it is larger than any file that `save` writes.")
    # Nothing is compressed and no member is read twice, so a small file cannot fill the memory.
    compressed = any(member.compress_type != zipfile.ZIP_STORED for member in members.values())
    if compressed or sum(member.compress_size for member in members.values()) > size:
        raise _Refused(
            "it would unpack to more than its own size, unlike the files that `save` writes. "
            "Use the file as it was saved, or upgrade lobstergrowth if a newer version wrote it."
        )
    contents = json.loads(archive.read(members.pop(CONTENTS)))
    if not isinstance(contents, dict) or contents.get("format") != FORMAT:
        raise _Refused(_FOREIGN)
    if contents["version"] > VERSION:
        raise _Refused(
            f"it has format {contents['version']}, and this version reads up to format {VERSION}. "
            f"Upgrade lobstergrowth to {contents.get('written_by')!s:.20}, which wrote it."
        )
    decoder = Decoder(lambda name: archive.read(members.pop(name)), functions)
    result = decoder.decode(contents["result"])
    if not registered(result):
        raise ValueError("it holds no result")
    return contents["version"], result
