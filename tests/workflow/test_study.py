import json
import pickle

import numpy as np
import pandas as pd
import pytest

import lobstergrowth as lg

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")

FLORIDA = ["likelihood", "generalized", "double"]
EDGES = range(56, 97, 10)
BARE = {"bootstrap": 0, "simulations": 0, "shuffles": 0, "penalties": [], "rng": 3}


@pytest.fixture(scope="module")
def frame():
    return lg.example_tags().frame.iloc[::3]


@pytest.fixture(scope="module")
def tags(frame):
    return lg.read_tags(frame)


@pytest.fixture(scope="module")
def florida(tags):
    sizes = {"bootstrap": 12, "simulations": 2, "shuffles": 50}
    return lg.study(tags, models=FLORIDA, edges=EDGES, penalties=[10], rng=3, **sizes)


def test_each_step_equals_the_verb_called_with_the_same_seed(florida, tags):
    models = [lg.MoltLikelihood(), lg.GeneralizedRegression(), lg.DoubleRegression()]
    fits = {}
    for model, by in zip(models, ["sex", None, "sex"], strict=True):
        fits[model.name] = fit = lg.bootstrap(lg.fit(model, tags, by=by), 12, rng=3)
        pd.testing.assert_frame_equal(florida.fits[model.name].replicates, fit.replicates)
        matrices = lg.transition_matrices(fit, edges=EDGES, start="recruits", simulations=2, rng=3)
        for key, draws in matrices.draws.items():
            np.testing.assert_array_equal(florida.matrices[model.name].draws[key], draws)
    tables = florida.tables
    gaps = lg.paired_differences(fits["likelihood"], fits["double"])
    assert tables["differences"]["sd"].tolist() == gaps["sd"].tolist()
    assert set(tables["differences"]["other_model"]) == {"double"}
    tests = lg.permutation_tests(tags, n=50, rng=3)
    assert tables["permutation_tests"]["p_value"].tolist() == tests["p_value"].tolist()
    assert set(tables["penalty_sweep"]["penalty"]) == {10, 20}
    assert florida.comparison is None


def test_the_long_tables_hold_the_results_under_the_right_labels(florida):
    tables, fit, matrices = florida.tables, florida.fits["double"], florida.matrices["double"]

    def one(table, **labels):
        (row,) = tables[table].query(" and ".join(f"{k} == {v!r}" for k, v in labels.items())).index
        return tables[table].loc[row]

    male, rate = {"model": "double", "group": "male"}, ("male", "intermolt_rate")
    assert one("parameters", **male, parameter=rate[1])["estimate"] == fit.params[rate]
    pair = one("correlations", **male, parameter=rate[1], other="postmolt_slope")
    expected = np.corrcoef(fit.replicates[[rate, ("male", "postmolt_slope")]].dropna().T)[0, 1]
    assert pair["correlation"] == pytest.approx(expected)
    early = one("running", **male, parameter=rate[1], replicates=10)
    assert early["sd"] == pytest.approx(fit.replicates[rate].iloc[:10].std())
    summer, winter = (matrices.draws["male", season] for season in ("summer", "winter"))
    element = {**male, "from_size": 56, "to_size": 76}
    assert one("matrices", **element, season="winter")["mean"] == winter[:, 0, 2].mean()
    annual = matrices._whole_year().draws["male", "annual"][:, 0, 2].mean()
    assert one("annual_matrices", **element)["mean"] == pytest.approx(annual)
    norm = np.linalg.norm(summer.mean(axis=0) - np.eye(len(EDGES)))
    assert one("norms", **male, season="summer")["mean"] == pytest.approx(norm)


