"""Files of every format version open and predict as they did, and the format keeps up."""

import dataclasses
import inspect
import json
import re
import runpy
import warnings
from operator import attrgetter
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pandas as pd
import pytest
import xgboost
from scipy.spatial.distance import cdist
from sklearn.base import clone
from sklearn.exceptions import InconsistentVersionWarning
from studies import LEARNERS

import multicate
from multicate.models._estimators import WeightedSum
from multicate.models._features import ScaledInputs, radial_families
from multicate.policy._policy import rule_of
from multicate.storage._archive import MIGRATIONS, VERSION
from multicate.storage._packing import CODECS, Packer
from multicate.storage._saving import read_model
from multicate.storage._schema import STORED_TYPES, StoredType
from multicate.study._covariates import Column, Covariates
from multicate.tables._rules import ColumnRule

pytestmark = pytest.mark.usefixtures("short_curves")
ROOT = Path(__file__).parents[2]
SCRIPT = runpy.run_path(str(ROOT / "scripts/saved_samples.py"))
FILES = sorted(ROOT.glob("tests/saved/v*/*.multicate"))
NAMES = [*SCRIPT["samples"](), SCRIPT["COMMAND_LINE"]]
# A learner's fields are its settings, and what it has learnt is checked on a fresh fit.
DATACLASSES = [
    name
    for name, each in STORED_TYPES.items()
    if dataclasses.is_dataclass(each.cls) and each.cls not in LEARNERS
]
NAME = attrgetter("stem")
ATTEND = "differs from the file format: see 'Changing a stored class' in nbs/storage/schema.ipynb"


def entries(path):
    with ZipFile(path) as file:
        return json.loads(file.read("manifest.json"))["objects"]


@pytest.fixture(scope="module")
def fresh():
    """The samples' models, fitted by today's code."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", multicate.MulticateWarning)
        return {name: make() for name, make in SCRIPT["samples"]().items()}


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_committed_file_predicts_as_it_did(path, tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InconsistentVersionWarning)
        model, seen = multicate.load(path), SCRIPT["observe_file"](path)
    expected = json.loads(path.with_suffix(".json").read_text())
    assert seen.keys() == expected.keys()
    for name, values in expected.items():
        if name in ("arms", "assign", "recommended"):
            assert seen[name] == values
        else:  # trees add up in single precision, which platforms may round differently
            np.testing.assert_allclose(seen[name], values, rtol=1e-6, atol=1e-6, err_msg=name)
    if isinstance(model, multicate.Policy):
        assert "Held-out gain" in repr(model)
    else:
        assert clone(model).get_params()["random_state"] == 0
    multicate.save(model, tmp_path / "again")
    resaved = SCRIPT["observe"](multicate.load(tmp_path / "again"), SCRIPT["read_rows"]())
    np.testing.assert_equal(resaved, {name: seen[name] for name in resaved})


def test_the_default_trees_of_a_first_file_do_not_depend_on_xgboost(monkeypatch):
    path, rows = ROOT / "tests/saved/v1/t.multicate", SCRIPT["read_rows"]()
    expected = multicate.load(path).predict(rows)
    monkeypatch.setattr(xgboost, "__version__", "3.0.5")
    monkeypatch.delattr(xgboost, "Booster")
    assert multicate.load(path).predict(rows).equals(expected)


def test_every_version_has_samples_and_a_way_to_the_next():
    assert {path.parent.name for path in FILES} == {f"v{v}" for v in range(1, VERSION + 1)}
    assert sorted(MIGRATIONS) == list(range(1, VERSION))


def test_the_current_samples_hold_every_record():
    current = [path for path in FILES if path.parent.name == f"v{VERSION}"]
    assert {path.stem for path in current} == set(NAMES)
    assert {entry["type"] for path in current for entry in entries(path)} == STORED_TYPES.keys()
    assert set(LEARNERS) <= {record.cls for record in STORED_TYPES.values()}, f"A learner {ATTEND}"


def test_the_command_lines_sample_has_a_policy_and_a_recipe():
    saved = read_model(ROOT / f"tests/saved/v{VERSION}/command_line.multicate")
    assert rule_of(saved.policy).model.effects is saved.learner.fit_.effects
    declared = {field.name for field in dataclasses.fields(ColumnRule)}
    assert all(rule.keys() <= declared for rule in saved.recipe["columns"]), f"Rule {ATTEND}"
    assert saved.recipe["columns"][0]["decimal"] == "comma"


@pytest.mark.parametrize("name", DATACLASSES)
def test_a_dataclass_has_just_the_stored_fields(name):
    record = STORED_TYPES[name]
    declared = {field.name for field in dataclasses.fields(record.cls)}
    assert declared == {*record.fields.values(), *record.left_out}, f"{name} {ATTEND}"


def with_new_setting(cls):
    """Return a learner's class as it would be with one more setting and one more field."""

    def init(self, *, novel=7, **settings):
        cls.__init__(self, **settings)
        self.novel = novel

    novel = inspect.Parameter("novel", inspect.Parameter.KEYWORD_ONLY, default=7)
    signature = inspect.signature(cls.__init__)
    init.__signature__ = signature.replace(parameters=[*signature.parameters.values(), novel])
    return type(cls.__name__, (cls,), {"__init__": init, "_learnt": "nothing"})


