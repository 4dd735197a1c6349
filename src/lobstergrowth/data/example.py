"""The bundled example."""

from dataclasses import replace
from importlib.resources import as_file, files

from lobstergrowth.data.records import Tags
from lobstergrowth.data.tags import read_tags


def example_tags() -> Tags:
    """6,891 simulated recaptures, with the design of the Florida study of Zhang and Yao (2018).

    They are not real animals. bench/make_example.py makes them, and states the true growth.
    """
    with as_file(files("lobstergrowth.data") / "example.csv") as path:
        return replace(read_tags(path), source="the simulated example")
