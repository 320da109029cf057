"""Runs on a real cluster of two processes, on loopback. The tests that kill a worker come last."""

import inspect
import json
import os
import pickle
import signal
import subprocess
import sys
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import dask
import dask.dataframe as dd
import joblib
import numpy as np
import pandas as pd
import psutil
import pytest
from click.testing import CliRunner
from distributed import Client, LocalCluster, get_task_stream
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import KFold

import multicate
from multicate import InputError, MulticateWarning, distributed
from multicate.analysis._evidence import evidence_of
from multicate.cli import main
from multicate.cli._cluster import cluster
from multicate.datasets import make_confounded
from multicate.distributed import ClusterError, _trees
from multicate.distributed._from_table import read_dask_study
from multicate.distributed._schema import used_rows
from multicate.inference._held_out import SequentialFit
from multicate.inference._heterogeneity import HeldOutPredictions, calibration
from multicate.policy import _learning
from multicate.policy._policy import rule_of
from multicate.policy._policy_terms import PolicyTerms
from multicate.runtime import _cluster_wait
from multicate.runtime._checks import listening, warn
from multicate.runtime._parallel import Workers
from multicate.study._spec import StudySpec

same = partial(pd.testing.assert_frame_equal, rtol=1e-7, atol=1e-10)
STUDY = {"outcome": "y", "treatment": "arm", "control": "none", "cv": 2}
COVARIATES = ["x", "age", "city"]


@pytest.fixture(scope="module")
def client():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as two, Client(two) as c:
        yield c


def people(n=3000, seed=0):
    """A confounded study with homes, weights, gaps, and an arm that the old never get."""
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame({"x": rng.normal(size=n), "age": rng.integers(20, 80, n)})
    rows["city"] = rng.choice(["Oslo", "Rome", "Lima"], n, p=[0.6, 0.3, 0.1])
    rows["home"], rows["w"] = rng.integers(n // 4, size=n), rng.integers(4, size=n) / 2
    rows["day"] = pd.Timestamp("2024") + pd.to_timedelta(rng.integers(300, size=n), "D")
    arm = np.where(rng.normal(size=n) < rows["x"] - 0.5, 0, rng.integers(1, 3, n))
    arm[(rows["age"] > 65) & (arm == 2)] = 1
    rows["arm"] = np.array(["none", "a", "b"])[arm]
    noise = rng.normal(size=n) + rng.normal(size=n)[rows["home"]]
    rows["y"] = 9 + rows["x"] + arm * (1 + (rows["age"] > 40)) + noise
    rows.loc[::50, "y"], rows.loc[7::90, "arm"], rows.loc[3::40, "x"] = np.nan, None, np.nan
    return rows


def in_pieces(rows, ends):
    """Cut a table unevenly, giving each piece only the categories that it holds."""
    texts = [name for name in ("arm", "city") if name in rows]
    pieces = [rows[a:b] for a, b in zip([0, *ends], [*ends, len(rows)], strict=True)]
    pieces = [dask.delayed(piece.astype(dict.fromkeys(texts, "category"))) for piece in pieces]
    return dd.from_delayed(
        pieces, dask.compute(pieces[-1], scheduler="sync")[0][:0], verify_meta=False
    )


def with_warnings(call, *arguments, **named):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MulticateWarning)
        result = call(*arguments, **named)
    return result, sorted(str(w.message) for w in caught if w.category is MulticateWarning)


def twin(result, rows, **design):
    """Analyse the rows in memory with the cluster's nuisances, so that all sums must agree."""
    parts = evidence_of(result).fit.table.rows.beside(evidence_of(result).fit.scores)
    found = parts.collect(lambda p: (used_rows(p[0], positive_weight=True).index, p[1].r, p[1].mu))
    index, r, mu = (np.concatenate(each) for each in zip(*found, strict=True))
    used = rows.dropna(subset=["y", "arm"])
    r, mu = (pd.DataFrame(v, index).reindex(used.index, fill_value=1 / v.shape[1]) for v in (r, mu))
    data = {"treatment": used["arm"], "r": r.to_numpy(), "mu": mu.to_numpy()}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MulticateWarning)
        nuisances = multicate.Nuisances.from_arrays(used[result.covariates], used["y"], **data)
    quick = {"learner": multicate.ConstantLearner(), "nuisances": nuisances, "n_jobs": 1}
    return with_warnings(multicate.analyze, rows, exclude=[], **STUDY, **quick, **design)