@dataclasses.dataclass(frozen=True)
class RenamedSum:
    """The class behind ``blend``, with other attributes and one more field."""

    parts: tuple
    factors: tuple
    offset: float = 0.0

    def predict(self, X):
        return WeightedSum(self.parts, self.factors).predict(X) + self.offset


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("path", sorted(ROOT.glob("tests/saved/v1/*.multicate")), ids=NAME)
def test_a_first_file_outlives_new_settings_and_renamed_attributes(path, monkeypatch):
    before = SCRIPT["observe"](multicate.load(path), SCRIPT["read_rows"]())
    renamed = {"models": "parts", "weights": "factors", "offset": "offset"}
    monkeypatch.setitem(STORED_TYPES, "blend", StoredType(RenamedSum, renamed))
    for name, record in STORED_TYPES.items():
        if record.cls in LEARNERS:
            grown = StoredType(with_new_setting(record.cls), record.fields | {"learnt": "_learnt"})
            monkeypatch.setitem(STORED_TYPES, name, grown)
    model = multicate.load(path)
    after = SCRIPT["observe"](model, SCRIPT["read_rows"]())
    assert after.keys() == before.keys()
    for name, table in after.items():  # the stand-in adds its parts in another order
        pd.testing.assert_frame_equal(
            pd.DataFrame(table), pd.DataFrame(before[name]), rtol=1e-9, atol=1e-12
        )
    if not isinstance(model, multicate.Policy):
        assert (model.get_params()["novel"], model._learnt) == (7, "nothing")


@pytest.mark.parametrize("name", SCRIPT["samples"]())
def test_a_fresh_fit_is_stored_whole_and_predicts_identically(name, fresh, tmp_path):
    model, rows = fresh[name], SCRIPT["study"]()
    (record,) = (record for record in STORED_TYPES.values() if record.cls is type(model))
    if isinstance(model, multicate.Policy):  # all but these attributes are fields of its rule
        stored = {"_rule", "evaluation", "guardrails", "shares", "spend"}
        assert vars(rule_of(model)).keys() - {"objective", "reader"} <= record.fields.keys(), ATTEND
    else:  # some of its fields are held together, in its fit
        stored = {*record.fields.values(), *model.get_params(deep=False)}
        in_fit = vars(model.fit_).keys() - {"control", "reader", "n_jobs"}
        assert in_fit <= stored, f"{name} {ATTEND}"
        stored = stored - in_fit | {"fit_"}
    assert vars(model).keys() <= stored | set(record.left_out), f"{name} {ATTEND}"

    multicate.save(model, tmp_path / "model")
    loaded = multicate.load(tmp_path / "model")
    assert type(loaded) is type(model)
    assert vars(loaded).keys() == stored
    assert repr(loaded) == repr(model)
    for some in (rows, rows[:2], SCRIPT["read_rows"]()):
        np.testing.assert_equal(SCRIPT["observe"](loaded, some), SCRIPT["observe"](model, some))


@pytest.mark.parametrize("name", SCRIPT["samples"]())
def test_no_array_has_an_entry_for_each_row(name, fresh):
    packer = Packer()
    packer.pack(fresh[name])
    others = [
        each for each in packer.objects if each["type"] != "forest"
    ]  # whose entries are nodes
    shapes = re.findall(r'"array": \["\w+", (\[.*?\])', json.dumps(others))
    assert shapes
    assert max(max(json.loads(shape), default=0) for shape in shapes) < 250  # of 600 rows


def test_the_centres_of_bumps_are_not_the_studys_rows():
    X = Covariates(np.random.default_rng(0).normal(size=(300, 3)), (Column("x", "number"),) * 3)
    inputs = ScaledInputs.of(X)
    bumps = radial_families(inputs, np.ones(3), seed=0)[0].term.term
    rows = inputs.lines[bumps.chosen].T * bumps.stretch
    assert cdist(bumps.centres, rows).min() > 1e-4


def test_the_book_describes_every_record_field_and_kind():
    def prose(chapter):
        cells = json.loads((ROOT / f"nbs/storage/{chapter}.ipynb").read_text())["cells"]
        return "".join("".join(c["source"]) for c in cells if c["cell_type"] == "markdown")

    text = prose("schema") + "\n" + prose("policy_records")
    for name, record in STORED_TYPES.items():
        heads = (f"| `{name}` |", "| any learner |") if record.cls in LEARNERS else f"| `{name}` |"
        listed = "".join(line.split("|")[2] for line in text.splitlines() if line.startswith(heads))
        assert f"`{name}`" in text
        assert set(re.findall(r"`(\w+)`", listed)) == record.fields.keys(), name
    assert [kind for kind in CODECS if f"`{kind}`" not in prose("packing")] == []


def test_the_script_keeps_existing_samples(tmp_path):
    paths = [tmp_path / f"{name}.multicate" for name in NAMES]
    for path in paths:
        path.write_text("earlier")
    SCRIPT["write_samples"](tmp_path)
    assert {path.read_text() for path in tmp_path.iterdir()} == {"earlier"}
