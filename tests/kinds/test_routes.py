"""Every two kinds give one answer by every route, or are refused by all of them.

The routes are Python and the command, live and through saved files, from the analysis to the
scored rows, the value on a later study, and the report. A kind joins by being registered.
"""

import html
import re

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from routes import Case, covering, flags, study

import multicate as mc
from multicate.cli import main

pytestmark = [
    pytest.mark.filterwarnings("ignore::multicate.MulticateWarning"),
    pytest.mark.usefixtures("short_curves"),
]
REFUSED = {
    ("dose", "received"): (Case("plain", "dose", "randomized", "received"), "received"),
    ("factors", "received"): (
        Case("plain", "factors", "randomized", "received"),
        "which of the factors",
    ),
    ("known", "strata"): (Case("plain", "arms", "known", "strata"), "strata.*not both"),
    ("logged", "strata"): (Case("plain", "arms", "logged", "strata"), "strata.*not both"),
    ("dose", "logged"): (Case("plain", "dose", "logged", "minimize"), "no chance to log"),
}
# Strata declare that the arms were randomised, so no study is both of these.
CASES = covering([*REFUSED, ("observational", "strata")])
FIRST, LATER = study(0), study(1)
ESTIMATES = ["estimate", "se", "lower", "upper"]


def command(*words, code=0):
    done = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == code, done.output
    return done.output


def analyze(case, frame, learner):
    return mc.analyze(
        frame, exclude=[], **case.arguments(frame), learner=learner, repeats=1, n_jobs=1
    )


def assert_same(table, other, columns=ESTIMATES):
    np.testing.assert_allclose(table[columns].astype(float), other[columns], rtol=1e-6, atol=1e-9)
    assert np.isfinite(table[columns[0]].astype(float)).any()


def text_of(page):
    """Return a page's words, without its figures."""
    text = re.sub(r"(?s)<(svg|style).*?</\1>", "", page.read_text(encoding="utf-8"))
    return html.unescape(re.sub(r"<[^>]+>", "", text))


class Routes:
    """One case, analysed in Python and by the command, with the files of both."""

    def __init__(self, case, folder):
        self.case, self.folder, self.out = case, folder, folder / "out"
        FIRST.to_csv(folder / "first.csv", index=False)
        LATER.to_csv(folder / "later.csv", index=False)
        self.terms = {"costs": {case.arms(FIRST)[-1]: 0.25}, "value": 2.0}
        self.result = analyze(case, FIRST, mc.LinearRLearner())
        self.policy = self.result.policy(**self.terms)
        for name, saved in {"study": self.result, "model": self.result.model}.items():
            mc.save(saved, folder / name)
        mc.save(self.policy, folder / "policy")
        settings = {"learner": "linear-r", "repeats": 1, "keep_analysis": True, "out": self.out}
        words = case.words(FIRST) + flags(self.terms | settings)
        command("analyze", folder / "first.csv", *words)

    def scored(self, model):
        command("predict", model, self.folder / "later.csv", "--out", self.folder / "scored.csv")
        return pd.read_csv(self.folder / "scored.csv")


def check_averages(routes):
    ate = routes.result.ate()
    assert_same(ate, pd.read_csv(routes.out / "ate.csv"))
    for file in (routes.folder / "study", routes.out / "analysis.multicate"):
        loaded = mc.load(file)
        assert_same(ate, loaded.ate())
        assert_same(routes.result.ate(by="age"), loaded.ate(by="age"))
        assert list(loaded.checks()["status"]) == list(routes.result.checks()["status"])


def check_predictions(routes):
    effects = routes.result.model.predict(LATER)
    for file in (routes.folder / "model", routes.out):
        np.testing.assert_allclose(mc.load(file).predict(LATER), effects, atol=1e-9)
    scored = routes.scored(routes.folder / "model")
    np.testing.assert_allclose(scored.filter(like="effect_"), effects, atol=1e-5)
    gains = effects.assign(control=0.0).set_axis([*effects, routes.result.model.control_], axis=1)
    best = gains.idxmin(axis=1) if routes.case.option == "minimize" else gains.idxmax(axis=1)
    assert scored["recommended_arm"].tolist() == best.tolist()


def check_policies(routes):
    arms = routes.policy.assign(LATER).tolist()
    assert len(set(arms)) > 1
    asked_again = mc.load(routes.folder / "study").policy(**routes.terms)
    for policy in (asked_again, mc.load(routes.folder / "policy"), mc.load_policy(routes.out)):
        assert_same(routes.policy.evaluation, policy.evaluation)
        assert policy.assign(LATER).tolist() == arms
    for file in (routes.folder / "policy", routes.out):
        assert routes.scored(file)["recommended_arm"].tolist() == arms


def check_evaluations(routes):
    later = analyze(routes.case, LATER, mc.ConstantLearner())
    gains = later.evaluate(routes.policy)
    assert_same(gains, later.evaluate(mc.load(routes.folder / "policy")))
    # The later study's assignment is said anew; all else comes from the file.
    said = flags(routes.case.assignment(LATER) | {"repeats": 1, "out": routes.folder / "value"})
    for file in (routes.folder / "policy", routes.out):
        command("evaluate", file, routes.folder / "later.csv", *said)
        assert_same(gains, pd.read_csv(routes.folder / "value/evaluation.csv"))


def check_reports(routes):
    page = text_of(routes.result.report(routes.folder / "report.html", routes.policy))
    findings = re.compile(r"[^.\n]*\d[^\n]*95% interval[^\n]*")
    assert findings.findall(page) == findings.findall(text_of(routes.out / "report.html")) != []
    call = re.search(r"(?s)result = analyze\(.*?\n\)", page)[0]
    scope = {name: getattr(mc, name) for name in dir(mc) if name != "distributed"}
    kinds = routes.case.arguments(FIRST)
    scope |= {type(kinds[part]).__name__: type(kinds[part]) for part in ("outcome", "treatment")}
    exec(call, scope := scope | {"frame": FIRST})
    assert_same(routes.result.ate(), scope["result"].ate())


CHECKS = [check_averages, check_predictions, check_policies, check_evaluations, check_reports]


@pytest.fixture(scope="module", params=CASES, ids=str)
def routes(request, tmp_path_factory, short_curves):
    return Routes(request.param, tmp_path_factory.mktemp("routes"))


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__.removeprefix("check_"))
def test_the_routes_agree(routes, check):
    check(routes)


@pytest.mark.parametrize(("case", "cause"), REFUSED.values(), ids=map("-".join, REFUSED))
def test_a_pair_that_cannot_work_is_refused_by_both_routes(case, cause, tmp_path):
    with pytest.raises(mc.InputError, match=cause):
        analyze(case, FIRST, mc.ConstantLearner())
    FIRST.to_csv(file := tmp_path / "first.csv", index=False)
    words = [*case.words(FIRST), "--out", tmp_path / "out"]
    assert re.search(cause, command("analyze", file, *words, code=2))
    assert not (tmp_path / "out").exists()
