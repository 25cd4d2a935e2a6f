"""What the long-only portfolios share. Returns are yearly, as fractions."""

import numpy as np

from examples.problems.case import Array

from .instance import Instance, equality, inequality

FULLY_INVESTED = equality(lambda w: w.sum() - 1, np.ones_like)


def market(rng: np.random.Generator, size: int) -> tuple[Array, Array]:
    """The expected returns and the covariance of a model with three factors."""
    loadings = rng.normal([0.15, 0, 0], [0.05, 0.08, 0.08], (size, 3))
    covariance = loadings @ loadings.T + np.diag(rng.uniform(0.1, 0.3, size) ** 2)
    return 0.02 + 0.4 * loadings[:, 0] + rng.normal(0, 0.02, size), covariance


def best_return(returns: Array, covariance: Array, risk: float) -> Instance:
    """The most return with at most `risk` times the volatility of equal weights."""
    size, cap = len(returns), risk**2 * covariance.mean()
    within_cap = inequality(lambda w: cap - w @ covariance @ w, lambda w: -2 * covariance @ w)
    return Instance(
        lambda w: -returns @ w,
        lambda w: -returns,
        np.full(size, 1 / size),
        [(0, 1)] * size,
        [FULLY_INVESTED, within_cap],
    )
