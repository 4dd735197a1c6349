"""The fields of a GMACS input file, read in order, as GMACS reads them.

White space separates fields, and a "#" that begins a field comments out the rest of its line. Lines
and comments mean nothing more, so a value can be found only by counting the fields before it.
"""

import math
import os
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lobstergrowth.data.parsing import limits
from lobstergrowth.errors import DataError

MAX_COUNT = 10_000_000
END_OF_FILE = 9999

_FIELD_OR_COMMENT = re.compile(rb"#[^\r\n]*|\S+")
_LINE_END = re.compile(rb"\r\n|\r|\n")
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"


class LayoutError(DataError):
    """A field is not what the layout calls for. `position` is how many bytes had been read."""

    position = 0


class Fields:
    """A cursor over a file's fields. Each method takes the field's meaning, for its error.

    `start` and `end` are the byte offsets of the field last read.
    """

    def __init__(self, content: bytes) -> None:
        self.content = content
        self.start = self.end = len(_BYTE_ORDER_MARK) if content.startswith(_BYTE_ORDER_MARK) else 0
        self._counted_to, self._line = 0, 1

    @property
    def line(self) -> int:
        """The line of the field last read, from 1."""
        self._line += len(_LINE_END.findall(self.content, self._counted_to, self.start))
        self._counted_to = self.start
        return self._line

    def word(self, what: str) -> str:
        for match in _FIELD_OR_COMMENT.finditer(self.content, self.end):
            if not match[0].startswith(b"#"):
                self.start, self.end = match.span()
                return match[0].decode(errors="replace")
        raise self.error(f"the file ends before {what}")

    def number(self, what: str) -> float:
        word = self.word(what)
        try:
            value = float(word.partition("#")[0])
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(f"{what} should be a number, and is {word[:40]!r}")
        return value

    def whole(self, what: str, lowest: int = 0, highest: int = MAX_COUNT) -> int:
        value = self.number(what)
        if not (value.is_integer() and lowest <= value <= highest):
            wanted = f"a whole number from {lowest} to {highest:,}" if lowest < highest else lowest
            raise self.error(f"{what} should be {wanted}, and is {value:g}")
        return int(value)

    def numbers(self, what: str, count: int) -> NDArray[np.float64]:
        return np.array([self.number(what) for _ in range(count)])

    def words(self, what: str, count: int) -> list[str]:
        return [self.word(what) for _ in range(count)]

    def error(self, cause: str) -> LayoutError:
        error = LayoutError(f"line {self.line}: {cause}")
        error.position = self.end
        return error


def file_content(path: object, what: str) -> bytes:
    """The bytes of the file that a user names as `what`."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise DataError(f"Expected the name of {what}, not {type(path).__name__}.")
    file = Path(os.path.expanduser(path))
    try:
        if not file.is_file():
            raise DataError("There is no such file. Check the name and the folder.")
        limits.check(file.stat().st_size, limits.FILE_BYTES, "bytes")
        return file.read_bytes()
    except (OSError, DataError) as error:
        raise DataError(f"Cannot read {path} as {what}. {error}") from None
