"""`decide`, exploration and the export to ONNX, each against `assign` or `predict`."""

import json
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict

import numpy as np
import onnx
import pandas as pd
import pytest
from click.testing import CliRunner
from decisions import ARMS, effects
from serving import COVARIATES, POLICIES, card, customers, lots, newcomers, policy, run_onnx
from sklearn.linear_model import Ridge
from studies import LEARNERS

import multicate
from multicate import InputError, MulticateWarning, analyze, export, load_policy, save
from multicate.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::multicate.MulticateWarning")
NEW = newcomers()
ROWS = NEW.to_dict("records")
every_policy = pytest.mark.parametrize("name", POLICIES)


def command(*words):
    return CliRunner().invoke(main, [str(word) for word in words])


@every_policy
def test_decide_gives_the_arm_that_assign_does(name):
    found = [policy(name).decide(row, key=row["id"]) for row in ROWS]
    assert [each.arm for each in found] == policy(name).assign(NEW, key="id").tolist()
    assert len({each.arm for each in found}) > 1
    assert all(each.probability == each.probabilities[each.arm] > 0 for each in found)


def test_its_effects_are_those_of_predict_and_it_can_be_logged_as_json():
    found = [policy("by row").decide(row, key=row["id"]) for row in ROWS]
    expected = card()["y"].model.predict(NEW)
    assert np.allclose(pd.DataFrame([each.effects for each in found])[expected.columns], expected)
    assert json.loads(json.dumps(asdict(found[0])))["arm"] == found[0].arm


def test_threads_share_a_policy_that_has_never_decided(tmp_path):
    save(policy("by row"), tmp_path / "rule")
    fresh = load_policy(tmp_path / "rule")
    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(lambda row: fresh.decide(row, row["id"], explore=0.2), ROWS))
    again = pickle.loads(pickle.dumps(fresh))
    assert found == [again.decide(row, row["id"], explore=0.2) for row in ROWS]


def test_rows_that_tie_for_a_scarce_arm_keep_to_its_capacity_one_at_a_time(tmp_path):
    frame = customers(1500)
    result = analyze(
        frame, "y", "arm", "none", ["member", "phone"], propensity="randomized", repeats=1
    )
    for share in (0.1, 0.3, 0.7):
        rule = result.policy(capacity={"gift": share, "call": 0})
        arms = [rule.decide(row, key=row["id"]).arm for row in frame.to_dict("records")]
        assert arms == rule.assign(frame, key="id").tolist()
        export(rule, tmp_path / "rule.onnx")
        assert (
            run_onnx(tmp_path / "rule.onnx", frame, lottery=lots(frame["id"]))["arm"].tolist()
            == arms
        )
        at_random = run_onnx(tmp_path / "rule.onnx", frame)["arm"]
        assert np.mean(at_random == "gift") == pytest.approx(rule.shares["gift"], abs=0.06)
    rule = result.policy(capacity={"gift": 0.1, "call": 0})
    winner = frame[rule.assign(frame, key="id") == "gift"].iloc[0]
    with pytest.raises(InputError, match="must draw a lot"):
        rule.decide(winner)


def test_exploring_keeps_to_the_arms_that_are_open():
    found = [policy("by row").decide(row, row["id"], explore=1) for row in ROWS]
    chances = pd.DataFrame([each.probabilities for each in found], NEW.index)
    barred = ~NEW["phone"] | (NEW["region"] == "East")
    assert (chances.loc[barred, "call"] == 0).all()
    assert chances.loc[~barred, "call"].median() == pytest.approx(1 / 3)
    assert all(each.probability > 0.3 for each in found)
    assert policy("tree").decide(ROWS[1], "k", explore=1).probabilities["call"] == 0


def test_the_log_of_an_exploring_policy_is_a_study():
    frame = customers(4000, seed=2).query("region != 'East'")
    found = [policy("free").decide(r, r["id"], explore=0.4) for r in frame.to_dict("records")]
    frame["arm"], truth = [each.arm for each in found], effects(frame)
    got = truth[np.arange(len(frame)), pd.Index(ARMS).get_indexer(frame["arm"])]
    frame["y"] = got + 3 * frame["x"] + np.random.default_rng(0).normal(size=len(frame))
    chances = pd.DataFrame([each.probabilities for each in found], frame.index)
    kept = (chances > 0).all(axis=1)
    table = analyze(frame[kept], "y", "arm", "none", [], propensity=chances[kept]).ate()
    assert (abs(table["estimate"] - truth[kept, :2].mean(axis=0)) < 3 * table["se"]).all()


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        ({"x": "tall"}, {}, "'x' should hold finite numbers"),
        ({"x": np.inf}, {}, "'x' should hold finite numbers"),
        ({"x": [1, 2]}, {}, "single value"),
        ({"gift_cost": None}, {}, "'gift_cost' gives the cost of 'gift', and is blank"),
        ({"phone": "perhaps"}, {}, "yes or no"),
        ({}, {"key": " "}, "The key is"),
        ({}, {"key": None, "explore": 0.1}, "key"),
        ({}, {"explore": 10}, "share from 0 to 1"),
    ],
)
def test_a_bad_request_is_refused_with_its_cause(change, options, words):
    with pytest.raises(InputError, match=words):
        policy("by row").decide(ROWS[1] | change, **{"key": "k"} | options)


