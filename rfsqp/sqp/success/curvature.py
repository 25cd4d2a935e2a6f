"""Measures the Lagrangian's slope and curvature along the active constraints, from its values.

H only suggests the directions. Each gets a step of its own, long enough to be felt, so that the
floor of a narrow valley is measured as well as its sides.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array
from ...derivatives.differences import WALL
from ...derivatives.noise import FELT
from ...problem.problem import OBJECTIVE, Point
from .finding import Rough
from .neighbourhood import Neighbourhood
from .yardstick import Yardstick

FIRST_STEP, LONGEST, SHORTEST = 1e-4, 1 / 16, 1e-14  # in radii
RATIO = 4.0  # of the two steps along a line. A parabola bends 16 times as much, a kink 4 times.
PARABOLIC = 0.25  # the two steps' curvatures agree to this share
TOUCHING = 1e-6  # a constraint this near, in radii, leaves no room for a step toward it
MOST_TURNS, FLATTEST = 3, 0.02
DEPENDENT = 1e-7  # unit normals that cancel to this leave a direction free


class Quadratic(NamedTuple):
    """The Lagrangian in the coordinates `steps`, whose rows are the steps that were taken."""

    steps: Array
    slopes: Array
    bends: Array

    @property
    def inverse(self) -> Array:
        """Takes a move, in radii, to these coordinates. The steps are orthogonal."""
        inverse: Array = self.steps / (self.steps * self.steps).sum(axis=1, keepdims=True)
        return inverse


class _Pair(NamedTuple):
    """The first and second differences at a step to either side."""

    slope: float
    bend: float
    ahead: Point
    behind: Point


def measure_curvature(
    near: Neighbourhood, yardstick: Yardstick, estimate: Array
) -> Quadratic | Rough:
    """`estimate` is H, in radii."""
    first = np.sqrt(FELT * yardstick.noise / yardstick.read().size)
    first = min(max(float(first), FIRST_STEP), LONGEST)
    basis = _tangents(near, TOUCHING if first == FIRST_STEP else RATIO * first)
    for _ in range(MOST_TURNS):
        reduced = basis @ estimate @ basis.T
        if len(basis) and np.isfinite(reduced).all():
            basis = np.linalg.eigh(reduced)[1].T @ basis
        measured = _measure(near, yardstick, basis, first)
        if isinstance(measured, Rough) or _is_resolved(measured.bends, yardstick.noise):
            break
        estimate = measured.inverse.T @ measured.bends @ measured.inverse
    return measured


def _is_resolved(bends: Array, noise: float) -> bool:
    """Whether no combination of the steps is so much flatter than they are that their errors
    could hide its curvature. If one is, it must become a direction of its own."""
    sizes = np.sqrt(np.maximum(np.abs(np.diag(bends)), FELT * noise))
    scaled = (bends / sizes / sizes[:, None]).clip(-1, 1)
    np.fill_diagonal(scaled, 1.0)
    return bool(np.linalg.eigvalsh(scaled).min(initial=1.0) > FLATTEST)


def _measure(
    near: Neighbourhood, yardstick: Yardstick, basis: Array, first: float
) -> Quadratic | Rough:
    steps, pairs = [], []
    for direction in basis:
        found = _along(near, yardstick, direction, first)
        if isinstance(found, Rough):
            return found
        if found is not None:
            steps.append(found[0] * direction)
            pairs.append(found[1])
    taken = np.reshape(steps, (len(steps), near.n))
    bends = np.diag([pair.bend for pair in pairs])
    if len(steps) > 1 and not near.model.gradients.estimated:
        _cross_by_gradients(near, taken, pairs, bends)
    else:
        for i, j in combinations(range(len(steps)), 2):
            if (corner := _pair(near, taken[i] + taken[j])) is not None:
                bends[i, j] = bends[j, i] = (corner.bend - bends[i, i] - bends[j, j]) / 2
    if not np.abs(bends).max(initial=0) < WALL**2:
        return Rough()
    return Quadratic(taken, np.array([pair.slope for pair in pairs]), bends)


def _tangents(near: Neighbourhood, touching: float) -> Array:
    """Orthonormal rows that span the directions in which the active constraints stay so."""
    rows = near.rows
    normals, is_objective = rows.normals.copy(), near.kinds == OBJECTIVE
    normals[is_objective] -= normals[np.where(is_objective, near.multipliers, -1).argmax()]
    lengths = np.linalg.norm(normals, axis=1)
    is_wall = (near.multipliers != 0) | (near.stays_inside & ~is_objective)
    reach = np.where(near.multipliers != 0, max(touching, 1e-3), touching)
    is_held = (rows.is_equality | (is_wall & (rows.limits <= reach * lengths))) & (lengths > 0)
    is_free = np.minimum(near.upper, -near.lower) > touching
    held = (normals[is_held] / lengths[is_held, None])[:, is_free]
    free = np.eye(int(is_free.sum()))
    if held.size:
        _, singular, directions = np.linalg.svd(held, full_matrices=len(held) < len(free))
        dependent = max(DEPENDENT, min(10 * near.model.differences.accuracy, 1e-3))
        free = directions[np.count_nonzero(singular > dependent) :]
    basis = np.zeros((len(free), near.n))
    basis[:, is_free] = free
    return basis


def _pair(near: Neighbourhood, step: Array) -> _Pair | None:
    if (ahead := near.probe(step)) is None or (behind := near.probe(-step)) is None:
        return None
    rise, fall = near.lagrangian(ahead), near.lagrangian(behind)
    return _Pair((rise - fall) / 2, rise + fall, ahead, behind)


def _along(
    near: Neighbourhood, yardstick: Yardstick, direction: Array, step: float
) -> tuple[float, _Pair] | Rough | None:
    """A step that suits the direction, and the differences there. None if there is no room."""
    noise, has_shrunk = yardstick.noise, False
    short, long = _pair(near, step * direction), _pair(near, RATIO * step * direction)
    while True:
        if short is not None and long is not None:
            is_felt = abs(short.bend) >= FELT * noise
            if not (is_felt or has_shrunk) and RATIO * step <= LONGEST:
                step *= RATIO
                short, long = long, _pair(near, RATIO * step * direction)
                continue
            if not is_felt and near.has_met_wall:  # It leaves no room to measure in.
                return Rough()
            missed = long.bend / RATIO**2 - short.bend
            if abs(missed) <= PARABOLIC * abs(short.bend) + 4 * noise:
                # Richardson's rule takes out the terms of third and fourth order.
                slope = short.slope - (long.slope / RATIO - short.slope) / (RATIO**2 - 1)
                return step, short._replace(slope=slope, bend=short.bend - missed / (RATIO**2 - 1))
            is_kinked = abs(long.bend) < 2 * RATIO * abs(short.bend)
            if not is_felt or (is_kinked and abs(short.bend) < yardstick.noticeable / 10):
                return Rough() if is_kinked else (step, short)
        if step < SHORTEST:
            if short is None:
                return Rough() if near.has_met_wall else None
            return Rough(jump=abs(short.bend))
        step, has_shrunk = step / RATIO, True
        short, long = _pair(near, step * direction), short


def _cross_by_gradients(
    near: Neighbourhood, steps: Array, pairs: list[_Pair], bends: Array
) -> None:
    """Two gradients give a whole row. Of each two entries, the shorter step's is the better."""
    model = near.model
    changes = [
        (model.jacobian_at(p.ahead) - model.jacobian_at(p.behind)) * model.radii / 2 for p in pairs
    ]
    rows = np.nan_to_num([steps @ (near.multipliers @ change) for change in changes])
    lengths = np.linalg.norm(steps, axis=1)
    for i, j in combinations(range(len(steps)), 2):
        # The error of row i in entry j grows with the square of step i.
        weight = lengths[j] ** 2 / (lengths[i] ** 2 + lengths[j] ** 2)
        bends[i, j] = bends[j, i] = weight * rows[i, j] + (1 - weight) * rows[j, i]
