"""A table gives the same answer in any container, and whatever its unused columns are called."""

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from studies import linear, trial

import multicate as mc
from multicate import InputError
from multicate.metrics import pehe
from multicate.study._covariates import as_frame, as_series

X, y, arm = trial(240)
X["region"] = np.resize(["north", "south", "east", "west", "north"], len(X))
FRAME = X.assign(y=y, arm=arm)
CHANCES = pd.DataFrame({"none": 0.34, "b": 0.36, "a": 0.3}, index=FRAME.index)


def arrow(frame):
    return pa.Table.from_pandas(frame, preserve_index=False)


def with_views(frame):
    return pa.table(pl.from_pandas(frame))  # Polars hands its text over as string_view


CONTAINERS = {
    "table": arrow,
    "stream": lambda frame: arrow(frame).to_reader(max_chunksize=50),
    "duckdb": lambda frame: duckdb.from_arrow(arrow(frame)),
    "views": with_views,
    "views in pandas": lambda frame: with_views(frame).to_pandas(types_mapper=pd.ArrowDtype),
}


def analyze(frame, covariates=tuple(X), **options):
    learner = linear(mc.DRLearner)
    return mc.analyze(frame, "y", "arm", covariates=list(covariates), learner=learner, **options)


@pytest.fixture(scope="module")
def expected():
    return analyze(FRAME, propensity=CHANCES)


@pytest.mark.parametrize("name", CONTAINERS)
def test_every_container_gives_pandas_answers(expected, name):
    given = CONTAINERS[name]
    assert with_views(X).schema.field("region").type == pa.string_view()
    found = analyze(given(FRAME), propensity=given(CHANCES))
    pd.testing.assert_frame_equal(found.ate(), expected.ate())
    effects = expected.model.predict(X)
    pd.testing.assert_frame_equal(expected.model.predict(given(X)), effects)
    assert mc.allocate(given(effects - 3)).equals(mc.allocate(effects - 3))
    assert not pehe(given(effects[["b", "a"]]), effects).any()

    def fitted(given):
        design = {"treatment": given(arm.to_frame()), "propensity": given(CHANCES)}
        return linear(mc.DRLearner).fit(given(X), given(y.to_frame()), **design).predict(X)

    pd.testing.assert_frame_equal(fitted(given), fitted(pd.DataFrame))


def test_arrow_columns_keep_their_order_zone_and_digits():
    doses = pd.Categorical(["high", "low"], ["low", "high"], ordered=True)
    times = pd.to_datetime(["2024-01-01 01:00", None]).tz_localize("Europe/Paris")
    table = arrow(pd.DataFrame({"dose": doses, "at": times}))
    frame = as_frame(table.append_column("id", pa.array([2**60 + 1, None])))
    assert frame["dose"].dtype == doses.dtype
    assert frame["at"][0] == times[0]
    assert frame["id"].tolist() == [2**60 + 1, None]
    views = pa.array(["a", "b"], pa.string_view())
    for column in (views, pa.chunked_array([views]), views.dictionary_encode()):
        assert as_series(column, "arm").tolist() == ["a", "b"]


def test_only_a_repeated_column_that_is_used_is_refused(expected):
    notes = pd.DataFrame(np.ones((len(FRAME), 2)), columns=["note", "note"])
    joined = pd.concat([FRAME, notes], axis=1)
    twice = arrow(FRAME).append_column("note", [notes.values[:, 0]])
    for table in (joined, twice.append_column("note", twice["note"])):
        pd.testing.assert_frame_equal(analyze(table, propensity=CHANCES).ate(), expected.ate())
        assert expected.model.predict(table).equals(expected.model.predict(X))
    assert list(joined)[-2:] == ["note", "note"]
    for use in (
        lambda: analyze(joined, ["x", "note"]),
        lambda: expected.model.predict(pd.concat([X, X["x"]], axis=1)),
        lambda: linear(mc.DRLearner).fit(notes, y, treatment=arm),
        lambda: mc.allocate(notes),
    ):
        with pytest.raises(InputError, match="More than one column is named"):
            use()
