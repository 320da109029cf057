"""A saved analysis answers as the original does, for every kind of outcome and design."""

import json
import uuid
import warnings
from dataclasses import replace
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from decisions import TERMS, campaign, quick
from sklearn.linear_model import LogisticRegression

import multicate as mc
from multicate.analysis._evidence import evidence_of
from multicate.analysis._reporting import _pursued
from multicate.analysis._saving import saved_analysis
from multicate.cli import main
from multicate.inference._averages import Scores
from multicate.learners._interface import Learner
from multicate.nuisances._assignment import Assignment
from multicate.policy._policy import rule_of
from multicate.storage._saving import write_model
from multicate.study._kinds import OutcomeKind
from multicate.study._study import Study

pytestmark = [
    pytest.mark.filterwarnings("ignore::multicate.MulticateWarning"),
    pytest.mark.usefixtures("short_curves"),
]
pytestmark = pytest.mark.filterwarnings("ignore::multicate.MulticateWarning")
STUDIES = Path(__file__).parents[1] / "saved/studies"
SAMPLES = sorted((Path(__file__).parents[1] / "saved/analyses").glob("*.multicate"))


def study():
    frame, rng = campaign(500), np.random.default_rng(1)
    return frame.assign(
        block=rng.choice(list("abcd"), 500),
        home=rng.integers(150, size=500),
        count=rng.integers(0, 3, 500),
        weight=rng.uniform(1, 2, 500),
        days=rng.exponential(10, 500),
        died=rng.random(500) < 0.7,
        patchy=frame["y"].mask(rng.random(500) < 0.2),
        dose=rng.uniform(0, 5, 500),
        taken=frame["arm"].mask(rng.random(500) < 0.2, "none"),
        joined=pd.Timestamp("2024-01-01", tz="Europe/Paris") + pd.to_timedelta(frame.index, "D"),
        size=pd.Categorical(rng.choice(["S", "L"], 500), ["S", "L"], ordered=True),
    ).set_axis([f"id{k}" for k in range(500)])


def fitted(outcome="y", treatment="arm", control="none", **settings):
    return quick(
        study(),
        outcome,
        lambda f, y, *_, **s: mc.analyze(f, y, treatment, control, exclude=[], **s),
        **settings,
    )


def reloaded(found, folder):
    mc.save(found, folder / "study.multicate")
    return mc.load(folder / "study.multicate")


