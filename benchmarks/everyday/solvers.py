"""Gives an instance to one solver, and counts what that costs."""

import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import scipy.optimize

import rfsqp
from examples.problems.case import Array

from ..timing import Stopwatch
from .instance import Instance
from .judge import magnitude

SOLVERS = {"rfsqp": (rfsqp.minimize, "rfsqp"), "slsqp": (scipy.optimize.minimize, "SLSQP")}
MOST_ITERATIONS = 2000  # of SLSQP


class Run(NamedTuple):
    result: Any  # as the solver returned it
    points: int  # the distinct ones at which any function or gradient was called
    own_seconds: float  # outside the functions and gradients


def solve(
    instance: Instance, solver: str, gradients: bool = True, options: dict[str, Any] | None = None
) -> Run:
    """One solve, with just these options. Without `gradients`, every `jac` is left out."""
    points: set[bytes] = set()
    stopwatch = Stopwatch()

    def watched(function: Callable[[Array], Any]) -> Callable[[Array], Any]:
        def recorded(x: Array) -> Any:
            points.add((x + 0.0).tobytes())  # the sum turns -0.0 into 0.0
            return function(x)

        return stopwatch(recorded)

    def functions(given: dict[str, Any]) -> dict[str, Any]:
        return {key: watched(given[key]) for key in (("fun", "jac") if gradients else ("fun",))}

    minimize, method = SOLVERS[solver]
    keywords = functions(vars(instance)) | {
        "x0": instance.x0.copy(),
        "bounds": instance.bounds,
        "constraints": [{"type": one["type"]} | functions(one) for one in instance.constraints],
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # SLSQP warns when it clips to the bounds
        began = time.perf_counter()
        result = minimize(**keywords, method=method, options=options)
        seconds = time.perf_counter() - began
    return Run(result, len(points), seconds - stopwatch.seconds)


def tight_answer(instance: Instance) -> Array:
    """Where SLSQP ends with exact gradients and a tolerance near the rounding error."""
    return solve(instance, "slsqp", options={"ftol": 1e-13, "maxiter": MOST_ITERATIONS}).result.x


def nine_digits(optimum: float) -> dict[str, Any]:
    """The options that ask SLSQP for nine digits of the objective."""
    return {"ftol": 1e-9 * magnitude(optimum), "maxiter": MOST_ITERATIONS}
