"""A script that turns a workbook on standard input into lines of JSON on standard output.

It runs as a process of its own, under a memory limit. A few kilobytes of workbook can describe
billions of cells, and when calamine cannot allocate them it aborts the process, which no Python
code can catch. It imports nothing of the package, so it starts in a few hundredths of a second.
"""

import contextlib
import io
import json
import math
import sys
from collections.abc import Iterator
from typing import Any


def _limit_memory(size: int) -> None:
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        allowed = resource.getrlimit(resource.RLIMIT_AS)[0]
        if allowed == resource.RLIM_INFINITY or allowed > size:
            with contextlib.suppress(ValueError, OSError):  # macOS has no such limit.
                resource.setrlimit(resource.RLIMIT_AS, (size, size))


def _plain(cell: Any) -> str | float:
    return cell if type(cell) in (int, float) and math.isfinite(cell) else str(cell)


def _lines(raw: bytes, wanted: str | None, cells: int) -> Iterator[Any]:
    """A dict that opens each sheet, then a list for each row; or a dict that says what is wrong."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted is not None:
        alike = [name for name in names if name.strip().lower() == wanted.strip().lower()]
        if not alike:
            yield {"problem": "no sheet", "names": names}
        names = alike[:1]
    for name in names:
        sheet = book.get_sheet_by_name(name)
        if sheet.start is None or sheet.end is None:
            continue
        cells -= sheet.height * sheet.width
        if cells < 0:
            yield {"problem": "too large", "sheet": name, "end": [i + 1 for i in sheet.end]}
            return
        yield {"sheet": name, "first_row": sheet.start[0] + 1}
        for row in sheet.to_python():
            yield [_plain(cell) for cell in row]


def main() -> None:
    """Take the sheet's name and the limits as one JSON argument."""
    wanted, memory, cells, size = json.loads(sys.argv[1])
    _limit_memory(memory)
    try:
        for line in _lines(sys.stdin.buffer.read(), wanted, cells):
            size -= sys.stdout.write(json.dumps(line) + "\n")
            if size < 0:
                raise MemoryError
    except MemoryError:
        sys.exit(1)
    except ImportError as error:
        print(json.dumps({"problem": "no library", "detail": str(error)[:200]}))
    except BaseException as error:  # A panic in calamine is not an Exception.
        print(json.dumps({"problem": "damaged", "detail": str(error)[:200]}))


if __name__ == "__main__":
    main()
