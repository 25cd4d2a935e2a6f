"""Smooth, well-scaled models as users type them, solved by `rfsqp.minimize` and by SciPy's SLSQP.

The measures are the distinct points at which any of the model's functions or gradients is called,
and the time spent outside them. RFSQP has its default options, and SLSQP is asked for nine digits.
A family is a function from a random generator and a rough number of variables to an `Instance`.
"""

import time
from functools import lru_cache, partial

from ..harness.families import Families
from ..harness.problems import Problems
from ..harness.trial import Trial
from .judge import judge, lowest_feasible
from .report import report
from .solvers import SOLVERS, nine_digits, solve, tight_answer

FAMILIES, SIZES = Families(f"{__name__}.families"), (10, 40, 150)
TIMING_SECONDS = 0.1  # a shorter solve is repeated, and its least time is taken
MOST_REPEATS = 5


@lru_cache(1)
def _duel(family: str, size: int, seed: int, gradients: bool) -> dict[str, Trial]:
    """Both are judged by the lowest of their answers and of SLSQP's at a tight tolerance."""
    instance, quickest = FAMILIES.instance(family, size, seed), {}
    reference = tight_answer(instance)
    for solver, options in ("rfsqp", {}), ("slsqp", nine_digits(instance.fun(reference))):
        runs, deadline = [], time.perf_counter() + TIMING_SECONDS
        while not runs or (len(runs) < MOST_REPEATS and time.perf_counter() < deadline):
            runs.append(solve(instance, solver, gradients, **options))
        quickest[solver] = min(runs, key=lambda run: run.trial.own_seconds)
    optimum = lowest_feasible(instance, [reference, *(run.result.x for run in quickest.values())])
    traits = FAMILIES.traits(family) | {"size": size}
    return {
        solver: one._replace(verdict=judge(instance, result.x, optimum), traits=traits)
        for solver, (result, one) in quickest.items()
    }


def trial(
    family: str, size: int, seed: int, solver: str = "rfsqp", gradients: bool = True
) -> Trial:
    return _duel(family, size, seed, gradients)[solver]


PROBLEMS = Problems(trial, [sorted(FAMILIES), SIZES], 2, SOLVERS, report, is_a_race=True)
DIFFERENCES = PROBLEMS._replace(trial=partial(trial, gradients=False))
