"""Censored times, gaps, quantiles and scorecards."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import ShuffleSplit
from studies import LEARNERS, make

import multicate as mc
from multicate.analysis._evidence import evidence_of
from multicate.nuisances import _assignment

QUICK = {"learner": mc.ConstantLearner(), "cv": 2, "repeats": 1, "n_jobs": 1}
BARE = {"covariates": [], "propensity": "randomized", **QUICK}
TIME = mc.Survival("days", status="died", horizon=2)
pytestmark = pytest.mark.filterwarnings("error::multicate.MulticateWarning")


def near(table, truth, most_se):
    assert (abs(table["estimate"] - truth) < 3 * table["se"]).all(), table
    assert table["se"].max() < most_se


def restricted_mean(rate):
    return -np.expm1(-2 * rate) / rate


@pytest.fixture(scope="module")
def frame():
    """The drug halves the frail's hazard. They get it most, and leave soonest when they do."""
    rng = np.random.default_rng(0)
    frail = rng.integers(2, size=3000)
    drug = rng.binomial(1, 0.35 + 0.3 * frail)
    event = rng.exponential(1 / np.where(frail, 1.2 - 0.6 * drug, 0.2))
    lost = rng.exponential(1 / (0.1 + 0.6 * frail * drug))
    early = frail + drug + rng.normal(size=3000)
    y = early + 0.5 * rng.normal(size=3000)
    table = pd.DataFrame({"frail": frail, "drug": drug, "early": early, "whole": y})
    seen = rng.random(3000) < 0.2 + 0.8 * expit(2 * early - 2)
    return table.assign(
        days=np.minimum(event, lost), died=event <= lost, y=np.where(seen, y, np.nan)
    )


@pytest.fixture(scope="module")
def survival(frame):
    return mc.analyze(frame, TIME, "drug", covariates=["frail"], **QUICK | {"learner": None})


GAIN = restricted_mean(0.6) - restricted_mean(1.2)


def test_censoring_that_follows_the_arm_and_a_covariate_is_allowed_for(frame, survival):
    near(survival.ate(), GAIN / 2, 0.035)
    curves = survival.survival_curves([1, 2])
    rates = [np.where(frame["frail"], rate, 0.2) for rate in (1.2, 0.6)]
    truth = [np.exp(-rate * t).mean() for rate in rates for t in (1, 2)]
    near(curves, truth, 0.025)
    blind = mc.analyze(frame, TIME, "drug", exclude=[], **BARE).ate()
    assert blind["upper"][0] < GAIN / 2


def test_a_survival_outcome_reaches_rows_tests_and_policies(survival):
    rows = pd.DataFrame({"frail": [0, 1]})
    assert np.allclose(survival.model.predict(rows)[1], [0, GAIN], atol=0.12)
    assert survival.heterogeneity()["p"][0] < 0.01
    assert survival.policy(costs={1: 0.2}, value=1).assign(rows).tolist() == [0, 1]


def test_quantiles_of_a_censored_time(survival):
    def lower_quartile(rate):
        times = np.linspace(0, 2, 2001)
        return times[np.argmax(np.exp(-0.2 * times) + np.exp(-rate * times) < 1.5)]

    near(survival.quantile_effects(0.25), lower_quartile(0.6) - lower_quartile(1.2), 0.08)
    with pytest.raises(mc.InputError, match="lower quantile"):
        survival.quantile_effects(0.9)


@pytest.mark.parametrize("kind", LEARNERS)
@pytest.mark.filterwarnings("ignore::multicate.MulticateWarning")
def test_every_learner_takes_a_censored_time(kind, frame, survival):
    options = {"covariates": ["frail"], "nuisances": survival.nuisances, "n_jobs": 1}
    learner = getattr(mc, type(make(kind)).__name__)()
    model = mc.analyze(frame, TIME, "drug", learner=learner, exclude=[], **options).model
    low, high = model.predict(pd.DataFrame({"frail": [0, 1]}))[1]
    assert abs((low + high) / 2 - GAIN / 2) < 0.08
    assert high > low or isinstance(model, mc.ConstantLearner)


def test_the_curve_ends_at_the_arms_mean_and_never_rises(frame):
    alive = mc.Survival("days", status="died", horizon=1, measure="probability")
    result = mc.analyze(frame[:800], alive, "drug", covariates=["frail"], **QUICK)
    curves, columns = result.survival_curves(), ["estimate", "lower", "upper"]
    assert np.allclose(curves.query("time == 1")[columns], result.arm_means()[columns])
    assert (curves.groupby("arm")["estimate"].diff().dropna() <= 1e-12).all()
    band = result.survival_curves(simultaneous=True).query("time > 0")
    assert (band["lower"] < curves["lower"][band.index]).all()