def test_the_folder_holds_every_table_and_the_runs_record(florida, tags, tmp_path, monkeypatch):
    monkeypatch.setattr("lobstergrowth.report.page.page", lambda *_: "")  # tested elsewhere
    florida.write(tmp_path)
    run = json.loads((tmp_path / "run.json").read_text())
    assert set(run["files"]) == {path.name for path in tmp_path.iterdir() if path.is_file()}
    assert (run["version"], run["seed"]) == (lg.__version__, 3)
    assert run["input"]["sha256"] == tags.sha256
    assert run["settings"]["edges"] == list(EDGES)
    assert run["models"]["likelihood"]["settings"]["penalty"] == 20
    matrices = pd.read_csv(tmp_path / "matrices.csv")
    assert list(matrices) == ["model", "group", "season", "from_size", "to_size", "mean", "sd"]
    sums = matrices.groupby(["model", "group", "season", "from_size"])["mean"].sum()
    np.testing.assert_allclose(sums, np.ones(3 * 2 * 2 * len(EDGES)))
    assert lg.load(tmp_path / "double_fit.lgz").replicates.equals(florida.fits["double"].replicates)
    assert repr(pickle.loads(pickle.dumps(florida))) == repr(florida)


def test_a_chosen_seed_is_recorded_and_repeats_the_run(tags):
    options = BARE | {"models": "generalized", "bootstrap": 5, "rng": None}
    first, second = (lg.study(tags, **options) for _ in range(2))
    again = lg.study(tags, **options | {"rng": first.settings["seed"]})
    assert again.tables["parameters"].equals(first.tables["parameters"])
    assert not second.tables["parameters"].equals(first.tables["parameters"])


def test_a_failing_model_is_reported_and_the_others_finish(tags, tmp_path):
    hopeless = lg.DoubleRegression(min_size=100)
    with pytest.warns(lg.GrowthWarning, match="Double regression cannot be fitted"):
        study = lg.study(tags, models=[hopeless, "generalized"], out=tmp_path, **BARE)
    assert (list(study.fits), list(study.failures)) == (["generalized"], ["double"])
    assert not study.checks.ok
    assert "Double regression could not be fitted" in (tmp_path / "report.html").read_text("utf-8")
    with pytest.raises(lg.FitError, match="No model could be fitted"):
        lg.study(tags, models=[hopeless], **BARE)


def test_sizes_and_days_alone_are_enough(frame, tmp_path):
    tags = lg.read_tags(frame[["release_size", "recapture_size", "days"]])
    options = BARE | {"simulations": 1, "shuffles": 10, "edges": EDGES}
    study = lg.study(tags, models=FLORIDA, out=tmp_path, **options)
    assert {name: m.groups for name, m in study.matrices.items()} == {n: ["all"] for n in FLORIDA}
    assert "permutation_tests" not in study.tables


@pytest.mark.parametrize(("unknown", "warned"), [(5, False), (600, True)])
def test_records_of_unknown_sex_are_listed_and_many_are_warned_of(frame, unknown, warned):
    tags = lg.read_tags(frame.assign(sex=frame["sex"].mask(np.arange(len(frame)) < unknown)))
    study = lg.study(tags, models="likelihood", **BARE)
    assert study.fits["likelihood"].groups == ["female", "male"]
    assert (study.tables["excluded"]["reason"] == "sex is missing").sum() == unknown
    assert any("sex is missing" in check.message for check in study.checks.failed) == warned


def test_common_settings_reach_the_models_that_have_none_of_their_own(tags):
    seasons = {"wet": range(3, 9), "dry": [9, 10, 11, 12, 1, 2]}
    models = ["generalized", lg.GeneralizedRegression(threshold=4)]
    options = BARE | {"threshold": 3, "seasons": seasons, "simulations": 1, "edges": EDGES}
    study = lg.study(tags, models=models, **options)
    thresholds = {name: fit.model.threshold for name, fit in study.fits.items()}
    assert thresholds == {"generalized": 3, "generalized-2": 4}
    assert ("all", "molt:season[wet]") in study.fits["generalized"].params
    assert list(study.matrices["generalized-2"].seasons) == ["wet", "dry"]


