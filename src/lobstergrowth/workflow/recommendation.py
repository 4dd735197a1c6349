"""The result of `recommend`."""

from collections.abc import Iterable
from dataclasses import dataclass

from lobstergrowth._utils.display import Block, Displayed, verdict
from lobstergrowth.export.output import PathLike, write_folder
from lobstergrowth.export.registry import register_result
from lobstergrowth.report.headline import headline
from lobstergrowth.report.recommended import Recommended
from lobstergrowth.workflow.folder import check_recommendation_out, recommendation_files


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Recommendation(Recommended, Displayed):
    """One annual transition matrix for each group, and how far to trust it. Made by `recommend`.

    Attributes
    ----------
    matrices : Matrices
        The stock's, as ``matrices.mean[group, "annual"]``, with `sd` and `draws`.
    stratified_by : str or None
        The column whose levels grow differently, if allowing for one predicts better.
    strata : dict of Matrices
        Each level's matrices, under its label as text. Empty without `stratified_by`.
    weights : DataFrame
        For each `group` and `stratum`: its tagged `animals`, its `weight` in the stock, and whether
        it has its `own_estimate`. One that has not is given the growth of the group's tags.
    growth : DataFrame
        The mean `growth` in a year (mm), with its 95% interval from `lower` to `upper`, by `group`,
        `stratum` ("all" for the stock) and `size`, the middle of a bin. It is read off the
        matrices, so it falls short near the plus group.
    fits : dict of Fit
        The chosen fit of each group, with its replicates.
    comparison : DataFrame
        By `group` and `model`: the held-out `log_score`, its `difference` from the best and that
        difference's `sd`, whether it is clearly `worse`, its number of `parameters`, whether it was
        `chosen`, the `call` that makes it, and the cause of any `failure`.
    calibration : Calibration or None
        The chosen models' annual matrices against held-out records. None for single molts.
    checks : Checks
    data : Tags or Molts
    settings : dict
        Those of the run, with its `seed`.
    """

    def write(self, folder: PathLike) -> None:
        """Write report.html, matrices.csv, recommended_matrices.lgz and the other tables.

        They replace those of an earlier run, all at once, and never a file of the user's.
        """
        check_recommendation_out(folder)
        write_folder(folder, recommendation_files(self, command=None, threads=1))

    def _blocks(self) -> Iterable[Block]:
        yield f"Recommended growth for {self.data.source}, with seed {self.settings['seed']}"
        yield from headline(self)
        yield from verdict(self.checks)


register_result("recommendation", Recommendation)
