"""`multicate predict`, on models and files that the tests write."""

import gzip
import io
import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
from click.testing import CliRunner
from pyarrow import parquet
from sklearn.compose import TransformedTargetRegressor
from sklearn.linear_model import LinearRegression
from studies import linear, make, trial
from xgboost import XGBRegressor

import multicate as mc
from multicate.cli import main
from multicate.cli._predict import _with_progress
from multicate.storage import _predicting
from multicate.storage._saving import Saved, write_model
from multicate.tables import _delimited, _reading

pytestmark = pytest.mark.usefixtures("short_curves")
X, y, t = trial(300)
X = X.assign(
    code=np.resize(["007", "7", "NA"], 300),
    joined=pd.date_range("2020-01-01", periods=300),
    member=np.arange(300) % 2 == 0,
    band=pd.Categorical(np.resize([1.0, 2.5, 3.0, 4.0], 300)),
)
y = y + 3 * X["x"] * (t == "a") + (X["code"] == "007") * (t == "b") - 3 * (t != "none")
EFFECTS = ["effect_a", "effect_b"]
ADDED = [*EFFECTS, "recommended_arm", "recommendation_reason", "row_warning"]
NEW = X.assign(id=[f"{n:05}" for n in range(300)], z=X["z"].mask(X.index < 40))


@pytest.fixture(scope="module")
def result():
    settings = {"outcome_model": LinearRegression(), "cv": 2, "n_jobs": 1}
    frame = X.assign(y=y, arm=t)
    return mc.analyze(
        frame, "y", "arm", "none", None, mc.LinearRLearner(), "randomized", exclude=[], **settings
    )


@pytest.fixture
def run(tmp_path, monkeypatch, result):
    monkeypatch.chdir(tmp_path)
    mc.save(result.model, "model")
    NEW.to_csv("in.csv", index=False)

    def invoke(*options, file="in.csv", out="out.csv", input=None, code=0):
        done = CliRunner().invoke(main, ["predict", "model", file, "--out", out, *options], input)
        assert done.exit_code == code, done.output or done.exception
        return done

    return invoke


def cells(path="out.csv", **options):
    return pd.read_csv(path, dtype=str, keep_default_na=False, **options)


def effects(path="out.csv"):
    return cells(path).filter(like="effect_").map(float).to_numpy()


def test_it_keeps_the_cells_and_adds_the_learners_effects_and_best_arm(run, result):
    done = run()
    assert list(cells()) == [*NEW, *ADDED]
    assert cells()[list(NEW)].equals(cells("in.csv"))
    np.testing.assert_allclose(effects(), result.model.predict(NEW), rtol=0, atol=1e-12)
    outcomes = result.model.predict_outcomes(NEW)
    assert cells()["recommended_arm"].tolist() == outcomes.idxmax(axis=1).tolist()
    assert cells()["recommended_arm"].nunique() == 3
    assert "300 rows" in done.stdout
    assert "no policy" in done.stdout
    assert done.stderr == ""
    run("--minimize")
    assert cells()["recommended_arm"].tolist() == outcomes.idxmin(axis=1).tolist()


@pytest.mark.parametrize("depth", [None, 1])
def test_the_arm_follows_a_saved_policy(depth, run, result):
    rule = result.policy(capacity={"a": 0.1}, depth=depth)
    assigned = rule.assign(NEW.set_axis(NEW.index + 2)).tolist()  # the rows' numbers in the file
    write_model(Path("model"), Saved(result.model, rule))
    assert "limits hold on average" in run().stdout
    assert cells()["recommended_arm"].tolist() == assigned
    np.testing.assert_allclose(effects(), result.model.predict(NEW), atol=1e-12)

    mc.save(rule, "model")
    assert ("leaves" in run().stdout) == bool(depth)
    assert cells()["recommended_arm"].tolist() == assigned
    assert len(np.unique(effects(), axis=0)) == (2 if depth else 300)
    np.testing.assert_allclose(effects().mean(0), result.model.predict(NEW).mean(), atol=0.1)
    assert "cannot turn it round" in run("--minimize", code=2).stderr


