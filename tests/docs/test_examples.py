"""Every public name has an example in the API reference, and each example runs."""

import inspect
import re
from functools import cache

import matplotlib as mpl
import pytest
from matplotlib import pyplot
from public import DECLARATIONS, NOT_OFFERED, examples, members

import multicate

MODULES = ["", "datasets", "distributed", "metrics", "paper", "report"]


def public_names():
    """Yield each function and class that the reference lists, and each method and property."""
    for module in MODULES:
        for name, value in members(getattr(multicate, module) if module else multicate).items():
            yield (full := f"{module}.{name}".lstrip("."))
            for owner in (
                value.__mro__ if inspect.isclass(value) and name not in DECLARATIONS else ()
            ):
                shared = owner is multicate.Learner and value is not owner
                if owner.__module__.startswith("multicate") and not shared:
                    yield from (f"{full}.{member}" for member in methods(owner))


def methods(owner):
    for name, value in vars(owner).items():
        if hasattr(value, "__get__") and not re.fullmatch(r"_.*|set_\w+_request", name):
            yield name


def test_every_public_name_has_an_example_that_uses_it():
    listed = {name for name in multicate.__all__ if inspect.ismodule(getattr(multicate, name))}
    assert listed <= set(MODULES)
    names = set(public_names())
    assert {"Analysis.ate", "Learner.fit", "distributed.Analysis.effects"} <= names
    assert names - examples().keys() == set(), "add these to nbs/reference/examples.py"
    assert examples().keys() - names == {"setup"}
    # Users are handed the objects of some classes, and never write their names.
    called = [name for name in names if name.rpartition(".")[2].islower()]
    assert [name for name in called if f".{name.split('.')[-1]}" not in examples()[name]] == []


@pytest.fixture(scope="module")
def run():
    """Return a function that runs an example once, after those from which it continues."""
    scopes = []
    standalone = {
        code for name, code in examples().items() if name.rpartition(".")[0] not in examples()
    }

    @cache
    def after(before, code):
        scopes.append(scope := dict(run(before)) if before else {})
        exec(code, scope)
        return scope

    def run(name):
        code, owner = examples()[name], name.rpartition(".")[0]
        if name == "setup":
            return after(None, code)
        return after("setup" if code in standalone else owner, code)

    yield run
    for scope in scopes:
        if "client" in scope:
            scope["client"].shutdown()


@pytest.mark.filterwarnings("error::multicate.MulticateWarning")
@pytest.mark.parametrize("name", examples())
def test_the_example_runs(name, run, request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if "geothermal" in name:
        (tmp_path / "geothermal").symlink_to(request.getfixturevalue("reference")("data/egs"))
    with mpl.rc_context():
        run(name)
    pyplot.close("all")


@pytest.mark.parametrize("argument", NOT_OFFERED["multicate.distributed.analyze"])
def test_an_argument_that_the_reference_omits_is_refused(argument, run):
    table = run("distributed.analyze")["table"]
    with pytest.raises(multicate.InputError, match=f"does not offer .*{argument}"):
        multicate.distributed.analyze(table, "spend", "offer", "none", exclude=[], **{argument: 2})


def test_a_cluster_refuses_the_target_that_the_reference_omits(run):
    scope = run("distributed.analyze")
    result, target = scope["result"], scope["X"]
    questions = [
        lambda: result.arm_means(target=target),
        lambda: result.ate(target=target),
        lambda: result.contrast({"gift": {"gift": 1, "none": -1}}, target=target),
    ]
    for question in questions:
        with pytest.raises(multicate.InputError, match="does not offer target"):
            question()
