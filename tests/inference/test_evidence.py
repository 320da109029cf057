"""Averages, subgroups, projections, intervals and tests of heterogeneity."""

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, PolynomialFeatures
from sklearn.tree import DecisionTreeRegressor
from studies import trial

import multicate as mc
from multicate import InputError, MulticateWarning

X, y, t = trial()
FRAME = X.assign(y=y, arm=t)


def analyse(frame=FRAME, **settings):
    quick = {"learner": mc.ConstantLearner(), "outcome_model": LinearRegression(), "n_jobs": 1}
    design = {"control": "none", "propensity": "randomized", "covariates": ["x", "z"]}
    return mc.analyze(frame, "y", "arm", exclude=[], **quick | design | settings)


@pytest.fixture(scope="module")
def result():
    extra = {"side": np.where(X["x"] > 0, "right", None), "n": X.index % 2, "rare": X.index < 6}
    dates = pd.date_range("2020-01-01", periods=600)
    return analyse(FRAME.assign(day=dates, spend=np.maximum(X["x"] - 1, 0), **extra))


def test_one_arm_against_another(result):
    forth, back = (result.ate(versus=v).set_index("arm").loc[a] for a, v in ("ba", "ab"))
    assert forth["estimate"] == pytest.approx(2, abs=0.3)
    assert forth["se"] == pytest.approx(np.sqrt(2 / 200), rel=0.1)
    assert (back["estimate"], back["se"]) == pytest.approx((-forth["estimate"], forth["se"]))


def test_copies_of_a_row_add_no_precision():
    few = FRAME.iloc[:200].assign(row=range(200))
    copied = analyse(few.loc[few.index.repeat(10)], groups="row")
    alone = analyse(few)
    for ask in ({}, {"among": "a"}, {"by": "x"}):
        assert np.allclose(copied.ate(**ask)["se"], alone.ate(**ask)["se"], rtol=0.15)
    assert np.allclose(copied.projection()["se"], alone.projection()["se"], rtol=0.15)


def test_the_contrasts_are_differences_of_the_means(result):
    means = result.arm_means().set_index("arm")["estimate"]
    assert means.to_dict() == pytest.approx({"none": 0, "a": 1, "b": 3}, abs=0.2)
    pairs = result.ate(pairwise=True)
    assert np.allclose(
        pairs["estimate"], means[pairs["arm"]].values - means[pairs["versus"]].values
    )


def test_the_effect_among_another_arms_recipients():
    """The surfaces miss the curve, so a subset's mean score would be far off."""
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 6000)
    r = pd.DataFrame({"a": 0.05 + 0.6 * x**2, "b": 0.3, "none": 0.65 - 0.6 * x**2})
    arm = r.columns[(rng.random((6000, 1)) > r.cumsum(axis=1).to_numpy()).sum(axis=1)]
    frame = pd.DataFrame(
        {"x": x, "z": 0, "arm": arm, "y": 6 * x**2 * (arm == "b") + rng.normal(size=6000)}
    )
    row = analyse(frame, propensity=r).ate(among="a").set_index("arm").loc["b"]
    truth = 6 * np.mean(x[arm == "a"] ** 2)
    assert abs(row["estimate"] - truth) < 3 * row["se"] < 0.5
    assert truth > 3
    assert row["n"] == (arm == "a").sum()


def test_statas_effects_among_light_smokers(reference):
    frame = pd.read_csv(reference("data/cattaneo2.csv"))
    for name in frame.select_dtypes(exclude="number").columns.drop("msmoke"):
        frame[name] = frame[name].factorize()[0]

    def using(columns, model):
        return make_pipeline(make_column_transformer(("passthrough", columns)), model)

    logit = LogisticRegression(C=np.inf, solver="newton-cholesky", tol=1e-10)
    found = (
        mc.analyze(
            frame,
            "bweight",
            "msmoke",
            "0 daily",
            ["fbaby", "mage", "mmarried", "prenatal1", "foreign", "medu"],
            mc.ConstantLearner(),
            outcome_model=using(["fbaby", "mage", "mmarried", "prenatal1"], LinearRegression()),
            propensity_model=using(["fbaby", "foreign", "medu", "mmarried"], logit),
            cv="full",
            min_propensity=0,
            n_jobs=1,
        )
        .ate(among="1–5 daily")
        .set_index("arm")["estimate"]
    )
    expected = {"1–5 daily": -156.7646, "6–10 daily": -209.2045, "11+ daily": -220.3197}
    assert found.to_dict() == pytest.approx(expected, abs=0.1)


