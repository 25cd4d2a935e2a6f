"""Models that the solver was not developed on. The report also sums them up apart.

Those that unfold in time are in `held_out_schedules.py`.
"""

import numpy as np

from examples.problems.case import Array

from ..instance import Instance, equality, inequality
from ..markets import FULLY_INVESTED, market


def sharpe(rng: np.random.Generator, size: int) -> Instance:
    """The long-only portfolio with the most excess return for its volatility."""
    returns, covariance = market(rng, size)
    riskless = rng.uniform(0.01, 0.03)

    def gradient(w: Array) -> Array:
        variance = w @ covariance @ w
        return ((returns @ w - riskless) * (covariance @ w) / variance - returns) / variance**0.5

    return Instance(
        lambda w: -(returns @ w - riskless) / np.sqrt(w @ covariance @ w),
        gradient,
        np.full(size, 1 / size),
        [(0, 1)] * size,
        [FULLY_INVESTED],
    )


def lasso(rng: np.random.Generator, size: int) -> Instance:
    """Least squares with a bound on the 1-norm, split into positive and negative parts."""
    count, samples = size // 2, 2 * size
    correlation = 0.6 ** np.abs(np.arange(count) - np.arange(count)[:, None])
    features = rng.normal(size=(samples, count)) @ np.linalg.cholesky(correlation).T
    truth = rng.normal(size=count) * (rng.permutation(count) < max(count // 4, 2))
    targets = features @ truth + rng.normal(0, 0.5, samples)
    both, budget = np.hstack((features, -features)), rng.uniform(0.6, 0.9) * np.abs(truth).sum()
    return Instance(
        lambda z: np.mean((both @ z - targets) ** 2),
        lambda z: 2 * (both @ z - targets) @ both / samples,
        np.zeros(2 * count),
        [(0, None)] * (2 * count),
        [inequality(lambda z: budget - z.sum(), lambda z: -np.ones_like(z))],
    )


def balancing(rng: np.random.Generator, size: int) -> Instance:
    """The table with new row and column totals that is nearest an old one in cross-entropy.

    The last column's total follows from the others, so it is left out.
    """
    rows = round(np.sqrt(size))
    columns = round(size / rows)
    old = rng.lognormal(0, 0.8, rows * columns)
    growth = np.outer(rng.lognormal(0.1, 0.3, rows), rng.lognormal(0, 0.3, columns)).ravel()
    new = old * growth * rng.lognormal(0, 0.2, len(old))
    by_row, by_column = np.repeat(np.eye(rows), columns, 1), np.tile(np.eye(columns), rows)[:-1]
    row_totals, column_totals = by_row @ new, by_column @ new
    return Instance(
        lambda x: np.sum(x * np.log(x / old) - x + old),
        lambda x: np.log(x / old),
        np.ones(len(old)),
        [(1e-6, None)] * len(old),
        [
            equality(lambda x: by_row @ x - row_totals, lambda x: by_row),
            equality(lambda x: by_column @ x - column_totals, lambda x: by_column),
        ],
    )


def deblurring(rng: np.random.Generator, size: int) -> Instance:
    """The signal of least smoothed total variation that, blurred, fits the data to their noise."""
    places = np.arange(size)
    blur = np.exp(-0.5 * ((places - places[:, None]) / (0.5 + size / 100)) ** 2)
    blur /= blur.sum(axis=1, keepdims=True)
    edges = size * (np.arange(1, 5) + rng.uniform(-0.4, 0.4, 4)) / 5
    levels = np.array([0, 1, 0.3, 1.5, 0]) * rng.uniform(0.5, 1.5, 5)
    noise = rng.normal(0, 0.1, size)
    data, allowed = blur @ levels[np.searchsorted(edges, places)] + noise, noise @ noise

    def gradient(x: Array) -> Array:
        return -np.diff(np.diff(x) / np.hypot(np.diff(x), 0.1), prepend=0, append=0)

    fits = inequality(
        lambda x: allowed - np.sum((blur @ x - data) ** 2), lambda x: -2 * (blur @ x - data) @ blur
    )
    return Instance(
        lambda x: np.hypot(np.diff(x), 0.1).sum(),
        gradient,
        np.zeros(size),
        [(0, None)] * size,
        [fits],
    )


def beam(rng: np.random.Generator, size: int) -> Instance:
    """The widths and heights, in cm, of the stepped steel cantilever of least volume, in litres.

    Stresses, slenderness and the tip's deflection are limited. It is a geometric program.
    """
    count = size // 2
    length, force = rng.uniform(400, 600), rng.uniform(4e4, 6e4)  # cm and N
    strength, modulus, sag = 1.4e4, 2e7, length / rng.uniform(150, 250)
    arms, litres = np.linspace(length, 0, count + 1), length / count / 1000
    moduli = 6 * force * arms[:-1] / strength  # the least width times height squared
    shares = -4 * force * np.diff(arms**3) / (modulus * sag)
    slenderness = np.hstack((20 * np.eye(count), -np.eye(count)))

    def stresses(x: Array) -> Array:
        return moduli / (x[:count] * x[count:] ** 2)

    def deflections(x: Array) -> Array:
        return shares / (x[:count] * x[count:] ** 3)

    strong = inequality(
        lambda x: 1 - stresses(x), lambda x: np.kron([1, 2], np.diag(stresses(x))) / x
    )
    stiff = inequality(
        lambda x: 1 - deflections(x).sum(), lambda x: np.kron([1, 3], deflections(x)) / x
    )
    stable = inequality(lambda x: slenderness @ x, lambda x: slenderness)
    return Instance(
        lambda x: litres * x[:count] @ x[count:],
        lambda x: litres * np.roll(x, count),
        np.repeat([5.0, 40.0], count),
        [(1, 10)] * count + [(5, 100)] * count,
        [strong, stiff, stable],
    )


def flyby(rng: np.random.Generator, size: int) -> Instance:
    """The shortest round trip that comes within range of each beacon in turn, from the beacons.

    It is convex, and since the ranges do not overlap, no leg of a feasible trip vanishes.
    """
    count = size // 2
    angles = 2 * np.pi * np.arange(count) / count
    distances = count / 2 + rng.uniform(0, 4, count)
    beacons = distances[:, None] * np.column_stack((np.cos(angles), np.sin(angles)))
    ranges, owners = rng.uniform(0.4, 1.2, count), np.repeat(np.eye(count), 2, axis=1)

    def legs(x: Array) -> Array:
        return (np.roll(x, -2) - x).reshape(count, 2)

    def gradient(x: Array) -> Array:
        directions = (legs(x) / np.hypot(*legs(x).T)[:, None]).ravel()
        return np.roll(directions, 2) - directions

    in_range = inequality(
        lambda x: ranges**2 - np.sum((x.reshape(count, 2) - beacons) ** 2, axis=1),
        lambda x: -2 * owners * (x - beacons.ravel()),
    )
    return Instance(
        lambda x: np.hypot(*legs(x).T).sum(), gradient, beacons.flatten(), constraints=[in_range]
    )
