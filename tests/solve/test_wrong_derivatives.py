"""A given derivative that is wrong is named, and causes no false success."""

import numpy as np
import pytest
from helpers import METHODS, above, equal

import rfsqp


def hs71_with_a_wrong_derivative():
    def wrong(x):
        return [x[3] * (2 * x[0] + x[1] + x[2]), x[0] * x[3], -x[0] * x[3] - 1, x[0] * x[:3].sum()]

    return {
        "fun": lambda x: x[0] * x[3] * x[:3].sum() + x[2],
        "jac": wrong,
        "x0": [1, 5, 5, 1],
        "bounds": [(1, 5)] * 4,
        "constraints": [
            above(lambda x: np.prod(x) - 25, jac=lambda x: np.prod(x) / x),
            equal(lambda x: x @ x - 40, jac=lambda x: 2 * x),
        ],
    }


@pytest.mark.parametrize("method", METHODS)
def test_one_wrong_derivative_is_named(method):
    result = rfsqp.minimize(**hs71_with_a_wrong_derivative(), method=method)
    assert result.wrong_gradients == ["fun"]
    assert result.success == (result.fun == pytest.approx(17.0140173))
    assert result.success or method != "rfsqp"


@pytest.mark.parametrize("unit", [1e-6, 1, 1e4])
def test_a_wrong_sign_is_named_in_any_units(unit):
    result = rfsqp.minimize(
        lambda x: -x[0] - x[1] / unit,
        [0.2, 0.2 * unit],
        jac=lambda x: [-1, 1 / unit],
        bounds=[(0, 1), (0, unit)],
    )
    assert result.wrong_gradients == ["fun"]
    assert result.success == (result.fun == pytest.approx(-2))
