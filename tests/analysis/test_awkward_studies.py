"""Studies as people really have them give the right answer, or a warning that names the cause."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.special import expit
from sklearn.linear_model import LinearRegression, LogisticRegression
from xgboost import XGBRegressor

import multicate as mc
from multicate import InputError, MulticateWarning
from multicate.analysis._reporting import build_report
from multicate.cli import main
from multicate.cli._selection import meets
from multicate.inference._averages import Scores
from multicate.inference._contrasts import Estimand, estimate_contrasts
from multicate.inference._populations import Subgroups
from multicate.nuisances._assignment import Assignment
from multicate.nuisances._nuisances import NuisanceSettings, wrap_nuisances
from multicate.policy._allocation import best_assignment
from multicate.policy._objective import PolicyObjective
from multicate.policy._policy import rule_of
from multicate.runtime._partition_sums import LocalParts
from multicate.study._study import make_study

pytestmark = [
    pytest.mark.filterwarnings("ignore::multicate.MulticateWarning"),
    pytest.mark.usefixtures("short_curves"),
]


def quick(frame, control="none", **settings):
    usual = {"learner": mc.ConstantLearner(), "outcome_model": LinearRegression(), "n_jobs": 1}
    return mc.analyze(frame, "y", "arm", control, exclude=[], **usual | settings)


def trial(n=600, seed=0, arms=("none", "a")):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"x": rng.normal(size=n), "arm": rng.choice(arms, n)})
    return frame.assign(y=rng.normal(size=n))


def words(result, policy=None):
    found = build_report(result, policy).data["findings"]
    return " ".join(text for each in found for text in (each["headline"], *each["details"]))


def unadjusted(y, arm, **design):
    """Return the table for the last arm against the first, with no covariates."""
    study = make_study(np.empty((len(y), 0)), y, arm, **design)
    mu = np.full(study.known.shape, y.mean())
    scores = Scores.of(study, wrap_nuisances(study, study.known, mu))
    contrast = np.diff(np.eye(len(study.arms))[[0, -1]], axis=0)
    return estimate_contrasts(LocalParts(Subgroups.of(scores)), Estimand(contrast), study).table()


def sites(count, size, seed=0):
    rng = np.random.default_rng(seed)
    site = np.repeat(np.arange(count), size)
    u = rng.normal(size=count)[site]
    frame = pd.DataFrame({"site": site, "x": rng.normal(size=len(u))})
    frame["arm"] = np.where(rng.random(len(u)) < expit(u), "a", "none")
    return frame.assign(y=2 * u + (frame["arm"] == "a") + 0.5 * rng.normal(size=len(u)))


@pytest.mark.parametrize(
    ("count", "size", "text", "design"),
    [
        (30, 60, True, {"covariates": ["site", "x"], "groups": "site"}),
        (30, 60, False, {"covariates": ["x"], "groups": "site"}),
        (200, 9, True, {}),
        (200, 9, False, {}),
        (600, 3, True, {"covariates": ["site", "x"], "groups": "site"}),
    ],
)
def test_a_site_that_confounds_is_adjusted_for(count, size, text, design):
    frame = sites(count, size)
    frame["site"] = frame["site"].map("s{}".format) if text else frame["site"]
    row = quick(frame, outcome_model=None, repeats=1, **design).ate().iloc[0]
    assert abs(row["estimate"] - 1) < 3 * row["se"] < 0.2


@pytest.mark.parametrize("kind", [mc.DRLearner, mc.XLearner, mc.AutoLearner])
def test_a_learner_alone_adjusts_for_its_clusters(kind):
    frame = sites(30, 60)
    X = frame[["x"]].assign(site=frame["site"].map("s{}".format))
    model = kind(control="none", random_state=0)
    model.fit(X, frame["y"], treatment=frame["arm"], groups=frame["site"])
    assert abs(model.predict(X)["a"].mean() - 1) < 0.15


@pytest.mark.parametrize("treated", [[1, 0, 0, 0], [1, 1, 0, 0, 0, 0, 0, 0]])
def test_matched_sets_with_a_noisy_arm_have_the_error_of_their_differences(treated):
    rng, arm = np.random.default_rng(0), np.tile(treated, 100)
    stratum = np.arange(len(arm)) // len(treated)
    y = 5 * rng.normal(size=100)[stratum] + rng.normal(size=len(arm)) * (1 + 2 * arm)
    differences = pd.Series(y).groupby([stratum, arm]).mean().unstack().diff(axis=1)[1]
    row = unadjusted(y, arm, strata=stratum).iloc[0]
    assert (row["estimate"], row["se"]) == pytest.approx(
        (differences.mean(), differences.sem()), rel=2e-3
    )
    assert row["upper"] - row["estimate"] == pytest.approx(1.9842 * row["se"], rel=1e-3)


@pytest.fixture(scope="module")
def lacking():
    """Four strata, of which the last two never had arm b, which adds 1."""
    frame = trial(1500, arms=["none", "a", "b"]).assign(quarter=np.resize(list("1234"), 1500))
    frame.loc[(frame["quarter"] > "2") & (frame["arm"] == "b"), "arm"] = "a"
    return frame.assign(y=frame["y"] + 3 * frame["quarter"].astype(int) + (frame["arm"] == "b"))


def test_an_arm_is_compared_within_the_strata_that_had_it(lacking):
    design = {"strata": "quarter", "covariates": []}
    whole, common = quick(lacking, **design), quick(lacking.query("quarter <= '2'"), **design)
    ours, theirs = whole.ate().iloc[1], common.ate().iloc[1]
    assert ours[["estimate", "se"]].tolist() == pytest.approx(
        theirs[["estimate", "se"]].tolist(), rel=0.02
    )
    assert whole.ate()["n"].tolist() == [1500, 750]
    assert "of 1,500 rows, 750 for “b”" in words(whole)
    assert (whole.ate(simultaneous=True)["lower"] < whole.ate()["lower"]).all()


def test_an_arm_is_balanced_against_the_rows_that_could_have_had_it(lacking, tmp_path):
    drifting = lacking.assign(x=lacking["x"] + lacking["quarter"].astype(int))
    result = quick(drifting, strata="quarter", covariates=["x"])
    assert result.balance()["after"].abs().max() < 0.1 < result.balance()["before"].abs().max()
    assert result.checks().query("status == 'warning'")["check"].tolist() == ["overlap"]
    assert "The effects leave them out" in words(result)
    assert result.report(tmp_path / "page").read_text("utf-8").count("rows had no chance") == 1


@pytest.fixture(scope="module")
def gap():
    """Nobody aged 45 to 55 got the drug, which adds 1."""
    frame = trial(2000).assign(age=np.linspace(20, 80, 2000))
    frame.loc[frame["age"].between(45, 55), "arm"] = "none"
    return frame.assign(y=frame["y"] + (frame["arm"] == "a"))


def test_a_gap_that_a_logit_cannot_see_is_barred(gap):
    with pytest.warns(MulticateWarning, match=r"never seen where.*leaves those rows out"):
        result = quick(gap, propensity_model=LogisticRegression())
    treated, inside = result.policy().assign(gap) == "a", gap["age"].between(45, 55)
    assert treated[inside].mean() == 0 < 0.97 < treated[~inside].mean()
    assert "get the best of the others, whatever the tree says" in repr(result.policy(depth=1))


def test_a_gap_that_the_design_does_not_declare_is_left_out_too(gap):
    assert "The effects leave them out" in words(quick(gap, propensity="randomized"))


def test_a_trim_removes_rows_and_one_below_the_floor_warns():
    frame, rng = trial(2000), np.random.default_rng(1)
    frame["arm"] = np.where(rng.random(2000) < expit(4 * frame["x"]), "a", "none")
    with pytest.warns(MulticateWarning, match="Poor overlap"):
        result = quick(frame, propensity_model=LogisticRegression())
    with warnings.catch_warnings(action="error"):
        assert result.ate(trim=0.05)["n"][0] < 1500
    with pytest.warns(MulticateWarning, match="Give a trim above the floor"):
        assert result.ate(trim=0.02)["n"][0] == 2000


@pytest.mark.parametrize(("count", "check"), [(400, "rare categories"), (1200, "many categories")])
def test_rare_categories_are_never_listed_as_passed(count, check):
    frame = trial(6 * count).assign(town=[f"t{k % count}" for k in range(6 * count)])
    table = quick(frame, propensity="randomized").checks()
    found = table[table["check"].str.endswith("categories")]
    assert check in set(found["check"])
    assert set(zip(found["status"], found["subject"], strict=True)) == {("warning", "town")}


def test_a_past_quarter_bars_no_arm_unless_it_is_a_covariate(lacking):
    rule = quick(lacking, strata="quarter", covariates=["x"]).policy()
    assert (rule.assign(lacking[["x"]]) == "b").all()
    assert rule_of(rule).verdict == "is not shown to pay"
    by_site = quick(lacking, strata="quarter", covariates=["x", "quarter"]).policy()
    assert ((by_site.assign(lacking) == "b") == (lacking["quarter"] <= "2")).all()


def test_exclusions_that_no_column_shows_draw_a_warning(lacking):
    late = (lacking["quarter"] > "2").to_numpy()[:, None]
    chances = np.where(late, [2 / 3, 0, 1 / 3], 1 / 3)
    with pytest.warns(MulticateWarning, match="gives 'b' to .* rows that had no chance"):
        quick(lacking, covariates=["x"], propensity=chances).policy()


@pytest.mark.parametrize("amount", ["lognormal", "hundred"])
def test_a_rare_skewed_outcome_gives_few_false_findings(amount):
    rng, arm = np.random.default_rng(1), np.arange(4000) % 10 == 0
    size = (lambda: rng.lognormal(0, 1.2, 4000)) if amount == "lognormal" else (lambda: 100.0)
    rate = 0.03 if amount == "lognormal" else 0.01
    draws = ((rng.random(4000) < rate) * size() for _ in range(200))
    table = pd.concat([unadjusted(y, arm, propensity="randomized") for y in draws])
    assert 0.005 < (table["p"] < 0.05).mean() <= 0.06
    assert ((table["p"] < 0.05) == (table["lower"] * table["upper"] > 0)).all()


def test_extreme_skew_draws_a_warning():
    frame = trial(1000)
    frame["y"] = np.where(frame.index < 12, 4.0 ** np.minimum(frame.index, 11), 0)
    with pytest.warns(MulticateWarning, match="so skewed"):
        quick(frame, propensity="randomized").ate()


def test_an_arm_of_eight_events_in_eight_rows_stays_within_bounds():
    frame = trial(400).assign(arm=["a"] * 8 + ["none"] * 392)
    frame["y"] = (frame["arm"] == "a") | (frame["y"] + frame["x"] > 0)
    result = quick(frame, propensity="randomized")
    mean, effect = result.arm_means().iloc[0], result.ate().iloc[0]
    assert 0.5 < mean["lower"] < 0.8 < 0.95 < mean["estimate"] <= mean["upper"] <= 1
    assert 1e-4 < effect["p"] < 0.1
    lower, upper = result.model.predict_interval(frame, alpha=1e-12)
    assert lower.min().min() >= -1
    assert upper.max().max() <= 1


@pytest.mark.parametrize("seed", range(4))
def test_a_ratio_against_no_events_is_always_refused(seed):
    frame = trial(seed=seed, arms=["none", "a", "b"])
    frame["y"] = (frame["y"] + frame["x"] > 1) & (frame["arm"] != "none")
    with pytest.raises(InputError, match="'none' is 0"):
        quick(frame, propensity="randomized", outcome_model=None).ate(scale="ratio")


def test_in_sample_nuisances_draw_a_warning_unless_they_are_rigid():
    with pytest.warns(MulticateWarning, match="in sample.*voids the intervals"):
        quick(trial(400), propensity="randomized", cv="full", outcome_model=XGBRegressor())
    checks = quick(trial(400), propensity="randomized", cv="full").checks().set_index("check")
    assert checks.loc["in-sample nuisances", "status"] == "passed"


def test_uneven_weights_are_not_called_adequate():
    frame, rng = trial(1000), np.random.default_rng(1)
    frame["arm"] = np.where(rng.random(1000) < expit(1.5 * frame["x"]), "a", "none")
    told = words(quick(frame, propensity_model=LogisticRegression()))
    assert "may be a little too narrow" in told
    assert "adequate" not in told


@pytest.mark.parametrize("low", [0.0, 0.01, 0.2])
def test_propensities_that_restate_the_arm_are_refused(low):
    frame = trial()
    with pytest.raises(InputError, match="restate the arm"):
        quick(frame, propensity=pd.get_dummies(frame["arm"]).astype(float).clip(low, 1 - low))


@pytest.mark.parametrize("learner", [mc.AutoLearner(), mc.TLearner(), mc.MLearner()])
def test_the_rows_effects_average_to_the_average_effect(learner):
    frame = trial(arms=["none", "a", "b"])
    frame["y"] = np.exp(2 * frame["y"]) + (frame["arm"] == "a")
    result = quick(frame, propensity="randomized", learner=learner)
    for effects in (result.effects, result.model.predict(frame)):
        assert np.allclose(effects.mean(), result.ate()["estimate"])


def test_class_weights_are_named_and_a_winning_single_arm_is_not_beaten():
    frame, rng = trial(3000), np.random.default_rng(1)
    frame["y"] = rng.random(3000) < 0.05 + 0.1 * (frame["arm"] == "a")
    learner = mc.TLearner(outcome_model=LogisticRegression(class_weight="balanced"))
    with pytest.warns(MulticateWarning, match="class weights"):
        result = quick(frame, propensity="randomized", learner=learner)
    rule = result.policy(costs={"a": 0.03}, value=1)
    assert result.effects["a"].mean() == pytest.approx(0.1, abs=0.025)
    assert "not shown to pay" in repr(rule)
    assert "Personalising is not shown to pay" in words(result, rule)


def test_a_rule_is_valued_at_its_own_shares():
    frame = trial(1500, arms=["none", "a", "b"])
    frame["y"] += 0.3 * (frame["arm"] == "a")
    result = quick(frame, propensity="randomized")
    table, ate = result.policy().evaluation, result.ate().iloc[0]
    over_control = table[table["versus"] == "none"].iloc[0]
    assert over_control[["estimate", "se"]].tolist() == pytest.approx([ate["estimate"], ate["se"]])
    best = table[table["kind"] == "best"].iloc[0]
    assert (best["versus"], best["estimate"], best["se"]) == ("a", 0, 0)


def test_valuing_a_rule_on_its_own_rows_draws_a_warning():
    frame = trial()
    result = quick(
        frame, propensity="randomized", learner=mc.TLearner(outcome_model=XGBRegressor())
    )
    with pytest.warns(MulticateWarning, match="learnt from these very rows"):
        result.evaluate(result.policy(depth=2).assign(frame).to_numpy())
    with warnings.catch_warnings(action="error"):
        result.evaluate(np.where(frame["x"] > 0.3, "a", "none"))


def test_a_batch_that_breaks_the_budget_is_told_by_how_much():
    frame = trial(2000)
    frame["y"] += (frame["arm"] == "a") * frame["x"]
    result = quick(frame, propensity="randomized", learner=mc.LinearRLearner())
    rule, new = result.policy(costs={"a": 1}, budget=0.1), trial(500, seed=1)
    with warnings.catch_warnings(action="error"):
        rule.assign(new)
    with pytest.warns(MulticateWarning, match=r"is 1\d\d over the budget of 50"):
        rule.assign(new.assign(x=new["x"] + 1))


def test_covariates_that_move_together_are_named_together():
    frame, rng = trial(2000), np.random.default_rng(1)
    frame["idle"], frame["other"] = frame["x"] + 0.33 * rng.normal(size=2000), rng.normal(size=2000)
    frame["y"] += (frame["arm"] == "a") * frame["x"]
    told = words(quick(frame, propensity="randomized", learner=mc.LinearRLearner()))
    assert "mostly with “x” or “idle” (which the data cannot tell apart)." in told


def test_a_table_of_counts():
    people = trial(4000).assign(x=lambda f: f["x"].round().clip(-1, 1), y=lambda f: f["y"] > 0)
    cells = people.value_counts().reset_index(name="people")
    counted = quick(cells, frequency="people", propensity="randomized")
    expected = quick(people, propensity="randomized").ate()
    assert np.allclose(
        counted.ate()[["estimate", "se", "n"]], expected[["estimate", "se", "n"]], atol=1e-3
    )
    with pytest.warns(MulticateWarning, match="give the column as frequency"):
        quick(cells, weights="people", propensity="randomized")
    with pytest.raises(InputError, match="must count units"):
        quick(cells.assign(people=0.5), frequency="people")


def test_trimming_keeps_the_rows_where_both_arms_had_a_chance():
    frame, rng = trial(2000), np.random.default_rng(1)
    chance = expit(3 * frame["x"])
    frame["arm"] = np.where(rng.random(2000) < chance, "a", "none")
    result = quick(frame, propensity={"a": chance, "none": 1 - chance})
    kept = chance.between(0.1, 0.9).to_numpy()
    row, scores = result.ate(trim=0.1).iloc[0], -np.diff(result.scores[kept])
    assert row["n"] == kept.sum()
    assert (row["estimate"], row["se"]) == pytest.approx(
        (scores.mean(), scores.std(ddof=1) / kept.sum() ** 0.5)
    )
    with pytest.raises(InputError, match="trim is 2"):
        result.ate(trim=2)


def test_the_direction_is_said_once():
    frame = trial().assign(y=lambda f: f["y"] + (f["arm"] == "a"))
    result = quick(frame, propensity="randomized", minimize=True)
    assert result.policy().shares["none"] == result.policy(minimize=False).shares["a"] == 1
    assert result.evaluate("none")["estimate"][0] > 0.5
    assert "a lower “y” as better" in words(result)


def test_evaluate_takes_the_whole_table_with_a_repeated_index():
    frame = trial().set_axis(np.arange(600) // 2)
    frame.iloc[:7, 2] = np.nan
    result, arms = (
        quick(frame, propensity="randomized"),
        frame["x"].gt(0).map({True: "a", False: "none"}),
    )
    expected = result.evaluate(arms.to_numpy()[7:])
    assert result.evaluate(arms).equals(expected)
    assert result.evaluate(arms.to_numpy()).equals(expected)
    with pytest.raises(InputError, match="takes the label of one arm"):
        result.ate(among=frame)


def test_effects_nearly_proportional_to_costs_are_allocated_within_the_gap():
    rng = np.random.default_rng(0)
    costs = np.r_[0, rng.uniform(1, 10, 7)]
    gains = costs * (1 + 1e-3 * rng.normal(size=(50, 8)))
    arm = best_assignment(gains, PolicyObjective(costs, np.ones(8), budget=3.0))
    assert costs[arm].sum() <= 150 < gains[np.arange(50), arm].sum() + 0.1 * costs.max()


def command(*words):
    done = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def analyzed(frame, folder, *options):
    frame.to_csv(folder / "study.csv", index=False)
    roles = "--outcome y --treatment arm --control none --learner constant --json --repeats 1"
    roles += " --all-covariates" * ("--covariates" not in options)
    return json.loads(
        command("analyze", folder / "study.csv", *roles.split(), "--out", folder, *options)
    )


def test_the_command_chooses_rows_and_says_whose_the_effects_are(lacking, tmp_path):
    options = "--covariates", "x", "--randomized", "--arms", "none,B", "--trim", "0.1"
    printed = analyzed(lacking, tmp_path, *options, "--where", "quarter<3", "--where", "x > -1")
    kept = lacking.query("quarter < '3' and x > -1 and arm != 'a'")
    assert [(row["arm"], row["n"]) for row in printed["ate"]] == [("b", len(kept))]
    assert "rows with quarter<3 and x > -1." in " ".join(printed["findings"][0]["details"])


@pytest.mark.parametrize(
    ("zone", "sign", "text", "expected"),
    [
        (None, ">", "2024-01-10", [False, True, False]),
        ("Asia/Tokyo", ">", "2024-01-10", [False, True, False]),
        ("Asia/Tokyo", "=", "2024-01-09 23:00", [True, False, False]),
        ("Asia/Tokyo", "=", "2024-01-09T16:00Z", [False, True, False]),
        ("Asia/Tokyo", ">", "soon", "Give a date"),
        (None, ">", "2024-01-10T00:00Z", "Leave the zone out"),
    ],
)
def test_a_condition_on_times_heeds_their_zone(zone, sign, text, expected):
    times = pd.Series(pd.to_datetime(["2024-01-09 23:00", "2024-01-10 01:00", None]))
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            meets(times.dt.tz_localize(zone), sign, text)
    else:
        assert meets(times.dt.tz_localize(zone), sign, text).tolist() == expected


def test_one_adjusted_p_and_one_list_of_checks_everywhere(tmp_path):
    frame = trial(3000, arms=["none", "a", "b"])
    frame = frame.drop(frame.index[frame["arm"] == "a"][:200])
    printed = analyzed(frame, tmp_path, "--shares", "none=1,a=1,b=1")
    shares = dict.fromkeys(["none", "a", "b"], 1 / 3)
    result = quick(frame, propensity=shares, outcome_model=None, repeats=1)
    page, expected = (
        (tmp_path / "report.html").read_text("utf-8"),
        result.ate(simultaneous=True)["p"],
    )
    assert np.allclose(pd.read_csv(tmp_path / "ate.csv")["p_adjusted"], expected)
    assert all(f"<td>{p:.3f}</td>" in page for p in expected)
    assert [(c["check"], c["status"]) for c in printed["checks"]] == list(
        zip(*result.checks().T.values[:2], strict=True)
    )
    assert "Rows may have been lost" in printed["checks"][0]["message"]
    assert all(f"<dt>{name.capitalize()}</dt>" in page for name in result.checks()["check"])


def test_the_smoking_study_has_one_verdict_and_steady_estimates(reference):
    frame = pd.read_csv(reference("data/cattaneo2.csv"))
    names = "mmarried mhisp foreign alcohol deadkids mage medu fage fedu mrace fbaby prenatal1"
    settings = {"covariates": names.split(), "learner": mc.ConstantLearner(), "n_jobs": 1}
    runs = [
        mc.analyze(rows, "bweight", "msmoke", "0 daily", random_state=seed, exclude=[], **settings)
        for seed, rows in enumerate([frame, frame.sort_values("mage")])
    ]
    first, second = (run.checks().set_index("check") for run in runs)
    assert first.loc["overlap"].equals(second.loc["overlap"])
    assert first.loc["balance", ["status", "subject"]].tolist() == ["warning", "medu"]
    assert (
        abs(runs[0].ate()["estimate"] - runs[1].ate()["estimate"]) < 0.3 * runs[0].ate()["se"]
    ).all()


def test_small_sites_give_what_a_within_site_regression_gives():
    gaps = []
    for seed in range(4):
        rng, site = np.random.default_rng(seed), np.repeat(np.arange(200), 9)
        level = rng.normal(size=200)[site]
        frame = pd.DataFrame({"site": [f"s{k}" for k in site], "x": rng.normal(size=1800)})
        frame["arm"] = rng.binomial(1, 1 / (1 + np.exp(-level)))
        frame["y"] = 2 * level + frame["arm"] + 0.5 * rng.normal(size=1800)
        found = mc.analyze(
            frame, "y", "arm", learner=mc.ConstantLearner(), repeats=1, n_jobs=1, exclude=[]
        )
        within = frame["arm"] - frame.groupby("site")["arm"].transform("mean")
        gaps.append(found.ate()["estimate"].item() - within @ frame["y"] / (within @ within))
    assert abs(np.mean(gaps)) < 0.012  # a third of a standard error


@pytest.mark.parametrize("seed", [1, 2])
def test_a_trace_of_misfit_does_not_make_years_of_schooling_a_site(reference, seed):
    frame = pd.read_csv(reference("data/cattaneo2.csv"))
    names = "mmarried mhisp foreign alcohol deadkids mage medu fage fedu mrace fbaby prenatal1"
    study = make_study(frame[names.split()], frame["bweight"], frame["msmoke"])
    assert Assignment(study, NuisanceSettings(stack=True, random_state=seed)).site is None


def test_penns_sixth_arm_is_compared_in_its_quarters_and_each_rule_has_its_own_gain(reference):
    frame = pd.read_csv(reference("data/penn_jae.dat"), sep=r"\s+")
    frame["quarter"] = frame.filter(regex=r"^q\d").idxmax(axis=1)
    frame = frame.rename(columns={"inuidur1": "y", "tg": "arm"})
    names = ["female", "black", "dep", "recall", "agelt35", "agegt54", "lusd"]
    settings = {"covariates": names, "strata": "quarter", "learner": mc.LinearRLearner()}
    result = quick(frame, 0, minimize=True, **settings)
    sixth = result.ate().iloc[-1]
    assert (sixth["n"], sixth["se"]) == (9601, pytest.approx(0.34, abs=0.02))
    assert result.checks().query("status == 'warning'")["check"].tolist() == ["overlap"]
    rules = [result.policy(depth=depth) for depth in (None, 2, 4)]
    assert not any(rule_of(rule).barred for rule in rules)
    assert len({rule.evaluation["estimate"].iloc[-2].round(3) for rule in rules}) == 3


def test_hillstroms_spend_is_decided_as_its_headline_says(reference):
    frame = pd.read_csv(reference("data/hillstrom.csv")).drop(columns=["visit", "conversion"])
    result = mc.analyze(
        frame, "spend", "segment", "No E-Mail", propensity="randomized", n_jobs=1, exclude=[]
    )
    assert np.allclose(result.effects.mean(), result.ate()["estimate"])
    for cost in (0.2, 0.1):
        rule = result.policy(costs={"Mens E-Mail": cost, "Womens E-Mail": cost}, value=0.3)
        assert rule.shares["Mens E-Mail"] > 0.6
    best, *same = rule.evaluation.query("versus == 'Mens E-Mail'")["estimate"]
    assert same == [best]
    assert abs(best) < 0.03
