"""Goes on with a run that could not meet the constraints."""

import numpy as np

from ..base.arrays import Array
from ..feasible.start import approach_equalities, satisfy_inequalities
from ..inform import Cause, Halt, Inform
from ..problem.problem import Problem
from ..run.outcome import Outcome
from ..run.run import Method, Run
from ..sqp.linear_start import first_point, shifted

WORTH_A_RESTART = (Inform.EQUALITIES_UNMET, Inform.NOT_FINITE)
NEARER = 1e-2  # of the violation: what is left when the method takes over again


def after_stall(method: Method, run: Run, problem: Problem, start: Array, best: Outcome) -> Outcome:
    """The method could not meet the constraints, so their violation is lowered alone, and it goes
    on from there. If that is stationary, as at a saddle, it starts again from a shifted point:
    near the `start` and near the best point by turns, since a bound may trap all near the best."""
    rng, x0, shifts = np.random.default_rng(0), best.point.x, 0
    least, gave_way = best.point.worst(problem.constraints)[0], best.gave_way
    while shifts <= run.tunables.restarts and run.has_iterations_left:
        outcome = _from_nearer(
            method, run, problem, x0, max(NEARER * least, run.equality_tolerance)
        )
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
            x0 = shifted(start if shifts % 2 else best.point.x, run, problem, shifts, rng)

    best.gave_way = gave_way
    return best


def _from_nearer(
    method: Method, run: Run, problem: Problem, x0: Array, violation: float
) -> Outcome:
    point, failure = first_point(run, problem, x0)
    try:
        if failure is not None:
            raise failure
        satisfy_inequalities(run, problem, point)
        approach_equalities(run, problem, point, violation)
    except Halt as halt:
        return Outcome(halt.inform, halt.message, point, cause=halt.cause)
    return method(run, problem, point.x)
