"""Intervals, best arms, explanations and modifiers for single rows."""

import io
import json
import pickle
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure
from scipy.special import expit
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures

import multicate as mc
from multicate.cli import main
from multicate.models._compiling import CompiledModel
from multicate.report import plot_effect_curves, plot_explanation
from multicate.study._covariates import Covariates

pytestmark = pytest.mark.usefixtures("short_curves")
LEARNERS = [
    getattr(mc, name) for name in mc.__all__ if name.endswith("Learner") and name != "Learner"
]
SEEDED = {"control": "none", "random_state": 0}


def offers(n, seed=0, shares=(0.45, 0.45, 0.1)):
    """Return a trial in which a's effect follows x, and b's holds only in the north."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.uniform(-1, 1, (n, 3)), columns=["x", "z", "idle"])
    X["region"] = rng.choice(["north", "south", "west"], n)
    truth = pd.DataFrame({"a": 2 * X["x"], "b": 1.5 * (X["region"] == "north") - 0.5})
    arm = rng.choice(["none", "a", "b"], n, p=shares)
    y = X["z"] + truth["a"] * (arm == "a") + truth["b"] * (arm == "b") + rng.normal(size=n) / 2
    return X, y, arm, truth


X, Y, ARM, _ = offers(1200)
NEW, _, _, TRUTH = offers(400, seed=1)


@pytest.fixture(scope="module")
def result():
    frame = X.assign(y=Y, arm=ARM)
    return mc.analyze(
        frame, "y", "arm", "none", propensity="randomized", intervals=True, n_jobs=1, exclude=[]
    )


@pytest.fixture(scope="module")
def model(result):
    return result.model


def test_intervals_hold_most_rows_effects_and_are_not_idly_wide(model):
    lower, upper = model.predict_interval(NEW)
    assert ((lower <= TRUTH) & (upper >= TRUTH)).to_numpy().mean() > 0.9
    assert (upper - lower).to_numpy().mean() < 0.8
    assert np.allclose((lower + upper) / 2, model.predict(NEW))


def test_intervals_widen_outside_the_data_and_with_the_level(model):
    def width(rows, **options):
        lower, upper = model.predict_interval(rows, **options)
        return (upper - lower).mean()

    assert (width(NEW.assign(x=2.0)) > 3 * width(NEW)).all()
    assert (width(NEW, alpha=0.01) > 1.25 * width(NEW)).all()


@pytest.mark.filterwarnings("ignore::multicate.MulticateWarning")
@pytest.mark.parametrize("kind", [mc.AutoLearner, mc.TLearner])
def test_intervals_widen_where_an_arm_is_rare(kind):
    rng = np.random.default_rng(0)
    treated = (rng.random(len(X)) < np.where(X["region"] == "west", 0.04, 0.5)).astype(int)
    learner = kind(intervals=True, random_state=0)
    learner.fit(X, treated + rng.normal(size=len(X)), treatment=treated)
    lower, upper = learner.predict_interval(NEW)
    width = (upper - lower)[1].groupby(NEW["region"] == "west").mean()
    assert width[True] > 1.3 * width[False]


def test_an_interval_between_two_arms_is_the_mirror_of_the_reverse(model):
    (lower, upper), (low, high) = (model.predict_interval(NEW, versus=k) for k in "ab")
    assert list(lower) == ["b", "none"]
    assert np.allclose(lower["b"], -high["a"])
    assert np.allclose(upper["b"], -low["a"])


def test_best_arms_hold_the_best_and_rule_out_the_clearly_worse(model):
    values, best = TRUTH.assign(none=0.0), model.best_arms(NEW)
    assert list(best) == ["a", "b", "none"]
    assert best.to_numpy()[np.arange(len(NEW)), values.to_numpy().argmax(axis=1)].mean() > 0.95
    assert 1 <= best.sum(axis=1).min() <= best.sum(axis=1).mean() < 1.5
    worst = model.best_arms(NEW, minimize=True).to_numpy()
    assert worst[np.arange(len(NEW)), values.to_numpy().argmin(axis=1)].mean() > 0.95


def test_asking_for_intervals_changes_no_prediction():
    plain = mc.AutoLearner(cv=2, **SEEDED).fit(X[:400], Y[:400], treatment=ARM[:400])
    both = clone(plain).set_params(intervals=True).fit(X[:400], Y[:400], treatment=ARM[:400])
    assert plain.predict(NEW).equals(both.predict(NEW))
    assert not hasattr(plain, "predict_interval")
    with pytest.raises(mc.InputError, match="intervals=True"):
        plain.best_arms(NEW)
    with pytest.raises(mc.InputError, match="Fit it again"):
        plain.set_params(intervals=True).predict_interval(NEW)


@pytest.mark.parametrize("kind", LEARNERS)
def test_every_learner_gives_intervals_and_reasons_from_its_modifiers(kind, tmp_path):
    learner = kind(intervals=True, modifiers=["region", "x"], **SEEDED)
    learner.set_params(**{"cv": 2} if "cv" in learner.get_params() else {})
    learner.fit(X[:600], Y[:600], treatment=ARM[:600], propensity="randomized")
    rows = NEW[["x", "region"]][:40]
    effects, (lower, upper) = learner.predict(rows), learner.predict_interval(rows)
    assert ((lower < effects) & (effects < upper)).all(axis=None)
    sums = learner.explain(rows).groupby(["row", "arm"])["contribution"].sum().unstack()
    assert np.allclose(sums, effects, atol=1e-12)
    mc.save(learner, tmp_path / "model")
    for copy in (mc.load(tmp_path / "model"), pickle.loads(pickle.dumps(learner))):
        assert np.allclose(copy.predict_interval(rows)[1], upper)
        assert np.allclose(
            copy.explain(rows)["contribution"], learner.explain(rows)["contribution"]
        )


def test_a_yes_no_outcome_keeps_its_intervals_within_one_and_its_reasons_summing():
    won = np.where(ARM == "a", X["x"] > 0, X["x"] < 0)[:500]
    learner = mc.DRLearner(intervals=True, cv=2, **SEEDED).fit(X[:500], won, treatment=ARM[:500])
    lower, upper = learner.predict_interval(NEW)
    assert (lower.min(axis=None), upper.max(axis=None)) == (-1, 1)
    sums = learner.explain(NEW).groupby(["row", "arm"])["contribution"].sum().unstack()
    assert np.allclose(sums, learner.predict(NEW), atol=1e-12)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"intervals": "yes"}, "True or False"),
        ({"modifiers": ["regoin"]}, "region"),
        ({"intervals": True}, "10 rows or clusters in each arm"),
    ],
)
def test_bad_settings_name_their_cause(settings, words):
    arm = np.where(np.arange(100) < 7, "a", "none")
    with pytest.raises(mc.InputError, match=words):
        mc.TLearner(**SEEDED, **settings).fit(X[:100], Y[:100], treatment=arm)


def test_a_constant_learners_intervals_allow_for_the_variation_that_it_ignores():
    learner = mc.ConstantLearner(intervals=True, cv=2, **SEEDED).fit(X, Y, treatment=ARM)
    lower, upper = learner.predict_interval(NEW)
    assert ((lower <= TRUTH) & (upper >= TRUTH)).to_numpy().mean() > 0.9


def test_modifiers_of_an_array_are_positions_and_need_no_weights_in_a_trial():
    array = X[["z", "idle", "x"]].to_numpy()
    learner = mc.TLearner(outcome_model=KNeighborsRegressor(20), intervals=True, **SEEDED)
    data = {"treatment": ARM, "propensity": "randomized"}
    learner.set_params(modifiers=[2]).fit(array, Y, **data)
    with pytest.warns(mc.MulticateWarning, match="no column names"):
        assert learner.predict(array).equals(learner.predict(array[:, [2]]))
    assert np.corrcoef(learner.predict(array)["a"], X["x"])[0, 1] > 0.9
    assert learner.score(array, Y, **data) > -0.4
    for wrong, words in (([2, 0], "in order"), ([False, False, True], "True or False")):
        with pytest.raises(mc.InputError, match=words):
            learner.set_params(modifiers=wrong).fit(array, Y, **data)


@pytest.mark.filterwarnings("ignore::multicate.MulticateWarning")
def test_a_stratum_without_an_arm_does_not_pass_its_baseline_off_as_an_effect():
    west = X["region"] == "west"
    frame = X.assign(arm=np.where(west & (ARM == "a"), "none", ARM), y=X["z"] + 5 * west)
    roles = {"strata": "region", "modifiers": ["x"], "cv": 2, "n_jobs": 1}
    found = mc.analyze(frame, "y", "arm", "none", list(X), **roles)
    assert found.model.predict(NEW).abs().max(axis=None) < 0.1
    with pytest.raises(mc.InputError, match="unlike rows"):
        mc.analyze(frame, "y", "arm", "none", list(X), mc.TLearner(), **roles)


def test_no_rows_give_empty_tables(model):
    assert model.predict_interval(NEW[:0])[0].shape == (0, 2)
    assert model.best_arms(NEW[:0]).shape == (0, 3)
    assert model.explain(NEW[:0]).shape == (0, 4)


def test_reasons_credit_each_arms_own_covariate(model):
    table = model.explain(NEW[:100].set_axis([f"id{k}" for k in range(100)]))
    assert list(table) == ["row", "arm", "covariate", "contribution"]
    assert table.iloc[0, :3].tolist() == ["id0", "a", "(baseline)"]
    size = (
        table[table["covariate"] != "(baseline)"]
        .groupby(["arm", "covariate"])["contribution"]
        .std()
    )
    assert size.unstack().idxmax(axis=1).to_dict() == {"a": "x", "b": "region"}
    alone = model.explain(NEW[3:4])["contribution"]
    assert np.allclose(alone, table[table["row"] == "id3"]["contribution"], atol=1e-6)


def test_reasons_are_the_shapley_values_of_a_model_with_pairwise_terms():
    numbers, quadratic = (
        X[["x", "z", "idle"]],
        make_pipeline(PolynomialFeatures(), LinearRegression()),
    )
    learner = mc.TLearner(outcome_model=quadratic, **SEEDED).fit(numbers, Y, treatment=ARM)
    row, exact = numbers.to_numpy()[0], np.zeros(3)
    for order in permutations(range(3)):
        walked = pd.DataFrame(learner.fit_.effects.background.copy(), columns=numbers.columns)
        for j in order:
            before = learner.predict(walked)["b"].mean()
            walked.iloc[:, j] = row[j]
            exact[j] += (learner.predict(walked)["b"].mean() - before) / 6
    assert np.allclose(learner.explain(numbers[:1]).query("arm == 'b'")["contribution"][1:], exact)


def test_the_compiled_model_predicts_as_its_parts_do(model):
    rows = model._covariates(NEW.assign(x=NEW["x"].mask(NEW.index < 9)))[1]
    plain = model.fit_.effects.values.predict(rows)
    assert np.allclose(CompiledModel(model.fit_.effects.values).predict(rows), plain, atol=1e-6)
    assert np.allclose(np.diff(model.fit_.values(rows)), np.diff(plain), atol=1e-6)
    repeated = Covariates(np.tile(rows.values, (12, 1)), rows.columns)
    assert np.allclose(model.fit_.values(repeated)[-400:], model.fit_.values(rows), atol=1e-6)


@pytest.mark.filterwarnings("ignore::multicate.MulticateWarning")
def test_modifiers_average_over_a_confounder_that_also_changes_the_effect():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.uniform(-1, 1, (4000, 2)), columns=["age", "z"])
    frame["arm"] = (rng.random(4000) < expit(2 * frame["z"] + frame["age"])).astype(int)
    effect = frame["age"] + 2 * frame["z"] ** 2
    frame["y"] = 3 * frame["z"] + frame["arm"] * effect + rng.normal(size=4000) / 2
    found = mc.analyze(frame, "y", "arm", modifiers=["age"], cv=3, repeats=1, n_jobs=1, exclude=[])
    new = pd.DataFrame({"age": np.linspace(-0.9, 0.9, 19)})
    assert np.allclose(found.model.predict(new)[1], new["age"] + 2 / 3, atol=0.15)
    outcomes = found.model.predict_outcomes(new)
    assert abs(outcomes[0].mean()) < 0.15
    assert found.drivers()["covariate"].unique().tolist() == ["age"]
    assert found.covariates == ["age", "z"]


@pytest.mark.filterwarnings("ignore::multicate.MulticateWarning")
@pytest.mark.parametrize("depth", [None, 2])
def test_a_policy_on_modifiers_bars_an_arm_that_some_like_rows_could_not_have(depth):
    frame = X.assign(ill=(X["z"] > 0.8) & (X["region"] == "north"))
    chance = np.where(frame["ill"], 0, 0.5)
    frame["arm"] = np.where(np.random.default_rng(1).random(len(X)) < chance, "drug", "none")
    frame["y"] = X["idle"] + 2 * (frame["arm"] == "drug")
    known = pd.DataFrame({"drug": chance, "none": 1 - chance})
    learner = mc.LinearRLearner()
    found = mc.analyze(
        frame, "y", "arm", "none", None, learner, known, exclude=[], modifiers=["region", "x"], cv=2
    )
    given = found.policy(depth=depth).assign(NEW[["region", "x"]]) == "drug"
    assert given[NEW["region"] != "north"].all()
    assert given[NEW["region"] == "north"].mean() < 0.1


def test_the_plots_show_the_limits(result, model):
    curves = result.effect_curves("x")
    assert ((curves["lower"] < curves["effect"]) & (curves["effect"] < curves["upper"])).all()
    assert len(plot_effect_curves(curves, Figure().subplots()).collections) >= 2
    row = NEW[5:6]
    ax = plot_explanation(
        model.explain(row), Figure().subplots(), interval=model.predict_interval(row)
    )
    drawn = [lines.get_segments()[0][:, 0] for lines in ax.collections]
    assert np.allclose(drawn, pd.concat(model.predict_interval(row)).T)
    with pytest.raises(mc.InputError, match="other rows"):
        plot_explanation(model.explain(row), ax, interval=model.predict_interval(NEW[:2]))


def test_the_commands_carry_intervals_modifiers_and_reasons(tmp_path):
    def run(*words, code=0):
        done = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
        assert done.exit_code == code, done.output
        return done

    X.assign(y=Y, arm=ARM)[:600].to_csv(study := tmp_path / "study.csv", index=False)
    options = ["--outcome=y", "--treatment=arm", "--control=none", "--randomized", "--learner=dr"]
    analysis = [
        "analyze",
        study,
        "--all-covariates",
        *options,
        "--out",
        tmp_path / "out",
        "--intervals",
    ]
    assert "no covariate" in run(*analysis, "--modifiers=y", code=2).stderr
    printed = json.loads(run(*analysis, "--modifiers=X,region", "--json").stdout)
    assert [row["arm"] for row in printed["rows"]] == ["a", "b", "none"]
    page = (tmp_path / "out/report.html").read_text()
    assert 'id="rows"' in page
    assert [page.count(f'"Predicted effects by {name}"') for name in ("x", "region")] == [1, 1]

    rows = NEW[["region", "x"]][:50]
    rows.to_csv(new := tmp_path / "new.csv", index=False)
    scored = pd.read_csv(
        io.StringIO(run("predict", tmp_path / "out", new, "--out=-", "--explain=3").stdout)
    )
    saved = mc.load(tmp_path / "out")
    lower, upper = saved.predict_interval(rows)
    assert np.allclose(
        scored[["lower_a", "lower_b", "upper_a", "upper_b"]], np.hstack([lower, upper])
    )
    assert "reason_3" not in scored
    reasons = saved.explain(rows).set_index(["row", "arm", "covariate"])["contribution"]
    keys = list(zip(scored.index, scored["explained_arm"], scored["reason_1"], strict=True))
    assert np.allclose(reasons[keys], scored["contribution_1"])
    assert (scored["contribution_1"].abs() >= scored["contribution_2"].abs()).all()
    treated = scored["recommended_arm"] != "none"
    assert scored["explained_arm"][treated].equals(scored["recommended_arm"][treated])
