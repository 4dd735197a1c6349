"""The `patch-gmacs` command."""

import click

from lobstergrowth.cli.options import option
from lobstergrowth.cli.saved import advising, named_groups, saved_matrices, say_written
from lobstergrowth.data.parsing.options import shell_word
from lobstergrowth.export import gmacs, gmacs_patch


@click.command("patch-gmacs")
@click.argument("saved")
@click.argument("control")
@option("--data", "FILE", "The assessment's data file.", required=True)
@option("--out", "FILE", "The copy of the control file to write.", required=True)
@click.option(
    "--form",
    type=click.Choice(list(gmacs.SWITCHES)),
    help="The whole transition, or a molt probability and growth given a molt. "
    "By default molt if the stock has new and old shells.",
)
@option("--groups", "A,B", "The group for each of the stock's sexes, with the males first.")
@option("--first", "SEASON", "The season with which the year begins.")
@option("--draws", "N", "Also write a control file for each of N draws.", type=int, default=0)
def patch_gmacs(
    saved: str,
    control: str,
    data: str,
    out: str,
    form: str | None,
    groups: str | None,
    first: str | None,
    draws: int,
) -> None:
    """Copy a GMACS control file, with saved matrices as its growth.

    SAVED is the folder that `recommend` wrote, or a file of matrices. Make them with --bins set to
    the assessment's data file. CONTROL is the assessment's control file, which is not changed.
    """
    matrices = saved_matrices(saved)
    own_flags = {f"edges={data!r}": f"--bins {shell_word(data)}"}  # of the command that made them
    with advising(own_flags):
        checks = gmacs_patch.patch_gmacs(
            matrices,
            control,
            data=data,
            out=out,
            form=form,
            groups=named_groups(groups, matrices),
            first=first,
            draws=draws,
        )
    say_written(out, matrices, checks, own_flags)