KINDS = {
    "left-out rows": {"outcome": "patchy", "covariates": ["x", "joined", "size", "block"]},
    "observational": {"propensity": None, "propensity_model": LogisticRegression(), "repeats": 2},
    "strata": {"propensity": None, "strata": "block", "groups": "home", "weights": "weight"},
    "counts": {"frequency": "count", "minimize": True, "modifiers": ["x"], "random_state": None},
    "survival": {"outcome": mc.Survival("days", "died", 8)},
    "incomplete": {"outcome": mc.Incomplete("patchy", ["harm"])},
    "factors": {"treatment": mc.Factors(["arm", "size"]), "control": ("none", "S")},
    "dose": {"treatment": mc.Dose("dose"), "control": None},
    "received": {"received": "taken", "intervals": True},
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_loaded_analysis_answers_alike_with_no_fit(kind, tmp_path, monkeypatch):
    result = fitted(**KINDS[kind])
    mc.save(result, tmp_path / "study")
    expected = result.policy(value="margin")
    monkeypatch.setattr(Learner, "_fit", None)
    monkeypatch.setattr(Assignment, "cross_fit", None)
    loaded = mc.load(tmp_path / "study")
    for ask in (
        lambda r: r.ate(by="phone"),
        lambda r: r.heterogeneity(),
        lambda r: r.overlap(),
        lambda r: r.checks(),
        lambda r: r.counts,
        lambda r: r.plan(n=5000),
    ):
        pd.testing.assert_frame_equal(ask(loaded), ask(result))
    rule = loaded.policy(value="margin")
    assert rule.evaluation.equals(expected.evaluation)
    assert rule_of(rule).origin == rule_of(expected).origin
    assert evidence_of(loaded).call == evidence_of(result).call


def test_questions_that_fit_again_get_the_same_answers(tmp_path):
    result = fitted(mc.Survival("days", "died", 8))
    loaded = reloaded(result, tmp_path)
    pd.testing.assert_frame_equal(loaded.effects, result.effects)
    pd.testing.assert_frame_equal(loaded.survival_curves(), result.survival_curves())


def test_a_scorecard_keeps_its_outcomes_and_says_that_it_holds_rows(tmp_path):
    card = quick(
        study().assign(key=[uuid.uuid4() for _ in range(500)]), ["y", "harm"], mc.scorecard
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        loaded = reloaded(card, tmp_path)
    assert ["lacks 'key'" in str(each.message) for each in caught] == [True, False]
    assert "holds the study's rows" in str(caught[1].message)
    terms = {"eligible": TERMS["eligible"], "at_most": {"harm": 0.1}}
    assert loaded.policy("y", **terms).guardrails.equals(card.policy("y", **terms).guardrails)
    with ZipFile(tmp_path / "study.multicate") as file:
        assert b"multicate." not in file.read("manifest.json")


def test_rows_that_are_not_the_fits_are_refused(tmp_path):
    saved = saved_analysis(fitted())
    saved.analysis["tables"] = saved_analysis(fitted("patchy")).analysis["tables"]
    write_model(tmp_path / "study", saved)
    with pytest.raises(mc.InputError, match=r"damaged.*its rows are not those of its learner"):
        mc.load(tmp_path / "study")


@pytest.fixture
def later_release(monkeypatch):
    """Return a function that corrects the scores, deals other folds and reads more strictly."""
    scores_of = Scores.of

    def corrected(study, nuisances):
        scores = scores_of(study, nuisances)
        return replace(scores, values=scores.values + np.arange(len(study.arms)))

    def refuse(*arguments):
        raise mc.InputError("A later rule refuses this.")

    def upgrade():
        monkeypatch.setattr(Scores, "of", corrected)
        monkeypatch.setattr(Study, "deal_folds", refuse)
        monkeypatch.setattr(OutcomeKind, "usable", refuse)
        monkeypatch.setattr("multicate.study._study.check_categories", refuse)

    return upgrade


@pytest.mark.parametrize("name", ["plain", "clustered", "observational", "survival", "dose"])
@pytest.mark.parametrize(("version", "correction"), [(3, 1), (4, 0)])
def test_a_file_outlives_a_corrected_estimator(name, version, correction, later_release):
    path = STUDIES / f"v{version}/{name}.analysis.multicate"
    before = mc.load(path).arm_means()["estimate"]
    later_release()
    result = mc.load(path)
    moved = result.arm_means()["estimate"] - before
    np.testing.assert_allclose(moved, correction * np.arange(len(moved)), atol=1e-12)
    assert result.heterogeneity()["p"].notna().any()
    assert result.policy().evaluation["estimate"].notna().all()


def test_format_3_runs_the_checks_whose_passing_it_did_not_record():
    table = mc.load(STUDIES / "v3/clustered.analysis.multicate").checks()
    rerun = table[table["check"].isin(["leakage", "rare categories", "weights as counts"])]
    assert rerun["status"].tolist() == ["passed"] * 3


@pytest.mark.parametrize("name", ["plain", "survival", "incomplete", "dose", "counts"])
def test_an_old_policy_still_belongs_to_its_old_analysis(name):
    result, policy = (
        mc.load(STUDIES / f"v3/{name}.{part}.multicate") for part in ("analysis", "policy")
    )
    assert _pursued({name: evidence_of(result)}, policy) == name


@pytest.mark.parametrize("frequency", [None, "count"])
def test_unread_ids_are_not_stored(frequency, tmp_path):
    frame = study().reset_index(drop=True).assign(count=3, fee=lambda f: f["weight"].astype(str))
    frame["mail"] = [f"person{k}@example.org" for k in frame.index]
    frame["home"] = [f"house {k}" for k in frame.index]
    with pytest.warns(mc.MulticateWarning, match="lacks 'mail', which"):
        loaded = reloaded(quick(frame, frequency=frequency, groups="home"), tmp_path)
    assert list(evidence_of(loaded).source.rows) == list(frame.drop(columns="mail"))
    with ZipFile(tmp_path / "study.multicate") as file:
        assert not any(b"example.org" in file.read(name) for name in file.namelist())


def test_the_command_does_not_store_an_excluded_column(tmp_path):
    frame = study()[["arm", "y", "x"]].assign(ssn=np.arange(500) + 123_456_789)
    frame.to_csv(tmp_path / "study.csv", index=False)
    options = "--outcome y --treatment arm --control none --randomized --learner linear-r"
    words = [*options.split(), "--exclude", "ssn", "--keep-analysis", "--out", str(tmp_path)]
    assert CliRunner().invoke(main, ["analyze", str(tmp_path / "study.csv"), *words]).exit_code == 0
    stored = evidence_of(mc.load(tmp_path / "analysis.multicate")).source.rows
    assert set(stored) == {"arm", "y", "x"}


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.stem)
def test_a_committed_analysis_answers_as_it_did(path):
    card, expected = mc.load(path), json.loads(path.with_suffix(".json").read_text())
    for name, values in expected.items():
        assert np.allclose(card[name].ate()[["estimate", "se"]], values)
    assert card.policy("y", at_most={"won": 0.05}).guardrails is not None
