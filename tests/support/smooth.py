"""Smooth problems of any size, on which a run is short."""

import numpy as np
from scipy.optimize import LinearConstraint, rosen, rosen_der
from scipy.special import expit

from benchmarks.everyday.instance import Instance, inequality


def ball(n):
    t = 1.0 + np.arange(1, n + 1) % 3
    inside = inequality(lambda x: n - x @ x, lambda x: -2 * x)
    return Instance(lambda x: (x - t) @ (x - t), lambda x: 2 * (x - t), np.zeros(n), None, [inside])


def ellipsoids(n):
    i = np.arange(1, n + 1)
    t, weights = np.r_[0.001, 3 * np.sin(i[1:])], 1 + np.cos(np.outer(i[: n // 2], i)) ** 2
    inside = inequality(lambda x: 1 - weights @ x**2, lambda x: -2 * weights * x)
    return Instance(lambda x: (x - t) @ (x - t), lambda x: 2 * (x - t), np.zeros(n), None, [inside])


def _least_squares(n, error, bounds=None):
    rng = np.random.default_rng(n)
    a = rng.normal(size=(2 * n, n))
    b = a @ rng.normal(size=n) + error * rng.normal(size=2 * n)
    return Instance(
        lambda x: np.sum((a @ x - b) ** 2), lambda x: 2 * (a @ x - b) @ a, np.zeros(n), bounds
    )


def exact_fit(n):
    return _least_squares(n, 0.0)


def close_fit(n):
    return _least_squares(n, 0.01)


def nonnegative_fit(n):
    return _least_squares(n, 1.0, [(0, None)] * n)


def logistic(n):
    rng = np.random.default_rng(n)
    a = rng.normal(size=(4 * n, n)) + rng.normal(size=n) / 4
    return Instance(
        lambda x: np.logaddexp(0, -a @ x).sum() + x @ x,
        lambda x: 2 * x - expit(-a @ x) @ a,
        np.zeros(n),
    )


def portfolio(n):
    rng = np.random.default_rng(n)
    factors, gains = rng.normal(size=(5, n)) / 5, rng.uniform(0, 0.1, n)
    risk = factors.T @ factors + np.diag(rng.uniform(0.05, 0.3, n))
    return Instance(
        lambda x: x @ risk @ x - gains @ x,
        lambda x: 2 * risk @ x - gains,
        np.full(n, 1 / n),
        [(0, 1)] * n,
        [LinearConstraint(np.ones(n), 1, 1)],
    )


def rosenbrock(n):
    return Instance(rosen, rosen_der, np.full(n, 1.2))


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
