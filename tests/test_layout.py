"""Imports run down the layout only, and importing the package stays cheap."""

import ast
import subprocess
import sys
from pathlib import Path

import lobstergrowth

PACKAGE = Path(lobstergrowth.__file__).parent
KERNELS = Path(__file__).parents[1] / "src" / "lobstergrowth" / "_core"
LAYERS = [
    "__main__",
    "cli",
    "__init__",
    "workflow",
    "report",
    "export",
    "plot",
    "published",
    "analyses",
    "evaluation",
    "projection",
    "inference",
    "models",
    "growth",
    "population",
    "data",
    "_utils",
    "_core",
    "errors",
]


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        for parts in (name.split(".") for name in names):
            if parts[0] == "lobstergrowth":
                yield parts[1] if len(parts) > 1 and parts[1] in LAYERS else "__init__"


def test_imports_run_down_the_layout():
    upward = [
        (str(path.relative_to(PACKAGE)), imported)
        for path in PACKAGE.rglob("*.py")
        for own in [path.relative_to(PACKAGE).parts[0].removesuffix(".py")]
        for imported in imported_layers(path)
        if LAYERS.index(imported) < LAYERS.index(own)
    ]
    assert upward == []


def test_the_core_knows_nothing_of_pandas_or_the_rest():
    for path in [*(PACKAGE / "_core").glob("*.py*"), *KERNELS.glob("*.p[yx][xd]")]:
        if path.suffix == ".pyd":  # a compiled kernel, on Windows
            continue
        text = path.read_text(encoding="utf-8")
        assert "pandas" not in text, path
        assert text.count("lobstergrowth.") == text.count("lobstergrowth._core"), path


def test_importing_leaves_the_slow_libraries_alone():
    script = "import sys, lobstergrowth; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "pandas" in loaded.split()
    slow = {"scipy", "matplotlib", "jinja2", "tqdm", "click", "python_calamine"}
    assert slow.intersection(loaded.split()) == set()


def test_nothing_that_projects_scores_or_reports_asks_which_model_it_has():
    models = {kind.__name__ for kind in subclasses(lobstergrowth.models.base.Model)}
    names = {
        kind.name for kind in subclasses(lobstergrowth.models.base.Model) if "name" in vars(kind)
    }
    assert {"Fabens", "LikelihoodModel"} <= models
    asking = []
    for layer in ("growth", "projection", "evaluation", "plot", "report"):
        for path in (PACKAGE / layer).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if asks_which_model(node, models, names):
                    asking.append((path.name, ast.unparse(node)))
    for path in (PACKAGE / "report" / "templates").glob("*.html"):
        text = path.read_text(encoding="utf-8")
        asking += [(path.name, name) for name in names if f'== "{name}"' in text]
    assert asking == []


def subclasses(parent):
    for child in parent.__subclasses__():
        yield child
        yield from subclasses(child)


def asks_which_model(node, models, names):
    if isinstance(node, ast.Compare):
        constants = {part.value for part in ast.walk(node) if isinstance(part, ast.Constant)}
        return ast.unparse(node.left).endswith(".name") and bool(constants & names)
    if not isinstance(node, ast.Call) or not node.args:
        return False
    function = ast.unparse(node.func)
    if function in ("isinstance", "issubclass"):
        return bool(models & {part.id for part in ast.walk(node) if isinstance(part, ast.Name)})
    return function in ("getattr", "hasattr") and ast.unparse(node.args[0]).endswith("model")


def test_that_search_finds_each_way_of_asking():
    ways = ["isinstance(m, Fabens | Francis)", "fit.model.name == 'fabens'", "hasattr(model, 'k')"]
    for code in ways:
        assert asks_which_model(ast.parse(code, mode="eval").body, {"Fabens"}, {"fabens"})
