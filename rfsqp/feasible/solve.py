"""A feasible method from start to end: linear rows, nonlinear inequalities, then descent."""

from dataclasses import replace

from ..base.arrays import Array
from ..inform import Cause, Halt, Inform
from ..problem.problem import LINEAR, NONLINEAR, NONLINEAR_EQUALITY, Problem
from ..run.outcome import Outcome
from ..run.run import Run
from ..run.warm_start import WarmStart
from ..sqp.linear_start import first_point, with_objectives
from ..sqp.local import Local
from ..sqp.method import descend
from .loop import Descent
from .start import meet_kept_equalities, satisfy_inequalities


def feasible_point(run: Run, problem: Problem, x0: Array) -> tuple[Problem, Outcome]:
    """One inside the inequalities, and on the equalities that are kept. The problem comes back as
    the descent should pose it."""
    point, halt = first_point(run, problem, x0)
    if guarded := [k for k in problem.constraints if k.protected and k.kind == LINEAR]:
        # Rounding may not take the objective outside these, so treat them as if curved.
        constraints = [k.as_kind(NONLINEAR) if k in guarded else k for k in problem.constraints]
        problem = replace(problem, constraints=constraints)
    try:
        if halt is not None:
            raise halt
        satisfy_inequalities(run, problem, point)
        if any(k.is_kept and k.kind == NONLINEAR_EQUALITY for k in problem.constraints):
            meet_kept_equalities(run, problem, point)
    except Halt as early:
        return problem, Outcome(early.inform, early.message, point)
    return problem, Outcome(Inform.CONVERGED, "", point)


def solve_feasible(run: Run, problem: Problem, x0: Array) -> Outcome:
    problem, start = feasible_point(run, problem, x0)
    if start.inform != Inform.CONVERGED:
        is_stationary = start.inform == Inform.EQUALITIES_UNMET
        return replace(start, cause=Cause.STATIONARY if is_stationary else None)
    run.latest = run.latest or start.point
    try:
        point = with_objectives(problem, start.point)
    except Halt as early:
        return Outcome(early.inform, early.message, start.point, cause=early.cause)
    outcome = descend(run, problem, point, _start)
    model = outcome.model
    outcome.gave_way = max([entry.relaxation for entry in model.table])
    if model.point is point and not outcome.gave_way:  # It ended before any row was marked.
        outcome.gave_way = point.worst([k for k in model.blocks if k.kind == NONLINEAR])[0]
    return outcome


def _start(local: Local) -> Descent:
    warm = local.run.warm_start or WarmStart.cold()
    descent = Descent(local, extrapolates=not local.model.equality_blocks)
    at_rest = local.start(warm.working_set.tolist())
    if local.run.iterations:  # The start was infeasible.
        descent.recovery.accept_relaxation()
    pairs = warm.pairs if warm.search_hessian is None else None
    local.hessian.start(at_rest if warm.hessian is None else warm.hessian, pairs)
    return descent
