"""The findings claim no more than the tables show, and the page and plots keep their promises."""

import os
import pickle
import subprocess
import sys
import warnings
from dataclasses import replace

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from offers import AWKWARD, offers, quick
from scipy import stats
from sklearn.linear_model import LinearRegression, LogisticRegression
from studies import trial

import multicate
from multicate import InputError, LinearRLearner, MLearner, report
from multicate.analysis._evidence import evidence_of
from multicate.analysis._report_request import ReportRequest
from multicate.analysis._reporting import build_report, report_averages
from multicate.inference._diagnostics import check_lost_rows, check_size
from multicate.policy._policy import rule_of
from multicate.report._checks import trust_finding
from multicate.report._effects import Averages, effects_finding, effects_section
from multicate.report._heterogeneity import Variation, heterogeneity_finding
from multicate.report._html import page
from multicate.report._model import Absent
from multicate.report._numbers import holm
from multicate.report._overview import Finding
from multicate.report._policy import policy_finding
from multicate.study._summary import StudySummary


def frame(n=600, seed=0):
    return pd.concat(trial(n, seed), axis=1)


def estimated(estimates, se):
    table = pd.DataFrame({"estimate": estimates, "se": se}, dtype=float)
    half, z = 1.96 * table["se"], (table["estimate"] / table["se"]).abs()
    ends = {"lower": table["estimate"] - half, "upper": table["estimate"] + half}
    return table.assign(**ends, p=2 * stats.norm.sf(z))


def averages(estimates, se=1.0, **facts):
    """Return a record of nothing but averages, for the arms a1, a2 and so on."""
    arms = [f"a{k}" for k in range(len(estimates) + 1)]
    counts = pd.DataFrame({"arm": arms, "used": 500, "left_out": 0})
    summary = replace(StudySummary("y", "arm", "a0", False, "randomized", counts), **facts)
    ate = estimated(estimates, se).assign(arm=arms[1:], versus="a0")
    ate["p_adjusted"] = holm(ate["p"])
    means = estimated([0, *estimates], se).assign(arm=arms)
    return Averages(summary, ate.assign(n=summary.rows), means)


def trust(averages):
    checks = [check(averages.summary, None) for check in (check_size, check_lost_rows)]
    return trust_finding(averages, checks)


def findings(report):
    return [Finding(**finding) for finding in report.data["findings"]]


def with_gains(result, best, over_arms, **terms):
    """Return a rule for the arms "none" and "a", with made-up held-out gains."""
    rule = rule_of(result.policy({"a": 2.0}, **{"value": 1} | terms))
    arms, gains = rule.arms.labels, dict(zip(["none", "a"], over_arms, strict=True))
    kinds = {"kind": ["arm", "arm", "best", "observed"], "versus": [*arms, "a", None]}
    evaluation = estimated([*map(gains.get, arms), best, 9], 1.0).assign(**kinds)
    return replace(rule, evaluation=evaluation)


@pytest.fixture(scope="module")
def two_arms():
    return quick(frame().query("arm != 'b'"))


def words(finding):
    return " ".join([finding.headline, *finding.details])


def test_one_result_is_clear_alone_but_not_among_forty():
    assert effects_finding(averages([2.5])).clear
    crowded = effects_finding(averages([2.5, *[0.1] * 38]))
    assert not crowded.clear
    assert "“a1”, but among 39 comparisons that could be luck" in words(crowded)


def test_a_harm_has_a_cost_and_a_tie_names_no_arm(two_arms):
    summary, policy = (
        averages([0.5]).summary,
        with_gains(two_arms, 0, [1, 0], value=100, minimize=True),
    )
    assert "each unit of it as costing 100" in words(policy_finding(summary, policy))
    policy.evaluation["se"] = 0.0
    assert "no different from the best single arm" in words(policy_finding(summary, policy))


def test_an_unclear_effect_comes_with_what_it_could_be():
    text = words(effects_finding(averages([0.5])))
    assert "a fall of 1.5 to a rise of 2.5" in text
    assert "no effect" not in text


def test_a_yes_no_outcome_is_told_in_percentage_points():
    assert "lowers “y” by 7.66 percentage points" in words(
        effects_finding(averages([-0.0766], 0.0034, binary=True))
    )


