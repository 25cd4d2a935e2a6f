"""Minimisers by methods made for one kind of problem, in variables of a size near 1."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares, linprog, minimize

from examples.problems.case import Array

from .instance import Instance


def levenberg_marquardt(residuals: Callable[[Array], Array], truth: Array) -> Array:
    """The least-squares fit, from the parameters that made the data. None may be zero."""
    size = np.linalg.norm(residuals(truth))
    tight = dict.fromkeys(("xtol", "ftol", "gtol"), 1e-14)
    fit = least_squares(
        lambda u: residuals(u * truth) / size, np.ones(len(truth)), method="lm", **tight
    )
    assert fit.success, fit.message
    return fit.x * truth


def fit(
    rng: np.random.Generator,
    model: Callable[[Array], Array],
    truth: Array,
    x0: ArrayLike | None = None,
    **more: Any,
) -> Instance:
    """Least squares on readings with errors of 1% of their mean size. The start is ones."""
    exact = model(truth)
    readings = exact + rng.normal(0, 0.01 * np.abs(exact).mean(), len(exact))
    return Instance(
        lambda x: np.sum((model(x) - readings) ** 2),
        np.ones(len(truth)) if x0 is None else np.array(x0, float),
        levenberg_marquardt(lambda x: model(x) - readings, truth),
        **more,
    )


def bfgs(fun: Callable[[Array], float], near: Array) -> Array:
    """The minimiser, from a point near it."""
    return minimize(fun, near, jac="3-point", tol=1e-9).x


def _linear_fit(columns: Array, data: Array, slacks: Array) -> Array:
    """The least sum of t with |columns @ x - data| <= slacks @ t.

    The LP corrects the least-squares fit in an orthonormal basis, so that its tolerances are
    relative to the residual.
    """
    basis, triangle = np.linalg.qr(columns)
    first = basis.T @ data
    rest = data - basis @ first
    size, n = np.abs(rest).max(), len(first)
    lp = linprog(
        np.r_[np.zeros(n), np.ones(slacks.shape[1])],
        np.block([[basis, -slacks], [-basis, -slacks]]),
        np.r_[rest, -rest] / size,
        bounds=(None, None),
    )
    assert lp.success, lp.message
    return np.linalg.solve(triangle, first + size * lp.x[:n])


def least_maximum(columns: Array, data: Array) -> Array:
    return _linear_fit(columns, data, np.ones((len(data), 1)))


def least_absolute(columns: Array, data: Array) -> Array:
    return _linear_fit(columns, data, np.eye(len(data)))


def isotonic(data: Array) -> Array:
    """The nearest rising sequence, by pooling adjacent violators."""
    pools: list[list[float]] = []
    for value in data:
        pools.append([value])
        while len(pools) > 1 and np.mean(pools[-2]) > np.mean(pools[-1]):
            pools[-2:] = [pools[-2] + pools[-1]]
    return np.concatenate([np.full(len(pool), np.mean(pool)) for pool in pools])
