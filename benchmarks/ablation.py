"""Measure AutoLearner's error with each candidate alone, and with each left out of the mixture."""

import argparse
import sys
from pathlib import Path

import pandas as pd
from draws import ALL_STUDIES, NEW_ROWS, NEW_SEED_OFFSET
from runner import ROOT

from multicate import InputError
from multicate.learners._auto import stack_candidates, with_winsorized_noise
from multicate.learners._boosted_r import RLossProblem
from multicate.learners._candidates import built_in_candidates
from multicate.metrics import mpehe
from multicate.nuisances._cross_fitting import NuisanceFitter
from multicate.nuisances._nuisances import NuisanceSettings
from multicate.runtime._parallel import limit_threads
from multicate.study._covariates import read_covariates
from multicate.study._study import make_study


def measure(name, seed):
    """Fit the candidates once, and yield a row for each way of mixing them."""
    train = ALL_STUDIES[name](random_state=seed)
    new = ALL_STUDIES[name](n=NEW_ROWS, random_state=seed + NEW_SEED_OFFSET)
    study = make_study(train.X, train.y, train.treatment)
    fitter = NuisanceFitter(study, NuisanceSettings(stack=True, random_state=seed))
    problem = RLossProblem.of(fitter)
    clipped = with_winsorized_noise(problem, fitter)
    fits = built_in_candidates(fitter, clipped)
    variants = {"all": list(fits)}
    variants |= {f"only {each}": [each] for each in fits}
    variants |= {f"without {each}": [other for other in fits if other != each] for each in fits}
    X, control = read_covariates(new.X, study.X.columns), study.arms.position(new.control)
    for variant, used in variants.items():
        some = {each: fits[each] for each in used}
        model = stack_candidates(problem, clipped, some, fitter.r.values)[1].model
        error = mpehe(study.arms.contrasts(model.predict(X), control, new.X.index), new.effects)
        yield {"study": name, "seed": seed, "variant": variant, "mpehe": float(f"{error:.4g}")}


def main():
    """Write the table, leaving out a study whose data is absent."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", nargs="+", default=[0], type=int)
    parser.add_argument("--out", default=ROOT / "results", type=Path)
    options, rows = parser.parse_args(), []
    for name in ALL_STUDIES:
        try:
            with limit_threads(1):
                rows += [row for seed in options.seeds for row in measure(name, seed)]
        except InputError as error:
            print(f"Leaving out {name}: {error}", file=sys.stderr)
    options.out.mkdir(parents=True, exist_ok=True)
    pd.DataFrame(rows).to_csv(options.out / "ablation.csv", index=False)


if __name__ == "__main__":
    main()
