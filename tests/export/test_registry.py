"""Which classes are saved, and under which names."""

import dataclasses
import gc
from collections.abc import Mapping

import pandas as pd
import pytest
from export_samples import random_matrices, tag_frame

import lobstergrowth as lg
from lobstergrowth.export import registry
from lobstergrowth.export.encoding import model_classes

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")


@dataclasses.dataclass(frozen=True)
class Survey:
    tags: lg.Tags
    fits: Mapping[str, lg.Fit]
    matrices: lg.Matrices | None
    table: pd.DataFrame
    sizes: tuple[float, ...] = ()


def check_survey(survey):
    if not survey.fits:
        raise ValueError("it has no fits")


@pytest.fixture
def survey():
    tags = lg.read_tags(tag_frame(60))
    fits = {"one": lg.fit(lg.Fabens(), tags), "two": lg.fit(lg.Fabens(), tags, by="sex")}
    registry.register_result("survey", Survey, check_survey)
    yield Survey(tags, fits, random_matrices(bins=3), tags.frame.head(), (50, 60.5))
    del registry.RESULTS["survey"]


def test_a_new_result_needs_one_line_and_its_records_are_stored_once(survey, tmp_path):
    lg.save(survey, tmp_path / "survey.lgz")
    loaded = lg.load(tmp_path / "survey.lgz")
    assert loaded.sizes == (50, 60.5)
    assert loaded.fits["two"].params.equals(survey.fits["two"].params)
    assert loaded.tags.frame.equals(survey.tags.frame)
    assert loaded.fits["one"].data is loaded.fits["two"].data is loaded.tags


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"fits": {}}, "it has no fits"),
        ({"fits": {"one": "a fit"}}, "wrong kind of fits"),
        ({"matrices": 3}, "wrong kind of matrices"),
        ({"table": None}, "wrong kind of table"),
        ({"sizes": ("50",)}, "wrong kind of sizes"),
        ({"matrices": dataclasses.replace(random_matrices(), seasons={})}, "season"),
    ],
)
def test_an_unsound_result_is_neither_saved_nor_loaded(survey, tmp_path, change, cause):
    unsound, path = dataclasses.replace(survey, **change), tmp_path / "survey.lgz"
    with pytest.raises(lg.DataError, match=f"would not load again.*{cause}"):
        lg.save(unsound, path)
    path.write_bytes(lg.export.saved.saved_bytes(unsound))
    with pytest.raises(lg.DataError, match=f"damaged.*{cause}"):
        lg.load(path)


@pytest.mark.parametrize("parent", [lg.Fabens, lg.Francis, lg.MoltLikelihood, lg.GammaProcess])
def test_a_subclass_cannot_take_a_built_in_name(parent, tmp_path):
    before, fit = model_classes(), lg.published.olsen_koblic_1975()
    lg.save(fit, tmp_path / "fit.lgz")
    impostors = {name: type("Impostor", (parent,), {"name": name}) for name in before}
    assert model_classes() == before
    assert type(lg.load(tmp_path / "fit.lgz").model) is lg.Fabens
    with pytest.raises(lg.DataError, match="'fabens' belongs to another class"):
        lg.save(dataclasses.replace(fit, model=impostors["fabens"]()), tmp_path / "other.lgz")
    del impostors
    gc.collect()


def test_each_public_model_has_a_name_of_its_own():
    public = [getattr(lg, name) for name in lg.__all__]
    models = [kind for kind in public if isinstance(kind, type) and hasattr(kind, "citation")]
    assert len(models) >= 10
    assert [registry.named_models()[kind.name] for kind in models] == models
