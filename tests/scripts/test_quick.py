"""`make quick` finds what depends on a change, keeps its deadline, and says what it left."""

import json
import multiprocessing
import os
import subprocess
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import grimp
import pytest
import quick


def chapter(code):
    return json.dumps({"cells": [{"cell_type": "code", "source": [code]}]})


FILES = {
    "multicate/__init__.pyi": "from .top._api import analyze as analyze\nfrom . import plots",
    "multicate/plots/__init__.pyi": "from ._bars import bars as bars",
    "nbs/low/core.ipynb": chapter("def fit(): ..."),
    "nbs/top/api.ipynb": chapter("from multicate.low._core import fit"),
    "nbs/guide/first.ipynb": chapter("import multicate as mc\nmc.analyze()"),
    "nbs/guide/pictures.ipynb": chapter("import multicate\nmulticate.plots.bars()"),
    "nbs/guide/unfinished.ipynb": chapter("def ("),
    "tests/helper.py": "from multicate import analyze",
    "tests/book/test_book.py": "from multicate.low import _core",
    "tests/docs/test_all.py": "import multicate\ngetattr(multicate, 'bars')\nopen('GUIDE.md')",
    "tests/low/test_core.py": "import multicate as mc\nmc.analyze()",
    "tests/cli/test_far.py": "from helper import analyze",
}


@pytest.fixture
def select(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    library = grimp.ImportGraph()
    library.add_import(importer="multicate.top._api", imported="multicate.low._core")
    importers = quick.find_importers(tmp_path, library)
    return lambda *changed: [
        path.stem for path in quick.select(tmp_path, list(map(Path, changed)), importers)
    ]


def test_dependents_come_nearest_first(select):
    found = select("nbs/low/core.ipynb", "multicate/low/_core.py")
    assert found == ["core", "test_core", "api", "first", "test_all", "test_far"]


@pytest.mark.parametrize(
    ("changed", "expected"),
    [
        ("nbs/low/core.ipynb", ["core"]),  # its export is as it was
        ("multicate/plots/_bars.py", ["pictures", "test_all"]),
        ("multicate/low/templates/page.html", ["test_core"]),
        ("tests/helper.py", ["test_far"]),
        ("tests/cli/test_far.py", ["test_far"]),
        ("tests/cli/samples/old.csv", ["test_far"]),
        ("tests/cli/test_deleted.py", ["test_far"]),
        ("GUIDE.md", ["test_all"]),
        ("LICENSE", []),
    ],
)
def test_only_dependents_are_selected(select, changed, expected):
    assert select(changed) == expected


def test_a_named_chapter_stands_for_its_module():
    for name in ("nbs/learners/plugin.ipynb", "nbs/metrics.ipynb"):
        assert name in (quick.ROOT / quick.exported_module(Path(name))).read_text("utf-8")


def test_changes_are_edited_deleted_and_new_files(tmp_path):
    for name in ("edited", "deleted", "same"):
        (tmp_path / name).write_text(name)
    author = ["-c", "user.name=A", "-c", "user.email=a@example.org", "-c", "commit.gpgsign=false"]
    for command in ("init", "add .", "commit -m first"):
        subprocess.run(["git", *author, *command.split()], cwd=tmp_path, check=True)
    (tmp_path / "deleted").unlink()
    for name in ("edited", "new"):
        (tmp_path / name).write_text("changed")
    assert sorted(map(str, quick.changed_files(tmp_path, "HEAD"))) == ["deleted", "edited", "new"]


PASSES, FAILS = "def test_it(): pass", "def test_it(): assert False"
# It rings the alarm itself, so that the test does not depend on the machine's speed.
OVERRUNS = (
    "import signal\ndef test_first(): pass\ndef test_it(): signal.raise_signal(signal.SIGALRM)"
)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize(
    ("sources", "seconds", "finished", "passed"),
    [
        ([PASSES, OVERRUNS, FAILS], 600, 1, True),
        ([FAILS, OVERRUNS], 600, 1, False),
        ([PASSES, FAILS], 600, 2, False),
        (["import no_such_module"], 600, 0, False),
        (["import time\ndef test_it(): time.sleep(60)"], 0, 0, True),
    ],
)
def test_a_run_stops_on_time_and_keeps_its_failures(
    tmp_path, monkeypatch, sources, seconds, finished, passed
):
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    files = [tmp_path / f"test_{9 - k}.py" for k in range(len(sources))]  # not in sorted order
    for path, source in zip(files, sources, strict=True):
        path.write_text(source)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        outcome = pool.submit(quick.run, files, time.time() + seconds).result()
    assert (outcome.finished, outcome.passed) == (files[:finished], passed), outcome.output


def test_the_summary_names_each_file_that_was_left():
    selected = list(map(Path, ["nbs/a/one.ipynb", "nbs/a/two.ipynb", "tests/b/test_c.py"]))
    text = quick.summary(selected, selected[:1])
    assert "left to `make test`: 2 files.\n  nbs/a/: two\n  tests/b/: test_c\n" in text
    assert "NOT RUN" not in quick.summary(selected, selected)