def test_an_observational_study_is_never_called_sound():
    contents = averages([9], design="observational")
    assert "appears to raise" in effects_finding(contents).headline
    assert not trust(contents).clear
    assert trust(averages([9])).clear


@pytest.mark.parametrize(
    ("facts", "doubt"),
    [
        ({"groups": "school", "clusters": 12}, "few clusters"),
        ({"groups": "school", "clusters": 200, "fewest": 6}, "few clusters"),
        ({"counts": pd.DataFrame({"arm": ["a0", "a1"], "used": 90, "left_out": 10})}, "lost rows"),
        ({"counts": pd.DataFrame({"arm": ["a0", "a1"], "used": 9, "left_out": 0})}, "small arms"),
    ],
)
def test_a_doubt_reaches_the_headline(facts, doubt):
    assert doubt in trust(averages([9], **facts)).headline


@pytest.mark.parametrize(
    ("best", "over_arms", "terms", "verdict"),
    [
        (3, [9, 3], {}, "Personalising pays"),
        (1.5, [9, 1.5], {}, "is not shown to pay"),
        (3, [1, 3], {}, "may pay"),
        (3, [3, -5], {"budget": 1.0}, "Personalising pays"),
        (-3, [9, -3], {}, "did worse"),
    ],
)
def test_personalising_must_beat_the_best_single_arm(two_arms, best, over_arms, terms, verdict):
    finding = policy_finding(averages([6]).summary, with_gains(two_arms, best, over_arms, **terms))
    assert verdict in finding.headline
    assert finding.clear == (verdict == "Personalising pays")


@pytest.fixture(scope="module")
def result():
    return quick(frame())


@pytest.fixture(scope="module")
def contents(result):
    return build_report(result)


def test_drivers_are_named_only_once_effects_are_shown_to_differ(result):
    tables = result.sorted_groups(), result.drivers(), result.effect_curves()
    top, tests = f"“{tables[1]['covariate'].iloc[-2]}”", result.heterogeneity()
    shown, unshown = (
        heterogeneity_finding(report_averages(result), Variation(tests.assign(p=p), *tables))
        for p in (0.001, 0.06)
    )
    assert top in shown.headline
    assert top not in words(unshown)


def test_the_direction_of_better_is_stated_and_followed(result, contents):
    higher, lower = findings(contents), findings(build_report(result, result.policy(minimize=True)))
    assert "“b” gives the highest mean, and is clearly ahead" in words(higher[0])
    assert "“none” gives the lowest mean" in words(lower[0])
    assert "a higher “y” as better" in words(higher[2])
    assert "a lower “y” as better" in words(lower[2])


def test_a_near_tie_has_no_winner():
    rows = frame()
    rows["y"] += 2 * (rows["arm"] == "a")
    assert "is not clearly ahead of" in words(effects_finding(report_averages(quick(rows))))


def test_the_record_does_not_grow_with_the_rows(contents):
    assert len(pickle.dumps(build_report(quick(frame(12_000))))) < 1.1 * len(pickle.dumps(contents))


def test_a_page_of_averages_alone_says_why_and_is_repeatable():
    skipped = dict.fromkeys(["heterogeneity", "policy", "sensitivity"], "Not asked <yet>.")
    result = quick(frame(), propensity=None, propensity_model=LogisticRegression())
    contents = build_report(
        result, None, ReportRequest(skipped=skipped, notes=["a < b"], advises=True)
    )
    html = page(contents)
    for name in ("groups", "drivers", "policy", "sensitivity"):
        assert contents[name].blocks == [Absent("Not asked <yet>.")]
    assert html.count('<p class="absent">Not asked &lt;yet&gt;.') == 4
    assert "a &lt; b" in html
    assert page(contents) == html


def test_ordered_levels_get_a_dose_response_curve():
    for levels, plot in (((0.0, 1.0, 2.0), "plot_dose_response"), (None, "plot_effects")):
        shown = averages([1, 5], levels=levels)
        assert effects_section(shown, shown.ate).blocks[1].plots[0].function == plot