def test_a_horizon_of_one_is_no_probability(frame):
    result = mc.analyze(frame, mc.Survival("days", "died", 1), "drug", exclude=[], **BARE)
    with pytest.raises(mc.InputError, match="yes/no"):
        result.ate(scale="odds_ratio")


@pytest.mark.parametrize(
    ("labels", "event"),
    [((0, 1), None), (("no", "Yes"), None), ((1, 2), 2), (("alive", "Dead"), "dead")],
)
def test_any_coding_of_the_status_gives_one_answer(frame, labels, event):
    coded = frame.assign(died=np.where(frame["died"], labels[1], labels[0]))
    found = mc.analyze(
        coded, mc.Survival("days", "died", 2, event=event), "drug", exclude=[], **BARE
    )
    assert found.ate().equals(mc.analyze(frame, TIME, "drug", exclude=[], **BARE).ate())


@pytest.mark.parametrize(
    ("change", "horizon", "words"),
    [
        ({"died": lambda f: f["died"] + 1}, 2, "holds 1, 2.*event"),
        ({"died": lambda f: np.where(f["died"], "dead", "alive")}, 2, "holds 'alive', 'dead'"),
        ({"days": lambda f: f["days"] - 0.5}, 2, "negative time"),
        ({"days": pd.Timestamp("2024-01-01")}, 2, "not a date"),
        ({"died": lambda f: f["died"] & (f["days"] < 3)}, 500, "past the follow-up"),
        ({"died": 0}, 2, "No row has an event"),
        ({}, -1, "horizon is -1"),
    ],
)
def test_bad_times_are_refused_by_name(frame, change, horizon, words):
    with pytest.raises(mc.InputError, match=words):
        mc.analyze(
            frame.assign(**change), mc.Survival("days", "died", horizon), "drug", exclude=[], **BARE
        )


def test_thin_follow_up_and_a_doubtful_status_draw_warnings():
    rng = np.random.default_rng(0)
    event, lost = rng.exponential(10, 2000), rng.exponential(0.5, 2000)
    rows = pd.DataFrame(
        {"days": np.minimum(event, lost), "died": event <= lost, "drug": [0, 1] * 1000}
    )
    with pytest.warns(mc.MulticateWarning, match="Follow-up is thin"):
        mc.analyze(rows, TIME, "drug", exclude=[], **BARE)
    short = rows.assign(days=event.clip(max=1.9), died=event < 1.9)
    with pytest.warns(mc.MulticateWarning, match="past the follow-up|is thin") as caught:
        mc.analyze(short, TIME, "drug", exclude=[], **BARE)
    assert "flat from then on" in str(caught[0].message)
    with pytest.warns(mc.MulticateWarning, match="suggests that it marks censoring"):
        mc.analyze(
            rows.assign(censored=rows["died"]),
            mc.Survival("days", "censored", 0.5),
            "drug",
            exclude=[],
            **BARE,
        )


def test_later_columns_fill_the_gaps_and_do_nothing_else(frame):
    rows = frame[["frail", "drug", "early", "y"]]
    result = mc.analyze(rows, mc.Incomplete("y", given=["early"]), "drug", exclude=[], **QUICK)
    near(result.ate(), 1, 0.06)
    near(result.quantile_effects([0.25]), 1, 0.12)
    assert (result.covariates, result.ate()["n"][0]) == (["frail"], 3000)
    with pytest.warns(mc.MulticateWarning, match="declared Incomplete"):
        complete = mc.analyze(rows, "y", "drug", covariates=["frail"], **QUICK)
    assert complete.ate()["upper"][0] < 0.98
    with pytest.raises(mc.InputError, match="Incomplete"):
        complete.bounds()
    with pytest.raises(mc.InputError, match="does not predate"):
        result.ate(by="early")


def test_an_outcome_with_no_gaps_is_the_plain_one(frame):
    options = {"covariates": ["frail"], **QUICK}
    result = mc.analyze(frame, mc.Incomplete("whole", ["early"]), "drug", exclude=[], **options)
    assert np.allclose(
        result.ate(), mc.analyze(frame, "whole", "drug", exclude=[], **options).ate()
    )


def test_a_column_that_records_the_gap_draws_a_warning(frame):
    rows = frame.assign(came=frame["y"].notna())
    with pytest.warns(mc.MulticateWarning, match="chance of a recorded outcome"):
        mc.analyze(rows, mc.Incomplete("y", "came"), "drug", exclude=[], **BARE)


