"""Advice as R takes it.

Messages give their advice as Python: keyword arguments such as `outliers=True`, or a call such as
`Francis(outliers=True)`. Here those become R. Nothing is evaluated, and quoted text, which may be
the user's own, stays as it is.
"""

import ast
import inspect
import json
import re

import lobstergrowth as lg
from lobstergrowth.models.base import Model
from lobstergrowth.workflow.analysis import model_class

LONGEST_ADVICE = 2_000  # characters
# The functions that R has by name. It reaches any other as lg$name.
RENAMED = {
    "fit": "fit_growth",
    "compare": "compare_models",
    "write_csv": "write_matrices",
    "save": "save_result",
    "load": "load_result",
}
SAME_NAME = re.compile(
    "read_.*|recommend|bootstrap|calibration|transition_matrices|example_tags|write_.*|patch_gmacs"
)
WORDS = {
    "True": "TRUE",
    "False": "FALSE",
    "None": "NULL",
    "rng": "seed",
    "dict": "named list",
    "DataFrame": "data frame",
    ", a NumPy Generator": "",
}
# Advice that leans on NumPy or pandas, as patterns and what R has in their place.
IDIOMS = {
    r"(?:pd\.Series\(sex\)\.replace|sex\.map)\(\{1: 'male', 2: 'female'\}\)": (
        "factor(sex, c(1, 2), c('male', 'female'))"
    ),
    r"np\.arange\(([-\d.e+]+, [-\d.e+]+, [\d.e+]+)\)": r"seq(\1)",  # its end is off the steps
    r"np\.diag\(np\.square\(errors\)\)": "diag(errors^2)",
    r"np\.round\(n \* np\.divide\(counts, sum\(counts\)\)\)": "round(n * counts / sum(counts))",
    r"pd\.read_csv\(": "read.csv(",
    r"such as table\['(\w+)'\]": r"such as table$\1",
    r"a Series((?: of \w+)?) indexed by": r"a vector\1 named by",
}

_PUBLIC = {name: getattr(lg, name) for name in lg.__all__}
_CALLABLES = [x for x in _PUBLIC.values() if callable(x) and not hasattr(x, "__traceback__")]
_KEYWORDS = {name for each in _CALLABLES for name in inspect.signature(each).parameters}
_KEYWORDS |= {"group"}  # of some results' methods
_QUOTED = r"""(?<!\w)(?:'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*")(?!\w)"""
_PIECE = re.compile(
    rf"""(?P<quoted>{_QUOTED})
    | (?P<flags>\ \(--[a-z](?:{_QUOTED}|[^()\n])*\))
    | (?<=`)(?P<name>[\w.]+)(?=`)
    | (?<![\w.$/\\-])(?P<code>(?:lg\.|plot\.)*\w+(?:=(?![=\s])|\((?!s\)))|[{{\[](?=['"\dA-Z]))
    | (?<![\w/\\])(?P<word>True|False|None(?!\ of)|rng|dict|DataFrame)(?![\w/\\]|\.\w)
    | (?P<phrase>,\ a\ NumPy\ Generator)""",
    re.VERBOSE,
)
_TOKEN = re.compile(rf"{_QUOTED}|-?\d+(?:\.\d+)?(?:e[+-]?\d+)?|\w+(?:\.\w+)*|.")


def in_r(message: str) -> str:
    """The message, with its Python put as R, and without the command line's flags."""
    for pattern, replacement in IDIOMS.items():
        message = re.sub(pattern, replacement, message)
    parts, done = [], 0
    while found := _PIECE.search(message, done):
        text, end = found[0], found.end()
        if found["flags"]:
            text = ""
        elif found["name"]:
            text = _name(text)
        elif found["word"] or found["phrase"]:
            text = WORDS[text]
        elif found["code"]:
            text, end = _code(message, found)
        parts += [message[done : found.start()], text]
        done = end
    return "".join([*parts, message[done:]])


def _name(name: str) -> str:
    """A name between backticks, which may be that of a function, an argument or a part."""
    if name.startswith("."):
        return "$" + name[1:]
    is_argument = name in _KEYWORDS and name not in RENAMED
    return WORDS.get(name) or (name if is_argument else _function(name)) or name


def _function(name: str) -> str | None:
    name = name.removeprefix("lg.")
    if name.partition(".")[0] not in _PUBLIC:
        return None
    return RENAMED.get(name) or (name if SAME_NAME.fullmatch(name) else "lg$" + _dollars(name))


