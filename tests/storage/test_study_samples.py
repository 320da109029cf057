"""What each release saved and pickled of each kind of study opens, and answers as it did."""

import json
import lzma
import pickle
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import multicate as mc

pytestmark = pytest.mark.filterwarnings(
    "ignore::multicate.MulticateWarning", "ignore::sklearn.exceptions.InconsistentVersionWarning"
)
SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "scripts/study_samples.py"))
FOLDERS = sorted(SCRIPT["STUDIES"].iterdir())
NAMES = [*SCRIPT["DESIGNS"], "scorecard", *SCRIPT["COMMANDS"]]
SINCE_FORMAT_4 = {"ratio", "ordinal", "visits", "competing", "adaptive"}
SAMPLES = [
    pytest.param(name, folder, id=f"{folder.name}-{name}")
    for folder in FOLDERS
    for name in NAMES
    if folder.name != "v3" or name not in SINCE_FORMAT_4
]


@pytest.fixture(params=FOLDERS, ids=lambda folder: folder.name)
def folder(request):
    return request.param


def unpickle(path, unpickler=pickle.Unpickler):
    if int(pd.__version__.split(".")[0]) < 3:
        pytest.skip("the samples were pickled under pandas 3, and an older one cannot open them")
    with lzma.open(path) as file:
        return unpickler(file).load()


def assert_answers(found, folder, name, part, pickled=False):
    seen = SCRIPT["answers"](found)
    for table, columns in json.loads((folder / f"{name}.json").read_text())[part].items():
        for column, values in columns.items():
            if (
                (folder.name, name) == ("v3", "command_factors")
                and column in ("lower", "upper", "p")
                and part == "analysis"
            ):
                continue  # the correction for skew now weights the events; the scores are unchanged
            # That pickle holds no held-out fits, so it makes them with today's models.
            refitted = pickled and name == "scorecard" and table.endswith("heterogeneity")
            np.testing.assert_allclose(
                seen[table][column],
                values,
                rtol=1e-6,
                atol=0.03 if refitted else 1e-6,
                err_msg=f"{table} {column}",
            )


@pytest.mark.parametrize("part", ["analysis", "learner", "policy"])
@pytest.mark.parametrize(("name", "folder"), SAMPLES)
def test_a_file_answers_as_it_did_and_can_be_saved_again(name, part, folder, tmp_path):
    stem = "model" if name in SCRIPT["COMMANDS"] and part != "analysis" else part
    load = mc.load_policy if part == "policy" else mc.load
    found = load(folder / f"{name}.{stem}.multicate")
    assert_answers(found, folder, name, part)
    mc.save(found, tmp_path / "again")
    assert_answers(load(tmp_path / "again"), folder, name, part)


@pytest.mark.parametrize(("name", "folder"), SAMPLES)
def test_a_pickle_answers_as_it_did_and_can_be_kept_again(name, folder, tmp_path):
    for part, found in unpickle(folder / f"{name}.pickle.xz").items():
        mc.save(found, tmp_path / part)
        for each in (found, pickle.loads(pickle.dumps(found)), mc.load(tmp_path / part)):
            assert_answers(each, folder, name, part)


@pytest.mark.parametrize("name", SCRIPT["PICKLED_ANALYSES"])
def test_a_pickled_analysis_answers_as_it_did(name, folder, tmp_path):
    result = unpickle(folder / f"{name}.analysis.pickle.xz")
    assert_answers(result, folder, name, "analysis", pickled=True)
    assert_answers(pickle.loads(pickle.dumps(result)), folder, name, "analysis", pickled=True)
    # A policy that is learnt anew follows today's method, and is the same from either store.
    mc.save(result, tmp_path / "again")
    saved = mc.load(tmp_path / "again")
    pickled, filed = (SCRIPT["policy"](each, name) for each in (result, saved))
    pd.testing.assert_frame_equal(pickled.evaluation, filed.evaluation)


class WithoutPrivateClasses(pickle.Unpickler):
    """Opens a pickle as it would be if every private class had since been renamed."""

    def find_class(self, module, name):
        if not module.startswith("multicate."):
            return super().find_class(module, name)
        __import__(module)
        return getattr(mc, name) if name in mc.__all__ else sys.modules[module].__getattr__(name)


def test_the_releases_pickles_need_none_of_todays_private_names():
    folder = SCRIPT["STUDIES"] / "v3"
    for path in folder.glob("*.pickle.xz"):
        found, name = unpickle(path, WithoutPrivateClasses), path.name.partition(".")[0]
        parts = found if isinstance(found, dict) else {"analysis": found}
        for part in parts if name != "models" else ():
            assert_answers(parts[part], folder, name, part, pickled=True)


def test_every_pickled_learner_and_policy_predicts_as_it_did(folder):
    models, rows = unpickle(folder / "models.pickle.xz"), SCRIPT["MODELS"]["read_rows"]()
    for name, expected in json.loads((folder / "models.json").read_text()).items():
        seen = SCRIPT["MODELS"]["observe"](models[name], rows)
        for part, values in expected.items():
            if part in ("arms", "assign"):
                assert seen[part] == values, name
            else:
                np.testing.assert_allclose(seen[part], values, rtol=1e-6, atol=1e-6, err_msg=name)
