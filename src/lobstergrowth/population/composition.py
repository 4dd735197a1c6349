"""Size composition and sex ratio among zones, years or months."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lobstergrowth._utils.display import Block, Check, Checks, Displayed, verdict, warn_failed
from lobstergrowth._utils.validation import checked_level
from lobstergrowth.errors import DataError, FitError
from lobstergrowth.population import group_tests, inputs, intervals
from lobstergrowth.population.group_tests import Samples
from lobstergrowth.population.histogram import NUDGE, count_between
from lobstergrowth.population.inputs import Floats

MOST_GROUPS = 60


@dataclass(frozen=True, repr=False, eq=False)
class SizeComposition(Displayed):
    """Sizes compared among groups, from `size_composition`.

    Attributes
    ----------
    groups : DataFrame
        Each group's `n`, `mean`, `median`, `min`, `max` and `letters`. Groups that share a
        letter do not differ in mean by the Games-Howell test; "-" marks an untested group.
    counts : DataFrame
        The number in each size bin (rows, by lower edge) and group (columns).
    edges : ndarray
        The edges of those bins.
    sex_ratio : DataFrame
        For each group: `males`, `females`, `males_per_female`, the proportion of males with its
        exact interval, and the `p_value` of an even ratio. Empty without `sex`.
    tests : DataFrame
        Tests among all the groups: `welch`, `kruskal_wallis` and, with `sex`, `sex_ratio`.
        Welch's F has the degrees of freedom `df1` and `df2`; the others are chi-squared on `df1`.
    excluded : DataFrame
        The `row` and `reason` of each animal left out.
    checks : Checks
    level : float
    """

    groups: pd.DataFrame
    counts: pd.DataFrame
    edges: Floats
    sex_ratio: pd.DataFrame
    tests: pd.DataFrame
    excluded: pd.DataFrame
    checks: Checks
    level: float
    _samples: Samples

    @property
    def proportions(self) -> pd.DataFrame:
        """The share of each group (columns) in each size bin (rows)."""
        return self.counts / self.counts.sum()

    def summary(self) -> pd.DataFrame:
        """Each tested group's mean size, with its standard error and interval."""
        n, mean, error = group_tests.moments(self._samples)
        table = intervals.symmetric(mean, np.sqrt(error), intervals.critical(self.level, n - 1))
        return table.set_axis(pd.Index(self._samples, name="group"))

    def pairs(self) -> pd.DataFrame:
        """Compare every two groups.

        The `estimate` is the first mean minus the second, with Games and Howell's simultaneous
        interval and `p_value`. `ks_statistic` and `ks_p_value` compare the whole distributions
        by the Kolmogorov-Smirnov test, with Holm's adjustment for the number of pairs.
        """
        if len(self._samples) < 2:
            raise FitError("There are not two groups to compare, each with sizes that vary.")
        return group_tests.pairs(self._samples, self.level)

    def _blocks(self) -> Iterable[Block]:
        yield f"Size composition: {self.groups['n'].sum():,} animals"
        limits = self.summary()[["lower", "upper"]].add_prefix("mean_")
        yield self.groups.join(limits)
        if len(self.tests):
            yield "Do the groups differ? Those that share a letter do not differ in mean size."
            yield self.tests
        if len(self.sex_ratio):
            yield "Sex ratio, and the proportion of males"
            yield self.sex_ratio
        yield from verdict(self.checks)


