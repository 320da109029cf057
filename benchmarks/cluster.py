"""Analyse a table that is larger than any one worker's memory, and write results/cluster.csv.

The study is `confounded`, widened with covariates that bear on nothing. The workers are processes
on this machine, and the scheduler shares the client's.
"""

import argparse
import logging
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster
from machine import processor
from memory import peak_bytes

from multicate import distributed
from multicate.datasets import make_confounded
from multicate.metrics import mpehe

RESULTS = Path(__file__).parents[1] / "results" / "cluster.csv"
PART_ROWS = 50_000
MB = 10**6


def draw(rows, covariates, seed):
    """Return a table, and its true effects."""
    study = make_confounded(rows, random_state=seed)
    names = [f"noise{j}" for j in range(covariates - study.X.shape[1])]
    noise = np.random.default_rng([seed, 1]).random((rows, len(names)))
    return study.frame.join(pd.DataFrame(noise, columns=names)), study.effects


def write_part(folder, covariates, seed):
    """Write one file, and return its size in memory and its true average effects."""
    table, effects = draw(PART_ROWS, covariates, seed)
    table.to_parquet(Path(folder, f"part-{seed}.parquet"))
    return table.memory_usage(index=False, deep=True).sum(), effects.mean()


def usage():
    """Return this process's peak memory in MB, and its CPU time."""
    return peak_bytes() / MB, time.process_time()


def measure(folder, workers, limit):
    """Analyse a folder. Return the averages, the model, and what they cost."""
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.ERROR}
    with (
        LocalCluster(
            n_workers=workers, threads_per_worker=1, memory_limit=limit * MB, **local
        ) as cluster,
        Client(cluster) as client,
    ):
        client.run(lambda: distributed.analyze.__name__)  # imports are not part of the time
        idle, own, start = client.run(usage), usage(), time.perf_counter()
        frame = dd.read_parquet(folder)
        result = distributed.analyze(
            frame, "y", "treatment", "control", verbose=sys.stderr.isatty(), exclude=[]
        )
        ate, seconds, busy = result.ate(), time.perf_counter() - start, client.run(usage)
    if busy.keys() != idle.keys():
        sys.exit("A worker was restarted, so its peak memory is unknown. Raise --limit.")
    cost = {
        "worker_peak_mb": max(peak for peak, _ in busy.values()),
        "client_idle_mb": own[0],
        "client_peak_mb": usage()[0],
        "seconds": seconds,
        "cpu_seconds": usage()[1] - own[1] + sum(busy[w][1] - idle[w][1] for w in busy),
    }
    return ate.set_index("arm"), result.model, cost


def main():
    """Write the files, analyse them, and record the run."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--parts", type=int, default=62, help=f"files of {PART_ROWS:,} rows")
    parser.add_argument("--covariates", type=int, default=40)
    parser.add_argument("--workers", type=int, default=4)
    parser.add_argument("--limit", type=int, default=1000, help="each worker's memory, in MB")
    parser.add_argument("--out", type=Path, default=RESULTS)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        with ProcessPoolExecutor(1) as pool:
            write = partial(write_part, folder, given.covariates)
            sizes, truths = zip(*pool.map(write, range(given.parts)), strict=True)
        on_disk = sum(path.stat().st_size for path in Path(folder).iterdir())
        ate, model, cost = measure(folder, given.workers, given.limit)
    miss = (ate["estimate"] - pd.DataFrame(truths).mean()).abs()
    new, effects = draw(20_000, given.covariates, given.parts)
    row = {
        "rows": given.parts * PART_ROWS,
        "covariates": given.covariates,
        "arms": len(ate) + 1,
        "table_mb": sum(sizes) / MB,
        "parquet_mb": on_disk / MB,
        "workers": given.workers,
        "worker_limit_mb": given.limit,
        **cost,
        "largest_ate_error": miss.max(),
        "largest_ate_error_in_se": (miss / ate["se"]).max(),
        "mpehe": mpehe(model.predict(new), effects),
        "processor": processor(),
    }
    pd.DataFrame([row]).to_csv(given.out, index=False, float_format="%.4g")
    print(pd.Series(row).to_string())


if __name__ == "__main__":
    main()
