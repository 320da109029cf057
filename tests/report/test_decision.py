"""The first screen advises what the evidence bears out, and every exhibit stands alone."""

import json
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from offers import quick
from sklearn.linear_model import LinearRegression, LogisticRegression

import multicate as mc
from multicate.analysis._evidence import evidence_of
from multicate.analysis._report_request import ReportRequest
from multicate.analysis._reporting import build_report
from multicate.cli import main
from multicate.inference._sensitivity import equal_shares, strongest_confounder
from multicate.report._html import page
from multicate.report._model import Callout, Figure, Table
from multicate.report._terminal import wrapped
from multicate.report._wording import Wording

pytestmark = pytest.mark.usefixtures("short_curves")
SHOP = Wording("customer", "$", 250_000)
AVERAGES_ONLY = dict.fromkeys(["heterogeneity", "policy"], "Not asked.")
OBSERVED = {"propensity": None, "propensity_model": LogisticRegression()}


def make_rows(n=1200):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"x": rng.normal(size=n), "member": rng.integers(2, size=n)})
    rows["arm"] = rng.choice(["none", "gift", "call"], n)
    gift, call = (rows["arm"] == arm for arm in ("gift", "call"))
    rows["y"] = 20 + 2 * gift - call + rng.normal(size=n)
    rows["mixed"] = (2 * gift - 2 * call) * (2 * rows["member"] - 1) + rng.normal(size=n)
    rows["noise"], rows["won"] = rng.normal(size=n), rng.random(n) < 0.3 + 0.25 * gift
    rows["days"], rows["died"] = rng.exponential(10 + 15 * gift), rng.random(n) > 0.1
    rows["grade"] = np.digitize(gift + rng.normal(size=n), [-0.5, 0.5])
    rows["sessions"], rows["mg"] = rng.integers(1, 5, n), rng.uniform(0, 200, n)
    rows["bp"] = 140 - 0.05 * rows["mg"] + rng.normal(size=n)
    return rows.assign(early=rows["y"] + rng.normal(size=n))


ROWS = make_rows()


def fit(outcome="y", rows=ROWS, **settings):
    frame = {"covariates": ["x", "member"], "exclude": None}
    models = {"learner": mc.LinearRLearner(), "outcome_model": LinearRegression(), "cv": 2}
    given = {"treatment": "arm", "control": "none", "propensity": "randomized", "n_jobs": 1}
    call = mc.scorecard if isinstance(outcome, list) else mc.analyze
    return call(rows, outcome, **frame | models | given | settings)


def averages_report(result, **asked):
    return build_report(result, None, ReportRequest(skipped=AVERAGES_ONLY, **asked))


def words(section):
    texts = []
    for block in section.blocks:
        texts += [block.headline, *block.items] if isinstance(block, Callout) else [block.text]
    return " ".join(" ".join(map(wrapped, texts)).split())


def number_before(phrase, text):
    return float(re.search(rf"([\d,.]+) {phrase}", text)[1].replace(",", ""))


def blocks_of(report, kind):
    inner = (b for s in report.sections for top in s.blocks for b in getattr(top, "blocks", [top]))
    return [block for block in inner if isinstance(block, kind)]


@pytest.mark.parametrize(
    ("outcome", "settings", "arm", "verb", "has_total", "has_lift"),
    [
        ("y", {}, "gift", "raises", True, True),
        ("y", {"minimize": True}, "call", "lowers", True, True),
        ("won", {}, "gift", "raises", True, True),
        (mc.Survival("days", "died", 8), {}, "gift", "raises", True, True),
        (mc.Survival("days", "died", 8, measure="risk"), {}, "gift", "lowers", True, True),
        (mc.Survival("days", "died", 8, measure="hazard"), {}, "gift", "lowers", False, True),
        (mc.Ratio("y", "sessions"), {}, "gift", "raises", False, True),
        (mc.Ordinal("grade"), {}, "gift", "raises", False, False),
        ([mc.Visits(["early", "y"])], {}, "gift", "raises", True, True),
    ],
)
def test_the_best_arm_is_advised_with_its_worth(outcome, settings, arm, verb, has_total, has_lift):
    found = fit(outcome, **settings)
    result = found["y"] if isinstance(outcome, list) else found
    report = averages_report(found, wording=Wording("patient", population=10_000))
    text, effect = words(report["decision"]), result.ate().set_index("arm")["estimate"][arm]
    assert f", give “{arm}” to every patient. That {verb}" in text
    assert text.startswith(f"To {verb[:-1]} “")
    assert ("There is no total" not in text) == has_total
    if has_total:
        total = number_before("(?:more|less|fewer) \\(", text)
        assert total == pytest.approx(10_000 * abs(effect), rel=0.006)
    assert ("Effect (lift)" in blocks_of(report, Table)[isinstance(outcome, list)].head) == has_lift
    if has_lift:
        lift = result.ate(scale="lift").set_index("arm")["estimate"][arm]
        shown = float(re.search(r"a (?:lift|fall) of ([\d.]+)%", text)[1])
        assert shown == pytest.approx(100 * abs(lift), abs=0.5)
    else:
        assert "lift" not in text
    assert all(figure.caption for figure in blocks_of(report, Figure))
    if isinstance(outcome, list):  # visits that are named by text can be drawn
        assert "at each visit" in page(report)