@pytest.fixture(scope="module")
def homes(client):
    """Sorted by arm and city, so that pieces lack arms and categories and homes span them."""
    rows = people().sort_values(["arm", "city"], ignore_index=True)
    design = {"covariates": COVARIATES, "groups": "home", "weights": "w", "min_propensity": 0.02}
    frame = in_pieces(rows, [0, 1, 400, 400, 1700])
    result, warned = with_warnings(distributed.analyze, frame, exclude=[], **STUDY, **design)
    return rows, result, warned, *twin(result, rows, **design)


@pytest.fixture(scope="module")
def held_out(homes):
    """The local twin, given the cluster's model and its held-out predictions for the same rows."""
    _, result, _, local, _ = homes
    parts = evidence_of(result).fit.table.rows.beside(evidence_of(result).fit.tested)
    found = parts.collect(
        lambda p: (used_rows(p[0], positive_weight=True).index, p[1].fold, p[1].values)
    )
    index, fold, values = (np.concatenate(each) for each in zip(*found, strict=True))
    order = pd.Index(index).get_indexer(evidence_of(local).scores.study.index)
    fold, values = fold[order], values[order]
    fitted = replace(evidence_of(local).fitted, model=result.model)
    rows = np.arange(len(fold))
    vars(fitted)["steps"] = [
        SequentialFit(rows[fold < k], rows[fold == k], values) for k in (2, 3, 4)
    ]
    return result, fitted


def test_the_test_of_heterogeneity_is_the_local_one(held_out):
    result, fitted = held_out
    same(result.heterogeneity(0.1), calibration(HeldOutPredictions.of(fitted), 0.1))
    assert result.heterogeneity()["p"].iloc[-1] < 0.05


@pytest.mark.parametrize(
    "terms",
    [
        {"costs": {"a": 1, "b": 3}, "value": 1.0, "budget": 1.0, "capacity": {"a": 0.3}},
        {"minimize": True},
    ],
)
def test_a_policy_and_its_value_are_the_local_ones(held_out, homes, terms, monkeypatch, tmp_path):
    result, fitted = held_out
    rule = result.policy(**terms)
    monkeypatch.setattr(_learning, "learn_support", lambda *_: rule_of(rule).support)
    monkeypatch.setattr(_learning, "supported", lambda _: None)
    local, rows = (
        _learning.learn_policy(fitted, PolicyTerms(**terms)),
        homes[0].dropna(subset=["y", "arm"]),
    )
    assert np.allclose(rule.shares, local.shares, atol=1e-6)
    multicate.save(rule, tmp_path / "rule")
    assert (multicate.load(tmp_path / "rule").assign(rows) == local.assign(rows)).mean() > 0.99
    assert (rule.assign(rows)[rows["age"] > 66] != "b").all()
    tables = [(rule.evaluation, local.evaluation)]
    for ours, theirs in tables + ([(rule.curve(), local.curve())] if "costs" in terms else []):
        same(ours, theirs, rtol=0.02, atol=0.01)  # rows that tie may fall the other way
    with pytest.raises(InputError, match="does not offer a policy's depth"):
        result.policy(depth=2)


QUESTIONS = [
    {},
    {"pairwise": True, "versus": "b", "simultaneous": True, "alpha": 0.1},
    {"among": "a", "scale": "ratio"},
    {"by": "x", "among": "none"},
    {"by": ["city", "day"], "simultaneous": True, "scale": "ratio"},
    {"by": "age", "among": "b"},
    {"trim": 0.1, "simultaneous": True},
    {"trim": 0.01},
]


@pytest.mark.parametrize("question", QUESTIONS, ids=str)
def test_every_question_has_the_answer_that_it_has_in_memory(homes, question):
    _, result, _, local, _ = homes
    (ours, ours_said), (theirs, said) = (with_warnings(r.ate, **question) for r in (result, local))
    same(ours, theirs)
    assert ours_said == said


def test_the_table_of_subgroups_is_that_in_memory(homes):
    _, result, _, local, _ = homes
    ours, theirs = (with_warnings(r.subgroups, ["city", "x"], trim=0.1)[0] for r in (result, local))
    same(ours, theirs)


def test_the_means_overlap_counts_and_warnings_are_those_in_memory(homes):
    _, result, warned, local, said = homes
    same(result.arm_means(), local.arm_means())
    same(result.counts, local.counts)
    # A gap is filled with a median, which a cluster takes from the rows of some weight.
    same(result.overlap(), local.overlap(), atol=2e-3)
    same(*(r.overlap().filter(regex="^(?!imbalance)") for r in (result, local)))
    same(*(r.balance().query("covariate != 'x'") for r in (result, local)))
    assert warned == said
    assert any("never seen where age >= 66" in text for text in warned)


