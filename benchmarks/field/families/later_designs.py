"""Designs with limits, written without sight of the solver.

Each is convex, in its variables or their logarithms.
"""

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint, linprog

from ..instance import Instance, spread
from .sizing import STEEL_DENSITY

STEEL_SHEAR_MODULUS = 7.9e10


def coil_spring(rng):
    """The least mass for a stiffness in N/m, an equality: wire and coil in metres, and turns."""
    thickness, index, count, strength = spread(rng, [8e-4, 8.0, 10.0, 6e8], 2)
    best = np.array([thickness, index * thickness, count])

    def mass(x):
        wire, coil, turns = x
        return STEEL_DENSITY * np.pi**2 / 4 * wire**2 * coil * turns

    def stiffness(x):
        wire, coil, turns = x
        return STEEL_SHEAR_MODULUS * wire**4 / (8 * coil**3 * turns)

    def pascals_per_newton(x):
        wire, coil, _ = x
        return (1 + wire / (2 * coil)) * 8 * coil / (np.pi * wire**3)

    # At the stiffness and the stress allowed, the mass falls as coil / wire grows. So the best
    # spring fills its bore, and the load and the bore are those that this one answers.
    load, bore = strength / pascals_per_newton(best), best[:2].sum()
    return Instance(
        mass,
        spread(rng, best, 2),
        best,
        lower=[5e-5, 5e-4, 2],
        constraints=[
            NonlinearConstraint(stiffness, stiffness(best), stiffness(best)),
            NonlinearConstraint(lambda x: load * pascals_per_newton(x), -np.inf, strength),
            LinearConstraint([[1, 1, 0]], -np.inf, bore),
        ],
    )


def buck_converter(rng):
    """The least loss in watts for a ripple in volts: henries, farads, hertz, and gate farads."""
    best = spread(rng, [2e-6, 1e-5, 2e6, 2e-10])
    powers = np.array(
        [
            [1, 0, 0, 0],  # the winding
            [0, 1, 0, 0],  # the capacitor's leak
            [0, 0, 1, 0],  # switching
            [0, 0, 0, -1],  # the channel
            [0, 0, 1, 1],  # driving the gate
            [-2, 0, -2, 0],  # the ripple current
        ]
    )

    # The watts of each loss at the minimum, such that stationarity holds in the logarithms.
    leak, current = spread(rng, [2e-3, 2e-2])
    winding = leak + 2 * current
    switching = spread(rng, 0.3) * (leak + current)
    gate = 2 * leak + 2 * current - switching
    losses = np.array([winding, leak, switching, gate, gate, current])
    coefficients = losses / np.prod(best**powers, axis=1)

    def ripple(x):
        henries, farads, hertz, _ = x
        return 12 * 0.25 / (8 * henries * farads * hertz**2)

    return Instance(
        lambda x: coefficients @ np.prod(x**powers, axis=1),
        spread(rng, best, 5),
        best,
        lower=[1e-8, 1e-8, 1e4, 1e-12],
        upper=[1e-3, 1e-2, 1e8, 1e-7],
        constraints=[NonlinearConstraint(ripple, -np.inf, ripple(best))],
    )


def station_keeping(rng):
    """A sum of `abs`: the least impulse from thrusts in newtons that moves a craft and stops it."""
    n = rng.integers(8, 15)
    kilograms, seconds, strongest = spread(rng, [400.0, 600.0, 3e-5])
    coasting = n - 0.5 - np.arange(n)
    relative = np.vstack((coasting, np.ones(n)))  # the final position and velocity
    needed = relative @ (rng.uniform(0.2, 0.7) * np.sign(coasting - n / 2 + rng.uniform(-2, 2)))
    units = np.array([seconds**2, seconds]) / kilograms

    lp = linprog(np.ones(2 * n), A_eq=np.c_[relative, -relative], b_eq=needed, bounds=(0, 1))
    assert lp.success, lp.message
    target = units * strongest * needed
    return Instance(
        lambda newtons: seconds * np.abs(newtons).sum(),
        np.zeros(n),
        strongest * (lp.x[:n] - lp.x[n:]),
        lower=-strongest,
        upper=strongest,
        constraints=[LinearConstraint(units[:, None] * relative, target, target)],
        sizes=strongest,
    )
