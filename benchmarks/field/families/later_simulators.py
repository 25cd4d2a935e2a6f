"""Fits through another program, written without sight of the solver."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import wrightomega

from ..instance import Instance, spread
from ..references import levenberg_marquardt


def enzyme_progress(rng):
    """A fit through SciPy's integrator: s' = -v s / (k + s), for v in mol/(m^3 s), k and s(0)."""
    initial = spread(rng, 2e-5)
    truth = initial * np.r_[spread(rng, 1e-4), spread(rng, 0.5, 2), 1]
    times = np.linspace(0, (initial + 3 * truth[1]) / truth[0], 25)

    def integrated(x):
        rate, half, start = x
        run = solve_ivp(
            lambda _, s: -rate * s / (half + abs(s)),
            times[[0, -1]],
            [start],
            t_eval=times,
            method="LSODA",
            rtol=1e-6,
            atol=1e-12,
        )
        return run.y[0] if run.success else np.full(len(times), np.nan)

    def closed_form(x):
        rate, half, start = x
        return half * wrightomega(np.log(start / half) + (start - rate * times) / half)

    measured = closed_form(truth) + rng.normal(0, 0.01 * initial, len(times))
    return Instance(
        lambda x: np.sum((integrated(x) - measured) ** 2),
        np.r_[spread(rng, truth[:2]), measured[0]],
        levenberg_marquardt(lambda x: closed_form(x) - measured, truth),
        lower=[0, 1e-8, 0],
        exact_fun=lambda x: np.sum((closed_form(x) - measured) ** 2),
    )


def printed_impedance(rng):
    """A capacitor's farads, henries and ohms, from a sweep that is printed with six digits."""
    farads, henries = spread(rng, [1e-11, 2e-9])
    truth = np.array([farads, henries, np.sqrt(henries / farads) * spread(rng, 0.7, 2)])
    radians = np.geomspace(0.03, 10, 30) / np.sqrt(henries * farads)

    def ohms(x):
        """The resistance and the reactance at each frequency."""
        return np.r_[np.full(len(radians), x[2]), radians * x[1] - 1 / (radians * x[0])]

    def printed(x):
        return np.array([float(f"{value:.5e}") for value in ohms(x)])

    errors = 0.01 * np.tile(np.hypot(*ohms(truth).reshape(2, -1)), 2)
    measured = rng.normal(ohms(truth), errors)
    return Instance(
        lambda x: np.sum(((printed(x) - measured) / errors) ** 2),
        spread(rng, truth) * [1, 0, 0],
        levenberg_marquardt(lambda x: (ohms(x) - measured) / errors, truth),
        lower=[1e-14, 0, 0],
        exact_fun=lambda x: np.sum(((ohms(x) - measured) / errors) ** 2),
    )
