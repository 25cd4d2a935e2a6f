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


def drawn(
    rng: np.random.Generator, choices: dict[str, Any], make: Callable[..., Array], kind: str
) -> tuple[dict[str, Any], Array]:
    """Traits, and a matrix made for the trait `kind` whose condition number is at most 1e9."""
    traits = {name: values[rng.integers(len(values))] for name, values in choices.items()}
    condition = np.inf
    while not condition <= 1e9:
        condition = np.linalg.cond(matrix := make(rng, traits[kind]))
    return traits | {"variables": matrix.shape[1], "digits": round(np.log10(condition))}, matrix


@ignoring(RuntimeWarning)
def trial_of(generate: Callable[[int], Generated], seed: int, solver: str = "rfsqp") -> Trial:
    problem, meter = generate(seed), Meter()
    entry = rfsqp.minimax if problem.traits["constraints"] == "minimax" else rfsqp.minimize
    result = entry(meter(problem.fun), problem.x0, method=solver, **problem.keywords)
    excess = problem.objective(result.x) - problem.traits["least"] - problem.rounding
    excess = excess if problem.violation(result.x) <= FEASIBLE else np.inf
    verdict = Verdict(excess <= RIGHT, not excess <= WRONG, f"excess {excess:.1e}")
    return meter.trial(result, verdict, traits=problem.traits)
