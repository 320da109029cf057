"""What AutoLearner promises, each on a study that is built to test that one thing."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import ShuffleSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from studies import trial

import multicate as mc
from multicate import (
    AutoLearner,
    BoostedRLearner,
    DRLearner,
    InputError,
    MulticateWarning,
    Nuisances,
    SLearner,
    TLearner,
    analyze,
    fit_nuisances,
)
from multicate.metrics import mpehe

BOTH = pytest.mark.parametrize("kind", [AutoLearner, BoostedRLearner])


def fit(X, y, t, kind=AutoLearner, settings=None, **data):
    data = {"propensity": "randomized"} | data
    return kind(**{"cv": 3, "random_state": 0} | (settings or {})).fit(X, y, treatment=t, **data)


def draw(n, p, arms, seed=0, shares=None):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n, p)), rng.choice(arms, n, p=shares), rng.normal(size=n)


def error(model, X, truth):
    return mpehe(model.predict(X).to_numpy(), np.column_stack(truth))


def test_constant_effects_stay_nearly_constant():
    x, t, noise = draw(2000, 8, 3)
    model = fit(x, np.sin(2 * x[:, 0]) + x[:, 1] + t + noise, t)
    assert model.predict(x).std().max() < 0.06


def test_the_table_of_candidates():
    x, t, noise = draw(600, 3, 2)
    table = fit(x, 2 * t * x[:, 0] + noise, t).candidates_.set_index("candidate")
    assert list(table.index) == ["constant", "smooth", "surfaces", "boosted"]
    assert table["weight"].sum() == pytest.approx(1)
    assert table["weight"].min() >= 0
    assert table.loc["constant", "weight"] < 0.05
    assert table.loc[["constant", "smooth"], "loss"].tolist() == pytest.approx([2, 1], rel=0.15)


def test_three_hundred_rows():
    x, t, noise = draw(300, 5, 3)
    model = fit(x, x[:, 1] + (t == 1) * (1 + x[:, 0]) + noise, t)
    assert error(model, x, [1 + x[:, 0], np.zeros(300)]) < 0.35


def test_hundreds_of_covariates():
    x, t, noise = draw(800, 200, 2)
    tau = x[:, 150] ** 2
    assert error(fit(x, x[:, 7] + t * tau + noise, t), x, [tau]) < 0.35


def test_the_smooth_candidate_survives_many_arms_and_covariates():
    x, t, noise = draw(600, 101, 10)
    model = fit(
        x,
        3 * (t % 2) * x[:, 60] + noise,
        t,
        settings={"treatment_encoding": "categorical", "cv": 2},
    )
    loss = model.candidates_.set_index("candidate")["loss"]
    assert loss["smooth"] < 0.97 * loss["constant"]


def test_categories_and_gaps():
    x, t, noise = draw(2000, 2, 2)
    X = pd.DataFrame({"shop": np.resize(list("abcdefgh"), 2000), "age": x[:, 0]})
    X.loc[x[:, 1] > 0.5, "age"] = np.nan
    tau = 2.0 * X["shop"].isin(["b", "g"]) - 1.5 * X["age"].isna()
    assert error(fit(X, t * tau + noise, t), X, [tau]) < 0.25


def test_a_skewed_covariate_with_a_wild_value():
    x, t, noise = draw(2000, 2, 2)
    income, tau = np.exp(2 * x), x[:, 0]
    income[0, 0] = 1e12
    assert error(fit(income, t * tau + noise, t), income, [tau]) < 0.3


def test_heavy_tails():
    x, t, _ = draw(3000, 4, 2)
    noise = np.random.default_rng(1).standard_t(1.5, 3000)
    effects = fit(x, t * x[:, 0] + noise, t).predict(x)[1]
    assert np.std(effects - x[:, 0]) < 0.25


def test_a_mostly_zero_outcome_keeps_its_large_values():
    """All of the effect lies in the tail, so clipping must not remove it."""
    x, t, _ = draw(6000, 2, 2)
    y = (np.random.default_rng(1).random(6000) < 0.05) * (20 + 60 * t)
    assert fit(x, y, t).predict(x)[1].mean() == pytest.approx(3, abs=0.8)


def test_a_rare_event_that_is_common_in_one_group():
    """Newton's first step on the logit scale overshoots here by a factor of ten."""
    x, t, _ = draw(5000, 3, 2)
    group = x[:, 0] > 1.8
    p = np.where(group, 0.3 + 0.4 * t, 0.003)
    X = np.column_stack([x[:, 1:], group])
    outcomes = fit(X, np.random.default_rng(1).random(5000) < p, t).predict_outcomes(X)
    assert outcomes.stack().between(0, 1).all()
    assert outcomes[group].mean().tolist() == pytest.approx([0.3, 0.7], abs=0.12)
    assert outcomes[~group].mean().max() < 0.01


def test_a_binary_outcome_that_one_covariate_settles():
    x, t, _ = draw(600, 2, 2)
    model = fit(x, expit(50 * x[:, 0]) > 0.5, t)
    assert model.predict(x).abs().mean().item() < 0.02


