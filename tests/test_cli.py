"""The command line, on files that the tests write."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from studies import LEARNERS, trial

from multicate.cli import main
from multicate.cli._analyze import LEARNERS as NAMES

X, y, t = trial(300)
FRAME = X.assign(y=y, arm=t)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def analyze(*options, frame=FRAME, control="none", file="in.csv"):
        if isinstance(frame, bytes):
            (tmp_path / file).write_bytes(frame)
        else:
            frame.to_csv(file, index=False)
        named = ["--control", control] if control is not None else []
        basic = ["--outcome", "y", "--treatment", "arm", "--learner", "constant", "--out", "out"]
        return CliRunner().invoke(main, ["analyze", file, *basic, *named, *options])

    return analyze


def test_it_prints_findings_and_writes_the_tables(run):
    result = run("--randomized", frame=FRAME.assign(y=y.mask(y.index == 1)))
    assert result.exit_code == 0
    assert "Average effects on y, against none" in result.stdout
    assert "predate" in result.stderr
    assert np.allclose(pd.read_csv("out/ate.csv")["estimate"], [1, 3], atol=0.35)
    effects = pd.read_csv("out/effects.csv")
    assert list(effects) == ["row", "a", "b"]
    assert effects["row"].tolist() == [2, *range(4, 302)]


def test_json_is_all_that_goes_to_standard_output(run):
    frame = FRAME.assign(y=y.mask((t == "a") & (t.index < 150)), arm=t.mask(t.index == 299))
    result = run("--json", "--exclude", "z", frame=frame)
    summary = json.loads(result.stdout)
    pd.testing.assert_frame_equal(pd.DataFrame(summary["ate"]), pd.read_csv("out/ate.csv"))
    assert summary["covariates"] == ["x"]
    assert summary["warnings"][0] in result.stderr


@pytest.mark.parametrize(
    ("labels", "control", "arms"),
    [
        (["None", "NA", "null"], "None", ["NA", "null"]),
        (["0", "007", "7"], "0", ["007", "7"]),
        ([0, 10, 2], None, [2, 10]),
        ([0.5, 1, 2], "1", [0.5, 2.0]),
        ([False, True, True], "false", [True]),
    ],
)
def test_labels_are_kept(run, labels, control, arms):
    frame = FRAME.assign(arm=t.map(dict(zip(["none", "a", "b"], labels, strict=True))))
    summary = json.loads(run("--json", "--randomized", frame=frame, control=control).stdout)
    assert [row["arm"] for row in summary["ate"]] == arms
    assert summary["ate"][0]["n"] == 300


def test_labels_never_become_formulas(run):
    run("--randomized", frame=FRAME.assign(arm=t.replace({"a": "=1+1", "b": "-5% off"})))
    assert pd.read_csv("out/ate.csv")["arm"].tolist() == ["'-5% off", "'=1+1"]
    assert list(pd.read_csv("out/effects.csv")) == ["row", "'-5% off", "'=1+1"]


def test_every_learner_has_a_name():
    assert set(NAMES.values()) == {kind.__name__ for kind in LEARNERS}


@pytest.mark.parametrize(
    ("options", "given", "message"),
    [
        (["--outcome", "yy"], {}, "Did you mean 'y'"),
        (["--exclude", "nothing"], {}, "no column 'nothing'"),
        (["--covariates", "x", "--exclude", "z"], {}, "not both"),
        (["--randomized", "--strata", "z"], {}, "not both"),
        (["--learner", "best"], {}, "not one of"),
        (["--out", "in.csv/below"], {}, "Cannot use"),
        (["--out", "."], {"file": "effects.csv"}, "would overwrite"),
        ([], {"control": None}, "'a', 'b', 'none'"),
        ([], {"control": "zero", "frame": FRAME.assign(arm=t.factorize()[0])}, "is not one of"),
        (
            [],
            {"frame": FRAME.assign(y=y.astype(str).mask(y.index == 4, "lots"))},
            "row 6 has 'lots'",
        ),
        ([], {"frame": FRAME[:0]}, "No row has both"),
        ([], {"frame": b""}, "empty"),
        ([], {"frame": b"y,arm,y\n1,a,2\n"}, "two columns named 'y'"),
        ([], {"frame": b"y,arm\n1,5,a\n2,5,b\n"}, "Row 2 has more cells"),
    ],
)
def test_bad_input_exits_with_2(run, options, given, message):
    result = run(*options, **given)
    assert result.exit_code == 2
    assert message in result.stderr
    assert not result.stdout


def test_the_demo(tmp_path):
    assert CliRunner().invoke(main, ["demo", "--out", tmp_path]).exit_code == 0
    ate = pd.read_csv(tmp_path / "ate.csv", index_col="arm")
    assert 14 <= ate.loc["small", "estimate"] <= 16
    assert ate.loc["regular+aide", "lower"] < 0 < ate.loc["regular+aide", "upper"]
    assert len(pd.read_csv(tmp_path / "effects.csv")) == 5786


def test_hillstrom(reference, tmp_path):
    options = "--outcome visit --treatment segment --exclude conversion,spend --learner constant"
    command = ["analyze", str(reference("data/hillstrom.csv")), "--control", "No E-Mail", "--json"]
    result = CliRunner().invoke(
        main, [*command, *options.split(), "--randomized", "--out", tmp_path]
    )
    ate = pd.DataFrame(json.loads(result.stdout)["ate"])
    assert np.allclose(ate["estimate"], [0.0766, 0.0452], atol=0.002)
    assert np.allclose(ate["se"], [0.0034, 0.0032], atol=0.0002)
