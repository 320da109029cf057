"""Another model's predictions: how they are read, and what is said of them."""

import json
import shlex

import numpy as np
import pandas as pd
import polars as pl
import pytest
from click.testing import CliRunner
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression
from studies import trial

import multicate as mc
from multicate.analysis._evidence import evidence_of
from multicate.cli import main
from multicate.inference._heterogeneity import area_scores

X, y, t = trial(1200)
FRAME = X.assign(y=(y + 1.5 * X["x"] * (t == "b")).mask(X.index % 50 == 3), arm=t)
EFFECTS = pd.DataFrame({"a": 1 + 0.2 * X["z"], "b": 3 + 0.6 * X["x"] + 0.8 * X["z"]})
FRAME = FRAME.join(EFFECTS.add_prefix("old_"))
USED = FRAME["y"].notna()
COSTS = {"a": 1, "b": 2}


def analyze(frame=FRAME, control="none", **arguments):
    quick = {"learner": mc.LinearRLearner(), "outcome_model": LinearRegression(), "n_jobs": 1}
    design = {"propensity": "randomized", "cv": 3}
    return mc.analyze(frame, "y", "arm", control, ["x", "z"], **quick | design | arguments)


@pytest.fixture(scope="module")
def result():
    return analyze()


@pytest.fixture(scope="module")
def areas(result):
    return result.rate(effects=EFFECTS)


@pytest.mark.parametrize("target", ["autoc", "qini"])
def test_the_area_and_each_rows_influence_by_brute_force(target):
    rng = np.random.default_rng(0)
    priority, effect, weight = rng.integers(8, size=40) * 1.0, *rng.uniform(1, 3, (2, 40))

    def area(weight):
        return np.average(area_scores(priority, effect, weight, target)[:, 0], weights=weight)

    ties = pd.DataFrame({"w": weight, "g": weight * effect}).groupby(-priority).sum().cumsum()
    q = (np.arange(200_000) + 0.5) / 200_000
    gain = np.interp(q, *(np.r_[0, ties[name]] / weight.sum() for name in "wg"))
    lift = gain - q * np.average(effect, weights=weight)
    assert np.isclose(area(weight), np.mean(lift / q if target == "autoc" else lift), atol=1e-6)

    influence = area_scores(priority, effect, weight, target)[:, 1]
    slopes = [(area(weight + 1e-6 * row) - area(weight)) * 1e6 for row in np.eye(40)]
    centred = influence - np.average(influence, weights=weight)
    assert np.allclose(centred / weight.sum(), slopes, atol=1e-6)


@pytest.mark.parametrize("method", ["rate", "qini", "heterogeneity"])
def test_the_learners_rows_are_unchanged_and_the_difference_is_theirs_less_ours(result, method):
    alone, both = getattr(result, method)(), getattr(result, method)(effects=EFFECTS)
    ours, theirs = (part.reset_index(drop=True) for _, part in both.groupby("model", sort=False))
    pd.testing.assert_frame_equal(ours[list(alone)], alone)
    assert np.allclose(theirs["difference"], theirs["estimate"] - ours["estimate"])
    assert ours["difference"].isna().all()
    # The challenger ranks worse, but its slope for "b" is 0.9, which is near the learner's.
    assert (theirs["difference_upper"] < 0).any() == (method != "heterogeneity")


