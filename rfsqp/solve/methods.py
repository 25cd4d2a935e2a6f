"""Hands a problem to the method that the run names."""

import math
from contextlib import suppress

import numpy as np

from ..base.arrays import Array
from ..feasible.solve import feasible_point, solve_feasible
from ..inform import CUT_SHORT, Cause, Halt, Inform, listed
from ..lagrangian.loop import solve_by_merit
from ..problem.problem import LINEAR, LINEAR_EQUALITY, NONLINEAR, NONLINEAR_EQUALITY, Problem
from ..run.outcome import Outcome
from ..run.run import Method, Run
from ..sqp.linear_start import with_objectives
from ..sqp.state import model_of
from .crossover import confirmed, is_worth_confirming
from .doubts import Doubts
from .one_sided import as_inequalities
from .stalled import after_stall


def _solve_by_barrier(run: Run, problem: Problem, x0: Array) -> Outcome:
    from ..barrier.solve import solve_by_barrier  # It needs an extra.

    return solve_by_barrier(run, problem, x0)


BY_MERIT = ("pdsqp", "etsqp", "idsqp")
METHODS = {"rfsqp": solve_feasible, "fsqp": solve_feasible, "barrier": _solve_by_barrier}
METHODS |= dict.fromkeys(BY_MERIT, solve_by_merit)


def solve(run: Run, problem: Problem, x0: Array) -> Outcome:
    """The outcome's point holds the values of all constraints, unless the caller stopped it."""
    if run.tunables.strict_feasible:
        problem.protect(LINEAR, LINEAR_EQUALITY, NONLINEAR)
    run.begin(problem, x0)
    outcome = _settled(run, problem, x0)
    if run.method == "barrier" and is_worth_confirming(run, problem, outcome):
        outcome = confirmed(_settled, run, problem, outcome)
    if run.wrong_gradients:
        names = listed([*dict.fromkeys(run.wrong_gradients)])
        remedy = ", so differences took its place" * (outcome.inform == Inform.CONVERGED)
        outcome.message += f" The gradient of {names} disagrees with the values{remedy}."
    if run.ran_out_in_test and outcome.inform == Inform.BUDGET_SPENT:
        outcome.message += (
            " It ran out in the test for success, so this point may be the answer. That test "
            "starts afresh in each call: if this recurs, the budget is too small for it."
        )
    outcome.message += _on_the_equalities(run, problem, outcome)
    if outcome.gave_way > 0:
        outcome.message += (
            " The feasible set has no interior, so the inequalities were allowed to give way by "
            f"{outcome.gave_way:.2g}."
        )
    if outcome.inform not in (Inform.CONVERGED, Inform.STOPPED):
        parts = outcome.point.parts
        outcome.point.evaluate([b for b in problem.constraints if np.isnan(parts[b.family]).any()])
    return outcome


def enter(run: Run, problem: Problem, x0: Array, is_sparse: bool) -> Outcome:
    """Seeks a point inside the inequalities, and calls no objective."""
    run.begin(problem, x0)
    if not is_sparse:
        return feasible_point(run, problem, x0)[1]
    from ..barrier.solve import interior_point

    return interior_point(run, problem, x0)


def _settled(run: Run, problem: Problem, x0: Array) -> Outcome:
    return _kept_defined(_with_restarts, run, problem, x0)


def _with_restarts(run: Run, problem: Problem, x0: Array) -> Outcome:
    return Doubts(_attempt, run, problem, _attempt(run, problem, x0)).settle()


def _kept_defined(method: Method, run: Run, problem: Problem, x0: Array) -> Outcome:
    """If the objective proves undefined outside an inequality, it is kept inside them all."""
    outcome = method(run, problem, x0)
    if outcome.cause != Cause.UNDEFINED:
        return outcome
    problem.protect(LINEAR, NONLINEAR)
    return method(run, problem, outcome.point.x.copy())


def _attempt(run: Run, problem: Problem, x0: Array) -> Outcome:
    method = METHODS[run.method]
    outcome = _kept_defined(method, run, problem, x0)
    is_stuck = outcome.inform in (Inform.SEARCH_FAILED, Inform.EQUALITIES_UNMET)
    if is_stuck and (model := model_of(outcome)):
        outcome = as_inequalities(method, run, model, outcome)
    if outcome.cause == Cause.STATIONARY and run.method != "barrier":
        outcome = after_stall(method, run, problem, run.allowed(problem, x0), outcome)
        _add_objective(run, problem, outcome)
    return outcome


def _add_objective(run: Run, problem: Problem, outcome: Outcome) -> None:
    """The search for the least violation calls none. It is called now, if the method may."""
    inequalities = [block for block in problem.constraints if block.kind == NONLINEAR]
    may_call = run.method in BY_MERIT or outcome.point.worst(inequalities)[0] == 0
    if may_call and math.isnan(outcome.point.objective):
        with suppress(Halt):
            outcome.point = with_objectives(problem, outcome.point)


def _on_the_equalities(run: Run, problem: Problem, outcome: Outcome) -> str:
    """A run that was cut short may return a point that cannot be used."""
    if (
        outcome.inform not in CUT_SHORT
        or math.isnan(outcome.point.objective)
        or not run.saves_calls
    ):
        return ""
    equalities = [block for block in problem.constraints if block.kind == NONLINEAR_EQUALITY]
    if not outcome.point.worst(equalities)[0] > run.equality_tolerance:
        return ""
    method = ' and method="rfsqp"' * (run.method in BY_MERIT)
    return (
        f" This point is off its equalities: {outcome.point.describe_worst(equalities)}. "
        f"With keep_feasible=True{method}, every iterate would meet them."
    )
