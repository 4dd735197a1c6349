from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from florida_by_hand import as_tags, simulated_frame
from pandas.testing import assert_frame_equal
from scipy import stats

import lobstergrowth as lg


def between_levels(values, levels):
    return sum(
        (levels == k).sum() * (values[levels == k].mean() - values.mean()) ** 2 for k in set(levels)
    )


@pytest.mark.parametrize("levels", ["aaabbbb", "abbcccc"])
def test_p_values_match_a_full_enumeration_with_ties(levels):
    days, levels = np.array([0.1, 0.2, 0.3, 0.3, 0.7, 0.2, 0.9]), np.array(list(levels))
    frame = pd.DataFrame(
        {"release_size": 50.0, "recapture_size": 50.0, "days": days, "bank": levels}
    )
    row = lg.permutation_tests(as_tags(frame), "bank", n=200_000, rng=1).loc["bank", "days"]
    observed = between_levels(days, levels)
    every = [between_levels(days, np.array(dealt)) for dealt in set(permutations(levels))]
    assert row["statistic"] == pytest.approx(observed)
    assert row["p_value"] == pytest.approx(np.mean(np.array(every) >= observed - 1e-12), abs=0.005)


def test_two_levels_give_the_two_sided_difference_in_means():
    frame = simulated_frame(1, 400)
    frame.loc[:19, "zone"] = None
    table = lg.permutation_tests(as_tags(frame), rng=1)
    assert table.index.unique("factor").tolist() == ["sex", "season", "zone"]
    molters = frame.assign(x=frame.recapture_size - frame.release_size).query("x > 1.99995")
    samples = [part.x.to_numpy() for _, part in molters.groupby("zone")]
    expected = stats.permutation_test(
        samples,
        lambda a, b, axis: np.abs(a.mean(axis) - b.mean(axis)),
        alternative="greater",
        random_state=1,
    )
    assert table.loc[("zone", "increment"), "p_value"] == pytest.approx(expected.pvalue, abs=0.03)
    assert table.loc[("zone", "days"), "records"] == 380


def test_the_extremes():
    frame = simulated_frame(2, 300)
    frame = frame.assign(long=frame.days > 30, same="x", recapture_size=frame.release_size)
    table = lg.permutation_tests(as_tags(frame), ["long", "same"], n=999, rng=1)["p_value"]
    assert table["long", "days"] == 1 / 1000
    assert table["long", "molted"] == 1
    assert np.isnan([table["long", "increment"], table["same", "days"]]).all()
    assert lg.permutation_tests(as_tags(frame.iloc[:, :3])).empty


def test_the_same_bits_on_any_number_of_threads():
    tags = as_tags(simulated_frame(3, 300))
    one, two = (lg.permutation_tests(tags, n=500, rng=1, threads=n) for n in (1, 2))
    assert_frame_equal(one, two, check_exact=True)
