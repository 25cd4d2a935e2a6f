"""The search for a feasible point: section 6.2 of the dissertation."""

import math

import numpy as np

from ..inform import Halt, Inform
from ..model.model import Model
from ..problem.problem import LINEAR, LINEAR_EQUALITY, NONLINEAR, OBJECTIVE, Block, Point, Problem
from ..sqp.linear_start import project, shifted
from ..sqp.local import Local
from ..sqp.optimality import Optimality
from ..sqp.run import Run
from .loop import Descent
from .recovery.thin import sliver
from .search import Step


class _Feasible(Halt):
    def __init__(self) -> None:
        super().__init__(Inform.CONVERGED)


class _Stationarity(Optimality):
    def may_stop(self) -> bool:
        """However short the step, it is worth taking while it promises to halve the violation."""
        return -self.arc.slope < 0.5 * self.model.point.objective and super().may_stop()


class _PhaseOne(Descent):
    def accept(self, step: Step) -> None:
        if self.model.point.objective <= 0:
            raise _Feasible


def satisfy_inequalities(run: Run, problem: Problem, point: Point) -> None:
    """Moves `point`, which satisfies the linear rows, inside the nonlinear inequalities.

    Failing that it raises `Halt`, and leaves the least infeasible point that it found.
    """
    curved = [block for block in problem.constraints if block.kind == NONLINEAR]
    least = point.evaluate(curved)
    if least <= 0:
        return
    if not math.isfinite(least):
        raise Halt(Inform.NOT_FINITE, f"{point.worst(curved)[1]} at the start")
    blocks = [block for block in problem.constraints if block.kind in (LINEAR, LINEAR_EQUALITY)]
    linear, blocks = blocks, blocks + [block.as_kind(OBJECTIVE) for block in curved]
    start = Point(len(point.x), blocks).adopt(point)
    start.objective = least
    origin, rng = point.x.copy(), np.random.default_rng(0)

    for attempt in range(run.tunables.restarts + 1):
        if attempt:
            # The violation is stationary here, as at a saddle or where a gradient vanishes.
            start.x[:] = shifted(origin if attempt % 2 else point.x, problem, attempt, rng)
            project(run, problem, start, linear)
            start.objective = start.evaluate(curved)
            if not math.isfinite(start.objective):
                continue
        start, halt = _lower_violation(run, problem, blocks, start)
        if start.objective < least or isinstance(halt, _Feasible):
            least = start.objective
            point.adopt(start)
        if isinstance(halt, _Feasible):
            return
        if halt.inform in (Inform.STOPPED, Inform.BUDGET_SPENT):
            raise halt
        if halt.inform == Inform.ITERATION_LIMIT:
            if attempt:
                break
            raise Halt(halt.inform, f"no feasible point yet, and {point.describe_worst(curved)}")
        if halt.inform == Inform.QP_FAILED and run.qp_solver is not None:
            raise halt
    raise Halt(Inform.NONLINEAR_INFEASIBLE, point.describe_worst(curved))


def _lower_violation(
    run: Run, problem: Problem, blocks: list[Block], start: Point
) -> tuple[Point, Halt]:
    if start.objective <= 0:
        return start, _Feasible()
    model = run.new_model(problem, blocks, start)
    try:
        descent = _PhaseOne(Local(run, model, _Stationarity))
        model.linearise(first=True, may_mend=run.iterations > 0)
        descent.hessian.start()
        descent.iterate()
    except Halt as halt:
        return model.point, _Feasible() if _is_on_the_edge(model) else halt


def _is_on_the_edge(model: Model) -> bool:
    """Whether all that is left is the sliver by which a set with no interior gives way."""
    if not model.is_linearised:
        return False
    rows = model.rows_of(OBJECTIVE)
    return bool((model.values[rows] <= sliver(model.jacobian[rows], model.x)).all())
