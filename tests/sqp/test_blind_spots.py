"""Points at which the derivatives look like those of a minimum, and are not."""

import zlib

import numpy as np
import pytest
from helpers import METHODS
from scipy.optimize import rosen

from rfsqp import Inform, minimax, minimize


def two_scales(x, large, small):
    return (x[0] / large - 2) ** 2 + (x[1] / small - 1) ** 2


def noise(x):
    return zlib.crc32(x.tobytes()) / 2**31 - 1


# The objective, the start, the least value and how near to come.
CASES = {
    "noise": (lambda x: two_scales(x, 1e5, 1e-5) + 1e-6 * noise(x), [0, 0], 0, 1e-3),
    "offset": (lambda x: 1e9 + two_scales(x, 1e6, 1e-6), [0, 0], 1e9, 1e-2),
    "six digits": (lambda x: float(f"{1 + two_scales(x, 1e6, 1):.5e}"), [0, 0], 1, 1e-3),
    "from one": (lambda x: two_scales(x, 1e9, 1e-9), [1, 1], 0, 1e-8),
    "far origin": (lambda x: rosen(x - 1e6), [1e6 - 1.2, 1e6 + 1], 0, 1e-8),
    "ridge": (lambda x: x[0] ** 2 + (x[1] ** 2 - 1) ** 2, [1, 0], 0, 1e-8),
}


@pytest.mark.parametrize("method", ["rfsqp", "pdsqp"])
@pytest.mark.parametrize("name", CASES)
def test_a_variable_that_seems_not_to_matter(name, method):
    fun, x0, least, accuracy = CASES[name]
    result = minimize(fun, x0, method=method)
    assert result.success and abs(result.fun - least) <= accuracy


@pytest.mark.filterwarnings("ignore:overflow encountered in cosh")
@pytest.mark.parametrize("method", METHODS)
def test_a_steep_start_does_not_make_any_value_zero(method):
    result = minimize(
        lambda x: np.cosh(x[0] + x[1]) + (x[0] - x[1] - 10) ** 2 / 100,
        [30, 30],
        jac=lambda x: np.sinh(x[0] + x[1]) + np.array([1, -1]) * (x[0] - x[1] - 10) / 50,
        method=method,
    )
    assert result.success and result.fun == pytest.approx(1)


@pytest.mark.parametrize("method", METHODS)
def test_values_that_fall_only_together(method):
    result = minimize(lambda x: max(1 - x), [0, 0, 0], bounds=[(0, 1)] * 3, method=method)
    assert result.success and result.fun == pytest.approx(0, abs=1e-8)


def test_a_slight_slope_that_no_curvature_stops():
    times = 1.7e9 + np.arange(60.0)
    result = minimax(lambda x: x[0] + x[1] * times - (times - 1.7e9) / 10, [0, 0], absolute=True)
    assert result.success and result.fun < 1e-6


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("wall", [np.nan, 1e10])
def test_a_slanting_wall_is_not_taken_for_curvature(wall, method):
    result = minimize(
        lambda x: (x - 2) @ (x - 2) if x.sum() <= 2 else wall, [-1, 0.5], method=method
    )
    assert result.status == Inform.SEARCH_FAILED and "not smooth" in result.message
    assert result.x.sum() == pytest.approx(2) and 2 < result.fun < 2.3


def test_nor_is_a_jump():
    result = minimize(lambda x: (x - 2) @ (x - 2) + 10 * (x.sum() > 2), [-1, 0.5])
    assert result.status == Inform.SEARCH_FAILED and "jumps by 10" in result.message
    assert result.x.sum() == pytest.approx(2) and 2 < result.fun < 2.3
