"""Columns in Python: times, zones, decimals, sizes, and categories that are too rare."""

import datetime as dt
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from scipy.special import expit
from sklearn.linear_model import LinearRegression
from studies import linear, make, trial

import multicate as mc
from multicate import InputError, MulticateWarning
from multicate.policy._policy_tree import Split, Tree, grow_tree
from multicate.policy._tree_text import tree_rules
from multicate.runtime._checks import listening
from multicate.study._covariates import Column, learn_covariates, read_covariates
from multicate.study._study import make_study

pytestmark = pytest.mark.filterwarnings("error::multicate.MulticateWarning")
X, y, t = trial()
MINUTES = np.random.default_rng(0).integers(8 * 60, 20 * 60, len(X))
SPELLINGS = {
    "text": lambda time: time.strftime("%H:%M"),
    "seconds": lambda time: f" {time.hour}:{time:%M:%S}",
    "halves": lambda time: time.strftime("%I:%M %p"),
    "objects": lambda time: time,
}


def times(spelling):
    return [SPELLINGS[spelling](dt.time(*divmod(minute, 60))) for minute in MINUTES]


def quick(frame, **options):
    settings = {"outcome_model": LinearRegression(), "cv": 2, "n_jobs": 1} | options
    frame = frame if isinstance(frame, pl.LazyFrame) else frame.assign(y=y, arm=t)
    return mc.analyze(
        frame, "y", "arm", "none", None, mc.TLearner(), "randomized", exclude=[], **settings
    )


def checks_of(table, status="warning"):
    heard, rows = [], np.arange(table.shape[0])
    with listening(heard.append):
        make_study(table, rows, rows % 2)
    return [(check.name, check.subject) for check in heard if check.status == status]


@pytest.mark.parametrize("fitted", SPELLINGS)
def test_a_time_of_day_is_hours_in_any_spelling(fitted):
    learnt = learn_covariates(pd.DataFrame({"at": [*times(fitted), None]}))
    assert np.allclose(learnt.values[:, 0], [*MINUTES / 60, np.nan], equal_nan=True)
    for later in (*map(times, SPELLINGS), MINUTES / 60):
        read = read_covariates(pd.DataFrame({"at": later}), learnt.columns)
        assert np.allclose(read.values[:, 0], MINUTES / 60)
    for wrong in ("noonish", "25:00", 1072):
        with pytest.raises(InputError, match="'at' should hold times of day, but row 0"):
            read_covariates(pd.DataFrame({"at": [wrong]}), learnt.columns)


@pytest.mark.parametrize(
    "values", [["2:1", "0:0"], ["12:10", "45:10"], ["9", "am"], pd.Categorical(["09:00", "17:00"])]
)
def test_what_only_resembles_a_time_stays_a_category(values):
    assert learn_covariates(pd.DataFrame({"at": values})).columns[0].kind == "category"


def test_a_column_of_plain_numbers_takes_no_times():
    columns = learn_covariates(pd.DataFrame({"at": MINUTES})).columns
    for spelling in ("text", "objects"):
        with pytest.raises(InputError, match="finite numbers"):
            read_covariates(pd.DataFrame({"at": times(spelling)}), columns)


def test_a_time_of_day_that_confounds_is_adjusted_for():
    rng, late = np.random.default_rng(1), (MINUTES / 60 - 14) / 3.5
    arm = rng.random(len(late)) < expit(late)
    outcome = 2 * late + arm + 0.5 * rng.normal(size=len(late))
    frame = pd.DataFrame({"at": times("text"), "arm": arm, "y": outcome})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MulticateWarning)
        result = mc.analyze(
            frame, "y", "arm", learner=mc.ConstantLearner(), repeats=1, n_jobs=1, exclude=[]
        )
        labels = result.ate(by="at")["at"]
    assert result.ate()["estimate"].item() == pytest.approx(1, abs=0.15)
    assert labels.str.fullmatch(r"\d\d:\d\d to \d\d:\d\d").tolist() == [True] * 4


