"""The examples in the README, the manual and the docstrings run, and print what they show.

published/test_papers_page.py runs the scripts in examples/.
"""

import doctest
import importlib
import pkgutil
import re
import shlex
from pathlib import Path

import pytest
from manual import ROOT, WORKED_CASE, pictures, put_worked_case_inputs, run_examples, shows
from matplotlib import pyplot

import lobstergrowth as lg

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

pytestmark = pytest.mark.filterwarnings(
    "ignore::lobstergrowth.GrowthWarning", "ignore:.*non-interactive"
)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_page(page, request):
    if page == WORKED_CASE:
        put_worked_case_inputs(request.getfixturevalue("real_data"))
    examples = list(run_examples(page))
    assert len(examples) == len(blocks(page, "python"))
    wrong = [
        f"The page shows\n{example['shown']}but the example prints\n{printed}"
        for example, printed in examples
        if example["shown"] is not None and not shows(example["shown"], printed)
    ]
    assert not wrong, "\n".join(wrong)
    assert [name for name in pictures(page) if not Path(name).is_file()] == []


@pytest.mark.parametrize(
    ("shown", "agrees"),
    [
        ("growth 2.94 mm (CV 0.3) in 418 tags", True),
        ("growth   2.94 mm\n(CV 0.3) in 418 tags\n", True),
        ("growth 2.95 mm ...", True),
        ("... 2.94 ... tags", True),
        ("growth 2.96 mm ...", False),
        ("growth 2.9...", False),
        ("... (CV 0.4) ...", False),
        ("... in 419 tags", False),
        ("growth 2.94 mm", False),
        ("2.94 mm ...", False),
        ("... tags ... growth ...", False),
        ("", False),
    ],
)
def test_a_wrong_output_is_noticed(shown, agrees):
    assert shows(shown, "growth 2.94 mm (CV 0.3) in 418 tags\n") == agrees


def test_every_picture_is_on_a_page():
    kept = {picture.name for picture in (ROOT / "docs/pictures").glob("*")}
    assert kept == {name for page in PAGES for name in pictures(page)}


def test_the_gallery_has_every_plot():
    page = (ROOT / "docs/gallery.md").read_text(encoding="utf-8")
    assert set(lg.plot.__all__) <= set(re.findall(r"(?:lg\.plot\.|`)(\w+)[(`]", page))


def test_the_readme_lists_every_page():
    pages = {page.name for page in PAGES} - {"README.md", "api.md"}
    table = (ROOT / "README.md").read_text(encoding="utf-8").partition("## The manual")[2]
    assert set(re.findall(r"\(docs/([\w-]+\.md)\)", table)) == pages


def test_docstrings():
    found = pkgutil.walk_packages(lg.__path__, "lobstergrowth.")
    names = [module.name for module in found if "._" not in module.name]
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    results = [doctest.testmod(importlib.import_module(name), optionflags=flags) for name in names]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0


def test_commands_in_the_pages_use_options_that_exist():
    from lobstergrowth.cli import program as commands

    text = "".join(block for page in PAGES for block in blocks(page, "sh")).replace("\\\n", " ")
    lines = [
        shlex.split(line, comments=True) for line in re.findall("^lobstergrowth .*", text, re.M)
    ]
    assert lines
    for _, name, *words in lines:
        command = commands if name.startswith("-") else commands.commands[name]
        known = {
            flag for option in command.params for flag in (*option.opts, *option.secondary_opts)
        }
        assert {word.split("=")[0] for word in words if word.startswith("--")} <= {*known, "--help"}


def test_the_api_page_has_every_public_name():
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    listed = set(re.findall(r"^::: lobstergrowth\.(\w+)", page, re.M))
    assert set(lg.__all__) - {"plot"} <= listed
