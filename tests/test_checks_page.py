"""docs/checks.md lists every check that the source can make, and no other."""

import ast
import re
from pathlib import Path

import lobstergrowth as lg

PAGE = Path(__file__).parents[1] / "docs" / "checks.md"
# The calls that make a check, and which of their arguments is its name.
MAKERS = {"Check": 0, "check": 0, "optional": 1}


def spelled_out(name):
    """The names that an expression can give. Only the tank's are put together from parts."""
    if isinstance(name, ast.JoinedStr):
        assert ast.unparse(name) == "f'tank {what}'"
        return ["tank periods", "tank increments"]
    return [name.value] if isinstance(name, ast.Constant) and isinstance(name.value, str) else []


def names_in(path):
    is_renewal = path.parent.name == "renewal"
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Call):
            place = MAKERS.get(ast.unparse(node.func).rpartition(".")[2])
            if place is not None and len(node.args) > place:
                yield from spelled_out(node.args[place])
        # The renewal model yields each check's name, verdict and message as a tuple.
        elif is_renewal and isinstance(node, ast.Yield) and isinstance(node.value, ast.Tuple):
            yield from spelled_out(node.value.elts[0])


def test_the_page_and_the_source_name_the_same_checks():
    in_source = {name for path in Path(lg.__file__).parent.rglob("*.py") for name in names_in(path)}
    tables = re.findall(r"^\| Check \|.*\n((?:\|.*\n)+)", PAGE.read_text(encoding="utf-8"), re.M)
    first_cells = " ".join(row.split("|")[1] for table in tables for row in table.splitlines())
    assert set(re.findall("`(.*?)`", first_cells)) == in_source
