"""Designs with limits. Each is convex, in its variables or their logarithms."""

import numpy as np
from scipy.optimize import NonlinearConstraint

from ..instance import Instance, spread

STEEL_DENSITY, STEEL_MODULUS, STEEL_STRENGTH = 7850.0, 2.1e11, 2.5e8


def truss_areas(rng):
    """The least mass of a statically determinate truss, with limits in pascals and metres."""
    n = rng.integers(5, 11)
    lengths, forces = spread(rng, np.full(n, 2.0), 2), spread(rng, np.full(n, 4e4))
    flexibilities = forces * spread(rng, np.ones(n)) * lengths / STEEL_MODULUS  # by virtual work

    def deflection(areas):
        return np.sum(flexibilities / areas)

    # Stationarity gives the areas for any multiplier of the deflection, and they give its limit.
    fully_stressed, shape = forces / STEEL_STRENGTH, np.sqrt(flexibilities / lengths)
    best = np.maximum(fully_stressed, shape * np.quantile(fully_stressed / shape, 0.7))
    return Instance(
        lambda areas: STEEL_DENSITY * lengths @ areas,
        np.full(n, spread(rng, best.mean())),
        best,
        lower=1e-6,
        constraints=[
            NonlinearConstraint(lambda areas: forces / areas, -np.inf, STEEL_STRENGTH),
            NonlinearConstraint(deflection, -np.inf, deflection(best)),
        ],
    )


def buffer_chain(rng):
    """The least delay in seconds of a chain of drivers, sized in farads, on a budget in watts."""
    n = rng.integers(3, 7)
    source, intrinsic, hertz, price = spread(rng, [3e-13, 1e-11, 1e8, 0.2])

    # With a multiplier on the total, stationarity gives each stage from the two before it. The
    # load and the budget are those that this chain answers.
    chain = [source, source * rng.uniform(2, 3)]
    multiplier = price / (source * 3.0**n)
    for _ in range(n):
        chain.append(chain[-1] ** 2 * (1 / chain[-2] + multiplier))
    best, load = np.array(chain[1:-1]), chain[-1]

    def delay(farads):
        stages = np.r_[source, farads, load]
        return intrinsic * np.sum(1 + stages[1:] / stages[:-1])

    def power(farads):
        return hertz * 1.8**2 * farads.sum()

    return Instance(
        delay,
        spread(rng, best),
        best,
        lower=1e-14,
        constraints=[NonlinearConstraint(power, -np.inf, power(best))],
    )
