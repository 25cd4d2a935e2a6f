"""Hard cases with noise, kinks and walls."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint
from variations import (
    assert_classic_least,
    assert_least,
    assert_success,
    every_classic_call,
    every_method,
    every_seed,
    varied,
)

from benchmarks.field.references import least_maximum
from examples.problems.case import Case, Functions
from rfsqp import Inform, minimax, minimize

# Each blurs a value to steps of about 1e-4. An answer may be three such steps above the least.
BLURS = {"rounded": lambda value: np.round(value, 4), "offset": lambda value: 1e12 + value}
THREE_STEPS = 3 * np.spacing(1e12)


@every_method
@every_seed
@pytest.mark.parametrize("blur", BLURS)
def test_differences_that_come_out_zero(method, seed, blur):
    (centre,) = varied(seed, 3)
    result = minimize(lambda x: BLURS[blur]((x[0] - centre) ** 2), [0], method=method)
    assert (result.x[0] - centre) ** 2 <= THREE_STEPS, result.message
    assert_success(result)


def noisy_bowl(a=2.0, b=1.0, noise=1e-6):
    return lambda x: (
        (x[0] - a) ** 2 + (x[1] - b) ** 2 + 1 + noise * np.sin(1e9 * (x[0] + 1.7 * x[1]))
    )


@every_method
@every_seed
@pytest.mark.parametrize("options", [{}, {"eps": 1e-3, "ftol": 1e-5}], ids=["default", "slsqp"])
def test_noise(method, seed, options):
    start = np.random.default_rng(seed).uniform(-5, 5, 2)
    fun = noisy_bowl(*varied(seed, 2, 1, 1e-6))
    assert_least(minimize(fun, start, method=method, options=options), 1, 1e-4)


@every_method
@every_seed
def test_a_kink_at_the_answer(method, seed):
    a, b, radius = varied(seed, 2, 0.5, 1, factor=1.15)  # a - radius > b: the corner is nearest
    result = minimize(
        lambda x: (x[0] - a) ** 2 + (x[1] - b) ** 2,
        [0, 0],
        method=method,
        constraints=NonlinearConstraint(lambda x: np.abs(x).sum(), -np.inf, radius),
    )
    assert_least(result, (a - radius) ** 2 + b**2)
    assert np.abs(result.x).sum() <= radius + 1e-7


@every_method
@every_seed
@pytest.mark.parametrize("penalty", [1e10, 1e300])
def test_a_penalty_wall(method, seed, penalty):
    centre, wall = varied(seed, 2, 1, factor=1.3)
    result = minimize(
        lambda x: (x[0] - centre) ** 2 if x[0] <= wall else penalty, [0], method=method
    )
    assert result.status != Inform.UNBOUNDED
    assert wall - 1e-5 <= result.x[0] <= wall, result.message
    if result.success:
        assert_success(result)


@every_method
@every_seed
def test_a_steep_row_takes_over(method, seed):
    level, slope = varied(seed, 1, 1e6)
    result = minimax(
        lambda x: [x[0] - level, x[0] + slope * x[1]], [0, 0], absolute=True, method=method
    )
    assert_least(result, 0)


@every_method
@every_seed
def test_the_far_end_of_a_mesh_takes_over(method, seed):
    length, decay = varied(seed, 1000, 1000)
    mesh = np.linspace(0, length, 101)

    def error(x, w):
        return np.polyval(x, w) - np.exp(-w / decay)

    least = np.abs(error(least_maximum(np.vander(mesh, 3), np.exp(-mesh / decay)), mesh)).max()
    result = minimax(error, np.zeros(3), mesh=mesh, absolute=True, method=method)
    assert_least(result, least, 1e-4 * least)


ROUNDED = Case("rounded", [0], 0, [Functions(lambda x: np.round((x[0] - 3) ** 2, 4))])
NOISY = Case("noisy", [-1, 3], 1, [Functions(noisy_bowl())])
KINKED = Case(
    "kinked",
    [0, 0],
    1.25,
    [Functions(lambda x: (x[0] - 2) ** 2 + (x[1] - 0.5) ** 2)],
    [Functions(lambda x: np.abs(x).sum() - 1)],
)


@every_classic_call
@pytest.mark.parametrize(
    ("case", "tolerance"),
    [(ROUNDED, THREE_STEPS), (NOISY, 1e-4), (KINKED, 1e-6)],
    ids=["rounded", "noisy", "kinked"],
)
def test_the_classic_calls(case, tolerance, call):
    assert_classic_least(case, call, tolerance)


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: abs(x[0] - 1) + x[1] ** 2 + (x[2] - 2) ** 2,
        lambda x: np.abs(x - [1, 0, 2]).sum(),
        lambda x: np.abs(x - [1, 0, 2]).max(),
        lambda x: np.sum(np.abs(x - [1, 0, 2]) ** 1.5),
    ],
    ids=["one kink", "sum", "largest", "no curvature"],
)
def test_a_least_value_of_zero_at_a_kink_with_a_variable_at_zero(fun):
    for x0 in 4 * np.random.default_rng(0).normal(size=(4, 3)):
        result = minimize(fun, x0)
        assert result.success and "plateau" not in result.message
        assert result.x == pytest.approx([1, 0, 2], abs=1e-4)
