"""Fits to measured data."""

import numpy as np
from scipy.optimize import LinearConstraint, brentq

from ..instance import Instance, spread
from ..references import isotonic, least_absolute, least_maximum, levenberg_marquardt


def rc_discharge(rng):
    """A curve fit: ohms, farads and a leak in amperes, from the current after a step of 5 V."""
    truth = spread(rng, [1e9, 2e-12, 2e-10])
    times = np.linspace(0, 5 * truth[0] * truth[1], 60)

    def current(x):
        return 5 / x[0] * np.exp(-times / (x[0] * x[1])) + x[2]

    measured = current(truth) + rng.normal(0, 0.01 * 5 / truth[0], len(times))
    return Instance(
        lambda x: np.sum((current(x) - measured) ** 2),
        spread(rng, truth) * [1, 1, 0],
        levenberg_marquardt(lambda x: current(x) - measured, truth),
        lower=[1e3, 1e-15, -np.inf],
    )


def weibull_lifetimes(rng):
    """A likelihood: the shape, and the life in seconds, from a test that stops early."""
    truth = spread(rng, [2.5, 3e8], 2)
    lives, end = truth[1] * rng.weibull(truth[0], 80), 1.2 * truth[1]
    failed, times = lives < end, np.minimum(lives, end)

    def negative_log_likelihood(x):
        shape, life = x
        log_hazards = np.log(shape / life) + (shape - 1) * np.log(times[failed] / life)
        return np.sum((times / life) ** shape) - log_hazards.sum()

    # With the life eliminated, one equation in the shape remains.
    u = times / end
    shape = brentq(
        lambda k: 1 / k + np.log(u[failed]).mean() - np.average(np.log(u), weights=u**k), 0.1, 50
    )
    life = end * (np.sum(u**shape) / failed.sum()) ** (1 / shape)
    return Instance(
        negative_log_likelihood,
        np.array([1.0, spread(rng, truth[1])]),
        np.array([shape, life]),
        lower=[0.1, 1.0],
        unit=len(times),  # a change of units shifts the value, so judge it per observation
    )


def thermocouple_polynomial(rng):
    """A minimax: volts as a cubic or quartic in raw kelvins."""
    kelvins = np.linspace(rng.uniform(250, 350), rng.uniform(900, 1800), 50)
    slope, knee = spread(rng, [4e-5, 400], 2)
    volts = slope * kelvins * (1 - np.exp(-kelvins / knee))
    powers = np.vander(kelvins, rng.integers(4, 6), increasing=True)
    return Instance(
        lambda x: powers @ x - volts,
        np.zeros(powers.shape[1]),
        least_maximum(powers, volts),
        is_minimax=True,
    )


def crack_growth(rng):
    """A shape constraint: a crack's length in metres is never negative and never shrinks."""
    n, final = rng.integers(10, 21), spread(rng, 2e-5, 10)
    measured = final * (np.maximum(np.linspace(-0.4, 1, n), 0) ** 2 + rng.normal(0, 0.1, n))
    return Instance(
        lambda x: np.sum((x - measured) ** 2),
        np.zeros(n),
        np.maximum(isotonic(measured), 0),
        lower=0.0,
        constraints=[LinearConstraint(np.diff(np.eye(n), axis=0), 0, np.inf)],
        sizes=final,
    )


def robust_calibration(rng):
    """A sum of `abs`: a gauge's volts against pascals and kelvins, with some wild readings."""
    count = 30
    pascals, kelvins = rng.uniform(1e5, 2e7, count), rng.uniform(260, 360, count)
    columns = np.column_stack((np.ones(count), pascals, kelvins))
    truth = spread(rng, [5e-3, 4e-9, -2e-5])
    volts = columns @ truth + rng.normal(size=count) * np.where(rng.random(count) < 0.1, 1e-2, 2e-4)
    return Instance(
        lambda x: np.abs(columns @ x - volts).sum(),
        spread(rng, truth) * [0, 1, 0],
        least_absolute(columns, volts),
    )
