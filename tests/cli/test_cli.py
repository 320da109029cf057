"""The command line, on files that the tests write."""

import json
import shlex
import signal
import subprocess
import sys
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from studies import LEARNERS, trial

import multicate
from multicate.cli import _analysing, main
from multicate.cli._options import LEARNERS as NAMES

pytestmark = pytest.mark.usefixtures("short_curves")
X, y, t = trial(300)
FRAME = X.assign(y=y, arm=t)


def relabelled(*labels):
    return FRAME.assign(arm=t.map(dict(zip(["none", "a", "b"], labels, strict=True))))


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def analyze(*options, frame=FRAME, control="none", file="in.csv"):
        content = frame if isinstance(frame, bytes) else frame.to_csv(index=False).encode()
        if file != "-":
            Path(file).write_bytes(content)
        named = ["--control", control] if control is not None else []
        basic = ["--outcome", "y", "--treatment", "arm", "--learner", "constant", "--out", "out"]
        if not any(word.startswith(("--covariates", "--exclude")) for word in options):
            basic.append("--all-covariates")
        return CliRunner().invoke(main, ["analyze", file, *basic, *named, *options], content)

    return analyze


@pytest.fixture
def asked(run, monkeypatch):
    """Run the command as far as the fit, and return its request and what it printed."""

    def request(*options, **given):
        seen = []
        monkeypatch.setattr(_analysing, "fit", lambda *fit: seen.append(fit[0]) or sys.exit())
        result = run(*options, **given)
        assert seen, result.output
        return seen[0], " ".join(result.output.split())

    return request


def test_a_messy_file_gives_what_python_gives_for_the_clean_table(run):
    clean = FRAME.assign(y=y.mask(y.index == 1))
    text = clean.rename(columns=str.upper).to_csv(sep=";", decimal=",", index=False)
    result = run("--randomized", frame=f"Trial\n\n{text}Total;;;\n".encode("utf-16"), file="-")
    assert result.exit_code == 0
    settings = {"learner": multicate.ConstantLearner(), "propensity": "randomized"}
    expected = multicate.analyze(clean, "y", "arm", "none", exclude=[], **settings)
    pd.testing.assert_frame_equal(
        pd.read_csv("out/ate.csv"),
        expected.ate().assign(p_adjusted=expected.ate(simultaneous=True)["p"]),
    )
    effects = pd.read_csv("out/effects.csv", index_col="row")
    assert effects.index.tolist() == [4, *range(6, 304)]
    np.testing.assert_allclose(effects, expected.effects)
    assert all(words in result.stdout for words in ("effects on Y, against none", "Personalising"))
    assert result.stdout.split()[-1] == str(Path("out/report.html"))
    assert "\x1b" not in result.output
    assert "Row 304 is left out" in Path("out/report.html").read_text("utf-8")


def test_json_a_policy_and_labels_like_formulas(run):
    frame = relabelled("none", "=1+1", "-5% off")
    frame = frame.assign(y=y.mask((t == "a") & (t.index < 150)), arm=frame["arm"][:-1])
    terms = ["--costs", "=1+1=1,-5% OFF=4", "--budget", "2", "--exclude", "z", "--randomized"]
    result = run("--json", *terms, frame=frame)
    summary = json.loads(result.stdout, parse_constant=pytest.fail)
    ate = pd.read_csv("out/ate.csv")
    assert ate.pop("arm").tolist() == ["'-5% off", "'=1+1"]
    assert list(pd.read_csv("out/effects.csv")) == ["row", "'-5% off", "'=1+1"]
    pd.testing.assert_frame_equal(pd.DataFrame(summary["ate"]).drop(columns="arm"), ate)
    assert summary["covariates"] == ["x"]
    assert summary["counts"][-1] == {"arm": None, "used": 0, "left_out": 1}
    assert summary["warnings"][0] in result.stderr
    assert "Read 300 rows" in result.stderr
    assert all(Path(file).is_file() for file in summary["files"])
    spend = sum(arm["share"] * arm["cost"] for arm in summary["policy"]["arms"])
    assert spend == pytest.approx(2) == multicate.load_policy("out/model.multicate").spend
    assert shlex.join(terms[:2]) in unescape(Path("out/report.html").read_text("utf-8"))