def test_ratios():
    shifted = analyse(FRAME.assign(y=y + 2))
    ratio, means = shifted.ate(scale="ratio"), shifted.arm_means().set_index("arm")
    assert np.allclose(ratio["estimate"], means["estimate"][["a", "b"]] / means["estimate"]["none"])
    relative = means["se"] / means["estimate"]
    assert np.allclose(
        ratio["se"] / ratio["estimate"], np.hypot(relative[["a", "b"]], relative["none"]), rtol=0.05
    )
    assert np.allclose(ratio["lower"] * ratio["upper"], ratio["estimate"] ** 2)
    with pytest.raises(InputError, match=r"positive means.*'none'"):
        analyse(FRAME.assign(y=y - 0.5)).ate(scale="ratio")
    with pytest.warns(MulticateWarning, match="not clearly above zero"):
        analyse(FRAME.assign(y=y - y[t == "none"].mean() + 0.1)).ate(scale="ratio")


def test_simultaneous_intervals_lie_between_single_and_bonferroni(result):
    ask = {"pairwise": True, "by": "x"}
    single, joint = result.ate(**ask), result.ate(**ask, simultaneous=True)
    widest = result.ate(**ask, alpha=0.05 / len(single))
    assert ((single["upper"] < joint["upper"]) & (joint["upper"] < widest["upper"])).all()
    assert ((single["p"] < joint["p"]) & (joint["p"] <= len(single) * single["p"])).all()
    assert joint["estimate"].equals(single["estimate"])


@pytest.mark.parametrize(
    ("by", "labels"),
    [
        ("side", ["right", "(missing)"]),
        (
            "day",
            [
                "2020-01-01 to 2020-05-29",
                "2020-05-30 to 2020-10-26",
                "2020-10-27 to 2021-03-25",
                "2021-03-26 to 2021-08-22",
            ],
        ),
    ],
)
def test_subgroups_are_named(result, by, labels):
    table = result.ate(by=by)
    assert list(table)[:3] == [by, "arm", "versus"]
    assert table[by].unique().tolist() == labels
    assert table["n"].sum() == 2 * 600


def test_awkward_subgroups(result):
    assert result.ate(by="spend")["n"].tolist()[::2] == [(X["x"] <= 1).sum(), (X["x"] > 1).sum()]
    assert result.ate(by=["n", "side"])["n (group)"].tolist() == [0] * 4 + [1] * 4
    with pytest.warns(MulticateWarning, match="rare = True"):
        table = result.ate(by="rare", simultaneous=True)
    assert table[["estimate", "lower", "p"]].isna().all(axis=1).tolist() == [
        False,
        False,
        True,
        True,
    ]


def test_subgroups_follow_their_rows_when_some_are_left_out():
    high = X["x"] > 0
    frame = FRAME.assign(
        y=(y + 5 * high * (t == "a")).mask(X.index % 7 == 0), high=high, w=X.index % 5 > 0
    )
    table = analyse(frame.set_axis([0] * 600), weights="w").ate(by="high")
    assert table["estimate"].tolist() == pytest.approx([1, 3, 6, 3], abs=0.6)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        ({"by": "sid"}, "Did you mean 'side'"),
        ({"by": "arm"}, "among="),
        ({"by": "y"}, "predate"),
        ({"by": X["x"]}, "name of a column"),
        ({"among": "c"}, "not one of the arms"),
        ({"scale": "odds"}, "'difference' or 'ratio'"),
        ({"alpha": 95, "simultaneous": True}, "alpha"),
    ],
)
def test_bad_questions(result, ask, message):
    with pytest.raises(InputError, match=message):
        result.ate(**ask)


def test_a_projection_is_in_the_columns_own_units():
    shop = np.resize(["p", "p", "q", "r"], 600)
    frame = FRAME.assign(
        y=y + (t == "a") * (X["x"] + 2 * (shop == "r")), cents=1e6 + 100 * X["x"], shop=shop
    )
    found = analyse(frame)
    table = found.projection(["cents", "shop"]).query("arm == 'a'").set_index("term")
    assert list(table.index) == ["(intercept)", "cents", "shop=q", "shop=r"]
    assert (abs(table["estimate"] - [1 - 1e4, 0.01, 0, 2]) < 3 * table["se"]).all()
    assert table.loc["cents", "se"] < 0.002
    assert np.allclose(found.projection([])["estimate"], found.ate()["estimate"])
    with pytest.raises(InputError, match="'cents' is constant, or follows"):
        found.projection(["x", "cents"])


