"""The architecture page's additions work through the whole library, with no other change."""

import re
import warnings
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.linear_model import LinearRegression, LogisticRegression
from studies import LEARNERS, make, trial

import multicate as mc
from multicate.analysis._evidence import evidence_of
from multicate.inference._diagnostics import DIAGNOSTICS

PAGE = Path(__file__).parents[2] / "nbs/reference/architecture.md"
EXAMPLES = re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture(scope="module")
def added():
    """Run the examples on a trial where `a` adds 1 + x, and a high x hides the outcome."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.normal(size=3000), "arm": rng.choice(["none", "a", "b"], 3000)})
    y = (frame["arm"] == "a") * (1 + frame["x"]) + 0.5 * rng.normal(size=3000)
    frame["y"] = y.mask(rng.random(3000) < 0.7 * expit(3 * frame["x"]))
    frame["won"] = rng.random(3000) < np.where(frame["arm"] == "none", 0.25, 0.5)
    scope = {"frame": frame, "__name__": __name__}
    for code in EXAMPLES:
        exec(code, scope)
    yield scope
    DIAGNOSTICS.remove(scope["check_adjustment"])


def test_a_new_outcome_reaches_averages_tests_and_policies(added):
    result, frame = added["result"], added["frame"]
    row = result.ate().iloc[0]
    assert row["n"] == 3000
    assert abs(row["estimate"] - 1) < 3 * row["se"] < 0.15
    complete_cases = mc.analyze(frame, "y", "arm", "none", ["x"], mc.ConstantLearner(), n_jobs=1)
    assert complete_cases.ate()["upper"][0] < 0.85
    assert result.heterogeneity()["p"][0] < 1e-6
    assert result.policy().evaluation.set_index("kind").loc["best", "lower"] > 0


@pytest.mark.parametrize("kind", LEARNERS)
def test_a_new_outcome_reaches_every_learner(kind, added):
    frame, outcome = added["frame"], added["WithGaps"](added["frame"]["y"].to_numpy())
    model = make(kind, cv=2).fit(frame[["x"]], outcome, treatment=frame["arm"])
    assert abs(model.predict(frame)["a"].mean() - 1) < 0.15


def test_held_out_fits_complete_the_outcome_from_their_own_rows(added):
    before, frame = evidence_of(added["result"]).fitted.steps, added["frame"].copy()
    frame.loc[evidence_of(added["result"]).study.index[before[-1].test], "y"] *= -5
    result = mc.analyze(frame, added["ColumnWithGaps"]("y"), "arm", "none", ["x"], n_jobs=1)
    for old, new in zip(before, evidence_of(result).fitted.steps, strict=True):
        assert np.array_equal(old.values, new.values)


def test_a_second_outcome_shares_the_assignment_and_takes_a_new_question(added):
    assert added["second"].r is added["first"].r
    row = added["table"].iloc[0]
    assert row["lower"] < 3 < row["upper"] < 4.2
    assert added["covariance"][0, 0] == pytest.approx((row["se"] / row["estimate"]) ** 2)


def test_a_new_check_reaches_the_page(added, tmp_path):
    page = added["result"].report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Further doubts: few covariates" in page
    assert "Covariates: 1." in page


@pytest.mark.filterwarnings("ignore::multicate.MulticateWarning")
def test_analyses_on_threads_keep_their_own_warnings():
    def warned(name):
        frame = pd.concat(trial(), axis=1).assign(**{name: lambda rows: 2 * rows["y"]})
        quick = {"learner": mc.ConstantLearner(), "outcome_model": LinearRegression()}
        result = mc.analyze(
            frame, "y", "arm", "none", propensity="randomized", n_jobs=2, exclude=[], **quick
        )
        subjects = [check.subject for check in evidence_of(result).checks if check.warns]
        return [subject for subject in subjects if subject in names]

    before, names = warnings.showwarning, [f"copy_{k}" for k in range(6)]
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(warned, names)) == [[name] for name in names]
    assert warnings.showwarning is before


def test_a_learner_and_an_analysis_give_one_verdict_which_the_policy_obeys():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"age": rng.integers(20, 80, 2000)})
    never = X["age"].between(45, 55)
    frame = X.assign(drug=rng.binomial(1, 0.5 * ~never))
    frame["y"] = frame["drug"] + rng.normal(size=2000)
    models = {"outcome_model": LinearRegression(), "propensity_model": LogisticRegression()}
    with pytest.warns(mc.MulticateWarning, match="45 <= age <= 55") as alone:
        mc.ConstantLearner(**models).fit(X, frame["y"], treatment=frame["drug"])
    with pytest.warns(mc.MulticateWarning) as whole:
        result = mc.analyze(
            frame, "y", "drug", learner=mc.ConstantLearner(), n_jobs=1, exclude=[], **models
        )
    assert [str(each.message) for each in alone] == [str(each.message) for each in whole]
    assert (result.policy().assign(X) == 1 * ~never).all()


@pytest.mark.parametrize(
    "name", ["", ".cli", ".datasets", ".distributed", ".metrics", ".paper", ".report"]
)
def test_a_public_module_lists_only_its_public_names(name):
    module = import_module(f"multicate{name}")
    assert set(dir(module)) == set(module.__all__)
