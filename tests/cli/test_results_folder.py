"""A folder holds one run, which replaces the last all together and spares the user's files."""

import os
import re
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner
from studies import trial

from multicate.cli import main

pytestmark = pytest.mark.usefixtures("short_curves")
STUDY = "--outcome y --treatment arm --control none --covariates x --randomized --learner constant"
SECOND = f"analyze b.csv {STUDY} --no-policy --out F"


def run(line, code=0):
    done = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert done.exit_code == code, done.output
    return " ".join(done.stderr.split())


def contents():
    return {file.name: file.read_bytes() for file in Path("F").iterdir()}


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("first"))
        X, y, t = trial(600)
        X.assign(y=y, arm=t)[:300].to_csv("a.csv", index=False)
        X.assign(y=y, arm=t)[300:].to_csv("b.csv", index=False)
        run(f"analyze a.csv {STUDY} --depth 1 --quantiles 0.5 --keep-analysis --out F")
    return folder


@pytest.fixture(autouse=True)
def folder(first_run, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(first_run, tmp_path / "copy"))


def test_a_second_run_leaves_nothing_of_the_first():
    assert {"analysis.multicate", "policy.sql", "quantile_effects.csv"} <= contents().keys()
    assert "do not go with" not in run(SECOND)
    shown = {name for name in contents() if name[0] != "."}
    linked = set(re.findall('<a href="([^#"]+)"', Path("F/report.html").read_text("utf-8")))
    assert shown == {"effects.csv", "model.multicate", "report.html"} | linked
    assert {"ate.csv", "figure-effects.svg"} <= linked
    assert not any("quantile" in name or "sql" in name for name in linked)
    assert "--keep-analysis" in run("policy F", 2)


def test_a_users_files_stay_even_under_the_names_of_results():
    own = {"subgroups.csv": b"mine", "notes.txt": b"mine", "policy.sql": b"edited"}
    for name, text in own.items():
        Path("F", name).write_bytes(text)
    assert "F also has 'policy.sql', which do not go" in run(SECOND)
    assert own.items() <= contents().items()


def test_an_earlier_releases_analysis_is_named_and_not_used():
    Path("F/.multicate-run.json").unlink()
    assert "'analysis.multicate', 'policy.sql'" in run(SECOND)
    assert "holds no saved analysis" in run("policy F", 2)
    run("plan F/analysis.multicate --n 900")


@pytest.mark.parametrize("line", ["evaluate F b.csv --randomized --out F", "policy F --out F"])
def test_a_later_command_does_not_replace_the_analysis(line):
    before = contents()
    assert "choose another with --out" in run(line, 2)
    assert contents() == before


@pytest.mark.parametrize("moves", [1, 4, 8])  # among the removals, the results, and the manifest
def test_ctrl_c_while_the_files_are_moved_leaves_the_earlier_run(monkeypatch, moves):
    before, replace, made, folder = contents(), os.replace, [], Path("F").resolve()

    def interrupted(source, target):
        replace(source, target)
        if folder in (Path(source).resolve().parent, Path(target).resolve().parent):
            made.append(target)
            if len(made) == moves:
                raise KeyboardInterrupt

    monkeypatch.setattr(os, "replace", interrupted)
    run(SECOND, 130)
    assert contents() == before
