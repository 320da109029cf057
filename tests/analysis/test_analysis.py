"""`analyze`: its averages, its out-of-fold effects, and the rows that it leaves out."""

import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import ShuffleSplit
from sklearn.tree import DecisionTreeRegressor
from studies import LEARNERS, linear, trial

import multicate as mc

X, y, t = trial()
FRAME = X.assign(y=y, arm=t)


def analyze(frame=FRAME, **arguments):
    quick = {
        "control": "none",
        "learner": mc.ConstantLearner(),
        "outcome_model": LinearRegression(),
        "propensity_model": LogisticRegression(),
        "n_jobs": 1,
    }
    return mc.analyze(frame, exclude=[], **{"outcome": "y", "treatment": "arm"} | quick | arguments)


def test_the_table():
    result = analyze()
    ate = result.ate()
    assert list(ate) == ["arm", "versus", "estimate", "se", "lower", "upper", "p", "n"]
    assert ate[["arm", "versus", "n"]].to_numpy().tolist() == [
        ["a", "none", 600],
        ["b", "none", 600],
    ]
    assert np.allclose(ate["estimate"], [1, 3], atol=0.25)
    assert np.allclose(ate["se"], 0.1, atol=0.01)
    assert (result.ate(alpha=0.2)["lower"] > ate["lower"]).all()
    with pytest.raises(mc.InputError, match="alpha"):
        result.ate(alpha=0.95)


def test_a_contrast_of_two_treatments_includes_their_covariance():
    result = analyze()
    forward, backward = result.ate("a").iloc[0], result.ate("b").iloc[0]
    assert (forward["arm"], backward["arm"]) == ("b", "a")
    assert forward["estimate"] == pytest.approx(-backward["estimate"])
    assert forward["se"] == pytest.approx(backward["se"]) == pytest.approx(0.1, abs=0.01)
    assert result.ate(pairwise=True).iloc[2].equals(forward)


def flat_surfaces(frame, r):
    rows = frame[[]], frame["y"]
    mu = np.zeros((len(frame), frame["arm"].nunique()))
    return mc.Nuisances.from_arrays(*rows, treatment=frame["arm"], r=r, mu=mu)


def test_a_plain_trial_gives_welchs_test():
    frame = FRAME[(t == "none") | ((t == "a") & (t.index < 30))]
    given = flat_surfaces(frame, "randomized")
    row = analyze(frame, covariates=[], nuisances=given).ate().iloc[0]
    welch = stats.ttest_ind(
        *(frame["y"][frame["arm"] == k] for k in ("a", "none")), equal_var=False
    )
    assert (row["lower"], row["upper"]) == pytest.approx(
        tuple(welch.confidence_interval()), abs=0.01
    )