def test_a_tree_prints_the_time_at_which_it_cuts():
    table = learn_covariates(pd.DataFrame({"at": times("text")}))
    gains = np.column_stack([np.zeros(len(X)), MINUTES - 1000.0])
    tree = grow_tree(table, gains, gains, np.ones(len(X)), 1)
    rules = tree_rules(tree.leaves(), table.columns, [0, 1])
    hour, minute = rules.removeprefix("1. If at <= ").split(":")[:2]
    assert np.array_equal(tree.split.goes_left(table), 60 * int(hour) + int(minute) >= MINUTES)


def test_a_tree_says_or_missing_only_where_a_gap_can_arrive():
    leaves = [Tree(values) for values in np.eye(3)]
    inner = Tree(np.zeros(1), Split(0, 5.0), (leaves[0], leaves[1]))

    def conditions(first, gaps):
        tree = Tree(np.zeros(1), Split(0, first), (leaves[2], inner))
        columns = (Column("x", "number", typical=1.0, gaps=gaps),)
        return [line[6:-1] for line in tree_rules(tree.leaves(), columns, "abc").splitlines()[:4:2]]

    assert conditions(2.0, gaps=False) == ["x <= 2", "2 < x <= 5"]
    assert conditions(2.0, gaps=True) == ["x <= 2 (or missing)", "2 < x <= 5"]
    assert conditions(0.0, gaps=True) == ["x <= 0", "0 < x <= 5 (or missing)"]
    assert conditions(np.nan, gaps=True) == ["x is missing", "x <= 5"]


@pytest.mark.parametrize(
    ("sizes", "warns"),
    [
        ([3] * 200, True),
        ([300] + [2] * 150, True),
        ([9] * 36, False),
        ([9] * 200, False),
        ([5] * 12, False),
        ([500, 300, 100] + [1] * 60, False),
    ],
)
def test_categories_that_are_mostly_rare_draw_a_warning(sizes, warns):
    site = [f"site {k}" for k, size in enumerate(sizes) for _ in range(size)]
    assert checks_of(pd.DataFrame({"site": site})) == [("rare categories", "site")] * warns
    passes = checks_of(pd.DataFrame({"site": site}), "passed")
    assert passes == ([] if warns else [("rare categories", None)])


CLOCKS = pd.Series(pd.date_range("2024-03-01", periods=len(X), freq="7min"))
TOKYO = CLOCKS.dt.tz_localize("Asia/Tokyo")


def dated(sent):
    model = linear(mc.TLearner)
    return model.fit(pd.DataFrame({"sent": sent}), y + (t == "a") * X.index / 50, treatment=t)


@pytest.mark.parametrize(
    "fitted",
    [
        TOKYO,
        TOKYO.astype(object),
        TOKYO.dt.tz_convert(dt.timezone(dt.timedelta(hours=9))),
        TOKYO.convert_dtypes(dtype_backend="pyarrow"),
    ],
)
def test_new_times_are_read_in_the_zone_of_the_fit(fitted, tmp_path):
    mc.save(dated(fitted), tmp_path / "model")
    model, expected = mc.load(tmp_path / "model"), dated(CLOCKS).predict({"sent": CLOCKS})
    mixed = CLOCKS.astype(str).where(X.index % 2 == 0, TOKYO.dt.tz_convert("UTC").astype(str))
    for sent in (fitted, CLOCKS, CLOCKS.astype(object), TOKYO.dt.tz_convert("Europe/Paris"), mixed):
        assert np.allclose(model.predict({"sent": sent}), expected, atol=1e-6)


def test_polars_keeps_its_zone():
    model = linear(mc.TLearner).fit(pl.DataFrame({"sent": TOKYO}), y, treatment=t)
    assert np.allclose(model.predict({"sent": CLOCKS}), model.predict({"sent": TOKYO}))


