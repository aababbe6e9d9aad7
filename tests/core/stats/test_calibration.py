import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog, minimize
from scipy.special import xlogy

from cureapp.core.stats.design_matrix import Design
from cureapp.core.stats.newton import Status
from cureapp.core.stats.weights import calibrate, effective_size


def solve(terms, target, counts=None, **options):
    terms = np.array(terms, dtype=float).reshape(len(terms), -1)
    counts = np.ones(len(terms)) if counts is None else counts
    weights = calibrate(Design(terms), counts[None], np.array(target, dtype=float).reshape(1, -1), **options)
    return weights.values[0], weights.status[0]


def primal(cost, terms, target, slack=0, bounds=(1e-12, 1)):
    size = len(terms)
    constraints = [{"type": "eq", "fun": lambda w: w.sum() - 1}]
    if np.any(slack):
        constraints += [
            {"type": "ineq", "fun": lambda w, sign=sign: slack + sign * (w @ terms - target)} for sign in (1, -1)
        ]
    else:
        constraints.append({"type": "eq", "fun": lambda w: w @ terms - target})
    options = {"ftol": 1e-14, "maxiter": 1000}
    return minimize(
        cost, np.full(size, 1 / size), method="SLSQP", bounds=[bounds] * size, constraints=constraints, options=options
    ).x


def test_one_indicator_is_post_stratification():
    weights, status = solve([0, 0, 0, 0, 1], [0.6])
    assert status == Status.OK
    assert weights == pytest.approx([0.1, 0.1, 0.1, 0.1, 0.6])
    assert effective_size(weights) == pytest.approx(2.5)


@given(st.integers(0, 10_000), st.integers(1, 4), st.booleans())
def test_weights_exist_exactly_when_a_linear_programme_finds_some(seed, width, discrete):
    random = np.random.default_rng(seed)
    terms = random.integers(0, 3, (9, width)).astype(float) if discrete else random.normal(size=(9, width))
    target = random.integers(0, 5, width) / 2 if discrete else random.normal(0, 0.6, width)
    counts = random.multinomial(9, np.full(9, 1 / 9)).astype(float)
    weights, status = solve(terms, target, counts)
    equations = {
        "A_eq": np.vstack([np.ones(9), terms.T]),
        "b_eq": np.append(1, target),
        "bounds": [(0, min(count, 1)) for count in counts],
    }
    if linprog(np.zeros(9), **equations).status != 0:
        assert status == Status.INFEASIBLE and np.isnan(weights).all()
        return
    assert status == Status.OK
    assert weights @ terms == pytest.approx(target, abs=1e-7)
    can_have_weight = [-linprog(-np.eye(9)[patient], **equations).fun > 1e-9 for patient in range(9)]
    assert (weights > 0).tolist() == can_have_weight


def test_counts_equal_repeated_rows():
    random = np.random.default_rng(2)
    terms, counts = random.normal(size=(30, 3)), random.integers(0, 4, 30)
    copies = np.repeat(np.arange(30), counts)
    repeated = np.bincount(copies, solve(terms[copies], [0.3, 0, -0.2])[0], 30)
    assert solve(terms, [0.3, 0, -0.2], counts.astype(float))[0] == pytest.approx(repeated)


def test_redundant_and_constant_terms_change_nothing():
    terms = np.random.default_rng(3).normal(size=(40, 2))
    padded = np.column_stack([terms, terms @ [2, -1], np.zeros(40)])
    assert solve(padded, [0.3, 0.1, 0.5, 0])[0] == pytest.approx(solve(terms, [0.3, 0.1])[0])


def test_a_tiny_weight_inside_the_range_is_kept():
    weights, _ = solve([-30, 0, 1], [0.8])
    assert 0 < weights[0] < 1e-15


@pytest.mark.parametrize("seed", range(4))
def test_each_distance_solves_its_primal_problem(seed):
    terms, target = np.random.default_rng(seed).normal(size=(25, 2)), np.array([0.35, -0.2])
    terms -= terms.mean(axis=0)

    def logit_cost(w):
        return (xlogy(25 * w - 0.2, np.abs(25 * w - 0.2)) + xlogy(3 - 25 * w, np.abs(3 - 25 * w))).sum() / 25

    assert solve(terms, target)[0] == pytest.approx(primal(lambda w: xlogy(w, w).sum(), terms, target), abs=1e-5)
    assert solve(terms, target, distance="linear")[0] == pytest.approx(
        primal(lambda w: w @ w, terms, target, bounds=(-1, 1)), abs=1e-5
    )
    assert solve(terms, target, distance="logit", bounds=(0.2, 3))[0] == pytest.approx(
        primal(logit_cost, terms, target, bounds=(0.008001, 0.119999)), abs=1e-5
    )


@pytest.mark.parametrize("seed", range(8))
def test_a_tolerance_solves_its_primal_problem_even_with_redundant_levels(seed):
    random = np.random.default_rng(seed)
    terms = np.column_stack([random.normal(size=(30, 2)), np.eye(3)[np.arange(30) % 3]])
    target, slack = np.append(random.normal(0, 0.3, 2), random.dirichlet([3, 3, 3])), random.uniform(0.01, 0.15, 5)
    weights, status = solve(terms, target, slack=slack)
    assert status == Status.OK
    assert weights == pytest.approx(primal(lambda w: xlogy(w, w).sum(), terms, target, slack), abs=1e-5)


def test_bounds_that_cannot_reach_the_target_are_infeasible():
    assert solve([0, 0, 0, 1], [0.9], distance="logit", bounds=(0.5, 2))[1] == Status.INFEASIBLE
    assert solve([0, 0, 0, 0], [0.5], distance="linear")[1] == Status.INFEASIBLE
