"""Follows, by values, the directions in which the derivatives say nothing.

At a saddle the gradient is 0, and the way down is a direction of negative curvature. On a plateau
the curvature is 0 too: a variable that starts at 0 may have to reach 1e9 before anything happens.
"""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Flags
from ..base.margins import NOISE_MARGIN
from ..problem.problem import Point
from .exploration import Exploration
from .linear_algebra import largest
from .lines import LONGEST_PROBE, MOST_STRIDE, STRIDE
from .neighbourhood import Neighbourhood
from .steps import Trial, try_step

FARTHEST = 1e13  # in radii


class Ray(NamedTuple):
    """What a search from the iterate met."""

    lower: Point | None  # noticeably
    level_length: float  # how far it went with no effect, in radii
    has_risen: bool


class Plateau(NamedTuple):
    """What all the rays met. `Converged` explains the last two."""

    lower: Point | None = None
    has_no_effect: Flags | bool = False
    level_length: float = np.inf


def flat_variables(explored: Exploration) -> Flags:
    """Those to which neither the objective nor an active constraint responds."""
    near, rows = explored.near, explored.near.rows
    response = explored.diagonal + np.abs(near.bound_multipliers)
    is_flat: Flags = (response < explored.flat) & (near.lower < near.upper)
    if np.count_nonzero(is_flat):
        # Several objectives respond to a variable only if their slopes along it differ.
        mean = (near.multipliers * rows.is_objective) @ rows.normals
        response += np.abs(near.multipliers) @ np.abs(
            rows.normals - rows.is_objective[:, None] * mean
        )
        is_flat &= (response < explored.flat) & ~rows.normals[rows.is_equality].any(axis=0)
    return is_flat


def flat_axes(explored: Exploration) -> Array:
    """The principal axes whose curvature is too slight to matter, or was lost in its error."""
    hessian = explored.hessian
    slight = np.count_nonzero(hessian.principal_curvatures < NOISE_MARGIN * explored.flat)
    return hessian.principal_axes[: max(slight, hessian.lost * explored.is_resolved)]


def search_flat(explored: Exploration, is_flat: Flags, factor: Array) -> Plateau:
    """Searches the directions of negative curvature, and then those of none."""
    near, has_no_effect, level_length = explored.near, is_flat.copy(), np.inf
    for axis in explored.hessian.downhill:
        # The curvature along it is about -1, so this step should gain twice the tolerance.
        step = axis * min(2 * np.sqrt(near.tolerance.noticeable), LONGEST_PROBE / largest(axis))
        if lower := _follow(near, step, factor).lower or _follow(near, -step, factor).lower:
            return Plateau(lower)

    _, lengths, others = np.linalg.svd(flat_axes(explored) * ~is_flat, full_matrices=False)
    others = others[lengths > 0.5]
    # A step may have overshot onto the plateau. Its edge then lies toward 0, or toward the start.
    span = np.concatenate((np.eye(near.n)[is_flat], others))
    for target in (0.0, near.model.first_x) if near.model.first_x.any() else (0.0,):
        step = span @ ((target - near.centre.x) / near.units) @ span
        if lower := _find_edge(near, step, factor):
            return Plateau(lower)
    # The flat variables move together first: the largest of several values falls only if all do.
    together = np.where(near.upper > -near.lower, 1.0, -1.0) * is_flat
    directions = [*others, *[together] * bool(is_flat.any())]
    for direction in directions:
        rays, tangent = [], _as_tangent(near, direction, is_flat)
        for side in (LONGEST_PROBE, -LONGEST_PROBE):
            rays.append(_follow(near, side * tangent, factor))
            if rays[-1].lower:
                return Plateau(rays[-1].lower)
        has_no_effect |= (np.abs(direction) > LONGEST_PROBE) & any(ray.level_length for ray in rays)
        if all(ray.has_risen for ray in rays):
            level_length = min(level_length, max(ray.level_length for ray in rays))
        if direction is together and is_flat.sum() > 1 and any(ray.has_risen for ray in rays):
            directions.extend(np.eye(near.n)[is_flat])
    return Plateau(None, has_no_effect, level_length)


def _as_tangent(near: Neighbourhood, direction: Array, is_flat: Flags) -> Array:
    """The direction, with the other variables following so that the active constraints hold."""
    rows = near.rows
    normals = rows.normals[((near.multipliers != 0) & ~rows.is_objective) | rows.is_equality]
    is_free = ~is_flat & (near.lower < near.upper) & (near.bound_multipliers == 0)
    while len(normals):  # Each turn holds at least one more variable.
        move: Array = (
            -np.linalg.lstsq(normals * is_free, normals @ direction, rcond=None)[0] * is_free
        )
        is_blocked = (move != 0) & (np.where(move < 0, near.lower, near.upper) == 0)
        if not is_blocked.any():
            return direction + move
        is_free &= ~is_blocked
    return direction


def _feasible_part(near: Neighbourhood, step: Array) -> Array:
    """As much of the step as the bounds and the linearised inequalities allow."""
    step = np.clip(step, near.lower, near.upper)
    return step * min(near.room(step[None])[0], 1.0)


def _find_edge(near: Neighbourhood, step: Array, factor: Array) -> Point | None:
    """Bisects the step for the edge of a plateau, where the objective may dip before it rises."""
    # The step stops just short, since many a model degenerates at 0.
    step, level, higher = _feasible_part(near, step * (1 - LONGEST_PROBE**2)), 0.0, 2.0
    for _ in range(8):
        if level == 1 or min(higher, 1) * largest(step) < LONGEST_PROBE:
            break
        share = (level + higher) / 2
        point, gain = try_step(near, share * step, factor)
        if gain > near.tolerance.noticeable:
            return point
        level, higher = (share, higher) if gain > -near.tolerance.noticeable else (level, share)
    return None


def _follow(near: Neighbourhood, step: Array, factor: Array) -> Ray:
    """Lengthens the step until the objective rises, or stops falling."""
    noticeable, last = near.tolerance.noticeable, 0 * step
    best, level = Trial(None, -noticeable), 0.0
    while (length := largest(step)) < FARTHEST:
        inside = _feasible_part(near, step)
        if not largest(inside - last) > length / MOST_STRIDE**2:  # The constraints have stopped it.
            break
        try:
            trial = try_step(near, inside, factor)
        except ArithmeticError:  # The variable may do nothing but overflow a term that is 0.
            break
        if trial.point is None:
            break
        if not trial.gain > best.gain:
            return Ray(best.point, level, has_risen=True)
        if largest(near.step_to(trial.point) - step) < length / STRIDE:
            level = length
        best = trial if trial.gain > noticeable else best
        has_effect = abs(trial.gain) > noticeable / MOST_STRIDE
        last, step = inside, step * (STRIDE if has_effect else MOST_STRIDE)
    return Ray(best.point, level, has_risen=False)
