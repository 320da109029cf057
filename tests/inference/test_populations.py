"""Every table obeys `versus`, `among`, `by` and `alpha`, or refuses them."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.linear_model import LinearRegression

import multicate as mc

N = 12_000
QUICK = {"learner": mc.ConstantLearner(), "outcome_model": LinearRegression(), "cv": 2, "n_jobs": 1}


def study():
    """Arm 1 adds 2x + 3 in the south and 2x in the north, and those with a high x get it more."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.normal(size=N), "south": rng.integers(2, size=N)})
    chance = 0.15 + 0.7 * expit(2 * frame["x"])
    frame["arm"] = rng.binomial(1, chance)
    effect = 2 * frame["x"] + 3 * frame["south"]
    frame["y"] = frame["arm"] * effect + rng.normal(size=N)
    return frame, np.column_stack([1 - chance, chance]), effect


FRAME, CHANCES, EFFECT = study()
TREATED = FRAME["arm"] == 1


def analysed(frame=FRAME, outcome="y", **options):
    options = {"covariates": ["x", "south"], "propensity": CHANCES} | options
    return mc.analyze(frame, outcome, "arm", exclude=[], **options, **QUICK)


@pytest.fixture(scope="module")
def result():
    return analysed()


@pytest.fixture(scope="module")
def complete():
    """An outcome that may have gaps, and has none, so that its bounds meet."""
    return analysed(outcome=mc.Incomplete("y"))


OPTIONS = [{"by": "south"}, {"among": 1}, {"versus": 1, "alpha": 0.2, "by": "south", "among": 0}]
COLUMNS = ["estimate", "lower", "upper"]


@pytest.mark.parametrize("options", OPTIONS)
def test_sensitivity_to_no_confounder_is_the_average_effect(result, options):
    table, ate = result.sensitivity(outcome_share=0, **options), result.ate(**options)
    shared = [name for name in ate if name in table]
    assert len(shared) == 5 + ("by" in options)
    pd.testing.assert_frame_equal(table[shared], ate[shared])


def test_the_recipients_have_their_own_weights_in_the_bias(result):
    r = CHANCES[:, 1]
    for among, density in ((None, 1), (1, r / r.mean())):
        nu = np.sqrt(np.mean(density**2 * (1 / r + 1 / (1 - r))))  # and σ is 1
        bias = result.sensitivity(outcome_share=0.5, treatment_share=0.5, among=among)["bias"][0]
        assert bias == pytest.approx(np.sqrt(0.5) * nu, rel=0.03)


@pytest.mark.parametrize("options", OPTIONS)
def test_a_projection_on_nothing_but_a_constant_is_the_average_effect(result, options):
    table, ate = result.projection([], **options), result.ate(**options)
    assert np.allclose(table[[*COLUMNS, "n"]], ate[[*COLUMNS, "n"]], atol=1e-3)


def test_each_subgroup_has_its_own_line_and_its_constant_term_is_blank(result):
    table = result.projection(by="south", among=1).set_index(["term", "south"])
    assert np.allclose(table["estimate"]["(intercept)"], [0, 3], atol=0.12)
    assert np.allclose(table["estimate"]["x"], 2, atol=0.12)
    assert table["estimate"]["south"].isna().all()


def test_a_projection_leaves_out_the_rows_that_had_no_chance():
    never = (FRAME["x"] < -1).to_numpy()
    frame = FRAME.assign(arm=FRAME["arm"] * ~never, y=FRAME["y"] - never * TREATED * EFFECT)
    with pytest.warns(mc.MulticateWarning, match="no chance"):
        result = analysed(frame, propensity=np.where(never[:, None], [1, 0], CHANCES))
    line = result.projection([]).iloc[0]
    assert line["n"] == (~never).sum()
    assert line["estimate"] == pytest.approx(result.ate()["estimate"][0])


@pytest.mark.parametrize("method", ["lee", "range"])
@pytest.mark.parametrize("options", OPTIONS)
def test_with_no_gaps_the_bounds_meet_at_the_average_effect(complete, method, options):
    table, ate = complete.bounds(method, **options), complete.ate(**options)
    assert list(table)[: 2 + ("by" in options)] == list(ate)[: 2 + ("by" in options)]
    assert np.allclose(
        table[["least", "most", "lower", "upper"]], ate[["estimate", *COLUMNS]], atol=0.02
    )


