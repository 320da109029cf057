"""Count how often `analyze`'s intervals miss and its tests err, with the default learner.

Each draw's fitted analysis is kept in the cache, so the run can be stopped and resumed.
"""

import argparse
import pickle
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from calibration_studies import STUDIES
from runner import CACHE, ROOT, source_digest

from multicate import MulticateWarning, analyze


def with_halves(data):
    """Return a study's table, with a column that splits it in two."""
    return data.frame.assign(half=data.X["x1"] > 0.5)


@cache
def population(name):
    """Return enough rows to stand for the population."""
    return STUDIES[name].draw(200_000, random_state=10**6)


def fitted(name, seed):
    """Return a draw's analysis, with its sequential fits."""
    path, study = CACHE / f"calibration-{source_digest()}" / f"{name}-{seed}", STUDIES[name]
    if path.exists():
        return pickle.loads(path.read_bytes())
    data = study.draw(study.rows, random_state=seed)
    frame = with_halves(data).assign(cluster=data.X.index // study.cluster)
    design = {"propensity": study.propensity, "groups": "cluster" if study.cluster > 1 else None}
    names = {"control": data.control, "covariates": list(data.X)}
    result = analyze(
        frame,
        "y",
        "treatment",
        exclude=[],
        **names,
        **design,
        random_state=seed,
        n_jobs=1,
        repeats=1,
    )
    result.heterogeneity()
    path.parent.mkdir(parents=True, exist_ok=True)
    path.with_suffix(".part").write_bytes(pickle.dumps(result))
    path.with_suffix(".part").replace(path)
    return result


def covers(table, truth):
    """Return the share of a table's intervals that hold the truth."""
    truth = np.asarray(truth)
    return np.mean((table["lower"] <= truth + 1e-9) & (truth - 1e-9 <= table["upper"]))


def policy_measures(name, result):
    """Check the intervals of the rule's gain over each arm, against its gain on new rows."""
    rule, new = result.policy(), population(name)
    table = rule.evaluation
    singles, best = table[table["kind"] == "arm"], table[table["kind"] == "best"]
    outcomes = new.outcomes.iloc[:20_000]
    given = outcomes.columns.get_indexer(rule.assign(new.X.iloc[:20_000]))
    final = outcomes.to_numpy()[np.arange(20_000), given].mean()
    return {
        "final_gains": covers(singles, final - outcomes.mean()[singles["versus"].tolist()]),
        "personalising": float(best["lower"].item() > 0),
    }


def measure(name, seed):
    """Return one draw's coverage and findings."""
    result, new = fitted(name, seed), population(name)
    row = {
        "study": name,
        "seed": seed,
        "heterogeneity": float(result.heterogeneity()["p"].iloc[-1] < 0.05),
    }
    ate = result.ate().set_index("arm")
    row["level_gap"] = (abs(result.effects.mean() - ate["estimate"]) / ate["se"]).max()
    if STUDIES[name].only_power:
        return row
    ate, parts = result.ate(), result.ate(by="half")
    halves = new.effects.groupby(with_halves(new)["half"]).mean()
    row["averages"] = covers(ate, new.effects.mean()[ate["arm"]])
    row["subgroups"] = covers(parts, [halves.loc[p.half, p.arm] for p in parts.itertuples()])
    return row | policy_measures(name, result)


def main():
    """Take the studies in turn for each seed, and write the table after each seed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", default=60, type=int)
    parser.add_argument("--first", default=0, type=int, help="the first seed")
    parser.add_argument("--out", default=ROOT / "results", type=Path)
    options, rows = parser.parse_args(), []
    warnings.simplefilter("ignore", MulticateWarning)
    options.out.mkdir(parents=True, exist_ok=True)
    for seed in range(options.first, options.first + options.draws):
        rows += [measure(name, seed) for name in STUDIES]
        pd.DataFrame(rows).to_csv(options.out / "calibration.csv", index=False, float_format="%.4g")


if __name__ == "__main__":
    main()
