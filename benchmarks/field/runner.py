"""Gives an instance to a solver, and its answer to the judge."""

import math
import warnings
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.optimize
from scipy.optimize import Bounds

import rfsqp

from .families import Family, all_families
from .instance import Instance
from .judge import Verdict, judge

SOLVERS = ("rfsqp", "fsqp", "pdsqp", "etsqp", "idsqp", "slsqp")
Options = Mapping[str, Any] | None


@dataclass(frozen=True)
class Trial:
    claimed: bool
    verdict: Verdict
    calls: int  # of the objective, differences included
    message: str
    names_the_culprit: bool = False

    @property
    def is_right_and_reported(self) -> bool:
        return self.verdict.is_right if self.claimed else self.names_the_culprit

    @property
    def is_false_success(self) -> bool:
        return self.claimed and self.verdict.is_wrong


def seeded(family: Family, seed: int) -> Instance:
    return family(np.random.default_rng([zlib.crc32(family.__name__.encode()), seed]))


def instance_of(family: str, seed: int) -> Instance:
    return seeded(all_families()[family], seed)


def _with_added_variable(instance: Instance) -> Instance:
    """A minimax as the least t with -t <= fun(x) <= t."""
    n = len(instance.x0)

    def sides(z):
        values = instance.fun(z[:n])
        return np.r_[z[n] - values, z[n] + values]

    def widened(given):
        if isinstance(given, scipy.optimize.LinearConstraint):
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


def _call(instance: Instance, solver: str, options: Options) -> Any:
    keywords: dict[str, Any] = {"method": solver, "options": dict(options or {})}
    if solver == "slsqp":
        entry = scipy.optimize.minimize
        instance = _with_added_variable(instance) if instance.is_minimax else instance
    elif instance.is_minimax:
        entry, keywords["absolute"] = rfsqp.minimax, True
    else:
        entry = rfsqp.minimize
    limits = [np.full(len(instance.x0), side, float) for side in (instance.lower, instance.upper)]
    bounds = Bounds(*limits) if np.isfinite(limits).any() else None
    keywords |= {"bounds": bounds, "constraints": list(instance.constraints), **instance.keywords}
    return entry(instance.fun, instance.x0.copy(), **keywords)


def solve(instance: Instance, solver: str = "rfsqp", options: Options = None) -> Trial:
    """An exception counts as a failure that was reported."""
    calls = 0

    def counted(x):
        nonlocal calls
        calls += 1
        return instance.fun(x)

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # a model overflows at a wild point
            result = _call(replace(instance, fun=counted), solver, options)
    except Exception as error:
        return Trial(False, Verdict(math.nan, math.nan), calls, f"raised {error!r}")
    verdict = judge(instance, result.x[: len(instance.x0)])
    is_named = bool(instance.culprit) and instance.culprit in result.message
    return Trial(bool(result.success), verdict, calls, result.message, is_named)


def trial(family: str, seed: int, solver: str = "rfsqp", options: Options = None) -> Trial:
    return solve(instance_of(family, seed), solver, options)