def test_it_reads_new_rows_as_analyze_read_the_study(run):
    study = X[["x", "code"]].assign(x=(X["x"] + 9).round(3), member=["ja", "nein"] * 150)
    study.assign(y=y, arm=t).to_csv("study.csv", sep=";", decimal=",", index=False)
    roles = ["--outcome", "y", "--treatment", "arm", "--control", "none", "--randomized"]
    roles.append("--all-covariates")
    fit = [
        "analyze",
        "study.csv",
        *roles,
        "--learner",
        "linear-r",
        "--text",
        "code",
        "--out",
        "fit",
    ]
    assert CliRunner().invoke(main, fit).exit_code == 0
    os.replace("fit", "folder")
    Path("new.csv").write_text("MEMBER ;Code;X\nJa;007;9,125\nnein;7;10,500\n")
    done = CliRunner().invoke(main, ["predict", "folder", "new.csv", "--out", "out.csv"])
    assert done.exit_code == 0, done.output
    new = pd.DataFrame({"x": [9.125, 10.5], "code": ["007", "7"], "member": [True, False]})
    np.testing.assert_allclose(effects(), mc.load("folder/model.multicate").predict(new))
    assigned = mc.load_policy("folder/model.multicate").assign(new)
    assert cells()["recommended_arm"].tolist() == assigned.tolist()
    assert cells()["X"].tolist() == ["9,125", "10,500"]


def test_the_size_of_a_chunk_changes_nothing(run, result, monkeypatch):
    mc.save(result.policy(capacity={"a": 0.1}), "model")
    NEW.assign(code=NEW["code"].mask(NEW.index % 50 == 0, NEW["id"])).to_csv("in.csv", index=False)
    whole = run(out="whole.csv")
    monkeypatch.setattr(_reading, "CHUNK_ROWS", 37)
    for size in (2000, 2**20):
        monkeypatch.setattr(_delimited, "PARSER_BYTES", size)
        assert run(out=f"{size}.csv").stderr == whole.stderr
    assert Path("2000.csv").read_bytes() == Path(f"{2**20}.csv").read_bytes()
    np.testing.assert_allclose(effects("2000.csv"), effects("whole.csv"), rtol=0, atol=1e-12)
    assert cells("2000.csv").drop(columns=EFFECTS).equals(cells("whole.csv").drop(columns=EFFECTS))
    assert whole.stderr.count("Warning") == 1
    assert "'code' holds values that the fit never saw in 6 of 300 rows" in whole.stderr


def test_a_piece_is_written_before_the_next_is_read():
    events = []

    def chunks():
        for _ in range(3):
            events.append("read")
            yield pd.DataFrame({"n": range(5)})

    for _ in _with_progress(_reading.rechunk(chunks(), 5)):
        events.append("write")
    assert events == ["read", "write"] * 3


def test_a_scored_file_can_be_scored_again(run):
    run()
    run(file="out.csv", out="again.csv")
    added = [f"{name}_2" for name in ADDED]
    assert list(cells("again.csv")) == [*cells(), *added]
    assert cells("again.csv").drop(columns=added).equals(cells())


def test_text_is_never_a_formula_and_odd_headers_stay(run):
    arms = t.replace({"a": "=1+1", "b": "-10% off"})
    mc.save(linear(mc.TLearner).fit(X[["x"]], y, treatment=arms), "model")
    Path("in.csv").write_bytes(b',x,@n,n,n\n1,5,=A1,-1.5,"p\rq"\n2,-1,"a,""b""\nc",, d \n')
    run()
    rows = cells(header=None).drop(columns=[5, 6, 8, 9]).to_numpy().tolist()
    assert rows[0] == ["", "x", "'@n", "n", "n", "recommended_arm"]
    assert rows[1] == ["1", "5", "'=A1", "-1.5", "p\rq", "'=1+1"]
    assert rows[2] == ["2", "-1", 'a,"b"\nc', "", " d ", "'-10% off"]
    assert "'column_1', 'n_5'" in run(out="out.parquet").stderr
    assert pd.read_parquet("out.parquet")["@n"][0] == "=A1"


def test_each_format_and_the_standard_streams_give_the_same_rows(run):
    run()
    text = Path("out.csv").read_bytes()
    piped = run(file="-", out="-", input=Path("in.csv").read_bytes())
    assert piped.stdout_bytes == text
    assert "300 rows" in piped.stderr
    for name in ("out.csv.gz", "deep/out.tsv", "out.PARQUET"):
        run(out=name)
    assert gzip.decompress(Path("out.csv.gz").read_bytes()) == text
    assert cells("deep/out.tsv", sep="\t").equals(cells())
    table = pd.read_parquet("out.PARQUET")
    assert np.array_equal(table[EFFECTS], effects())
    assert table["id"].tolist() == NEW["id"].tolist()
    assert ".parquet" in run(out="out.xlsx", code=2).stderr


