"""The error limits and the planning functions: invariances, edge cases and bad input."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import softmax

from multicate.paper import (
    best_shares,
    expected_error,
    plugin_limit,
    pseudo_outcome_limit,
    sample_size,
    split_x_limit,
)
from multicate.runtime._errors import InputError, MulticateWarning

LEARNERS = ["M", "DR", "X"]


def world(seed=0, arms=4):
    """Return a basis, propensities, linear surfaces and errors for them."""
    rng = np.random.default_rng(seed)
    f = np.column_stack([np.ones(30), rng.normal(size=(30, 2))])
    r = rng.dirichlet(np.full(arms, 2.0), size=30)
    return f, r, f @ rng.normal(size=(3, arms)), rng.normal(size=(30, arms))


F, R, MU, D = world()


def errors(learner, f=F, r=R, mu=MU, d=D, noise=0.7):
    if learner == "T":
        return plugin_limit(f, r, noise=noise).squared_error(100)
    if learner == "split X":
        return split_x_limit(f, r, noise=noise, ratio=2).squared_error(100)
    limit = pseudo_outcome_limit(learner, f, r, mu, noise=noise, working_outcomes=mu + d)
    return limit.squared_error(100)


@pytest.mark.parametrize("learner", ["T", "split X", *LEARNERS])
def test_errors_follow_the_units_of_the_outcome_and_the_order_of_the_arms_alone(learner):
    plain = errors(learner)
    mixed = F @ np.array([[1, 2, 0], [0, 1e4, 1e-4], [0, 0, 1e-4]])
    assert np.allclose(errors(learner, f=mixed), plain)
    assert np.allclose(errors(learner, mu=3 * MU, d=3 * D, noise=2.1), 9 * plain)
    order = [0, 3, 1, 2]
    swapped = errors(learner, r=R[:, order], mu=MU[:, order], d=D[:, order])
    assert np.allclose(swapped, plain[[2, 0, 1]])


def test_a_curved_baseline_matters_to_the_m_learner_only():
    curved = MU + 10 + F[:, 1:2] ** 2
    assert np.allclose(errors("DR", mu=curved), errors("DR"))
    assert np.allclose(errors("X", mu=curved), errors("X"))
    assert (errors("M", mu=curved) > 5 * errors("M")).all()


@pytest.mark.parametrize("arms", [2, 3, 12])
@pytest.mark.parametrize("seed", range(3))
def test_the_bounds_and_orderings_hold(seed, arms):
    f, r, mu, d = world(seed, arms)
    kappa = len(f) * np.diag(f @ np.linalg.pinv(f)).max()
    noise, err, weighted = 3 * 0.7**2, np.mean(d**2, axis=0), np.mean(r * d**2, axis=0)
    pair = err[1:] + err[0]
    leak = 3 * (pair + weighted[1:].sum() - weighted[1:])
    assert (errors("T", f, r) <= 2 * noise / r.min() / 100).all()
    assert (errors("DR", f, r, mu, d) <= (2 * noise + kappa * pair) / r.min() / 100).all()
    assert (errors("X", f, r, mu, d) <= leak + (noise + kappa * leak) / 100).all()
    oracle = pseudo_outcome_limit("DR", f, r, mu, noise=1).covariance
    assert np.linalg.eigvalsh(oracle - plugin_limit(f, r, noise=1).covariance).min() > 0


def test_wrong_propensities_bias_m_but_not_dr_with_exact_surfaces():
    wrong = {"noise": 1, "working_propensity": np.full_like(R, 0.25)}
    assert np.allclose(pseudo_outcome_limit("DR", F, R, MU, **wrong).bias, 0)
    assert np.abs(pseudo_outcome_limit("M", F, R, MU, **wrong).bias).max() > 0.05


def test_a_huge_independent_sample_is_as_good_as_exact_surfaces():
    exact = pseudo_outcome_limit("X", F, R, MU, noise=2)
    assert np.allclose(split_x_limit(F, R, noise=2, ratio=1e12).covariance, exact.covariance)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"learner": "dr"}, "Did you mean 'DR'"),
        ({"basis": F[:, 0]}, "two dimensions"),
        ({"basis": F[:5]}, "5 rows"),
        ({"basis": F[:, [0, 1, 1]]}, "combination of the others"),
        ({"basis": F * [1, 1, 0]}, "combination of the others"),
        ({"basis": np.vander(2000 + 3 * F[:, 1], 3)}, "centre the covariates"),
        ({"basis": F * np.nan}, "missing or infinite"),
        ({"basis": [["a"]]}, "not a table of numbers"),
        ({"propensity": R / 2}, "summing to 1"),
        ({"propensity": np.ones((30, 1))}, "two or more arms"),
        ({"propensity": np.tile([0.5, 0.5, 0, 0], (30, 1))}, "arm 2 in row 0"),
        ({"outcomes": MU[:, :2]}, r"shape \(30, 4\)"),
        ({"outcomes": MU**2}, "not linear"),
        ({"outcomes": 1e9 + MU**2}, "not linear"),
        ({"working_outcomes": MU[:1]}, "`working_outcomes` has the shape"),
        ({"working_propensity": 2 * R}, "`working_propensity`"),
        ({"noise": -1}, "zero or more"),
        ({"noise": [1, 2]}, "one finite number"),
    ],
)
def test_limits_refuse_bad_input(change, message):
    good = {"learner": "DR", "basis": F, "propensity": R, "outcomes": MU, "noise": 1}
    with pytest.raises(InputError, match=message):
        pseudo_outcome_limit(**good | change)


@pytest.mark.parametrize("learner", ["T", "split X", *LEARNERS])
def test_a_barely_acceptable_basis_gives_accurate_errors(learner):
    shifted = F + np.array([0, 2000, 0])
    assert np.allclose(errors(learner, f=shifted), errors(learner), rtol=1e-5, atol=0)


def test_frames_must_order_their_arms_alike():
    r, mu = (pd.DataFrame(values, columns=["none", "a", "b", "c"]) for values in (R, MU))
    assert np.allclose(errors("M", r=r, mu=mu), errors("M"))
    with pytest.raises(InputError, match="same columns in the same order"):
        pseudo_outcome_limit("M", F, r, mu.sort_index(axis=1), noise=1)


def test_sizes_of_samples_must_be_positive():
    with pytest.raises(InputError, match="`ratio` is 0"):
        split_x_limit(F, R, noise=1, ratio=0)
    with pytest.raises(InputError, match="`n` is -5"):
        plugin_limit(F, R, noise=1).squared_error(-5)


def test_the_plan_is_the_limit_of_a_randomised_study():
    shares = [0.4, 0.3, 0.2, 0.1]
    r = np.tile(shares, (30, 1))
    planned = expected_error(shares, n=1000, noise=2, terms=3)
    for limit in (plugin_limit(F, r, noise=2), pseudo_outcome_limit("DR", F, r, MU, noise=2)):
        assert np.isclose(planned**2, limit.squared_error(1000).mean())


def test_one_term_gives_the_standard_error_of_a_difference_in_means():
    error = expected_error([0.25, 0.75], n=400, noise=[2, 3], terms=1)
    assert np.isclose(error, np.sqrt(4 / 100 + 9 / 300))


def test_arms_are_matched_by_label():
    by_position = expected_error([0.5, 0.3, 0.2], n=900, noise=[1, 2, 3], terms=2)
    shares = pd.Series({"b": 0.2, "none": 0.5, "a": 0.3})
    named = expected_error(
        shares, n=900, noise={"a": 2, "b": 3, "none": 1}, terms=2, control="none"
    )
    doses = expected_error({20: 0.2, 5: 0.5, 10: 0.3}, n=900, noise={5: 1, 10: 2, 20: 3}, terms=2)
    assert np.allclose([named, doses], by_position)


@pytest.mark.parametrize("n", [300, 1000, 1001, 12_345, 3_000_001, 123_456_789])
def test_sample_size_inverts_expected_error(n):
    study = {"shares": [0.5, 0.3, 0.2], "noise": 1.7, "terms": 2}
    assert sample_size(error=expected_error(n=n, **study), **study) == n


def test_best_shares_agree_with_a_numerical_search():
    noise = [1, 3, 0.5, 2]
    found = minimize(
        lambda z: expected_error(softmax(z), n=1000, noise=noise, terms=1), np.zeros(4)
    )
    assert np.allclose(best_shares(4, noise=noise), softmax(found.x), atol=1e-3)
    assert best_shares(2).tolist() == [0.5, 0.5]
    assert np.isclose(best_shares(10)[0], 1 / 4)


def test_small_arms_are_doubted_and_the_remedy_works():
    study = {"shares": [0.5, 0.5], "noise": 1, "terms": 4}
    with pytest.warns(MulticateWarning, match="about 20 rows for 4 terms.*55 rows"):
        expected_error(n=40, **study)
    with pytest.warns(MulticateWarning):
        assert sample_size(error=100, **study) == 8
    with warnings.catch_warnings(action="error"):
        expected_error(n=110, **study)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"shares": [50, 50]}, "sum to 100"),
        ({"shares": [1.0]}, "two or more arms"),
        ({"shares": 0.5}, "a number for each arm"),
        ({"shares": [[0.5], [0.25, 0.25]]}, "one finite number"),
        ({"shares": [1, 0]}, r"shares\[1\]"),
        ({"shares": [0.5, np.nan]}, r"shares\[1\]"),
        ({"shares": {"none": 0.5, "gift": 0.5}}, "which arm is the control"),
        ({"shares": {"none": 0.5, "gift": 0.5}, "control": "None"}, "Did you mean 'none'"),
        ({"noise": 0}, "above zero"),
        ({"noise": "1"}, "`noise` is '1'"),
        ({"noise": [1, 2, 3]}, "`noise` has the arms"),
        ({"terms": 0}, "whole number"),
        ({"terms": 2.5}, "whole number"),
        ({"terms": True}, "whole number"),
    ],
)
def test_plans_refuse_bad_input(change, message):
    study = {"shares": [0.5, 0.5], "noise": 1, "terms": 2} | change
    with pytest.raises(InputError, match=message):
        expected_error(n=1000, **study)
    with pytest.raises(InputError, match=message):
        sample_size(error=0.1, **study)


def test_impossible_plans_are_refused():
    with pytest.raises(InputError, match="too few to fit 5 terms"):
        expected_error([0.99, 0.01], n=100, noise=1, terms=5)
    with pytest.raises(InputError, match="`error` is 0"):
        sample_size([0.5, 0.5], error=0, noise=1, terms=1)


@pytest.mark.parametrize("arms", [1, -3, 2.5, "abc", ["a", "a"], []])
def test_best_shares_needs_two_arms(arms):
    with pytest.raises(InputError, match="two or more distinct labels"):
        best_shares(arms)
