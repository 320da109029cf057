"""A tree's SQL gives every row of the user's own table the arm that `predict` gives it."""

import hashlib
import sqlite3
import subprocess
import sys
from contextlib import closing

import duckdb
import numpy as np
import pandas as pd
import pytest
from sql_cases import CASES, predicted, shop

import multicate as mc

pytestmark = [
    pytest.mark.filterwarnings("ignore::multicate.MulticateWarning"),
    pytest.mark.usefixtures("short_curves", "blank_figures"),
]


def selected(table, sql, dialect):
    if dialect == "duckdb":
        return [
            arm for (arm,) in duckdb.from_df(table).query("t", f"SELECT {sql} FROM t").fetchall()
        ]
    with closing(sqlite3.connect(":memory:")) as database:
        database.create_function(
            "SHA2", 2, lambda text, _: hashlib.sha256(text.encode()).hexdigest()
        )
        table.to_sql("t", database)
        return [arm for (arm,) in database.execute(f"SELECT {sql} FROM t")]


@pytest.mark.parametrize("case", CASES)
def test_the_commands_sql_reads_the_file_as_the_study_did(case, tmp_path):
    table, policy, arms = predicted(case, tmp_path)
    assert len(set(arms)) == 2
    assert (tmp_path / "out/policy.sql").read_text().strip() == policy.sql("sqlite", key="id")
    assert selected(table, policy.sql("sqlite", key="id"), "sqlite") == arms
    if case == "dates":
        table = table.assign(c=pd.to_datetime(table["c"], dayfirst=True))
    assert selected(table, policy.sql("duckdb", key="id"), "duckdb") == arms
    assert selected(table, policy.sql(key="id"), "duckdb") == arms


def tree(values, helped, **terms):
    frame = shop(values, helped)
    result = mc.analyze(frame, "y", "arm", "none", ["c"], mc.TLearner(), "randomized", n_jobs=1)
    return frame, result.policy(depth=1, **terms)


def test_a_threshold_lies_between_the_values():
    frame, policy = tree(np.float32([0.2, 0.4, 0.6]), [1, 1, 0])
    assert "c <= 0.5" in policy.rules()
    assert ((policy.assign(frame) != "none") == (frame["c"] < 0.5)).all()


def test_mysql_gets_its_own_quotes():
    sql = tree([0, 1], [0, 1])[1].sql("mysql")
    assert "`c`" in sql
    assert "'a\\\\b''s'" in sql


def test_requests_that_come_alone_draw_lots_by_their_key():
    frame, policy = tree([0, 1], [0, 1], capacity={"a\\b's": 0.2})
    together = policy.assign(frame, key="id")
    assert (together != "none").mean() == pytest.approx(0.2, abs=0.04)
    alone = [policy.assign(frame[k : k + 1].reset_index(), key="id")[0] for k in range(40)]
    assert alone == together[:40].tolist()
    assert policy.assign(frame[:1]).tolist() == ["none"]
    with pytest.raises(mc.InputError, match="must draw a lot"):
        policy.assign(frame[1:2])


def test_the_solver_prints_nothing_among_the_rows():
    code = (
        "import ctypes; from multicate.cli._predict import _solver_silenced\n"
        "with _solver_silenced(): ctypes.CDLL(None).puts(b'HiGHS')\nprint('rows')"
    )
    if sys.platform == "win32":
        code = code.replace("CDLL(None)", "CDLL('ucrtbase')")
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).stdout.split() == [
        b"rows"
    ]
