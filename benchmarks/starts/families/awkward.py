"""Models with a fault, a kink or a constraint that breaks the method's assumptions."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import LinearConstraint, NonlinearConstraint, linprog, minimize_scalar

import rfsqp

from ...field.instance import Instance, spread
from ...field.references import bfgs, levenberg_marquardt


def slip_of_a_sign(rng):
    """A blend whose answer is a vertex. One entry of the gradient has the wrong sign."""
    n = rng.integers(3, 13)
    gains, uses = rng.uniform(1, 3, n), rng.uniform(0.2, 1, (2, n))
    limits = uses.sum(axis=1) / 2
    best = linprog(-gains, uses, limits, bounds=(0, 1)).x
    signs = np.where(np.arange(n) == best.argmax(), -1, 1)
    return Instance(
        lambda x: -gains @ x,
        np.full(n, 0.25),
        best,
        lower=0,
        upper=1,
        constraints=[NonlinearConstraint(lambda x: uses @ x, -np.inf, limits, lambda x: uses)],
        keywords={"jac": lambda x: -gains * signs},
        sizes=1,
        culprit="the gradient of fun",
    )


def narrow_resonance(rng):
    """The most gain that stays below 1 in a band of many decades, which has a light mode."""
    corner, top = spread(rng, 5.0), 10 ** rng.uniform(4, 7)
    mode, damping = corner * 10 ** rng.uniform(0.5, 2), 10 ** rng.uniform(-4, -2.5)
    strength = 2 * damping * rng.uniform(1.5, 4)

    def gain(w):
        ringing = strength * mode**2 / (mode**2 - w * w + 2j * damping * mode * w)
        return abs(1 / (1 + 1j * w / corner) + ringing)

    def offset_gain(u):
        return -gain(mode * (1 + damping * u))

    peak = -minimize_scalar(offset_gain, bounds=(-2, 2), options={"xatol": 1e-9}).fun
    band = rfsqp.Interval(rng.choice([0, 1e-2]), top)
    return Instance(
        lambda x: -x[0],
        np.array([0.1]),
        np.array([1 / peak]),
        constraints=[NonlinearConstraint(lambda x: x[0] * peak, -np.inf, 1)],
        keywords={"constraints": rfsqp.MeshConstraint(lambda x, w: x[0] * gain(w) - 1, band)},
    )


def either_or(rng):
    """Of each pair of flows, only one may be open. Any choice of them is a local minimum."""
    pairs = rng.integers(2, 6)
    wanted = rng.uniform(0.3, 2, 2 * pairs)

    def nearest(x):
        is_first = x[:pairs] >= x[pairs:]
        return wanted * np.append(is_first, ~is_first)

    least = rng.choice([-np.inf, 0])  # an inequality, or an equality
    return Instance(
        lambda x: np.sum((x - wanted) ** 2),
        np.ones(2 * pairs),
        nearest(wanted),
        lower=0,
        constraints=[NonlinearConstraint(lambda x: x[:pairs] * x[pairs:], least, 0)],
        sizes=1,
        nearest_minimum=nearest,
    )


def masked_logarithm(rng):
    """NumPy masks the value where the model is undefined, and a first step lands there."""
    edges, floor = rng.uniform(0.5, 3, 2), spread(rng, 1.0)

    def cost(x):
        return np.ma.log(x[0] - edges[0]) ** 2 + floor + (x[1] - edges[1]) ** 2

    return Instance(
        cost,
        np.array([rng.uniform(8, 30), 0]),
        edges + np.array([1, 0]),
        exact_fun=lambda x: np.ma.filled(cost(x), np.nan),
    )


def loose_integrator(rng):
    """Predators and prey, counted with errors of 15%, through SciPy's integrator as it comes."""
    truth, years = spread(rng, [0.55, 0.027, 0.8, 0.025, 33, 4.5], 1.15), np.arange(21)

    def counts(p, **tolerances):
        def rates(_, y):
            return [p[0] * y[0] - p[1] * y[0] * y[1], p[3] * y[0] * y[1] - p[2] * y[1]]

        return solve_ivp(rates, (0, 20), p[4:], t_eval=years, **tolerances).y.ravel()

    tight = {"method": "DOP853", "rtol": 1e-10, "atol": 1e-10}
    seen = counts(truth, **tight) * rng.lognormal(0, 0.15, 2 * len(years))
    return Instance(
        lambda p: np.sum((counts(p) - seen) ** 2),
        spread(rng, truth, 1.08),
        levenberg_marquardt(lambda p: counts(p, **tight) - seen, truth),
        lower=truth / 4,
        upper=truth * 4,
        exact_fun=lambda p: np.sum((counts(p, **tight) - seen) ** 2),
    )