def test_the_renewal_model_uses_its_covariance_and_the_report_opens_with_the_best(frame, tmp_path):
    tags = lg.read_tags(frame.iloc[::5])
    options = BARE | {"bootstrap": 5, "simulations": 2, "edges": EDGES, "by": []}
    study = lg.study(tags, models=["fabens", "renewal"], out=tmp_path, **options)
    assert study.fits["renewal"].model.seasonal
    assert study.fits["renewal"].replicates is None
    assert len(study.fits["fabens"].replicates) == 5
    assert study.tables["comparison"]["model"].tolist() == ["renewal", "fabens"]
    first, _, rest = (tmp_path / "report.html").read_text("utf-8").partition("<nav>")
    assert '<p class="lead">Molt renewal predicts these records best.' in first
    assert "Fabens curve: estimates" in rest.partition('id="rejected"')[2]
    assert "Fabens curve: estimates" not in rest.partition('id="rejected"')[0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"models": ["liklihood"]}, "must be one of"),
        ({"models": ["gamma"]}, "tank molts"),
        ({"models": []}, "at least one"),
        ({"bootstrap": -1}, "bootstrap must be"),
        ({"edges": [50, 40]}, "rising order"),
        ({"by": "bank"}, "no column 'bank'"),
        ({"factors": ["bank"]}, "no column 'bank'"),
        ({"cluster": ["bank"]}, "no column 'bank'"),
        ({"penalties": [float("nan")]}, "Each penalty"),
        ({"rng": -1}, "rng must be"),
        ({"out": __file__}, "is a file"),
    ],
)
def test_bad_options_are_refused_before_any_fit(tags, monkeypatch, options, words):
    monkeypatch.setattr(
        "lobstergrowth.workflow.analysis.fit_quietly", lambda *_, by: pytest.fail("began")
    )
    with pytest.raises(lg.DataError, match=words):
        lg.study(tags, **options)


@pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")
def test_a_models_own_threshold_stands_even_if_it_is_the_default():
    models = [lg.MoltLikelihood(threshold=2.0), lg.MoltLikelihood()]
    nothing_more = {"bootstrap": 0, "simulations": 0, "shuffles": 0, "penalties": []}
    found = lg.study(models=models, threshold=3, **nothing_more)
    assert [fit.model.threshold for fit in found.fits.values()] == [2, 3]


def test_the_results_are_the_same_bits_on_any_number_of_threads(frame):
    tags = lg.read_tags(frame.iloc[::6])
    models = ["generalized", lg.DoubleRegression(min_size=100), "fabens", lg.MoltRenewal()]
    options = BARE | {"bootstrap": 3, "simulations": 1, "edges": EDGES, "by": []}
    one, three = (lg.study(tags, models=models, threads=n, **options) for n in (1, 3))
    assert list(three.fits) == ["generalized", "fabens", "renewal"]
    assert list(three.failures) == ["double"]
    assert list(one.tables) == list(three.tables)
    for name, table in one.tables.items():
        pd.testing.assert_frame_equal(table, three.tables[name], check_exact=True)


def test_the_advice_to_resample_batches_can_be_followed(tmp_path):
    tags, cluster = lg.example_tags(seasonal=True), ["area", "release_year"]
    options = BARE | {"models": "fabens", "by": [], "bootstrap": 30, "simulations": 2}
    plain = lg.study(tags, **options)
    assert f"`cluster={cluster}`" in repr(plain)
    assert "The interval is too narrow" in repr(plain)
    plain.write(tmp_path)
    assert 'verdict">The interval is too narrow' in (tmp_path / "report.html").read_text("utf-8")
    batched = lg.study(tags, cluster=cluster, out=tmp_path, **options)
    assert "`cluster=" not in repr(batched)
    assert "too narrow" not in repr(batched)
    expected = lg.bootstrap(lg.fit(lg.Fabens(), tags), 30, rng=3, cluster=cluster)
    pd.testing.assert_frame_equal(batched.fits["fabens"].replicates, expected.replicates)
    assert "drew whole batches" in (tmp_path / "report.html").read_text("utf-8")
