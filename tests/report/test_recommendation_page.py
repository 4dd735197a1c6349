import html
import re
import shlex
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from browser import HEIGHT, LAPTOP, PHONE
from calendar_truth import CLASSES, Species, as_tags, in_classes, with_maturity

import lobstergrowth as lg
from lobstergrowth.cli import main
from lobstergrowth.report.consequences import unfished_size, years_to_reach
from lobstergrowth.report.observed import Observed

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")

AREAS = {"north": "<script>alert(1)</script>", "bay": "`<i>bay`", "south": "=1+1"}
EDGES = np.arange(36, 81, 4)
OPTIONS = {"edges": EDGES, "rng": 1, "threads": 1}


@pytest.fixture(scope="module")
def frame():
    return lg.example_tags(seasonal=True).frame


@pytest.fixture(scope="module")
def best(frame):
    tags = lg.read_tags(frame.assign(area=frame["area"].map(AREAS)).iloc[::3])
    models = {"Calendar": lg.MoltCalendar(windows=1), "<b>Fabens": lg.Fabens()}
    return lg.recommend(tags, models=models, year_start=4, bootstrap=4, **OPTIONS)


@pytest.fixture(scope="module")
def folder(best, tmp_path_factory):
    best.write(folder := tmp_path_factory.mktemp("out"))
    return folder


def words(folder):
    """The text of the page, as a reader sees it."""
    page = (folder / "report.html").read_text("utf-8").partition("<main>")[2]
    return " ".join(html.unescape(re.sub("<[^>]*>", "", page)).split())


def run(command):
    with pytest.raises(SystemExit) as stop:
        main(command)
    assert stop.value.code == 0


def run_the_pages_export(folder, monkeypatch):
    command = re.search(r"run lobstergrowth (export .*? --out \S+)", words(folder))[1].split()
    monkeypatch.chdir(folder)
    run(command)
    return folder / command[-1]


@pytest.mark.parametrize("width", [LAPTOP, PHONE])
def test_the_page_asks_for_nothing_raises_no_error_and_fits_the_window(browser, folder, width):
    visit = browser.visit(folder / "report.html", width)
    browser.unfold()
    assert (visit.requests, visit.complaints, browser.overflow()) == ([], [], 0)
    broken = "[...document.links].filter(a => !document.getElementById(a.hash.slice(1))).length"
    assert browser.evaluate(broken) == 0
    hidden = "(e => e.scrollWidth - e.clientWidth)(document.querySelector('.costs').parentNode)"
    assert browser.evaluate(hidden) == 0


def test_the_first_screen_holds_the_answer(browser, best, folder):
    browser.visit(folder / "report.html", LAPTOP)
    bottom = "document.querySelector('.facts').getBoundingClientRect().bottom"
    assert browser.evaluate(bottom) < HEIGHT
    for group, card in zip(best.fits, browser.texts(".cards section"), strict=True):
        assert card.startswith(f"{group}: Calendar, by area")
        assert best._verdicts[group] in card
        pattern = r"(\S+) mm a year at (\S+) mm \(95% interval (\S+) to (\S+)\)"
        growth, size, lower, upper = map(float, re.search(pattern, card).groups())
        released = best.data.frame.loc[best.data.frame["sex"] == group, "release_size"]
        assert size - 2 <= released.median() < size + 2
        row = best.matrices.mean[group, "annual"].loc[size - 2]
        assert growth == pytest.approx(row @ (EDGES + 2) - size, abs=0.05)
        stock = best.growth.set_index(["group", "stratum", "size"]).loc[group, "all", size]
        assert [lower, upper] == pytest.approx([stock["lower"], stock["upper"]], abs=0.05)
        assert f"growth is {growth} mm a year (95% interval {lower} to {upper})" in repr(best)
    (facts,) = browser.texts(".facts")
    assert "from April to March" in facts
    assert "by their shares of the tags" in facts


def test_the_sections_come_in_order_and_rejected_models_are_folded_away(browser, folder):
    browser.visit(folder / "report.html", LAPTOP)
    ids = browser.evaluate("[...document.querySelectorAll('main > [id]')].map(e => e.id)")
    order = ["matrix", "costs", "strata", "calibration", "residuals", "data", "methods", "rejected"]
    assert [name for name in ids if name in order] == order
    assert "<b>Fabens" in browser.texts("#rejected td")
    assert not any("Fabens" in cell for cell in browser.texts(".costs td"))
    assert not browser.evaluate("document.getElementById('rejected').open")