def test_it_says_what_it_understood(asked):
    extra = {"Ref": [f"r{k}" for k in range(300)], "blank": None, "later": 1, "when": "2024-03-01"}
    frame = FRAME.assign(y=y.mask(y.index == 1), **extra)
    request, printed = asked("--exclude", "LATER", frame=frame.to_csv().encode())
    assert request.spec.covariates == ("x", "z", "when")
    for words in [
        "These are the covariates: x, z, when. Each must predate the treatment",
        "Read 300 rows from in.csv",
        "when covariate date 2024-03-01 to 2024-03-01",
        f"none {(t.drop(1) == 'none').sum()} control",
        "Left out 1 row with no y: row 3.",
        "like an id): 'Ref'",
        "(empty): 'blank'",
        "(excluded): 'later'",
        "(no name): 'column 1'",
        "Not declared randomised",
    ]:
        assert words in printed


@pytest.mark.parametrize(
    ("labels", "typed", "control"),
    [
        (["None", "NA", "null"], "none", "None"),
        (["0", "007", "7"], "007", "007"),
        (["NA", 10, 20], "NA", "NA"),
        ([5, 10, 2], None, 2),
        (["10%", "5%", "20%"], None, "5%"),
        ([0.5, 1, 2], "1", 1.0),
        ([False, True, True], "false", False),
        (["No", "Yes", "Yes"], "0", "No"),
        (["1–5 daily", "a", "b"], " 1-5  DAILY", "1–5 daily"),
    ],
)
def test_the_control_is_found(asked, labels, typed, control):
    request, _ = asked(frame=relabelled(*labels), control=typed)
    assert request.spec.control == control
    assert request.frame["arm"].count() == 300


def test_text_arms_become_doses(asked):
    frame = relabelled("off", "low, daily", "high")
    request, _ = asked("--order", "OFF,low, daily,high", frame=frame, control=None)
    assert request.spec.control == "off"
    assert request.frame["arm"].cat.ordered
    assert request.frame["arm"].cat.categories.tolist() == ["off", "low, daily", "high"]


def test_an_event_and_the_policys_terms(asked):
    frame = FRAME.assign(y=np.where(y > 1, "Died", "Lived"))
    terms = "--event died --cost a=1 --cost b=2.5 --value 9 --capacity B=20% --minimize --depth 2"
    request, _ = asked(*terms.split(), frame=frame)
    assert request.frame["y"].tolist() == (y > 1).tolist()
    limits = {"capacity": {"b": 0.2}, "minimize": True, "depth": 2}
    assert request.terms.arguments() == {"costs": {"a": 1, "b": 2.5}, "value": 9, **limits}


def test_amounts_may_be_typed_as_they_are_written(asked, run):
    frame = relabelled("0", "500", "1,000")
    terms = ["--costs", "500=$1", "--value", "$30", "--budget", "€0.5"]
    request, _ = asked(*terms, frame=frame, control="1,000")
    assert request.spec.control == 1000
    assert request.terms.arguments() == {"costs": {500: 1}, "value": 30, "budget": 0.5}
    assert "could be 1.0, 1000.0" in run(frame=relabelled(0, 1, 1000), control="1,000").stderr
    assert "not a percentage" in run("--costs", "a=5%", "--value", "3").stderr


def test_the_findings_name_the_event(run):
    frame = FRAME[["arm"]].assign(y=np.where(y > 1, "Died", "Lived"))
    done = run("--event", "Died", "--randomized", "--json", frame=frame)
    assert "“y = Died”" in json.loads(done.stdout)["findings"][0]["headline"]
    assert "“y = Died”" in Path("out/report.html").read_text(encoding="utf-8")


def test_every_learner_has_a_name():
    assert set(NAMES.values()) == {kind.__name__ for kind in LEARNERS}


