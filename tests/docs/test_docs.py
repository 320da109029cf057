"""The reference pages cover the whole interface, and the examples in the manual run."""

import inspect
import re
import textwrap
from pathlib import Path

import numpy as np
import pytest
import yaml
from public import DECLARATIONS
from sphinx.cmd.build import build_main
from sphinx.util.inventory import InventoryFile
from studies import trial

import multicate
from multicate.cli._commands import analyze, plan, predict
from multicate.cli._options import LEARNERS

ROOT = Path(__file__).parents[2]


def public(owner, prefix):
    """Yield the full name and the value of everything public under a module or a class."""
    names = owner.__all__ if inspect.ismodule(owner) else vars(owner)
    for name in names:
        if name.startswith("_") or re.fullmatch(r"set_\w+_request", name):
            continue
        value = getattr(owner, name)
        if inspect.ismodule(value) or (inspect.isclass(value) and name not in DECLARATIONS):
            yield from public(value, f"{prefix}.{name}")
        described = callable(value) or hasattr(value, "__get__")
        if not inspect.ismodule(value) and (described or inspect.ismodule(owner)):
            yield f"{prefix}.{name}", value


def test_the_api_reference_has_every_public_name(tmp_path):
    (tmp_path / "index.md").write_text((ROOT / "nbs/reference/api.md").read_text())
    book = yaml.safe_load((ROOT / "_config.yml").read_text())["sphinx"]["config"]
    settings = {key: value for key, value in book.items() if not key.startswith("html_")}
    settings["extensions"] = [
        "myst_parser",
        "sphinx.ext.autosummary",
        "sphinx.ext.napoleon",
        "public",
    ]
    (tmp_path / "conf.py").write_text(f"globals().update({settings!r})")
    assert build_main(["-q", "-W", str(tmp_path), str(tmp_path / "html")]) == 0
    with (tmp_path / "html/objects.inv").open("rb") as file:
        inventory = InventoryFile.load(file, "", lambda *parts: "")
    documented = {name for kind in inventory.values() for name in kind}

    names = dict(public(multicate, "multicate"))
    assert {"multicate.Analysis.effects", "multicate.datasets.load_star"} <= names.keys()
    assert names.keys() - documented == set()
    assert [name for name, value in names.items() if not value.__doc__] == []


OPTIONS = {
    p.opts[0]
    for p in [*analyze.params, *predict.params, *plan.params]
    if p.opts[0].startswith("--")
}


@pytest.mark.parametrize("word", [*sorted(OPTIONS), *LEARNERS])
def test_the_guide_has_every_option_and_learner(word):
    guide = "".join(
        (ROOT / f"nbs/guide/{p}.md").read_text() for p in ("command_line", "input_files")
    )
    assert re.search(f"`{word}[` ]", guide)


def test_the_example_of_a_new_learner_works():
    code = re.search(r"```python\n(.*?)```", (ROOT / "CONTRIBUTING.md").read_text(), re.DOTALL)
    scope = {"__name__": __name__}
    exec(textwrap.dedent(code[1]), scope)
    X, y, t = trial()
    model = scope["ClippedLearner"](control="none", random_state=0).fit(X, y, treatment=t)
    assert np.allclose(model.predict(X).mean(), [1, 3], atol=0.3)


def test_the_page_for_newcomers_has_every_kind_of_study_and_only_real_names():
    code = " ".join(re.findall(r"`(.+?)`", (ROOT / "nbs/guide/which_call.md").read_text()))
    called = set(re.findall(r"(\w+)\(", code))
    assert {*DECLARATIONS, "panel", "stages"} <= called
    owners = multicate, multicate.Analysis, multicate.Learner
    calls = [getattr(owner, name) for owner in owners for name in called if hasattr(owner, name)]
    calls = [multicate.analyze, *filter(callable, calls)]
    assert called <= {call.__name__ for call in calls}
    arguments = {name for call in calls for name in inspect.signature(call).parameters}
    assert set(re.findall(r"(\w+)=", code)) <= arguments
