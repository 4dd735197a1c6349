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


def _lines(raw: bytes, wanted: list[str], cells: int) -> Iterator[Any]:
    """A dict of the sheets' names, then a dict that opens each sheet and a list for each row.

    They are the `wanted` sheets, or else all that are visible. A "problem" ends the lines.
    """
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    yield {"visible": visible, "hidden": [s.name for s in sheets if s.name not in visible]}
    named = [sheet.name for sheet in sheets if sheet.name.strip().lower() in wanted]
    for name in named if wanted else visible:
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
    """Take the sheets' names and the limits as one JSON argument."""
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
