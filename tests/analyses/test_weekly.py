import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from evaluation_samples import as_tags
from scipy import stats

import lobstergrowth as lg
from lobstergrowth.analyses.breaks import best_break


def records(seed, n=300, drop=0.0):
    """Molts of 6 mm at random, so growth is skewed, and its variance depends on size and time."""
    rng = np.random.default_rng(seed)
    size, weeks = rng.uniform(45, 105, n).round(), rng.uniform(4, 40, n)
    rate = 1.0 - 0.005 * size - drop * (size >= 74)
    growth = 6 * rng.poisson(rate * weeks / 6) + rng.normal(0, 0.5, n)
    columns = {"size": size, "growth": growth, "weeks": weeks, "animal": np.arange(n), "count": 1}
    return pd.DataFrame(columns)


def weekly(frame, **options):
    tags = as_tags(frame["size"], frame["growth"], 7 * frame["weeks"], id=frame["animal"])
    return lg.weekly_growth(tags, **options)


def test_class_rates_are_ratio_estimates_clustered_by_animal():
    frame = records(1).assign(animal=np.arange(300) // 2)
    table = weekly(frame, edges=[60, 80]).table.loc["all"]
    assert table.index.tolist() == [0, 60, 80]
    for (_, row), (_, part) in zip(
        table.iterrows(), frame.groupby(np.digitize(frame["size"], [60, 80])), strict=True
    ):
        options = {"cov_type": "cluster", "cov_kwds": {"groups": part["animal"]}, "use_t": True}
        mean = sm.WLS(part.growth / part.weeks, np.ones(len(part)), part.weeks).fit(**options)
        expected = [
            len(part),
            part["size"].mean(),
            *mean.params,
            *mean.bse,
            *mean.conf_int().iloc[0],
        ]
        np.testing.assert_allclose(row, expected)


def test_a_drop_at_maturity_is_found():
    frame = records(2, 1500, drop=0.35)
    result = weekly(frame)
    found = result.breaks.loc["all"]
    assert found["p_value"] < 0.001
    assert found["size"] == pytest.approx(74, abs=2)
    above, gap = frame["size"] >= found["size"], frame["size"] - found["size"]
    design = np.column_stack([~above, above, gap * ~above, gap * above]).astype(float)
    lines = sm.WLS(frame.growth / frame.weeks, design, frame.weeks).fit().params
    np.testing.assert_allclose(
        found[["rate_below", "rate_above", "slope_below", "slope_above"]], lines
    )
    assert "departs from one straight line" in repr(result)


def test_the_p_value_allows_for_the_search(monkeypatch):
    monkeypatch.setattr("lobstergrowth.analyses.breaks.NULL_DRAWS", 499)
    rng = np.random.default_rng(0)
    found = pd.DataFrame([best_break(records(seed, 200), rng) for seed in range(150)])
    assert stats.binomtest(int((found["p_value"] < 0.1).sum()), 150, 0.1).pvalue > 0.01
    assert stats.kstest(found["p_value"], "uniform").pvalue > 0.01
    assert (stats.chi2.sf(found["statistic"], 2) < 0.1).mean() > 0.4  # had it not


def test_repeating_an_animals_record_adds_no_evidence():
    frame = records(3, drop=0.2)
    once, thrice = (weekly(pd.concat([frame] * k, ignore_index=True)).breaks for k in (1, 3))
    assert thrice["statistic"].item() == pytest.approx(once["statistic"].item(), rel=0.05)


def test_too_few_records_give_rates_but_no_test():
    frame = records(4, 20)
    frame.loc[0, "weeks"] = 0
    with pytest.warns(lg.GrowthWarning):
        result = weekly(frame)
    assert [check.name for check in result.checks.failed] == ["records", "break"]
    assert result.breaks.isna().all(axis=None)
    assert result.table["records"].sum() == 19
