"""Saved results come back bit for bit, and no file gets anything but a result or a DataError."""

import contextlib
import dataclasses
import decimal
import io
import json
import pickle
import random
import zipfile
from functools import cache
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from export_samples import molt_frame, random_matrices, tag_frame
from hypothesis import given, settings
from hypothesis import strategies as st

import lobstergrowth as lg
from lobstergrowth.export import saved
from lobstergrowth.export.encoding import model_classes
from lobstergrowth.export.saved import saved_bytes

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")

MODELS = dict(sorted(model_classes().items()))
SMALL = {"edges": [50, 60, 70, 90], "simulations": 2, "animals": 20, "rng": 2, "threads": 1}


def is_slow(model):
    return getattr(model, "_costly", False)


@cache
def fitted(name):
    model = MODELS[name]()
    if model._records is lg.Molts:
        return lg.fit(model, lg.read_molts(molt_frame()), by="sex")
    if is_slow(model):
        return lg.fit(model, lg.read_tags(tag_frame(50)))
    return lg.fit(model, lg.read_tags(tag_frame(1200 if name == "double" else 400)), by="sex")


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "result.lgz"

    def from_bytes(content):
        path.write_bytes(content)
        return lg.load(path)

    return from_bytes


def assert_same(first, second):
    assert type(first) is type(second) or isinstance(first, np.generic)
    if dataclasses.is_dataclass(first):
        for field in dataclasses.fields(first):
            assert_same(getattr(first, field.name), getattr(second, field.name))
    elif isinstance(first, dict | tuple | list):
        assert len(first) == len(second)
        for one, other in zip(first, second, strict=True):
            assert_same(one, other)
            if isinstance(first, dict):
                assert_same(first[one], second[one])
    elif isinstance(first, pd.DataFrame):
        pd.testing.assert_frame_equal(first, second, check_exact=True)
    elif isinstance(first, pd.Series):
        pd.testing.assert_series_equal(first, second, check_exact=True)
    else:
        np.testing.assert_array_equal(first, second, strict=True)


def outcomes(fit):
    """What each verb makes of a fit, or why it will not."""
    verbs = [
        repr,
        lambda fit: (fit.summary(), fit.cov(), fit.corr()),
        lambda fit: is_slow(fit.model) or lg.bootstrap(fit, 2, rng=3, threads=1),
        lambda fit: lg.transition_matrices(fit, **SMALL),
        lambda fit: lg.simulate_tags(fit, tag_frame(20), rng=4),
        lambda fit: lg.log_score(fit, lg.read_tags(tag_frame(3)), rng=5),
    ]
    for verb in verbs:
        try:
            yield verb(fit)
        except (lg.DataError, lg.FitError) as error:
            yield str(error)


