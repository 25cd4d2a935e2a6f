"""Judges a point by the model's own functions and exact gradients.

A point is right if it violates no bound or constraint by more than 1e-6, and its objective is
within 1e-6 of the optimum, relatively. Where there are local minima, a small KKT residual will do
in place of the second test. The optimum is the lowest value known at a feasible point.
"""

from collections.abc import Iterable

import numpy as np

from examples.problems.case import Array

from ..harness.trial import Verdict
from ..kkt import minimax_kkt
from .instance import Instance

OBJECTIVE_TOLERANCE = 1e-6
FEASIBILITY_TOLERANCE = 1e-6
KKT_TOLERANCE = 1e-3  # the objective's error goes as the square of the residual
OPTIMUM_FEASIBILITY = 1e-9  # stricter, lest a violation buy a value that no right point has
LEAST_MAGNITUDE = 1e-3


def magnitude(value: float) -> float:
    """What an error in an objective of this value is relative to."""
    return max(LEAST_MAGNITUDE, abs(value))


def _inequalities(instance: Instance, x: Array) -> tuple[Array, Array]:
    """All bounds and constraints as values that must not be positive, and their gradients."""
    lower, upper = np.array(instance.bounds or [(None, None)] * len(x), float).T
    has_lower, has_upper, identity = np.isfinite(lower), np.isfinite(upper), np.eye(len(x))
    values = [(lower - x)[has_lower], (x - upper)[has_upper]]
    rows = [-identity[has_lower], identity[has_upper]]
    for constraint in instance.constraints:
        for sign in (-1, 1) if constraint["type"] == "eq" else (-1,):
            values.append(sign * np.atleast_1d(constraint["fun"](x)))
            rows.append(sign * np.atleast_2d(constraint["jac"](x)))
    return np.concatenate(values), np.vstack(rows)


def violation(instance: Instance, x: Array) -> float:
    return float(_inequalities(instance, x)[0].max(initial=0))


def kkt_residual(instance: Instance, x: Array) -> float:
    """The least over all multipliers, for the objective divided by its magnitude."""
    values, rows = _inequalities(instance, x)
    gradient = instance.jac(x) / magnitude(instance.fun(x))
    if not all(np.isfinite(part).all() for part in (values, rows, gradient)):
        return np.inf
    return minimax_kkt(np.ones(1), gradient[None], np.minimum(values, 0), rows)


def lowest_feasible(instance: Instance, points: Iterable[Array]) -> float:
    """The lowest objective among the points, or NaN if none is feasible."""
    feasible = (x for x in points if violation(instance, x) <= OPTIMUM_FEASIBILITY)
    return float(min(map(instance.fun, feasible), default=np.nan))


def judge(instance: Instance, x: Array, optimum: float) -> Verdict:
    excess = float(instance.fun(x) - optimum) / magnitude(optimum)
    outside, kkt = violation(instance, x), kkt_residual(instance, x)
    is_least = excess <= OBJECTIVE_TOLERANCE or (instance.has_local_minima and kkt <= KKT_TOLERANCE)
    is_right = is_least and outside <= FEASIBILITY_TOLERANCE
    figures = f"excess {excess:.1e}, violation {outside:.1e}, KKT {kkt:.1e}"
    return Verdict(is_right, not is_right, figures)