def test_a_small_arm_borrows_from_a_large_one():
    x, t, noise = draw(3000, 4, 3, shares=[0.5, 0.49, 0.01])
    effects = fit(x, (t > 0) * x[:, 0] + noise, t).predict(x)
    assert np.std(effects[2] - x[:, 0]) < 0.35


def test_doses_borrow_at_their_real_spacing():
    x, rank, noise = draw(1500, 3, 12)
    doses = np.array([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 50, 100]) / 50
    y, truth = doses[rank] * (1 + x[:, 0]) + noise, np.outer(doses[1:], 1 + x[:, 0])
    ordered = fit(x, y, doses[rank])
    unordered = fit(x, y, doses[rank], settings={"treatment_encoding": "categorical"})
    assert error(ordered, x, truth) < min(0.1, error(unordered, x, truth))


def test_numbers_that_are_mere_codes():
    x, t, noise = draw(3000, 3, 12)
    slopes = np.resize([0, 1, -1], 12)
    model = fit(x, slopes[t] * (1 + x[:, 0]) + noise, t)
    assert error(model, x, np.outer(slopes[1:], 1 + x[:, 0])) < 0.2


def test_copied_rows_are_not_mistaken_for_evidence():
    x, t, noise = draw(200, 5, 2)
    rows = np.arange(200).repeat(10)
    model = fit(x[rows], (t + noise)[rows], t[rows], groups=rows)
    assert model.predict(x).std().item() < 0.15


def test_the_number_of_cores_changes_nothing():
    x, t, noise = draw(1500, 3, 3)
    y = 2.0 * (x[:, 0] > 0) + t * (x[:, 1] > 0.5) + noise
    one, two = (fit(x, y, t, settings={"n_jobs": jobs}).predict(x) for jobs in (1, 2))
    assert np.allclose(one, two, atol=1e-6)


@BOTH
def test_rows_of_no_weight_have_no_say(kind):
    x, t, noise = draw(900, 2, 2)
    weight, y = np.arange(900) % 3 > 0, t * x[:, 0] + noise
    fits = [fit(x, np.where(weight, y, junk), t, kind, sample_weight=weight) for junk in (0, 1e6)]
    assert np.allclose(fits[0].predict(x), fits[1].predict(x), atol=1e-6)


@BOTH
@pytest.mark.parametrize("columns", [0, 2])
def test_no_useful_covariates_and_no_noise(kind, columns):
    t = np.arange(90) % 3
    model = fit(np.ones((90, columns)), 5.0 * t, t, kind, propensity=None)
    assert np.allclose(model.predict(np.ones((1, columns))), [5, 10], atol=0.05)


@BOTH
def test_the_smallest_study_allowed(kind):
    x, _, noise = draw(10, 3, 2)
    t = np.arange(10) % 2
    model = kind(random_state=0).fit(x, 10 * t + noise, treatment=t)
    assert model.predict(x)[1].between(7, 13).all()


@BOTH
@pytest.mark.parametrize("cv", ["full", ShuffleSplit(1, test_size=0.6, random_state=0)])
def test_other_strategies(kind, cv):
    X, y, t = trial()
    model = fit(X, y, t, kind, {"control": "none", "cv": cv})
    assert model.predict(X).mean().tolist() == pytest.approx([1, 3], abs=0.3)
    if kind is AutoLearner:
        assert ("surfaces" in set(model.candidates_["candidate"])) == (cv != "full")


def test_nuisances_given_as_arrays_or_fitted_apart():
    X, y, t = trial()
    rows = {"X": X, "y": y, "treatment": t}
    shared = fit_nuisances(**rows, stack=True, random_state=0)
    auto = AutoLearner(control="none", random_state=0)
    alone = auto.fit(**rows).predict(X)
    assert auto.fit(**rows, nuisances=shared).predict(X).equals(alone)
    arrays = Nuisances.from_arrays(**rows, r=shared.r, mu=shared.mu)
    assert mpehe(auto.fit(**rows, nuisances=arrays).predict(X), alone) < 0.1
    plain = SLearner(control="none", random_state=0)
    assert plain.fit(**rows, nuisances=shared).predict(X).equals(plain.fit(**rows).predict(X))


def fast_wave(x):
    return np.sin(40 * x[:, :1])


def test_a_users_learner_gets_the_weight_that_it_earns():
    x, t, noise = draw(800, 2, 2)
    informed = DRLearner(
        effect_model=make_pipeline(FunctionTransformer(fast_wave), LinearRegression())
    )
    candidates = {"informed": informed, "plain": TLearner(outcome_model=LinearRegression())}
    model = fit(x, 2 * t * fast_wave(x)[:, 0] + noise, t, settings={"candidates": candidates})
    assert model.candidates_.set_index("candidate").loc["informed", "weight"] > 0.8
    assert error(model, x, [2 * fast_wave(x)]) < 0.3
    assert not hasattr(informed, "arms_")