def test_the_page_carries_silenced_warnings_and_the_sensitivity(tmp_path):
    rows = frame().assign(copy=lambda rows: 2 * rows["y"])
    rows = rows[(rows["arm"] != "b") | (rows["x"] < 0)]
    rows.loc[rows.index[rows["arm"] == "a"][:60], "y"] = np.nan
    with warnings.catch_warnings(action="ignore"):
        result = quick(rows, propensity=None, propensity_model=LogisticRegression())
        html = result.report(tmp_path / "new" / "page.html").read_text(encoding="utf-8")
    for doubt in ("all but determined", "Poor overlap for arm", "The outcome is missing for"):
        assert doubt in html
        assert doubt in result._repr_html_()
    assert "poor overlap" in html
    assert "To erase it" in html


def test_overlap_that_drew_a_warning_is_not_called_adequate():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.normal(size=(2000, 2)), columns=["u", "v"])
    rows["arm"] = np.where((rows["u"] + rows["v"] < 0.5) & (rng.random(2000) < 0.5), "a", "none")
    rows["y"] = rng.normal(size=2000)
    with pytest.warns(multicate.MulticateWarning, match="almost no chance"):
        result = quick(rows, propensity=None, propensity_model=LogisticRegression())
    assert (result.overlap()[["on_floor", "unseen"]] < 0.02).all(axis=None)
    finding = findings(build_report(result))[3]
    assert "poor overlap" in finding.headline
    assert "adequate" not in words(finding)


def test_the_curve_of_a_tree_with_no_costs_is_that_of_a_tree():
    result = offers(2)
    shown = build_report(result, result.policy(depth=1))["policy"].blocks[-1].plots[0].table
    own = result.policy(costs={AWKWARD[1]: 1}, budget=1, depth=1).curve()
    pd.testing.assert_frame_equal(shown, own)


@pytest.mark.filterwarnings("ignore::multicate.MulticateWarning")
@pytest.mark.parametrize(
    ("rows", "settings", "said"),
    [
        (frame()[["y", "arm"]], {}, "There are no covariates"),
        (frame(15), {"learner": MLearner(effect_model=LinearRegression(), cv=2)}, "too few rows"),
    ],
)
def test_a_section_that_cannot_be_made_says_so(rows, settings, said):
    html = page(build_report(quick(rows, **settings)))
    assert said in html
    assert "<svg" in html


def test_a_refused_held_out_fit_costs_only_its_sections(monkeypatch):
    def refuse(*_):
        raise InputError("Too few.")

    monkeypatch.setattr("multicate.inference._held_out.sequential_fit", refuse)
    found = findings(build_report(quick(frame())))
    assert [each.clear for each in found] == [True, False, False, True]
    assert all("Too few." in words(each) for each in found[1:3])


def test_the_printed_call_repeats_the_analysis_and_the_policy(result):
    policy = result.policy(costs={"a": 1, "b": 4}, budget=1, minimize=False, depth=1)
    contents = build_report(result, policy)
    call, _, last = contents["settings"].blocks[-1].text.rpartition("\n")
    scope = {"frame": frame(), "analyze": multicate.analyze}
    scope |= {"LinearRLearner": LinearRLearner, "LinearRegression": LinearRegression}
    exec(call, scope)
    again = eval(last.partition(", ")[2][:-1], scope)
    pd.testing.assert_frame_equal(
        scope["result"].ate(), contents.data["ate"].drop(columns="p_adjusted")
    )
    pd.testing.assert_frame_equal(again.evaluation, contents.data["policy"]["evaluation"])
    assert contents.data["rules"] == again.rules()


