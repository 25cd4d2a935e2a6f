"""The derivatives of a result that differences cannot give."""

import math

import numpy as np

from ..problem.problem import Problem
from ..result import Result
from ..run.outcome import Outcome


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