def test_parquet_keeps_its_types_in_every_piece(run, result, monkeypatch):
    late = [None] * 100 + list(range(1, 201))
    more = {
        "big": pa.array([n and 2**60 + n for n in late]),
        "late": pa.array([n and f"k{n}" for n in late]).dictionary_encode(),
        "nested": pa.array([[n] for n in late]),
        "when": pa.array(late, pa.timestamp("ms", "UTC")),
    }
    table = pa.table({name: pa.array(NEW[name]) for name in NEW} | more)
    parquet.write_table(table, "in.parquet", row_group_size=70)
    monkeypatch.setattr(_reading, "CHUNK_ROWS", 50)
    run(file="in.parquet", out="out.parquet")
    before, after = parquet.read_table("in.parquet"), parquet.read_table("out.parquet")
    assert after.select(before.column_names).to_pydict() == before.to_pydict()
    for name in ("x", "joined", "member", "big", "nested", "when"):
        assert after[name].type == before[name].type
    np.testing.assert_allclose(after.select(EFFECTS).to_pandas(), result.model.predict(NEW))
    run(file="in.parquet")
    assert cells()["big"].iloc[-1] == str(2**60 + 200)


@pytest.mark.parametrize("out", ["out.csv", "out.parquet"])
def test_a_file_with_no_rows_gives_a_header(out, run):
    NEW[:0].to_csv("in.csv", index=False)
    assert "0 rows" in run(out=out).stdout
    table = cells() if out == "out.csv" else pd.read_parquet(out)
    assert (len(table), list(table)) == (0, [*NEW, *ADDED])


def test_a_model_with_no_names_and_numbered_arms(run):
    dose = t.map({"none": 0, "a": 5, "b": 10})
    model = linear(mc.TLearner, control=0).fit(X[["x", "z"]].to_numpy(), y, treatment=dose)
    mc.save(model, "model")
    X[["x", "z"]].to_csv("in.csv", index=False)
    run(out="out.parquet")
    table = pd.read_parquet("out.parquet")
    np.testing.assert_allclose(table[["effect_5", "effect_10"]], model.predict(X[["x", "z"]]))
    best = model.predict_outcomes(X[["x", "z"]]).idxmax(axis=1)
    assert table["recommended_arm"].tolist() == best.tolist()


def test_a_type_loads_only_when_trusted(run):
    model = make(mc.TLearner, outcome_model=XGBRegressor(n_estimators=2)).fit(X, y, treatment=t)
    mc.save(model, "model")
    options = run(code=2).stderr.partition("add: ")[2].split()
    assert options[:2] == ["--trust", "xgboost.core.Booster"]
    run(*options[:2], code=2)
    run(*options)
    np.testing.assert_allclose(effects(), model.predict(NEW))


def listing():
    return {path: path.read_bytes() for path in Path().rglob("*")}


def test_it_never_overwrites_the_input_or_the_model(run):
    os.link("in.csv", "link.csv")
    before = listing()
    for out in ("in.csv", "./link.csv", "model"):
        assert "would overwrite" in run(out=out, code=2).stderr
    assert listing() == before


@pytest.mark.parametrize("out", ["out.csv", "new/out.parquet", "-"])
def test_a_late_failure_leaves_nothing_half_written(out, run, monkeypatch):
    def interrupted(saved, rows, *rest):
        if rows.cells.index[0] > 200:
            raise KeyboardInterrupt
        return score(saved, rows, *rest)

    score = _predicting.score
    Path("out.csv").write_text("earlier")
    NEW.astype(str).assign(x=[*X["x"][:290], "oops", *X["x"][291:]]).to_csv("bad.csv", index=False)
    before = listing()
    monkeypatch.setattr(_reading, "CHUNK_ROWS", 50)
    refused = run(file="bad.csv", out=out, code=2)
    assert "292" in refused.stderr
    assert "oops" in refused.stderr
    monkeypatch.setattr("multicate.cli._predict.score", interrupted)
    stopped = CliRunner().invoke(main, ["predict", "model", "in.csv", "--out", out])
    assert stopped.exit_code != 0
    assert refused.stdout == stopped.stdout == ""
    assert listing() == before


