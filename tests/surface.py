"""Describe the public surface: names, arguments, flags and the columns of output tables.

python tests/surface.py > tests/released/surface.json    # on the commit that is released
"""

import inspect
import json
import re
import shlex
import tempfile
import warnings
from contextlib import chdir
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
from click.testing import CliRunner
from sklearn.linear_model import LinearRegression

import multicate as mc
from multicate.cli import main

MODULES = ["", ".cli", ".datasets", ".distributed", ".metrics", ".paper", ".report"]


def parameters(function):
    """Return each argument's name, kind and default."""
    found = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def members(kind):
    """Yield the public attributes that a class has from this library."""
    for owner in kind.__mro__:
        if owner.__module__.startswith("multicate"):
            for name in [*vars(owner), *vars(owner).get("__annotations__", ())]:
                if name[0] != "_" and not re.fullmatch(r"set_\w+_request", name):
                    yield name, inspect.getattr_static(kind, name, None)


def names():
    """Return every public name, with its arguments if it takes any, and each class's bases."""
    found, bases = {}, {}
    for module in (import_module(f"multicate{suffix}") for suffix in MODULES):
        for name in module.__all__:
            value, full = getattr(module, name), f"{module.__name__}.{name}"
            constructed = inspect.isclass(value) and issubclass(value, mc.Learner)
            found[full] = parameters(value) if constructed or inspect.isfunction(value) else None
            if not inspect.isclass(value):
                continue
            kinds = [mc.Learner, mc.Analysis, ValueError, RuntimeError, UserWarning]
            bases[full] = [kind.__name__ for kind in kinds if issubclass(value, kind)]
            for member, held in members(value):
                function = getattr(held, "__func__", getattr(held, "fn", held))
                if function is not None and function.__doc__ != "Not offered on a cluster.":
                    method = inspect.isfunction(function)
                    found[f"{full}.{member}"] = parameters(function) if method else None
    return found, bases


def flags():
    """Return how each option and argument of each command is spelt, and what it takes."""
    return {
        f"{command.name} {spelling}": {
            "flag": getattr(option, "is_flag", False),
            "required": option.required,
            "multiple": option.multiple,
            "default": repr(option.to_info_dict()["default"]),
            "choices": list(getattr(option.type, "choices", ())),
        }
        for command in [main, *main.commands.values()]
        for option in command.params
        for spelling in [*option.opts, *option.secondary_opts]
    }


def study(seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"x": rng.normal(size=400), "g": rng.choice(["u", "v"], 400)})
    frame["arm"] = rng.choice(["none", "a", "b"], 400)
    return frame.assign(y=5 + (frame["arm"] == "a") * frame["x"] + rng.normal(size=400))


def wide_study(seed=0):
    """Return the study with columns for the other kinds of outcome and treatment."""
    frame, rng = study(seed), np.random.default_rng(seed + 100)
    return frame.assign(
        days=rng.exponential(10, 400),
        died=rng.random(400) < 0.7,
        patchy=frame["y"].mask(rng.random(400) < 0.2),
        mg=rng.uniform(0, 5, 400),
        taken=frame["arm"].mask(rng.random(400) < 0.2, "none"),
    )


TRIAL = "--randomized --learner linear-r --covariates x --json"
ARMS = f"--treatment arm --control none {TRIAL}"
RUNS = {
    "": "analyze study.csv --outcome y --treatment arm --control none --learner linear-r "
    "--all-covariates --randomized --json --out out",
    "scored": "predict out/model.multicate study.csv --out scored.csv",
    "card": f"analyze wide.csv {ARMS} --outcome y --at-most days=1 --depth 1 --intervals --by g "
    "--contrast 'a,b vs none' --quantiles 0.5 --received taken --keep-analysis --out card",
    "survival": f"analyze wide.csv {ARMS} --outcome days --status died --horizon 8 --no-policy "
    "--out survival",
    "incomplete": f"analyze wide.csv {ARMS} --outcome patchy --incomplete --no-policy "
    "--out incomplete",
    "factors": f"analyze wide.csv {TRIAL} --outcome y --treatment arm --treatment g "
    "--control none,u --no-policy --out factors",
    "dose": f"analyze wide.csv {TRIAL} --outcome y --treatment mg --dose --no-policy --out dose",
    "policy": "policy card --costs a=1 --value 2 --at-most days=1 --depth 1 --json --out policy",
    "evaluate": "evaluate policy later.csv --randomized --json --out evaluate",
    "plan": "plan card --effect 0.5 --json",
    "explained": "predict card wide.csv --explain 1 --out explained.csv",
    "dosed": "predict dose wide.csv --doses 1 --out dosed.csv",
}


def json_keys(name, value):
    """Yield the keys of every object in some JSON, under its path. A list stands for its first."""
    if isinstance(value, list) and value:
        yield from json_keys(name, value[0])
    elif isinstance(value, dict):
        yield name, list(value)
        for key, inner in value.items():
            yield from json_keys(f"{name} {key}", inner)


