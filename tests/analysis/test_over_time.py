"""Logs, chances that adapt, and looking often."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import multicate as mc
from multicate.analysis._evidence import evidence_of
from multicate.cli import main

pytestmark = pytest.mark.filterwarnings("ignore:.*holds the study's rows")
SHARES = np.array([[0.34, 0.33, 0.33]] * 2 + [[0.45, 0.45, 0.1]] + [[0.29, 0.7, 0.01]] * 5)
ASKED = "y", "arm", 0, ["x"], mc.LinearRLearner()


def log(shares=SHARES, rows=400, seed=0, fading=0.0):
    """Return a log with a trend, in which arm 1 adds 0.5 + x and arm 2 takes 0.5 away."""
    rng, day = np.random.default_rng(seed), np.repeat(np.arange(len(shares)), rows)
    arm = (rng.random(len(day))[:, None] > shares[day].cumsum(axis=1)).sum(axis=1)
    frame = pd.DataFrame({"arm": arm, "x": rng.normal(size=len(day)), "p": shares[day, arm]})
    effect = np.choose(arm, [0, 0.5 + frame["x"] - fading * day, -0.5])
    frame["y"] = 0.3 * day + frame["x"] + effect + rng.normal(size=len(day))
    return frame.assign(day=pd.Timestamp("2026-03-01") + pd.to_timedelta(day, "D"))


@pytest.fixture(scope="module")
def result():
    return mc.analyze(log(), *ASKED, "p", assigned_at="day", n_jobs=1)


def assert_covers(table, truth=(0.5, -0.5)):
    assert (abs(table["estimate"] - list(truth)) < 2.6 * table["se"]).all()


def test_the_weights_narrow_a_starved_arms_interval_and_leave_the_others(result):
    with pytest.warns(mc.MulticateWarning, match="Give the column as assigned_at"):
        plain = mc.analyze(log(), *ASKED, "p", n_jobs=1).ate()
    assert_covers(result.ate())
    assert (result.ate()["se"] < [1, 0.6] * plain["se"]).all()


def test_a_table_of_chances_gives_what_the_log_does(result):
    table = np.repeat(SHARES, 400, axis=0)
    found = mc.analyze(log(), *ASKED, table, assigned_at="day", n_jobs=1).ate()
    np.testing.assert_allclose(found["estimate"], result.ate()["estimate"], atol=0.02)


@pytest.mark.parametrize("learner", [mc.LinearRLearner(), mc.TLearner()], ids=["r", "t"])
def test_a_learner_is_not_misled_by_chances_that_follow_an_unrecorded_column(learner):
    rng, n = np.random.default_rng(0), 6000
    frame = pd.DataFrame({"x": rng.integers(2, size=n), "hidden": rng.integers(2, size=n)})
    chance = np.where(frame["hidden"] == frame["x"], 0.8, 0.2)
    frame["arm"] = 1 * (rng.random(n) < chance)
    frame["p"] = np.where(frame["arm"], chance, 1 - chance)
    frame["y"] = 2 * frame["hidden"] + frame["arm"] + rng.normal(size=n)
    model = mc.analyze(frame, "y", "arm", 0, ["x"], learner, "p", repeats=1, n_jobs=1).model
    np.testing.assert_allclose(model.predict(pd.DataFrame({"x": [0, 1]})), 1, atol=0.25)


def test_a_trial_whose_shares_moved_is_compared_within_periods(tmp_path):
    found = mc.analyze(log(), *ASKED, "randomized", assigned_at="day", n_jobs=1)
    assert_covers(found.ate())
    mc.save(found, tmp_path / "a")
    pd.testing.assert_frame_equal(mc.load(tmp_path / "a").monitor(), found.monitor())
    with pytest.raises(mc.InputError, match="shares moved over 'day'"):
        mc.analyze(log(), *ASKED, assigned_at="day", n_jobs=1)


def test_an_arm_that_was_stopped_is_compared_while_it_ran():
    shares = np.array([[0.34, 0.33, 0.33]] * 2 + [[0.5, 0.5, 0]] * 3)
    with pytest.warns(mc.MulticateWarning, match="no chance of 2"):
        table = mc.analyze(log(shares), *ASKED, "p", assigned_at="day", n_jobs=1).ate()
    assert_covers(table)
    assert list(table["n"]) == [2000, 800]


@pytest.mark.parametrize(
    ("column", "cause"),
    [(lambda f: 100 * f["p"], "such as 0.25"), (lambda f: 1.0, "restate the arm")],
)
def test_a_column_that_holds_no_chances_is_refused(column, cause):
    with pytest.raises(mc.InputError, match=cause):
        mc.analyze(log().assign(p=column), *ASKED, "p")


@pytest.mark.parametrize("option", [{"among": 1}, {"population": "overlap"}, {"trim": 0.05}])
def test_what_needs_the_other_arms_chances_is_refused(result, option):
    with pytest.raises(mc.InputError, match="a log has only one"):
        result.ate(**option)


def test_lost_rows_show_in_the_inverse_chances():
    frame = log(SHARES[:2], 1500).query("arm != 1 or x > -0.5")
    with pytest.warns(mc.MulticateWarning, match="inverse chances of arm 1"):
        mc.analyze(frame, *ASKED, "p", n_jobs=1, repeats=1)


def test_held_out_rows_come_after_those_that_were_learnt_from(result):
    fitted = evidence_of(result).fitted
    period = fitted.scores.study.timeline.period
    assert all(period[step.train].max() <= period[step.test].min() for step in fitted.steps)
    assert result.heterogeneity()["p"][0] < 0.001


def test_the_last_look_is_the_sequential_estimate(result):
    for options in ({}, {"simultaneous": True, "versus": 1}):
        looks, today = result.monitor(**options), result.ate(sequential=True, **options)
        pd.testing.assert_frame_equal(looks[-2:].drop(columns="time").reset_index(drop=True), today)
    assert looks["time"].nunique() == 8
    fixed, today = result.ate(), result.ate(sequential=True)
    np.testing.assert_allclose((today["upper"] - today["estimate"]) / fixed["se"], 3.1, atol=0.1)
    edge = result.ate(sequential=True, alpha=0.1)["lower"][0]
    assert result.ate(sequential=True, margin=edge)["p"][0] == pytest.approx(0.1)


def test_rows_with_their_own_instants_are_looked_at_daily():
    frame = log(rows=60)
    days = frame["day"].unique()
    frame["day"] += pd.to_timedelta(np.arange(len(frame)), "s")
    found = mc.analyze(frame, "y", "arm", 0, [], mc.ConstantLearner(), "p", assigned_at="day")
    looks = found.monitor().query("arm == 1")
    assert list(looks["time"]) == list(days)
    assert list(looks["n"]) == list(range(60, 481, 60))


def test_a_monitored_trial_is_sized_for_its_last_look(result):
    fixed, watched = (result.plan(0.1, arms=[1], sequential=s)["n"].sum() for s in (False, True))
    assert watched / fixed == pytest.approx(((3.05 + 0.84) / (1.96 + 0.84)) ** 2, rel=0.03)


def test_the_command_monitors_a_log(tmp_path):
    frame = log(fading=0.1)
    frame.to_csv(file := tmp_path / "log.csv", index=False, date_format="%d %b %Y")
    roles = f"analyze {file} --outcome y --treatment arm --covariates x --learner constant"
    roles += f" --no-policy --out {tmp_path}/out"
    done = CliRunner().invoke(main, f"{roles} --propensity p --assigned-at day --sequential")
    assert done.exit_code == 0, done.output
    said = " ".join(done.output.split())
    assert "Arm 2 can be stopped" in said or "The test can stop" in said
    assert "The effect of arm 1 is fading" in said
    expected = mc.analyze(frame, *ASKED, "p", assigned_at="day").ate(sequential=True)
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out/ate.csv")["lower"], expected["lower"])
    assert len(pd.read_csv(tmp_path / "out/monitor.csv")) == 16
    assert "--assigned-at" in CliRunner().invoke(main, f"{roles} --randomized --repeats 1").output
