"""Zhang and Yao (2018): their ranking of the models, by the norms of the mean and of the SD."""

import numpy as np
import pytest

import lobstergrowth as lg

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")


def norms(uncertainty):
    """The generalized, double and likelihood models' tables, by sex and season."""
    options = {"start": "recruits", "uncertainty": uncertainty, "simulations": 20, "threads": 1}
    return [
        lg.transition_matrices(lg.published.zhang_yao_2018(model), rng=1, **options).norms()
        for model in ("generalized", "double", "likelihood")
    ]


@pytest.fixture(scope="module")
def without_uncertainty():
    return norms(uncertainty=False)


def test_counting_noise_alone_gives_the_papers_order(without_uncertainty):
    generalized, double, likelihood = without_uncertainty
    assert (generalized > double).all(axis=None)
    assert (double > likelihood).all(axis=None)


def test_the_uncertainty_of_the_estimates_is_far_larger_and_in_another_order(without_uncertainty):
    generalized, double, likelihood = (table["sd"] for table in norms(uncertainty=True))
    assert (double > likelihood).all()
    assert (likelihood > generalized).all()
    noise = [table["sd"] for table in without_uncertainty]
    assert (np.array([generalized, double, likelihood]) > 3 * np.array(noise)).all()