def test_the_model_saves_loads_and_predicts_lazily(homes, tmp_path):
    rows, result, *_ = homes
    multicate.save(result.model, tmp_path / "model.multicate")
    model = multicate.load(tmp_path / "model.multicate")
    assert type(model) is multicate.DRLearner
    with get_task_stream() as stream:
        lazy = distributed.predict(model, in_pieces(rows, [0, 900]), versus="a")
    assert not stream.data
    same(lazy.compute(), result.model.predict(rows, versus="a"), rtol=0)
    outcomes = model.predict_outcomes(rows)
    assert np.allclose(outcomes["a"] - outcomes["none"], model.predict(rows)["a"])
    with pytest.raises(InputError, match="'city', which this table lacks"):
        distributed.predict(model, dd.from_pandas(rows.drop(columns="city"), 2))


def test_the_effects_are_lazy_in_the_order_given_and_near_the_truth(homes):
    rows, result, *_ = homes
    assert isinstance(result.effects, dd.DataFrame)
    effects, used = result.effects.compute(), rows.dropna(subset=["y", "arm"])
    assert effects.index.equals(used.index)
    truth = 1 + (used["age"] > 40)
    assert np.mean((effects["a"] - truth) ** 2) < truth.var()


def test_the_report_says_what_is_absent(homes, tmp_path):
    page = homes[1].report(tmp_path / "report.html").read_text()
    assert "A run on a cluster does not offer this." in page
    assert "distributed.analyze(" in page
    assert "<table" in homes[1]._repr_html_()


def test_the_decision_describes_a_clusters_rule(homes, tmp_path, blank_figures):
    policy = homes[1].policy(capacity={"a": 0.2})
    page = homes[1].report(tmp_path / "report.html", policy, unit="home").read_text()
    assert "of homes" in page
    assert "That is unknown: some homes could not have had" in page
    assert "This short version agrees with the full rule" in page


def test_every_other_method_is_refused_by_name(homes):
    offered = set(dir(distributed.Analysis))
    others = {name for name in dir(multicate.Analysis) if name[0] != "_"} - offered
    assert {"evaluate", "compare", "plan"} <= others
    for name in [*others, "nuisances"]:
        with pytest.raises(InputError, match=f"does not offer {name}"):
            getattr(homes[1], name)()


@pytest.mark.parametrize(
    ("by", "words"), [("y", "does not predate"), ("hoem", "'home'"), ("id", "over 200 subgroups")]
)
def test_bad_subgroups(blocks, by, words):
    with pytest.raises(InputError, match=words):
        blocks[1].ate(by=by)


@pytest.fixture(scope="module")
def blocks(client):
    """Many small strata, which span more pieces than one exchange joins; some lack an arm."""
    rows = people(1500, 1).dropna(subset="y")
    rows["y"] = np.where(rows["y"] > 10, "yes", "no")
    rows["id"] = [f"person {k}" for k in range(len(rows))]
    design = {"covariates": [], "strata": "home"}
    frame = in_pieces(rows, list(range(0, 1400, 150)))
    result, warned = with_warnings(distributed.analyze, frame, exclude=[], **STUDY, **design)
    return rows, result, warned, *twin(result, rows, **design)


def test_strata_that_span_partitions(blocks):
    _, result, warned, local, said = blocks
    same(result.ate(simultaneous=True), local.ate(simultaneous=True))
    same(result.arm_means(among="a"), local.arm_means(among="a"))
    same(result.overlap(), local.overlap())
    assert warned == said
    assert any("had no chance of 'b'" in text for text in warned)


def test_the_averages_agree_with_one_machine_s_own_fit(client):
    data = make_confounded(12_000, random_state=0)
    rows = data.X.assign(y=data.y, arm=data.treatment)
    study = {"outcome": "y", "treatment": "arm", "control": data.control, "cv": 4}
    ours = distributed.analyze(dd.from_pandas(rows, 4), exclude=[], **study).ate()
    theirs = multicate.analyze(
        rows, exclude=[], **study, learner=multicate.ConstantLearner(), n_jobs=1
    ).ate()
    assert (abs(ours["estimate"] - theirs["estimate"]) < 0.6 * theirs["se"]).all()
    assert np.allclose(ours["se"], theirs["se"], rtol=0.15)


def coarse(n=4000):
    """A trial in which every row has hundreds of copies."""
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(
        {"city": rng.choice(["Oslo", "Rome"], n), "arm": np.resize(["none", "a"], n)}
    )
    chance = 0.2 + 0.2 * (rows["arm"] == "a") + 0.3 * (rows["city"] == "Rome")
    return rows.assign(y=rng.random(n) < chance)


