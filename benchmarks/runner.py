"""Run methods on draws in one-thread processes, and keep their fits for next time."""

import hashlib
import io
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from itertools import groupby
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pandas as pd
from measures import measures

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
CACHE = Path(os.environ.get("BENCH_CACHE", ROOT / ".bench_cache")).resolve()
PEER_PYTHON = os.environ.get("PEER_PYTHON", str(ROOT / ".venv-peers/bin/python"))
RSCRIPT = os.environ.get("RSCRIPT") or shutil.which("Rscript")
ONE_THREAD = {f"{pool}_NUM_THREADS": "1" for pool in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
ENVIRONMENT = os.environ | ONE_THREAD | {"PYTHONPATH": str(ROOT), "BENCHMARKS": str(HERE)}
RELEASE = os.environ.get("BENCH_RELEASE", "ff0f39d")  # the commit that today's code is set against
DRAWS_PER_PROCESS = 20
R_SCRIPTS = {"grf": "grf.R", "dbarts": "bart.R"}


@cache
def source_digest():
    """Return a hash of the code on which multicate's fits depend."""
    names = ("runtime", "study", "models", "nuisances", "learners")
    layers = [ROOT / "multicate" / name for name in names]
    files = [HERE / "ours.py", *sorted(file for layer in layers for file in layer.rglob("*.py"))]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


def output_of(command):
    """Return what a command prints, or None if it is absent or fails."""
    try:
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return None


@cache
def r_version(package):
    """Return the version of an R package, or None where R does not have it."""
    return RSCRIPT and output_of([RSCRIPT, "-e", f'cat(format(packageVersion("{package}")))'])


@cache
def release_environment():
    """Unpack the release's library, and return the variables under which Python imports it."""
    command = ["git", "archive", "--format=zip", RELEASE, "multicate"]
    packed = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    ZipFile(io.BytesIO(packed)).extractall(folder := CACHE / f"release-{RELEASE}")
    return ENVIRONMENT | {"PYTHONPATH": str(folder)}


@dataclass(frozen=True)
class Method:
    """One learner of one library."""

    library: str
    name: str

    def __str__(self):
        return f"{self.library}:{self.name}"

    @property
    def command(self):
        """The program that fits this method."""
        if self.library in R_SCRIPTS:
            return [RSCRIPT, HERE / R_SCRIPTS[self.library]]
        if self.library in ("multicate", "release"):
            return [sys.executable, HERE / "ours.py"]
        script = "bcf.py" if self.library == "stochtree" else "peers.py"
        return [PEER_PYTHON, "-W", "ignore", HERE / script]

    def folder(self, draw):
        """Return where its fit to a draw is kept."""
        version = {"multicate": f"-{source_digest()}", "release": f"-{RELEASE}"}.get(
            self.library, ""
        )
        return draw.folder / f"{self.library}-{self.name}{version}"

    def done(self, draw):
        """Return whether its fit to a draw is finished."""
        return (self.folder(draw) / "seconds").exists()

    def result(self, draw):
        """Score a finished fit, as a row of the results."""
        files = self.folder(draw).glob("*.csv")
        tables = {file.stem: np.loadtxt(file, delimiter=",", ndmin=2) for file in files}
        return {
            "study": draw.study,
            "seed": draw.seed,
            "library": self.library,
            "method": self.name,
            "cpu_seconds": round(float((self.folder(draw) / "seconds").read_text()), 2),
            **{name: float(f"{value:.5g}") for name, value in measures(draw, **tables).items()},
        }


def _fit(method, draws):
    """Fit one method to several draws in one process, since imports take longer than some fits."""
    words = []
    for draw in draws:
        shutil.rmtree(method.folder(draw), ignore_errors=True)
        method.folder(draw).mkdir()
        words += [draw.folder, method.folder(draw), str(draw.seed)]
    variables = release_environment() if method.library == "release" else ENVIRONMENT
    subprocess.run([*method.command, str(method), *words], env=variables)
    finished = sum(map(method.done, draws))
    print(f"{method}: {finished} of {len(draws)} fitted", file=sys.stderr)


def run(fits, jobs, force=False):
    """Do each (method, draw) that the cache lacks, and return the rows of those that finished."""
    wanted = [(method, draw) for method, draw in fits if force or not method.done(draw)]
    with ThreadPoolExecutor(jobs) as pool:
        tasks = []
        for method, group in groupby(wanted, lambda fit: fit[0]):
            draws = [draw for _, draw in group]
            parts = min(len(draws), max(jobs, len(draws) // DRAWS_PER_PROCESS))
            tasks += [pool.submit(_fit, method, draws[k::parts]) for k in range(parts)]
    for task in tasks:
        task.result()
    return [method.result(draw) for method, draw in fits if method.done(draw)]


def keep_row(file, row):
    """Print a row, and put it in a table in place of any whose first two cells are the same."""
    print(*row.values(), flush=True)
    table = pd.concat([*([pd.read_csv(file)] if file.exists() else []), pd.DataFrame([row])])
    table.drop_duplicates(list(row)[:2], keep="last").to_csv(file, index=False, float_format="%.3g")
