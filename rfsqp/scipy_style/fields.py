"""The fields of a result that come from the method's outcome."""

import math

import numpy as np

from ..base.arrays import Array
from ..inform import Inform
from ..problem.problem import Problem
from ..result import Result
from ..sqp.run import Outcome


def mark_unknown(result: Result, problem: Problem, outcome: Outcome, hides: bool) -> None:
    """Differences cannot move a fixed variable, so they say nothing of its derivatives.

    With `hides`, a gradient that the user gave is unknown there too.
    """
    fixed = problem.lower == problem.upper
    if not fixed.any():
        return
    binding = [b for b in problem.constraints if np.any(outcome.multipliers.get(b.family, 0))]
    if hides or not all(block.family.has_gradients for block in problem.objectives):
        result.jac[fixed] = math.nan
    if not all(block.family.has_gradients for block in problem.objectives + binding):
        result.bound_multipliers[fixed] = math.nan


def result_of(outcome: Outcome) -> Result:
    x: Array = outcome.point.x.copy()
    gradient, bounds = outcome.gradient, outcome.bound_multipliers
    gradient = np.full(len(x), math.nan) if gradient is None else gradient
    bounds = np.zeros(len(x)) if bounds is None else bounds
    return Result(
        message=outcome.message,
        success=outcome.inform == Inform.CONVERGED,
        status=outcome.inform,
        fun=outcome.point.objective,
        x=x,
        jac=gradient,
        kkt=outcome.kkt,
        gave_way=outcome.gave_way,
        bound_multipliers=bounds,
        **outcome.warm_start.fields(len(x)),
    )
