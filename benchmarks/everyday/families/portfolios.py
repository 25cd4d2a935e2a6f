"""Long-only portfolios, with yearly returns as fractions."""

import numpy as np

from ..instance import Instance, inequality
from ..markets import FULLY_INVESTED, best_return, market


def risk_cap(rng: np.random.Generator, size: int) -> Instance:
    """A linear objective and a quadratic constraint."""
    return best_return(*market(rng, size), risk=rng.uniform(0.95, 1.2))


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
            inequality(lambda w: 0.35 - sectors @ w, lambda w: -sectors),
        ],
    )
