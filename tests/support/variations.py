"""Runs a hard case with its stated numbers, which are seed 0, and with others near them."""

import numpy as np
import pytest
from helpers import ALL_METHODS

LARGEST_KKT = 1e-3

every_method = pytest.mark.parametrize("method", ALL_METHODS)
every_seed = pytest.mark.parametrize("seed", [0, 1, 2, 3])
# For the cases that take long.
slow_seeds = pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2))]
)
every_classic_call = pytest.mark.parametrize("call", ["solve", "solve_with_cfsqp"])


def varied(seed, *stated, factor=2.0):
    """The stated numbers, each changed by up to `factor` either way unless the seed is 0."""
    powers = np.random.default_rng(seed).uniform(-1, 1, len(stated))
    return np.array(stated, float) * factor ** (powers if seed else 0)


def quiet(function):
    """The model's own overflows are no fault of the solver's."""

    def silenced(*arguments):
        with np.errstate(all="ignore"):
            return function(*arguments)

    return silenced


def assert_success(result):
    assert result.success, result.message
    assert result.kkt <= LARGEST_KKT


def assert_least(result, optimum, tolerance=1e-6):
    assert result.fun == pytest.approx(optimum, rel=0, abs=tolerance), result.message
    assert_success(result)


def assert_classic_least(case, call, tolerance=1e-6):
    """Through `rfsqp()` or `cfsqp()`, by differences."""
    result = getattr(case, call)(differences=True)
    assert result.value == pytest.approx(case.optimum, rel=0, abs=tolerance), result.message
    assert result.inform == 0, result.message
    assert result.kkt <= LARGEST_KKT
