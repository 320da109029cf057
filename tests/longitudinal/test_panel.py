"""Panels: reference figures, invariances, awkward tables, and every route to a scored row."""

import json
import os
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from pandas.testing import assert_frame_equal

import multicate as mc
from multicate.cli import main
from multicate.datasets import make_rollout

pytestmark = pytest.mark.filterwarnings("ignore:Before they started")
ROLES = {"unit": "store", "period": "month", "covariates": ["size", "urban"], "n_jobs": 1}
STORES = make_rollout(300, 6, random_state=0)
STARTED = STORES["programme"].ne("none")
TAKES = STARTED.groupby(STORES["store"]).transform("any")


def fit(stores=STORES, **options):
    return mc.panel(
        stores, "sales", "programme", "none", **ROLES | {"adjustment": "linear"} | options
    )


def test_the_figures_of_r_did():
    file = Path(os.environ.get("MULTICATE_REFERENCE_DATA", "absent")) / "data/mpdta.csv"
    if not file.exists():
        pytest.skip("needs the reference data")
    rows = pd.read_csv(file)
    rows["raised"] = (rows["first.treat"] > 0) & (rows["year"] >= rows["first.treat"])

    def counties(**options):
        return mc.panel(rows, "lemp", "raised", unit="countyreal", period="year", **options)

    plain, linear = counties(covariates=[]), counties(covariates=["lpop"], adjustment="linear")
    for study, expected in ((plain, [-0.0400, 0.0120]), (linear, [-0.0418, 0.0115])):
        assert study.ate().loc[0, ["estimate", "se"]].tolist() == pytest.approx(expected, abs=1e-4)
    by_lag = [0.0033, 0.0250, 0.0245, -0.0199, -0.0510, -0.1373, -0.1008]
    assert plain.event_study()["estimate"].tolist() == pytest.approx(by_lag, abs=1e-4)
    assert counties(covariates=["lpop"]).ate()["estimate"][0] == pytest.approx(-0.0418, abs=0.0057)


@pytest.mark.parametrize("comparison", ["never", "not_yet"])
def test_linear_trends_with_no_noise_give_the_true_effects_despite_gaps(comparison):
    exact = STORES.assign(sales=STORES.eval("store + size * month ** 2 + effect"))
    holes = (exact["month"] == 6) & (exact["store"] % 4 == 0)
    exact = exact[~(holes & (exact["store"] % 8 == 0))].assign(sales=exact["sales"].mask(holes))
    study = fit(exact, comparison=comparison)
    truth = exact.dropna().groupby("programme")["effect"].mean()
    assert study.ate()["estimate"].tolist() == pytest.approx(truth[["card", "refit"]].tolist())
    assert study.checks().set_index("check")["status"]["gaps"] == "warning"


def test_standard_errors_are_the_jackknife_s():
    stores = make_rollout(120, 4, random_state=1).assign(region=lambda rows: rows["store"] % 30)
    stores["weight"] = 1 + stores["store"] % 3
    options = {"groups": "region", "weights": "weight", "comparison": "not_yet"}
    left_out = [fit(stores[stores["region"] != k], **options).ate()["estimate"] for k in range(30)]
    jackknife = np.std(left_out, axis=0) * np.sqrt(29)
    assert fit(stores, **options).ate()["se"].tolist() == pytest.approx(jackknife, rel=0.15)


def test_order_dates_and_later_covariates_change_nothing():
    changed = STORES.assign(
        month=pd.to_datetime({"year": 2024, "month": STORES["month"], "day": 1}),
        size=STORES["size"].mask(STARTED, STORES["sales"]),
    ).sample(frac=1, random_state=0)
    one, other = (fit(rows, adjustment="flexible").event_study() for rows in (STORES, changed))
    assert_frame_equal(one, other)
    pointwise = fit(adjustment="flexible").event_study(simultaneous=False)
    assert (one["upper"] > pointwise["upper"]).all()


def test_with_no_never_treated_the_last_cohort_is_the_comparison():
    study = fit(STORES[TAKES], adjustment="flexible", learner=mc.ConstantLearner())
    start = STORES["month"].where(STARTED).groupby(STORES["store"]).transform("min")
    truth = STORES[STORES["month"] < start.max()].groupby("programme")["effect"].mean()
    ate = study.ate().set_index("arm")
    assert (abs(ate["estimate"] - truth[ate.index]) < 3 * ate["se"]).all()
    assert "comparison units" in study.checks()["check"].tolist()
    assert study.effects.mean().tolist() == pytest.approx(ate["estimate"].tolist())
    with pytest.raises(mc.InputError, match="not_yet"):
        fit(STORES[TAKES], comparison="never")


def test_unusable_units_are_counted_and_a_cohort_of_one_is_kept():
    stores, never = STORES.copy(), STORES["store"][~TAKES].unique()
    for store, arm, month in zip(
        never, ["card", "card", "card", "rare"], [1, 2, 4, 4], strict=False
    ):
        stores.loc[(stores["store"] == store) & (stores["month"] >= month), "programme"] = arm
    stores = stores[(stores["store"] != never[2]) | (stores["month"] != 3)]
    with pytest.warns(mc.MulticateWarning, match="Left out 1 unit"):
        study = fit(stores)
    assert study.counts["units"].tolist() == [297, 1, 1, 1]
    assert study.ate()["n"].tolist() == (fit().ate()["n"] + np.array([1, 0])).tolist()
    assert study.event_study()["lag"].max() == 3  # lag 4 rests on that one store