def size_composition(
    sizes: ArrayLike,
    *,
    by: ArrayLike | None = None,
    sex: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    edges: ArrayLike | None = None,
    level: float = 0.95,
) -> SizeComposition:
    """Tabulate sizes and sex ratio by group, and test whether the groups differ.

    Parameters
    ----------
    sizes : array_like
        One size an animal.
    by : array_like, optional
        Each animal's zone, year, month or other group; or a table of several such columns. A
        Categorical keeps its order.
    sex : array_like, optional
        Each animal's sex, as "male", "female", "m" or "f" in any case.
    counts : array_like, optional
        How many animals each row stands for. By default one.
    edges : array_like, optional
        The edges of the size bins. By default, round numbers that cover the sizes.
    level : float
        The confidence level. The letters mark differences at 1 - `level`.

    Returns
    -------
    SizeComposition
        With `.groups`, `.summary()`, `.counts`, `.sex_ratio`, `.tests` and `.pairs()`.

    Examples
    --------
    >>> import lobstergrowth as lg
    >>> sizes = [58, 61, 60, 63, 59, 62, 64, 60, 77, 80, 83, 79]
    >>> zones = ["bay"] * 4 + ["keys"] * 4 + ["reef"] * 4
    >>> lg.size_composition(sizes, by=zones).groups["letters"].to_dict()
    {'bay': 'a', 'keys': 'a', 'reef': 'b'}
    """
    checked_level(level)
    data, excluded = _read(sizes, inputs.joined(by), sex, counts)
    everyone: Samples = {
        name: group_tests.tally(part["size"].to_numpy(), part["count"].to_numpy())
        for name, part in data.groupby("group", observed=True)
    }
    testable = {name: sample for name, sample in everyone.items() if _varies(sample.sizes)}
    groups = _group_table(everyone, testable, level)

    bounds = _round_edges(data["size"] * NUDGE) if edges is None else inputs.bin_edges(edges)
    count_between(data["size"].to_numpy(), bounds)  # so that a refusal gives the whole range
    binned = [count_between(sample.sizes, bounds, sample.counts) for sample in everyone.values()]
    frequencies = pd.DataFrame(
        np.transpose(binned).astype(np.int64), pd.Index(bounds[:-1], name="size"), groups.index
    )

    sex_ratio = _sex_ratio(data, groups.index, level)
    doubts = [inputs.exclusion_check(excluded), _group_check(everyone, testable)]
    if sex is not None:
        doubts.extend(_sex_checks(data, sex_ratio))
    warn_failed(doubts)
    return SizeComposition(
        groups=groups,
        counts=frequencies,
        edges=bounds,
        sex_ratio=sex_ratio,
        tests=_tests(testable, sex_ratio),
        excluded=excluded,
        checks=Checks(tuple(doubts)),
        level=level,
        _samples=testable,
    )


def _varies(sizes: Floats) -> bool:
    return bool(np.ptp(sizes) > 1e-12 * sizes.max())


def _group_table(everyone: Samples, testable: Samples, level: float) -> pd.DataFrame:
    letters = dict(zip(testable, group_tests.letters(testable, level), strict=True))
    rows = [
        (int(x.n), x.mean, x.median, x.sizes[0], x.sizes[-1], letters.get(name, "-"))
        for name, x in everyone.items()
    ]
    columns = ["n", "mean", "median", "min", "max", "letters"]
    return pd.DataFrame(rows, pd.Index(everyone, name="group"), columns)


