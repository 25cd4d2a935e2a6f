"""An objective that starts at its least value of 0 says nothing of the first H."""

import numpy as np
import pytest
import scipy.optimize as so
from helpers import equal

import rfsqp


def linear_rows_in_a_dict():
    arms = np.array([[30, 20, -40, 0, 1e4, 0], [0, 15, -10, 25, 0, 1e4]]) * [[10], [200]]
    torques = arms[:, :4] @ [0.3, 0.2, 0.1, 0.2]
    return {
        "fun": lambda a: a @ a,
        "x0": np.zeros(6),
        "bounds": [(0, 1)] * 4 + [(None, None)] * 2,
        "constraints": equal(lambda a: arms @ a - torques),
    }


def oscillator_at_its_limits():
    def gap(state, rate):
        return np.diff(state, axis=0) - 0.05 * (rate[1:] + rate[:-1])

    def defects(z):
        p, q, u = np.split(z, 3)
        return np.r_[p[:1] - 1.15, q[:1], gap(p, q), gap(q, (1 - p * p) * q - p + u)]

    return {
        "fun": lambda z: 0.1 * z @ z,
        "jac": lambda z: 0.2 * z,
        "x0": np.zeros(135),
        "bounds": [(None, None)] * 45 + [(-0.4, None)] * 45 + [(-1, 1)] * 45,
        "constraints": equal(
            defects, jac=lambda z: defects(z[:, None] + 1e-30j * np.eye(135)).imag * 1e30
        ),
    }


@pytest.mark.parametrize("make", [linear_rows_in_a_dict, oscillator_at_its_limits])
def test_an_effort_from_zero_takes_few_calls(make):
    ours, theirs = rfsqp.minimize(**make()), so.minimize(**make(), method="SLSQP")
    assert ours.success and ours.fun == pytest.approx(theirs.fun, rel=1e-6)
    assert max(ours.nfev, ours.ncev) <= 3 * theirs.nfev
