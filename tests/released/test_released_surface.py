"""A program written against the release keeps working: the surface may only grow."""

import json
from pathlib import Path

import pytest
from surface import surface

pytestmark = pytest.mark.usefixtures("short_curves", "blank_figures")
RELEASED = json.loads((Path(__file__).parent / "surface.json").read_text())


@pytest.fixture(scope="module")
def today():
    return surface()


def with_new_direction(parameter):
    """Return a parameter as it is now: `minimize` defaults to None, the study's direction."""
    name, kind, default = parameter
    return [name, kind, "None" if (name, default) == ("minimize", "False") else default]


def serves(old, new):
    """Say whether every call of the old signature means the same under the new one."""
    if old is None or new is None:
        return old == new
    old, new = ([with_new_direction(p) for p in each] for each in (old, new))
    positional = [p for p in old if p[1].startswith("POSITIONAL")]
    added = [p for p in new if p not in old]
    return (
        new[: len(positional)] == positional
        and all(p in new for p in old)
        and all(kind == "KEYWORD_ONLY" and default is not None for _, kind, default in added)
    )


A, B = ["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "1"]


@pytest.mark.parametrize(
    ("new", "kept"),
    [
        ([A, B, ["c", "KEYWORD_ONLY", "None"]], True),
        ([A, B, ["c", "KEYWORD_ONLY", None]], False),
        ([A, ["b", "POSITIONAL_OR_KEYWORD", "2"]], False),
        ([A, ["b", "KEYWORD_ONLY", "1"]], False),
        ([B, A], False),
        ([A], False),
    ],
)
def test_only_an_optional_keyword_may_be_added(new, kept):
    assert serves([A, B], new) == kept


def test_only_minimize_may_change_its_default_to_none():
    def changed(name, default):
        return serves([[name, "KEYWORD_ONLY", "False"]], [[name, "KEYWORD_ONLY", default]])

    assert changed("minimize", "None")
    assert not changed("minimize", "True")
    assert not changed("cautious", "None")


def test_every_name_takes_its_arguments(today):
    assert RELEASED["names"].keys() - today["names"].keys() == set()
    assert [n for n, old in RELEASED["names"].items() if not serves(old, today["names"][n])] == []


@pytest.mark.parametrize("part", ["bases", "attributes"])
def test_every_class_keeps_its(part, today):
    for name, old in RELEASED[part].items():
        assert set(old) <= set(today[part][name]), name


def test_every_flag_takes_its_values(today):
    for name, old in RELEASED["flags"].items():
        new = today["flags"][name]
        assert (new["flag"], new["default"]) == (old["flag"], old["default"]), name
        assert new["required"] <= old["required"], name
        assert new["multiple"] >= old["multiple"], name
        assert not new["choices"] or set(old["choices"]) <= set(new["choices"]), name
    added = today["flags"].keys() - RELEASED["flags"].keys()
    commands = {name.split()[0] for name in RELEASED["flags"]}
    assert [n for n in added if n.split()[0] in commands and today["flags"][n]["required"]] == []


def test_every_table_keeps_its_columns_in_order(today):
    for name, old in RELEASED["columns"].items():
        if "json" in name.split():  # an object's keys have no order
            assert set(old) <= set(today["columns"][name]), name
        else:
            assert [column for column in today["columns"][name] if column in old] == old, name
