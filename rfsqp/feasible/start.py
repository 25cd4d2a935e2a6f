"""The search for a feasible point: section 6.2 of the dissertation."""

import math
from dataclasses import replace
from itertools import compress

import numpy as np

from ..base.arrays import Array
from ..inform import Cause, Halt, Inform
from ..model.model import Model
from ..problem.family import Family, Mirrored, Weighted
from ..problem.problem import (
    LINEAR,
    LINEAR_EQUALITY,
    NONLINEAR,
    NONLINEAR_EQUALITY,
    OBJECTIVE,
    Block,
    Point,
    Problem,
)
from ..run.run import Run
from ..run.scale import power_of_two
from ..sqp.conflict import describe_conflict
from ..sqp.linear_start import project, shifted
from ..sqp.local import Local
from ..sqp.scaling import scaled_model
from ..sqp.state import DenseState
from ..sqp.stopping import Stopping
from ..sqp.thin import relaxation
from .loop import Descent

LOPSIDED = 1e6  # constraints whose sizes differ by more cannot be compared as they are


class _Feasible(Halt):
    def __init__(self) -> None:
        super().__init__(Inform.CONVERGED)


class _Lopsided(Halt):
    def __init__(self, weights: dict[Family, Array]) -> None:
        super().__init__(Inform.STOPPED)
        self.weights = weights


class _Seeking(Stopping):
    """The objective is the largest violation."""

    def accept(self, point: Point, step: float) -> None:
        self.run.approach(point, step)
        if point.objective <= 0:
            raise _Feasible

    def may_stop(self) -> bool:
        """However short the step, it is worth taking while it promises to halve the violation."""
        return -self.arc.slope < 0.5 * self.model.point.objective and super().may_stop()


def satisfy_inequalities(run: Run, problem: Problem, point: Point) -> None:
    """Moves `point`, which satisfies the linear rows, inside the nonlinear inequalities.

    Failing that it raises `Halt`, and leaves the least infeasible point that it found.
    """
    curved = [block for block in problem.constraints if block.kind == NONLINEAR]
    for turn in sorted({block.turn for block in curved}):
        held = [block for block in curved if block.turn < turn]
        _satisfy(run, problem, point, [block for block in curved if block.turn == turn], held)


def _satisfy(
    run: Run, problem: Problem, point: Point, curved: list[Block], held: list[Block]
) -> None:
    """Those that are `held` are satisfied already, and stay so."""
    least = point.evaluate(curved)
    if least <= 0:
        return
    if not math.isfinite(least):
        raise Halt(Inform.NOT_FINITE, f"{point.worst(curved)[1]} at the start")
    blocks = [block for block in problem.constraints if block.kind in (LINEAR, LINEAR_EQUALITY)]
    linear, blocks = blocks, blocks + held + [block.as_kind(OBJECTIVE) for block in curved]
    start = Point(len(point.x), blocks).adopt(point)
    start.objective = least
    origin, rng = point.x.copy(), None

    for attempt in range(run.tunables.restarts + 1):
        if attempt:
            # The violation is stationary here, as at a saddle or where a gradient vanishes.
            rng = rng or np.random.default_rng(0)
            start = Point(len(point.x), blocks)  # The last iterate stays as it is.
            start.x[:] = shifted(origin if attempt % 2 else point.x, run, problem, attempt, rng)
            project(run, problem, start, linear)
            start.objective = start.evaluate(curved) if start.evaluate(held) <= 0 else math.nan
            if not math.isfinite(start.objective):
                continue
        start, halt, model = _lower_violation(run, problem, blocks, start)
        if isinstance(halt, _Feasible):
            point.adopt(start)
            return
        verdict = _infeasible(Inform.NONLINEAR_INFEASIBLE, start, curved, model)
        if start.objective < least or not (attempt and run.can_reach(point.x)):
            least, nearest = start.objective, verdict
            point.adopt(start)
        if halt.inform in (Inform.STOPPED, Inform.BUDGET_SPENT):
            raise halt
        if halt.inform == Inform.ITERATION_LIMIT:
            if attempt:
                break
            raise Halt(halt.inform, f"no feasible point yet, and {point.describe_worst(curved)}")
        if halt.inform == Inform.QP_FAILED and run.qp_solver is not None:
            raise halt
        if attempt and verdict.cause == Cause.CONTRADICTION:
            break
    raise nearest


def meet_kept_equalities(run: Run, problem: Problem, point: Point) -> None:
    """To the tolerance, which is for the sum of their violations."""
    blocks = [k for k in problem.constraints if k.is_kept or k.kind != NONLINEAR_EQUALITY]
    kept = [block for block in blocks if block.kind == NONLINEAR_EQUALITY]
    point.evaluate(kept)
    if not sum(point.violations(block).sum() for block in kept) <= run.equality_tolerance:
        target = run.equality_tolerance / sum(block.family.size for block in kept)
        approach_equalities(run, replace(problem, constraints=blocks), point, target)


