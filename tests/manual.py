"""Running the Python examples of a page, and comparing what they print with what the page shows.

A ```text block straight after a ```python block is that example's output. A picture in
docs/pictures is one that the page's own code saves. To bring both up to date, run

    python tests/manual.py docs/PAGE.md
"""

import contextlib
import io
import re
import shutil
import sys
import tempfile
import warnings
from decimal import Decimal
from pathlib import Path

from matplotlib import pyplot
from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
EXAMPLE = re.compile(
    r"^```python\n(?P<code>.*?)^```\n(?:\s*^```text\n(?P<shown>.*?)^```$)?", re.M | re.S
)
WORKED_CASE = ROOT / "docs/worked-case.md"


def put_worked_case_inputs(real_data):
    """Copy the files that its reader is told to fetch into the current folder."""
    shutil.copyfile(real_data / "cra5-raw.dat", "CRA5")
    shutil.copytree(ROOT / "examples/gmacs", ".", dirs_exist_ok=True)


def run_examples(page):
    """Each example's match in the page's text, with what it printed."""
    names = {"__name__": "page"}
    text = page.read_text(encoding="utf-8")
    for example in EXAMPLE.finditer(text):
        # Blank lines in front give a traceback the page's own line numbers.
        code = "\n" * text.count("\n", 0, example.start("code")) + example["code"]
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(code, str(page), "exec"), names)
        pyplot.close("all")
        yield example, printed.getvalue()


def pictures(page):
    return re.findall(r"[(/]pictures/([\w-]+\.png)\)", page.read_text(encoding="utf-8"))


def shows(shown, printed):
    """Whether `shown` is `printed`, but for white space and with "..." for any text."""
    printed = " ".join(printed.split())
    pieces = [_pattern(" ".join(piece.split())) for piece in shown.split("...")]
    pieces[0] = r"\A" + pieces[0]
    pieces[-1] += r"\Z"
    position = 0
    for piece in pieces:
        found = re.compile(piece).search(printed, position)
        if not found:
            return False
        position = found.end()
    return True


def _pattern(text):
    parts = re.split(r"(\d+\.\d+)", text)
    return "".join(_figure(x) if place % 2 else re.escape(x) for place, x in enumerate(parts))


def _figure(text):
    """Processors agree only to the solver's tolerance, so a third digit may round either way."""
    value = Decimal(text)
    _, digits, exponent = value.as_tuple()
    steps = (-1, 0, 1) if len(digits) >= 3 else (0,)
    options = [re.escape(f"{value + Decimal(step).scaleb(exponent):f}") for step in steps]
    return rf"(?<!\d)(?:{re.escape(text)}|{'|'.join(options)})(?!\d)"


def refresh(page):
    """Rewrite a page's outputs and pictures. One with "..." is printed, for you to shorten."""
    text = page.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        if page == WORKED_CASE:
            put_worked_case_inputs(ROOT.parent / "shared/data")
        for example, printed in reversed(list(run_examples(page))):
            if example["shown"] is None or shows(example["shown"], printed):
                continue
            if "..." in example["shown"]:
                print(f"{page.name} should show part of:\n{printed}")
                continue
            lines = "".join(f"{line.rstrip()}\n" for line in printed.splitlines())
            text = text[: example.start("shown")] + lines + text[example.end("shown") :]
        for name in pictures(page):
            with Image.open(name) as picture:
                small = picture.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
                small.save(ROOT / "docs/pictures" / name, optimize=True)
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in sys.argv[1:]:
        refresh(Path(name).resolve())
