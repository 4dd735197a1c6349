"""The kernels' own exp, log and normal tail, through likelihoods that are nothing else."""

import numpy as np
import pytest
from scipy import special, stats

from lobstergrowth._core.double_regression import Probit
from lobstergrowth._core.generalized import Logistic
from lobstergrowth._core.molt_likelihood import LogIncrements

X = np.concatenate([np.linspace(-37, 37, 2001), [-700, -1e-9, 0, 1e-9, 700]])


def test_exp_and_log_through_the_logistic():
    loss, slope = Logistic(np.ones((1, len(X))) * X, np.zeros(len(X))).per_record([1.0])
    assert loss == pytest.approx(np.logaddexp(0, X), rel=1e-14, abs=1e-15)
    assert slope == pytest.approx(special.expit(X) * X, rel=1e-14, abs=0)


def test_the_normal_tail_through_the_probit():
    loss, slope, _ = Probit(X, np.ones(len(X))).per_record([0.0, 1.0])
    assert loss == pytest.approx(-special.log_ndtr(X), rel=1e-13, abs=1e-14)
    mills = np.exp(stats.norm.logpdf(X) - special.log_ndtr(X))
    assert slope == pytest.approx(-mills, rel=1e-9, abs=1e-300)


@pytest.mark.parametrize(
    "make", [Probit, LogIncrements, lambda x, y: Logistic(np.array([x, x**2]), y)]
)
def test_derivatives_match_differences(make):
    rng = np.random.default_rng(1)
    likelihood = make(rng.normal(size=300), rng.integers(2, size=300).astype(float))
    theta = rng.normal(0, 0.3, likelihood.parameters)
    for j, step in enumerate(1e-6 * np.eye(len(theta))):
        change = likelihood.per_record(theta + step)[0] - likelihood.per_record(theta - step)[0]
        assert likelihood.per_record(theta)[1 + j] == pytest.approx(change / 2e-6, abs=1e-6)


def test_nan_stays_nan_and_lengths_are_checked():
    assert np.isnan(Probit(X, np.ones(len(X))).per_record([np.nan, 1.0])).all()
    with pytest.raises(ValueError, match="expected 2"):
        Probit(X, np.ones(len(X))).per_record([1.0])
