"""Saving and loading: labels, the user's own objects, and files that are not as they should be."""

import datetime as dt
import enum
import errno
import hashlib
import io
import json
import os
import pickle
import sys
from decimal import Decimal
from fractions import Fraction
from functools import partial
from pathlib import Path
from zipfile import ZIP_BZIP2, ZIP_DEFLATED, ZipFile
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.base import BaseEstimator, clone
from sklearn.compose import make_column_transformer
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, KFold, PredefinedSplit, StratifiedKFold
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    OneHotEncoder,
    PolynomialFeatures,
    SplineTransformer,
    StandardScaler,
)
from studies import linear, make, trial
from xgboost import Booster, XGBRegressor

import multicate as mc
from multicate import InputError, MulticateWarning
from multicate.policy._policy import rule_of
from multicate.storage import _archive
from multicate.storage._packing import CODECS, Packer, Unpacker
from multicate.storage._saving import Saved, read_model, write_model
from multicate.study._spec import StudySpec
from multicate.tables._reading import recipe_for

X, y, t = trial(180)
PARIS = ZoneInfo("Europe/Paris")
TRIAL = {"treatment": t, "propensity": "randomized"}


class Offer(enum.StrEnum):
    NONE, A, B = "none", "a", "b"


class Mean(BaseEstimator):
    built = 0

    def fit(self, X, y):
        self.mean_ = float(np.mean(y))
        return self

    def predict(self, X):
        return np.full(len(X), self.mean_)

    def __setstate__(self, state):
        Mean.built += 1
        super().__setstate__(state)


def doubled(x):
    return 2 * x


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.multicate"


@pytest.fixture(scope="module")
def plain():
    return make(mc.TLearner).fit(X, y + 3 * X["x"], treatment=t)


@pytest.fixture(scope="module")
def result():
    frame = X.assign(y=y + X["x"] * (t == "a") * 4, arm=t)
    return mc.analyze(
        frame, "y", "arm", "none", None, mc.TLearner(), "randomized", exclude=[], cv=2, n_jobs=1
    )


def again(model, path):
    """Save and load, trusting whatever the error asks for."""
    mc.save(model, path)
    try:
        return mc.load(path)
    except InputError as error:
        return mc.load(path, trusted=error.names)


def rewrite(path, change=lambda manifest, members: None, method=ZIP_DEFLATED, mend=True):
    with ZipFile(path) as file:
        members = {name: file.read(name) for name in file.namelist()}
    manifest = json.loads(members.pop("manifest.json"))
    change(manifest, members)
    if mend:
        manifest["members"] = {k: hashlib.sha256(data).hexdigest() for k, data in members.items()}
    with ZipFile(path, "w", method) as file:
        for name, data in ({"manifest.json": json.dumps(manifest)} | members).items():
            file.writestr(name, data)


