"""Every page of the built book, on a phone in a real browser. Run `make pages`."""

import io
import json
import re
from pathlib import Path

import pytest
from matplotlib.image import imread

import multicate

ROOT = Path(__file__).parents[2]
BOOK = ROOT / "_build/html"
PAGES = re.findall(r"(?:file|root): nbs/(\S+)", (ROOT / "_toc.yml").read_text())
PHONE = 390


def path_of(page):
    return BOOK / f"nbs/{page}.html"


@pytest.fixture(scope="module")
def phone(browser):
    """Open a page with formulas at a phone's width, and return its requests."""
    requests = browser.open(path_of("guide/problem"), PHONE)
    browser.ask("MathJax.startup.promise.then(() => null)")
    browser.ask(Path(__file__).with_name("inspect_page.js").read_text())
    return requests


@pytest.fixture(scope="module")
def inspect(browser, phone):
    def faults_of(html, path=BOOK / "index.html"):
        return browser.ask(f"inspectPage({json.dumps(html)}, {json.dumps(path.as_uri())})")

    return faults_of


def page_of(content):
    return (
        f'<div class="bd-article-container"><article class="bd-article">{content}</article></div>'
    )


@pytest.fixture(scope="module")
def found(inspect):
    """What the browser finds on each page."""
    return {page: inspect(path_of(page).read_text(), path_of(page)) for page in PAGES}


def faults(found, kind):
    return "\n".join(f"{page}: {each[kind]}" for page, each in found.items() if each[kind])


def test_every_figure_has_alternative_text(found):
    assert sum(each["figures"] for each in found.values()) > 50
    assert not (pages := faults(found, "undescribed")), f"Add `#| alt:` in\n{pages}"


def test_no_page_shows_raw_latex(found):
    assert sum(each["formulas"] for each in found.values()) > 1000
    assert not (pages := faults(found, "raw")), pages


def test_no_page_slides_sideways(found):
    assert not (pages := faults(found, "sideways")), pages


def test_no_output_has_a_signed_zero_cut_text_or_the_builders_paths(found):
    assert not (pages := faults(found, "untidy")), pages


def test_no_figure_is_shrunk_past_reading(found):
    assert not (pages := faults(found, "shrunken")), pages


@pytest.mark.parametrize("page", ["first_analysis", "clinical", "marketing", "budget"])
def test_a_guides_figures_fit(found, page):
    assert found[f"guide/{page}"]["figures"]
    assert found[f"guide/{page}"]["scrollingFigures"] == []


def links_of(page):
    article = re.search(r"<article.*</article>", path_of(page).read_text(), re.DOTALL)[0]
    return {(path_of(page).parent / to).resolve() for to in re.findall(r'href="([^"#]+)', article)}


@pytest.mark.parametrize("guide", sorted(path.stem for path in ROOT.glob("nbs/guide/*.ipynb")))
def test_a_guide_links_to_its_download(guide):
    download = (BOOK / f"downloads/{guide}.ipynb").resolve()
    assert download in links_of(f"guide/{guide}")
    assert json.loads(download.read_text())["cells"]


def test_the_front_page_leads_to_the_version_licence_citation_changes_and_source():
    about, source = path_of("reference/about"), BOOK / "downloads/multicate.zip"
    wanted = {path.resolve(strict=True) for path in (about, path_of("reference/changes"), source)}
    assert wanted <= links_of("index")
    assert f"Version {multicate.__version__}" in path_of("index").read_text()
    assert "Permission is hereby granted" in about.read_text()


@pytest.mark.parametrize("page", ["reference/api", "guide/command_line"])
def test_the_tables_of_names_and_options_fit(found, page):
    assert found[page]["scrollingTables"] == []


def test_the_tables_of_the_teaching_chapters_fit(found):
    teaching = PAGES[PAGES.index("guide/problem") : PAGES.index("paper/experiments")]
    assert not (pages := faults({page: found[page] for page in teaching}, "scrollingTables")), pages


@pytest.mark.parametrize(
    ("kind", "content"),
    [
        ("undescribed", '<img src="_static/report.png" alt="_images/5d62aa6f.png">'),
        ("raw", r"<p>The effect $\tau$</p>"),
        ("raw", r'<span class="math">\(\nosuchcommand\)</span>'),
        ("raw", r'<div class="math">\[\frac{1}\]</div>'),
        ("scrollingTables", f'<table class="dataframe"><tr>{"<td>wide</td>" * 40}</tr></table>'),
        ("untidy", '<div class="cell_output"><pre>/tmp/kernel/1.py:3: Warning</pre></div>'),
        ("untidy", '<div class="cell_output"><table><tr><td>-0.0</td></tr></table></div>'),
        ("shrunken", '<div class="cell_output"><img src="_static/report.png" width="99"></div>'),
        ("sideways", '<p style="width: 500px">Wide</p>'),
    ],
)
def test_a_fault_would_be_seen(inspect, kind, content):
    assert inspect(page_of(content))[kind]
    assert not inspect(page_of("<p>Sound</p>"))[kind]


@pytest.mark.parametrize(("terms", "scrolls"), [(2, False), (40, True)])
def test_a_formula_has_a_shadow_only_if_it_scrolls(browser, inspect, terms, scrolls):
    formula = " + ".join(["x"] * terms)
    seen = inspect(page_of(rf'<div class="math">\[{formula}\]</div>'))
    assert bool(seen["scrollingFormulas"]) == scrolls
    box = browser.ask("document.querySelector('mjx-container').getBoundingClientRect().toJSON()")
    corner = {"x": box["right"] - 4, "y": box["top"] + 1, "width": 2, "height": 2}
    assert (imread(io.BytesIO(browser.picture(corner)))[..., :3].mean() < 0.9) == scrolls


def test_the_book_needs_no_network(phone):
    assert [url for url in phone if not url.startswith(("file:", "data:"))] == []
    remote = re.compile(r'<(?:script|img|link)\b[^>]*(?:src|href)="(?:https?:)?//')
    assert [page for page in PAGES if remote.search(path_of(page).read_text())] == []