def test_copies_and_partitions_have_no_say_and_a_worker_may_hold_nothing(client):
    rows, design = coarse(), {"propensity": {"a": 0.5, "none": 0.5}}
    frames = dd.from_pandas(rows, 1), in_pieces(rows.sort_values("y"), [5, 5, 3000])
    one, many = (distributed.analyze(frame, exclude=[], **STUDY, **design) for frame in frames)
    same(one.ate(), many.ate(), rtol=1e-5)
    cells = rows.groupby(["city", "arm"])["y"].mean().unstack()
    plain = (cells["a"] - cells["none"]) @ rows["city"].value_counts(normalize=True)
    assert abs(one.ate()["estimate"][0] - plain) < 0.2 * one.ate()["se"][0]


def test_a_table_of_propensities_is_matched_by_label(client, tmp_path):
    rows = coarse(400).assign(p=0.5)
    rows.loc[rows["arm"] == "a", "p"] = 0.6
    dd.from_pandas(rows.assign(q=1 - rows["p"]), 4).to_parquet(tmp_path)
    frame = dd.read_parquet(tmp_path)  # Dask merges small files when it reads few of their columns
    known = frame[["q", "p"]].rename(columns={"q": "none", "p": "a"})
    table = read_dask_study(
        client, frame, StudySpec.of("y", "arm", known, covariates=["city"]), known
    )
    assert np.array_equal(np.vstack(table.bare.collect(lambda s: s.known))[:, 0], rows["p"])


