"""Hard cases whose constraints leave no room: rows at zero, and sets with no interior."""

import numpy as np
import pytest
from helpers import FEASIBLE, Recorder
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from variations import (
    assert_classic_least,
    assert_least,
    assert_success,
    every_classic_call,
    every_method,
    every_seed,
    varied,
)

from benchmarks.field.references import isotonic
from examples.problems.case import Case, Functions, affine
from rfsqp import minimize


def distance_to(target):
    return lambda x: np.sum((x - target) ** 2)


def assert_projects(target, start, rows, nearest, method):
    """The point of the rows, with x >= 0, that is nearest to the target."""
    fun = distance_to(target)
    result = minimize(fun, start, method=method, bounds=Bounds(0, np.inf), constraints=rows)
    assert result.x == pytest.approx(nearest, abs=1e-5), result.message
    assert_success(result)


def assert_fits_a_rising_sequence(data, is_inside, method):
    n = len(data)
    start = np.linspace(0.1, 1, n) * is_inside
    rising = LinearConstraint(np.diff(np.eye(n), axis=0), 0, np.inf)
    assert_projects(data, start, rising, np.maximum(isotonic(data), 0), method)


@every_method
@every_seed
@pytest.mark.parametrize("is_inside", [False, True])
def test_a_row_whose_variables_are_all_zero(method, seed, is_inside):
    assert_fits_a_rising_sequence(varied(seed, 1, -2, 2, factor=1.4), is_inside, method)


@every_method
@every_seed
@pytest.mark.parametrize("is_inside", [False, True])
def test_nonnegative_isotonic_regression(method, seed, is_inside):
    data = np.linspace(-2, 1, 20) + np.random.default_rng(seed).normal(size=20)
    assert_fits_a_rising_sequence(data, is_inside, method)


@every_method
@every_seed
def test_an_equality_whose_variables_are_all_zero(method, seed):
    *target, a, b = varied(seed, -1, 2, 3, 1, 1)
    row = LinearConstraint([[a, b, 0]], 0, 0)
    assert_projects(target, np.zeros(3), row, [0, 0, target[2]], method)


@every_method
@every_seed
@pytest.mark.parametrize("start", [0.0, 1.0])
def test_rows_that_are_feasible_to_rounding(method, seed, start):
    sides = varied(seed, 0.3 - (0.1 + 0.2), 1)
    rows = LinearConstraint([[1, 1, 0], [0, 1, 1]], sides, sides)
    assert_projects(np.ones(3), np.full(3, start), rows, [0, 0, sides[1]], method)


@pytest.mark.parametrize("method", FEASIBLE)
@every_seed
def test_a_set_with_no_interior_is_kept_to(method, seed):
    numbers = varied(seed, 1, 2, 0.6, 0.8)
    cost, start = numbers[:2], numbers[2:]
    square = start @ start if seed else 1.0

    def room(x):
        return square - x @ x

    fun = Recorder(lambda x: cost @ x)
    constraints = [
        NonlinearConstraint(room, 0, np.inf, keep_feasible=True),
        NonlinearConstraint(lambda x: -room(x), 0, np.inf),
    ]
    result = minimize(fun, start, method=method, constraints=constraints)
    assert min(map(room, fun.points)) >= 0
    assert result.success
    assert_least(result, -np.sqrt(square * cost @ cost))


CLASSIC = [
    Case(
        "inequalities",
        np.zeros(3),
        5,
        [Functions(distance_to([1, -2, 2]))],
        linear=[affine([[1, -1, 0], [0, 1, -1]], [0, 0])],
        lower=0,
    ),
    Case(
        "equality",
        np.zeros(3),
        5,
        [Functions(distance_to([-1, 2, 3]))],
        linear_equalities=[affine([[1, 1, 0]], [0])],
        lower=0,
    ),
    Case(
        "rounding",
        np.ones(3),
        2,
        [Functions(distance_to(1))],
        linear_equalities=[affine([[1, 1, 0], [0, 1, 1]], [0.3 - (0.1 + 0.2), 1])],
        lower=0,
    ),
]


@every_classic_call
@pytest.mark.parametrize("case", CLASSIC, ids=lambda case: case.name)
def test_the_classic_calls(case, call):
    assert_classic_least(case, call)


@pytest.mark.parametrize("method", ["rfsqp", "fsqp"])
def test_an_inequality_that_repeats_a_linear_equality_has_modest_multipliers(method):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        n = rng.integers(2, 5)
        target, x0 = rng.normal(size=(3, n))[1:] * [[2], [1]]
        rows = [{"type": "ineq", "fun": lambda x: x.sum() - 1}, LinearConstraint(np.ones(n), 1, 1)]
        result = minimize(
            lambda x, t=target: (x - t) @ (x - t), x0, method=method, constraints=rows
        )
        multipliers, needed = np.ravel(result.multipliers), 2 * (target.sum() - 1) / n
        assert result.success and multipliers[0] <= 0
        assert multipliers.sum() == pytest.approx(needed, abs=1e-5)
        assert np.abs(multipliers).max() < 100 * max(np.abs(result.jac))


@pytest.mark.parametrize("seed", range(10))
def test_an_inequality_that_repeats_a_curved_equality(seed):
    target, x0 = np.random.default_rng(seed).normal(size=(2, 3))
    rows = [{"type": kind, "fun": lambda x: x @ x - 1} for kind in ("eq", "ineq")]
    result = minimize(lambda x: (x - target) @ (x - target), x0, constraints=rows)
    assert result.success and result.fun == pytest.approx((np.linalg.norm(target) - 1) ** 2)
