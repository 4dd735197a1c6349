import base64
import csv
import re

import numpy as np
import pandas as pd
import pytest
from browser import LAPTOP, PHONE

import lobstergrowth as lg
from lobstergrowth.report import layout

pytestmark = pytest.mark.filterwarnings("ignore::lobstergrowth.GrowthWarning")

NAMES = ["<script>alert(1)</script>", "=1+1", "$a/b$", 'two\n"lines" <img src=x>']


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A study in which the groups, a column, a season and the file all have awkward names."""
    frame = lg.example_tags().frame.iloc[::2]
    path = tmp_path_factory.mktemp("in") / "tags & 'more'.csv"
    banks = {"<b>bank": np.resize(NAMES, len(frame))}
    frame.drop(columns="sex").assign(**banks).to_csv(path, index=False)
    return lg.study(
        lg.read_tags(path),
        models=["likelihood"],
        by="<b>bank",
        factors=["<b>bank"],
        seasons={"</svg><i>": range(1, 7), "late": range(7, 13)},
        bootstrap=4,
        simulations=2,
        shuffles=20,
        penalties=[10],
        edges=range(56, 157, 20),
        rng=1,
    )


@pytest.fixture(scope="module")
def folder(study, tmp_path_factory):
    study.write(folder := tmp_path_factory.mktemp("out"))
    return folder


@pytest.mark.parametrize("width", [LAPTOP, PHONE])
def test_the_page_asks_for_nothing_raises_no_error_and_fits_the_window(browser, folder, width):
    visit = browser.visit(folder / "report.html", width)
    assert (visit.requests, visit.complaints, browser.overflow()) == ([], [], 0)
    assert browser.evaluate("document.querySelectorAll('.panels svg').length") > 50
    broken = "[...document.links].filter(a => !document.getElementById(a.hash.slice(1))).length"
    assert browser.evaluate(broken) == 0


def test_the_browser_notices_a_request_an_error_and_a_page_too_wide(browser, folder, tmp_path):
    text = (folder / "report.html").read_text("utf-8")
    text = re.sub("<meta http-equiv.*?>", "", text).replace(
        "</main>", '<img src="absent.png"><svg><path d="Mnan"/></svg><hr width="900"></main>'
    )
    (tmp_path / "bad.html").write_text(text, "utf-8")
    visit = browser.visit(tmp_path / "bad.html", PHONE)
    assert visit.requests == [(tmp_path / "absent.png").as_uri()]
    assert any("Mnan" in complaint for complaint in visit.complaints)
    assert browser.overflow() > 500


def test_names_stay_text_in_the_page(browser, study, folder):
    browser.visit(folder / "report.html", LAPTOP)
    assert browser.evaluate("document.querySelectorAll('script, img, i').length") == 0
    cells = browser.evaluate("[...document.querySelectorAll('td')].map(e => e.textContent)")
    assert set(NAMES[:3]) < set(study.fits["likelihood"].groups) <= set(cells)
    assert "by <b>bank" in browser.evaluate("document.body.textContent")


def test_the_page_prints(browser, folder):
    browser.visit(folder / "report.html", LAPTOP)
    pdf = base64.b64decode(browser.call("Page.printToPDF")["data"])
    assert 5 < len(re.findall(rb"/Type\s*/Page\b", pdf)) < 40


def test_names_stay_text_in_every_csv_file_and_reach_no_file_name(folder):
    cells = set()
    for path in folder.glob("*.csv"):
        with path.open(newline="", encoding="utf-8-sig") as file:
            cells.update(cell for row in csv.reader(file) for cell in row)
    assert {"'=1+1", NAMES[0], NAMES[2]} <= cells
    assert not any(cell.startswith("=") for cell in cells)
    assert all(re.fullmatch(r"[a-z_.]+", path.name) for path in folder.iterdir())


def test_names_break_no_plot(study):
    fit, matrices = study.fits["likelihood"], study.matrices["likelihood"]
    for figure in (lg.plot.bootstrap(fit), lg.plot.norms({r"$\bad$": matrices})):
        figure.draw_without_rendering()
    assert r"\$a/b\$" in [label.get_text() for label in figure.axes[0].get_xticklabels()]


def test_every_warning_comes_before_the_first_table_and_no_path_is_shown(study, folder):
    text = (folder / "report.html").read_text("utf-8")
    box = text.partition("<table")[0].partition('id="warnings"')[2]
    assert box.count("<li>") == len(study.checks.failed) > 0
    assert str(folder.parent) not in text + (folder / "run.json").read_text("utf-8")
    assert "These records are simulated" not in text


def test_the_first_screen_gives_the_growth_in_the_whole_years_matrix(browser, study, folder):
    annual = pd.read_csv(folder / "annual_matrices.csv").query("from_size == 56")
    annual = annual[annual["group"] == "'=1+1"]
    growth = annual["mean"] @ (annual["to_size"] - 56)
    browser.visit(folder / "report.html", LAPTOP)
    (card,) = [text for text in browser.texts(".cards section") if text.startswith("=1+1: ")]
    (shown,) = re.findall(r"([\d.]+) mm a year at 66 mm", card)
    assert float(shown) == pytest.approx(growth, abs=0.0501)  # it is rounded to a tenth
    assert f"{shown} mm (=1+1; 95% interval " in repr(study)


def test_a_seasons_months_stand_beside_its_name(browser, study, folder):
    browser.visit(folder / "report.html", LAPTOP)
    titles = [title for title in browser.texts(".panels p") if "late" in title]
    assert len(titles) > 10
    assert all(title.endswith("late (July to December)") for title in titles)
    assert "late (July to December)" in repr(study)
    assert "late (July to December)" in repr(study.matrices["likelihood"])
    assert "a year, from January to December" in browser.texts(".facts")[0]


def test_failed_checks_stand_out_and_read_on_a_phone_without_scrolling(browser, study, folder):
    browser.visit(folder / "report.html", PHONE)
    shaded = browser.evaluate(
        "[...document.querySelectorAll('.failed')].map(row => row.lastChild.textContent)"
    )
    checks = study.tables["checks"]
    assert shaded == checks.loc[~checks["passed"], "message"].str.replace("`", "").tolist() != []
    browser.unfold()
    hidden = "(e => e.scrollWidth - e.clientWidth)(document.querySelector('.checks').parentNode)"
    assert browser.evaluate(hidden) == 0


def test_a_number_that_rounds_up_to_a_power_of_ten_is_written_out():
    assert (layout.number(9999.6), layout.number(999.7, 3)) == ("10,000", "1,000")