def test_an_absent_column_is_refused_and_an_unseen_category_is_told():
    with pytest.raises(InputError, match="'basket'"):
        policy("free").decide({k: v for k, v in ROWS[1].items() if k != "basket"})
    with pytest.raises(InputError, match="Give a dict"):
        policy("free").decide(NEW)
    with pytest.warns(MulticateWarning, match="Atlantis"):
        policy("free").decide(ROWS[1] | {"region": "Atlantis"})


@every_policy
def test_an_exported_policy_assigns_as_it_does_here(name, tmp_path):
    export(policy(name), file := tmp_path / "rule.onnx")
    onnx.checker.check_model(file, full_check=True)
    found = run_onnx(file, NEW, lottery=lots(NEW["id"]))
    assert found["arm"].tolist() == policy(name).assign(NEW, key="id").tolist()
    decided = [list(policy(name).decide(row, "k").effects.values()) for row in ROWS[:20]]
    assert np.allclose(found["effects"][:20], decided, rtol=0, atol=1e-9)


@pytest.mark.parametrize("kind", LEARNERS)
@pytest.mark.parametrize("outcome", ["y", "bought"])
def test_an_exported_learner_predicts_as_it_does_here(kind, outcome, tmp_path):
    frame, settings = customers(500), {"cv": 2} if "cv" in kind().get_params() else {}
    model = kind(control="none", random_state=0, **settings)
    model.fit(frame[COVARIATES], frame[outcome], treatment=frame["arm"])
    export(model, file := tmp_path / "model.onnx")
    assert np.allclose(run_onnx(file, NEW)["effects"], model.predict(NEW), rtol=0, atol=1e-9)
    assert run_onnx(file, NEW[:1])["effects"].shape == (1, 2)


@pytest.mark.parametrize(("column", "value"), [("gift_cost", np.nan), ("phone", 2), ("x", np.inf)])
def test_the_file_fails_by_name_on_a_row_that_assign_refuses(column, value, tmp_path):
    export(policy("by row"), tmp_path / "rule.onnx")
    with pytest.raises(Exception, match=f"Column '{column}' should hold"):
        run_onnx(tmp_path / "rule.onnx", NEW.assign(**{column: value}))


def test_what_cannot_be_exported_is_refused_by_name(tmp_path):
    frame = customers(200)
    own = multicate.TLearner(control="none", outcome_model=Ridge())
    with pytest.raises(InputError, match="Give a policy, or a fitted learner"):
        export(own, tmp_path / "model.onnx")
    with pytest.raises(InputError, match="holds a Ridge"):
        export(own.fit(frame[["x"]], frame["y"], treatment=frame["arm"]), tmp_path / "model.onnx")
    assert not list(tmp_path.iterdir())


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A command's model, of a file with a code for no value."""
    root = tmp_path_factory.mktemp("served")
    for name, frame in {"study": customers(), "new": NEW}.items():
        frame.fillna({"z": -99}).to_csv(root / f"{name}.csv", index=False)
    words = f"--outcome y --treatment arm --control none --covariates {','.join(COVARIATES)} "
    words += "--missing -99 --cost gift=2 --cost call=6 --budget 1 --repeats 1 --randomized"
    done = command("analyze", root / "study.csv", *words.split(), "--out", root / "results")
    assert done.exit_code == 0, done.output
    return root


def test_the_command_decide_and_the_export_read_a_row_alike(folder):
    files = folder / "results", folder / "new.csv", "--key", "id", "--out", folder / "out.csv"
    assert command("predict", *files).exit_code == 0
    account = command("export", files[0], "--out", folder / "rule.onnx").output
    assert "region: text" in account
    assert "member: 1 for yes" in account
    scored, rule = pd.read_csv(folder / "out.csv"), load_policy(files[0])
    rows = NEW.fillna({"z": -99}).assign(region=NEW["region"].str.upper())
    found = run_onnx(folder / "rule.onnx", rows, lottery=lots(rows["id"]))
    assert np.allclose(found["effects"], scored[["effect_call", "effect_gift"]])
    decided = [rule.decide(row, row["id"]).arm for row in rows.to_dict("records")]
    assert found["arm"].tolist() == scored["recommended_arm"].tolist() == decided
    assert rule.decide({k.upper(): v for k, v in ROWS[1].items()}, "c-1").arm == decided[1]

    assert command("predict", *files, "--explore", "25%").exit_code == 0
    scored = pd.read_csv(folder / "out.csv")
    decided = [rule.decide(row, row["id"], explore=0.25) for row in ROWS]
    assert scored["recommended_arm"].tolist() == [each.arm for each in decided]
    assert np.allclose(scored["probability"], [each.probability for each in decided])
    assert np.allclose(scored[[f"probability_{arm}" for arm in ARMS]].sum(axis=1), 1)
    assert (
        "--exact" in command("predict", *files[:2], *files[4:], "--explore", 0.1, "--exact").output
    )


@pytest.mark.parametrize(
    "code",
    [
        "from multicate.cli import main; "
        "main('predict results new.csv --out o.csv'.split(), standalone_mode=False)",
        "import multicate, pandas; "
        "multicate.load_policy('results').decide(pandas.read_csv('new.csv').iloc[1], 1)",
    ],
)
def test_scoring_a_default_model_imports_nothing_that_only_fitting_needs(folder, code):
    heavy = {"sklearn", "xgboost", "matplotlib", "scipy.stats", "scipy.special", "scipy.sparse"}
    check = f"{code}; import sys; assert not (found := {heavy} & set(sys.modules)), found"
    done = subprocess.run([sys.executable, "-c", check], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
