"""The command line: a thin shell over the verbs, which ends in a message and never a traceback."""

import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

import click

from lobstergrowth import __version__
from lobstergrowth.cli.check import check
from lobstergrowth.cli.export import export
from lobstergrowth.cli.fit import fit
from lobstergrowth.cli.options import say
from lobstergrowth.cli.patch_gmacs import patch_gmacs
from lobstergrowth.cli.recommend import recommend
from lobstergrowth.cli.study import study
from lobstergrowth.errors import DataError, FitError, GrowthWarning

INTERRUPTED, CLOSED_PIPE = 130, 141  # as a shell reports those signals


@click.group(
    commands=[recommend, patch_gmacs, study, fit, check, export],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, message="lobstergrowth %(version)s")
def program() -> None:
    """Crustacean growth and size-transition matrices from tag-recapture and tank records."""


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    # SciPy is yet to be loaded. Its BLAS threads would only spin while the kernels need the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    status, message = _run(sys.argv[1:] if arguments is None else arguments)
    with suppress(OSError):
        if message:
            say(message, err=True)
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:  # or Python would try again as it exits, and complain
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    gc.freeze()  # or Python would search every object for cycles as it exits, which is slow
    sys.exit(status)


def _run(arguments: Sequence[str]) -> tuple[int, str]:
    """The exit status, and any last words."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", GrowthWarning)  # each command prints its checks itself
            with program.make_context("lobstergrowth", list(arguments)) as context:
                program.invoke(context)
    except click.exceptions.Exit as stop:
        return stop.exit_code, ""
    except click.ClickException as error:
        text = io.StringIO()
        error.show(text)
        return error.exit_code, text.getvalue().rstrip()
    except (DataError, FitError) as error:
        return 1, f"Error: {error}"
    except KeyboardInterrupt:
        return INTERRUPTED, "\nInterrupted. Any earlier results are whole."
    except BrokenPipeError:
        return CLOSED_PIPE, ""
    except OSError as error:
        place = f" ({error.filename})" if error.filename else ""
        return 1, f"Error: {error.strerror or error}{place}."
    except MemoryError:
        return 1, "Error: out of memory. Ask for fewer replicates, simulations or bins."
    return 0, ""