def test_a_zone_that_the_fit_lacked_draws_a_warning():
    model = dated(CLOCKS)
    with pytest.warns(MulticateWarning, match="'sent' has a time zone"):
        assert model.predict({"sent": TOKYO}).equals(model.predict({"sent": CLOCKS}))


def test_a_fit_in_several_zones_lends_none():
    several = TOKYO.astype(object).where(
        X.index % 2 == 0, TOKYO.dt.tz_convert("UTC").astype(object)
    )
    model = dated(several)
    assert np.allclose(model.predict({"sent": TOKYO}), dated(TOKYO).predict({"sent": TOKYO}))
    with pytest.raises(InputError, match="no time zone in row 0"):
        model.predict({"sent": CLOCKS})


def test_the_hours_in_which_clocks_change_are_read():
    column = Column("sent", "date", zone="Europe/Paris")
    clocks = {"sent": ["2024-03-31 02:30", "2024-10-27 02:30", None]}
    instants = {"sent": ["2024-03-31 01:00Z", "2024-10-27 01:30Z", None]}
    first, second = (read_covariates(pd.DataFrame(each), (column,)) for each in (clocks, instants))
    assert np.array_equal(first.values, second.values, equal_nan=True)


def test_decimals_are_numbers():
    price = X["x"].round(2)
    decimals = [Decimal(str(value)) for value in price]
    expected = quick(X.assign(x=price)).ate(by="x")
    for values in (decimals, [*decimals[:-1], price.iloc[-1]]):
        pd.testing.assert_frame_equal(quick(X.assign(x=values)).ate(by="x"), expected)


def test_decimal_doses_are_in_order():
    dose = t.map({"none": Decimal("2.5"), "a": Decimal("5"), "b": Decimal("10")})
    model = linear(mc.TLearner, control=None).fit(X, y, treatment=dose)
    assert model.arms_ == [Decimal("2.5"), 5, 10]
    assert list(model.predict(X, versus=5)) == [2.5, 10]


def test_a_lazy_frame_is_collected():
    lazy = pl.DataFrame({"x": X["x"], "z": X["z"], "y": y, "arm": t.tolist()}).lazy()
    result = quick(lazy)
    assert result.ate().equals(quick(X).ate())
    model = linear(mc.TLearner).fit(lazy.select("x", "z"), y, treatment=t)
    assert model.predict(lazy).equals(model.predict(X))
    with pytest.raises(InputError, match="y is a Polars LazyFrame"):
        model.fit(X, lazy.select("y"), treatment=t)


def test_numbers_beyond_single_precision_are_named():
    model = make(mc.TLearner).fit(X * 1e37, y + X["x"] * (t == "a"), treatment=t)
    assert np.corrcoef(model.predict(X * 1e37)["a"], X["x"])[0, 1] > 0.8
    with pytest.raises(InputError, match=r"'x' is too large.*row 0"):
        model.predict(X * 1e45)
    with pytest.raises(InputError, match=r"'z' is too large.*Rescale"):
        model.fit(X.assign(z=X["z"] * 1e45), y, treatment=t)
    with pytest.raises(InputError, match=r"'z' varies by only.*Rescale"):
        model.fit(X.assign(z=X["z"] * 1e-50), y, treatment=t)


def test_a_sparse_table_says_what_it_will_take():
    with pytest.warns(MulticateWarning, match=r"4,000 × 2,000 must be made dense.* 61 MiB"):
        make_study(sparse.eye(4000, 2000), np.arange(4000), np.arange(4000) % 2)
    columns = pd.DataFrame(np.zeros((30_000, 100))).astype(pd.SparseDtype(float, 0))
    assert checks_of(columns) == [("sparse table", None)]
    assert checks_of(sparse.eye(100, 20)) == []
    with pytest.raises(InputError, match="the limit is 2,048 MiB"):
        checks_of(sparse.eye(100_000))
