"""The first point of every method: the nearest that satisfies the bounds and linear rows."""

import math
import sys

import numpy as np

from ..base.arrays import EPSILON, Array
from ..inform import Halt, Inform
from ..model.model import Model
from ..model.records import Selection
from ..model.status import SOLVED, is_inconsistent
from ..model.subproblem import Subproblem
from ..problem.problem import (
    LINEAR,
    LINEAR_EQUALITY,
    NONLINEAR_EQUALITY,
    Block,
    Point,
    Problem,
)
from ..run.run import Run
from .conflict import describe_conflict, linear_weights
from .scaling import scaled_model, settle_scale

MOST_CUTS = 1000
FAR = 1e4 * EPSILON  # a point so much smaller than the start has lost all but four digits


def first_point(run: Run, problem: Problem, x0: Array) -> tuple[Point, Halt | None]:
    """A point with its linear rows evaluated, and the reason if it does not satisfy them."""
    point = Point(len(x0), problem.constraints)
    point.values.fill(math.nan)
    np.minimum(np.maximum(run.nearest(x0), problem.lower), problem.upper, out=point.x)
    linear = [block for block in problem.constraints if block.kind in (LINEAR, LINEAR_EQUALITY)]
    try:
        project(run, problem, point, linear)
    except Halt as halt:
        return point, halt
    # So far a start says nothing of the scale, and the rounding of the move can leave it outside.
    if linear and is_far(x0, point.x):
        run.begin(problem, point.x.copy())
        return first_point(run, problem, point.x)
    return point, None


def is_far(x0: Array, x: Array) -> bool:
    """Whether x takes the place of x0 as the start."""
    return bool(max(np.abs(x).max(), 1) < FAR * np.abs(x0).max())


def with_objectives(problem: Problem, point: Point) -> Point:
    """`point`, whose inequalities are evaluated, with its equalities and objectives too."""
    point.evaluate([block for block in problem.constraints if block.kind == NONLINEAR_EQUALITY])
    for block in problem.objectives:
        block.family.measure(point.x)
    whole = Point(len(point.x), problem.constraints + problem.objectives).adopt(point)
    whole.objective = whole.evaluate(problem.objectives)
    return whole


def check_start(problem: Problem, point: Point) -> None:
    # Some models return the largest double where they fail.
    if not abs(point.objective) < sys.float_info.max:
        raise Halt(Inform.NOT_FINITE, f"the objective is {point.objective} at the start")
    amount, label = point.worst(problem.constraints)
    if not math.isfinite(amount):
        raise Halt(Inform.NOT_FINITE, f"{label} at the start")


def project(run: Run, problem: Problem, point: Point, linear: list[Block]) -> None:
    """Moves `point` the least distance that satisfies the linear blocks, and evaluates them.

    Only a working set of a set's rows enters the QP, so it is solved again until none is missed.
    """
    if not linear:
        return
    point.evaluate(linear)
    amount, label = point.worst(linear)
    if amount == 0:
        return
    if not math.isfinite(amount):
        raise Halt(Inform.NOT_FINITE, f"{label} at the start")

    moving = Point(len(point.x), linear).adopt(point)
    model = scaled_model(run, problem, linear, moving, Selection.VIOLATED_PEAKS)
    qp = Subproblem(model, run.qp_solver)
    for cut in range(MOST_CUTS):
        model.linearise(first=cut == 0, may_mend=False)
        if cut == 0:
            settle_scale(run.scale, model)
        own, allowance = _rounding(model, point)
        equalities = model.rows_of(LINEAR_EQUALITY)
        excess = model.values.copy()
        excess[equalities] = np.abs(excess[equalities])
        if (excess <= (allowance if cut else own)).all():
            point.adopt(moving)
            return
        qp.pose_direction()
        qp.attract((moving.x - point.x) / model.scale)
        status = qp.solve()
        if is_inconsistent(status):
            qp.loosen(allowance / 2)
            status = qp.solve()
        if status != SOLVED:
            break
        qp.take_direction()
        qp.move(moving)
        moving.evaluate(linear)
    if status != SOLVED and not is_inconsistent(status):
        raise Halt(Inform.QP_FAILED, point.describe_worst(linear))
    conflict = describe_conflict(point, linear, model, linear_weights(model))
    raise Halt(Inform.LINEAR_INFEASIBLE, conflict)


@np.errstate(all="ignore")
def _rounding(model: Model, start: Point) -> tuple[Array, Array]:
    """That of each row's own terms; and with that of the move, which is all that a row through
    the origin has. Once the QP has done what it can, the variables' scale counts as a move."""
    sizes = 16 * EPSILON * np.abs(model.jacobian)
    own = sizes @ np.abs(model.x) + 16 * EPSILON * np.abs(model.values)
    reach = max(float(np.abs((model.point.x - start.x) / model.scale).max()), 1.0)
    return own, own + reach * sizes.sum(axis=1)


@np.errstate(all="ignore")
def shifted(
    x: Array, run: Run, problem: Problem, attempt: int, rng: "np.random.Generator"
) -> Array:
    """A random point within the bounds, farther from x at each attempt."""
    radii = np.maximum(run.differences.scale, np.abs(x))
    radius = np.minimum(0.1 * 2 ** min(attempt, 8) * radii, problem.upper - problem.lower)
    low, high = np.maximum(x - radius, problem.lower), np.minimum(x + radius, problem.upper)
    point: Array = low + (high - low) * rng.random(len(x))
    return run.allowed(problem, np.where(np.isfinite(point), point, x))
