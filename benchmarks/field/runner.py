"""Gives an instance to a solver, and its answer to the judge."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

import rfsqp

from ..harness.families import Families
from ..harness.trial import METHODS, Meter, Trial, ignoring, minimize
from .instance import Instance
from .judge import judge

SOLVERS = (*METHODS, "slsqp")


def _with_added_variable(instance: Instance) -> Instance:
    """A minimax as the least t with -t <= fun(x) <= t."""
    n = len(instance.x0)

    def sides(z):
        values = instance.fun(z[:n])
        return np.r_[z[n] - values, z[n] + values]

    def widened(given):
        if isinstance(given, LinearConstraint):
            return type(given)(np.pad(given.A, ((0, 0), (0, 1))), given.lb, given.ub)
        return type(given)(lambda z: given.fun(z[:n]), given.lb, given.ub)

    return Instance(
        lambda z: z[n],
        np.r_[instance.x0, instance.objective(instance.x0, exact=False)],
        np.r_[instance.best, instance.optimum],
        np.r_[np.full(n, instance.lower), -np.inf],
        np.r_[np.full(n, instance.upper), np.inf],
        [{"type": "ineq", "fun": sides}, *map(widened, instance.constraints)],
    )


@ignoring(RuntimeWarning)
def _call(instance: Instance, solver: str, options: dict[str, Any]) -> Any:
    if solver == "slsqp" and instance.is_minimax:
        instance = _with_added_variable(instance)
    limits = [np.full(len(instance.x0), side, float) for side in (instance.lower, instance.upper)]
    bounds = Bounds(*limits) if np.isfinite(limits).any() else None
    keywords = {"bounds": bounds, "constraints": list(instance.constraints), "options": options}
    keywords |= {"x0": instance.x0.copy(), **instance.keywords}
    if instance.is_minimax:
        return rfsqp.minimax(instance.fun, method=solver, absolute=True, **keywords)
    return minimize(solver, instance.fun, **keywords)


def solve(instance: Instance, solver: str = "rfsqp", **options: Any) -> Trial:
    """An exception counts as a failure that was reported."""
    meter = Meter()
    try:
        result = _call(replace(instance, fun=meter(instance.fun)), solver, options)
    except Exception as error:
        return Trial(runs=meter.calls["fun"], message=f"raised {error!r}", raised=True)
    verdict = judge(instance, result.x[: len(instance.x0)])
    is_named = bool(instance.culprit) and instance.culprit in result.message
    return meter.trial(result, verdict, runs=meter.calls["fun"], names_the_culprit=is_named)


def trial_of(families: Families, family: str, seed: int, solver: str = "rfsqp") -> Trial:
    return solve(families.instance(family, seed), solver)._replace(traits=families.traits(family))