def _read(
    sizes: ArrayLike, by: ArrayLike | None, sex: ArrayLike | None, counts: ArrayLike | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The usable rows' `size`, `group`, `count`, `males` and `females`; and the rows left out."""
    rows = inputs.row_labels(sizes=sizes, by=by, sex=sex, counts=counts)
    animals = inputs.whole_frequencies(counts, rows)
    values = inputs.numbers(sizes, "sizes")
    groups = inputs.labels(["all"] * len(rows) if by is None else by, "by")
    keep, excluded = inputs.screen(
        rows,
        {
            "the size is missing, zero or negative": ~inputs.positive(values),
            "the group is missing": groups.isna(),
        },
    )
    keep &= animals > 0
    if not keep.any():
        raise DataError("No animal has both a size above zero and a group. Check the columns.")
    words = [""] * len(rows) if sex is None else inputs.labels(sex, "sex")
    word = pd.Series([str(value).strip().lower() for value in words])
    male, female = word.isin(["m", "male"]), word.isin(["f", "female"])
    if sex is not None and not (male | female).any():
        raise DataError(
            f"`sex` holds {inputs.listed(word.unique())}, and codes differ between programmes. "
            "Name them, as in sex.map({1: 'male', 2: 'female'})."
        )
    data = pd.DataFrame({"size": values, "group": groups, "count": animals})
    data = data.assign(males=male * animals, females=female * animals)[keep]
    if (count := data["group"].nunique()) > MOST_GROUPS:
        raise DataError(
            f"`by` has {count} groups, and at most {MOST_GROUPS} can be compared. "
            "Check that it is the right column, or pool the groups."
        )
    return data, excluded


def _round_edges(sizes: pd.Series) -> Floats:
    """At most about 30 bins, whose width is 1, 2 or 5 times a power of ten."""
    rough = max(sizes.max() - sizes.min(), sizes.max() / 10) / 30
    power = int(np.floor(np.log10(rough)))
    width = next(step * 10.0**power for step in (1, 2, 5, 10) if step * 10.0**power >= rough)
    steps = np.arange(sizes.min() // width - 1, sizes.max() // width + 3)
    edges = (steps * width).round(max(0, -power))
    first, last = np.searchsorted(edges, [sizes.min(), sizes.max()], side="right")
    return edges[first - 1 : last + 1]


def _sex_ratio(data: pd.DataFrame, names: pd.Index, level: float) -> pd.DataFrame:
    from scipy.special import betainc

    table = data.groupby("group", observed=True)[["males", "females"]].sum().set_axis(names)
    table = table[table.sum(axis=1) > 0]
    males = table["males"].to_numpy()
    sexed = table.sum(axis=1).to_numpy()
    share = intervals.binomial(males, sexed, level).set_axis(table.index)
    rarer = np.minimum(males, sexed - males)
    binomial_tail = betainc(sexed - rarer, rarer + 1, 0.5)
    share["p_value"] = np.minimum(2 * binomial_tail, 1)
    return table.assign(males_per_female=table["males"] / table["females"]).join(share)


def _tests(samples: Samples, sex_ratio: pd.DataFrame) -> pd.DataFrame:
    from scipy.stats import chi2_contingency

    # A chi-squared test is an F test whose second degrees of freedom are infinite.
    tests = {}
    if len(samples) > 1:
        tests["welch"] = group_tests.welch(samples)
        h, p_value = group_tests.kruskal_wallis(samples)
        tests["kruskal_wallis"] = (h, len(samples) - 1, np.inf, p_value)
    sexes = sex_ratio[["males", "females"]]
    if len(sexes) > 1 and sexes.sum().all():
        even = chi2_contingency(sexes.to_numpy(), correction=False)
        tests["sex_ratio"] = (even.statistic, even.dof, np.inf, even.pvalue)
    columns = ["statistic", "df1", "df2", "p_value"]
    return pd.DataFrame(tests.values(), index=pd.Index(tests, name="test"), columns=columns)


def _group_check(everyone: Samples, samples: Samples) -> Check:
    untested = [name for name in everyone if name not in samples]
    problem = ""
    if untested:
        problem = (
            f"Group {inputs.listed(untested)} has one animal, or sizes that do not vary. It is "
            "tabulated, but has no interval and is left out of the size tests. Give it the name of "
            "a similar group, or to pool them all, try `by=None`."
        )
    return inputs.check("groups", problem, "Every group can be tested.")


def _sex_checks(data: pd.DataFrame, sex_ratio: pd.DataFrame) -> Iterable[Check]:
    unsexed = (data["count"] - data["males"] - data["females"]).sum()
    problem = (
        f"{unsexed} animals are neither male nor female, and are left out of the sex ratio. "
        "Translate any codes, as in `sex=pd.Series(sex).replace({1: 'male', 2: 'female'})`."
    )
    yield inputs.check("sexes", problem if unsexed else "", "Every animal has a sex.")
    sexes = sex_ratio[["males", "females"]]
    if len(sexes) > 1:
        few = sexes.index[sexes.sum(axis=1) * sexes.sum().min() / sexes.sum().sum() < 5]
        problem = (
            f"Group {inputs.listed(few)} expects fewer than 5 of one sex, so the test of sex "
            "ratio among groups is rough. Each group's own interval is exact: see `.sex_ratio`."
        )
        yield inputs.check("sex counts", problem if len(few) else "", "The sex counts suffice.")