def test_only_the_subgroup_with_gaps_has_wide_bounds():
    lost = (FRAME["south"] == 1) & ~TREATED & (np.arange(N) % 5 == 0)
    result = analysed(FRAME.assign(y=FRAME["y"].mask(lost)), mc.Incomplete("y"))
    table = result.bounds("range", limits=(-20, 20), by="south")
    assert np.allclose(table["most"] - table["least"], [0, 40 / 5], atol=0.6)


def test_quantiles_are_those_of_the_subgroup_and_the_recipients(result):
    table = result.quantile_effects([0.5, 0.8], by="south", among=1)
    assert table[["south", "quantile"]].to_numpy().tolist() == [
        [0, 0.5],
        [0, 0.8],
        [1, 0.5],
        [1, 0.8],
    ]
    for row in table.itertuples():
        own = TREATED & (FRAME["south"] == row.south)
        truth = FRAME["y"][own].quantile(row.quantile) - (FRAME["y"] - EFFECT)[own].quantile(
            row.quantile
        )
        assert abs(row.estimate - truth) < 3 * row.se < 0.3
        assert row.n == own.sum()


def test_survival_curves_are_those_of_the_subgroup_and_the_recipients():
    rate = np.exp(FRAME["x"] / 2 - FRAME["south"])
    frame = FRAME.assign(y=np.random.default_rng(1).exponential(1 / rate), died=1)
    result = analysed(frame, mc.Survival("y", status="died", horizon=2))
    table = result.survival_curves([1], by="south", among=1)
    assert list(table)[:3] == ["south", "arm", "time"]
    truth = np.exp(-rate)[TREATED].groupby(FRAME["south"]).mean().to_numpy().repeat(2)
    assert (abs(table["estimate"] - truth) < 3 * table["se"]).all()
    assert (result.survival_curves([1], by="south")["estimate"] > table["estimate"] + 0.02).all()


def test_factorial_terms_are_those_of_a_cells_recipients():
    frame = FRAME.assign(other=np.arange(N) % 2)[:2000]
    result = mc.analyze(frame, "y", mc.Factors(["arm", "other"]), (0, 0), ["x"], **QUICK)
    cell = result.model.arms_[-1]
    means = result.arm_means(among=cell)["estimate"]
    assert result.factorial(among=cell)["estimate"][0] == pytest.approx(
        means @ [-0.5, -0.5, 0.5, 0.5]
    )


def test_compliers_refuse_another_comparison():
    result = analysed(FRAME.assign(took=FRAME["arm"]), received="took")
    assert result.complier_effects(versus=0).equals(result.complier_effects())
    for options in ({"versus": 1}, {"among": 1}):
        with pytest.raises(mc.InputError, match="against the control"):
            result.complier_effects(**options)


def test_a_small_subgroup_is_blank_or_refused():
    result = analysed(FRAME.assign(few=np.arange(N) < 6), mc.Incomplete("y"))
    for ask, column in (
        (result.bounds, "least"),
        (result.sensitivity, "bias"),
        (result.projection, "se"),
    ):
        with pytest.warns(mc.MulticateWarning, match="left blank"):
            table = ask(by="few")
        assert table[column].isna().equals(table["few"])
    with pytest.raises(mc.InputError, match="larger groups"):
        result.quantile_effects(by="few")


def test_skew_and_rare_events_pass_only_where_they_were_checked(result):
    binary = analysed(FRAME.assign(y=FRAME["y"] > 0))
    for each, expected in ((result, ["passed", "not run"]), (binary, ["not run", "passed"])):
        assert (
            each.checks().set_index("check")["status"][["skew", "rare events"]].tolist() == expected
        )


def test_a_scorecards_policy_fits_only_the_learners_that_it_uses():
    fitted = []

    class Counted(mc.LinearRLearner):
        def _learn(self, fitter, control):
            if len(fitter.study) == 1000:
                fitted.append(round(fitter.study.outcome.values.mean(), -2))
            return super()._learn(fitter, control)

    frame = FRAME.assign(guarded=FRAME["y"] + 100, idle=FRAME["y"] + 200)[:1000]
    options = QUICK | {"learner": Counted(), "covariates": ["x"], "propensity": CHANCES[:1000]}
    card = mc.scorecard(frame, ["y", "guarded", "idle"], "arm", exclude=[], **options)
    card.policy("y")
    assert fitted == [0]
    card.policy("y", at_most={"guarded": 5})
    assert fitted == [0, 100]