@pytest.mark.parametrize(
    ("options", "given", "message"),
    [
        ("--outcome yy", {}, "Did you mean 'y'"),
        ("--exclude nothing", {}, "no column 'nothing'"),
        ("--covariates x,y", {}, "'y' is the outcome"),
        ("--covariates x --exclude z", {}, "not both"),
        ("--randomized --strata z", {}, "not both"),
        ("--learner best", {}, "not one of"),
        ("--out in.csv/below", {}, "Cannot use"),
        ("--out .", {"file": "effects.csv"}, "would overwrite"),
        ("--order none,a", {}, "each arm once"),
        ("--event 1", {}, "two values"),
        ("--costs a=1", {}, "--value or --budget"),
        ("--budget 1", {}, "needs --costs"),
        ("--costs a=0,5 --value 1", {}, "ARM=NUMBER"),
        ("--costs bb=1 --value 1", {}, "Did you mean 'b'"),
        ("--costs a=1,A=2 --value 1", {}, "twice"),
        ("--costs a=1 --value nan", {}, "value is nan"),
        ("--capacity a=20", {}, "from 0 to 1"),
        ("--capacity a=.1,b=.1,none=.1", {}, "leave room for 30.0%"),
        ("--depth 7", {}, "1<=x<=6"),
        ("--treatment x", {}, "limit is 100 arms"),
        ("--missing nothing=1", {}, "no column 'nothing'"),
        ("", {"control": None}, "--control with one of 'a', 'b', 'none'"),
        ("", {"control": "nome"}, "Did you mean 'none'"),
        ("", {"control": "zero", "frame": relabelled(0, 1, 2)}, "is not one of"),
        ("", {"frame": FRAME.assign(x=y.astype(str).mask(y.index == 4, "a"))}, "row 6 has 'a'"),
        ("", {"frame": FRAME[:0]}, "No row has both"),
        ("", {"frame": b""}, "empty"),
        ("", {"frame": b"y,arm,y\n1,a,2\n"}, "two columns named 'y'"),
    ],
)
def test_bad_input_exits_with_2_before_the_fit(run, monkeypatch, options, given, message):
    monkeypatch.delattr(_analysing, "fit")
    result = run(*options.split(), **given)
    assert result.exit_code == 2
    assert message in result.stderr
    assert not result.stdout
    assert not Path("out").exists()


def test_too_many_categories_are_refused(run):
    frame = pd.DataFrame({"x": [f"c{k}" for k in range(50_001)], "y": 1, "arm": "none"})
    assert "the limit is 50,000" in run("--covariates", "x", frame=frame).stderr


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_leaves_earlier_results(run, monkeypatch, stop):
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    Path("out").mkdir()
    Path("out/ate.csv").write_text("earlier")
    monkeypatch.setattr(_analysing, "fit", lambda *_: signal.raise_signal(stop))
    result = run()
    signal.signal(signal.SIGINT, usual)
    assert result.exit_code == 130
    assert {path.name: path.read_text() for path in Path("out").iterdir()} == {"ate.csv": "earlier"}


def test_help_imports_nothing_heavy():
    code = """import sys; from multicate.cli import main
for words in ("--help", "--version", "analyze --help"): main(words.split(), standalone_mode=False)
sys.exit(" ".join({"numpy", "pandas", "pyarrow", "rich"} & set(sys.modules)) or 0)"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).stderr == b""


def test_the_demo(tmp_path):
    result = CliRunner().invoke(main, ["demo", "--out", tmp_path])
    assert result.stdout.endswith(f"{tmp_path / 'report.html'}\n")
    ate = pd.read_csv(tmp_path / "ate.csv", index_col="arm")
    assert 14 <= ate.loc["small", "estimate"] <= 16
    assert ate.loc["regular+aide", "lower"] < 0 < ate.loc["regular+aide", "upper"]
    assert len(pd.read_csv(tmp_path / "effects.csv")) == 5786


def test_hillstrom(reference, tmp_path):
    options = "--outcome visit --treatment segment --covariates zip_code,womens --learner constant"
    command = ["analyze", str(reference("data/hillstrom.csv")), "--control", "No E-Mail", "--json"]
    result = CliRunner().invoke(
        main, [*command, *options.split(), "--randomized", "--out", tmp_path]
    )
    ate = pd.DataFrame(json.loads(result.stdout)["ate"])
    assert np.allclose(ate["estimate"], [0.0766, 0.0452], atol=0.002)
    assert np.allclose(ate["se"], [0.0034, 0.0032], atol=0.0002)