def test_a_bad_model_or_a_missing_column_is_explained(run, result):
    NEW.rename(columns={"joined": "joind"}).to_csv("other.csv", index=False)
    assert "'joind'" in run(file="other.csv", code=2).stderr
    for recipe in ([], {"columns": [{"name": "x"}], "delimiter": ","}, {"columns": [{"?": 1}]}):
        write_model(Path("model"), Saved(result.model, None, recipe))
        assert "its recipe does not describe" in run(code=2).stderr
    Path("model").write_bytes(Path("model").read_bytes()[:-9])
    assert "cut short" in run(code=2).stderr
    Path("model").write_text("a,b\n")
    assert "not a multicate model" in run(code=2).stderr
    assert not Path("out.csv").exists()


def test_an_effect_that_is_not_finite_is_refused(run):
    NEW.assign(x=NEW["x"].mask(NEW.index == 5, 1.7e308)).to_csv("in.csv", index=False)
    assert "too large for the models" in run(code=2).stderr
    growing = TransformedTargetRegressor(LinearRegression(), func=np.log, inverse_func=np.exp)
    model = make(mc.TLearner, outcome_model=growing).fit(X[["x"]], np.exp(X["x"]), treatment=t)
    mc.save(model, "model")
    NEW.assign(x=NEW["x"].mask(NEW.index == 5, 1e6)).to_csv("in.csv", index=False)
    with np.errstate(all="ignore"):
        assert "no finite effect for row 7" in run(code=2).stderr


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_on_a_terminal_only(terminal, monkeypatch):
    screen = io.StringIO()
    monkeypatch.setattr(screen, "isatty", lambda: terminal)
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setenv("TERM", "xterm")
    assert len(list(_with_progress([NEW] * 4))) == 4
    assert "1,200 rows" in screen.getvalue() if terminal else not screen.getvalue()


def test_no_row_is_lost_and_those_that_seem_no_units_are_marked(run):
    mc.save(linear(mc.TLearner).fit(X[["x", "z"]], y, treatment=t), "model")
    rows = ["name,x,z,note", ",cm,kg,", "Ann,0.5,1,a", "Bo,1,2,b", "Max,,,c", "Summa,0.25,1,d"]
    Path("in.csv").write_text("\n".join([*rows, ",Total,4,", "Source: the shop"]))
    done = run()
    assert cells().iloc[:, :4].equals(cells("in.csv"))
    assert (cells()["row_warning"] != "").tolist() == [True, *[False] * 4, True, True]
    assert np.isfinite(effects()).all()
    assert done.stderr.count("Warning") == 1
    assert "Row 2, 7, 8: this may be a total" in done.stderr


@pytest.mark.parametrize(
    ("names", "text", "rows"),
    [
        (["x"], 'x\n1\n\n2\n""\n\n', 4),
        (["x", "z"], "x,z\n1,2\n,\n3,4\n,\n", 4),
        (["x", "z"], "x,z\n1,2\n\n3,4\n\n", 2),
        (["x"], "id,x\n1,2\n,\n3,4\n", 2),
    ],
)
def test_an_empty_row_is_a_unit_in_a_file_of_only_covariates(run, names, text, rows):
    mc.save(linear(mc.TLearner).fit(X[names], y, treatment=t), "model")
    Path("in.csv").write_text(text)
    run()
    assert len(cells()) == rows


def test_blank_columns_and_far_values_are_named(run):
    far = NEW["x"].mask(NEW.index < 2, -999).mask(NEW.index == 2, X["x"].max() + 0.1)
    NEW.assign(x=far, z="=A1").to_excel("in.xlsx", index=False)
    printed = run(file="in.xlsx").stderr
    assert "'x' is far outside the study's range in 2 of 300 rows" in printed
    assert "'z' is blank in 300 of 300 rows" in printed
    assert (
        cells()["row_warning"].tolist() == ["x is far outside the study's range"] * 2 + [""] * 298
    )


