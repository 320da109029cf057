"""The paths that only large studies take, run on small ones by lowering their thresholds."""

import os
import threading
from functools import cache, partial

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from studies import LEARNERS, make, trial

import multicate as mc
from multicate.datasets import make_campaign, make_confounded, make_steps
from multicate.metrics import mpehe
from multicate.models import _boosting, _fold_boosting, _smooth
from multicate.nuisances import _stacked
from multicate.runtime import _parallel
from multicate.runtime._checks import listening, warn
from multicate.runtime._parallel import Workers, limit_cores, map_on_idle_cores
from multicate.study import _covariates
from multicate.study._covariates import learn_covariates
from multicate.study._folds import make_folds
from multicate.study._study import make_study


@pytest.fixture
def as_if_large(monkeypatch):
    def lower():
        monkeypatch.setattr(_smooth, "MAX_ROWS", 1500)
        monkeypatch.setattr(_stacked, "LOGIT_ROWS", 2000)
        monkeypatch.setattr(_fold_boosting, "MAX_VALIDATION_ROWS", 4000)
        monkeypatch.setattr(_boosting, "BIN_ROWS", 500)
        monkeypatch.setattr(_parallel, "CHUNK_CELLS", 200_000)

    return lower


def auto_error(study, **settings):
    data, new = study(12_000, random_state=0), study(2000, random_state=1)
    model = mc.AutoLearner(control="control", cv=2, random_state=0, **settings)
    model.fit(data.X, data.y, treatment=data.treatment)
    return mpehe(model.predict(new.X), new.effects)


@cache
def sampled_error(study):
    """Return the error on one core. Call it only after `as_if_large`."""
    return auto_error(study)


@pytest.mark.parametrize("study", [make_confounded, make_steps, make_campaign])
def test_choosing_on_an_eighth_of_the_rows_costs_little_accuracy(study, as_if_large):
    whole = auto_error(study)
    as_if_large()
    assert sampled_error(study) < 1.3 * whole


def test_the_number_of_cores_changes_nothing(as_if_large):
    as_if_large()
    assert auto_error(make_confounded, n_jobs=2) == pytest.approx(sampled_error(make_confounded))


@pytest.mark.parametrize("kind", LEARNERS)
def test_predictions_do_not_depend_on_the_chunks(kind, monkeypatch):
    X, y, t = trial()
    model = make(kind).fit(X, y + X["x"] * (t == "a"), treatment=t)
    whole = model.predict(X)
    monkeypatch.setattr(_parallel, "CHUNK_CELLS", 10_000)
    pd.testing.assert_frame_equal(model.predict(X), whole)


def test_rows_that_are_alike_get_the_values_that_they_would_get_alone():
    rng = np.random.default_rng(0)
    x = rng.choice([0, 1, 2, 3, 5, np.nan], size=(6000, 3))
    study = make_study(
        x, np.nan_to_num(x[:, 0] * x[:, 1]) + rng.normal(size=6000), np.arange(6000) % 2
    )
    assert len(study.X.distinct()[0]) == 6**3
    model = _smooth.fit_smooth(
        _smooth.Regression(study, study.outcome.values, np.eye(2)[study.arm], True), 0
    )
    apart = [model.predict(study.X.take(slice(k, k + 1000))) for k in range(0, 6000, 1000)]
    assert model.predict(study.X) == pytest.approx(np.vstack(apart))


