"""A feasible method from start to end: linear rows, nonlinear inequalities, then descent."""

from dataclasses import replace

from ..base.arrays import Array
from ..inform import Halt
from ..problem.problem import LINEAR, NONLINEAR, Point, Problem
from ..sqp.linear_start import check_start, first_point, with_objectives
from ..sqp.local import Local
from ..sqp.run import Outcome, Run, Standing, WarmStart
from .loop import Descent
from .start import satisfy_inequalities


def solve_feasible(run: Run, problem: Problem, x0: Array) -> Outcome:
    point, halt = first_point(run, problem, x0)
    if guarded := [k for k in problem.constraints if k.protected and k.kind == LINEAR]:
        # Rounding may not take the objective outside these, so treat them as if curved.
        constraints = [k.as_kind(NONLINEAR) if k in guarded else k for k in problem.constraints]
        problem = replace(problem, constraints=constraints)
    try:
        if halt is not None:
            raise halt
        satisfy_inequalities(run, problem, point)
        run.latest = run.latest or point
        point = with_objectives(problem, point)
    except Halt as early:
        return Outcome(early.inform, early.message, point)
    return _descend(run, problem, point)


def _descend(run: Run, problem: Problem, point: Point) -> Outcome:
    model = run.new_model(problem, problem.constraints + problem.objectives, point)
    local = Local(run, model)
    descent = Descent(local, leaps=not model.equality_blocks)
    warm = run.warm_start or WarmStart.cold()
    try:
        check_start(problem, point)
        run.stand(Standing(model))
        run.accept(point, 0.0)
        at_rest = local.start(warm.working_set.tolist())
        if run.iterations:  # The start was infeasible.
            descent.recovery.accept_sliver()
        pairs = warm.pairs if warm.search_hessian is None else None
        descent.hessian.start(at_rest if warm.hessian is None else warm.hessian, pairs)
        run.stand(Standing(model, descent.hessian.estimate.matrix))
        descent.iterate()
    except Halt as halt:
        outcome = Outcome.of(
            halt, run, model, descent.optimality.residual(), descent.hessian.estimate.matrix()
        )
    outcome.gave_way = max([entry.give for entry in model.table])
    if model.point is point and not outcome.gave_way:  # It ended before any row was marked.
        outcome.gave_way = point.worst([k for k in model.blocks if k.kind == NONLINEAR])[0]
    return outcome
