"""Contrasts, margins, targets, factors, doses and arms not taken."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import multicate as mc

QUICK = {"learner": mc.ConstantLearner(), "cv": 2, "repeats": 1, "n_jobs": 1}
BARE = {"covariates": [], "propensity": "randomized", **QUICK}
ANY = {"any": {"a": 0.5, "b": 0.5, "none": -1}}
FACTORS, USUAL = mc.Factors(["price", "message"]), {"price": "full", "message": "plain"}
pytestmark = pytest.mark.filterwarnings("error::multicate.MulticateWarning")


def near(table, truth, most_se):
    assert (abs(table["estimate"] - truth) < 3 * table["se"]).all(), table
    assert table["se"].max() < most_se


@pytest.fixture(scope="module")
def frame():
    """From a base of 10, `a` adds 1 for women and 3 for men, and `b` adds 6."""
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"arm": np.tile(["none", "a", "b"], 400), "sex": np.tile(["f", "m"], 600)})
    effect = (rows["arm"] == "a") * np.where(rows["sex"] == "m", 3, 1) + 6 * (rows["arm"] == "b")
    return rows.assign(x=rng.normal(size=1200), y=10 + effect + rng.normal(size=1200))


@pytest.fixture(scope="module")
def result(frame):
    return mc.analyze(frame, "y", "arm", "none", propensity="randomized", exclude=[], **QUICK)


def test_a_pooled_ratio_divides_the_pooled_means(result):
    a, b, none = result.arm_means()["estimate"]
    near(result.contrast(ANY), 4, 0.08)
    assert result.contrast(ANY, scale="lift")["estimate"][0] == pytest.approx(
        (a + b) / 2 / none - 1
    )
    both = result.contrast({**ANY, "b": {"b": 1, "none": -1}}, by="sex", scale="ratio")
    near(both, [1.35, 1.6, 1.45, 1.6], 0.02)
    assert result.contrast({"mean": {"a": 0.33, "b": 0.33, "none": 0.33}})["estimate"][
        0
    ] == pytest.approx((a + b + none) / 3)


@pytest.mark.parametrize(
    ("contrasts", "words"),
    [
        ({"x": {"a": 1, "b": 1, "none": -1}}, "add up to 1"),
        ({"x": {"a": 1, "nome": -1}}, "Did you mean 'none'"),
        ({"a": 1, "none": -1}, "Map some arms"),
        ([1, 0, -1], "Name each one"),
    ],
)
def test_a_slip_in_a_contrast_is_refused(result, contrasts, words):
    with pytest.raises(mc.InputError, match=words):
        result.contrast(contrasts)


def test_margins_give_one_sided_tests_that_agree_with_the_intervals(result):
    for scale in ("difference", "ratio", "lift"):
        row = result.ate(scale=scale).iloc[0]
        for margin, alternative, p in [
            (row["lower"], "greater", 0.025),
            (row["lower"], "less", 0.975),
            (row["upper"], "less", 0.025),
            (row["upper"], "equivalent", 0.025),
            ((row["lower"], 9), "equivalent", 0.025),
            (row["upper"], "two-sided", 0.05),
        ]:
            found = result.ate(scale=scale, margin=margin, alternative=alternative)
            assert found["p"][0] == pytest.approx(p, abs=1e-6)
    with pytest.raises(mc.InputError, match="margin is None"):
        result.ate(alternative="equivalent")


def test_the_joint_test_is_welchs_and_ignores_repeats():
    y = np.random.default_rng(3).normal(size=(300, 4)) * [1, 2, 1, 3] + [0, 0.2, 0.1, 0]
    found = mc.analyze(
        pd.DataFrame(y).melt(var_name="arm", value_name="y"), "y", "arm", exclude=[], **BARE
    )
    test = found.joint_test().iloc[0]
    assert test["p"] == pytest.approx(stats.alexandergovern(*y.T).pvalue, rel=0.15)
    pairs = {(k, j): {k: 1, j: -1} for k in range(4) for j in range(k)}
    again = found.joint_test(pairs).iloc[0]
    assert (again["df"], again["statistic"]) == (3, pytest.approx(test["statistic"]))
    assert found.joint_test({"one": pairs[1, 0]})["p"][0] == pytest.approx(found.ate()["p"][0])


def test_the_interaction_is_found_for_the_arm_that_has_one(result):
    table = result.interaction("sex")
    assert (table["arm"].tolist(), table["df"].tolist()) == (["a", "b", "all"], [1, 1, 2])
    assert (table["p"] < 0.01).tolist() == [True, False, True]
    near(table[:2], [2, 0], 0.16)
    assert table["difference"][0] == "m less f"
    quartiles = result.interaction("x")
    assert quartiles["df"].tolist() == [3, 3, 6]
    assert quartiles["p"].min() > 0.01


def test_effects_carry_over_to_a_target_and_allow_for_its_size(frame, result):
    men = frame.query("sex == 'm'")
    near(result.ate(target=men), [3, 6], 0.12)
    assert np.allclose(result.ate(target=frame)["estimate"], result.ate()["estimate"])
    few = result.ate(target=frame[:10])
    assert few["se"][0] == pytest.approx(1 / 3, abs=0.04)
    assert few["se"][1] < 0.15
    with pytest.warns(mc.MulticateWarning, match="unlike almost all.*'x'"):
        result.ate(target=men.assign(x=men["x"] + 5))
    with pytest.raises(mc.InputError, match="sex"):
        result.ate(target=men[["x"]])


@pytest.fixture(scope="module")
def crossed():
    """A low price adds 1, a bold message 2 and a funny one 0; low and bold together add 3 more."""
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"price": rng.choice(["low", "full"], 1500, p=[0.2, 0.8])})
    rows["message"] = rng.choice(["plain", "bold", "funny"], 1500)
    low, bold = rows["price"] == "low", rows["message"] == "bold"
    return rows.assign(y=low + 2 * bold + 3 * (low & bold) + rng.normal(size=1500))


def test_main_effects_weight_the_other_factors_levels_equally(crossed):
    found = mc.analyze(crossed, "y", FACTORS, USUAL, exclude=[], **BARE)
    table = found.factorial()
    assert table["term"].tolist() == ["price", *["message"] * 2, *["price:message"] * 2]
    assert table["level"].tolist() == ["low", "bold", "funny", "low × bold", "low × funny"]
    near(table, [2, 3.5, 0, 3, 0], 0.2)
    assert found.ate(versus=("low", "bold")).equals(found.ate(versus="price: low, message: bold"))
    with pytest.raises(mc.InputError, match="Say which arm is the control"):
        mc.analyze(crossed, "y", FACTORS, exclude=[], **BARE)
    with pytest.raises(mc.InputError, match="a level for each of 'price', 'message'"):
        mc.analyze(crossed, "y", FACTORS, {"price": "full"}, exclude=[], **BARE)


def test_an_empty_cell_is_named_and_the_rest_is_estimated(crossed):
    rows = crossed.query("price == 'full' or message != 'bold'")
    with pytest.warns(mc.MulticateWarning, match="No row has 'price: low, message: bold'"):
        table = mc.analyze(rows, "y", FACTORS, USUAL, exclude=[], **BARE).factorial()
    assert table["estimate"].isna().tolist() == [True, False, True, False, False, True, False]
    assert table["over"][[1, 3]].tolist() == ["message: funny; message: plain", "price: full"]
    near(table.dropna(), [1, 2, 0, 0], 0.2)


def curve(dose):
    return 2 * dose / (0.5 + dose)


@pytest.fixture(scope="module")
def dosed():
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 2000)
    dose = 2 * rng.beta(1.2 + 0.3 * x, 1.2 - 0.3 * x)
    rows = pd.DataFrame({"x": x, "mg": dose, "y": 3 * x + curve(dose) * (1 + x)})
    rows["y"] += 0.3 * rng.normal(size=2000)
    return rows, mc.analyze(rows, "y", mc.Dose("mg"), exclude=[], **QUICK | {"learner": None})


def test_a_confounded_dose_gives_the_curve_its_trend_and_each_rows_own(dosed, tmp_path):
    (rows, found), doses = dosed, np.array([0.1, 0.77, 1.9])
    band = found.dose_response()
    assert (band["lower"] < curve(band["dose"])).all()
    assert (band["upper"] > curve(band["dose"])).all()
    near(found.trend(), np.polyfit(rows["mg"], curve(rows["mg"]), 1)[0], 0.02)
    own = found.model.predict_doses(rows, doses)
    assert (
        np.sqrt(np.mean((own - np.outer(1 + rows["x"], curve(doses))) ** 2)) < 0.12
    )  # they vary by 0.8
    mc.save(found.model, tmp_path / "m.multicate")
    assert np.allclose(mc.load(tmp_path / "m.multicate").predict_doses(rows, doses), own)


def test_the_curve_passes_through_the_arms_and_the_policy_chooses_among_them(dosed):
    (rows, found), levels = dosed, dosed[1].model.arms_
    at_levels = found.dose_response(levels, simultaneous=False).drop(columns="dose")
    assert np.allclose(at_levels, found.arm_means().drop(columns="arm"))
    assert np.allclose(found.model.predict_doses(rows, levels[1:]), found.model.predict(rows))
    rule = found.policy(costs={level: level for level in levels}, value=1)
    low, high = rule.assign(pd.DataFrame({"x": [-0.95, 0.95]}))
    assert low == 0
    assert 0.6 < high < 1.3


def test_a_dose_gives_effects_among_a_levels_rows_and_refuses_quantiles(dosed):
    (rows, found), top = dosed, dosed[1].model.arms_[-1]
    nearest = rows["mg"] > (top + found.model.arms_[-2]) / 2
    truth = curve(np.array(found.model.arms_[1:])) * (1 + rows["x"][nearest].mean())
    near(found.ate(among=top), truth, 0.12)
    with pytest.raises(mc.InputError, match="not a continuous dose"):
        found.quantile_effects()


def test_no_dose_is_extrapolated_in_silence(dosed):
    rows, found = dosed
    for ask in (found.dose_response, lambda doses: found.model.predict_doses(rows, doses)):
        with pytest.warns(mc.MulticateWarning, match=r"near 3\.0"):
            ask([1, 3])
    hollow = mc.analyze(rows.query("abs(mg - 1) > 0.4"), "y", mc.Dose("mg"), exclude=[], **BARE)
    with pytest.warns(mc.MulticateWarning, match=r"near 1\.0"):
        hollow.dose_response([1])
    with pytest.raises(mc.InputError, match="nothing is known of -1"):
        mc.analyze(rows, "y", mc.Dose("mg"), -1, exclude=[], **BARE)
    with pytest.warns(mc.MulticateWarning, match="Poor overlap|all but determined") as caught:
        mc.analyze(
            rows.assign(mg=rows["x"] + rows["mg"] / 9), "y", mc.Dose("mg"), exclude=[], **QUICK
        )
    assert "Poor overlap" in str(caught[-1].message)


def test_a_mass_at_zero_may_jump_and_a_wild_dose_steers_nothing():
    rng = np.random.default_rng(0)
    dose = np.where(rng.random(1500) < 0.3, 0, rng.uniform(1, 10, 1500))
    dose[0] = 9999
    rows = pd.DataFrame({"mg": dose, "y": (dose > 0) + rng.normal(size=1500)})
    near(
        mc.analyze(rows, "y", mc.Dose("mg"), exclude=[], **BARE).dose_response([0, 1, 5, 10]),
        [0, 1, 1, 1],
        0.25,
    )


def test_a_few_doses_are_ordered_arms_and_words_have_no_curve(frame, result):
    rows = frame.assign(mg=frame["arm"].map({"none": 0, "a": 5, "b": 20}))
    declared, plain = (
        mc.analyze(rows, "y", each, exclude=[], **BARE) for each in (mc.Dose("mg"), "mg")
    )
    assert declared.dose_response().equals(plain.dose_response())
    assert plain.trend()["estimate"][0] == pytest.approx(
        np.polyfit(rows["mg"], rows["y"], 1)[0], abs=1e-3
    )
    with pytest.raises(mc.InputError, match="no order"):
        result.trend()


@pytest.fixture(scope="module")
def offers():
    """The keen accept; taking `a` adds 1, and `b` adds 2."""
    rng = np.random.default_rng(0)
    keen, arm = rng.normal(size=6000), np.tile(["none", "a", "b"], 2000)
    took = np.where(keen > np.where(arm == "a", 0, 0.6745), arm, "none")
    y = keen + (took == "a") + 2 * (took == "b") + 0.3 * rng.normal(size=6000)
    return pd.DataFrame({"arm": arm, "took": took, "y": y})


def complier_effects(rows):
    return mc.analyze(
        rows, "y", "arm", "none", received="took", exclude=[], **BARE
    ).complier_effects()


def test_each_arm_has_its_own_uptake_and_its_effect_on_those_who_take_it(offers):
    table = complier_effects(offers)
    near(table, [1, 2], 0.15)
    assert np.allclose(table["uptake"], [0.5, 0.25], atol=0.03)
    assert np.allclose(table["upper"] - table["lower"], 3.92 * table["se"], rtol=0.02)
    assert complier_effects(
        offers.assign(took=np.where(offers["took"] == "none", "no", "yes"))
    ).equals(table)


def test_crossing_is_refused_and_a_control_that_takes_one_arm_blanks_the_other(offers):
    with pytest.raises(mc.InputError, match=r"cross between active arms: 1 .* 'a' took 'b'"):
        complier_effects(offers.assign(took=offers["took"].mask(offers.index == 1, "b")))
    with pytest.warns(mc.MulticateWarning, match="“b” may have replaced"):
        table = complier_effects(offers.assign(took=offers["took"].mask(offers.index == 0, "a")))
    assert table["estimate"].isna().tolist() == [False, True]
    with pytest.raises(mc.InputError, match="blank in 1 rows"):
        complier_effects(offers.assign(took=offers["took"].mask(offers.index == 4)))


@pytest.mark.parametrize("takers", [0, 2])
def test_a_weak_instrument_gets_an_endless_interval_and_a_warning(offers, takers):
    rows = offers.query("arm != 'b'").assign(took="none")
    rows.loc[[1, 4][:takers], "took"] = "a"
    with pytest.warns(mc.MulticateWarning, match="weak instrument"):
        row = complier_effects(rows).iloc[0]
    assert (row["lower"], row["upper"]) == (-np.inf, np.inf)


def test_the_report_shows_subgroups_and_keeps_their_names_as_text(frame, tmp_path):
    rows = frame.rename(columns={"sex": "<b>sex</b>"})
    found = mc.analyze(rows, "y", "arm", "none", exclude=[], **BARE)
    path = found.report(tmp_path / "r.html", by="<b>sex</b>", contrasts=ANY, quantiles=0.5)
    page = path.read_text(encoding="utf-8")
    for words in (
        "Test of interaction with “&lt;b&gt;sex",
        "Contrasts",
        "Effects on quantiles",
        "m less f",
    ):
        assert words in page
    assert "<b>sex" not in page
    with pytest.raises(mc.InputError, match="no column 'age'"):
        found.report(tmp_path / "r.html", by=["age"])


@pytest.mark.parametrize("curve", [np.sqrt, lambda d: 3 + np.sin(2 * d)], ids=["gentle", "wavy"])
def test_the_slope_and_the_elasticity_at_a_dose(curve):
    rng, at = np.random.default_rng(0), np.array([2.0, 3.5, 5.0])
    frame = pd.DataFrame({"mg": rng.uniform(1, 6, 3000), "old": rng.integers(2, size=3000)})
    frame["y"] = (1 + frame["old"]) * curve(frame["mg"]) + rng.normal(0, 0.3, 3000)
    settings = {"propensity": "randomized", "learner": mc.ConstantLearner(), "repeats": 1}
    result = mc.analyze(frame, "y", mc.Dose("mg"), None, ["old"], **settings)
    slope = (curve(at + 1e-5) - curve(at - 1e-5)) / 2e-5
    found, elastic = result.slope(at), result.slope(at, by="old", elasticity=True)
    assert (abs(found["estimate"] - 1.5 * slope) < 3.5 * found["se"]).all()
    assert (
        abs(elastic["estimate"] - np.tile(at * slope / curve(at), 2)) < 3.5 * elastic["se"]
    ).all()
    assert found["se"].max() < 0.4