@pytest.mark.parametrize(
    "given",
    [
        EFFECTS.sample(frac=1, random_state=0)[["b", "a"]],
        EFFECTS[USED],
        EFFECTS.where(USED),
        pd.concat([EFFECTS, EFFECTS.set_axis(EFFECTS.index + 5000)]),
        EFFECTS.add(X["x"], axis=0).assign(none=X["x"]),
        {arm: EFFECTS[arm][USED].to_numpy() for arm in "ab"},
        {"a": "old_a", "b": "old_b"},
        pl.from_pandas(EFFECTS[USED]),
        EFFECTS.rank() - 1e4,
    ],
)
def test_other_forms_of_the_same_ranking(result, areas, given):
    pd.testing.assert_frame_equal(result.rate(effects=given), areas)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (EFFECTS.to_numpy(), "which arm each column"),
        (EFFECTS["a"], "which arm each column"),
        (EFFECTS.add_prefix("cate_"), "'cate_a' is not one of the arms"),
        (EFFECTS.set_axis(["none", "a"], axis=1), "one for the control"),
        ({}, "no arm"),
        (EFFECTS[:900], "no number for 294"),
        (EFFECTS[USED].reset_index(drop=True), "no number for"),
        (EFFECTS.mask(X["x"] > 2), "no number for"),
        ({"a": np.ones(7)}, "have 7 rows"),
        ({"a": 1.0}, "one column"),
        ({"a": "y"}, "does not predate"),
        (pd.concat([EFFECTS, EFFECTS]), "cannot be matched"),
    ],
)
def test_predictions_that_could_be_misread_are_refused(result, given, message):
    with pytest.raises(mc.InputError, match=message):
        result.rate(effects=given)


def test_arrays_and_a_shuffled_table_with_numbered_arms():
    frame = FRAME.assign(arm=t.map({"none": 0, "a": 1, "b": 2})).sample(frac=1, random_state=0)
    result, effects = analyze(frame, 0), EFFECTS.loc[frame.index].set_axis(["1", "2"], axis=1)
    expected = result.rate(effects=effects)
    assert expected["estimate"].iloc[-1] > 0.4
    for array in (effects.to_numpy(), effects.to_numpy()[:, None]):
        pd.testing.assert_frame_equal(result.rate(effects=array), expected)
    with pytest.raises(mc.InputError, match="cannot be matched"):
        result.rate(effects=effects.reset_index(drop=True))
    with pytest.raises(mc.InputError, match="one for the control"):
        result.rate(effects=pd.DataFrame(effects.to_numpy(), frame.index))


def test_some_arms_and_constant_predictions(result, areas):
    some = result.rate(effects=EFFECTS[["b"]])
    pd.testing.assert_frame_equal(some, areas.query("arm == 'b'").reset_index(drop=True))
    assert result.heterogeneity(effects=EFFECTS[["b"]])["arm"].tolist() == ["b", "b"]
    assert result.rate(effects=0 * EFFECTS)["estimate"].tolist()[2:] == [0, 0]
    assert result.heterogeneity(effects=0 * EFFECTS)["difference"].isna().all()
    with pytest.raises(mc.InputError, match="no predictions for 'a'"):
        result.compare(EFFECTS[["b"]])


def test_the_largest_falls_rank_first_if_lower_is_better(areas):
    found = analyze(FRAME.assign(y=-FRAME["y"]), minimize=True)
    mirrored = found.rate(effects=-EFFECTS)
    assert (abs(mirrored["estimate"] - areas["estimate"]) < 3 * areas["se"]).all()
    step = {"b": -1.0 * (X["x"] > 1)}  # a sixth of the rows, whose AUTOC is 0.79; reversed, 0.35
    assert found.rate(effects=step)["lower"].iloc[-1] > 0.45


