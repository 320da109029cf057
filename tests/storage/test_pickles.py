"""What was pickled with the release opens, and says what it said."""

import json
import lzma
import pickle
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from studies import LEARNERS

import multicate as mc
from multicate.storage import _archive

FOLDER = Path(__file__).parents[1] / "saved/pickles"
SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "scripts/saved_samples.py"))
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
MODELS = sorted(EXPECTED.keys() - {"analysis", "nuisances"})


def load(name):
    if int(pd.__version__.split(".")[0]) < 3:
        pytest.skip("the samples were pickled under pandas 3, and an older one cannot open them")
    return pickle.loads(lzma.decompress((FOLDER / f"{name}.pickle.xz").read_bytes()))


def classes_in(value):
    """Return the names of the library's classes that a value's pickle holds."""
    names = re.findall(rb"cmulticate\.[\w.]+\n(\w+)\n", pickle.dumps(value, protocol=2))
    return {name.decode() for name in names}


@pytest.mark.parametrize("name", MODELS)
def test_a_model_predicts_as_it_did_and_can_be_saved_again(name, tmp_path):
    model = load(name)
    mc.save(model, tmp_path / "model")
    for each in (model, pickle.loads(pickle.dumps(model)), mc.load(tmp_path / "model")):
        seen = SCRIPT["observe"](each, SCRIPT["read_rows"]())
        for part, values in EXPECTED[name].items():
            if part in ("arms", "assign"):
                assert seen[part] == values
            else:
                np.testing.assert_allclose(seen[part], values, rtol=1e-6, atol=1e-6, err_msg=part)
    assert classes_in(model) <= set(mc.__all__)


def test_every_learner_of_the_release_has_a_pickle():
    assert len({type(load(name)) for name in MODELS} & set(LEARNERS)) == 12


def test_an_analysis_answers_old_questions_and_new(tmp_path):
    result, expected = load("analysis"), EXPECTED["analysis"]
    for name in ("ate", "overlap", "heterogeneity"):
        table = getattr(result, name)().select_dtypes("number")
        np.testing.assert_allclose(table.iloc[:, : len(expected[name][0])], expected[name])
    np.testing.assert_allclose(result.effects.head(5), expected["effects"])
    page = result.report(tmp_path / "report.html", result.policy(depth=1)).read_text()
    assert page.count("Poor overlap for arm") == len(expected["warnings"]) == 1


def test_nuisances_still_serve_their_rows():
    rows, model = SCRIPT["study"](240), mc.ConstantLearner(control="none")
    model.fit(rows[["a", "b"]], rows["y"], treatment=rows["arm"], nuisances=load("nuisances"))
    np.testing.assert_allclose(model.predict(rows[:1]), EXPECTED["nuisances"]["effects"])


def test_other_public_objects():
    simulation, limit, error, warning, unfitted, *functions = load("others")
    assert simulation.frame.shape[0] == 60
    assert isinstance(limit, mc.paper.Limit)
    assert (type(error), type(warning)) == (mc.InputError, mc.MulticateWarning)
    assert clone(unfitted).per_arm
    assert functions == [mc.analyze, mc.metrics.mpehe]


def test_a_setting_newer_than_the_pickle_takes_its_default():
    model = mc.DRLearner(per_arm=True, cv=3)
    del model.cv
    assert pickle.loads(pickle.dumps(model)).get_params() == mc.DRLearner(per_arm=True).get_params()


class Counting(mc.TLearner):
    def fit(self, *data, **known):
        self._rows_seen = len(data[0])
        return super().fit(*data, **known)


def test_a_subclass_keeps_its_class_and_its_own_attributes():
    model = SCRIPT["fitted"](Counting(control="none", outcome_model=LinearRegression()))
    copy, rows = pickle.loads(pickle.dumps(model)), SCRIPT["read_rows"]()
    assert (type(copy), copy._rows_seen) == (Counting, 600)
    assert copy.predict(rows).equals(model.predict(rows))


def test_a_pickle_passes_through_the_migrations_and_a_newer_one_is_refused(monkeypatch):
    def rename_an_arm(archive):
        (arms,) = (each for each in archive.manifest["objects"] if each["type"] == "arms")
        arms["fields"]["labels"][0] = "phone"
        return archive

    pickled = pickle.dumps(load("t"))
    monkeypatch.setitem(_archive.MIGRATIONS, _archive.VERSION, rename_an_arm)
    monkeypatch.setattr(_archive, "VERSION", _archive.VERSION + 1)
    assert "phone" in pickle.loads(pickled).predict(SCRIPT["read_rows"]())
    monkeypatch.setattr(_archive, "VERSION", _archive.VERSION - 2)
    with pytest.raises(mc.InputError, match="This pickle has the newer format version"):
        pickle.loads(pickled)


def test_a_fresh_process_needs_no_import_first():
    assert load("policy").spend > 0
    code = "import lzma, pickle, sys; print(pickle.load(lzma.open(sys.argv[1])).spend > 0)"
    command = [sys.executable, "-c", code, FOLDER / "policy.pickle.xz"]
    assert subprocess.run(command, capture_output=True, text=True).stdout == "True\n"