def depot_at_a_customer(rng):
    """One customer outweighs all the others, so the least haulage is at the tip of its cone."""
    count, n = rng.integers(3, 8), rng.integers(2, 4)
    towns, loads = rng.uniform(0, spread(rng, 5.0), (count, n)), rng.uniform(0.5, 1.5, count)
    loads[0] = loads[1:].sum() * rng.uniform(1.05, 2)
    return Instance(lambda x: loads @ np.linalg.norm(x - towns, axis=1), towns.mean(0), towns[0])


def closed_switch(rng):
    """The least power that feeds a load through a line and then a switch of tiny reactance."""
    line, switch = spread(rng, 0.2) + 1j * spread(rng, 0.3, 1.5), 1j * 10 ** rng.uniform(-9, -6)
    load = spread(rng, 0.04, 1.5) + 1j * spread(rng, 0.015)

    def mismatch(x):  # two angles, two voltages, and the source's P and Q
        volts, angles = np.r_[1, x[2:4]], np.r_[0, x[:2]]
        power = np.array([-x[4] - 1j * x[5], 0, load])
        for i, j in (0, 1), (1, 0), (1, 2), (2, 1):
            across = volts[i] ** 2 - volts[i] * volts[j] * np.exp(1j * (angles[i] - angles[j]))
            power[i] += across / np.conj((line, switch)[min(i, j)])
        return np.r_[power.real, power.imag]

    far = 1.0
    for _ in range(100):  # The backward and forward sweep of a radial feeder.
        current = np.conj(load / far)
        far = 1 - (line + switch) * current
    volts = np.array([1 - line * current, far])
    best = np.r_[np.angle(volts), abs(volts), current.real, -current.imag]
    return Instance(
        lambda x: 100 * x[4],
        np.array([0.0, 0, 1, 1, 0, 0]),
        best,
        lower=[-np.inf, -np.inf, 0.9, 0.9, 0, -0.1],
        upper=[np.inf, np.inf, 1.1, 1.1, 0.1, 0.1],
        constraints=[LinearConstraint(np.eye(6), best, best)],  # The rows have this one solution.
        keywords={"constraints": NonlinearConstraint(mismatch, 0, 0)},
        sizes=1,
    )


def summed_intrusions(rng):
    """Points must stay out of a disc, which is posed as one equality on the sum of the depths."""
    count = rng.integers(2, 4)
    angles = rng.uniform(0, np.pi / 2, count)
    rim = np.column_stack((np.cos(angles), np.sin(angles)))
    wanted = (rim * rng.uniform(0.3, 0.8, (count, 1))).ravel()

    def depth(x):
        return np.maximum(0, 1 - np.sum(x.reshape(-1, 2) ** 2, axis=1)).sum()

    return Instance(
        lambda x: np.sum((x - wanted) ** 2),
        np.full(2 * count, 2.0),
        rim.ravel(),
        constraints=[NonlinearConstraint(lambda x: np.hypot(x[::2], x[1::2]), 1, np.inf)],
        keywords={"constraints": NonlinearConstraint(depth, 0, 0)},
    )


def equal_shares_of_risk(rng):
    """Weights that give each asset the same share of the variance, posed with no objective."""
    n = rng.integers(3, 6)
    loadings = rng.normal(size=(n, n + 1)) * spread(rng, np.ones((n, 1)))
    covariance = loadings @ loadings.T

    def gaps(w):
        return np.append(w * (covariance @ w) / (w @ covariance @ w) - 1 / n, w.sum() - 1)

    # The rows are the stationarity of a convex function of the weights.
    logs = bfgs(lambda u: np.exp(u) @ covariance @ np.exp(u) / 2 - u.sum(), np.zeros(n))
    return Instance(
        lambda w: 0.0,
        np.full(n, 1 / n),
        np.exp(logs) / np.exp(logs).sum(),
        lower=0,
        upper=1,
        constraints=[NonlinearConstraint(gaps, 0, 0)],
        unit=1,
    )


def large_but_bounded(rng):
    """A yield in atoms, which starts at 0 and passes 1e20."""
    atoms, peak = 10 ** rng.uniform(20, 30), rng.uniform(0.5, 3)
    return Instance(
        lambda x: -atoms * x[0] * np.exp(-x[0] / peak),
        np.zeros(1),
        np.array([peak]),
        lower=0,
        upper=rng.choice([10, np.inf]),
    )
