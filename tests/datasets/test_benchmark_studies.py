import numpy as np
import pandas as pd
import pytest

from multicate.datasets import make_campaign, make_confounded, make_constant, make_many, make_steps
from multicate.runtime._errors import InputError

MAKERS = [make_many, make_confounded, make_campaign, make_constant, make_steps]


@pytest.mark.parametrize("make", MAKERS)
def test_a_seed_fixes_the_draw(make):
    first, again, other = (make(200, random_state=seed) for seed in (0, 0, 1))
    pd.testing.assert_frame_equal(first.frame, again.frame)
    assert not first.X.equals(other.X)


@pytest.mark.parametrize("make", MAKERS)
def test_one_row_is_the_least(make):
    assert np.allclose(make(1).propensity.sum(axis=1), [1])
    with pytest.raises(InputError, match="n=0"):
        make(0)


@pytest.mark.parametrize(
    ("make", "noise"), [(make_many, 0.5), (make_confounded, 1), (make_constant, 1), (make_steps, 1)]
)
def test_the_outcome_is_its_own_arms_surface_plus_noise(make, noise):
    study = make(random_state=0)
    arm = study.outcomes.columns.get_indexer(study.treatment)
    residual = study.y - study.outcomes.to_numpy()[np.arange(len(arm)), arm]
    assert residual.std() == pytest.approx(noise, rel=0.04)


@pytest.mark.parametrize(
    ("make", "averages"),
    [
        (make_constant, {"A": 0, "B": 0.5, "C": 1}),
        (make_steps, {"A": 0.8, "B": -0.375, "C": 0, "D": 0.4}),
    ],
)
def test_average_effects_match_their_closed_forms(make, averages):
    study = make(50_000, random_state=0)
    assert study.control == "control"
    assert study.effects.mean().to_dict() == pytest.approx(averages, abs=0.02)


def test_the_campaign_is_binary():
    assert set(make_campaign(500, random_state=0).y) == {0, 1}
