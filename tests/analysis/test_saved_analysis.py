"""A saved analysis answers as the original does, for every kind of outcome and design."""

import json
import uuid
import warnings
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pandas as pd
import pytest
from decisions import TERMS, campaign, quick
from sklearn.linear_model import LogisticRegression

import multicate as mc
from multicate.analysis._evidence import evidence_of
from multicate.learners._interface import Learner
from multicate.nuisances._assignment import Assignment
from multicate.policy._policy import rule_of
from multicate.storage._archive import Archive, read_archive, write_archive

pytestmark = [
    pytest.mark.filterwarnings("ignore::multicate.MulticateWarning"),
    pytest.mark.usefixtures("short_curves"),
]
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
        lambda f, y, *_, **s: mc.analyze(f, y, treatment, control, **s),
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
    monkeypatch.setattr(Learner, "_fit_with", None)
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


def test_rows_that_were_changed_are_refused(tmp_path):
    result, path = fitted(), tmp_path / "study"
    mc.save(result, path)
    archive, y = read_archive(path), evidence_of(result).source.rows["y"].to_numpy()
    arrays = archive.members["arrays.bin"].replace(y.tobytes(), (2 * y).tobytes())
    manifest = {key: value for key, value in archive.manifest.items() if key != "members"}
    write_archive(path, Archive(manifest, archive.members | {"arrays.bin": arrays}))
    with pytest.raises(mc.InputError, match=r"damaged.*do not give the averages"):
        mc.load(path)


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.stem)
def test_a_committed_analysis_answers_as_it_did(path):
    card, expected = mc.load(path), json.loads(path.with_suffix(".json").read_text())
    for name, values in expected.items():
        assert np.allclose(card[name].ate()[["estimate", "se"]], values)
    assert card.policy("y", at_most={"won": 0.05}).guardrails is not None