def test_the_losses_by_hand_on_the_tested_rows(result):
    table = result.compare({"old": EFFECTS, "again": mc.LinearRLearner()}).set_index("learner")
    fitted = evidence_of(result).fitted
    rows = fitted.scores.study.index[fitted.tested]
    gaps = result.scores.loc[rows] - EFFECTS.assign(none=0).loc[rows]
    assert np.isclose(table.loc["old", "dr_loss"], 2 * gaps.var(axis=1).mean())
    assert np.allclose(table["difference"], table.loc["multicate", "dr_loss"] - table["dr_loss"])
    assert np.allclose(table.loc["again"], table.loc["multicate"])
    assert table.loc["old", "difference_upper"] < 0 < table.loc["multicate", "dr_gain"]
    with pytest.warns(mc.MulticateWarning, match="only rank"):
        result.compare({"deciles": EFFECTS.rank() // 120})


def test_predictions_that_were_fitted_to_these_rows_draw_a_warning(result):
    forest, rows = RandomForestRegressor(20, min_samples_leaf=3, random_state=0), FRAME[USED]
    outcomes = {
        arm: forest.fit(part[["x", "z"]], part["y"]).predict(X) for arm, part in rows.groupby("arm")
    }
    for effects in (outcomes, result.model.predict(X)):
        with pytest.warns(mc.MulticateWarning, match="these very rows"):
            result.rate(effects=effects)


def test_a_budget_is_spent_on_the_largest_predictions(result):
    table = result.evaluate(EFFECTS[["b"]], COSTS, budget=0.5)
    top = EFFECTS["b"][USED].rank(ascending=False) <= USED.sum() / 4
    by_hand = result.evaluate(top.map({True: "b", False: "none"}))
    assert np.allclose(table["estimate"][:3], by_hand["estimate"][:3], atol=0.01)  # one row
    assert np.allclose(table["spend"], 0.5)
    assert np.isclose(table["learner_spend"].iloc[-1], 0.5)
    assert table["kind"].iloc[-1] == "learner"
    assert table["upper"].iloc[-1] < 0


@pytest.mark.filterwarnings("ignore:Poor overlap")
def test_one_column_for_two_arms_and_a_budget_that_overlap_breaks():
    frame = FRAME[t.eq("b") | t.eq("none") & (X["z"] < 0)]
    result = analyze(frame, propensity=None)
    expected = result.evaluate({"b": "old_b"}, {"b": 1}, budget=0.8)
    pd.testing.assert_frame_equal(result.evaluate(frame["old_b"], {"b": 1}, budget=0.8), expected)
    with pytest.warns(mc.MulticateWarning, match="over the budget"):
        table = result.evaluate(frame["old_b"], {"b": 1}, budget=0.1)
    assert abs(table["spend"][0] - (frame["z"] > 0).mean()) < 0.05


def test_an_assignment_is_thinned_only_if_it_is_over_the_budget(result):
    whole = result.evaluate("b")["estimate"][2]
    for budget, share in {0.5: 0.25, 3: 1}.items():
        row = result.evaluate("b", COSTS, budget=budget).iloc[2]
        assert np.allclose([row["estimate"], row["spend"]], [share * whole, 2 * share])
    with pytest.raises(mc.InputError, match="cheapest assignment costs 1"):
        result.evaluate("b", COSTS | {"none": 1}, budget=0.5)


@pytest.mark.usefixtures("short_curves", "blank_figures")
def test_the_command_and_the_report(tmp_path, monkeypatch, result):
    monkeypatch.chdir(tmp_path)
    FRAME.to_csv("study.csv", index=False)
    line = (
        "analyze study.csv --outcome y --treatment arm --control none --randomized "
        "--all-covariates --learner linear-r --adjustment linear --jobs 1 --challenger "
    )
    asked = "a=OLD_A,b=old_b --costs a=1,b=2 --budget 0.5 --keep-analysis --json --out out"
    done = CliRunner().invoke(main, shlex.split(line + asked), catch_exceptions=False)
    data, saved = json.loads(done.stdout), mc.load("out/analysis.multicate")
    assert saved.covariates == ["x", "z"]
    assert {"challenger_rate", "challenger_losses", "challenger_value"} <= set(data)
    again = saved.rate(effects={"a": "old_a", "b": "old_b"})
    assert np.allclose(pd.read_csv("out/challenger_rate.csv")["estimate"], again["estimate"])
    for wrong, message in {"b=y": "predate", "b=old": "old", "none=old_a": "control"}.items():
        done = CliRunner().invoke(main, shlex.split(line + wrong))
        assert done.exit_code == 2
        assert message in done.stderr

    page = result.report("page.html", challenger=EFFECTS).read_text()
    assert "model is better at finding who responds to “b”" in page
    assert "challenger=effects" in page
    assert f"{EFFECTS['b'][0]:.5f}" not in page
