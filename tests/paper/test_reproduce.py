"""The reproduction: its command, its checkpoints and its stored results."""

import json
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pooch
import pytest
import xgboost
from click.testing import CliRunner

from multicate.cli import _reproduce, main
from multicate.datasets import Simulation
from multicate.models import _estimators
from multicate.paper import _draw, _protocol, _runner
from multicate.paper._draw import DrawErrors, DrawNuisances, DrawSettings, estimate
from multicate.paper._experiments import BASES, EXPERIMENTS
from multicate.paper._results import agrees, read_draws, result_files, summarise

RESULTS = Path(__file__).parents[2] / "results"
QUICK = "linear-randomized-exact"


@pytest.fixture
def reproduce(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")

    def invoke(*arguments, base="linear", seeds=2, jobs=1):
        options = ["--base", base, "--seeds", str(seeds), "--jobs", str(jobs)]
        return CliRunner().invoke(main, ["reproduce", *options, *arguments])

    return invoke


@pytest.fixture
def seeds_run(monkeypatch):
    """List the seed of each job that is really run; seed 2 is interrupted the first time."""
    seeds, run = [], _runner.ExperimentTask.run

    def counted(job, scorer):
        seeds.append(job.draw.seed)
        if seeds[-1] == 2 and seeds.count(2) == 1:
            raise KeyboardInterrupt
        return run(job, scorer)

    monkeypatch.setattr(_runner.ExperimentTask, "run", counted)
    return seeds


def test_it_writes_every_cell_and_fills_those_that_it_ran(reproduce):
    result = reproduce(QUICK)
    assert "4 of the paper's 256 cells" in result.stdout
    assert "2/2" in result.stderr
    cells, draws = pd.read_csv("results/paper.csv"), read_draws(Path("results"))
    assert cells["seeds"].value_counts().to_dict() == {0: 252, 2: 4}
    assert (cells["ours"].isna() == (cells["seeds"] == 0)).all()
    m, both = cells.query("seeds > 0 and learner == 'M'").iloc[0], draws.query("learner == 'M'")
    expected = both["mpehe"].mean(), both["mpehe"].std(), both["sdpehe"].mean()
    assert (m["ours"], m["ours_sd"], m["ours_sdpehe"]) == pytest.approx(expected, rel=1e-3)


def test_an_interrupted_run_resumes_and_gives_the_same_files(reproduce, seeds_run):
    assert reproduce(QUICK, seeds=3).exit_code == 130
    assert not Path("results/paper.csv").exists()
    assert reproduce(QUICK, seeds=3).exit_code == 0
    assert seeds_run == [0, 1, 2, 2]
    reproduce(QUICK, "--out", "whole", seeds=3)
    assert Path("results/paper.csv").read_text() == Path("whole/paper.csv").read_text()


@pytest.mark.parametrize(
    "damage", ['{"recipe": {"mo', "[]", json.dumps({"recipe": {}, "rows": []})]
)
def test_a_damaged_checkpoint_is_run_again(reproduce, seeds_run, damage):
    reproduce(QUICK)
    next(Path("results").rglob("*_1.json")).write_text(damage)
    assert reproduce(QUICK).exit_code == 0
    assert seeds_run == [0, 1, 1]


def test_checkpoints_of_other_code_are_not_used(reproduce, seeds_run, monkeypatch):
    reproduce(QUICK, seeds=1)
    monkeypatch.setattr(xgboost, "__version__", "0")
    reproduce(QUICK, seeds=1)
    assert seeds_run == [0, 0]


def test_two_processes_give_what_one_gives(reproduce):
    assert reproduce(QUICK, "--out", "two", jobs=2).exit_code == 0
    reproduce(QUICK)
    pd.testing.assert_frame_equal(read_draws(Path("two")), read_draws(Path("results")))


def test_a_run_renews_only_its_own_columns(reproduce):
    reproduce(QUICK, "linear-observational-exact")
    reproduce(QUICK, seeds=1)
    seeds = summarise(read_draws(Path("results"))).groupby("experiment")["seeds"].max()
    assert seeds.to_dict() == {QUICK: 1, "linear-observational-exact": 2}


@pytest.mark.parametrize(
    ("arguments", "base", "message"),
    [
        (["linear-randomised"], "linear", "Did you mean 'linear-randomized'"),
        (["sweep-xgboost"], "linear", "do not use that base learner"),
        (["geothermal"], "xgboost", "--data, or use --download"),
        (["geothermal", QUICK, "--data", "nowhere"], "xgboost", "in nowhere"),
        ([QUICK, "--seeds", "0"], "linear", "--seeds"),
    ],
)
def test_bad_requests_are_refused_before_any_work(reproduce, arguments, base, message):
    result = reproduce(*arguments, base=base)
    assert result.exit_code == 2
    assert message in result.stderr
    assert not Path("results").exists()


def test_a_foreign_file_is_not_overwritten(reproduce, seeds_run):
    Path("paper_draws.csv").write_text("a,b\n1,2\n")
    assert "not a table of scores" in reproduce(QUICK, "--out", ".").stderr
    assert Path("paper_draws.csv").read_text() == "a,b\n1,2\n"
    assert not seeds_run


def test_the_rest_runs_without_the_geothermal_tables(reproduce):
    jobs = _runner.plan_tasks([EXPERIMENTS["geothermal"], EXPERIMENTS[QUICK]], BASES, 1)
    with pytest.warns(UserWarning, match="Leaving out the geothermal"):
        kept = _reproduce._possible(jobs, None, False)
    assert [job.experiment.name for job in kept] == [QUICK] * 3


def test_the_list_names_every_experiment(reproduce):
    assert set(EXPERIMENTS) <= set(reproduce("--list").stdout.split())
    assert _reproduce.BASES == BASES


def test_sharing_changes_no_score_and_no_default_model_is_fitted(monkeypatch):
    for default in ("boost_mean", "boost_arms", "boost_event"):
        monkeypatch.setattr(_estimators, default, None)
    monkeypatch.setattr(_protocol, "ROUNDS", 2)
    for randomized in (True, False):
        draw = DrawSettings("linear", randomized, 4, 0, "linear", n=200)
        together = DrawErrors(DrawNuisances(draw))
        for experiment in EXPERIMENTS.values():
            if (experiment.model, experiment.randomized) == ("linear", randomized):
                experiment = replace(experiment, cv=2) if experiment.cv == 5 else experiment
                alone = DrawErrors(DrawNuisances(draw))
                for name in experiment.learners:
                    assert together.of(name, experiment) == alone.of(name, experiment)


def test_the_protocol_gives_the_authors_effects_on_their_sample(reference, monkeypatch):
    data, tau = (pd.read_csv(reference(f"paper/golden/{name}.csv")) for name in ("data", "tau"))
    r, doses = data.filter(like="r_"), np.arange(10) / 9
    sample = Simulation(data[["x"]], data["y"], pd.Series(doses[data["level"]]), 0.0, r, r)
    monkeypatch.setattr(DrawSettings, "simulate", lambda *_: sample)
    monkeypatch.setattr(_draw, "estimate_propensity", lambda *_: r.to_numpy())
    shared, experiment = (
        DrawNuisances(DrawSettings("linear", False, 10, 0, "linear")),
        EXPERIMENTS["linear-observational"],
    )
    for name in experiment.learners:
        values = estimate(name, experiment, shared)[:50]
        theirs = tau[tau["learner"] == name].pivot_table("tau", "row", "level")
        assert values[:, 1:] - values[:, :1] == pytest.approx(theirs.to_numpy(), abs=1e-6), name


def test_the_stored_files_follow_from_the_stored_draws():
    for name, table in result_files(read_draws(RESULTS)).items():
        stored = pd.read_csv(RESULTS / name)
        pd.testing.assert_frame_equal(
            table.reset_index(drop=True), stored, check_dtype=False, rtol=2e-3
        )


def test_every_experiment_is_stored_whole():
    cells = summarise(read_draws(RESULTS))
    assert set(cells.iloc[:, :4].itertuples(index=False, name=None)) == {
        (experiment.name, levels, base, learner)
        for experiment in EXPERIMENTS.values()
        for levels in experiment.levels
        for base in experiment.seeds
        for learner in experiment.learners
    }


def test_nine_cells_in_ten_agree_with_the_paper():
    assert agrees(pd.read_csv(RESULTS / "paper.csv")).mean() >= 0.9


def test_the_published_figures_are_the_papers(reference):
    theirs = pd.read_csv(reference("paper/published.csv"))
    both = theirs.merge(pd.read_csv(RESULTS / "paper.csv"), on=list(theirs), validate="1:1")
    assert len(both) == len(theirs) == 256


def test_the_chapters_notice_stored_errors_that_are_stale():
    helper = runpy.run_path(str(RESULTS.parent / "nbs/paper/stored_results.py"))
    stored = helper["StoredResults"](RESULTS)
    assert len(stored.verify([QUICK], "linear")) == len(EXPERIMENTS[QUICK].learners)
    stored.draws["mpehe"] *= 1.02
    with pytest.raises(AssertionError, match="stale"):
        stored.verify([QUICK], "linear")
