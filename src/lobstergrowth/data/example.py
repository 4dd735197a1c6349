"""The bundled examples."""

from dataclasses import replace
from importlib.resources import as_file, files

from lobstergrowth._utils.validation import flag
from lobstergrowth.data.records import Tags
from lobstergrowth.data.tags import read_tags
from lobstergrowth.errors import unwarned


def example_tags(*, seasonal: bool = False) -> Tags:
    """Simulated recaptures to try the package on. They are not real animals.

    bench/make_example.py makes them, and states their true growth.

    Parameters
    ----------
    seasonal : bool
        By default there are 6,891, with the design of the Florida study of Zhang and Yao (2018).
        With True there are 3,000 of a lobster that molts in two seasons a year, released in
        batches in three areas that grow differently.
    """
    name, source = "example.csv", "the simulated example"
    if flag("seasonal", seasonal):
        name, source = "example_seasonal.csv", "the simulated seasonal example"
    # The reader flags a few large molts, and here they are known to be no errors.
    with as_file(files("lobstergrowth.data") / name) as path, unwarned():
        tags = read_tags(path)
    return replace(tags, source=source, flagged=tags.flagged.iloc[:0], _warnings=())