def test_columns_that_share_their_gaps_can_be_projected_on():
    terms = analyse(FRAME.assign(**X.mask(X["x"] > 1))).projection()["term"]
    assert terms.unique().tolist() == ["(intercept)", "x", "z", "x missing"]


def test_an_indicator_held_by_few_clusters_draws_a_warning():
    found = analyse(FRAME.assign(site=X.index // 20, few=X.index < 40), groups="site")
    with pytest.warns(MulticateWarning, match="rows or clusters with, or without, 'few'"):
        found.projection("few")


def test_too_few_events_draw_a_warning():
    found = analyse(FRAME.assign(y=(X["z"] > 0) & ((t != "a") | (X["x"] > 0)), low=X["x"] < 0))
    with pytest.warns(MulticateWarning, match=r"'a' has 0 events in \d+ rows for low = True"):
        found.ate(by="low")


def test_only_least_squares_gives_intervals():
    quadratic = make_pipeline(PolynomialFeatures(2), LinearRegression())
    able = [mc.LinearRLearner(), mc.ConstantLearner(), mc.DRLearner(effect_model=quadratic)]
    unable = [
        mc.LinearRLearner(alpha=1),
        mc.DRLearner(),
        mc.DRLearner(effect_model=Ridge()),
        mc.XLearner(effect_model=quadratic),
        mc.AutoLearner(),
    ]
    assert [hasattr(each, "predict_interval") for each in able + unable] == [True] * 3 + [False] * 5
    for learner in able:
        found = analyse(learner=learner)
        lower, upper = found.model.predict_interval(X, versus="a")
        assert np.allclose((lower + upper) / 2, found.model.predict(X, versus="a"))
        assert ((lower["b"] < 2) & (upper["b"] > 2)).mean() > 0.8
        assert 0.3 < (upper - lower)["b"].min() < 0.6


def test_intervals_allow_for_clusters_and_text():
    few = FRAME.iloc[:200].assign(row=range(200), z=np.resize(["p", "q"], 200))
    encoder = make_column_transformer((OneHotEncoder(), ["z"]), remainder="passthrough")
    for learner in (
        mc.LinearRLearner(),
        mc.DRLearner(effect_model=make_pipeline(encoder, LinearRegression())),
    ):
        fits = (
            analyse(few, learner=learner),
            analyse(few.loc[few.index.repeat(10)], groups="row", learner=learner),
        )
        alone, copied = (np.subtract(*each.model.predict_interval(few)).mean() for each in fits)
        assert np.allclose(alone, copied, rtol=0.1)


def test_the_m_learner_needs_known_propensities_for_intervals():
    model = mc.MLearner(control="none", effect_model=LinearRegression(), random_state=0)
    assert model.fit(X, y, treatment=t, propensity="randomized").predict_interval(X)[0].shape == (
        600,
        2,
    )
    with pytest.raises(InputError, match="known propensities"):
        model.fit(X, y, treatment=t).predict_interval(X)


def test_constant_predictions_show_no_heterogeneity(result):
    table = result.heterogeneity()
    assert table["arm"].tolist() == ["a", "b", "all"]
    assert table["p"].eq(1).all()
    assert result.drivers()["importance"].eq(0).all()
    assert result.sorted_groups(3)["n"].between(118, 122).all()


def test_a_learner_that_memorises_noise_finds_nothing():
    found = analyse(learner=mc.DRLearner(effect_model=DecisionTreeRegressor())).heterogeneity()
    assert found["spread"].min() > 1
    assert found["p"].min() > 0.01


def test_the_test_of_all_arms_ignores_the_control():
    frame = FRAME.assign(y=y + 0.3 * X["x"] * (t == "b"))
    tables = [
        analyse(frame, learner=mc.LinearRLearner(), control=c).heterogeneity()
        for c in ("none", "b")
    ]
    assert tables[0]["p"].iloc[-1] == pytest.approx(tables[1]["p"].iloc[-1])


def test_hillstroms_first_driver(reference):
    frame = pd.read_csv(reference("data/hillstrom.csv")).drop(columns=["conversion", "spend"])
    found = mc.analyze(
        frame, "visit", "segment", "No E-Mail", propensity="randomized", cv=3, n_jobs=1, exclude=[]
    )
    assert found.drivers().query("arm == 'Womens E-Mail'")["covariate"].iloc[0] == "womens"
    by = found.ate(by="womens").query("arm == 'Womens E-Mail'")
    assert by["estimate"].tolist() == pytest.approx([0.011, 0.073], abs=0.004)
