"""The report, as text and in a real browser."""

import base64
import html
import os
import re
import shutil
from types import SimpleNamespace

import pytest

import tnet
from tests.viz.samples import AWKWARD, texts
from tnet import Layout
from tnet.viz.plots import why_chosen
from tnet.viz.reporting.advice import advice

ROWS = [
    {"name": "best", "accuracy": 0.95, "accuracy_std": 0.02, "storage": 0.4, "sample_flops": 90_000},
    {"name": "small", "accuracy": 0.94, "storage": 0.1, "sample_flops": 200_000},
    {"name": "quick", "accuracy": 0.935, "storage": 0.2, "sample_flops": 8000},
    {"name": "poor", "accuracy": 0.6, "storage": 0.01, "sample_flops": 900},
    {"name": "peer", "accuracy": 0.8, "storage": 0.9, "sample_flops": None},
]
TABLE = tnet.Table(ROWS, {row["name"]: Layout.tt((4,) * (i + 1), 2) for i, row in enumerate(ROWS[:4])})


def pictures(page):
    return [texts(base64.b64decode(source)) for source in re.findall(r'src="data:[^,]*,([^"]*)"', page)]


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    tnet.report(TABLE, path := tmp_path_factory.mktemp("report") / "page.html")
    return path


@pytest.fixture(scope="module")
def browser():
    webdriver = pytest.importorskip("selenium.webdriver", reason="selenium is not installed")
    program, driver = shutil.which("chromium") or shutil.which("chromium-browser"), shutil.which("chromedriver")
    if not program or not driver:
        pytest.skip("chromium and chromedriver are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    flags = "headless disable-gpu no-first-run disable-background-networking disable-component-update disable-sync"
    for flag in flags.split() + ["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


def visit(browser, page, width, height, scripts=True):
    browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": not scripts})
    metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    browser.get(page.as_uri())
    return lambda selector: [each for each in browser.find_elements("css selector", selector) if each.is_displayed()]


def test_the_advice_never_picks_a_row_that_scores_clearly_worse():
    picks, how = advice(TABLE.rows)
    assert [ROWS[pick.row]["name"] for pick in picks] == ["best", "small", "quick"] and "2.0 points" in how
    assert advice([row | {"per_class": i} for i, row in enumerate(ROWS)]) == ([], "")


def test_the_score_is_plotted_against_storage_and_against_compute(page):
    first, second, *diagrams = pictures(page.read_text("utf-8"))
    assert "storage (share of the training data)" in first and "flops for one sample" in second and len(diagrams) == 4


def test_each_row_of_a_sweep_shows_its_own_structure(tmp_path):
    rows = [{"name": "a", "budget": rank, "layout": Layout.tt((9,), rank).to_text()} for rank in (2, 7)]
    tnet.report(tnet.Table(rows, {"a": Layout.tt((9,), 1)}), tmp_path / "page.html")
    narrow, wide = pictures((tmp_path / "page.html").read_text("utf-8"))
    assert "f0 (2)" in narrow and "f0 (7)" in wide


def test_any_text_stays_text_and_nothing_else_is_loaded(tmp_path):
    tnet.report(
        tnet.compare(dict.fromkeys(AWKWARD, Layout.tt((3,), 2)), n_samples=5), tmp_path / "p.html", title=AWKWARD[6]
    )
    page = (tmp_path / "p.html").read_text("utf-8")
    assert all(f"<h3>{html.escape(text)}</h3>" in page for text in AWKWARD)
    assert page.count("<script") == 1 and "<b>" not in page
    assert all(target.startswith(("#", "data:")) for target in re.findall(r'(?:src|href)="([^"]*)"', page))


@pytest.mark.parametrize(("width", "height"), [(1280, 720), (375, 667)])
def test_clicking_through(browser, page, width, height):
    shown = visit(browser, page, width, height)

    def chosen():
        [heading] = shown(".structure h3")
        return heading.text

    def order():
        return [link.text for link in shown("tbody a")]

    on_first_screen = shown(".pick") + (shown(".plot") + shown(".structure") if width > 1000 else [])
    assert all(each.rect["y"] + each.rect["height"] < height for each in on_first_screen) and chosen() == "best"
    assert browser.execute_script("return document.documentElement.scrollWidth") <= width
    shown("tbody tr")[2].click()
    assert chosen() == "quick" and len(shown(".point.chosen")) == 2
    shown(".point[title=poor]")[1].click()
    assert chosen() == "poor" and len(shown(".structure img")) == 1
    shown("th button")[-1].click()
    assert order() == ["poor", "quick", "best", "small", "peer"]
    shown("th button")[-1].click()
    assert order() == ["small", "best", "quick", "poor", "peer"]
    assert not browser.get_log("browser")


def test_without_scripts_all_is_shown(browser, page):
    shown = visit(browser, page, 1280, 720, scripts=False)
    assert len(shown(".structure")) == len(shown("tbody tr")) == 5 and not shown("th button")
    shown(".point[title=poor]")[0].click()
    assert browser.current_url.endswith("#structure-3")


def test_a_row_is_called_the_smallest_only_if_it_is():
    rows = [{"name": "good", "accuracy": 0.9, "storage": 0.2}, {"name": "tiny", "accuracy": 0.5, "storage": 0.1}]
    assert [pick.title for pick in advice(rows)[0]] == ["Best accuracy · Smallest of those about as good"]
    assert [pick.title for pick in advice([rows[0] | {"storage": 0.05}, rows[1]])[0]] == ["Best accuracy · Smallest"]


@pytest.mark.parametrize(
    ("other", "word"), [((0.8, 0.1, 100), ""), ((0.95, 0.3, 20), "luck"), ((0.9, 0.1, 100), "beyond chance")]
)
def test_a_search_says_why_it_passed_over_a_model_that_looks_better(other, word):
    rows = [dict(zip(("accuracy", "storage", "held_out"), each, strict=True)) for each in ((0.9, 0.2, 100), other)]
    said = why_chosen(SimpleNamespace(trials_=rows))
    assert word in said and bool(said) == bool(word)
