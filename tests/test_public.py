"""What is public keeps working for good, so every name, signature and flag is pinned.

To add to the interface, run `python tests/test_public.py > tests/public.txt`. A line of that file
may gain optional arguments. It may never go, or lose or reorder any.
"""

import dataclasses
import inspect
import tomllib
from importlib.resources import files
from pathlib import Path

import lobstergrowth as lg
from lobstergrowth._utils.display import Check, Checks


def signature(function):
    found = inspect.signature(function)
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for name, parameter in found.parameters.items()
        if not name.startswith("_") and name != "self"
    ]
    return str(inspect.Signature(parameters))


def members(name, kind):
    fields = (
        {field.name for field in dataclasses.fields(kind)}
        if dataclasses.is_dataclass(kind)
        else set()
    )
    for member in sorted({*fields, *dir(kind)}):
        value = getattr(kind, member, None)
        if not member.startswith("_"):
            yield f"{name}.{member}{signature(value) if inspect.isfunction(value) else ''}"


def interface():
    from lobstergrowth.cli import program as commands

    results = {"Check": Check, "Checks": Checks}
    for prefix, module in [("", lg), ("plot.", lg.plot), ("published.", lg.published)]:
        for name in module.__all__:
            value = getattr(module, name)
            if inspect.isfunction(value):
                yield prefix + name + signature(value)
                returned = inspect.signature(value).return_annotation
                if getattr(returned, "__module__", "").startswith("lobstergrowth."):
                    results[returned.__name__] = returned
            elif inspect.isclass(value) and issubclass(value, Exception):
                yield f"{name}, a {value.__base__.__name__}"
            elif hasattr(value, "citation"):
                yield name + signature(value)
                own = [member for member in ("citation", "name", "title") if getattr(value, member)]
                yield f"{name} is named {value.name!r}, and has {', '.join(own)}"
            elif inspect.isclass(value):
                results[name] = value
    for name in sorted(results):
        yield from members(name, results[name])
    for name, command in sorted(commands.commands.items()):
        for option in command.params:
            yield f"lobstergrowth {name} {' '.join((*option.opts, *option.secondary_opts))}"


def test_the_interface_is_the_pinned_one():
    pinned = Path(__file__).with_name("public.txt").read_text(encoding="utf-8").splitlines()
    assert list(interface()) == pinned


def test_every_public_name_is_documented():
    for module in (lg, lg.plot, lg.published):
        for name in module.__all__:
            text = inspect.getdoc(getattr(module, name))
            assert text
            assert not text.startswith(f"{name}("), "this is only a dataclass's own docstring"


def test_the_package_is_typed_and_has_one_version():
    root = Path(__file__).parents[1]
    assert (files("lobstergrowth") / "py.typed").is_file()
    project = tomllib.loads((root / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert project["version"] == lg.__version__


if __name__ == "__main__":
    print(*interface(), sep="\n")
