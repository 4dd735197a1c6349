"""Saving and loading fits and matrices: a zip of JSON and bare arrays, with no pickle."""

import io
import json
import zipfile
from pathlib import Path

from lobstergrowth._utils.constants import __version__
from lobstergrowth.errors import DataError
from lobstergrowth.export.encoding import Encoder, UnknownToThisVersion, decode
from lobstergrowth.export.output import SEAL_LENGTH, PathLike, checked_path, seal, write_file
from lobstergrowth.export.soundness import require_sound
from lobstergrowth.inference.result import Fit
from lobstergrowth.projection.result import Matrices

FORMAT = "lobstergrowth"
VERSION = 1
CONTENTS = "result.json"
MAX_FILE_BYTES = 4_000_000_000
MAX_CONTENTS_BYTES = 200_000_000


def save(result: Fit | Matrices, path: PathLike) -> None:
    """Save a fit, with its data and replicates, or transition matrices, with their draws.

    Parameters
    ----------
    result : Fit or Matrices
    path : str or Path
        By convention it ends in ".lgz". A file of that name is replaced only if lobstergrowth wrote
        it and it has not been edited.
    """
    content = saved_bytes(result)
    try:
        require_sound(result)
    except ValueError as error:
        raise DataError(f"This result would not load again, so it is not saved: {error}.") from None
    write_file(path, content)


def load(path: PathLike) -> Fit | Matrices:
    """Load what `save` wrote, in this or any earlier version. Nothing in the file is run as code.

    Parameters
    ----------
    path : str or Path

    Returns
    -------
    Fit or Matrices
        With the same bits as the one that was saved.

    Raises
    ------
    DataError
        If the file is damaged, is not a saved result, or needs a newer version.
    """
    path = checked_path(path)
    try:
        if not path.is_file():
            raise _Refused("there is no such file. Check its name and folder.")
        with zipfile.ZipFile(path) as archive:
            return _read(archive, path.stat().st_size)
    except _Refused as error:
        cause = str(error)
    except UnknownToThisVersion as error:
        cause = f"it holds {error}, which this version does not know. Upgrade lobstergrowth."
    except PermissionError as error:
        cause = f"{error.strerror}. Check its permissions."
    except MemoryError:
        cause = "it needs more memory than is free."
    except Exception as error:  # zipfile, json, NumPy and pandas each have their own
        cause = f"it is damaged ({error!s:.200}). Use another copy, or save it again."
        if isinstance(error, zipfile.BadZipFile) and not _starts_as_saved(path):
            cause = _FOREIGN
    raise DataError(f"Cannot load {path}: {cause}")


def saved_bytes(result: Fit | Matrices) -> bytes:
    """What `save` writes. The same result always gives the same bytes."""
    if not isinstance(result, Fit | Matrices):
        raise DataError(f"Only a Fit or Matrices can be saved, not {type(result).__name__}.")
    encoder = Encoder()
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


def _read(archive: zipfile.ZipFile, size: int) -> Fit | Matrices:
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
    return require_sound(decode(contents["result"], lambda name: archive.read(members.pop(name))))