def test_no_arm_is_advised_without_evidence_or_at_a_loss():
    text = words(averages_report(fit("noise"))["decision"])
    assert "keep “none”: no other arm is shown" in text
    assert not re.search("raises|lowers|lift", text)
    result = fit(learner=mc.ConstantLearner())
    dear = build_report(result, result.policy({"gift": 5}, value=1), ReportRequest(wording=SHOP))
    assert "keep “none”: every other arm does worse" in words(dear["decision"])


@pytest.mark.parametrize("depth", [None, 1])
def test_a_rule_is_told_as_a_short_tree_in_money(depth):
    result = fit("mixed")
    policy = result.policy({"gift": 1, "call": 1}, value=2, depth=depth)
    report = build_report(result, policy, ReportRequest(wording=SHOP))
    text, gain = (
        words(report["decision"]),
        policy.evaluation.query("versus == 'none'")["estimate"].iloc[0],
    )
    assert "If member is no (0), give “call”. Otherwise, give “gift”." in text
    assert ("agrees with the full rule for 100%" in text) == (depth is None)
    assert f"earns ${gain:.2f} more per customer" in text
    assert f"Over 250,000 customers, that is ${round(250_000 * gain, -3):,.0f} more" in text
    assert "assign()" in text
    assert "<= 0" not in str(report["policy"].blocks[:2])


def test_a_lottery_is_not_dressed_as_a_tree():
    result = fit(learner=mc.ConstantLearner())
    report = build_report(result, result.policy({"gift": 1}, budget=0.5))
    assert "No short description" in words(report["decision"])


@pytest.mark.parametrize(
    ("settings", "policy", "advises"),
    [({}, None, True), ({}, False, False), (OBSERVED, None, False), (OBSERVED, True, True)],
)
def test_advice_is_for_trials_or_on_request(settings, policy, advises, tmp_path, blank_figures):
    path = fit(**settings).report(tmp_path / "r.html", policy, unit="birth", population=900)
    html = path.read_text("utf-8")
    for part in ("What to do", "Does personalising pay?", 'id="policy"', "The next trial"):
        assert (part in html) == advises
    assert "Over 900 births" in html
    assert "unit=&#39;birth&#39;, population=900" in html


@pytest.mark.parametrize(
    "wrong", [{"unit": ""}, {"currency": 1}, {"population": 0}, {"population": "overlap"}]
)
def test_bad_wording_is_refused(wrong):
    with pytest.raises(mc.InputError, match=f"{next(iter(wrong))} is"):
        Wording(**wrong)


def test_the_command_takes_the_wording_and_keeps_an_unasked_policy(tmp_path, blank_figures):
    ROWS.to_csv(file := tmp_path / "rows.csv", index=False)
    study = "--outcome y --treatment arm --control none --covariates x --learner constant --jobs 1"

    def run(more):
        flags = f"{study} --adjustment linear {more}".split()
        return CliRunner().invoke(
            main, ["analyze", str(file), *flags, "--out", str(tmp_path / "o")]
        )

    assert json.loads(run("--json").stdout)["policy"] is None
    assert set(mc.load_policy(tmp_path / "o").assign(ROWS)) == {"gift"}
    said = run("--policy --noun customer --currency $ --population 250,000 --among gift").stdout
    assert "Over 250,000 customers, that is $" in " ".join(said.split())
    assert "neither a count" in run("--population many").stderr
    assert "not both" in run("--policy --no-policy").stderr


