"""Estimates from data. All are convex."""

import numpy as np
from scipy.special import expit

from examples.problems.case import Array

from ..instance import Instance, equality, inequality


def regression(rng: np.random.Generator, size: int) -> Instance:
    """Logistic regression on correlated features, with a bound on the coefficients' norm."""
    samples = 4 * size
    features = rng.normal(size=(samples, size)) + 0.5 * rng.normal(size=(samples, 1))
    truth = rng.normal(0, 2 / np.sqrt(size), size)
    labels = np.where(rng.random(samples) < expit(features @ truth), 1.0, -1.0)
    signed, radius = labels[:, None] * features, 0.6 * np.linalg.norm(truth)
    return Instance(
        lambda x: np.logaddexp(0, -(signed @ x)).mean(),
        lambda x: -expit(-(signed @ x)) @ signed / samples,
        np.zeros(size),
        constraints=[inequality(lambda x: radius**2 - x @ x, lambda x: -2 * x)],
    )


def entropy(rng: np.random.Generator, size: int) -> Instance:
    """The distribution on a grid that has the most entropy, given three moments."""
    grid = np.linspace(-1, 1, size)
    observed = np.exp(-2 * (grid - rng.uniform(-0.4, 0.4)) ** 2) * rng.uniform(0.5, 1.5, size)
    powers = grid ** np.arange(1, 4)[:, None]
    moments = powers @ observed / observed.sum()
    return Instance(
        lambda p: p @ np.log(p),
        lambda p: np.log(p) + 1,
        np.full(size, 1 / size),
        [(1e-9, 1)] * size,
        [
            equality(lambda p: p.sum() - 1, np.ones_like),
            equality(lambda p: powers @ p - moments, lambda p: powers),
        ],
    )


def smoothing(rng: np.random.Generator, size: int) -> Instance:
    """A rising curve through noisy data, with a penalty on its second differences."""
    times = np.linspace(0, 1, size)
    data = expit(12 * (times - rng.uniform(0.3, 0.7))) + rng.normal(0, 0.1, size)
    first, second = (np.diff(np.eye(size), order, axis=0) for order in (1, 2))
    weight = size / 10

    def gradient(x: Array) -> Array:
        return 2 * (x - data) + 2 * weight * np.diff(x, 2) @ second

    return Instance(
        lambda x: np.sum((x - data) ** 2) + weight * np.sum(np.diff(x, 2) ** 2),
        gradient,
        np.zeros(size),
        constraints=[inequality(np.diff, lambda x: first)],
    )
