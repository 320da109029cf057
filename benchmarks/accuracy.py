"""Measure the error and the CPU time of multicate and its peers on the same draws.

Rows that this run does not cover stay as they are in the results.
"""

import argparse
import sys
from fnmatch import fnmatch
from pathlib import Path

import pandas as pd
from draws import ALL_STUDIES, STUDIES, draw
from machine import describe
from runner import CACHE, ROOT, Method, r_version, run
from suites import REPORTED

from multicate.runtime._errors import InputError

KEY = ["study", "seed", "library", "method"]
TUNED = "-tuned"
PYTHON_PEERS = [
    *(Method("EconML", name) for name in ("T", "S", "X", "DR", "LinearDML")),
    Method("CausalML", "X"),
    Method("metalearners", "R"),
    Method("EconML", "CausalForestDML"),
]
GRF = Method("grf", "multi_arm_causal_forest")
BART = Method("dbarts", "BART")
BCF = Method("stochtree", "BCF")
INTERVALS, RELEASE = Method("multicate", "AutoLearner-intervals"), Method("release", "AutoLearner")
OURS = [Method("multicate", name) for name in ("DRLearner", "BoostedRLearner", "AutoLearner")]
RESAMPLED = [Method("multicate", f"{name}-intervals") for name in ("TLearner", "DRLearner")]
# The suites and the further studies get fewer methods, to keep the run short.
ON_SUITES = [OURS[-1], INTERVALS, RELEASE, BART, GRF, Method("EconML", "T"), Method("EconML", "X")]
SUITE_PEERS = {
    "acic2017": [BCF],
    "ihdp": [BCF, Method("EconML", "T")],
    "lalonde_cps": [Method("EconML", "T")],
    "lalonde_psid": [BCF, Method("EconML", "T")],
}
FEWER = [
    OURS[-1],
    INTERVALS,
    RELEASE,
    *(Method("EconML", name) for name in ("S", "X", "LinearDML", "CausalForestDML")),
]
EVERY_STUDY = [*REPORTED, *ALL_STUDIES]


def arguments():
    """Read the command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--methods", nargs="+", default=["*"], help="patterns, such as 'multicate:*' or T")
    add("--studies", nargs="+", default=EVERY_STUDY, choices=EVERY_STUDY)
    add("--seeds", nargs="+", type=int, help="by default 0 1 2, or a suite's reported draws")
    add("--jobs", default=1, type=int, help="processes at once, each with one thread")
    add("--force", action="store_true", help="refit, as after changing a peer or its version")
    add("--out", default=ROOT / "results", type=Path)
    return parser.parse_args()


def matches(method, patterns):
    """Return whether a pattern fits the method's name, with or without its library."""
    return any(fnmatch(str(method), p) or fnmatch(method.name, p) for p in patterns)


def available_draws(studies, seeds):
    """Draw the studies, leaving out one whose data is absent."""
    draws = []
    for study in studies:
        try:
            draws += [draw(study, seed, CACHE) for seed in seeds or REPORTED.get(study, range(3))]
        except InputError as error:
            print(f"Leaving out {study}: {error}", file=sys.stderr)
    return sorted(draws, key=lambda each: each.seed)


def methods_for(study):
    """List the methods that a study gets."""
    if study in ("acic", "acic_arms"):
        return [*ON_SUITES, *RESAMPLED]
    if study in REPORTED:
        return [OURS[-1], INTERVALS, RELEASE, *SUITE_PEERS.get(study, [])]
    return [*OURS, INTERVALS, RELEASE, *PYTHON_PEERS, GRF] if study in STUDIES else FEWER


def update(path, new, key):
    """Put new rows into a results file, in place of those with the same key."""
    tables = [pd.read_csv(path, dtype={"value": str})] if path.exists() else []
    table = pd.concat([*tables, new]).drop_duplicates(key, keep="last")
    table.sort_values(key).to_csv(path, index=False)


def tuned_fits(results, draws):
    """Pair each draw with the tuned variant of its study's most accurate Python peer."""
    errors = results.groupby(["study", "library", "method"])["mpehe"].mean()
    fits = []
    for each in draws:
        peers = {m: errors.get((each.study, m.library, m.name)) for m in PYTHON_PEERS}
        if each.study in STUDIES and None not in peers.values():
            best = min(peers, key=peers.get)
            fits.append((Method(best.library, best.name + TUNED), each))
    return sorted(fits, key=lambda fit: (str(fit[0]), fit[1].seed))


def main():
    """Run the standard methods, then the tuned ones, and fail if any fit did."""
    options = arguments()
    options.out.mkdir(parents=True, exist_ok=True)
    path = options.out / "accuracy.csv"
    draws = available_draws(options.studies, options.seeds)

    def measure(fits):
        fits = [(method, each) for method, each in fits if matches(method, options.methods)]
        if rows := run(fits, options.jobs, options.force):
            update(path, pd.DataFrame(rows), KEY)
        return [method.done(each) for method, each in fits]

    absent = [method for method in (GRF, BART) if not r_version(method.library)]
    for method in absent:
        print(f"Leaving out {method}: set RSCRIPT to an Rscript that has it.", file=sys.stderr)
    wanted = dict.fromkeys(method for each in draws for method in methods_for(each.study))
    methods = [method for method in wanted if method not in absent]
    fits = [(m, each) for m in methods for each in draws if m in methods_for(each.study)]
    finished = measure(fits)
    if path.exists():
        finished += measure(tuned_fits(pd.read_csv(path), draws))
    if not finished:
        sys.exit(f"Nothing to run. The methods are {', '.join(map(str, methods))} and *{TUNED}.")
    update(options.out / "environment.csv", describe(), ["part", "name"])
    if not all(finished):
        sys.exit(f"{finished.count(False)} fits did not finish; their old rows, if any, remain.")


if __name__ == "__main__":
    main()
