"""Hands a problem to the method that the run names."""

import math
from contextlib import suppress

import numpy as np

from ..base.arrays import Array
from ..feasible.solve import solve_feasible
from ..feasible.start import approach_equalities, satisfy_inequalities
from ..inform import Cause, Halt, Inform
from ..lagrangian.loop import solve_by_merit
from ..problem.problem import NONLINEAR, Problem
from ..sqp.linear_start import first_point, shifted, with_objectives
from ..sqp.run import Outcome, Run

WORTH_A_RESTART = (Inform.EQUALITIES_UNMET, Inform.NOT_FINITE)
NEARER = 1e-2  # of the violation: what is left when the method takes over again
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
    """The method could not meet the constraints, so their violation is lowered alone, and it goes
    on from there. If that is stationary, as at a saddle, it starts again from a shifted point."""
    rng, x0, attempt = np.random.default_rng(0), stuck.point.x, 0
    least, gave_way = stuck.point.worst(problem.constraints)[0], stuck.gave_way
    while attempt <= run.tunables.restarts and run.iterations < run.max_iterations:
        outcome = _from_nearer(run, problem, x0, max(NEARER * least, run.equality_tolerance))
        gave_way = max(gave_way, outcome.gave_way)
        violation = outcome.point.worst(problem.constraints)[0]
        if outcome.cause != Cause.STATIONARY and outcome.inform not in WORTH_A_RESTART:
            is_cut_short = attempt and outcome.inform == Inform.ITERATION_LIMIT
            stuck = stuck if is_cut_short and violation >= NEARER * least else outcome
            break
        has_gained = outcome.cause == Cause.STATIONARY and violation < least / 2
        if violation <= least or (not attempt and outcome.cause != Cause.STATIONARY):
            stuck, least = outcome, violation
        if attempt and outcome.cause == Cause.CONTRADICTION:
            break
        attempt += not has_gained
        x0 = stuck.point.x if has_gained else shifted(stuck.point.x, run, problem, attempt, rng)
    stuck.gave_way = gave_way
    # The search for the least violation calls no objective.
    is_inside = stuck.point.worst([b for b in problem.constraints if b.kind == NONLINEAR])[0] == 0
    if math.isnan(stuck.point.objective) and (is_inside or run.method in BY_MERIT):
        with suppress(Halt):
            stuck.point = with_objectives(problem, stuck.point)
    return stuck


def _from_nearer(run: Run, problem: Problem, x0: Array, violation: float) -> Outcome:
    point, failure = first_point(run, problem, x0)
    try:
        if failure is not None:
            raise failure
        satisfy_inequalities(run, problem, point)
        approach_equalities(run, problem, point, violation)
    except Halt as halt:
        return Outcome(halt.inform, halt.message, point, cause=halt.cause)
    return METHODS[run.method](run, problem, point.x)
