"""An outcome with two components, which the library has never seen, works through all of it."""

import numpy as np
import pandas as pd
import pytest
from ratio_kind import RATIO, Ratio
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression

import multicate as mc
from multicate.study._registry import OUTCOMES

CLICKS = Ratio("clicks", per="sessions")
QUICK = {"propensity": "randomized", "n_jobs": 1}


def visits(n=4000):
    """The new page adds visits, and 0.2 clicks a session for members; others lose 0.1."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"member": rng.integers(2, size=n), "page": np.tile([0, 1], n // 2)})
    frame["sessions"] = rng.poisson(2 + 4 * frame["member"] + 0.3 * frame["page"])
    rate = 0.3 + frame["page"] * (0.3 * frame["member"] - 0.1)
    return frame.assign(clicks=rng.binomial(frame["sessions"], rate))


def delta_method(rows):
    """Return the difference of the two pages' ratios, and its standard error."""
    ratios, variance = [], 0.0
    for _, arm in rows.groupby("page"):
        ratios.append(arm["clicks"].sum() / arm["sessions"].sum())
        residual = arm["clicks"] - ratios[-1] * arm["sessions"]
        variance += residual.var() / len(arm) / arm["sessions"].mean() ** 2
    return ratios[1] - ratios[0], np.sqrt(variance)


@pytest.fixture(scope="module")
def result():
    models = {"learner": mc.LinearRLearner(), "outcome_model": LinearRegression()}
    return mc.analyze(visits(), CLICKS, "page", exclude=[], **models, **QUICK)


@pytest.mark.filterwarnings("ignore:The nuisances were fitted in sample")
def test_with_no_covariates_it_is_the_delta_method():
    frame, models = visits(), {"learner": mc.ConstantLearner(), "outcome_model": DummyRegressor()}
    plain = mc.analyze(frame, CLICKS, "page", covariates=[], cv="full", **models, **QUICK)
    estimate, se = delta_method(frame)
    assert plain.ate()["estimate"][0] == pytest.approx(estimate, rel=1e-9)
    assert plain.ate()["se"][0] == pytest.approx(se, rel=1e-3)


def test_each_subgroup_has_its_own_ratio(result):
    table = result.ate(by="member")
    expected = np.array([delta_method(rows) for _, rows in visits().groupby("member")])
    assert np.allclose(table["estimate"], expected[:, 0], atol=0.001)
    assert np.allclose(table["se"], expected[:, 1], rtol=0.03)
    assert (abs(table["estimate"] - [-0.1, 0.2]) < 3 * table["se"]).all()


def test_recipients_and_lifts_are_of_the_ratio(result):
    treated = visits().query("page == 1")
    own = treated["clicks"].sum() / treated["sessions"].sum()
    assert result.arm_means(among=1)["estimate"][1] == pytest.approx(own)
    old, new = result.arm_means()["estimate"]
    assert result.ate(scale="lift")["estimate"][0] == pytest.approx(new / old - 1)
    assert np.allclose(result.scores.mean(), [old, new])


def test_the_learner_and_the_policy_find_who_gains(result):
    frame = visits()
    assert result.model.predict(frame)[1].mean() == pytest.approx(result.ate()["estimate"][0])
    policy = result.policy()
    assert (policy.assign(frame) == frame["member"]).all()
    gain = policy.evaluation.query("kind == 'arm' and versus == 0").iloc[0]
    assert abs(gain["estimate"] - 0.2 * 6.3 / 8.3) < 3 * gain["se"] < 0.03


@pytest.mark.filterwarnings("ignore:.*holds the study's rows")
def test_once_registered_it_is_saved_and_loaded(result, tmp_path, monkeypatch):
    with pytest.raises(mc.InputError, match="not a registered kind"):
        mc.save(result, tmp_path / "result.multicate")
    monkeypatch.setitem(OUTCOMES, "ratio", RATIO)
    mc.save(result, tmp_path / "result.multicate")
    mc.save(result.policy(), tmp_path / "policy.multicate")
    loaded, policy = mc.load(tmp_path / "result.multicate"), mc.load(tmp_path / "policy.multicate")
    pd.testing.assert_frame_equal(loaded.ate(by="member"), result.ate(by="member"))
    assert policy.assign(visits()).equals(result.policy().assign(visits()))


def test_what_needs_one_number_a_row_is_refused(result):
    for ask in (result.quantile_effects, lambda: result.ate(target=visits())):
        with pytest.raises(mc.InputError, match="function of several means"):
            ask()
