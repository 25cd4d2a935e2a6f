"""The QP for a step from the iterate, and the way from a step's end back to the constraints."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import EPSILON, Array
from ..base.margins import SNR
from ..model.small_qp import QpRows, solve_small_qp
from ..problem.problem import NONLINEAR, NONLINEAR_EQUALITY, Point
from .linear_algebra import dual_basis, largest, norms, solve_transposed, triangularised
from .neighbourhood import INSIDE, Neighbourhood, Rows

MOST_RESTORATIONS = 8


class Step(NamedTuple):
    step: Array
    promise: float  # the gain that its model predicts
    multipliers: Array


class Trial(NamedTuple):
    point: Point | None  # None if there is no feasible point there, or it has no value
    gain: float


def best_step(
    near: Neighbourhood,
    rows: Rows,
    factor: Array,
    linear: Array,
    radii: float = 1.0,
    is_boxed: bool = False,
) -> Step | None:
    """Minimises the rows' largest objective + linear'd + |factor d|^2 / 2, on their constraints,
    within so many `radii`. The promise leaves out the last term. None if the QP fails."""
    if not np.count_nonzero(rows.is_objective):
        return None
    lower, upper = (near.box_lower, near.box_upper) if is_boxed else (near.lower, near.upper)
    bounds = np.maximum(lower, -radii), np.minimum(upper, radii)
    posed = QpRows(
        rows.normals, rows.limits, 1.0 * rows.is_objective, rows.is_equality, _rounding(rows)
    )
    guess = near.model.multipliers if rows is near.rows else None
    if (found := solve_small_qp(near.model, factor, linear, posed, *bounds, guess)) is None:
        return None
    step, multipliers = found
    change = (rows.normals @ step - rows.limits)[rows.is_objective].max() + linear @ step
    return Step(step, -change, multipliers)


def _rounding(rows: Rows) -> Array:
    """By how much a QP may miss each equality and linear row."""
    is_exact = ~rows.is_objective & (rows.kinds != NONLINEAR)
    rounding: Array = 4 * EPSILON * np.abs(rows.normals).sum(axis=1) * is_exact
    return rounding


def try_step(near: Neighbourhood, step: Array, factor: Array | None = None) -> Trial:
    """The feasible point near the step's end; or its second-order correction, if that is lower."""

    def visit(step: Array) -> Trial:
        point = near.with_objectives(restore(near, near.at(step), near.rows, factor))
        return Trial(point, near.gain(point))

    trial = visit(step)
    if trial.point is None or (correction := _correction(near, step, trial, factor)) is None:
        return trial
    return max(trial, visit(near.step_to(trial.point) + correction), key=lambda each: each.gain)


def _correction(
    near: Neighbourhood, step: Array, trial: Trial, factor: Array | None
) -> Array | None:
    """The least move that takes the binding rows to the values that the step aimed at. It
    is None unless their curvature has cost the objective more than it cost the Lagrangian."""
    if trial.point is None or np.count_nonzero(near.multipliers) < 2:
        return None
    rows, changes = near.rows, near.changes(trial.point)
    cost = -trial.gain - near.rise(near.step_to(trial.point), changes)
    if not cost > rows.noise @ np.abs(near.multipliers):
        return None
    binds = (near.multipliers != 0) | rows.is_equality
    is_free = (near.box_lower < step) & (step < near.box_upper)
    normals = near.against_leader(rows.normals)[binds][:, is_free]
    errors = near.against_leader(changes - rows.normals @ step)[binds]
    move = np.zeros(near.n)
    move[is_free] = shortest = _shortest_solution(near, normals, -errors)
    if factor is not None and (count := len(shortest)):
        root = triangularised(near.model, factor[:, is_free], count)
        inverse = solve_transposed(near.model, root, np.eye(count))
        cheapest = _shortest_solution(near, normals @ inverse.T, -errors) @ inverse
        move[is_free] = shortest if slides(cheapest, shortest) else cheapest
    return move if largest(move) < largest(step) else None