def test_listed_candidates_are_named_after_their_class():
    X, y, t = trial(150)
    twice = [TLearner(outcome_model=LinearRegression())] * 2
    model = fit(X, y, t, settings={"control": "none", "candidates": twice})
    assert model.candidates_["candidate"].tolist()[-2:] == ["TLearner 1", "TLearner 2"]


@pytest.mark.parametrize(
    ("kind", "settings", "message"),
    [
        (AutoLearner, {"candidates": [LinearRegression()]}, "wrap a regressor"),
        (AutoLearner, {"candidates": "smooth"}, "list or a dict"),
        (AutoLearner, {"candidates": {"smooth": TLearner()}}, "Rename 'smooth'"),
        (AutoLearner, {"treatment_encoding": "numeric"}, "no order"),
        (BoostedRLearner, {"learning_rate": 0}, "learning_rate"),
        (BoostedRLearner, {"max_depth": 2.5}, "max_depth"),
    ],
)
def test_bad_settings(kind, settings, message):
    with pytest.raises(InputError, match=message):
        fit(*trial(60), kind, {"control": "none"} | settings)


def test_a_trials_propensities_stay_at_its_shares():
    x, t, noise = draw(1000, 10, 3, shares=[0.6, 0.3, 0.1])
    r = fit_nuisances(x, noise, treatment=t, stack=True, cv=3, random_state=0).r
    assert abs(r - np.bincount(t) / 1000).max() < 0.005


def test_the_analysis_effects_are_out_of_fold():
    """Each fold's rows lie on the line of a different fit."""
    x, t, noise = draw(400, 1, 2)
    frame = pd.DataFrame({"x": x[:, 0], "t": t, "y": 3 * t * x[:, 0] + noise})
    result = analyze(frame, "y", "t", propensity="randomized", n_jobs=1, exclude=[])
    assert isinstance(result.model, AutoLearner)
    slopes = [
        np.polyfit(x[rows, 0], result.effects[1][rows], 1)[0]
        for rows in (result.nuisances.folds == k for k in range(5))
    ]
    assert slopes == pytest.approx([3] * 5, abs=0.3)
    assert np.ptp(slopes) > 0.02


def test_a_warning_points_at_the_users_line():
    x, _, noise = draw(300, 1, 2)
    with pytest.warns(MulticateWarning, match="Poor overlap") as caught:
        fit(x, noise, x[:, 0] > 0, propensity=None)
    assert caught[0].filename == __file__


def revenue(n, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, 5))
    return rng, x, np.exp(1 + 0.6 * x[:, 0] - 0.4 * x[:, 1])


@pytest.mark.parametrize("sign", [1, -1])
def test_an_effect_that_multiplies_is_learnt_as_one_number(sign):
    rng, x, baseline = revenue(3000)
    t = rng.integers(2, size=3000)
    y = sign * rng.gamma(4, baseline * (1 + 0.5 * t) / 4)
    model = AutoLearner(random_state=0, intervals=True).fit(
        x, y, treatment=t, propensity="randomized"
    )
    truth = sign * baseline / 2
    assert np.sqrt(np.mean((model.predict(x)[1] - truth) ** 2)) < 0.2 * truth.std()
    lower, upper = (limit[1].to_numpy() for limit in model.predict_interval(x))
    assert np.mean((lower < truth) & (truth < upper)) > 0.9
    width = upper - lower
    assert width[baseline > 6].mean() > 2 * width[baseline < 1.5].mean()
    # Far beyond the study, a log link must not explode.
    assert abs(model.predict(50 * x)[1]).max() < 3 * abs(y).max()


@pytest.mark.parametrize("sites", [False, True])
def test_a_small_arm_seen_in_a_corner_keeps_its_own_surface(sites, tmp_path):
    rng, x, baseline = revenue(4000)
    t = (rng.random(4000) < 0.4 * np.exp(-baseline)).astype(int)
    y, truth = rng.normal(np.where(t, 2, baseline)), 2 - baseline
    if sites:  # which get fixed effects
        x = (
            pd.DataFrame(x)
            .assign(site=pd.Categorical(rng.integers(20, size=4000)))
            .rename(columns=str)
        )
    with pytest.warns(mc.MulticateWarning, match="mostly rows with high '?0'? and low '?1"):
        model = AutoLearner(random_state=0, intervals=True).fit(x, y, treatment=t)
    effects = model.predict(x)[1]
    assert np.sqrt(np.mean((effects - truth) ** 2)) < 0.3 * truth.std()
    lower, upper = (limit[1] for limit in model.predict_interval(x))
    assert np.mean((lower < truth) & (truth < upper)) > 0.9
    explained = model.explain(x[:20]).groupby("row")["contribution"].sum()
    np.testing.assert_allclose(explained, effects[:20], atol=1e-8)
    mc.save(model, tmp_path / "model")
    loaded = mc.load(tmp_path / "model")
    np.testing.assert_array_equal(loaded.predict_interval(x)[0][1], lower)
