"""Judges a point on the model without its noise, by rules that no change of units alters.

A point is right if both of these hold, and wrong if either fails by a factor of 100:

- The objective exceeds the optimum by at most 1e-4 of it, or by three times the noise.
- Each bound and constraint is violated by at most 1e-6 of its reach, or by three times its noise.
  The reach is the sum over the variables of |slope| times size, at the minimiser.

The noise is the largest difference between the given and the exact function near the minimiser.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import LinearConstraint

from examples.problems.case import Array

from ..harness.trial import Verdict
from .instance import Constraint, Instance

OBJECTIVE_TOLERANCE = 1e-4
FEASIBILITY_TOLERANCE = 1e-6
NOISE_FACTOR = 3
WRONG_FACTOR = 100
NEARBY = 1e-3  # of a variable's size: beyond the noise, and near enough for slopes to hold
NOISE_SAMPLES = 8


def _values(constraint: Constraint, x: Array) -> Array:
    is_linear = isinstance(constraint, LinearConstraint)
    return np.atleast_1d(constraint.A @ x if is_linear else constraint.fun(x))


@np.errstate(all="ignore")
def judge(instance: Instance, x: Array) -> Verdict:
    if instance.nearest_minimum is not None and np.isfinite(x).all():
        instance = replace(instance, best=instance.nearest_minimum(x))
    best = instance.best
    sizes = np.abs(best) if instance.sizes is None else np.full(len(best), instance.sizes)
    offsets = np.random.default_rng(0).uniform(-NEARBY, NEARBY, (NOISE_SAMPLES, len(best)))
    samples = best + sizes * offsets

    noise = max(abs(instance.objective(y, exact=False) - instance.objective(y)) for y in samples)
    unit = instance.unit or abs(instance.optimum)
    allowed = max(OBJECTIVE_TOLERANCE * unit, NOISE_FACTOR * noise)
    excess = (instance.objective(x) - instance.optimum) / allowed

    outside = np.maximum(instance.lower - x, x - instance.upper)
    violations = [np.zeros(1), outside / (FEASIBILITY_TOLERANCE * sizes)]
    exact_constraints = instance.exact_constraints or instance.constraints
    for given, exact in zip(instance.constraints, exact_constraints, strict=True):
        moved = np.array([_values(exact, best + step) for step in np.diag(NEARBY * sizes)])
        reach = np.abs(moved - _values(exact, best)).sum(axis=0) / NEARBY
        noises = np.abs([_values(given, y) - _values(exact, y) for y in samples]).max(axis=0)
        values = _values(exact, x)
        outside = np.maximum(exact.lb - values, values - exact.ub)
        allowances = np.maximum(FEASIBILITY_TOLERANCE * reach, NOISE_FACTOR * noises)
        violations.append(outside / allowances)
    violation = np.concatenate(violations).max()
    return Verdict(
        is_right=excess <= 1 and violation <= 1,
        is_wrong=not (excess <= WRONG_FACTOR and violation <= WRONG_FACTOR),
        figures=f"excess {excess:.2g} and violation {violation:.2g} times the allowed",
        beats_the_reference=excess < -1 and violation <= 1,
    )