def test_rows_whose_hashes_collide_stay_apart(monkeypatch):
    X = learn_covariates(pd.DataFrame({"x": np.arange(6000) % 7}))
    monkeypatch.setattr(_covariates, "_row_hashes", lambda values: values[:, 0] // 2)
    some, where = X.distinct()
    assert np.array_equal(some.values[where], X.values)


@pytest.fixture
def two_cores(monkeypatch):
    monkeypatch.setattr(_parallel, "CORES", 2)


def test_a_core_with_no_fit_left_joins_a_loop_within_another_task(two_cores):
    meeting, pause = threading.Barrier(2, timeout=60), threading.Event()

    def inner():
        while not _parallel._pool.get().idle:
            pause.wait(0.001)
        return sorted(map_on_idle_cores(lambda _: meeting.wait(), range(2)))

    assert Workers(2).run([lambda: Workers(1).run([inner]), int]) == [[[0, 1]], 0]


@pytest.mark.parametrize("pinned", [False, True])
def test_a_failure_stops_a_batch_or_a_loop_and_returns_the_cores(two_cores, pinned):
    with limit_cores(2) as pool:
        with pytest.raises(ZeroDivisionError):
            Workers(2).run([partial(divmod, 1, k) for k in (1, 0, 2, 3)], pinned=pinned)
        assert pool.idle == {1}
        with pytest.raises(ZeroDivisionError):
            list(map_on_idle_cores(lambda k: 1 / k, [1, 0, 2]))
        assert pool.idle == {1}


def test_checks_on_any_thread_reach_the_caller_and_no_thread_is_left(two_cores):
    meeting, checks, threads = threading.Barrier(2, timeout=60), [], set()

    def step(name):
        meeting.wait()
        threads.add(threading.current_thread())
        warn(name, "Noted.")

    with listening(checks.append), limit_cores(2):
        Workers(2).run([partial(step, name) for name in "ab"])
        Workers(2).run([partial(step, name) for name in "cd"], pinned=True)
        list(map_on_idle_cores(step, "ef"))
    assert sorted(check.name for check in checks) == list("abcdef")
    for thread in threads - {threading.current_thread()}:
        thread.join(60)
        assert not thread.is_alive()


def test_joblib_s_processes_run_a_batch_and_bring_its_checks_back():
    checks = []
    with joblib.parallel_config(backend="loky"), listening(checks.append):
        place, _ = Workers(2).run([os.getpid, partial(warn, "example", "Afar.")])
        assert Workers(1).run([os.getpid]) == [os.getpid()]
    assert place != os.getpid()
    assert [check.message for check in checks] == ["Afar."]


def test_a_rare_arm_keeps_its_propensity_though_the_sample_overstates_it(as_if_large):
    as_if_large()
    rng = np.random.default_rng(0)
    x = rng.normal(size=(20_000, 2))
    odds = np.column_stack([np.ones(len(x)), np.exp(x[:, 0]), np.full(len(x), 0.03)])
    r = odds / odds.sum(axis=1, keepdims=True)
    arm = (rng.random((len(x), 1)) > r.cumsum(axis=1)[:, :-1]).sum(axis=1)
    study = make_study(x, rng.normal(size=len(x)), arm)
    logit = _stacked.InverseLink(_stacked.fit_logit(study, np.arange(len(x))), "softmax")
    assert logit.predict(study.X).mean(axis=0) == pytest.approx(r.mean(axis=0), rel=0.15)


def test_weights_and_clusters_reach_the_rows_beyond_the_sample(as_if_large):
    as_if_large()
    X, y, t = trial(9000)
    counted = np.arange(len(y)) % 3 > 0
    y = y + 5 * (t == "a") * ~counted
    model = mc.AutoLearner(control="none", cv=2, random_state=0)
    data = {"sample_weight": np.where(counted, 1, 1e-4), "groups": np.arange(len(y)) // 6}
    effects = model.fit(X, y, treatment=t, **data).predict(X)
    assert abs(effects - [1, 3]).mean().max() < 0.1


def test_bins_from_a_sample_keep_rare_values_apart(as_if_large):
    as_if_large()
    rows = np.arange(20_000)
    X = learn_covariates(pd.DataFrame({"flag": rows < 5, "kind": np.where(rows < 2, "rare", "x")}))
    binned = _boosting.tree_matrix(X).get_data().toarray()
    assert (binned[0] != binned[-1]).all()


@pytest.mark.parametrize(
    ("rows", "rare", "per_cluster", "folds"),
    [
        (99_999, 30_000, 1, 5),
        (100_000, 30_000, 1, 2),
        (100_000, 999, 1, 5),
        (100_000, 30_000, 50, 5),
    ],
)
def test_two_folds_need_many_rows_and_many_units_in_every_arm(rows, rare, per_cluster, folds):
    row = np.arange(rows)
    study = make_study(row[:, None], row, row < rare, groups=row // per_cluster)
    assert len(make_folds(study, "auto", 0).train) == folds
    assert len(make_folds(study, 3, 0).train) == 3


def test_a_text_column_of_many_values_becomes_a_bounded_number_of_features():
    X, y, t = trial(100_000)
    X["note"] = "note " + (X.index // 5).astype(str)
    model = mc.TLearner(control="none", outcome_model=LinearRegression())
    with pytest.warns(mc.MulticateWarning) as warned:
        model.fit(X, y, treatment=t)
    assert "20,000 distinct values" in str(warned[0].message)
    assert model.fit_.effects.values.models[0].estimator.n_features_in_ == 102
    assert model.predict(X[:1000]).mean().to_dict() == pytest.approx({"a": 1, "b": 3}, abs=0.05)