def test_two_periods_need_no_earlier_trend():
    stores = STORES[STORES["month"].isin([2, 3])]
    study, truth = fit(stores, adjustment="flexible"), stores.groupby("programme")["effect"].mean()
    ate = study.ate().set_index("arm")
    assert (abs(ate["estimate"] - truth[ate.index]) < 3 * ate["se"]).all()
    assert study.pretrends()["p"].isna().all()
    assert study.sensitivity()["robustness"].tolist() == pytest.approx(ate["estimate"].tolist())


@pytest.mark.usefixtures("blank_figures")
@pytest.mark.parametrize("path", sorted(Path(__file__).parents[1].glob("saved/panels/*.multicate")))
def test_a_saved_sample_answers_as_it_did(path, tmp_path):
    study, seen = mc.load(path), json.loads(path.with_suffix(".json").read_text())
    assert study.event_study()[["estimate", "se"]].to_numpy() == pytest.approx(np.array(seen))
    assert "Parallel trends" in study.report(tmp_path / "page.html").read_text("utf-8")


def test_units_with_no_match_draw_a_warning():
    stores = STORES.assign(size=STORES["size"] + 3 * TAKES)
    with pytest.warns(mc.MulticateWarning, match="unlike any"):
        fit(stores)


@pytest.mark.parametrize(
    ("stores", "options", "message"),
    [
        (
            STORES.assign(programme=STORES["programme"].mask(STORES["month"] == 6, "card")),
            {},
            "switches",
        ),
        (pd.concat([STORES, STORES.tail(1)]), {}, r"several rows: \(299, 6\)"),
        (STORES[STORES["month"] == 1], {}, "two periods"),
        (STORES[STORES["month"] >= 5], {}, "No arm has"),
        (STORES.assign(sales=1), {}, "same in every row"),
        (STORES, {"covariates": None}, "Say which columns"),
        (STORES, {"covariates": ["month"]}, "is the period"),
        (STORES, {"unit": "stor"}, "Did you mean"),
        (STORES, {"groups": "effect"}, "whole units"),
        (STORES, {"comparison": "all"}, "comparison is"),
        (STORES, {"adjustment": "more"}, "adjustment is"),
        (STORES, {"learner": "auto"}, "learner is"),
    ],
)
def test_bad_input_is_refused(stores, options, message):
    with pytest.raises(mc.InputError, match=message):
        fit(stores, **options)


def test_growth_with_time_is_not_taken_for_heterogeneity():
    stores = make_rollout(600, 6, random_state=0)
    large = stores["size"] > 3
    takes = stores["programme"].eq("card").groupby(stores["store"]).transform("any")
    since = (stores["month"] - np.where(large, 2, 5)).clip(lower=0) * takes
    stores["sales"] += 3 * since - stores["effect"]
    stores["programme"] = np.where(since > 0, "card", "none")
    study = fit(stores, learner=mc.LinearRLearner())
    assert study.heterogeneity()["p"].min() > 0.05


def test_analyze_points_to_panels_and_only_there():
    def messages(rows, **options):
        with warnings.catch_warnings(record=True, action="always") as raised:
            mc.analyze(
                rows,
                "sales",
                "programme",
                "none",
                [],
                mc.ConstantLearner(),
                adjustment="none",
                repeats=1,
                **options,
            )
        return " ".join(str(each.message) for each in raised)

    assert "multicate.panel with unit='store' and period='month'" in messages(
        STORES, groups="store"
    )
    shuffled = STORES["programme"].sample(frac=1, random_state=0).to_numpy()
    assert "panel" not in messages(STORES.assign(programme=shuffled), groups="store")


@pytest.mark.usefixtures("blank_figures")
def test_from_a_file_to_scored_rows(tmp_path):
    def run(*words):
        done = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return done

    file, out = tmp_path / "stores.csv", tmp_path / "out"
    dated = STORES.assign(month=STORES["month"].map("2024-{:02}-01".format))
    dated.to_csv(file, sep=";", decimal=",", index=False)
    flags = "--outcome Sales --treatment programme --control None --unit store --period month"
    flags += " --exclude effect,rivals --adjustment linear --learner linear-r --jobs 1 --json"
    printed = json.loads(run("panel", file, *flags.split(), "--out", out).stdout)
    study = fit(learner=mc.LinearRLearner())
    assert_frame_equal(pd.DataFrame(printed["event_study"]), study.event_study())

    run("predict", out, file, "--out", tmp_path / "scored.csv")
    scored = pd.read_csv(tmp_path / "scored.csv", sep=None, engine="python").filter(like="card")
    assert scored.iloc[:, 0].tolist() == pytest.approx(study.model.predict(STORES)["card"].tolist())
    assert np.corrcoef(scored.iloc[:, 0], STORES["size"])[0, 1] > 0.8

    mc.save(study, tmp_path / "study.multicate")
    files = tmp_path / "study.multicate", out / "analysis.multicate"
    for copy in (*map(mc.load, files), pickle.loads(pickle.dumps(study))):
        for method in ("ate", "event_study", "pretrends", "sensitivity", "heterogeneity"):
            assert_frame_equal(getattr(copy, method)(), getattr(study, method)())
        assert_frame_equal(copy.model.predict(STORES), study.model.predict(STORES))
        assert "“card” raised “sales” by" in copy.report(tmp_path / "page.html").read_text("utf-8")