# What each piece of JSON stands for is fixed for ever.
STORED = [
    ('{"float": "-inf"}', -np.inf),
    ('{"scalar": ["float32", 0.5]}', np.float32(0.5)),
    ('{"scalar": ["str", "a"]}', np.str_("a")),
    ('{"list": [1, 1.0, true, null, ["a"]]}', [1, 1.0, True, None, ("a",)]),
    ('{"cells": ["a", [1, 2]]}', np.array(["a", (1, 2)], dtype=object)),
    ('{"dict": [[1, "a"]]}', {1: "a"}),
    ('{"range": [0, 9, 2]}', range(0, 9, 2)),
    ('{"decimal": "0.10"}', Decimal("0.10")),
    ('{"bytes": "61ff"}', b"a\xff"),
    ('{"fraction": [1, 3]}', Fraction(1, 3)),
    ('{"date": "2024-03-31"}', dt.date(2024, 3, 31)),
    ('{"time": "09:30:00"}', dt.time(9, 30)),
    (
        '{"datetime": ["2024-01-02T00:00:00+01:00", "Europe/Paris"]}',
        dt.datetime(2024, 1, 2, tzinfo=PARIS),
    ),
    (
        '{"timestamp": ["2024-01-02T00:00:00.000000001", null, "ns"]}',
        pd.Timestamp("2024-01-02 00:00:00.000000001"),
    ),
    ('{"timedelta": [1, 2, 3]}', dt.timedelta(1, 2, 3)),
    ('{"duration": [90, "s"]}', pd.Timedelta(np.timedelta64(90, "s"))),
    ('{"period": [216, "Q-DEC"]}', pd.Period("2024Q1")),
    ('{"interval": [0, 2, "left"]}', pd.Interval(0, 2, "left")),
    ('{"member": [{"estimator": 0}, "A"]}', Offer.A),
    (
        '{"study": {"dict": [["outcome", ["incomplete", {"dict": [["name", "y"], ["given", []]]}]],'
        ' ["treatment", ["arms", {"dict": [["name", "t"]]}]], ["design", ["randomized", {"dict": '
        '[["strata", "s"], ["groups", null], ["weights", null], ["frequency", null], '
        '["assigned_at", null]]}]], '
        '["control", 0], ["covariates", ["x"]], ["modifiers", null], ["minimize", true], '
        '["received", null], ["exclude", null], ["cap", null]]}}',
        StudySpec.of(mc.Incomplete("y"), "t", strata="s", control=0, covariates="x", minimize=True),
    ),
    ('{"index": {"cells": ["a", 1]}}', pd.Index(["a", 1])),
    ('{"series": ["n", {"list": [7]}, {"cells": [null]}]}', pd.Series([None], [7], name="n")),
    ('{"table": [["n", {"cells": ["a", 1]}]]}', pd.DataFrame({"n": ["a", 1]})),
]


@pytest.mark.parametrize(("text", "value"), STORED)
def test_a_value_has_its_documented_form(text, value):
    assert json.dumps(Packer().pack(value)) == text
    back = Unpacker([], {}, [Offer]).unpack(json.loads(text))
    assert (type(back), repr(back)) == (type(value), repr(value))


def test_every_kind_has_such_a_case():
    assert {next(iter(json.loads(text))) for text, _ in STORED} == CODECS.keys()


LABELS = {
    "text": ["007", "None", "=\u00e9\u6f22\n"],
    "integers": [0, 1, 2**60 + 1],
    "floats": [0.0, 0.1, 1e-7],
    "booleans": [False, True, True],
    "mixed": [0, "a", 2.5],
    "dates": [dt.date(2024, 1, d) for d in (1, 2, 3)],
    "timestamps": list(pd.date_range("2024-03-30", periods=3, tz=PARIS)),
    "durations": list(pd.to_timedelta([0, 1, 2], unit="D")),
    "periods": list(pd.period_range("2024-01", periods=3, freq="M")),
    "intervals": list(pd.interval_range(0.0, 1.5, 3)),
    "tuples": [("a", 0), ("a", 1), ("b", dt.date(2024, 1, 1))],
    "members": list(Offer),
}


@pytest.mark.parametrize("labels", LABELS.values(), ids=LABELS)
def test_labels_and_column_names_keep_their_types(labels, path):
    arm = pd.Series([labels[k] for k in pd.factorize(t)[0]], dtype=object)
    table = X.set_axis(pd.Index([labels[1], "z"], dtype=object, tupleize_cols=False), axis=1)
    model = make(mc.TLearner, control=labels[0]).fit(table, y + 3 * X["x"], treatment=arm)
    loaded = again(model, path)
    assert repr((loaded.arms_, loaded.control_)) == repr((model.arms_, model.control_))
    assert loaded.feature_names_in_.tolist() == model.feature_names_in_.tolist()
    swapped = table.iloc[:, ::-1]
    pd.testing.assert_frame_equal(
        loaded.predict(swapped, labels[1]), model.predict(swapped, labels[1]), check_exact=True
    )


def picking(*steps):
    return make_pipeline(make_column_transformer(*steps, remainder="passthrough"), Ridge())


