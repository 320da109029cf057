"""The page in a real browser: offline, on a phone and in print, with awkward labels."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from offers import LABELS, OUTCOME, offers, quick

from multicate.report._html import page
from multicate.report._model import Fold, Report, Section, Table

FIGURE_TEXT = """
[...document.querySelectorAll("svg text")].filter(text => text.checkVisibility() &&
    text.getBoundingClientRect().width).map(text => {
  const svg = text.ownerSVGElement, [box, frame] = [text, svg].map(e => e.getBoundingClientRect());
  return {
    text: text.textContent,
    figure: [...document.querySelectorAll("svg")].indexOf(svg),
    size: parseFloat(getComputedStyle(text).fontSize) * frame.width / svg.viewBox.baseVal.width,
    outside: Math.max(frame.left - box.left, box.right - frame.right, frame.top - box.top,
                      box.bottom - frame.bottom),
    box: [box.left, box.top + box.height / 4, box.right, box.bottom - box.height / 4],
  };
})
"""
SIDEWAYS = """
[document.documentElement, ...document.querySelectorAll("table, pre")]
  .filter(e => e.scrollWidth > e.clientWidth + 1).map(e => e.outerHTML.slice(0, 200))
"""
SHOWN_FOLDS = "[...document.querySelectorAll('.folded table')].map(e => e.checkVisibility())"
UNFOLD = "document.querySelectorAll('details').forEach(each => each.open = true)"


@pytest.fixture(scope="module", params=[2, 40], ids="{} arms".format)
def report(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "report.html"
    return offers(request.param).report(path), LABELS[: request.param]


def test_a_request_would_be_seen(browser, tmp_path):
    (tmp_path / "page.html").write_text('<img src="x.png">')
    assert (tmp_path / "x.png").as_uri() in browser.open(tmp_path / "page.html", 800)


def test_the_page_asks_for_nothing_and_labels_stay_text(browser, report):
    path, labels = report
    assert [url for url in browser.open(path, 1280) if url != "data:,"] == [path.as_uri()]
    assert browser.ask("document.querySelectorAll('script, img, i, offer, iframe').length") == 0
    assert OUTCOME in browser.ask("document.title")
    heads = "document.querySelector('#effects tbody').querySelectorAll('th')"
    cells = browser.ask(f"[...{heads}].map(e => e.innerText)")
    assert sorted(cells) == sorted(labels)
    assert "$5 off or $10" in [each["text"] for each in browser.ask(FIGURE_TEXT)]
    assert browser.ask("[...document.links].every(a => document.querySelector(a.hash))")


def overlapping(a, b):
    (left, top, right, bottom), other = a["box"], b["box"]
    return left < other[2] and other[0] < right and top < other[3] and other[1] < bottom


@pytest.mark.parametrize("width", [320, 390, 680, 1280])
def test_it_fits_the_screen_and_its_figures_are_legible(browser, report, width):
    browser.open(report[0], width)
    browser.ask(UNFOLD)
    assert browser.ask(SIDEWAYS) == []
    texts = browser.ask(FIGURE_TEXT)
    assert len({each["figure"] for each in texts}) >= 8
    assert min(each["size"] for each in texts) >= 10
    assert [each["text"] for each in texts if each["outside"] > 2] == []
    pairs = ((a, b) for k, a in enumerate(texts) for b in texts[:k])
    assert [(a["text"], b["text"]) for a, b in pairs if overlapping(a, b)] == []


def test_it_prints_with_no_figure_taller_than_a_sheet(browser, report):
    browser.open(report[0], 673, media="print")  # the width of A4, within the margins
    heights = browser.ask("[...document.querySelectorAll('svg')].map(e => e.clientHeight)")
    assert 0 < max(heights) < 930  # the height of US Letter, within them
    assert browser.ask(SIDEWAYS) == []
    assert 3 <= len(re.findall(rb"/Type /Page\b", browser.pdf())) <= 8 + len(report[1]) // 3


@pytest.mark.parametrize(
    ("media", "scheme", "dark"),
    [("screen", "light", False), ("screen", "dark", True), ("print", "dark", False)],
)
def test_text_and_plots_follow_dark_mode_on_a_screen(browser, report, media, scheme, dark):
    browser.open(report[0], 800, media, scheme)
    for selector in ("h1", "article", "table", ".wide svg"):
        box = browser.ask(f"document.querySelector({selector!r}).getBoundingClientRect().toJSON()")
        png = browser.picture({side: box[side] for side in ("x", "y", "width", "height")})
        lightness = imread(io.BytesIO(png))[..., :3].mean(axis=2)
        # Most of a picture is its background, and the rest must stand out from that.
        background, ink = np.median(lightness), lightness.max() if dark else lightness.min()
        assert background < 0.2 if dark else background > 0.9, selector
        assert abs(ink - background) > 0.6, selector


def test_text_that_is_copied_in_dark_mode_is_dark(browser, report):
    colours = """[...document.querySelectorAll("body, td, th, li")].map(e => getComputedStyle(e))
      .map(style => [style.color, style.backgroundColor, style.filter])"""
    styles = []
    for scheme in ("light", "dark"):
        browser.open(report[0], 800, scheme=scheme)
        styles.append(browser.ask(colours))
    assert styles[0] == styles[1]


def test_a_folded_table_is_printed_without_being_opened(browser, tmp_path):
    table = Table.of(["a"], {"n": ["1"]})
    html = page(Report("", "", [Section("s", "", [Fold("More", [table])])]))
    (path := tmp_path / "page.html").write_text(html, encoding="utf-8")
    browser.open(path, 800, media="print")
    assert browser.ask(SHOWN_FOLDS) == [True]
    assert browser.ask("document.querySelector('details table')") is None  # in any browser
    browser.open(path, 800)
    assert browser.ask(SHOWN_FOLDS) == [False]
    browser.ask(UNFOLD)
    assert browser.ask(SHOWN_FOLDS) == [True]


def test_a_phone_shows_the_decision_at_once_and_no_condition_is_broken(browser, tmp_path):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(
        rng.uniform(0, 99, (800, 2)), columns=["weeks since a visit", "mean basket"]
    )
    rows["arm"] = ["none", "gift"] * 400
    responds = (rows.iloc[:, :2] > 40).all(axis=1)
    rows["y"] = (rows["arm"] == "gift") * (6 * responds - 3) + rng.normal(size=800)
    result = quick(rows)
    policy = result.policy({"gift": 0.5}, value=1, depth=2)
    browser.open(result.report(tmp_path / "page.html", policy, unit="customer"), 390)
    lines = browser.ask(
        "[...document.querySelectorAll('li bdi')].map(e => e.getClientRects().length)"
    )
    assert len(lines) >= 4
    assert set(lines) == {1}
    last = "document.querySelector('#decision article:last-of-type .headline')"
    assert browser.ask(f"{last}.getBoundingClientRect().bottom") < 750