def test_matched_pairs_give_the_paired_test():
    rng = np.random.default_rng(0)
    pairs = 10 * rng.normal(size=(40, 1)) + rng.normal(size=(40, 2)) + [0, 1]
    frame = pd.DataFrame(
        {"y": pairs.ravel(), "arm": ["none", "a"] * 40, "pair": np.arange(80) // 2}
    )
    row = analyze(frame, strata="pair", nuisances=flat_surfaces(frame, "randomized")).ate().iloc[0]
    paired = stats.ttest_rel(pairs[:, 1], pairs[:, 0]).confidence_interval()
    assert (row["lower"], row["upper"]) == pytest.approx(tuple(paired), abs=0.01)


def test_strata_in_which_no_arms_meet_are_refused():
    school = np.arange(200) // 10
    frame = pd.DataFrame({"y": np.sin(np.arange(200)), "arm": school % 2, "school": school})
    with pytest.raises(ValueError, match=r"'school' has a single arm.*as groups"):
        mc.analyze(frame, "y", "arm", strata="school", exclude=[])


def test_strata_remove_confounding_by_the_block():
    rng = np.random.default_rng(0)
    site = np.arange(1000) % 2
    treated = rng.random(1000) < 0.2 + 0.6 * site
    frame = pd.DataFrame(
        {"site": site, "arm": treated, "y": 5 * site + treated + rng.normal(size=1000)}
    )
    row = analyze(frame, control=None, strata="site").ate().iloc[0]
    cells = frame.groupby(["site", "arm"])["y"].mean().unstack()
    assert row["estimate"] == pytest.approx((cells[True] - cells[False]).mean(), abs=0.02)
    assert row["se"] == pytest.approx(np.sqrt((1 / 0.2 + 1 / 0.8) / 1000), rel=0.15)


@pytest.mark.filterwarnings("ignore:The nuisances were fitted in sample")
def test_copies_of_a_row_add_no_information():
    few = FRAME[:200].assign(row=range(200))
    copied = few.loc[few.index.repeat(10)]
    assert np.allclose(
        *(analyze(rows, groups="row", cv="full").ate()["se"] for rows in (copied, few)), rtol=0.01
    )


def test_weights_change_the_population_and_the_standard_error():
    heavy = X["x"] > 0
    frame = FRAME.assign(y=y + 2 * heavy * (t == "a"), w=np.where(heavy, 900.0, 100.0))
    ate = analyze(frame, weights="w").ate()
    assert ate["estimate"][0] == pytest.approx(1 + 2 * 0.9, abs=0.3)
    kish = np.sqrt((frame["w"] ** 2).mean()) / frame["w"].mean()
    assert ate["se"][1] == pytest.approx(0.1 * kish, rel=0.15)


@pytest.mark.parametrize("kind", LEARNERS)
def test_the_learner_changes_the_effects_and_never_the_averages(kind):
    learner = linear(kind, control=None)
    result = analyze(learner=learner)
    assert result.ate().equals(analyze().ate())
    assert np.allclose(result.effects.mean(), [1, 3], atol=0.3)
    assert isinstance(result.model, kind)
    assert not hasattr(learner, "arms_")


@pytest.mark.parametrize("cv", [3, "full", ShuffleSplit(1, test_size=0.5, random_state=0)], ids=str)
@pytest.mark.parametrize(
    "learner", [mc.TLearner(), mc.DRLearner(effect_model=DecisionTreeRegressor())], ids=["T", "DR"]
)
def test_effects_are_out_of_fold_and_in_row_order(learner, cv):
    """A tree that memorises its rows would repeat the noise of those in arm `a`."""
    frame = FRAME.assign(y=y + 10 * np.sign(X["x"]) * (t == "b")).set_axis(X.index[::-1])
    effects = analyze(frame, learner=learner, outcome_model=DecisionTreeRegressor(), cv=cv).effects
    assert effects.index.equals(frame.index)
    treated = frame["arm"] == "a"
    assert abs(effects["a"][treated].corr(frame["y"][treated])) < 0.3
    assert effects["b"].corr(np.sign(frame["x"])) > 0.6


def test_missing_rows_are_counted_by_arm(caplog):
    gone = t.groupby(t).cumcount() < 4
    frame = FRAME.assign(y=y.mask(gone), arm=t.mask(t.index >= 598))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = analyze(frame, propensity=np.full((600, 3), 1 / 3))
    assert result.counts["left_out"].tolist() == [4, 4, 4, 2]
    assert result.effects.index.equals(frame.dropna().index)
    assert "14 rows" in caplog.text
    assert "in 'b'" in caplog.text


@pytest.mark.parametrize("lost", [60, 200])
def test_unequal_losses_draw_a_warning(lost):
    frame = FRAME.assign(y=y.mask((t == "b") & (t.groupby(t).cumcount() < lost)))
    with pytest.warns(mc.MulticateWarning, match="of arm 'b'"):
        analyze(frame)


def test_polars():
    assert analyze(pl.DataFrame(FRAME.to_dict("list"))).ate().equals(analyze().ate())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"outcome": "Y"}, "Did you mean 'y'"),
        ({"covariates": ["x", "y"]}, "'y' is the outcome"),
        ({"covariates": ["height"]}, "no column 'height'"),
        ({"groups": t}, "name of a column"),
        ({"control": "None"}, "Did you mean 'none'"),
        ({"control": None}, "'a', 'b', 'none'"),
        ({"learner": mc.TLearner(control="a")}, "Give it once"),
        ({"learner": LinearRegression()}, "multicate learner"),
        ({"treatment": "y"}, "both the outcome and the treatment"),
        ({"propensity": np.full((10, 3), 1 / 3)}, "10 rows"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(mc.InputError, match=message):
        analyze(**arguments)


def test_using_the_library_loads_no_plotting_or_notebook_tools():
    script = "import sys; from multicate import analyze, datasets; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert "sklearn" in loaded.stdout.split()
    assert not {"matplotlib", "dask", "nbdev", "fastcore"} & set(loaded.stdout.split())
