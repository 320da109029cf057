"""Run each awkward file's SQL on PostgreSQL and MySQL, and count the rows that `predict` disputes.

Start both servers on loopback first, with a database `test`, and install SQLAlchemy, psycopg and
PyMySQL. Give their addresses, such as postgresql+psycopg://me@127.0.0.1:5432/test.
"""

import argparse
import sys
import tempfile
import warnings
from pathlib import Path

import pandas as pd
from runner import ROOT
from sqlalchemy import create_engine

sys.path.append(str(ROOT / "tests"))


def main():
    """Print the count for each case and server, and fail unless all are 0."""
    from sql_cases import CASES, predicted

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("postgres")
    parser.add_argument("mysql")
    engines = {name: create_engine(url) for name, url in vars(parser.parse_args()).items()}
    warnings.simplefilter("ignore")
    differing = 0
    for case in CASES:
        with tempfile.TemporaryDirectory() as folder:
            table, policy, arms = predicted(case, Path(folder))
        if case == "dates":
            table = table.assign(c=pd.to_datetime(table["c"], dayfirst=True))
        for dialect, engine in engines.items():
            table.to_sql("t", engine, if_exists="replace", index=False)
            with engine.connect() as connection:
                cursor = connection.connection.cursor()
                cursor.execute(f"SELECT {policy.sql(dialect, key='id')} FROM t ORDER BY id")
                count = sum(ours != theirs for (ours,), theirs in zip(cursor, arms, strict=True))
            print(f"{case}, {dialect}: {count} of {len(arms)} rows differ")
            differing += count
    sys.exit(bool(differing))


if __name__ == "__main__":
    main()
