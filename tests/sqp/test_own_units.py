"""Hard cases whose variables and values are far from 1. Options are left at their defaults."""

from functools import cache

import numpy as np
import pytest
from helpers import seeded
from scipy.optimize import Bounds, LinearConstraint, linprog, milp, rosen
from variations import (
    assert_classic_least,
    assert_least,
    every_classic_call,
    every_method,
    every_seed,
    quiet,
    slow_seeds,
    varied,
)

import rfsqp
from benchmarks.field.references import least_maximum, levenberg_marquardt
from examples.problems.case import Case, Functions
from rfsqp import minimax, minimize


@every_method
@every_seed
@pytest.mark.parametrize("exact", [False, True])
def test_columns_of_unequal_size(method, seed, exact):
    spacing, level = varied(seed, 1e4, 1)
    powers = np.vander(spacing * np.arange(1, 6), 4)
    jac = (lambda x: powers) if exact else None
    result = minimax(
        lambda x: powers @ x - level, np.zeros(4), absolute=True, jac=jac, method=method
    )
    assert_least(result, 0)


def variance(s, centre=1.0):
    """Least, with the value 1, at (s, centre)."""
    return quiet(lambda x: np.log(x[0] / s) + s / x[0] + (x[1] - centre) ** 2)


@every_method
@every_seed
@pytest.mark.parametrize("power", range(6, 13))
def test_a_small_variable(method, seed, power):
    s, start, centre = varied(seed, 10.0**-power, 2, 1)
    bounds = [(s / 10, 10 * s), (None, None)]
    assert_least(minimize(variance(s, centre), [start * s, 0], method=method, bounds=bounds), 1)


@every_method
@every_seed
def test_small_and_large_variables_together(method, seed):
    units = varied(seed, 1e-4, 1e4, factor=10)
    assert_least(minimize(lambda x: rosen(x / units), [-1.2, 1] * units, method=method), 0)


@every_method
@every_seed
def test_a_small_variable_in_a_curved_valley(method, seed):
    units = varied(seed, 1e-5, 1)
    start = np.random.default_rng(seed).uniform(-2, 2, 2) * units
    assert_least(minimize(lambda x: rosen(x / units), start, method=method), 0)


@every_method
@every_seed
def test_a_large_variable(method, seed):
    start, s, centre = varied(seed, 1e6, 1, 1)
    bounds = [(1e-9, None), (None, None)]
    assert_least(minimize(variance(s, centre), [start, 0], method=method, bounds=bounds), 1)


def far_bowl(far, centre=1.0):
    return lambda x: (x[0] / far - 1) ** 2 + (x[1] - centre) ** 2


def narrow_bowl(width, centre=1.0):
    return quiet(lambda x: np.cosh(x[0] / width - centre))


@every_method
@every_seed
def test_a_large_variable_that_starts_at_zero(method, seed):
    assert_least(minimize(far_bowl(*varied(seed, 1e8, 1)), [0, 0], method=method), 0)


@every_method
@every_seed
def test_a_small_variable_that_starts_at_zero(method, seed):
    assert_least(minimize(narrow_bowl(*varied(seed, 1e-8, 1)), [0], method=method), 1)


@every_method
@slow_seeds
def test_a_flat_valley(method, seed):
    w = np.linspace(7.4, 12.3, 154)
    truth = varied(seed, -2523.5, 46.74, 0.9322, factor=1.03)

    def curve(b):
        return b[0] * (b[1] + w) ** (-1 / b[2])

    data = curve(truth) + np.random.default_rng(seed).normal(0, 2e-3, len(w))

    def both(b):
        y = curve(b)
        slopes = np.array([y / b[0], -y / (b[2] * (b[1] + w)), y * np.log(b[1] + w) / b[2] ** 2])
        return np.sum((y - data) ** 2), 2 * slopes @ (y - data)

    least = both(levenberg_marquardt(lambda b: curve(b) - data, truth))[0]
    result = minimize(quiet(both), [-1500, 45, 0.85], jac=True, method=method)
    assert_least(result, least, 1e-4 * least)


@cache
def chebyshev_fit(seed):
    """The columns, the data and the least largest error."""
    (rate,) = varied(seed, 1, factor=1.2)
    w = np.linspace(-1, 1, 2001)
    columns, data = np.polynomial.chebyshev.chebvander(w, 10), np.exp(rate * w)
    return columns, data, np.abs(columns @ least_maximum(columns, data) - data).max()