def _shortest_solution(near: Neighbourhood, matrix: Array, right_side: Array) -> Array:
    """It leaves out the equations that depend on earlier ones."""
    rounding = EPSILON * sum(matrix.shape) * largest(matrix)
    return right_side @ dual_basis(near.model, matrix, rounding)[0]


def slides(cheapest: Array, shortest: Array) -> bool:
    """The move that is least in a Hessian's norm avoids the sides of a valley. But it may slide so
    far along the floor that the linearisation no longer holds."""
    return not norms(cheapest) <= SNR * norms(shortest)


def restore(
    near: Neighbourhood,
    point: Point,
    rows: Rows,
    factor: Array | None = None,
    holds_equalities: bool = True,
) -> Point | None:
    """A feasible point near this one, by Newton's method on the rows' gradients at the iterate.
    Each move is the least in the norm of `factor`. None if the moves do not shrink fast."""
    first_length, last_length = None, np.inf
    for attempt in range(MOST_RESTORATIONS):
        step = near.step_to(point)
        first_length = first_length or largest(step)
        has_drifted = holds_equalities and _has_drifted(near, point, rows, first_length)
        if not has_drifted and near.is_inside(point):
            return point
        posed = _restoring_rows(near, point, rows, attempt, holds_equalities)
        others = np.zeros(near.n), posed, near.box_lower - step, near.box_upper - step
        if (found := solve_small_qp(near.model, np.eye(near.n), *others)) is None:
            return None
        move = found[0]
        if factor is not None and (cheapest := solve_small_qp(near.model, factor, *others)):
            move = move if slides(cheapest[0], move) else cheapest[0]
        # The last moves need not shrink, since they only step over an inequality's noise.
        if not 0 < largest(move) < min(last_length / 4, 2 * first_length) + 1e-6:
            return None
        point, last_length = near.at(step + move), largest(move)
    return None


def _has_drifted(near: Neighbourhood, point: Point, rows: Rows, length: float) -> bool:
    """Whether a nonlinear equality differs from its value at the iterate by more than its error."""
    if not near.model.equality_blocks:
        return False
    drift = np.abs(point.values[rows.places] - near.centre.values[rows.places])
    allowed = 4 * rows.noise + 1e-12 * min(length, 1.0) * np.abs(rows.normals).sum(axis=1)
    return not (drift <= allowed)[rows.kinds == NONLINEAR_EQUALITY].all()


def _restoring_rows(
    near: Neighbourhood, point: Point, rows: Rows, attempt: int, holds_equalities: bool
) -> QpRows:
    """The constraints on a move from this point. Each attempt aims farther inside."""
    values = point.values[rows.places]
    # A function that may not be called there yet is taken to be linear.
    linear = near.centre.values[rows.places] + rows.normals @ near.step_to(point)
    values = np.where(np.isnan(values) & near.has_guards, linear, values)
    limits = rows.ceilings - values
    margins = INSIDE * rows.noise * 2**attempt + 1e-3 * attempt * np.maximum(-limits, 0)
    # A row that is relaxed has a ceiling above 0. Some of that is left for later steps.
    limits -= np.maximum(margins, rows.ceilings / 4) * (rows.kinds == NONLINEAR)
    if rows is not near.rows:  # At a kink a function has several rows, and equals the highest.
        predicted = rows.normals @ near.step_to(point) - rows.limits
        is_same = rows.places[:, None] == rows.places
        limits += np.where(is_same, predicted, -np.inf).max(axis=1) - predicted
    limits = np.where(rows.is_equality, near.centre.values[rows.places] - values, limits)
    kept = ~rows.is_objective & (holds_equalities | (rows.kinds != NONLINEAR_EQUALITY))
    parts = rows.normals, limits, np.zeros(len(limits)), rows.is_equality, _rounding(rows)
    return QpRows(*(part[kept] for part in parts))