OWN = {
    "forest": make(mc.TLearner, outcome_model=RandomForestRegressor(3, max_depth=3)),
    "histograms": make(mc.SLearner, outcome_model=HistGradientBoostingRegressor(max_iter=3)),
    "xgboost": make(mc.TLearner, outcome_model=XGBRegressor(n_estimators=3)),
    "frame": make(mc.TLearner, outcome_model=picking((OneHotEncoder(), ["kind"]))),
    "dense_frame": make(mc.TLearner, outcome_model=picking((StandardScaler(), ["kind=q"]))),
    "search": make(mc.TLearner, outcome_model=GridSearchCV(Ridge(), {"alpha": [1, 9]}, cv=2)),
    "splines": linear(mc.LinearRLearner, basis=SplineTransformer(3), alpha=0.1),
    "function": linear(mc.BinarizedRLearner, basis=FunctionTransformer(doubled)),
    "intervals": linear(
        mc.DRLearner, effect_model=make_pipeline(PolynomialFeatures(1), LinearRegression())
    ),
    "classifier": linear(mc.NaiveXLearner, propensity_model=LogisticRegression()),
    "splitter": linear(mc.XLearner, cv=StratifiedKFold(2, shuffle=True, random_state=1)),
    "predefined": linear(mc.XLearner, cv=PredefinedSplit(np.arange(180) % 2)),
    "splits": linear(mc.XLearner, cv=[(np.arange(90), list(range(90, 180)))]),
    "state": linear(mc.XLearner, random_state=np.random.RandomState(0)),
    "candidates": linear(mc.AutoLearner, cv=2, candidates=[linear(mc.TLearner)]),
}


@pytest.mark.parametrize("name", OWN)
def test_own_models_and_settings_come_back(name, path):
    table = X.assign(kind=np.resize(["p", "q", "r"], len(X)))
    model = clone(OWN[name]).fit(table, y, **TRIAL)
    loaded = again(model, path)
    assert loaded.predict_outcomes(table).equals(model.predict_outcomes(table))
    if hasattr(model, "predict_interval"):
        assert loaded.predict_interval(table)[0].equals(model.predict_interval(table)[0])
    if name == "candidates":
        pd.testing.assert_frame_equal(loaded.candidates_, model.candidates_, check_exact=True)
    if name != "state":  # whose repr is an address
        assert repr(loaded.get_params()) == repr(model.get_params())
    first, second = (clone(each).fit(table, y, **TRIAL).predict(table) for each in (loaded, model))
    assert first.equals(second)


def test_scikit_learns_own_pipelines_and_splitters_need_no_trust(path):
    ridge = make_pipeline(StandardScaler(), Ridge())
    model = linear(mc.DRLearner, effect_model=ridge, cv=KFold(2)).fit(X, y, **TRIAL)
    mc.save(model, path)
    assert mc.load(path).predict(X).equals(model.predict(X))


def test_metadata_requests_are_kept(path, plain):
    with config_context(enable_metadata_routing=True):
        model = clone(plain).set_fit_request(treatment="arm").fit(X, y, treatment=t)
    loaded = again(model, path)
    assert clone(loaded).get_metadata_routing().fit.requests["treatment"] == "arm"


def test_an_unnamed_type_is_listed_and_never_built(path):
    model = make(mc.TLearner, outcome_model=Mean()).fit(X, y, treatment=t)
    mc.save(model, path)
    built, name = Mean.built, f"{__name__}.Mean"
    for trusted in (None, ["other.Type"]):
        with pytest.raises(InputError, match=rf"trusted=\['{name}'\]"):
            mc.load(path, trusted)
    with pytest.raises(InputError, match="Give a list"):
        mc.load(path, trusted=True)
    assert Mean.built == built
    for trusted in ([name], [Mean], name):
        assert mc.load(path, trusted).predict(X).equals(model.predict(X))
    assert Mean.built > built


