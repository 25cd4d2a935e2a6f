"""The share of a smooth run's calls that the test for success takes, and a start at the answer.

A call is a value or a gradient of the objective. The test's include those of its last Newton step.
"""

from collections.abc import Callable
from itertools import product
from pkgutil import resolve_name
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen, rosen_der
from scipy.special import expit

import rfsqp
from examples.problems.case import Array

from .harness.table import Options, Rows
from .harness.trial import Meter

# The method that makes the test, which is the only internal name that this module uses.
THE_TEST = "rfsqp.sqp.stopping.Stopping.check"
SIZES = (20, 50, 150)


class Smooth(NamedTuple):
    fun: Callable[[Array], float]
    jac: Callable[[Array], Array]
    x0: Array
    bounds: Any = None
    linear: Any = ()
    curved: tuple[Callable[[Array], Any], Callable[[Array], Any]] | None = None  # value <= 0


def ball(n: int) -> Smooth:
    t = 1.0 + np.arange(1, n + 1) % 3
    inside = (lambda x: x @ x - n, lambda x: 2 * x)
    return Smooth(lambda x: (x - t) @ (x - t), lambda x: 2 * (x - t), np.zeros(n), curved=inside)


def ellipsoids(n: int) -> Smooth:
    i = np.arange(1, n + 1)
    t, weights = np.r_[0.001, 3 * np.sin(i[1:])], 1 + np.cos(np.outer(i[: n // 2], i)) ** 2
    inside = (lambda x: weights @ x**2 - 1, lambda x: 2 * weights * x)
    return Smooth(lambda x: (x - t) @ (x - t), lambda x: 2 * (x - t), np.zeros(n), curved=inside)


def _least_squares(n: int, error: float, bounds: Any = None) -> Smooth:
    rng = np.random.default_rng(n)
    a = rng.normal(size=(2 * n, n))
    b = a @ rng.normal(size=n) + error * rng.normal(size=2 * n)
    return Smooth(
        lambda x: np.sum((a @ x - b) ** 2), lambda x: 2 * (a @ x - b) @ a, np.zeros(n), bounds
    )


def exact_fit(n: int) -> Smooth:
    return _least_squares(n, 0.0)


def close_fit(n: int) -> Smooth:
    return _least_squares(n, 0.01)


def nonnegative_fit(n: int) -> Smooth:
    return _least_squares(n, 1.0, [(0, None)] * n)


def logistic(n: int) -> Smooth:
    rng = np.random.default_rng(n)
    a = rng.normal(size=(4 * n, n)) + rng.normal(size=n) / 4
    return Smooth(
        lambda x: np.logaddexp(0, -a @ x).sum() + x @ x,
        lambda x: 2 * x - expit(-a @ x) @ a,
        np.zeros(n),
    )


def portfolio(n: int) -> Smooth:
    rng = np.random.default_rng(n)
    factors, gains = rng.normal(size=(5, n)) / 5, rng.uniform(0, 0.1, n)
    risk = factors.T @ factors + np.diag(rng.uniform(0.05, 0.3, n))
    return Smooth(
        lambda x: x @ risk @ x - gains @ x,
        lambda x: 2 * risk @ x - gains,
        np.full(n, 1 / n),
        [(0, 1)] * n,
        [LinearConstraint(np.ones(n), 1, 1)],
    )


def rosenbrock(n: int) -> Smooth:
    return Smooth(rosen, rosen_der, np.full(n, 1.2))


FAMILIES = (
    ball,
    ellipsoids,
    exact_fit,
    close_fit,
    nonnegative_fit,
    logistic,
    portfolio,
    rosenbrock,
)


class Cost(NamedTuple):
    result: Any
    values: int
    gradients: int
    share: float  # of the test


def cost(problem: Smooth, has_gradients: bool, warm_start: Any = None) -> Cost:
    meter, examine, in_test = Meter(), resolve_name(THE_TEST), 0

    def counted(*arguments: Any) -> Any:
        nonlocal in_test
        before = meter.calls.total()
        try:
            return examine(*arguments)
        finally:
            in_test += meter.calls.total() - before

    constraints = list(problem.linear)
    if problem.curved:
        values, rows = problem.curved
        given = rows if has_gradients else "2-point"
        constraints.append(NonlinearConstraint(values, -np.inf, 0, given))
    with mock.patch(THE_TEST, counted):
        result = rfsqp.minimize(
            meter(problem.fun),
            problem.x0 if warm_start is None else warm_start.x,
            jac=meter(problem.jac, "jac") if has_gradients else None,
            bounds=problem.bounds,
            constraints=constraints,
            options={"warm_start": warm_start},
        )
    return Cost(result, meter.calls["fun"], meter.calls["jac"], in_test / meter.calls.total())


def shares(_: Options) -> Rows:
    modes = "calls with gradients", "test", "by differences", "test"
    yield "family", "n", *modes, "values at the answer", "gradients", "failed"
    for family, n in product(FAMILIES, SIZES):
        runs = [cost(family(n), has_gradients) for has_gradients in (True, False)]
        again = cost(family(n), True, runs[0].result)
        cells = [cell for run in runs for cell in (run.values + run.gradients, f"{run.share:.0%}")]
        failed = sum(not run.result.success for run in (*runs, again))
        yield family.__name__, n, *cells, again.values, again.gradients, failed
