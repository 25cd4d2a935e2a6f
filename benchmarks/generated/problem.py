"""A generated problem, its solve and its judge, whose rules `convex.py` states."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import rfsqp
from examples.problems.case import Array

from ..harness.trial import Meter, Trial, Verdict, ignoring

RIGHT, WRONG, FEASIBLE = 1e-6, 1e-4, 1e-6


@dataclass(frozen=True)
class Generated:
    traits: dict[str, Any]
    fun: Callable[[Array], Any]  # a vector for a minimax
    x0: Array
    best: Array
    keywords: dict[str, Any]
    violation: Callable[[Array], float]

    def objective(self, x: Array) -> float:
        return float(np.max(self.fun(x)))

    @property
    def rounding(self) -> float:
        """What a hundred roundings of x* do to the objective."""
        deviates = np.random.default_rng(0).normal(size=(8, len(self.x0)))
        errors = 100 * np.spacing(self.best) * deviates
        return max(abs(self.objective(self.best + e) - self.traits["least"]) for e in errors)


@ignoring(RuntimeWarning)
def solve(problem: Generated, solver: str = "rfsqp") -> Trial:
    entry = rfsqp.minimax if problem.traits["constraints"] == "minimax" else rfsqp.minimize
    meter = Meter()
    result = entry(meter(problem.fun), problem.x0, method=solver, **problem.keywords)
    excess = problem.objective(result.x) - problem.traits["least"] - problem.rounding
    excess = excess if problem.violation(result.x) <= FEASIBLE else np.inf
    verdict = Verdict(excess <= RIGHT, not excess <= WRONG, f"excess {excess:.1e}")
    return meter.trial(result, verdict, traits=problem.traits)


def trial_of(generate: Callable[[int], Generated], seed: int, solver: str = "rfsqp") -> Trial:
    return solve(generate(seed), solver)
