"""Families that were written after the solver, which was not tuned on them."""

import numpy as np
from scipy.optimize import NonlinearConstraint, brentq

from ...field.instance import Instance, spread
from ...field.references import fit


def charging_capacitor(rng):
    """A charge of picocoulombs that rises in microseconds, over a leak, from ones."""
    charge, seconds = 10 ** rng.uniform([-13, -8], [-8, -4])
    truth = np.array([charge, seconds, spread(rng, 0.1) * charge / seconds])
    t = np.linspace(0, 6 * seconds, 40)
    return fit(rng, lambda x: x[2] * t - x[0] * np.expm1(-t / x[1]), truth, lower=[0, 1e-15, 0])


def two_acids(rng):
    """A titration curve with two steps, whose heights and midpoints start alike."""
    truth = np.r_[rng.uniform(0.5, 2, 2), rng.uniform([3, 8], [6, 11])]
    ph = np.linspace(1, 13, 50)[:, None]
    return fit(
        rng,
        lambda x: 1 / (1 + 10 ** (x[2:] - ph)) @ x[:2],
        truth,
        x0=[1, 1, 7, 7],
        lower=0,
        upper=[np.inf, np.inf, 14, 14],
    )


def hanging_chain(rng):
    """Links of micrometres or of metres, which start on the straight line between the hooks."""
    links, length = 2 * rng.integers(2, 7), 10 ** rng.uniform(-6, 1)
    span = rng.uniform(0.4, 0.9) * links * length

    def squared_gaps(x):
        joints = np.r_[[[0, 0]], x.reshape(-1, 2), [[span, 0]]]
        return (np.diff(joints, axis=0) ** 2).sum(axis=1) - length**2

    def steps(pull):  # A link's slope is the weight that it carries over the horizontal pull.
        angles = np.arctan((np.arange(links) - (links - 1) / 2) / pull)
        return length * np.c_[np.cos(angles), np.sin(angles)]

    pull = brentq(lambda pull: steps(pull)[:, 0].sum() / span - 1, 1e-3, 1e3, xtol=1e-14)
    return Instance(
        lambda x: x[1::2].sum(),
        np.linspace([0, 0], [span, 0], links + 1)[1:-1].ravel(),
        steps(pull).cumsum(axis=0)[:-1].ravel(),
        constraints=[NonlinearConstraint(squared_gaps, 0, 0)],
    )