def test_a_dose_is_named_and_its_rows_are_counted_by_range():
    result = fit("bp", treatment=mc.Dose("mg", levels=[0, 100, 200]), control=0, minimize=True)
    report = averages_report(result)
    assert "To lower “bp”, give dose 200" in words(report["decision"])
    counts = {row[0]: row[1] for row in blocks_of(report, Table)[0].rows}
    assert counts["200 (given over 150)"] == f"{(ROWS['mg'] > 150).sum()}"
    assert counts["100 (given 50 to 150)"] == f"{ROWS['mg'].between(50, 150).sum()}"
    assert not re.search(r"[Aa]rm \d|mean outcome", page(report))


def test_a_subgroups_rows_name_its_column():
    result = fit(mc.Survival("days", "died", 8))
    section = averages_report(result, by=["member"])["survival_curves"]
    figure, _, split = (block for block in section.blocks if isinstance(block, Figure | Table))
    assert all(row[0].startswith("member = ") for row in split.rows)
    assert "event-free days" in figure.caption
    assert "1,200 rows" in split.note
    assert figure.plots[0].x_title == "days of follow-up"


def test_a_scorecard_has_one_interval_and_a_direction():
    card = fit(["y", "won", "noise"])
    report = averages_report(card)
    together, effects = blocks_of(report, Table)[:2]
    intervals = {row[0]: row[2:4] for row in together.rows}
    assert [row[-2:] for row in effects.rows[1:]] == [intervals["y: gift"], intervals["y: call"]]
    low, high = intervals["y: gift"][0].split(" to ")
    assert all(f"{low} to {high}" in words(report[name]) for name in ("decision", "findings"))
    assert "“call” lowers “y”; “gift” raises “y”." in report["scorecard"].blocks[0].text
    assert "“gift” raises “won”" in words(report["decision"])


@pytest.fixture(scope="module")
def smoking():
    rng, n = np.random.default_rng(0), 1500
    rows = pd.DataFrame(rng.normal(size=(n, 3)), columns=["poor", "tall", "town"])
    amount = np.digitize(rows["poor"] + rows["town"] + 2.5 * rng.logistic(size=n), [0, 2, 4])
    rows["arm"] = np.array(["0", "1-5", "6-10", "11+"])[amount]
    effect = np.array([0, -1, -3, -2])[amount]
    rows["y"] = effect - rows["poor"] + 2 * rows["tall"] + rng.normal(size=n)
    with warnings.catch_warnings(action="ignore"):
        return rows, quick(rows, control="0", **OBSERVED)


def test_arms_that_are_amounts_come_in_their_natural_order(smoking):
    report = build_report(smoking[1], None, ReportRequest(advises=True))
    shown = [table for table in blocks_of(report, Table) if "Share of rows" not in table.head]
    orders = [[row[0] for row in table.rows if row[0][0] in "16"] for table in shown]
    assert len([*filter(None, orders)]) >= 5
    assert all(order == ["1-5", "6-10", "11+"] for order in orders if order)
    assert list(report.data["ate"]["arm"]) == ["1-5", "11+", "6-10"]


def test_a_hidden_factor_is_set_beside_the_strongest_confounder(smoking):
    rows, result = smoking
    assert "The strongest covariate, “poor”" in words(averages_report(result)["decision"])
    pair = rows[rows["arm"].isin(["0", "1-5"])].assign(d=lambda t: 1.0 * (t["arm"] != "0"))

    def rise(target, others):
        full, short = (
            1 - LinearRegression().fit(pair[x], pair[target]).score(pair[x], pair[target])
            for x in (["poor", *others], others)
        )
        return short / full - 1

    outcome, arm = rise("y", ["tall", "town", "d"]), rise("d", ["tall", "town"])
    expected = equal_shares(np.sqrt(min(outcome, 1) * arm / (1 - arm)), 1)
    assert strongest_confounder(evidence_of(result).scores, 1, 0) == (
        "poor",
        pytest.approx(expected),
    )


def test_uneven_weights_give_no_second_verdict_on_overlap():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"x": rng.choice([-1.0, 1.0], 800), "y": rng.normal(size=800)})
    rows["arm"] = np.where(rng.random(800) < 0.5 + 0.35 * rows["x"], "a", "none")
    report = averages_report(quick(rows, **OBSERVED))
    assert "uneven weights" in words(report["decision"])
    assert "overlap" not in words(report["findings"]).lower()
    assert set(report.data["checks"].query("check == 'overlap'")["status"]) == {"passed"}
