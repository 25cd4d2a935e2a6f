"""Hands a problem to the method that the run names."""

import numpy as np

from ..base.arrays import Array
from ..feasible.solve import solve_feasible
from ..inform import Cause, Inform
from ..lagrangian.loop import solve_by_merit
from ..problem.problem import Problem
from ..sqp.linear_start import shifted
from ..sqp.run import Outcome, Run

FEASIBLE, BY_MERIT = ("rfsqp", "fsqp"), ("pdsqp", "etsqp", "idsqp")
METHODS = dict.fromkeys(FEASIBLE, solve_feasible) | dict.fromkeys(BY_MERIT, solve_by_merit)


def solve(run: Run, problem: Problem, x0: Array) -> Outcome:
    """The outcome's point holds the values of all constraints, unless the caller stopped it."""
    if run.tunables.strict_feasible:
        problem.protect_all()
    run.begin(problem, x0)
    outcome = METHODS[run.method](run, problem, x0)
    if outcome.cause == Cause.STATIONARY:
        outcome = _restarted(run, problem, outcome)
    if outcome.inform not in (Inform.CONVERGED, Inform.STOPPED):
        parts = outcome.point.parts
        outcome.point.evaluate([b for b in problem.constraints if np.isnan(parts[b.family]).any()])
    return outcome


def _restarted(run: Run, problem: Problem, stuck: Outcome) -> Outcome:
    """Starts again near a point where the violation is stationary, which may be a saddle."""
    rng = np.random.default_rng(0)
    for attempt in range(1, run.tunables.restarts + 1):
        x0 = shifted(stuck.point.x, run, problem, attempt, rng)
        outcome = METHODS[run.method](run, problem, x0)
        if outcome.inform in (Inform.CONVERGED, Inform.STOPPED, Inform.BUDGET_SPENT):
            return outcome
        if run.iterations >= run.max_iterations:
            break
    return stuck
