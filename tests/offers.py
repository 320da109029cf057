"""A trial whose labels and column names are as awkward as users' can be."""

from functools import cache

import numpy as np
import pandas as pd
from sklearn.linear_model import LinearRegression

from multicate import LinearRLearner, analyze

AWKWARD = [
    "_none",
    "$5 off or $10",
    '</text></svg><img src="x.png" onerror="document.title=1">',
    r"_$\frac$ & {{ 7 * 7 }}",
    "满一百元减二十元的限时优惠券以及免费送货上门服务",
    "خصم عشرة بالمائة مع توصيل مجاني",
    "Скидка десять процентов и бесплатная доставка на дом",
    "W" * 70,
]
LABELS = [*AWKWARD, *(f"A letter with a note from the doctor, variant {k}" for k in range(32))]
OUTCOME = "<script>document.title=1</script> in $ or $k"


def quick(frame, outcome="y", treatment="arm", control="none", **settings):
    """Analyse a trial by least squares."""
    models = {"learner": LinearRLearner(), "outcome_model": LinearRegression(), "cv": 2}
    settings = models | {"propensity": "randomized", "n_jobs": 1} | settings
    return analyze(frame, outcome, treatment, control, exclude=[], **settings)


@cache
def offers(arms):
    """Analyse so many arms, whose effects vary with a number, a category and a date."""
    rng, n = np.random.default_rng(0), max(600, 80 * arms)
    arm, age, days = np.arange(n) % arms, rng.normal(size=n), rng.integers(1000, size=n)
    region = rng.choice(["север", "南方", "<i>$1 or $2"], n)
    effect = age + 2 * (region == "南方") + days / 300
    frame = pd.DataFrame(
        {
            "年龄 in $ or $": np.where(rng.random(n) < 0.1, np.nan, age),
            "_المنطقة": region,
            "joined": pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D"),
            "<offer>": np.array(LABELS)[arm],
            OUTCOME: (arm > 0) * effect + 0.3 * rng.normal(size=n),
        }
    )
    return quick(frame, OUTCOME, "<offer>", "_none")
