"""Large problems with dense linear rows, timed in LAPACK QR factorisations of those rows."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

import rfsqp
from examples.problems.case import Array
from qld import solve_qp

from ..harness.table import Options, Row, Rows
from ..harness.timing import race

Separable = tuple[Callable[[Array], float], Callable[[Array], Array]]


def quartic(weights: Array, target: Array) -> Separable:
    return (
        lambda x: weights @ ((x - target) ** 2 / 2 + (x - target) ** 4 / 4),
        lambda x: weights * ((x - target) + (x - target) ** 3),
    )


def cosh(weights: Array, target: Array) -> Separable:
    return lambda x: weights @ np.cosh(x - target), lambda x: weights * np.sinh(x - target)


def exponential(weights: Array, target: Array) -> Separable:
    return (
        lambda x: weights @ (np.exp(x - target) - x),
        lambda x: weights * (np.exp(x - target) - 1),
    )


# The objective, variables, rows, and how far out the free minimiser lies, with bounds at 1.
SHAPES = (
    (quartic, 1000, 500, 1.0),
    (cosh, 1000, 500, 2.0),
    (exponential, 1000, 500, 1.0),
    (quartic, 1000, 500, 4.0),
    (cosh, 600, 900, 1.0),
    (quartic, 1200, 400, 0.5),
)


def _row(seed: int) -> Row:
    kind, n, m, spread = SHAPES[seed]
    rng = np.random.default_rng(seed)
    rows, limits = rng.normal(size=(m, n)), rng.uniform(0.5, 1.5, m)
    value, gradient = kind(rng.uniform(0.5, 2, n), spread * rng.normal(size=n))
    solve = partial(
        rfsqp.minimize,
        value,
        np.zeros(n),
        jac=gradient,
        bounds=Bounds(-np.ones(n), np.ones(n)),
        constraints=LinearConstraint(rows, -np.inf, limits),
    )
    result = solve()
    x = result.x
    # At a minimiser, the projected gradient is zero.
    projected = solve_qp(np.eye(n), gradient(x), rows, limits - rows @ x, lb=-1 - x, ub=1 - x)
    if not (result.success and np.abs(projected.x).max() < 1e-4):
        raise SystemExit(f"{kind.__name__}, n = {n}: not solved: {result.message}")
    (ours,) = race(solve, seconds=0, least=2)
    (unit,) = race(partial(np.linalg.qr, rows.T, mode="r"), seconds=0.2)
    active = np.count_nonzero(projected.ineq) + np.count_nonzero(projected.bounds)
    return kind.__name__, n, m, active, result.nit, 1e3 * ours, 1e3 * unit, ours / unit


def size(_: Options) -> Rows:
    yield "objective", "n", "rows", "active", "iterations", "rfsqp ms", "QR ms", "QRs"
    yield from map(_row, range(len(SHAPES)))