def approach_equalities(run: Run, problem: Problem, point: Point, target: float) -> None:
    """Moves `point`, which satisfies the other constraints, until no nonlinear equality is off by
    more than `target`. Failing that it raises `Halt`, and leaves the point where it stopped."""
    equalities = [block for block in problem.constraints if block.kind == NONLINEAR_EQUALITY]
    kept = [block for block in problem.constraints if block not in equalities]
    excesses = []
    for block in equalities:
        both_sides = Mirrored(block.family)
        both_sides.measure(point.x)
        excesses.append(Block(Weighted(both_sides, np.ones(1), target), OBJECTIVE))
    start = Point(len(point.x), kept + excesses).adopt(point)
    start.objective = start.evaluate(excesses)
    if start.objective <= 0:  # There may be none.
        return
    if not math.isfinite(start.objective):
        raise Halt(Inform.NOT_FINITE)
    start, halt, model = _lower_violation(run, problem, kept + excesses, start)
    point.adopt(start).evaluate(equalities)
    if halt.inform in (Inform.STOPPED, Inform.BUDGET_SPENT):
        raise halt
    if halt.inform == Inform.ITERATION_LIMIT:
        raise Halt(halt.inform, point.describe_worst(equalities))
    if not isinstance(halt, _Feasible):
        raise _infeasible(Inform.EQUALITIES_UNMET, point, equalities, model)


def _infeasible(inform: Inform, point: Point, violated: list[Block], model: Model) -> Halt:
    """`model` is where the violation is stationary."""
    if not model.is_assessed:
        return Halt(inform, point.describe_worst(violated))
    weights = model.multipliers[: model.count]
    is_straight = all(row.straight and row.norm for row in compress(model.rows, weights))
    cause = Cause.CONTRADICTION if is_straight and weights.any() else None
    return Halt(inform, describe_conflict(point, violated, model, weights), cause)


def _lower_violation(
    run: Run, problem: Problem, blocks: list[Block], start: Point
) -> tuple[Point, Halt, Model]:
    """Minimises the largest violation. A second try may change how the rows are compared."""
    model, halt = _descend(run, problem, blocks, start, may_reweigh=True)
    if isinstance(halt, _Lopsided):
        model, halt = _descend(run, problem, *_compared(model, halt.weights, 0.0))
    if not isinstance(halt, _Feasible) and _is_on_the_edge(model):
        halt = _Feasible()
        if any(k.protected and model.point.parts[k.family].max() > 0 for k in model.blocks):
            # The rows that may be relaxed are, so that the others can be met exactly.
            model, halt = _descend(
                run, problem, *_compared(model, None, _least_relaxation(model) / 2)
            )
    if model.blocks is blocks:
        return model.point, halt, model
    start.x[:] = model.point.x
    start.evaluate([block for block in blocks if block.kind != OBJECTIVE])
    start.objective = start.evaluate([block for block in blocks if block.kind == OBJECTIVE])
    return start, halt, model


def _descend(
    run: Run, problem: Problem, blocks: list[Block], start: Point, may_reweigh: bool = False
) -> tuple[Model, Halt]:
    model = scaled_model(run, problem, blocks, start)
    run.show(DenseState(run, model))
    try:
        local = Local(run, model, _Seeking)
        local.stopping.accept(start, 0.0)
        descent = Descent(local)
        local.start()
        if may_reweigh and (weights := _weights(model)) is not None:
            raise _Lopsided(weights)
        local.hessian.start(*_resumed_hessian(run))
        run.show(DenseState(run, model, descent.hessian_in_x))
        descent.iterate()
    except Halt as halt:
        return model, halt


def _resumed_hessian(run: Run) -> tuple[Array | None, Array | None]:
    """That of a search that was cut short. It serves once, since a restart is from elsewhere."""
    if (given := run.warm_start) is None or given.search_hessian is None:
        return None, None
    run.warm_start = given._replace(search_hessian=None, pairs=None)
    return given.search_hessian, given.pairs


@np.errstate(all="ignore")
def _weights(model: Model) -> dict[Family, Array] | None:
    """For constraints in unlike units, the powers of two that make their values distances."""
    norms = np.array([row.norm for row in model.rows])
    seen = norms[model.rows_of(OBJECTIVE)]
    seen = np.maximum(seen, np.abs(model.values[model.rows_of(OBJECTIVE)]) / max(model.extent, 1))
    if not seen.max() > LOPSIDED * seen[seen > 0].min(initial=np.inf):
        return None
    sizes = np.maximum(norms, np.abs(model.values) / max(model.extent, 1))
    sizes[sizes == 0] = seen.max()
    return {
        block.family: 1
        / power_of_two(sizes[rows].max(keepdims=True) if block.sets else sizes[rows])
        for block, rows in model.spans
        if block.kind == OBJECTIVE
    }


def _compared(
    model: Model, weights: dict[Family, Array] | None, give: float
) -> tuple[list[Block], Point]:
    """The model's blocks and point, with its objectives weighted, and less what they may give."""
    blocks = [
        replace(
            block,
            family=Weighted(
                block.family,
                np.ones(1) if weights is None else weights[block.family],
                0.0 if block.protected else give,
            ),
        )
        if block.kind == OBJECTIVE
        else block
        for block in model.blocks
    ]
    point = Point(model.n, blocks).adopt(model.point)
    point.objective = point.evaluate([block for block in blocks if block.kind == OBJECTIVE])
    return blocks, point


def _least_relaxation(model: Model) -> float:
    return float(relaxation(model, model.rows_of(OBJECTIVE)).min())


def _is_on_the_edge(model: Model) -> bool:
    """Whether all that is left is the relaxation that a set with no interior may have."""
    if not model.is_linearised:
        return False
    rows = model.rows_of(OBJECTIVE)
    violated = rows[~(model.values[rows] <= 0)]
    return bool((model.values[violated] <= relaxation(model, violated)).all())