def members(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(files, compression=zipfile.ZIP_STORED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", compression) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def edited(result, change):
    files = members(saved_bytes(result))
    contents = json.loads(files["result.json"])
    change(contents)
    return zipped(files | {"result.json": json.dumps(contents)})


@pytest.mark.parametrize("name", MODELS)
def test_every_model_comes_back_and_gives_the_same_bits(tmp_path, name):
    fit = fitted(name) if is_slow(MODELS[name]) else lg.bootstrap(fitted(name), 5, rng=1)
    for result in (lg.transition_matrices(fit, **SMALL), fit):
        lg.save(result, tmp_path / "result.lgz")
        loaded = lg.load(tmp_path / "result.lgz")
        assert_same(result, loaded)
        assert_same(result, pickle.loads(pickle.dumps(result)))
        assert saved_bytes(loaded) == saved_bytes(result)
    found = list(outcomes(loaded))
    assert_same(list(outcomes(fit)), found)
    assert not any(isinstance(outcome, str) for outcome in found[1:4])  # none is a refusal
    assert [path.name for path in tmp_path.iterdir()] == ["result.lgz"]


@pytest.mark.parametrize("name", ["likelihood", "generalized", "double"])
def test_a_published_fit_has_no_data_and_still_projects(load, name):
    fit = lg.published.zhang_yao_2018(name)
    assert_same(fit, loaded := load(saved_bytes(fit)))
    assert_same(lg.transition_matrices(fit, **SMALL), lg.transition_matrices(loaded, **SMALL))


def test_the_other_papers_fits_come_back(load):
    for fit in (
        lg.published.foo_wang(),
        lg.published.lozano_alvarez_1991(),
        lg.published.olsen_koblic_1975(),
        lg.published.omalley_2009("male"),
    ):
        for result in (fit, lg.transition_matrices(fit, **SMALL)):
            assert_same(result, load(saved_bytes(result)))


def test_a_study_comes_back_and_writes_the_same_files(load, tmp_path):
    tags, models = lg.read_tags(tag_frame(200)), ["likelihood", "francis", "double"]
    small = {"bootstrap": 4, "simulations": 2, "shuffles": 9, "edges": [50, 70, 90]}
    study = lg.study(tags, models=models, rng=1, threads=1, **small)
    loaded = load(saved_bytes(study))
    assert_same(study, loaded)
    assert len(loaded.fits) >= 2
    written = []
    for folder, result in [(tmp_path / "first", study), (tmp_path / "second", loaded)]:
        result.write(folder)
        written.append({path.name: path.read_bytes() for path in folder.glob("[!.]*")})
    assert "report.html" in written[0]
    assert written[0] == written[1]


def test_a_calibration_comes_back(load):
    releases = tag_frame().assign(days=365)
    result = lg.calibration(fitted("francis"), lg.simulate_tags(fitted("francis"), releases, rng=1))
    assert len(result.table)
    assert_same(result, load(saved_bytes(result)))


def test_settings_come_back(load):
    seasons = {"wet": (6, 7, 8, 9), "dry": (10, 11, 12, 1, 2, 3, 4, 5)}
    for model in (
        lg.Francis(60, 90, seasonal=True, fixed={"nu": {"female": 0.3, "male": 0.4}}, shared="s"),
        lg.GeneralizedRegression(seasons=seasons, factors=["season"], max_days=150),
    ):
        fit = lg.fit(model, lg.read_tags(tag_frame()), by="sex")
        assert_same(fit, load(saved_bytes(fit)))


def test_bootstraps_saved_apart_can_be_joined(load):
    fit = fitted("fabens")
    first, second = (load(saved_bytes(lg.bootstrap(fit, 20, rng=1, first=n))) for n in (0, 20))
    joined = first.join(second)
    np.testing.assert_array_equal(joined.replicates, lg.bootstrap(fit, 40, rng=1).replicates)
    assert_same(joined.cov(), load(saved_bytes(joined)).cov())


def test_a_users_own_columns_come_back(load):
    def with_columns(**columns):
        fit = fitted("fabens")
        cycle = np.arange(len(fit.data)) % 3
        frame = fit.data.frame.assign(
            **{name: pd.Series(x).array.take(cycle) for name, x in columns.items()}
        )
        return dataclasses.replace(fit, data=dataclasses.replace(fit.data, frame=frame))

    fit = with_columns(
        text=["Bahía", "=1+1\n\0", np.nan],
        mixed=[1.5, "a", np.nan],
        nullable=pd.array([1, None, 2**60 + 1], dtype="Int64"),
        strings=pd.array(["a", None, "NA"], dtype="string"),
        flag=[True, False, True],
        small=np.array([1, 2, np.inf], np.float32),
        ranked=pd.Categorical(["low", None, "high"], ["low", "high"], ordered=True),
        date=pd.to_datetime(["1969-07-20", None, "2020-02-29"]),
        gap=pd.to_timedelta([1, 2, None], unit="D"),
    )
    assert_same(fit, load(saved_bytes(fit)))
    odd = with_columns(band=pd.cut([1, 6, 7], [0, 5, 10]), price=[decimal.Decimal("1.5"), [], None])
    frame = load(saved_bytes(odd)).data.frame
    assert frame["band"].tolist()[:2] == ["(0, 5]", "(5, 10]"]
    assert frame["price"].tolist()[:2] == ["1.5", "[]"]


def test_a_new_model_needs_only_a_name(load):
    @dataclasses.dataclass(frozen=True, repr=False)
    class Nameless(lg.Fabens):
        pass

    @dataclasses.dataclass(frozen=True, repr=False)
    class Pooled(lg.Fabens):
        tank: lg.Molts | None = None
        name: ClassVar[str] = "pooled"

    fit = dataclasses.replace(fitted("fabens"), model=Pooled(tank=lg.read_molts(molt_frame())))
    assert_same(fit, load(saved_bytes(fit)))
    del Pooled.name
    with pytest.raises(lg.DataError, match="Nameless cannot be saved"):
        saved_bytes(dataclasses.replace(fit, model=Nameless()))


def test_the_format_can_be_read_from_its_description():
    matrices = random_matrices(bins=3)
    files = members(saved_bytes(matrices))
    contents = json.loads(files["result.json"])
    assert (contents["format"], contents["version"]) == ("lobstergrowth", 2)
    for key, array in contents["result"]["draws"]["items"]:
        numbers = np.frombuffer(files[array["file"]], array["dtype"])
        draws = numbers.reshape(array["shape"], order=array["order"])
        np.testing.assert_array_equal(draws, matrices.draws[tuple(key["items"])])


def test_only_results_are_saved_and_never_over_a_users_file(tmp_path):
    with pytest.raises(lg.DataError, match="Only a Fit or Matrices"):
        lg.save(tag_frame(), tmp_path / "tags.lgz")
    (tmp_path / "tags.csv").write_text("twenty years of work")
    with pytest.raises(lg.DataError, match="is kept"):
        lg.save(random_matrices(), tmp_path / "tags.csv")
    for missing in (tmp_path / "absent.lgz", tmp_path):
        with pytest.raises(lg.DataError, match="no such file"):
            lg.load(missing)


def test_foreign_files_are_named_as_such(load):
    for content in (
        b"",
        b"release_size,recapture_size,days\n",
        pickle.dumps(random_matrices(bins=3)),
        zipped({"xl/workbook.xml": b""}),
        zipped({"result.json": b"[1]"}),
    ):
        with pytest.raises(lg.DataError, match="not a file that `save` wrote"):
            load(content)


@pytest.mark.parametrize(
    "change",
    [
        lambda file: file.update(version=3, written_by="9.0", result="anything"),
        lambda file: file["result"]["model"].update(name="gompertz"),
        lambda file: file["result"]["model"]["settings"]["items"].append(["novelty", 1]),
        lambda file: file["result"].update(novelty=1),
        lambda file: file["result"].update(model={"type": "os.system"}),
    ],
)
def test_a_newer_file_asks_for_an_upgrade(load, change):
    with pytest.raises(lg.DataError, match="Upgrade lobstergrowth"):
        load(edited(fitted("fabens"), change))


def test_an_inflated_file_is_refused_before_it_is_unpacked(load, monkeypatch):
    files = members(saved_bytes(random_matrices(bins=3)))
    with pytest.raises(lg.DataError, match="more than its own size"):
        load(zipped(files | {"arrays/0": bytes(10**7)}, zipfile.ZIP_DEFLATED))
    with pytest.raises(lg.DataError, match="damaged"):
        load(edited(random_matrices(), lambda f: f["result"].update(filled=f["result"]["edges"])))
    with pytest.raises(lg.DataError, match="damaged"):
        load(zipped(files | {"result.json": b"[" * 100_000}))
    monkeypatch.setattr(saved, "MAX_FILE_BYTES", 1000)
    with pytest.raises(lg.DataError, match="larger than any"):
        load(zipped(files))
    with pytest.raises(lg.DataError, match="too large"):
        saved_bytes(random_matrices())


def test_a_cut_file_or_a_flipped_bit_never_gives_other_numbers(load):
    content = saved_bytes(random_matrices(["all"], bins=2, runs=1))
    for length in range(100, len(content) - 100, 101):
        with pytest.raises(lg.DataError, match="damaged"):
            load(content[:length])
    refused = 0
    for place in range(0, len(content), 5):
        damaged = bytearray(content)
        damaged[place] ^= 1 << place % 8
        try:
            assert saved_bytes(load(damaged)) == content  # a bit that zip does not use
        except lg.DataError:
            refused += 1
    assert len(content) / 10 < refused < len(content) // 5


@settings(max_examples=50)
@given(st.binary())
def test_arbitrary_bytes_are_refused(load, content):
    for file in (content, zipped({"result.json": content})):
        with pytest.raises(lg.DataError):
            load(file)


def test_parts_that_do_not_fit_together_are_damage(load, tmp_path):
    fit, matrices = lg.bootstrap(fitted("generalized"), 3, rng=1), random_matrices(bins=3)

    def with_frame(frame):
        return {"data": dataclasses.replace(fit.data, frame=frame)}

    for result, changes in [
        (fit, {"params": fit.params * np.nan}),
        (fit, {"params": fit.params[:-1]}),
        (fit, {"model": lg.GeneralizedRegression()}),
        (fit, {"_covariance": np.eye(2)}),
        (fit, {"replicates": fit.replicates.iloc[:, ::-1]}),
        (fit, {"replicates": fit.replicates * np.inf}),
        (fit, {"by": ()}),
        (fit, {"data": lg.read_molts(molt_frame())}),
        (fit, with_frame(fit.data.frame.assign(days=-1.0))),
        (fit, with_frame(fit.data.frame.assign(release_size=np.nan))),
        (matrices, {"edges": matrices.edges[::-1]}),
        (matrices, {"edges": matrices.edges[:2]}),
        (matrices, {"seasons": {"year": tuple(range(1, 13))}}),
        (matrices, {"draws": {key: x / 2 for key, x in matrices.draws.items()}}),
        (matrices, {"draws": {key: x * np.nan for key, x in matrices.draws.items()}}),
        (matrices, {"_unmolted": {key: x + 1 for key, x in matrices._unmolted.items()}}),
    ]:
        with pytest.raises(lg.DataError, match="damaged"):
            load(saved_bytes(dataclasses.replace(result, **changes)))
        with pytest.raises(lg.DataError, match="would not load again"):
            lg.save(dataclasses.replace(result, **changes), tmp_path / "result.lgz")


def places_in(value):
    """Each (container, key) of a JSON value."""
    keys = value if isinstance(value, dict) else range(len(value) * isinstance(value, list))
    for key in keys:
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places_in(value[key])


def corrupted(result, chance):
    """A valid zip with one absurd setting, one absurd value elsewhere, or absurd numbers."""
    files = members(saved_bytes(result))
    contents = json.loads(files["result.json"])
    part = chance.choice([contents["result"]["model"], contents["result"], None])
    if part is None:
        floats = [x["file"] for x, key in places_in(contents) if key == "dtype" and x[key] == "<f8"]
        numbers = np.frombuffer(files[name := chance.choice(floats)]).copy()
        absurd = chance.choice([np.nan, np.inf, -1e300, 1e300, 1e-300, 1e9, 0, -1])
        numbers[:: chance.choice([1, 3, 1000])] = absurd
        files[name] = numbers.tobytes()
    else:
        container, key = chance.choice(list(places_in(part)))
        absurd = [None, "", -1, 0, 1e-300, 2**31, 1e300, 10**30, [], [[1]], True, np.nan]
        container[key] = chance.choice(absurd)
    return zipped(files | {"result.json": json.dumps(contents)})


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", MODELS)
def test_absurd_contents_get_an_error_and_never_crash_a_kernel(load, name):
    chance, refused = random.Random(name), 0
    assert_same(fitted(name), load(edited(fitted(name), lambda contents: None)))
    for _ in range(8):
        try:
            fit = load(corrupted(fitted(name), chance))
        except lg.DataError:
            refused += 1
        else:
            with contextlib.suppress(ValueError, TypeError, LookupError, ArithmeticError):
                list(outcomes(fit))
    assert refused