def test_a_class_that_is_gone_is_named(path, monkeypatch):
    mc.save(make(mc.TLearner, outcome_model=Mean()).fit(X, y, treatment=t), path)
    monkeypatch.delattr(sys.modules[__name__], "Mean")
    with pytest.raises(InputError, match=r"cannot be built here.*Mean.*Install or define"):
        mc.load(path, [f"{__name__}.Mean"])


def test_a_forest_from_another_scikit_learn_names_the_version_to_install(path):
    def as_another_version_saved_it(manifest, members):
        manifest["libraries"]["scikit-learn"] = "1.2.3"
        with ZipFile(io.BytesIO(members["estimators.skops"])) as inner:
            files = {name: inner.read(name) for name in inner.namelist()}
        files["schema.json"] = files["schema.json"].replace(b'"node_count"', b'"n_nodes"')
        with ZipFile(changed := io.BytesIO(), "w") as inner:
            for name, data in files.items():
                inner.writestr(name, data)
        members["estimators.skops"] = changed.getvalue()

    mc.save(clone(OWN["forest"]).fit(X, y, treatment=t), path)
    rewrite(path, as_another_version_saved_it)
    with pytest.raises(
        InputError, match=r"cannot be built.*pip install scikit-learn==1\.2\.3"
    ) as e:
        mc.load(path, ["sklearn.tree._tree.Tree"])
    assert "define" not in str(e.value)


def test_a_function_of_the_main_script_gets_a_warning(path, monkeypatch):
    monkeypatch.setattr(doubled, "__module__", "__main__")
    monkeypatch.setattr(sys.modules["__main__"], "doubled", doubled, raising=False)
    model = linear(mc.LinearRLearner, basis=FunctionTransformer(doubled)).fit(X, y, **TRIAL)
    with pytest.warns(MulticateWarning, match="__main__.doubled"):
        mc.save(model, path)


def test_an_estimator_that_keeps_rows_gets_a_warning(path):
    neighbours = make_pipeline(StandardScaler(), KNeighborsRegressor())
    with pytest.warns(MulticateWarning, match="holds rows of the study.*KNeighborsRegressor"):
        mc.save(make(mc.TLearner, outcome_model=neighbours).fit(X, y, treatment=t), path)


def test_what_could_not_be_loaded_is_refused_and_harms_no_earlier_file(path, plain, result):
    def doubled(x):  # not the module's function of that name
        return 3 * x

    class Sub(mc.TLearner):
        pass

    def fit(**settings):
        return linear(mc.LinearRLearner, **settings).fit(X, y, **TRIAL)

    mc.save(plain, path)
    earlier = path.read_bytes()
    for model, words in [
        (fit(basis=FunctionTransformer(lambda x: x)), "FunctionTransformer.*lambda"),
        (fit(basis=FunctionTransformer(doubled)), "top level of a module"),
        (fit(cv=KFold(2).split(X)), "generator.*set_params"),
        (make(Sub).fit(X, y, treatment=t), "Cannot save a Sub"),
        (mc.TLearner(), "not fitted"),
        (result.nuisances, "Cannot save a Nuisances"),
    ]:
        with pytest.raises(InputError, match=words):
            mc.save(model, path)
    with pytest.raises(InputError, match="and then the path"):
        mc.save(path, plain)
    assert path.read_bytes() == earlier
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("failure", [KeyboardInterrupt, OSError])
def test_an_interrupted_write_leaves_the_earlier_file(failure, path, plain, monkeypatch):
    def fail(descriptor):
        raise failure

    path.write_text("earlier")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(failure):
        mc.save(plain, path)
    assert {file: file.read_text() for file in path.parent.iterdir()} == {path: "earlier"}


def test_a_full_disk_names_the_path(path, plain, monkeypatch):
    def fail(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="No space left") as full:
        mc.save(plain, path)
    assert (full.value.errno, full.value.filename) == (errno.ENOSPC, str(path))