@pytest.mark.parametrize("outcome", [TIME, mc.Incomplete("y", ["early"]), mc.Incomplete("y")])
def test_own_models_and_a_single_split_work(frame, outcome):
    options = {
        "outcome_model": LinearRegression(),
        "cv": ShuffleSplit(1, test_size=0.5, random_state=0),
    }
    result = mc.analyze(frame[:1000], outcome, "drug", covariates=["frail"], **QUICK | options)
    near(result.ate(), GAIN / 2 if outcome is TIME else 1, 0.2)


def test_lee_bounds_are_the_trimmed_means_whichever_arm_loses_more():
    rng = np.random.default_rng(1)
    y = rng.normal(size=(2000, 3))
    y[:200, 0] = y[:600, 2] = np.nan
    rows = pd.DataFrame(y).melt(var_name="arm", value_name="y")
    found = mc.analyze(rows, mc.Incomplete("y"), "arm", exclude=[], **BARE).bounds()
    control, more, fewer = (np.sort(each[~np.isnan(each)]) for each in y.T)
    expected = [
        [more[:1800].mean() - control.mean(), more[-1800:].mean() - control.mean()],
        [fewer.mean() - control[-1400:].mean(), fewer.mean() - control[:1400].mean()],
    ]
    assert np.allclose(found[["least", "most"]], expected, atol=0.005)
    assert ((found["least"] - found["lower"]).between(0.05, 0.1)).all()


def test_worst_case_bounds_fill_the_gaps_with_the_limits():
    y = np.array([[1.0] * 30 + [0] * 60 + [np.nan] * 10, [1.0] * 50 + [0] * 30 + [np.nan] * 20])
    rows = pd.DataFrame(np.tile(y, 10).T).melt(var_name="arm", value_name="y")
    result = mc.analyze(rows, mc.Incomplete("y"), "arm", exclude=[], **BARE)
    assert np.allclose(result.bounds("range")[["least", "most"]], [0.1, 0.4], atol=0.005)
    with pytest.raises(mc.InputError, match="hold all the outcomes"):
        result.bounds("range", limits=(0, 0.5))


@pytest.mark.parametrize("repeats", [1, 2])
def test_a_scorecard_fits_the_propensities_once_and_changes_no_estimate(
    frame, monkeypatch, repeats
):
    fits, stack = [], _assignment.stack_propensities
    monkeypatch.setattr(_assignment, "stack_propensities", lambda *a: fits.append(1) or stack(*a))
    outcomes, rows = ["whole", TIME, mc.Incomplete("y", ["early"])], frame[:900]
    rows = rows.assign(frail=rows["frail"] + rows.index / 1e6)  # rows that tie may swap folds
    options = QUICK | {"repeats": repeats, "learner": mc.LinearRLearner()}
    card = mc.scorecard(rows, outcomes, "drug", minimize=["whole"], exclude=[], **options)
    assert (len(fits), list(card), card["y"].covariates) == (
        repeats,
        ["whole", "days", "y"],
        ["frail"],
    )
    alone = [mc.analyze(rows, each, "drug", covariates=["frail"], **options) for each in outcomes]
    together = card.ate().drop(columns="outcome")
    pd.testing.assert_frame_equal(together, pd.concat([r.ate() for r in alone], ignore_index=True))
    assert pickle.loads(pickle.dumps(card))["days"].effects.equals(alone[1].effects)
    assert [evidence_of(result).summary.minimize for result in card.values()] == [
        True,
        False,
        False,
    ]


def test_outcomes_with_different_gaps_still_hold_together(frame):
    rows = frame.assign(most=frame["whole"].mask(frame.index % 50 == 0))
    card = mc.scorecard(rows, ["whole", "most"], "drug", exclude=[], **BARE)
    table = card.ate(simultaneous=True)
    assert table["n"].tolist() == [3000, 2940]
    assert ((table["upper"] - table["estimate"]) / table["se"]).between(1.96, 2.06).all()
    with pytest.raises(KeyError, match="Did you mean 'most'"):
        card["mots"]


def test_lifts_and_odds_ratios_match_a_two_by_two_table():
    counts = pd.DataFrame({"arm": [0, 0, 1, 1], "y": [1, 0, 1, 0], "n": [200, 800, 300, 700]})
    result = mc.analyze(counts, "y", "arm", frequency="n", exclude=[], **BARE)
    odds, lift = (result.ate(scale=scale).iloc[0] for scale in ("odds_ratio", "lift"))
    woolf = np.exp(
        np.log(12 / 7) + stats.norm.ppf([0.025, 0.975]) * np.sqrt((1 / counts["n"]).sum())
    )
    assert np.allclose([odds["estimate"], lift["estimate"]], [12 / 7, 0.5], atol=0.005)
    assert np.allclose(odds[["lower", "upper"]].astype(float), woolf, atol=0.005)
    assert lift["lower"] == pytest.approx(result.ate(scale="ratio")["lower"][0] - 1)