def command_outputs():
    """Return the files that the commands write, their columns, and the keys of the JSON."""
    found = {}
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        for name, frame in {"study": study(), "wide": wide_study(), "later": wide_study(1)}.items():
            frame.to_csv(f"{name}.csv", index=False)
        for name, run in RUNS.items():
            words = shlex.split(run)
            done = CliRunner().invoke(main, words, catch_exceptions=False)
            assert done.exit_code == 0, done.output
            if "--json" in words:
                found |= json_keys(f"{name} json".strip(), json.loads(done.stdout))
            if "--out" in words and Path(words[-1]).is_dir():
                files = sorted(path.name for path in Path(words[-1]).iterdir())
                found[f"{name} files".strip()] = files
        return found | {path.as_posix(): list(pd.read_csv(path)) for path in Path().rglob("*.csv")}


def tables_of_other_kinds(settings):
    """Return the tables of the other kinds of outcome and treatment, and of a scorecard."""
    settings = settings | {"covariates": ["x"], "propensity": "randomized", "cv": 2}

    def analyze(outcome="y", treatment="arm", control="none", **more):
        return mc.analyze(wide_study(), outcome, treatment, control, exclude=[], **settings, **more)

    dose, taken = analyze("y", mc.Dose("mg"), None), analyze(received="taken", intervals=True)
    card, later = (
        mc.scorecard(wide_study(seed), ["y", "days"], "arm", "none", exclude=[], **settings)
        for seed in (0, 1)
    )
    guarded, rows = card.policy("y", at_most={"days": 1}), wide_study()[:3]
    return {
        "survival_curves": analyze(mc.Survival("days", "died", 8)).survival_curves(),
        "bounds": analyze(mc.Incomplete("patchy")).bounds(),
        "factorial": analyze("y", mc.Factors(["arm", "g"]), ("none", "u")).factorial(),
        "dose_response": dose.dose_response(),
        "trend": dose.trend(),
        "complier_effects": taken.complier_effects(),
        "best_arms": taken.model.best_arms(rows),
        "Learner.explain": taken.model.explain(rows),
        "Scorecard.ate": card.ate(),
        "Scorecard.checks": card.checks(),
        "Scorecard.evaluate": later.evaluate(guarded),
        "drift": later["y"].drift(guarded),
        "guardrails": guarded.guardrails,
        "trade_off": guarded.trade_off(),
        "Policy.explain": guarded.explain(rows),
    }


def columns():
    """Return the columns of every table that the library gives, and its results' attributes."""
    frame = study()
    settings = {"learner": mc.LinearRLearner(), "outcome_model": LinearRegression(), "n_jobs": 1}
    result = mc.analyze(
        frame, "y", "arm", "none", propensity="randomized", cv=2, exclude=[], **settings
    )
    policy = result.policy(costs={"a": 1}, budget=0.5)
    auto = mc.AutoLearner(control="none", cv=2).fit(frame[["x"]], frame.y, treatment=frame.arm)
    methods = "ate arm_means projection heterogeneity sorted_groups qini drivers effect_curves"
    methods += " overlap balance sensitivity checks joint_test covariance"
    tables = {m: getattr(result, m)() for m in methods.split()} | tables_of_other_kinds(settings)
    tables |= {
        "contrast": result.contrast({"a - b": {"a": 1, "b": -1}}),
        "interaction": result.interaction("g"),
        "quantile_effects": result.quantile_effects([0.5]),
        "plan": result.plan(effect=0.5),
        "plan n": result.plan(n=1000),
        "ate by": result.ate(by="g"),
        "compare": result.compare(mc.ConstantLearner()),
        "counts": result.counts,
        "effects": result.effects,
        "evaluate": result.evaluate("a"),
        "evaluation": policy.evaluation,
        "curve": policy.curve(),
        "candidates_": auto.candidates_,
        "predict": auto.predict(frame),
        "predict_outcomes": auto.predict_outcomes(frame),
        "load_star": mc.datasets.load_star(),
    }
    objects = {"Analysis": result, "Policy": policy, "Learner": auto, "Nuisances": result.nuisances}
    objects["Simulation"] = mc.datasets.make_linear(100)
    found = {name: list(table.keys()) for name, table in tables.items()} | command_outputs()
    return found, {kind: sorted(n for n in vars(o) if n[0] != "_") for kind, o in objects.items()}


def surface():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mc.MulticateWarning)
        (signatures, bases), (tables, attributes) = names(), columns()
    found = {"names": signatures, "bases": bases, "flags": flags()}
    return found | {"columns": tables, "attributes": attributes}


if __name__ == "__main__":
    parts = [
        f'"{part}": {{\n' + ",\n".join(f' "{k}": {json.dumps(v)}' for k, v in sorted(found.items()))
        for part, found in surface().items()
    ]
    print("{" + "\n},\n".join(parts) + "\n}}")
