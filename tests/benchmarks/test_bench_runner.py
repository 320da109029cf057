"""The benchmark's bookkeeping, with a stand-in for the peers that predicts no effect."""

import importlib
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from multicate.datasets import make_linear

NO_EFFECT = """
import sys
from pathlib import Path
for output in map(Path, sys.argv[3::3]):
    (output / "effects.csv").write_text(("0," * 8 + "0\\n") * 4000)
    (output / "seconds").write_text("1.5")
"""


@pytest.fixture
def accuracy(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    module = importlib.import_module("accuracy")
    monkeypatch.setattr(module, "CACHE", tmp_path / "cache")
    monkeypatch.setattr(module, "r_version", lambda package: None)
    monkeypatch.setattr(module, "describe", lambda: pd.DataFrame(columns=["part", "name", "value"]))
    return module


@pytest.fixture
def bench(accuracy, monkeypatch, tmp_path):
    def run(options, program=NO_EFFECT):
        monkeypatch.setattr(accuracy.Method, "command", [sys.executable, "-c", program])
        fixed = ["accuracy.py", "--out", str(tmp_path), "--studies", "linear", "--seeds", "0"]
        monkeypatch.setattr(sys, "argv", fixed + options.split())
        accuracy.main()
        return pd.read_csv(tmp_path / "accuracy.csv")

    return run


def test_a_fit_is_scored_on_rows_that_it_did_not_train_on(bench):
    (row,) = bench("--methods T").itertuples()
    truth = make_linear(4000, random_state=1000).effects.to_numpy()
    assert row.mpehe == pytest.approx(np.sqrt(np.mean(truth**2)), abs=1e-4)
    assert (row.library, row.method, row.cpu_seconds) == ("EconML", "T", 1.5)


def test_a_run_reuses_fits_and_keeps_other_rows(bench):
    bench("--methods T")
    both = bench("--methods S")
    assert list(both["method"]) == ["S", "T"]
    pd.testing.assert_frame_equal(bench("--methods T", program="exit(1)"), both)
    with pytest.raises(SystemExit, match="1 fits did not finish"):
        bench("--methods T --force", program="exit(1)")


def test_a_change_to_the_library_refits_only_its_own_learners(bench, monkeypatch):
    bench("--methods T DRLearner")
    monkeypatch.setattr(sys.modules["runner"], "source_digest", lambda: "edited")
    table = bench("--methods T DRLearner", program=NO_EFFECT.replace("1.5", "2.5"))
    assert table.set_index("method")["cpu_seconds"].to_dict() == {"T": 1.5, "DRLearner": 2.5}


def test_intervals_and_best_arms_are_scored_against_the_truth(accuracy):
    truth, overlap = np.array([[1.0], [-1.0], [3.0], [2.0]]), np.array([0.5, 0.5, 0.01, 0.5])
    draw = sys.modules["draws"].Draw("any", 0, Path(), truth, overlap)
    limits = np.zeros((4, 1)), np.array([[2.0], [2.0], [2.0], [6.0]])
    found = sys.modules["measures"].measures(draw, truth + 1, *limits, np.array([[0, 1]] * 4))
    assert found == {
        "mpehe": 1,
        "coverage": 0.5,
        "width": 3,
        "coverage_widest": 1,
        "coverage_least_overlap": 0,
        "best_held": 0.75,
        "best_size": 1,
    }


def test_only_the_best_python_peer_is_tuned(accuracy, tmp_path):
    methods = [*accuracy.PYTHON_PEERS, accuracy.GRF]
    errors = {"CausalML:X": 0.5, str(accuracy.GRF): 0.1}
    results = pd.DataFrame(
        [("linear", m.library, m.name, errors.get(str(m), 1)) for m in methods],
        columns=["study", "library", "method", "mpehe"],
    )
    draws = [accuracy.draw("linear", 0, tmp_path)]
    assert [str(m) for m, _ in accuracy.tuned_fits(results, draws)] == ["CausalML:X-tuned"]
    assert accuracy.tuned_fits(results[1:], draws) == []


def test_an_unknown_method_lists_the_known_ones(bench):
    with pytest.raises(SystemExit, match="EconML:CausalForestDML"):
        bench("--methods forest")
