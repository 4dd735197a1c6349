"""Choosing among the increment models, on simulated molts."""

import numpy as np
import pytest
from increment_truth import distribution, single_molts

import lobstergrowth as lg
from lobstergrowth.workflow.increments import choose_increment_model

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")


def choose(frame, **options):
    return choose_increment_model(lg.read_molts(frame), rng=1, **options)


@pytest.mark.parametrize(("mean", "spread"), [("linear", "gamma"), ("segmented", "normal")])
def test_the_true_form_is_chosen(mean, spread):
    frame = single_molts(mean, spread, 1000)
    fit, table, sentence = choose(frame, molt_probability=0.5)
    assert (fit.model.mean, fit.model.spread, fit.model.molt_probability) == (mean, spread, 0.5)
    assert f"with {spread} spread: of 9 forms" in sentence
    (score,) = table.loc[table["chosen"], "score"]
    law = distribution(mean, spread, fit.params.to_numpy(), frame["premolt_size"])
    assert -0.02 < score - law.logpdf(frame["increment"]).mean() < 0  # held out, so a little worse


def test_few_molts_get_simple_forms():
    fit, table, sentence = choose(single_molts("segmented", count=20))
    assert (fit.model.mean, fit.model.spread) == ("linear", "gamma")
    assert table["score"].isna().all()
    assert "too few" in sentence
    table = choose(single_molts("segmented", count=40))[1]
    assert table["score"].isna().equals(table["mean"] == "segmented")


def test_many_molts_without_growth_get_the_spread_that_keeps_them():
    frame = single_molts(count=50)
    frame.loc[:4, "increment"] = 0
    fit, _, _ = choose(frame)
    assert (fit.model.spread, fit.records["all"]) == ("normal", 50)


def test_counted_rows_are_scored_as_animals():
    frame = single_molts(count=50)
    counted = choose(frame.assign(count=20))[1]
    written_out = choose(frame.loc[frame.index.repeat(20)])[1]
    np.testing.assert_allclose(counted["score"], written_out["score"], atol=0.02)
    np.testing.assert_allclose(counted["sd"][:6], written_out["sd"][:6], rtol=0.3)
