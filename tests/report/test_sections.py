"""Each table obeys the options or says that it does not, and every writer shows every section."""

import inspect
import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from offers import quick
from sklearn.linear_model import LinearRegression, LogisticRegression

from multicate import Incomplete, LinearRLearner, Survival, scorecard
from multicate.analysis._report_request import ReportRequest
from multicate.analysis._reporting import build_report
from multicate.report._files import folder_contents, json_text
from multicate.report._model import Table
from multicate.report._terminal import terminal_text
from multicate.study._kinds import OutcomeKind

OPTIONS = {"versus": "call", "among": "gift", "alpha": 0.1}
AVERAGES_ONLY = dict.fromkeys(["heterogeneity", "policy"], "Not asked.")


@pytest.fixture(scope="module")
def rows():
    rng, n = np.random.default_rng(0), 900
    arm = rng.choice(["none", "gift", "call"], n)
    frame = pd.DataFrame({"arm": arm, "x": rng.normal(size=n), "region": rng.choice(["n", "s"], n)})
    frame["y"] = frame["x"] + (arm == "gift") + rng.normal(size=n)
    frame["gap"] = frame["y"].where(rng.random(n) > 0.2)
    return frame.assign(days=rng.exponential(10, n), died=rng.random(n) > 0.2)


def asked(result):
    request = ReportRequest(["region"], options=OPTIONS, skipped=AVERAGES_ONLY)
    return build_report(result, None, request)


@pytest.mark.parametrize(
    ("outcome", "name"),
    [(Incomplete("gap"), "bounds"), (Survival("days", "died", 8), "survival_curves")],
)
def test_a_kinds_table_obeys_each_option_or_names_it(rows, outcome, name):
    result = quick(rows, outcome, covariates=["x"])
    method, section = getattr(result, name), asked(result)[name]
    taken = inspect.signature(method).parameters
    obeyed = {option: value for option, value in OPTIONS.items() if option in taken}
    pd.testing.assert_frame_equal(section.files[f"{name}.csv"], method(**obeyed))
    assert (f"{name}_subgroups.csv" in section.files) == ("by" in taken)
    for option in (*OPTIONS, "by"):
        assert (f"“{option}”" in section.blocks[0].text) == (option not in taken)
    tables = [block for block in section.blocks if isinstance(block, Table)]
    assert tables
    assert all("90% interval" in table.head for table in tables)


def test_bounds_follow_the_comparator(rows):
    section = asked(quick(rows, Incomplete("gap"), covariates=["x"]))["bounds"]
    assert set(section.files["bounds.csv"]["versus"]) == {"call"}
    assert "against “call”" in section.blocks[0].text


def test_the_sensitivity_follows_the_comparator_and_the_findings_say_that_they_do_not(rows):
    result = quick(rows, covariates=["x"], propensity=None, propensity_model=LogisticRegression())
    report = asked(result)
    table = next(block for block in report["sensitivity"].blocks if isinstance(block, Table))
    assert {row[0] for row in table.rows} == {"none", "gift"}
    assert "90% interval" in table.note
    assert "against “call”" in table.note
    assert "do not apply here" in report["findings"].blocks[-1].text
    exported = report.files["ate.csv"].drop(columns="p_adjusted")
    pd.testing.assert_frame_equal(exported, result.ate(**OPTIONS))


@dataclass(frozen=True)
class WithMeans(OutcomeKind):
    def sections(self, maker):
        method = maker.result.arm_means
        yield maker.section("means", "Each <arm>", "Its mean.", method, compares=False)


def test_a_new_kinds_section_reaches_every_form(rows):
    result = quick(rows, WithMeans("y"), covariates=["x"])
    request = ReportRequest(options={"alpha": 0.2}, skipped=AVERAGES_ONLY)
    report, lower = build_report(result, None, request), result.arm_means(alpha=0.2)["lower"]
    contents = folder_contents(report)
    assert "<h2>Each &lt;arm&gt;</h2>" in contents["report.html"]
    assert "Each <arm>\n  Its mean." in terminal_text(report)
    assert np.allclose(contents["means.csv"]["lower"], lower)
    assert [row["lower"] for row in json.loads(json_text(report.data))["means"]] == list(lower)


def test_compliers_keep_their_table_against_the_control(rows):
    took = rows["arm"].where(np.arange(len(rows)) % 4 > 0, "none")
    section = asked(quick(rows.assign(took=took), covariates=["x"], received="took"))
    section = section["complier_effects"]
    assert set(section.files["complier_effects.csv"]["versus"]) == {"none"}
    assert "“versus” and “among” do not apply" in section.blocks[0].text


@pytest.mark.parametrize("whole", [True, False])
def test_the_printed_call_repeats_a_policy_with_a_guardrail(rows, whole):
    models = {"learner": LinearRLearner(), "outcome_model": LinearRegression(), "cv": 2}
    settings = models | {"propensity": "randomized", "minimize": ["y"], "n_jobs": 1}
    card = scorecard(rows, ["y", "days"], "arm", "none", ["x"], **settings)
    policy = card.policy("y", minimize=False, at_most={"days": 0.5})
    command = build_report(card if whole else card["y"], policy)["settings"].blocks[-1].text
    call, _, last = command.rpartition("\n")
    scope = {"frame": rows, "scorecard": scorecard, "LinearRLearner": LinearRLearner}
    exec(call, scope | {"LinearRegression": LinearRegression}, scope)
    again = eval(last.partition(", ")[2][:-1], scope)
    pd.testing.assert_frame_equal(again.evaluation, policy.evaluation)