ACTG = ["age", "wtkg", "karnof", "preanti", "symptom", "cd40", "cd80"]


@pytest.mark.parametrize(
    ("measure", "means", "errors"),
    [
        ("mean", [827.9, 921.0, 918.4, 902.6], [12.1, 8.4, 8.7, 9.1]),
        ("probability", [0.630, 0.792, 0.787, 0.758], [0.022, 0.019, 0.019, 0.019]),
    ],
)
def test_actg175_agrees_with_kaplan_meier_and_is_no_wider(reference, measure, means, errors):
    rows = pd.read_csv(reference("data/actg175.txt"), sep=r"\s+")
    outcome = mc.Survival("days", status="cens", horizon=1000, measure=measure)
    raw = mc.analyze(rows, outcome, "arms", exclude=[], **BARE).arm_means()
    assert np.allclose(raw[["estimate", "se"]].T, [means, errors], rtol=0.03)
    found = mc.analyze(
        rows, outcome, "arms", exclude=[], **BARE | {"covariates": ACTG, "cv": 5}
    ).arm_means()
    assert (abs(found["estimate"] - means) < errors).all()
    assert (found["se"] <= raw["se"]).all()


def test_gaps_may_depend_on_the_arm_that_was_taken():
    rng = np.random.default_rng(0)
    keen, arm = rng.normal(size=3000), np.tile([0, 1], 1500)
    took = arm * (keen > 0)
    y = np.where(rng.random(3000) < 0.6 * (arm - took), np.nan, keen + took)
    rows = pd.DataFrame({"arm": arm, "took": took, "y": y})
    near(
        mc.analyze(
            rows, mc.Incomplete("y"), "arm", received="took", exclude=[], **BARE
        ).complier_effects(),
        1,
        0.09,
    )


def test_quantiles_and_bounds_keep_to_rows_that_could_have_had_each_arm():
    rng = np.random.default_rng(0)
    site = np.repeat([0, 1], 1000)
    arm = np.where(site, 1, np.tile([0, 1], 1000))
    rows = pd.DataFrame({"site": site, "arm": arm, "y": 5 * site + arm + rng.normal(size=2000)})
    rows.loc[:9, "y"] = np.nan
    with pytest.warns(mc.MulticateWarning, match="no chance"):
        result = mc.analyze(rows, mc.Incomplete("y"), "arm", strata="site", exclude=[], **QUICK)
    near(result.quantile_effects([0.5, 0.9]), 1, 0.15)
    assert np.allclose(result.bounds()[["least", "most"]], result.ate()["estimate"][0], atol=0.02)


def test_rare_events_are_counted_as_events_and_not_as_survivors():
    died = np.isin(np.arange(200), [0, 2, *range(1, 60, 2)])
    rows = pd.DataFrame({"arm": np.arange(200) % 2, "died": died, "days": 3.0 - 2 * died})
    outcome = mc.Survival("days", status="died", horizon=2, measure="probability")
    with pytest.warns(mc.MulticateWarning, match="Arm 0 has 2 events in 100 rows"):
        mc.analyze(rows, outcome, "arm", exclude=[], **BARE).ate()


@pytest.mark.parametrize("design", ["strata", "propensity"])
@pytest.mark.parametrize("lost", ["gaps", "censoring"])
def test_losses_may_depend_on_the_design_alone(design, lost):
    rng = np.random.default_rng(0)
    site = rng.integers(2, size=6000)
    chance = np.where(site, 0.6, 0.4)
    arm = 1 * (rng.random(6000) < chance)
    y = 1 + 4 * site + arm + rng.random(6000)
    gone = rng.random(6000) < 0.7 * site * arm
    rows = pd.DataFrame({"site": site, "arm": arm, "died": ~gone})
    if lost == "gaps":
        rows["y"], outcome = np.where(gone, np.nan, y), mc.Incomplete("y")
    else:
        rows["y"], outcome = np.where(gone, 0.5, y), mc.Survival("y", "died", horizon=7)
    given = {"strata": "site", "propensity": pd.DataFrame({0: 1 - chance, 1: chance})}
    result = mc.analyze(rows, outcome, "arm", covariates=[], **{design: given[design]}, **QUICK)
    near(result.ate(), 1, 0.1)
