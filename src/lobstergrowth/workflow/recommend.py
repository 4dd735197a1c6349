"""From tags to one annual matrix for each group, with an interval that holds."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor

import pandas as pd

from lobstergrowth._utils import constants, validation
from lobstergrowth._utils.display import warn_failed
from lobstergrowth._utils.parallel import Seed, chosen_seed, thread_count, using_threads
from lobstergrowth.data.factors import require_columns
from lobstergrowth.data.records import Molts, Records, require_tags
from lobstergrowth.data.roles import area_column
from lobstergrowth.errors import unwarned
from lobstergrowth.export.output import PathLike, write_folder
from lobstergrowth.inference.batches import default_cluster
from lobstergrowth.models.base import Model
from lobstergrowth.projection.bins import Edges, checked_edges, studied_edges
from lobstergrowth.workflow.analysis import default_groups
from lobstergrowth.workflow.folder import check_recommendation_out, recommendation_files
from lobstergrowth.workflow.from_molts import from_molts
from lobstergrowth.workflow.from_tags import from_tags
from lobstergrowth.workflow.plan import Plan
from lobstergrowth.workflow.recommendation import Recommendation
from lobstergrowth.workflow.strata import checked_weights


def recommend(
    tags: Records,
    *,
    edges: Edges | None = None,
    by: str | Sequence[str] | None = None,
    models: str | Model | Sequence[str | Model] | Mapping[str, Model] | None = None,
    year_start: int | None = None,
    weights: Mapping[object, float] | pd.Series | None = None,
    cluster: str | Sequence[str] | None = None,
    bootstrap: int = 200,
    rng: Seed = None,
    threads: int | None = None,
    out: PathLike | None = None,
    executor: Executor | None = None,
) -> Recommendation:
    """Choose a growth model for each group, and give its annual matrix with honest uncertainty.

    It fits the models that the records can support, and ranks them by how well they predict
    held-out records. It allows for the area of release if that predicts better, tests the matrix
    against animals at liberty for whole years, and resamples whole batches of releases.

    Parameters
    ----------
    tags : Tags or Molts
        Single molts give the matrix given a molt, unless `models` supplies a molt probability.
    edges : sequence of float or path, optional
        The lower edge of every size bin in mm, or a GMACS data file. The last is a plus group.
        By default, about 20 round bins that span the animals' sizes.
    by : str or list of str, optional
        The groups. By default the sexes, if there are two; ``[]`` pools them.
    models : list of str or Model, optional
        The candidates, by name or with their settings, in place of the usual ones.
    year_start : int, optional
        The month, from 1 to 12, in which the matrices' year begins. By default January.
    weights : dict, optional
        Each area's catch or abundance, for the stock's matrix. By default its share of the tags.
    cluster : str or list of str, optional
        The columns whose combinations are a batch. By default the area and the year of release;
        ``[]`` resamples animals.
    bootstrap : int
        The number of replicates, and so of draws of each matrix. With 0 there are no intervals.
    rng : int or Generator, optional
        Without one a seed is chosen. Either way it is in the result's `settings`.
    threads : int, optional
    out : path, optional
        A folder for `Recommendation.write`, which is checked before the work starts.
    executor : concurrent.futures.Executor, optional
        Shares the replicates among processes or machines, as in `bootstrap`.

    Returns
    -------
    Recommendation
        Each check that it fails is also raised as a `GrowthWarning`.

    Raises
    ------
    FitError
        If no model can be fitted to some group.
    """
    if not isinstance(tags, Records):
        require_tags(tags)
    frame = tags.frame
    by = default_groups(tags) if by is None else validation.names("by", by)
    require_columns(frame, by, "to group by")
    cluster = default_cluster(frame) if cluster is None else validation.names("cluster", cluster)
    area = area_column(frame.drop(columns=list(by)))
    first_month = validation.whole("year_start", 1 if year_start is None else year_start, 1, 12)
    plan = Plan(
        by=by,
        edges=studied_edges(frame) if edges is None else checked_edges(edges),
        seasons={"annual": tuple((first_month - 1 + step) % 12 + 1 for step in range(12))},
        area=area,
        weights=checked_weights(weights, frame, area),
        cluster=cluster,
        bootstrap=validation.whole("bootstrap", bootstrap, 0, constants.MAX_SIMULATIONS),
        seed=chosen_seed(rng),
        threads=thread_count(threads),
        executor=executor,
    )
    plan.check_size(frame)
    if out is not None:
        check_recommendation_out(out)
    with unwarned(), using_threads(plan.threads):
        if isinstance(tags, Molts):
            result = from_molts(tags, models, plan)
        else:
            result = from_tags(require_tags(tags), models, plan)
    if out is not None:
        write_folder(out, recommendation_files(result, command=None, threads=threads))
    warn_failed(check for check in result.checks if check.name != "reading")
    return result