def test_an_xgboost_that_misreads_the_users_trees_is_caught(path, monkeypatch):
    mc.save(clone(OWN["xgboost"]).fit(X, y, treatment=t), path)
    predict = Booster.inplace_predict
    monkeypatch.setattr(Booster, "inplace_predict", lambda *a, **k: predict(*a, **k) + 0.01)
    rewrite(path, lambda manifest, _: manifest["libraries"].update(xgboost="9.0"))
    with pytest.raises(InputError, match=r"other values.*saved with xgboost 9\.0, and this is"):
        mc.load(path, [Booster, XGBRegressor])


def test_the_checked_rows_are_not_the_studys(path, plain):
    mc.save(plain, path)
    archive = _archive.read_archive(path)
    rows, outputs = Unpacker([], archive.members, []).unpack(archive.manifest["predictions"])
    assert len(rows) == len(outputs[0]) == 16
    assert not np.isin(rows, X).any()


def test_a_model_that_predicts_at_random_is_saved_with_a_warning(path, monkeypatch):
    model, rng = make(mc.TLearner, outcome_model=Mean()), np.random.default_rng(0)
    monkeypatch.setattr(Mean, "predict", lambda self, X: rng.random(len(X)))
    with pytest.warns(MulticateWarning, match="loading cannot check"):
        mc.save(model.fit(X, y, treatment=t), path)
    assert mc.load(path, [Mean]).arms_ == model.arms_


def test_a_forest_must_be_trusted(path):
    mc.save(clone(OWN["forest"]).fit(X, y, treatment=t), path)
    with pytest.raises(InputError, match=r"not trusted.*Tree"):
        mc.load(path)


def test_default_models_are_plain_members_with_the_same_bytes_each_time(path, plain):
    mc.save(plain, path)
    first = path.read_bytes()
    mc.save(mc.load(str(path)), str(path))
    assert path.read_bytes() == first
    with ZipFile(path) as file:
        assert {name.rpartition(".")[2] for name in file.namelist()} == {"json", "bin"}
        assert b"multicate." not in file.read("manifest.json")


@pytest.mark.parametrize("depth", [None, 2])
def test_a_policy_comes_back_whole(depth, path, result):
    rule = result.policy(costs={"a": 1, "b": 2}, budget=0.7, depth=depth)
    loaded = again(rule, path)
    assert (repr(loaded), loaded.spend) == (repr(rule), rule.spend)
    assert loaded._repr_html_() == rule._repr_html_()
    for read in (lambda p: p.assign(X), lambda p: p.allocate(X), lambda p: p.shares):
        pd.testing.assert_series_equal(read(loaded), read(rule), check_exact=True)
    for read in (lambda p: p.evaluation, lambda p: p.curve()):
        pd.testing.assert_frame_equal(read(loaded), read(rule), check_exact=True)
    assert mc.load_policy(path).assign(X).equals(rule.assign(X))


def test_a_policy_shows_its_labels_as_text():
    frame = X.assign(y=y, arm=t.replace({"b": "<b>$5 or $9"}))
    settings = {"outcome_model": LinearRegression(), "cv": 2, "n_jobs": 1}
    found = mc.analyze(
        frame, "y", "arm", "none", None, mc.TLearner(), "randomized", exclude=[], **settings
    )
    shown = found.policy()._repr_html_()
    assert "&lt;b&gt;$5 or $9" in shown
    assert "<b>" not in shown
    assert shown.startswith('<div class="tex2jax_ignore mathjax_ignore">')


def test_a_learner_saved_with_its_policy_is_stored_once(path, result):
    rule, recipe = result.policy(), json.loads(json.dumps(recipe_for(result.model.fit_.columns)))
    write_model(path, Saved(result.model, rule, recipe))
    saved = read_model(path)
    assert rule_of(saved.policy).model.effects is saved.learner.fit_.effects
    assert saved.recipe == recipe
    assert mc.load(path).predict(X).equals(result.model.predict(X))
    assert mc.load_policy(path).assign(X).equals(rule.assign(X))
    with ZipFile(path) as file:
        both = file.namelist()
    mc.save(result.model, path)
    with ZipFile(path) as file:
        assert file.namelist() == both
    with pytest.raises(InputError, match="no policy"):
        mc.load_policy(path)


