"""A learner keeps its study's declaration, and so its direction, wherever it goes."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import multicate as mc
from multicate.learners._fitted import fit_of

pytestmark = pytest.mark.filterwarnings("ignore::multicate.MulticateWarning")


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    arm = np.tile(["none", "drug"], 100)
    pain = rng.normal(size=200) - 3 * (arm == "drug")
    return pd.DataFrame({"age": rng.normal(size=200), "arm": arm, "pain": pain})


@pytest.fixture(scope="module", params=[True, False], ids=["lower", "higher"])
def model(frame, request):
    quick = {"learner": mc.ConstantLearner(), "propensity": "randomized", "cv": 2, "n_jobs": 1}
    return mc.analyze(frame, "pain", "arm", "none", ["age"], minimize=request.param, **quick).model


def marked(model, frame, **given):
    best = model.best_arms(frame, **given)
    return list(best.columns[best.any()])


@pytest.mark.parametrize("route", ["in memory", "pickle", "file"])
def test_best_arms_follow_the_study_by_every_route(model, frame, route, tmp_path):
    spec = fit_of(model).spec
    if route == "pickle":
        model = pickle.loads(pickle.dumps(model))
    if route == "file":
        mc.save(model, tmp_path / "model")
        model = mc.load(tmp_path / "model")
    assert fit_of(model).spec == spec
    assert marked(model, frame) == ["drug" if spec.minimize else "none"]
    assert marked(model, frame, minimize=True) == ["drug"]
    assert marked(model, frame, minimize=False) == ["none"]
    assert (model.predict(frame)["drug"] < -2).all()  # an effect keeps its sign


def test_a_plain_fit_forgets_an_earlier_declaration(model, frame):
    for learner in (clone(model), pickle.loads(pickle.dumps(model))):
        learner.fit(frame[["age"]], frame["pain"], treatment=frame["arm"], propensity="randomized")
        assert fit_of(learner).spec is None
        assert marked(learner, frame) == ["none"]