def test_names_stay_text(browser, folder):
    browser.visit(folder / "report.html", LAPTOP)
    assert browser.evaluate("document.querySelectorAll('script, img, i, td b').length") == 0
    assert set(AREAS.values()) <= set(browser.texts("td"))


def test_each_areas_growth_is_that_of_its_own_matrix(browser, best, folder):
    browser.visit(folder / "report.html", LAPTOP)
    cells = np.reshape(browser.texts("#strata + figure td"), (6, -1))
    for place, (_, _, area, growth, *_) in enumerate(cells):
        group, size = cells[place // 3 * 3, :2]
        row = best.strata[area].mean[group, "annual"].loc[float(size) - 2]
        assert float(growth) == pytest.approx(row @ (EDGES + 2) - float(size), abs=0.05)


def test_the_command_on_the_page_exports_the_matrices(best, folder, monkeypatch, tmp_path):
    lg.write_gmacs(best.matrices, tmp_path / "expected.dat")
    written = run_the_pages_export(folder, monkeypatch)
    assert written.read_text() == (tmp_path / "expected.dat").read_text()


def test_a_failed_calibration_comes_before_any_growth(best, tmp_path):
    table = best.calibration.table.assign(verdict="ok")
    passing = replace(best, calibration=replace(best.calibration, table=table.copy()))
    assert "No model passes" not in repr(passing)
    table.loc[("male", "1", "all"), "verdict"] = "too low"
    failing = replace(best, calibration=replace(best.calibration, table=table))
    assert repr(failing).splitlines()[1].startswith("FAILED: No model passes calibration for male.")
    failing.write(tmp_path)
    assert words(tmp_path).startswith("No model passes calibration for male.")
    assert (tmp_path / "report.html").read_text("utf-8").count('<section class="doubted">') == 1


def test_r_can_read_the_logical_columns(best, folder):
    assert set(pd.read_csv(folder / "comparison.csv", dtype=str)["chosen"]) == {"TRUE", "FALSE"}
    assert pd.read_csv(folder / "checks.csv")["passed"].tolist() == [x.passed for x in best.checks]


def test_forty_records_and_no_bootstrap_from_the_command_line(frame, tmp_path, monkeypatch):
    path, out = tmp_path / "few.csv", tmp_path / "out"
    frame[["release_size", "recapture_size", "days"]].iloc[::75].to_csv(path, index=False)
    options = shlex.split("--bootstrap 0 --bins 20:100:5 --seed 1 --threads 1")
    run(["recommend", str(path), "--out", str(out), *options])
    text = words(out)
    assert "There was no bootstrap, so there is no interval." in text
    assert "divided by its years at liberty" in text
    assert "95% interval" not in text.partition("Methods")[0]
    assert not re.search(r"\bnan\b", text)
    assert "try --bins " in text
    assert "edges=" not in text
    assert run_the_pages_export(out, monkeypatch).name == "growth.dat"


def test_surviving_models_stand_side_by_side(frame, tmp_path):
    tags = lg.read_tags(frame[["release_size", "recapture_size", "days"]].iloc[::30])
    best = lg.recommend(tags, models=["francis", "schnute"], bootstrap=0, out=tmp_path, **OPTIONS)
    assert not best.comparison["worse"].any()
    text = words(tmp_path)
    sizes = np.array(re.findall(r"Growth at (\d+)", text), float)
    assert len(sizes) == 3
    page = (tmp_path / "report.html").read_text("utf-8").partition('class="wrapped costs"')[2]
    rows = np.reshape(re.findall("<td[^>]*>(.*?)</td>", page.partition("</table>")[0]), (2, -1))
    assert rows[0, 0] == best.comparison.query("chosen").index[0][1]
    for title, *cells in rows:
        matrix = best._rivals["all"][title].mean["all", "annual"]
        growth = matrix.loc[sizes - 2].to_numpy() @ (EDGES + 2) - sizes
        np.testing.assert_allclose(np.array(cells[:3], float), growth, atol=0.05)


@pytest.mark.parametrize("probability", [None, 0.5])
def test_single_molts_never_pass_for_a_years_growth(probability, tmp_path, monkeypatch):
    rng = np.random.default_rng(1)
    sizes = rng.uniform(40, 60, 80)
    molts = pd.DataFrame({"premolt_size": sizes, "increment": rng.gamma(40, 0.1, 80)}).round(1)
    models = lg.MoltIncrement(molt_probability=probability)
    lg.recommend(lg.read_molts(molts), models=models, bootstrap=4, out=tmp_path, **OPTIONS)
    text = words(tmp_path)
    growth, unit = re.search(r"(\S+) mm a (year|molt) at", text).groups()
    assert float(growth) == pytest.approx(4 * (probability or 1), rel=0.1)
    assert unit == ("year" if probability else "molt")
    assert ("The points are the 80 molts" in text) == (probability is None)
    assert ("Unfished mean size" in text) == (probability is not None)
    assert "Calibration" not in text
    assert run_the_pages_export(tmp_path, monkeypatch).exists()


@pytest.mark.parametrize(
    ("edges", "caveats"),
    [(range(40, 59, 2), ["too low"]), ([100, 110, 120], ["extrapolated"]), (range(40, 81, 2), [])],
)
def test_growth_that_the_bins_distort_has_a_caveat(frame, edges, caveats):
    tags = lg.read_tags(frame[["release_size", "recapture_size", "days"]].iloc[::75])
    best = lg.recommend(tags, models="fabens", edges=edges, bootstrap=0, rng=1, threads=1)
    assert re.findall(r"a year\. That is ([a-z ]+),", repr(best)) == caveats


def test_size_classes_with_counts_have_a_page(tmp_path):
    table = in_classes(Species(size=100, increment=12), 400, np.random.default_rng(1))
    model, options = lg.MoltCalendar(windows=1), OPTIONS | {"edges": CLASSES}
    lg.recommend(lg.read_tags(table), models=model, bootstrap=0, out=tmp_path, **options)
    counted = table.loc[table["days"] < 400, "count"].sum()
    assert f"The points are the {counted} animals at liberty for a year" in words(tmp_path)


def test_animals_that_mature_get_no_figure_from_powers_of_their_matrix(tmp_path, monkeypatch):
    table = with_maturity(Species(maturing=(55, 62)), 300, np.random.default_rng(1))
    tags, model = as_tags(table), lg.MoltCalendar(windows=1, maturity="terminal")
    lg.recommend(tags, models=model, bootstrap=0, out=tmp_path, **OPTIONS)
    text = words(tmp_path)
    sizes = dict(re.findall(r"(\w*mature): Molt calendar \S+ mm a year at (\d+) mm", text))
    assert float(sizes["immature"]) < float(sizes["mature"])  # each from its own records
    assert "Unfished" not in text
    assert run_the_pages_export(tmp_path, monkeypatch).exists()


def test_counted_records_are_drawn_as_their_animals_would_be(frame):
    records = frame.iloc[::10].assign(count=np.resize([1, 5, 2], 300))
    written_out = records.loc[records.index.repeat(records["count"])].drop(columns="count")
    observed = Observed.of([records], per_year=True)
    assert observed.caption([records]) == observed.caption([written_out])
    counted, single = (observed.panel("", x, {}).marks[-1].arrays for x in (records, written_out))
    np.testing.assert_allclose(counted, single)


def test_the_observed_growth_is_that_of_about_a_year():
    days = [100, 200, 340, 400, 401, 700, 800]
    records = pd.DataFrame({"release_size": 50.0, "recapture_size": 54.0, "days": days})
    near = Observed.of([records.assign(count=25)], per_year=True).growth(records)
    np.testing.assert_array_equal(near, [np.nan, np.nan, 4, 4, np.nan, np.nan, np.nan])
    scaled = Observed.of([records], per_year=True).growth(records)
    np.testing.assert_allclose(scaled, [np.nan, *(4 * 365.25 / np.array(days[1:-1])), np.nan])


def test_years_and_unfished_size_agree_with_animals_followed_one_by_one():
    rng, bins, animals = np.random.default_rng(1), 12, 200_000
    matrix = np.zeros((bins, bins))
    for start in range(bins):
        np.add.at(matrix[start], np.minimum(start + np.arange(3), bins - 1), [0.5, 0.3, 0.2])
    steps = rng.choice(3, (animals, 40), p=[0.5, 0.3, 0.2]).astype(np.int8)
    paths = np.minimum(2 + steps.cumsum(axis=1) - steps, bins - 1)  # by age, from 0

    reached = (paths >= 8).mean(axis=0)[:15]
    assert years_to_reach(matrix, 2, 8) == pytest.approx(np.interp(0.5, reached, range(15)), 0.005)
    assert years_to_reach(np.eye(bins), 2, 8) == np.inf
    middles = 41.0 + 2 * np.arange(bins)
    mean = np.average(middles[paths].mean(axis=0), weights=np.exp(-0.3 * np.arange(40)))
    assert unfished_size(matrix, middles, 2, 0.3) == pytest.approx(mean, abs=0.03)