def test_a_policy_of_another_study_is_refused(result, tmp_path):
    other = quick(frame().assign(y=lambda rows: -rows["y"])).policy()
    for policy, message in ((other, "another study"), ("b", "policy is a str")):
        with pytest.raises(InputError, match=message):
            result.report(tmp_path / "page.html", policy)
    with pytest.raises(InputError, match="folder"):
        result.report(tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_failed_write_leaves_the_earlier_page(result, tmp_path, monkeypatch):
    (tmp_path / "page.html").write_text("earlier")
    monkeypatch.setattr("multicate.report._html.page", lambda _: "half" * 9000 + "\ud800")
    with pytest.raises(UnicodeError):
        result.report(tmp_path / "page.html")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_effect_curves_keep_the_users_values_and_refuse_other_columns():
    result = offers(2)
    values = result.effect_curves().groupby("covariate")["value"].agg(list)
    assert set(values["_المنطقة"]) == {"север", "南方", "<i>$1 or $2"}
    assert values["年龄 in $ or $"][-1] is None
    assert {day.year for day in values["joined"]} == {2020, 2021, 2022}
    with pytest.raises(InputError, match="Did you mean 'joined'"):
        result.effect_curves("joine")


@pytest.fixture(scope="module")
def tables():
    result = offers(4)
    policy = result.policy(costs={AWKWARD[1]: 1}, budget=0.2)
    names = ["overlap", "balance", "sorted_groups", "drivers", "effect_curves", "sensitivity"]
    return {name: getattr(result, name)() for name in names} | {
        "effects": result.ate(by="_المنطقة", pairwise=True),
        "forest": result.subgroups(["_المنطقة", "年龄 in $ or $"], overall=True),
        "dose_response": result.arm_means(),
        "distribution": result.arm_means().merge(pd.DataFrame({"level": ["a", "b"]}), "cross"),
        "monitor": result.ate().merge(pd.DataFrame({"time": [1, 2]}), "cross"),
        "event_study": result.ate().merge(pd.DataFrame({"lag": [-2, 0]}), "cross"),
        "visits": result.ate().merge(pd.DataFrame({"outcome": ["a", "b"]}), "cross"),
        "explanation": result.model.explain(evidence_of(result).source.rows[:2]),
        "survival_curves": result.arm_means().merge(pd.DataFrame({"time": [0, 1]}), "cross"),
        "policy": policy.evaluation,
        "budget_curve": policy.curve(),
        "trade_off": policy.curve().assign(
            outcome=AWKWARD[3], change=lambda t: t["spend"], change_lower=0.0, change_upper=1.0
        ),
    }


@pytest.mark.filterwarnings("ignore:Glyph")
@pytest.mark.parametrize("name", [name for name in report.__all__ if name.startswith("plot_")])
def test_a_plot_draws_on_the_given_axes_and_changes_nothing_else(tables, name):
    plot, table = getattr(report, name), tables[name.removeprefix("plot_")]
    figure, before, copy = Figure((7, 4)), dict(dict.items(mpl.rcParams)), table.copy()
    ax = figure.add_subplot()
    assert plot(table, ax=ax) is ax
    figure.draw_without_rendering()  # this would fail on the label with broken mathematics
    assert ax.has_data()
    assert figure.axes == [ax]
    assert tuple(figure.get_size_inches()) == (7, 4)
    assert dict(dict.items(mpl.rcParams)) == before
    pd.testing.assert_frame_equal(table, copy)
    with pytest.raises(InputError, match="Give it what"):
        plot(pd.DataFrame({"x": [1]}), ax)


@pytest.mark.filterwarnings("ignore:Glyph")
@pytest.mark.parametrize("name", ["sorted_groups", "effect_curves"])
def test_a_legend_keeps_a_label_with_an_underscore(tables, name):
    ax = getattr(report, f"plot_{name}")(tables[name], Figure((12, 4)).add_subplot())
    assert set(AWKWARD[1:4]) <= {text.get_text() for text in ax.get_legend().get_texts()}


def test_the_line_of_no_effect_is_at_one_for_ratios():
    result = quick(frame().assign(y=lambda rows: rows["y"] + 5))
    for scale, none in (("difference", 0), ("ratio", 1)):
        ax = report.plot_effects(result.ate(scale=scale), Figure().add_subplot())
        assert list(ax.lines[0].get_xdata()) == [none, none]


def test_matplotlib_loads_only_for_a_plot_and_needs_no_display():
    script = """
import sys, multicate, pandas
multicate.analyze, multicate.report
assert "matplotlib" not in sys.modules
table = pandas.DataFrame([dict(arm="a", versus="b", estimate=1, lower=0, upper=2)])
multicate.report.plot_effects(table).figure.canvas.draw()
"""
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "MPLBACKEND")
    bare = {name: value for name, value in os.environ.items() if name not in hidden}
    subprocess.run([sys.executable, "-c", script], env=bare, check=True)
