"""Gives an instance to one solver, and counts what that costs."""

from typing import Any, NamedTuple

from examples.problems.case import Array

from ..harness.timing import timed
from ..harness.trial import Meter, Trial, Verdict, ignoring, minimize
from .instance import Instance
from .judge import magnitude

SOLVERS = ("rfsqp", "slsqp")
MOST_ITERATIONS = 2000  # of SLSQP


class Run(NamedTuple):
    result: Any  # as the solver returned it
    trial: Trial  # which has yet to be judged


@ignoring(RuntimeWarning)
def solve(instance: Instance, solver: str, gradients: bool = True, **options: Any) -> Run:
    """One solve, with just these options. Without `gradients`, every `jac` is left out."""
    meter = Meter(key=lambda x: (x + 0.0).tobytes())  # the sum turns -0.0 into 0.0
    keys = ("fun", "jac") if gradients else ("fun",)
    keywords = {key: meter(getattr(instance, key), key) for key in keys}
    keywords["constraints"] = [
        {"type": one["type"]} | {key: meter(one[key], "constraints") for key in keys}
        for one in instance.constraints
    ]
    keywords |= {"x0": instance.x0.copy(), "bounds": instance.bounds, "options": options}
    result, seconds = timed(lambda: minimize(solver, **keywords))
    return Run(result, meter.trial(result, Verdict(), own_seconds=seconds - meter.seconds))


def tight_answer(instance: Instance) -> Array:
    """Where SLSQP ends with exact gradients and a tolerance near the rounding error."""
    return solve(instance, "slsqp", ftol=1e-13, maxiter=MOST_ITERATIONS).result.x


def nine_digits(optimum: float) -> dict[str, Any]:
    """The options that ask SLSQP for nine digits of the objective."""
    return {"ftol": 1e-9 * magnitude(optimum), "maxiter": MOST_ITERATIONS}
