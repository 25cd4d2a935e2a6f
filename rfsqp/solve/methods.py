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
    if outcome.gave_way > 0:
        outcome.message += (
            " The feasible set has no interior, so the inequalities were allowed to give way by "
            f"{outcome.gave_way:.2g}."
        )
    if outcome.inform not in (Inform.CONVERGED, Inform.STOPPED):
        parts = outcome.point.parts
        outcome.point.evaluate([b for b in problem.constraints if np.isnan(parts[b.family]).any()])
    return outcome


def _restarted(run: Run, problem: Problem, best: Outcome) -> Outcome:
    """The method could not meet the constraints, so their violation is lowered alone, and it goes
    on from there. If that is stationary, as at a saddle, it starts again from a shifted point."""
    rng, x0, shifts = np.random.default_rng(0), best.point.x, 0
    least, gave_way = best.point.worst(problem.constraints)[0], best.gave_way
    while shifts <= run.tunables.restarts and run.iterations < run.max_iterations:
        outcome = _from_nearer(run, problem, x0, max(NEARER * least, run.equality_tolerance))
        violation = outcome.point.worst(problem.constraints)[0]
        gave_way = max(gave_way, outcome.gave_way)
        is_stationary = outcome.cause == Cause.STATIONARY
        if not run.can_reach(best.point.x):  # max_step allows no way back.
            best = outcome

        if not is_stationary and outcome.inform not in WORTH_A_RESTART:
            ran_out = outcome.inform == Inform.ITERATION_LIMIT and violation >= NEARER * least
            if not (shifts and ran_out):  # A shift that came to nothing leaves the verdict.
                best = outcome
            break

        has_halved = is_stationary and violation < least / 2
        is_first_verdict = not shifts and not is_stationary  # which says more than the method's
        if violation <= least or is_first_verdict:
            best, least = outcome, violation
        if shifts and outcome.cause == Cause.CONTRADICTION:
            break
        if has_halved:
            x0 = best.point.x
        else:
            shifts += 1
            x0 = shifted(best.point.x, run, problem, shifts, rng)

    best.gave_way = gave_way
    _add_objective(run, problem, best)
    return best


def _add_objective(run: Run, problem: Problem, outcome: Outcome) -> None:
    """The search for the least violation calls none. It is called now, if the method may."""
    inequalities = [block for block in problem.constraints if block.kind == NONLINEAR]
    may_call = run.method in BY_MERIT or outcome.point.worst(inequalities)[0] == 0
    if may_call and math.isnan(outcome.point.objective):
        with suppress(Halt):
            outcome.point = with_objectives(problem, outcome.point)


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
