"""Models whose values come from another program, with its errors."""

import math

import numpy as np
from scipy.optimize import NonlinearConstraint

from ..instance import Instance, spread
from ..references import levenberg_marquardt

MOST_STEPS = 2000


def _integrate(slope, y, times, tolerance=1e-6):
    """y' = slope(y) by Bogacki and Shampine's adaptive pair. NaN if it is too stiff for that."""
    found, t, step, first = [], 0.0, times[0] / 10, slope(y)
    for _ in range(MOST_STEPS):
        left = times[len(found)] - t
        h = min(step, left)
        second = slope(y + h * first / 2)
        third = slope(y + 3 * h * second / 4)
        new = y + h * (2 * first + 3 * second + 4 * third) / 9
        last = slope(new)
        error = abs(h * (-5 * first + 6 * second + 8 * third - 9 * last) / 72)
        ratio = error / (tolerance * (1 + abs(y)))
        if ratio <= 1:
            t, y, first = t + h, new, last
            if h == left:
                found.append(y)
            if len(found) == len(times):
                return np.array(found)
        step = h * min(5.0, max(0.2, 0.9 / (ratio + 1e-9) ** (1 / 3)))
    return np.full(len(times), math.nan)


def ion_recombination(rng):
    """A fit through an integrator: n' = -a n^2 - b n, for a in m^3/s, b in 1/s and n in 1/m^3."""
    truth, initial = spread(rng, [1.6e-12, 0.4], 2), 1e12
    times = np.linspace(0.25, 3, 12)

    def integrated(x):
        a, b = x.tolist()
        return _integrate(lambda n: -(a * n + b) * n, initial, times.tolist())

    def closed_form(x):
        a, b = x
        exposure = -np.expm1(-b * times) / b if b else times
        return initial * np.exp(-b * times) / (1 + a * initial * exposure)

    measured = closed_form(truth) * rng.normal(1, 0.01, len(times))
    return Instance(
        lambda x: np.sum((integrated(x) / measured - 1) ** 2),
        spread(rng, truth),
        levenberg_marquardt(lambda x: closed_form(x) / measured - 1, truth),
        lower=0.0,
        exact_fun=lambda x: np.sum((closed_form(x) / measured - 1) ** 2),
    )


def _through_text(function):
    """As read from a report with six significant digits."""
    return lambda x: float(f"{function(x):.5e}")


def printed_enclosure(rng):
    """The least heat in watts through a box's walls for its volume, both read back from text."""
    fluxes, needed = spread(rng, [300.0, 300.0, 300.0]), spread(rng, 2e-5, 30)

    def heat(sides):
        return 2 * fluxes @ (np.roll(sides, 1) * np.roll(sides, 2))

    best = fluxes * (needed / fluxes.prod()) ** (1 / 3)  # each pair of walls passes a third
    return Instance(
        _through_text(heat),
        spread(rng, best),
        best,
        lower=1e-4,
        constraints=[NonlinearConstraint(_through_text(np.prod), needed, np.inf)],
        exact_fun=heat,
        exact_constraints=[NonlinearConstraint(np.prod, needed, np.inf)],
    )
