"""docs/papers.md lists every table and figure, and its calls work after each paper's example."""

import re
import runpy
from pathlib import Path

import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.axes import Axes

ROOT = Path(__file__).parents[2]
SECTIONS = (ROOT / "docs/papers.md").read_text(encoding="utf-8").split("\n## ")[1:]
# Each paper's tables, and its figures.
ITEMS = {
    "zhang_yao_2018": ("1 2", "1 2 S1 S2 S3 S4 S5 S6 S7 S8"),
    "omalley_2009": ("1 2 3 4 5 6 7 8", "1 2 3 4 5 6 7"),
    "lozano_alvarez_1991": ("1 2", "1 2 3 4 5 6 7 8 9 10 11"),
    "olsen_koblic_1975": ("2 3 4", "11 12 13"),
    "foo_wang": ("1 2 3", "1 2 3 4(a) 4(b) 5"),
}


def rows(paper):
    (section,) = (text for text in SECTIONS if f"`examples/{paper}.py`" in text)
    return re.findall(r"^\| (Table|Figure)s? (.+?) \| .+? \| (.+?) \| .+ \|$", section, re.M)


def test_every_script_is_a_papers():
    assert {script.stem for script in (ROOT / "examples").glob("*.py")} == set(ITEMS)


@pytest.mark.parametrize("paper", ITEMS)
def test_every_table_and_figure_is_listed_once(paper):
    for wanted, numbers in zip(("Table", "Figure"), ITEMS[paper], strict=True):
        listed = ", ".join(items for kind, items, _ in rows(paper) if kind == wanted)
        assert sorted(listed.split(", ")) == sorted(numbers.split())


@pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")
@pytest.mark.parametrize("paper", ITEMS)
def test_every_call_gives_its_table_or_figure(paper, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(ROOT / f"examples/{paper}.py"), run_name="__main__")
    assert capsys.readouterr().out
    for kind, items, call in rows(paper):
        pyplot.close("all")
        if call == "None":
            continue
        result = eval(call.strip("`"), names)
        if kind == "Table":
            table = result if isinstance(result, pd.DataFrame | pd.Series) else result.table
            assert table.notna().any(axis=None), items
        else:
            axes = [result] if isinstance(result, Axes) else result.axes
            assert axes[0].has_data(), items
    pyplot.close("all")
