"""The start has a symmetry that every step keeps, and the minimum has not."""

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.special import expit, logsumexp

from ...field.instance import Instance, spread
from ...field.references import bfgs, fit


def twin_peaks(rng):
    """Two Gaussian lines of a spectrum, started alike."""
    t = np.linspace(-5, 5, 80)
    truth = np.r_[rng.uniform(1, 2, 2), rng.uniform(1.2, 2.2, 2) * [-1, 1], rng.uniform(0.6, 1, 2)]

    def lines(x):
        return np.exp(-0.5 * ((t[:, None] - x[2:4]) / x[4:]) ** 2) @ x[:2]

    return fit(rng, lines, truth, [1, 1, 0, 0, 1, 1], lower=[0, 0, -np.inf, -np.inf, 0.05, 0.05])


def twin_decays(rng):
    """A fast and a slow decay, started alike."""
    t = np.linspace(0, 8, 60)
    truth = spread(rng, [2, 2, 3, 0.3], 1.5)
    return fit(rng, lambda x: np.exp(-np.outer(t, x[2:])) @ x[:2], truth, lower=0)


def path_over_a_hill(rng):
    """Waypoints on the straight line through a hill: along an axis, a diagonal or neither."""
    count, height, width = rng.integers(6, 20), rng.uniform(2, 5), rng.uniform(0.4, 0.9)
    heading = np.array([[1, 0], [1, 1], [2, 1]])[rng.integers(3)]
    heading = heading / np.linalg.norm(heading)
    ends = np.outer([-3, 3], heading)

    def cost(x):
        path = np.vstack((ends[0], x.reshape(-1, 2), ends[1]))
        exposure = np.exp(-np.sum(path**2, axis=1) / width).sum()
        return np.sum(np.diff(path, axis=0) ** 2) + height * exposure

    line = np.linspace(*ends, count + 2)[1:-1]
    bow = np.outer(np.sin(np.linspace(0, np.pi, count + 2))[1:-1], heading[::-1] * [-1, 1])
    return Instance(cost, line.ravel(), bfgs(cost, (line + bow).ravel()), sizes=1)


def masts_in_a_field(rng):
    """Two to four points as far apart as a square allows, all started at its centre."""
    count, side = rng.integers(2, 5), spread(rng, 3.0)
    i, j = np.triu_indices(count, 1)

    def gaps(x):
        points = x[:-1].reshape(-1, 2)
        return np.sum((points[i] - points[j]) ** 2, axis=1) - x[-1]

    inset = 2 - np.sqrt(3)
    corners = {2: [0, 0, 1, 1], 3: [0, 0, 1, inset, inset, 1], 4: [0, 0, 0, 1, 1, 0, 1, 1]}[count]
    best = np.append(side * np.array(corners), 0.0)
    best[-1] = gaps(best).min()
    return Instance(
        lambda x: -x[-1],
        np.append(np.full(2 * count, side / 2), 0),
        best,
        lower=0,
        upper=np.append(np.full(2 * count, side), np.inf),
        constraints=[NonlinearConstraint(gaps, 0, np.inf)],
        sizes=side,
    )


def equal_mixture(rng):
    """The likelihood of two normal populations, from equal shares, means and deviations."""
    share, means = rng.uniform(0.3, 0.7), rng.uniform(1.5, 2.5, 2) * [-1, 1]
    data = rng.normal(np.where(rng.random(200) < share, *means), rng.uniform(0.6, 1))

    def surprise(x):
        logs = -0.5 * ((data[:, None] - x[2:4]) / x[4]) ** 2 - np.log(x[4])
        return -logsumexp(logs, b=x[:2], axis=1).sum()

    def unpacked(u):
        return np.r_[expit(u[0]), expit(-u[0]), u[1:3], np.exp(u[3])]

    best = bfgs(lambda u: surprise(unpacked(u)) / len(data), np.r_[0, means, 0])
    return Instance(
        surprise,
        np.array([0.5, 0.5, data.mean(), data.mean(), data.std()]),
        unpacked(best),
        lower=[0, 0, -np.inf, -np.inf, 0.1],
        constraints=[LinearConstraint([[1, 1, 0, 0, 0]], 1, 1)],
        unit=len(data),
    )


def two_factors(rng):
    """The nearest matrix of rank two, with gradients, from factors of ones."""
    rows, columns = rng.integers(4, 9, 2)
    table = rng.uniform(0, 3, (rows, columns))

    def factors(x):
        return x[: 2 * rows].reshape(rows, 2), x[2 * rows :].reshape(2, columns)

    def gradient(x):
        left, right = factors(x)
        error = 2 * (left @ right - table)
        return np.append(error @ right.T, left.T @ error)

    left, values, right = np.linalg.svd(table)
    return Instance(
        lambda x: np.sum((np.matmul(*factors(x)) - table) ** 2),
        np.ones(2 * (rows + columns)),
        np.append(left[:, :2] * values[:2], right[:2]),
        keywords={"jac": gradient},
        sizes=1,
    )


def straight_strut(rng):
    """The angles of a chain of links and springs, pressed just past its buckling load."""
    count = rng.integers(9, 30)
    load = rng.uniform(1.2, 2.5) * (2 * np.sin(np.pi / (4 * count + 2))) ** 2

    def energy(angles):
        return np.sum(np.diff(angles, prepend=0) ** 2) / 2 + load * np.cos(angles).sum()

    return Instance(energy, np.zeros(count), bfgs(energy, np.linspace(0.1, 1, count)), sizes=1)
