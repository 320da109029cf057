"""Results are written together or not at all, and never over the input."""

import errno
import os
import signal
import subprocess
import sys
from types import SimpleNamespace

import pandas as pd
import pytest

from multicate.runtime._errors import InputError
from multicate.runtime._staging import staged
from multicate.tables._writing import csv_safe


def contents(folder):
    return {
        str(path.relative_to(folder)): path.is_file() and path.read_text()
        for path in folder.rglob("*")
    }


@pytest.fixture
def outputs(tmp_path):
    (tmp_path / "a").write_text("old a")
    (tmp_path / "c").write_text("old c")
    return [tmp_path / "a", tmp_path / "new/deeper/b", tmp_path / "c"]


def write(outputs, inputs=()):
    with staged(outputs, inputs) as drafts:
        for draft in drafts:
            draft.write_text(draft.name)


def test_all_are_replaced_and_keep_their_permissions(tmp_path, outputs):
    outputs[0].chmod(0o640)
    write(outputs)
    folders = {"new": False, "new/deeper": False}
    assert contents(tmp_path) == {"a": "a", "c": "c", "new/deeper/b": "b", **folders}
    assert outputs[0].stat().st_mode & 0o777 == (0o640 if os.name == "posix" else 0o666)


@pytest.mark.parametrize("moved", [False, True])
@pytest.mark.parametrize("step", range(3))
def test_an_interruption_at_any_step_changes_nothing(tmp_path, outputs, monkeypatch, step, moved):
    replace, calls = os.replace, []

    def interrupted(*paths):
        calls.append(paths)
        if len(calls) != step + 1 or moved:
            replace(*paths)
        if len(calls) == step + 1:
            raise KeyboardInterrupt

    monkeypatch.setattr(os, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write(outputs)
    assert contents(tmp_path) == {"a": "old a", "c": "old c"}


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_no_link_gets_the_input_overwritten(tmp_path, outputs, link):
    link(outputs[0], tmp_path / "link")
    for output, source in [(tmp_path / "link", outputs[0]), (outputs[0], tmp_path / "link")]:
        with pytest.raises(InputError, match="would overwrite"):
            write([output], [source])


def test_other_places_that_are_refused(tmp_path, outputs):
    with pytest.raises(InputError, match="would overwrite"):
        write([tmp_path / "scored.parquet"], [tmp_path])
    with pytest.raises(InputError, match="not an ordinary file"):
        write([tmp_path])
    with pytest.raises(InputError, match="not a folder"):
        write([outputs[0] / "below"])


@pytest.mark.parametrize("dtype", [object, "string[pyarrow]", "category"])
def test_no_text_becomes_a_formula(dtype):
    risky, harmless = ["=1+1", " @x", "-1+1", "+10% off", "\t=A1"], ["-1,5", "-", "a=b", "-1e-3"]
    safe = csv_safe(pd.DataFrame({"=x": pd.Series([*risky, *harmless, None], dtype=dtype)}))
    assert safe["'=x"].dropna().tolist() == [*("'" + text for text in risky), *harmless]


WRITER = """import sys
from pathlib import Path
from multicate.cli._console import handle_errors
from multicate.runtime._staging import staged
with handle_errors(), staged([Path(sys.argv[1])]):
    print("staged", flush=True)
    sys.stdin.read()"""


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize("ending", ["SIGHUP", "SIGKILL"])
def test_no_hidden_folder_outlasts_the_next_run(tmp_path, ending):
    (mine := tmp_path / ".writing-projects").mkdir()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    usual = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # the tests may run under nohup
    with subprocess.Popen([sys.executable, "-c", WRITER, tmp_path / "a"], **pipes) as other:
        signal.signal(signal.SIGHUP, usual)
        assert other.stdout.readline() == b"staged\n"
        write([tmp_path / "b"])
        assert len(list(tmp_path.glob(".writing-*"))) == 2
        other.send_signal(getattr(signal, ending))
        other.wait()
    assert len(list(tmp_path.glob(".writing-*"))) == 1 + (ending == "SIGKILL")
    write([tmp_path / "b"])
    assert set(tmp_path.iterdir()) == {mine, tmp_path / "b"}


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_mount_without_locks_is_written_to(tmp_path, monkeypatch, code):
    def refuse(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    with staged([tmp_path / "a"]) as (draft,):
        draft.write_text("first")
        write([tmp_path / "b"])  # which must not take the first run's folder for abandoned
        monkeypatch.undo()
        write([tmp_path / "c"])  # nor must a machine on which locks work
    assert contents(tmp_path) == {"a": "first", "b": "b", "c": "c"}


@pytest.mark.skipif(os.name != "posix", reason="reads POSIX modes")
@pytest.mark.parametrize(("platform", "private"), [("linux", True), ("win32", False)])
def test_drafts_are_private_except_where_files_would_stay_so(
    tmp_path, monkeypatch, platform, private
):
    (tmp_path / "ordinary").mkdir()
    ordinary = (tmp_path / "ordinary").stat().st_mode & 0o777
    monkeypatch.setattr("multicate.runtime._staging.sys", SimpleNamespace(platform=platform))
    with staged([tmp_path / "a"]) as (draft,):
        draft.touch()
        assert draft.parent.stat().st_mode & 0o777 == (0o700 if private else ordinary)


def test_a_full_disk_is_named(tmp_path, outputs):
    def fill(outputs):
        with staged(outputs) as drafts, staged(drafts[:1]):
            raise OSError(errno.ENOSPC, "No space left on device")

    for some, place in ((outputs, tmp_path), (outputs[:1], outputs[0])):
        with pytest.raises(OSError, match="No space") as raised:
            fill(some)
        assert raised.value.filename == str(place)
    assert contents(tmp_path) == {"a": "old a", "c": "old c"}
