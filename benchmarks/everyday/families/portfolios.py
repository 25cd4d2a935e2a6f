"""Long-only portfolios, with yearly returns as fractions."""

import numpy as np

from examples.problems.case import Array

from ..instance import Instance
from . import family

FULLY_INVESTED = {"type": "eq", "fun": lambda w: w.sum() - 1, "jac": np.ones_like}


def market(rng: np.random.Generator, size: int) -> tuple[Array, Array]:
    """The expected returns and the covariance of a model with three factors."""
    loadings = rng.normal([0.15, 0, 0], [0.05, 0.08, 0.08], (size, 3))
    covariance = loadings @ loadings.T + np.diag(rng.uniform(0.1, 0.3, size) ** 2)
    return 0.02 + 0.4 * loadings[:, 0] + rng.normal(0, 0.02, size), covariance


def best_return(returns: Array, covariance: Array, risk: float) -> Instance:
    """The most return with at most `risk` times the volatility of equal weights."""
    size, cap = len(returns), risk**2 * covariance.mean()
    within_cap = {
        "type": "ineq",
        "fun": lambda w: cap - w @ covariance @ w,
        "jac": lambda w: -2 * covariance @ w,
    }
    return Instance(
        lambda w: -returns @ w,
        lambda w: -returns,
        np.full(size, 1 / size),
        [(0, 1)] * size,
        [FULLY_INVESTED, within_cap],
    )


@family
def risk_cap(rng: np.random.Generator, size: int) -> Instance:
    """A linear objective and a quadratic constraint."""
    return best_return(*market(rng, size), risk=rng.uniform(0.95, 1.2))


@family
def mean_variance(rng: np.random.Generator, size: int) -> Instance:
    """A QP: variance against return, with limits on each asset and on each of four sectors."""
    returns, covariance = market(rng, size)
    aversion = rng.uniform(1, 2)
    sectors = np.eye(4)[:, np.arange(size) % 4]
    return Instance(
        lambda w: aversion * w @ covariance @ w - returns @ w,
        lambda w: 2 * aversion * covariance @ w - returns,
        np.full(size, 1 / size),
        [(0, 0.25)] * size,
        [
            FULLY_INVESTED,
            {"type": "ineq", "fun": lambda w: 0.35 - sectors @ w, "jac": lambda w: -sectors},
        ],
    )