def _dollars(name: str) -> str:
    return name.replace(".", "$")


def _code(message: str, found: re.Match[str]) -> tuple[str, int]:
    """The Python that starts at a match, as R, and where it ends. What is not Python stays."""
    opening, start = found[0], found.start()
    keyword = ""
    if opening.endswith("="):
        if opening[:-1] not in _KEYWORDS and not message.endswith("`", 0, start):
            return opening, found.end()
        keyword, start = f"{WORDS.get(opening[:-1], opening[:-1])} = ", found.end()
    end = _expression_end(message, start)
    try:
        return keyword + _expression(ast.parse(message[start:end], mode="eval").body), end
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return opening, found.end()


def _expression_end(message: str, start: int) -> int:
    """The end of one value, or of a name and the brackets that follow it."""
    depth = 0
    for token in _TOKEN.finditer(message, start, start + LONGEST_ADVICE):
        depth += (token[0] in "([{") - (token[0] in ")]}")
        if depth <= 0 and not message.startswith("(", token.end()):
            return token.end()
    return start


def _expression(node: ast.expr) -> str:
    """Raises a ValueError for anything that is not advice."""
    if isinstance(node, ast.Constant):
        return _constant(node.value)
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        return "-" + _expression(node.operand)
    if isinstance(node, ast.Name):  # a placeholder, as in known=(age, size)
        return {"inf": "Inf", "nan": "NA"}.get(node.id, node.id)
    if isinstance(node, ast.List | ast.Tuple):
        items = [_expression(item) for item in node.elts]
        if not items:
            return "character(0)"
        # To R, c(9) is 9; but windows=[9] is not windows=9.
        is_one_number = len(items) == 1 and items[0][0].isdigit()
        return f"{'list' if is_one_number else _joiner(node.elts)}({', '.join(items)})"
    if isinstance(node, ast.Dict):
        pairs = zip(map(_key, node.keys), map(_expression, node.values), strict=True)
        return f"{_joiner(node.values)}({', '.join(f'{key} = {item}' for key, item in pairs)})"
    if isinstance(node, ast.Call):
        return _call(node)
    raise ValueError("not advice")


def _constant(value: object) -> str:
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    return "..." if value is Ellipsis else WORDS.get(repr(value), repr(value))


def _key(node: ast.expr | None) -> str:
    key = str(ast.literal_eval(node))  # type: ignore[arg-type]
    is_reserved = key in ("if", "in", "for", "else", "next", "repeat", "function", "NA", "NULL")
    return key if re.fullmatch(r"[a-zA-Z]\w*", key, re.A) and not is_reserved else _constant(key)


def _joiner(items: list[ast.expr]) -> str:
    """`c` would flatten vectors, drop NULL, and turn numbers that stand among text into text."""
    plain = [item.operand if isinstance(item, ast.UnaryOp) else item for item in items]
    if not plain or not all(isinstance(item, ast.Constant | ast.Name) for item in plain):
        return "list"
    kinds = {type(x.value) for x in plain if isinstance(x, ast.Constant)} - {type(...)}
    return "c" if kinds <= {int, float} or kinds in ({str}, {bool}) else "list"


def _call(node: ast.Call) -> str:
    name = ast.unparse(node.func).removeprefix("lg.")
    if name == "range" and node.args:
        limits = [ast.literal_eval(argument) for argument in node.args]
        if len(limits) > 3 or not all(type(x) is int for x in limits) or not range(*limits):
            raise ValueError("not advice")
        steps = range(*limits)
        return f"seq({steps[0]}, {steps[-1]}, {steps.step})"
    function = _function(name)
    if function is None:
        raise ValueError("not advice")
    arguments = [_expression(argument) for argument in node.args]
    arguments += [f"{WORDS.get(x.arg, x.arg)} = {_expression(x.value)}" for x in node.keywords]
    if not node.args and _has_a_name(_PUBLIC.get(name)):
        function, arguments = "growth_model", [_constant(_PUBLIC[name].name), *arguments]
    return f"{function}({', '.join(arguments)})"


def _has_a_name(kind: object) -> bool:
    if not (inspect.isclass(kind) and issubclass(kind, Model)):
        return False
    try:
        return model_class(kind.name) is kind
    except lg.DataError:
        return False
