"""The built book's search, in a real browser. Run `make pages`."""

import re
from pathlib import Path
from urllib.parse import urlencode

import pytest

BOOK = Path(__file__).parents[2] / "_build/html"
TERMS = {
    "uplift": "guide/problem",
    "CATE": "guide/problem",
    "potential outcomes": "guide/problem",
    "unconfoundedness": "guide/problem",
    "S-learner": "learners/plugin",
    "T-learner": "learners/plugin",
    "propensity score": "nuisances/overlap",
    "positivity": "nuisances/overlap",
    "overlap": "nuisances/overlap",
    "ATE": "inference/averages",
    "AIPW": "inference/averages",
    "doubly robust": "inference/averages",
    "cross-fitting": "study/folds",
    "X-learner": "learners/pseudo_outcomes",
    "DR-learner": "learners/pseudo_outcomes",
    "pseudo-outcome": "learners/pseudo_outcomes",
    "R-learner": "learners/robinson",
    "Qini curve": "inference/heterogeneity",
    "sensitivity analysis": "inference/sensitivity",
    "robustness value": "inference/sensitivity",
    "shadow price": "policy/prices",
    "policy tree": "policy/policy_tree",
    "PEHE": "metrics",
    "g-computation": "guide/problem",
    "TMLE": "inference/averages",
    "MNAR": "nuisances/missing",
    "conformal prediction": "learners/spread",
    "sample size": "policy/next_trial",
    "ANCOVA": "inference/adjustment",
    "CUPED": "inference/adjustment",
    "variance reduction": "inference/adjustment",
    "Cox": "nuisances/censoring",
    "hazard ratio": "nuisances/censoring",
    "log-rank": "nuisances/censoring",
    "competing risks": "nuisances/censoring",
    "p-value": "inference/hypotheses",
    "Table 7": "paper/linear",
    "Table 1": "inference/baseline",
    "forest plot": "guide/clinical",
    "CONSORT": "report/participants",
    "ratio metric": "study/grades",
    "net benefit": "study/grades",
    "winsorizing": "study/capping",
    "MMRM": "nuisances/missing",
    "sample ratio mismatch": "study/known_propensities",
    "E-value": "inference/sensitivity",
    "AUTOC": "inference/heterogeneity",
    "incumbent": "inference/challenger",
    "confidence sequence": "inference/sequences",
    "peeking": "inference/sequences",
    "Thompson sampling": "inference/sequences",
    "difference in differences": "longitudinal/differences",
    "event study": "longitudinal/differences",
    "parallel trends": "longitudinal/differences",
    "SMART": "longitudinal/induction",
    "dynamic treatment regime": "longitudinal/induction",
    "Q-learning": "longitudinal/induction",
}
# The results are listed one at a time, and the summary is written after the last.
RESULTS = """
new Promise(done => setInterval(() => {
  const links = [...document.querySelectorAll("#search-results li > a")];
  if (links.length >= MOST || document.querySelector(".search-summary")?.innerText)
    done(links.slice(0, MOST).map(link => [link.getAttribute("href"), link.textContent]));
}, 20))
"""


def search(browser, query, most=3):
    """Return the address and the title of each of the first results."""
    browser.open(BOOK / "search.html", 1280, query="?" + urlencode({"q": query}))
    return browser.ask(RESULTS.replace("MOST", str(most)))


@pytest.mark.parametrize("term", TERMS)
def test_a_standard_term_finds_the_page_that_explains_it(browser, term):
    pages = [address.partition(".html")[0] for address, _ in search(browser, term)]
    assert f"nbs/{TERMS[term]}" in pages
    html = (BOOK / f"nbs/{TERMS[term]}.html").read_text()
    article = re.search(r"<article.*</article>", html, re.DOTALL)[0]
    text = " ".join(re.sub("<[^>]*>", "", article).split())
    uses_it = re.search(rf"\b{term}", text, re.IGNORECASE) is not None
    assert uses_it, f"{TERMS[term]} never says {term}"


def test_a_word_is_not_found_inside_another(browser):
    titles = [title for _, title in search(browser, "CATE", most=500)]
    assert titles
    assert [title for title in titles if title.startswith("multicate.")] == []


@pytest.mark.parametrize("name", ["XLearner", "predict_interval", "Policy.assign"])
def test_a_public_name_finds_its_reference_first(browser, name):
    [(address, _)] = search(browser, name, most=1)
    assert re.fullmatch(rf"nbs/reference/api\.html#multicate\.(.*\.)?{name}", address)
