"""Fits to measured data, written without sight of the solver."""

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import LinearConstraint, nnls
from scipy.special import expit

from ..instance import Instance, spread
from ..references import levenberg_marquardt

GAS_CONSTANT = 8.314462618
NEWTON_STEPS = 30  # several times what the rounding level takes


def cavity_resonance(rng):
    """A curve fit: a narrow peak's centre and half width in hertz, height and floor in watts."""
    truth = spread(rng, [5e8, 4e4, 2e-10, 1e-11])
    hertz = truth[0] + truth[1] * np.linspace(-rng.uniform(4, 8), rng.uniform(4, 8), 81)

    def watts(x):
        centre, width, height, floor = x
        return height / (1 + ((hertz - centre) / width) ** 2) + floor

    measured = watts(truth) + rng.normal(0, 0.02 * truth[2], len(hertz))

    # The reference measures the centre from the sweep's start, so that its steps resolve the peak.
    origin = np.array([hertz[0], 0, 0, 0])
    return Instance(
        lambda x: np.sum((watts(x) - measured) ** 2),
        np.array([hertz[measured.argmax()], spread(rng, truth[1]), measured.max(), 0.0]),
        origin + levenberg_marquardt(lambda x: watts(origin + x) - measured, truth - origin),
    )


def weld_failures(rng):
    """A likelihood: the log odds of failure against pascals, metres of flaw and load cycles."""
    count, typical = 200, spread(rng, [2e8, 3e-5, 1e9])
    relative = np.column_stack((np.ones(count), rng.uniform(0.4, 1.6, (count, 3))))
    effects = spread(rng, [2.0, 2.0, 2.0], 1.5)
    failed = rng.random(count) < expit((relative[:, 1:] - 1) @ effects)
    columns = relative * np.r_[1, typical]

    def negative_log_likelihood(x):
        log_odds = columns @ x
        return np.sum(np.logaddexp(0, log_odds) - failed * log_odds)

    fit = np.zeros(4)
    for _ in range(NEWTON_STEPS):
        chances = expit(relative @ fit)
        information = relative.T * chances * (1 - chances) @ relative
        fit += np.linalg.solve(information, relative.T @ (failed - chances))
    return Instance(negative_log_likelihood, np.zeros(4), fit / np.r_[1, typical])


def heat_capacity_polynomial(rng):
    """Least squares: a gas's J/(mol K) as a quartic in raw kelvins, exact at 298.15 K."""
    hottest, modes = rng.uniform(1000, 2500), spread(rng, [900.0, 1900.0, 3300.0], 1.5)
    kelvins = np.r_[298.15, np.linspace(200, hottest, 40)]
    halves = modes / (2 * kelvins[:, None])
    table = GAS_CONSTANT * (3.5 + np.sum((halves / np.sinh(halves)) ** 2, axis=1))
    table += rng.normal(0, 0.05, len(table))
    powers = np.vander(kelvins, 5, increasing=True)

    scales = hottest ** np.arange(5)
    scaled, constant = powers / scales, np.eye(5)[0] * table[0]
    free = null_space(scaled[:1])
    weights = np.linalg.lstsq(scaled @ free, table - table[0], rcond=None)[0]
    return Instance(
        lambda x: np.sum((powers @ x - table) ** 2),
        np.zeros(5),
        (constant + free @ weights) / scales,
        constraints=[LinearConstraint(powers[:1], table[0], table[0])],
    )


def boiler_curve(rng):
    """A shape constraint: watts of fuel, rising and convex in the watts sent out, at odd loads."""
    n, rating = rng.integers(10, 19), spread(rng, 3e8)
    loads = np.cumsum(rng.uniform(0.3, 1, n))
    loads /= loads[-1]
    relative = 0.3 + 1.6 * loads + 0.7 * loads**3 + rng.normal(0, 0.06, n)
    measured = rating * relative
    slopes = np.diff(np.eye(n), axis=0) / np.diff(rating * loads)[:, None]

    # Such a curve is a constant plus ramps with weights that are not negative.
    ramps = np.maximum(loads[:, None] - loads[:-1], 0)
    ramps -= ramps.mean(axis=0)
    weights, _ = nnls(ramps, relative - relative.mean())
    return Instance(
        lambda x: np.mean((x - measured) ** 2),
        np.zeros(n),
        rating * (relative.mean() + ramps @ weights),
        constraints=[LinearConstraint(np.vstack((slopes[0], np.diff(slopes, axis=0))), 0, np.inf)],
    )