def test_a_cut_or_changed_file_is_refused_or_unharmed(path, plain):
    mc.save(plain, path)
    whole, expected = path.read_bytes(), plain.predict(X)
    for n in range(1, len(whole), len(whole) // 40):
        path.write_bytes(whole[:n])
        with pytest.raises(InputError, match="damaged or cut short"):
            mc.load(path)
    outcomes = set()
    for n in [*range(0, len(whole), len(whole) // 40), *range(len(whole) - 120, len(whole))]:
        path.write_bytes(whole[:n] + bytes([whole[n] ^ 0x41]) + whole[n + 1 :])
        try:
            outcomes.add(mc.load(path).predict(X).equals(expected))
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


def test_a_foreign_file_is_refused(path, plain):
    for data, words in [(b"", "empty"), (b"a,b\n1,2\n", ""), (pickle.dumps(plain), "a pickle")]:
        path.write_bytes(data)
        with pytest.raises(InputError, match=f"not a multicate model.*{words}"):
            mc.load(path)
    for name, text in [("a.txt", "{}"), ("manifest.json", "{}"), ("manifest.json", "[1]")]:
        with ZipFile(path, "w") as file:
            file.writestr(name, text)
        with pytest.raises(InputError, match="not a multicate model"):
            mc.load(path)
    with pytest.raises(FileNotFoundError):
        mc.load(path.with_name("absent"))


def trees(manifest):
    return next(entry for entry in manifest["objects"] if entry["type"] == "trees")


def record(manifest, name):
    return next(entry["fields"] for entry in manifest["objects"] if entry["type"] == name)


def with_first_entry(field, value, manifest, files):
    """Overwrite the first entry of one of the first forest's arrays."""
    forest = next(each for each in manifest["objects"] if each["type"] == "forest")
    kind, _, _, offset = forest["fields"][field]["array"]
    data = bytearray(files["arrays.bin"])
    np.frombuffer(data, kind, 1, offset)[0] = value
    files["arrays.bin"] = bytes(data)


@pytest.mark.parametrize("key", [b"left_children", b"right_children", b"split_indices", b"trees"])
def test_a_damaged_tree_in_an_earlier_format_is_an_error(key, path):
    def spoil(_, files):
        data = bytearray(files["boosters/0.ubj"])
        first = data.index(key + b"[") + len(key) + len(b"[$l#L") + 8
        data[first : first + 4] = (2**30).to_bytes(4)
        files["boosters/0.ubj"] = bytes(data)

    for version in ("v1", "v3"):
        path.write_bytes((Path(__file__).parents[1] / f"saved/{version}/t.multicate").read_bytes())
        rewrite(path, spoil)
        with pytest.raises(InputError, match=r"damaged|test rows"):
            mc.load(path)


CHANGES = {
    "newer": (lambda m, _: m.update(version=_archive.VERSION + 1), "newer.*Upgrade multicate"),
    "no version": (lambda m, _: m.update(version="1"), "damaged"),
    "no model": (lambda m, _: m.update(learner=None), "neither"),
    "other root": (lambda m, _: m.update(learner={"object": 0}), "not a fitted learner"),
    "no objects": (lambda m, _: m.update(objects=3), "damaged"),
    "other type": (lambda m, _: trees(m).update(type="collections.Counter"), "unknown"),
    "lost field": (lambda m, _: trees(m)["fields"].pop("start"), "'start'"),
    "lost default": (lambda m, _: trees(m)["fields"].pop("scale"), "would not predict as it did"),
    "same arms": (lambda m, _: record(m, "arms").update(labels=["a", "a", "none"]), "named 'a'"),
    "same labels": (
        lambda m, _: record(m, "t_learner").update(labels={"list": ["a", "a", "none"]}),
        "lists of the arms differ",
    ),
    "same columns": (lambda m, _: record(m, "column").update(name="z"), "share a name"),
    "other predictions": (lambda m, _: m.update(predictions=3), "would not predict"),
    "lost fit": (lambda m, _: m["objects"][-1]["fields"].pop("shares"), "'shares'"),
    "more settings": (lambda m, _: m["objects"][-1]["settings"].update(new=1), "'new'.*upgrade"),
    "more fields": (lambda m, _: trees(m)["fields"].update(more=1), "'more'"),
    "circle": (lambda m, _: trees(m)["fields"].update(start=m["learner"]), "damaged"),
    "objects": (
        lambda m, _: trees(m)["fields"].update(start={"array": ["object", [1], "C", 0]}),
        "not a type of number",
    ),
    "vast array": (
        lambda m, _: trees(m)["fields"].update(start={"array": ["float64", [10**12], "C", 0]}),
        "damaged",
    ),
    "short arrays": (lambda _, files: files.update({"arrays.bin": b"1234"}), "damaged"),
    "no arrays": (lambda _, files: files.update({"arrays.bin": b""}), "damaged"),
    "lost branch": (partial(with_first_entry, "left", 10**6), "leads nowhere"),
    "loop in a tree": (partial(with_first_entry, "right", 0), "back into a tree"),
    "negative column": (partial(with_first_entry, "column", -1), "negative position"),
    "absent column": (partial(with_first_entry, "column", 99), "test rows"),
    "moved threshold": (partial(with_first_entry, "value", 1e6), "other values"),
    "blank threshold": (partial(with_first_entry, "value", np.nan), "not a number"),
    "bad estimators": (lambda _, files: files.update({"estimators.skops": b"?"}), "damaged"),
}


@pytest.mark.parametrize(("change", "words"), CHANGES.values(), ids=CHANGES)
def test_a_malformed_archive_is_refused(change, words, path, plain):
    mc.save(plain, path)
    rewrite(path, change)
    with pytest.raises(InputError, match=words):
        mc.load(path)


def test_a_member_that_was_changed_and_repacked_is_refused(path, plain):
    name = "arrays.bin"
    for change in (
        lambda _, files: files.update({name: files[name][::-1]}),
        lambda _, files: files.update({name: files[name][:-9]}),
        lambda _, files: files.pop(name),
    ):
        mc.save(plain, path)
        rewrite(path, change, mend=False)
        with pytest.raises(InputError, match=f"{name} is missing or has changed"):
            mc.load(path)


def test_the_unpacked_size_is_limited(path, plain, monkeypatch):
    mc.save(plain, path)
    with ZipFile(path.with_name("inner"), "w", ZIP_DEFLATED) as inner:
        inner.writestr("schema.json", bytes(3 * 2**20))
    monkeypatch.setattr(_archive, "MAX_BYTES", 2**20)
    for more in ({"more": bytes(3 * 2**20)}, {"estimators.skops": path.with_name("inner")}):
        mc.save(plain, path)
        data = {k: v if isinstance(v, bytes) else v.read_bytes() for k, v in more.items()}
        rewrite(path, lambda _, files, data=data: files.update(data))
        with pytest.raises(InputError, match=r"unpacks to 3 MiB.*limit.* 1 MiB"):
            mc.load(path)
    rewrite(path, method=ZIP_BZIP2)
    with pytest.raises(InputError, match="neither stored nor deflated"):
        mc.load(path)
    monkeypatch.setattr(_archive, "MAX_MANIFEST_BYTES", 100)
    with pytest.raises(InputError, match="The model has a manifest of"):
        mc.save(plain, path)


def test_an_older_file_passes_through_the_migrations(path, plain, monkeypatch):
    def amend(archive):
        for entry in archive.manifest["objects"]:
            if entry["type"] == "t_learner":
                entry["settings"]["verbose"] = 7
        return archive

    mc.save(plain, path)
    monkeypatch.setitem(_archive.MIGRATIONS, _archive.VERSION, amend)
    monkeypatch.setattr(_archive, "VERSION", _archive.VERSION + 1)
    assert mc.load(path).verbose == 7
    mc.save(plain, path)
    assert mc.load(path).verbose == 0