def test_nothing_as_long_as_the_table_reaches_the_client(client, monkeypatch):
    """Matched pairs, each its own cluster: more of both than any sum or sample has entries."""
    n, sizes, gather = 120_000, [], Client._gather
    rows = pd.DataFrame({"pair": np.arange(n) % (n // 2), "arm": np.arange(n) // (n // 2)})
    rows["y"] = rows["arm"] + np.random.default_rng(0).normal(size=n)
    rows["z"] = rows.index / n

    async def measured(self, *arguments, **named):
        result = await gather(self, *arguments, **named)
        sizes.append(len(pickle.dumps(result)))
        return result

    monkeypatch.setattr(Client, "_gather", measured)
    design = {"covariates": [], "strata": "pair", "groups": "pair", "cv": 2}
    result = distributed.analyze(dd.from_pandas(rows, 3), "y", "arm", exclude=[], **design)
    assert with_warnings(result.arm_means, by="z")[0]["n"].tolist() == [n // 4] * 8
    paired = np.diff(rows["y"].to_numpy().reshape(2, -1), axis=0)
    assert result.ate()["se"][0] == pytest.approx(paired.std() / np.sqrt(n / 2), rel=0.01)
    assert 0 < max(sizes) < n // 4


def broken(change):
    return change(people(400).drop(columns=["day", "home"]))


@pytest.mark.parametrize(
    ("change", "design"),
    [
        (lambda r: r.assign(y=np.nan), {}),
        (lambda r: r.assign(y=1.0), {}),
        (lambda r: r.assign(arm="none"), {}),
        (lambda r: r.assign(arm=r["arm"].mask(r.index % 150 == 1, "rare")), {}),
        (lambda r: r.assign(y=r["y"].mask(r.index == 301, np.inf)), {}),
        (lambda r: r.assign(x=r["x"].mask(r.index == 301, np.inf)), {}),
        (lambda r: r.assign(w=r["w"].mask(r.index == 301, -1)), {"weights": "w"}),
        (lambda r: r.assign(w=0), {"weights": "w"}),
        (lambda r: r, {"groups": "city"}),
        (lambda r: r, {"control": None}),
        (lambda r: r, {"covariates": ["agee"]}),
        (lambda r: r, {"propensity": "random"}),
        (lambda r: r, {"propensity": {"none": 0.5, "a": 0.5, "c": 0}}),
        (lambda r: r, {"min_propensity": 0.5}),
        (lambda r: r, {"minimize": "no"}),
    ],
)
def test_bad_input_gets_the_error_that_it_gets_in_memory(client, change, design):
    rows = broken(change)
    with pytest.raises(InputError) as theirs:
        with_warnings(multicate.analyze, rows, exclude=[], **STUDY | design)
    with pytest.raises(InputError) as ours:
        with_warnings(distributed.analyze, dd.from_pandas(rows, 2), exclude=[], **STUDY | design)
    assert str(ours.value).endswith(str(theirs.value))


def test_strata_in_which_no_arms_meet_are_refused(client):
    school = np.arange(200) // 10
    rows = pd.DataFrame({"y": np.sin(np.arange(200)), "arm": school % 2, "school": school})
    with pytest.raises(InputError, match="'school' has a single arm"):
        with_warnings(
            distributed.analyze, dd.from_pandas(rows, 3), "y", "arm", strata="school", exclude=[]
        )


def test_propensities_that_restate_the_arm_are_refused(client):
    rows = people(400).dropna()[["x", "arm", "y"]].sort_values("arm", ignore_index=True)
    given = dd.from_pandas(0.01 + 0.97 * pd.get_dummies(rows["arm"]), 3)
    with pytest.raises(InputError, match="restate the arm"):
        distributed.analyze(dd.from_pandas(rows, 3), exclude=[], **STUDY, propensity=given)


@pytest.mark.parametrize(("share", "status"), [(0.02, "passed"), (0.04, "warning")])
def test_the_sample_ratio_counts_every_row_and_not_the_sample(client, monkeypatch, share, status):
    monkeypatch.setattr("multicate.distributed._from_table.SAMPLE_ROWS", 500)
    rows = pd.DataFrame({"y": np.sin(np.arange(5000)), "arm": np.arange(5000) % 50 == 0})
    shares = {False: 1 - share, True: share}
    given, ours, theirs = (StudySpec.of("y", "arm", shares), shares), [], []
    with listening(ours.append):
        read_dask_study(client, dd.from_pandas(rows, 3), *given)
    with listening(theirs.append):
        multicate.study._from_table.read_study(rows, *given)
    assert [(c.status, c.message) for c in ours] == [(status, theirs[0].message)]


@pytest.mark.parametrize(
    ("size", "pull", "design", "status"),
    [
        (60, 1, {"groups": "site"}, "warning"),
        (9, 1, {}, "warning"),
        (60, 0, {"groups": "site"}, "passed"),
    ],
)
def test_a_site_that_is_left_to_confound_draws_a_warning(client, size, pull, design, status):
    rng, site = np.random.default_rng(0), np.arange(1800) // size
    level = rng.normal(size=1800)[site]
    arm = rng.logistic(size=1800) < pull * level
    rows = pd.DataFrame({"site": site, "arm": arm, "y": 2 * level + arm + rng.normal(size=1800)})
    frame = dd.from_pandas(rows.astype({"site": str}).assign(site=lambda r: "s" + r["site"]), 2)
    result = with_warnings(distributed.analyze, frame, "y", "arm", cv=2, exclude=[], **design)[0]
    assert result.checks().set_index("check").loc["sites", "status"] == status


def test_the_checks_are_those_in_memory_or_say_that_they_were_not_run(homes):
    _, result, _, local, _ = homes
    ours, theirs = (set(r.checks()[["check", "status"]].itertuples(False)) for r in (result, local))
    assert ours - theirs <= {
        ("sites", "passed"),
        ("weights as counts", "not run"),
        ("in-sample nuisances", "passed"),
    }
    assert ("weights as counts", "not run") in ours


@pytest.mark.filterwarnings("ignore::multicate.MulticateWarning")
def test_doubtful_columns_get_the_warnings_that_they_get_in_memory(client):
    rows = people(1500)[["y", "arm"]].dropna().reset_index(drop=True)
    rows = rows.assign(leak=2 * rows["y"], note=[f"n{k % 400}" for k in range(len(rows))])
    spec = StudySpec.of("y", "arm", exclude=[])
    with pytest.raises(InputError, match="'customer_id' is an id"):
        read_dask_study(client, dd.from_pandas(rows.reset_index(names="customer_id"), 3), spec)
    ours = with_warnings(read_dask_study, client, dd.from_pandas(rows, 3), spec)[1]
    study, read = with_warnings(multicate.study._from_table.read_study, rows, spec)
    suspected = with_warnings(multicate.study._leakage.warn_of_leakage, study[0])[1]
    assert ours == sorted(read + suspected)
    assert len(ours) == 2


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("outcome_model", Ridge(), "outcome_model"),
        ("propensity_model", Ridge(), "propensity_model"),
        ("nuisances", object(), "nuisances"),
        ("outcome_learner", "T", "outcome_learner"),
        ("cv", KFold(), "cv=KFold"),
        ("cv", "full", "cv='full'"),
        ("learner", multicate.XLearner(), "XLearner"),
        ("learner", multicate.DRLearner(per_arm=True), "per_arm"),
        ("propensity", np.full((400, 3), 1 / 3), "must be a Dask frame"),
        ("propensity", {"a": np.full(400, 0.5), "none": 0.5}, "must be a Dask frame"),
        ("repeats", 3, "does not offer repeats"),
        ("frequency", "age", "does not offer frequency"),
        ("frame", pd.DataFrame(), "multicate.analyze"),
    ],
)
def test_what_is_not_offered_is_named(client, name, value, words):
    with pytest.raises(InputError, match=words):
        distributed.analyze(
            exclude=[], **{"frame": dd.from_pandas(people(400), 2)} | STUDY | {name: value}
        )


def test_it_has_the_arguments_of_analyze():
    ours, theirs = (
        inspect.signature(f).parameters for f in (distributed.analyze, multicate.analyze)
    )
    assert [(p.name, p.default, p.kind) for p in ours.values()] == [
        (p.name, p.default, p.kind) for p in theirs.values()
    ]


def test_joblib_s_backend_runs_tasks_on_the_workers_and_brings_their_warnings_back(client):
    def task():
        warn("example", "A warning from afar.")
        return {os.getpid(), *Workers(-1).run([os.getpid] * 2, "Nested")}

    with joblib.parallel_config(backend="dask"):
        places, warned = with_warnings(Workers().run, [task] * 4, "Tasks")
        assert Workers(n_jobs=1).run([os.getpid], "Here") == [os.getpid()]
    assert all(len(each) == 1 and each <= set(client.run(os.getpid).values()) for each in places)
    assert set(warned) == {"A warning from afar."}


def test_joblib_s_backend_gives_the_same_folds_arms_and_comparisons(client):
    class Placed(LinearRegression):
        def fit(self, X, y, sample_weight=None):
            warn("example", f"Fitted in {os.getpid()}")
            return super().fit(X, y, sample_weight)

    def tables():
        learner = multicate.DRLearner(effect_model=Placed())
        result = multicate.analyze(rows, exclude=[], **STUDY, learner=learner, n_jobs=None)
        other = multicate.TLearner(outcome_model=Placed())
        return result.ate(), result.effects, result.compare({"T": other})

    rows = people(600).query("age < 60")[["x", "age", "arm", "y"]]
    with joblib.parallel_config(backend="dask"):
        there, warned = with_warnings(tables)
    for ours, theirs in zip(there, with_warnings(tables)[0], strict=True):
        same(ours, theirs, rtol=0, atol=0)
    places = {int(text.split()[-1]) for text in warned if text.startswith("Fitted in")}
    assert places
    assert places <= set(client.run(os.getpid).values())


def run(client, *words):
    return CliRunner().invoke(main, [*map(str, words), "--scheduler", client.scheduler.address])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Files that are empty, lack an arm, and spell a home or a city in their own way."""
    path, rows = tmp_path_factory.mktemp("parts"), people(1200).query("age < 60")
    rows = rows.assign(home="H" + rows["home"].astype(str)).sort_values("arm", ignore_index=True)
    for k, part in enumerate(
        [rows[:0], rows[:300], rows[300:].assign(home=rows["home"].str.lower())]
    ):
        part.astype({"city": "category"}).to_parquet(path / f"{k}.parquet", row_group_size=200)
    return path, rows


ANALYZE = ["--outcome", "y", "--treatment", "arm", "--control", "none", "--groups", "home"]
ANALYZE += ["--all-covariates"]


def test_analyze_and_predict_on_a_folder(client, folder, tmp_path, monkeypatch):
    (path, rows), out = folder, tmp_path / "out"
    monkeypatch.setattr("multicate.distributed._analyze.fold_count", lambda *_: 2)
    done = run(client, "analyze", path, *ANALYZE, "--randomized", "--out", out, "--json")
    assert done.exit_code == 0, done.output
    used = rows.dropna(subset=["y", "arm"])
    assert [row["n"] for row in json.loads(done.stdout)["ate"]] == [len(used)] * 2
    assert pd.read_csv(out / "ate.csv")["arm"].tolist() == ["a", "b"]
    assert pd.read_csv(out / "effects.csv")["row"].tolist() == (used.index + 1).tolist()
    assert f"{used['home'].nunique()} clusters" in (out / "report.html").read_text()

    rows.to_csv(tmp_path / "rows.csv", index=False)
    for source in (path, tmp_path / "rows.csv"):
        here, there = tmp_path / "here.csv", tmp_path / "there.csv"
        CliRunner().invoke(main, ["predict", str(out), str(source), "--out", str(here)])
        with get_task_stream() as stream:
            assert run(client, "predict", out, source, "--out", there).exit_code == 0
        assert len(stream.data) > 1
        same(pd.read_csv(there), pd.read_csv(here))
    assert np.allclose(
        pd.read_csv(there)["effect_b"], multicate.load(out / "model.multicate").predict(rows)["b"]
    )


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["--depth", "2"], "does not offer --depth"),
        (["--value", "age"], "a value that is a column"),
        *(([flag, "1"], f"not offer {flag}") for flag in ("--arms", "--where", "--quantiles")),
        *(([flag, "2"], f"not offer {flag}") for flag in ("--repeats", "--frequency")),
        (["--learner", "auto"], "does not offer --learner auto"),
        (["--covariates", "agee"], "Did you mean 'age'"),
        (["--weights", "x"], "In partition"),
        (["--workers", "2"], "not both"),
    ],
)
def test_the_command_refuses_and_writes_nothing(client, folder, tmp_path, words, said):
    roles = ANALYZE[:-1] if "--covariates" in words else ANALYZE
    done = run(client, "analyze", folder[0], *roles, *words, "--out", tmp_path / "out")
    assert (done.exit_code, said in done.stderr) == (2, True), done.output
    assert list(tmp_path.iterdir()) == []


def test_a_cluster_that_fails_leaves_earlier_results(client, folder, tmp_path, monkeypatch):
    def lost(*_):
        _cluster_wait.require_workers(client.nthreads(), ["tcp://127.0.0.1:1"])

    (tmp_path / "ate.csv").write_text("earlier")
    monkeypatch.setattr("multicate.distributed._analyze._trainer", lost)
    done = run(client, "analyze", folder[0], *ANALYZE, "--out", tmp_path)
    assert (done.exit_code, "Error: The worker" in done.stderr) == (1, True)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"ate.csv": "earlier"}


def test_reproduce_runs_on_the_workers_and_keeps_its_checkpoints_here(
    client, tmp_path, monkeypatch
):
    words = ["reproduce", "linear-randomized-exact", "--base", "linear", "--seeds", "2", "--out"]
    CliRunner().invoke(main, [*words, str(tmp_path / "here"), "--jobs", "1"])
    monkeypatch.chdir(tmp_path)  # a relative folder is another place for the workers
    monkeypatch.setattr("multicate.paper._runner.DrawErrors", None)  # so no draw can run here
    assert run(client, *words, "there").exit_code == 0
    saved = [
        {p.name: p.read_text() for p in Path(d).rglob("[!.]*.*") if p.is_file()}
        for d in ("here", "there")
    ]
    assert saved[0] == saved[1]
    assert sum(name.endswith(".json") for name in saved[1]) == 2


def test_a_log_is_taken_and_checked(client):
    rng, n = np.random.default_rng(0), 3000
    hidden = rng.random(n) < 0.5
    chance = np.where(hidden, 0.8, 0.2)
    rows = pd.DataFrame({"arm": 1 * (rng.random(n) < chance), "x": rng.normal(size=n)})
    rows["y"] = 2 * hidden + rows["arm"] + rng.normal(size=n)
    rows = rows.assign(p=np.where(rows["arm"], chance, 1 - chance), wrong=chance)
    run = partial(
        distributed.analyze, dd.from_pandas(rows, npartitions=2), "y", "arm", 0, ["x"], cv=2
    )
    row = run(propensity="p").ate(sequential=True).iloc[0]
    assert row["lower"] < 1 < row["upper"] < 1.5
    with pytest.warns(MulticateWarning, match="inverse chances of arm 0"):
        run(propensity="wrong")


@pytest.mark.filterwarnings("ignore::multicate.MulticateWarning")
def test_a_scorecard_of_capped_ratios_agrees_with_the_local_one(client, tmp_path, blank_figures):
    rows = people(1500).drop(columns=["day", "w"])
    rows["sessions"] = np.random.default_rng(0).poisson(2 + rows["age"] / 40 + (rows["arm"] == "a"))
    rows["late"] = rows["y"].mask(rows.index < 500)  # so one partition has none of it
    outcomes, asked = [multicate.Ratio("y", "sessions"), "late"], ("arm", "none", ["age"])
    options = {"propensity": "randomized", "cap": 0.95, "cv": 2}
    card = distributed.scorecard(dd.from_pandas(rows, npartitions=3), outcomes, *asked, **options)
    local = multicate.scorecard(rows, outcomes, *asked, **options, repeats=1)
    for by in (None, "city"):
        ours, theirs = (each.ate(by=by, simultaneous=True) for each in (card, local))
        assert (abs(ours["estimate"] - theirs["estimate"]) < 0.4 * theirs["se"]).all()
        widths = [each["upper"] - each["lower"] for each in (ours, theirs)]
        np.testing.assert_allclose(*widths, rtol=0.06)
    caps = [each.checks().query("check == 'cap'")["message"].tolist() for each in (card, local)]
    assert caps[0] == caps[1] != []
    with pytest.raises(InputError, match="cannot be saved"):
        multicate.save(card, tmp_path / "card")
    (tmp_path / "in").mkdir()
    rows.to_parquet(tmp_path / "in/a.parquet", row_group_size=500)
    roles = "--outcome y --per sessions --outcome late --treatment arm --control none --cap 0.95"
    rest = f"--covariates age --randomized --no-policy --out {tmp_path}/o"
    rest += f" --scheduler {client.scheduler.address}"
    done = CliRunner().invoke(main, f"analyze {tmp_path}/in {roles} {rest}", catch_exceptions=False)
    assert done.exit_code == 0, done.output
    table, expected = pd.read_csv(tmp_path / "o/ate.csv"), local.ate()
    assert (abs(table["estimate"] - expected["estimate"]) < 0.75 * expected["se"]).all()
    assert set(pd.read_csv(tmp_path / "o/effects.csv")["outcome"]) == {"y", "late"}


def test_a_local_cluster_listens_on_loopback_and_leaves_no_process(capsys):
    def family():
        children = psutil.Process().children(recursive=True)
        return {p for p in children if "resource_tracker" not in " ".join(p.cmdline())}

    def listening(processes):
        return {c.laddr for p in processes for c in p.net_connections() if c.status == "LISTEN"}

    others, ports = family(), listening([psutil.Process()])
    with cluster(None, 1):
        started = family() - others
        opened = listening([psutil.Process(), *started]) - ports
        assert Workers().run([os.getpid], "Where") == [p.pid for p in started]
    assert {address.ip for address in opened} == {"127.0.0.1"}
    assert "XGBoost opens its own ports on every network interface" in capsys.readouterr().err
    assert psutil.wait_procs(started, timeout=60)[1] == []


def test_the_tracker_listens_on_the_chosen_ports(client, monkeypatch):
    ports = []

    class Recorded(_trees.dxgb.RabitTracker):
        def worker_args(self):
            ports.append((found := super().worker_args())["dmlc_tracker_port"])
            return found

    port = 20_000 + 100 * (os.getpid() % 100)  # below the ports that the system deals out
    monkeypatch.setattr(_trees.dxgb, "RabitTracker", Recorded)
    analyze = partial(distributed.analyze, dd.from_pandas(coarse(), 2), exclude=[], **STUDY)
    with dask.config.set({"multicate.tracker_port": port}):
        analyze(propensity="randomized", exclude=[])
    assert len(set(ports)) > 1
    assert set(ports) <= set(range(port, port + 100))
    with (
        dask.config.set({"multicate.tracker-port": "any"}),
        pytest.raises(InputError, match="port"),
    ):
        analyze(propensity="randomized", exclude=[])


def test_without_dask_the_import_gives_the_remedy():
    code = "import sys; sys.modules['dask'] = None; import multicate; multicate.distributed"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stderr.endswith("pip install '.[dask]'\n")


def victim(client):
    """Return the address and the process id of one of this cluster's own workers."""
    client.wait_for_workers(2, timeout=300)
    return min(client.run(os.getpid).items())


def test_a_worker_killed_in_training_is_an_error_and_the_cluster_goes_on(
    client, homes, monkeypatch
):
    """Its scores and rows are made again by the others, so earlier results still answer."""
    before, (address, pid) = homes[1].ate(by="city"), victim(client)

    class Fatal(_trees.StopWhenStalled):
        def after_iteration(self, model, epoch, log):
            if epoch == 2 and os.getpid() == pid:
                os.kill(pid, signal.SIGKILL)
            return super().after_iteration(model, epoch, log)

    pieces = [dd.from_pandas(coarse(), 1).persist(workers=[home]) for home in client.nthreads()]
    with monkeypatch.context() as patch:
        patch.setattr(_trees, "StopWhenStalled", Fatal)
        with pytest.raises(ClusterError, match="was lost while XGBoost was training"):
            distributed.analyze(dd.concat(pieces), exclude=[], **STUDY, propensity="randomized")
    assert address not in client.nthreads()
    same(homes[1].ate(by="city"), before)
    again = distributed.analyze(
        dd.from_pandas(coarse(), 4), exclude=[], **STUDY, propensity="randomized"
    )
    assert again.ate()["estimate"][0] == pytest.approx(0.2, abs=0.05)


def test_a_worker_killed_while_reading_changes_nothing(client, blocks, tmp_path):
    rows, result, *_ = blocks
    address, pid = victim(client)

    def fatal(piece):
        if os.getpid() == pid:
            os.kill(pid, signal.SIGKILL)
        return piece

    frame = dd.from_pandas(rows, 8)
    frame = frame.map_partitions(fatal, meta=frame._meta)
    again = with_warnings(distributed.analyze, frame, **STUDY, covariates=[], strata="home")[0]
    assert address not in client.nthreads()
    same(again.ate(), result.ate())


def test_a_cluster_with_no_workers_is_an_error(monkeypatch):
    monkeypatch.setattr(_cluster_wait, "STALL_SECONDS", 2.0)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with (
        LocalCluster(n_workers=0, **local) as empty,
        Client(empty, set_as_default=False) as idle,
        idle.as_current(),
        pytest.raises(ClusterError, match="no workers"),
    ):
        distributed.analyze(dd.from_pandas(coarse(), 2), exclude=[], **STUDY)
