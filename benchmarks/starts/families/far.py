"""The start is ones, and the answer many decades from it."""

import numpy as np
from scipy.optimize import NonlinearConstraint

from ...field.instance import Instance, spread
from ...field.references import fit


def calibration_in_hertz(rng):
    """A raw polynomial of degree two or three."""
    top, degree = 10 ** rng.uniform(6, 10), rng.integers(2, 4)
    hertz = np.linspace(0, top, 30)
    truth = rng.uniform(0.5, 3, degree + 1) * rng.choice([-1, 1], degree + 1)
    return fit(rng, lambda x: np.polyval(x, hertz), truth / top ** np.arange(degree, -1, -1))


def binding_curve(rng):
    """A saturating signal, with amounts in moles."""
    truth = 10 ** rng.uniform([-13, -10], [-8, -6])
    moles = truth[1] * np.geomspace(0.03, 300, 16)
    return fit(rng, lambda x: x[0] * moles / (x[1] + moles), truth, lower=0)


def series_impedance(rng):
    """Ohms, henries and farads, from the logarithm of the impedance about the resonance."""
    truth = spread(rng, [10, 3e-8, 2e-11])
    w = np.geomspace(0.005, 5, 30) / np.sqrt(truth[1] * truth[2])

    def log_impedance(x):
        return np.log(abs(x[0] + 1j * w * x[1] + 1 / (1j * w * x[2])))

    return fit(rng, log_impedance, truth, lower=1e-15)


def fluorescence(rng):
    """A decay of nanoseconds or microseconds, over a background."""
    truth = np.array([spread(rng, 3.0), 10 ** rng.uniform(-9, -5), spread(rng, 0.4)])
    t = np.linspace(0, 5 * truth[1], 40)
    return fit(rng, lambda x: x[0] * np.exp(-t / x[1]) + x[2], truth, lower=[0, 1e-15, 0])


def low_pass(rng):
    """The gain and the corner of a filter, in hertz: an answer far above the start."""
    truth = np.array([spread(rng, 20.0), 10 ** rng.uniform(5, 10)])
    hertz = truth[1] * np.geomspace(0.03, 30, 25)
    return fit(rng, lambda x: x[0] / np.hypot(1, hertz / x[1]), truth, lower=1e-3)


def tiny_can(rng):
    """The least surface of a cylinder that holds a droplet."""
    volume = 10 ** rng.uniform(-18, -8)
    radius = (volume / 2 / np.pi) ** (1 / 3)
    return Instance(
        lambda x: 2 * np.pi * x[0] * x.sum(),
        np.ones(2),
        radius * np.array([1, 2]),
        lower=0,
        constraints=[NonlinearConstraint(lambda x: np.pi * x[0] ** 2 * x[1] - volume, 0, 0)],
    )


def solubility(rng):
    """The cheapest concentrations whose product is a tiny constant."""
    count = rng.integers(2, 5)
    prices, product = spread(rng, np.ones(count)), 10 ** (count * rng.uniform(-8, -3))
    return Instance(
        lambda x: prices @ x,
        np.ones(count),
        (product * prices.prod()) ** (1 / count) / prices,
        lower=0,
        constraints=[NonlinearConstraint(np.prod, product, product)],
    )


def point_on_a_fibre(rng):
    """The point of a circle, some microns across, that is nearest to a given one."""
    radius, angle = 10 ** rng.uniform(-8, -4), rng.uniform(0.1, 1.4)
    best = radius * np.array([np.cos(angle), np.sin(angle)])
    target = best * rng.choice([0.4, 3])
    return Instance(
        lambda x: np.sum((x - target) ** 2),
        np.ones(2),
        best,
        constraints=[NonlinearConstraint(lambda x: x @ x, radius**2, radius**2)],
    )