@pytest.mark.parametrize(
    ("knows_range", "marked"), [(True, [0, 0, 1, 1, 1, 1]), (False, [0, 0, 1, 1, 0, 0])]
)
def test_a_model_with_no_range_marks_only_codes(run, knows_range, marked):
    model = linear(mc.TLearner).fit({"age": np.linspace(18, 79, 300)}, y, treatment=t)
    if not knows_range:
        object.__setattr__(model.fit_.columns[0], "extent", None)
    mc.save(model, "model")
    Path("in.csv").write_text("age\n17\n85\n-999\n999\n140\n-1\n")
    run()
    assert (cells()["row_warning"] != "").tolist() == marked


@pytest.mark.parametrize(
    ("terms", "reason"),
    [
        ({"costs": {"a": 2, "b": 2}, "value": 1}, "pay for its cost"),
        ({"capacity": {"a": 0.02}}, "a capacity goes to other rows"),
        ({"depth": 1}, "tree chooses for a whole leaf"),
        ({"minimize": True, "capacity": {"a": 0.02}}, "a capacity goes to other rows"),
    ],
)
def test_a_row_says_why_it_does_not_get_its_best_arm(run, result, terms, reason):
    write_model(Path("model"), Saved(result.model, result.policy(**terms)))
    run()
    best = (result.model.predict_outcomes(NEW) * (-1 if "minimize" in terms else 1)).idxmax(axis=1)
    passed, reasons = best != cells()["recommended_arm"], cells()["recommendation_reason"]
    assert passed.any()
    assert (reasons != "").equals(passed)
    assert reasons[passed].str.contains(reason).all()
    assert reasons[passed].str.split().str[0].tolist() == best[passed].tolist()


def test_an_arm_that_such_rows_never_had_is_explained(run):
    rng = np.random.default_rng(0)
    study = pd.DataFrame({"x": rng.uniform(0, 1, 600)})
    study["arm"] = np.where((study["x"] < 0.6) & (rng.random(600) < 0.5), "call", "none")
    study["y"] = 7 * (study["arm"] == "call") + rng.normal(size=600)
    with pytest.warns(mc.MulticateWarning):
        fit = mc.analyze(
            study, "y", "arm", "none", learner=linear(mc.TLearner), cv=2, n_jobs=1, exclude=[]
        )
    mc.save(fit.policy(), "model")
    Path("in.csv").write_text("x\n0.2\n0.9\n")
    run()
    assert cells()["recommended_arm"].tolist() == ["call", "none"]
    first, second = cells()["recommendation_reason"]
    assert not first
    assert second.startswith("call has the best effect, but too few rows like this one")


def test_a_policy_keeps_to_the_arms_of_each_stratum(run, monkeypatch):
    rng = np.random.default_rng(0)
    study = pd.DataFrame({"x": rng.uniform(0, 1, 400), "site": np.resize([1, 2], 400)})
    study["arm"] = rng.choice(["none", "mail", "call"], 400)
    study.loc[(study["site"] == 2) & (study["arm"] == "call"), "arm"] = "mail"
    study["y"] = study["arm"].map({"none": 0, "mail": 3, "call": 7}) + rng.normal(size=400)
    labels = {"site": {1: "north", 2: "south"}}
    pyreadstat.write_sav(study, "study.sav", variable_value_labels=labels)
    roles = "--outcome y --treatment arm --control none --strata site --covariates x,site"
    fit = CliRunner().invoke(main, f"analyze study.sav {roles} --learner constant --out fit")
    assert fit.exit_code == 0, fit.output
    os.replace("fit/model.multicate", "model")
    monkeypatch.setattr(_reading, "CHUNK_ROWS", 150)
    study.to_csv("in.csv", index=False)
    for file in ("in.csv", "study.sav"):
        assert run(file=file).stderr == ""
        assert cells()["recommended_arm"].tolist() == ["call", "mail"] * 200
        first, second = cells()["recommendation_reason"].unique()
        assert not first
        assert second.startswith("call has the best effect, but too few rows like this one")


def test_an_overspent_budget_draws_one_warning(run, result, monkeypatch):
    mc.save(result.policy(costs={"a": 1, "b": 1}, budget=0.1), "model")
    monkeypatch.setattr(_reading, "CHUNK_ROWS", 100)
    assert "over the budget" not in run().stderr
    NEW.assign(x=NEW["x"] + 1).to_csv("in.csv", index=False)
    printed, spend = run().stderr, (cells()["recommended_arm"] != "none").sum()
    assert printed.count("over the budget") == 1
    assert f"the spend is {spend}, which is {spend - 30} over the budget of 30" in printed
