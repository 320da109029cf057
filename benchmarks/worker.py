"""What every Python method's process does: read a draw, time a fit, and write its tables.

The arguments are METHOD, then two folders and a seed, DRAW OUTPUT SEED, for each fit. A method
gives `effects`, and may give `lower` and `upper` limits and the `best` arms. So does worker.R.
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd


def serve(estimate):
    """Run `estimate(method, train, new, seed)` on each draw that the command line names."""
    method, *words = sys.argv[1:]
    draws, outputs = map(Path, words[::3]), map(Path, words[1::3])
    for draw, output, seed in zip(draws, outputs, words[2::3], strict=True):
        train, new = pd.read_csv(draw / "train.csv"), pd.read_csv(draw / "new.csv")
        start = time.process_time()
        tables = estimate(method, train, new, int(seed))
        seconds = time.process_time() - start
        for name, table in tables.items():
            np.savetxt(output / f"{name}.csv", table, fmt="%.7g", delimiter=",")
        # Written last, so it marks a finished fit.
        (output / "seconds").write_text(str(seconds))