@every_method
@slow_seeds
def test_a_tiny_optimum(method, seed):
    columns, data, least = chebyshev_fit(seed)
    assert seed or least == pytest.approx(2.502e-11, rel=1e-3, abs=0)
    result = minimax(
        lambda x, k: columns[k.astype(int)] @ x - data[k.astype(int)],
        np.zeros(11),
        mesh=np.arange(len(data)),
        absolute=True,
        method=method,
    )
    assert_least(result, least, 0.01 * least)


@cache
def linear_program(seed):
    """The cost, the rows, right sides near 1, and the least cost for those."""
    rng = np.random.default_rng(seed)
    rows, sides = rng.normal(size=(300, 100)), rng.uniform(0.5, 1.5, 300)
    cost = -rng.random(300) @ rows / 10  # in the cone of the rows, so the program is bounded
    return cost, rows, sides, linprog(cost, rows, sides, bounds=(None, None)).fun


@every_method
@slow_seeds
def test_a_far_answer(method, seed):
    cost, rows, sides, least = linear_program(seed)
    (far,) = varied(seed, 1e6)
    limits = LinearConstraint(rows, -np.inf, far * sides)
    result = minimize(lambda x: cost @ x, np.zeros(100), method=method, constraints=limits)
    assert_least(result, far * least, 1e-6 * far * abs(least))
    assert (rows @ result.x / far - sides).max() <= 1e-9


POWERS = np.vander(1e4 * np.arange(1, 6), 4)
CLASSIC = [
    Case("columns", np.zeros(4), 0, [Functions(lambda x: np.r_[POWERS @ x - 1, 1 - POWERS @ x])]),
    Case("small", [2e-9, 0], 1, [Functions(variance(1e-9))], lower=[1e-10, -9], upper=[1e-8, 9]),
    Case("mixed", [-1.2e-4, 1e4], 0, [Functions(lambda x: rosen(x / [1e-4, 1e4]))]),
    Case("large", [1e6, 0], 1, [Functions(variance(1))], lower=[1e-9, -np.inf]),
    Case("far", [0, 0], 0, [Functions(far_bowl(1e8))]),
    Case("narrow", [0], 1, [Functions(narrow_bowl(1e-8))]),
]


@every_classic_call
@pytest.mark.parametrize("case", CLASSIC, ids=lambda case: case.name)
def test_the_classic_calls(case, call):
    assert_classic_least(case, call)


@pytest.mark.parametrize("start", [1e12, 1e17, 1e30, 1e300])
def test_a_huge_start_that_the_linear_rows_undo(start):
    row = LinearConstraint([[1.06]], -np.inf, 0.49)
    result = minimize(
        lambda x: (x[0] - 1) ** 2, [start], constraints=row, options={"history": True}
    )
    assert result.success and result.x[0] == pytest.approx(0.49 / 1.06, rel=1e-12)
    assert all(1.06 * entry.x[0] - 0.49 < 1e-15 for entry in result.history)


def test_a_start_outside_constraints_in_very_unlike_units():
    points = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        centres, units = rng.normal(size=(5, 6)), 10 ** rng.uniform(-9, 9, 5)
        balls = {
            "type": "ineq",
            "fun": lambda x, c, u: u * (1.1 * (c**2).sum(axis=1) - ((x - c) ** 2).sum(axis=1)),
            "args": (centres, units),
        }
        result = minimize(lambda x: (x - 1) @ (x - 1), 5 * rng.normal(size=6), constraints=balls)
        assert result.success and result.maxcv == 0
        points.append(result.ncev)
    assert max(points) <= 250


@seeded(28)
def test_the_rounding_of_the_first_move_is_not_taken_for_a_scale(seed):
    """A plan of products, the goods that they use, and the profit. From 0, the move onto the rows
    leaves only rounding in most of them."""
    rng, n = np.random.default_rng(seed), 12
    uses = rng.uniform(0.1, 3, (n, n)) * (rng.random((n, n)) < 0.15) + np.eye(n)
    prices = np.append(rng.uniform(1, 100, n), -rng.uniform(0, 10, n))
    balance = np.vstack((np.hstack((uses, -np.eye(n), np.zeros((n, 1)))), np.append(prices, -1)))
    goods, cost = np.eye(2 * n + 1)[n:-1], -np.eye(2 * n + 1)[-1]
    rows = LinearConstraint(balance, 0, 0), LinearConstraint(goods, 5000 * (np.arange(n) < 2), 1e6)
    limits = {"bounds": Bounds(0, np.inf), "constraints": rows}
    result = rfsqp.minimize(lambda x: cost @ x, 0 * cost, jac=lambda x: cost, **limits)
    assert result.success and result.fun == pytest.approx(milp(cost, **limits).fun, rel=1e-7)
