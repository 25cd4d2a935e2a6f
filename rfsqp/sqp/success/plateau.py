"""Follows, by values, the directions in which derivatives say nothing.

A step can overshoot onto a plateau, as where a decay is over before its first sample. And a
variable that starts at 0 may have to reach 1e9 before anything happens.
"""

import numpy as np

from ...base.arrays import Array
from ...problem.problem import OBJECTIVE, Point
from .basis import LONGEST
from .exploration import Exploration
from .neighbourhood import Neighbourhood
from .probes import LEAP, STRIDE
from .tolerance import NOISES

FARTHEST = 1e13  # in radii
BISECTIONS = 8  # in search of a plateau's edge


class Plateau:
    def __init__(self, explored: Exploration) -> None:
        self.near, self.gain = near, _ = explored.near, explored.tolerance.gain
        curvature, flat = explored.curvature, explored.flat
        is_objective, sizes = near.kinds == OBJECTIVE, np.abs(near.normals)
        slopes = (near.multipliers * is_objective) @ near.normals
        pulls = np.abs(near.multipliers) @ np.abs(near.normals - np.outer(is_objective, slopes))
        is_flat = explored.diagonal + pulls + np.abs(near.bound_multipliers) < flat
        self.is_faint = is_flat & (near.lower < near.upper)
        self.is_flat = is_flat = self.is_faint & ~sizes[near.rows.is_equality].any(axis=0)
        others = curvature.principal_axes[curvature.principal_curvatures < NOISES * flat] * ~is_flat
        others = others[: len(others) * (not len(curvature.downhill))]  # They were searched.
        self.directions = np.vstack((np.eye(near.n)[is_flat], _span(others)))
        self.curved = curvature.curved / np.linalg.norm(curvature.curved, axis=1, keepdims=True)
        self.had_no_effect = np.zeros(near.n, bool)

    def search(self) -> Point | None:
        """A noticeably lower point: back toward the start or toward 0, or far out."""
        near = self.near
        for step in self._ways_back(self.directions):
            step = step * (1 - LONGEST**2)  # At 0 itself a model often degenerates.
            level, higher = 0.0, 2.0
            for _ in range(BISECTIONS):
                share = (level + higher) / 2
                if (gain := near.gain(point := near.search_point(share * step))) > self.gain:
                    return point
                level, higher = (share, higher) if gain > -self.gain else (level, share)
                if level == 1 or higher * np.abs(step).max() < LONGEST:
                    break
        # The largest of several values falls only if they all do.
        together = np.where(near.upper > -near.lower, 1.0, -1.0) * self.is_flat
        for direction in [*self.directions, *[together] * bool(self.is_flat.sum() > 1)]:
            direction = near.tangent(direction, self.is_flat)
            for side in (LONGEST, -LONGEST):
                point, is_level = follow(near, side * direction, self.gain)
                if point is not None:
                    return point
                self.had_no_effect |= is_level & (np.abs(direction) > LONGEST)
        return None

    def valley(self) -> Array | None:
        """The way back along a plateau that curves, so that no straight step stays on it."""
        return next(iter(self._ways_back(_span(self.curved))), None)

    def _ways_back(self, directions: Array) -> list[Array]:
        near = self.near
        ways = ((target - near.centre.x) / near.units for target in (0.0, near.model.first_x))
        steps = [directions @ way @ directions for way in ways]
        return [
            step for step in steps[: 1 + near.model.first_x.any()] if np.abs(step).max() > LONGEST
        ]


def _span(rows: Array) -> Array:
    """Orthonormal rows for the space that these, of length 1 at most, clearly span."""
    _, lengths, directions = np.linalg.svd(rows, full_matrices=False)
    spanning: Array = directions[lengths > 0.5]
    return spanning


def follow(near: Neighbourhood, step: Array, gain: float) -> tuple[Point | None, bool]:
    """Lengthens the step until the objective rises, or stops falling.

    Returns a point that is lower by `gain`, and whether the first step changed nothing.
    """
    best, last, is_level = None, np.zeros(near.n), False
    while np.abs(step).max() < FARTHEST:
        inside = np.clip(step, near.lower, near.upper)
        try:
            point = None if (inside == last).all() else near.search_point(inside)
        except ArithmeticError:  # The variable may do nothing but overflow a term that is 0.
            point = None
        if not near.gain(point) > (-gain if best is None else near.gain(best)):
            break
        is_level = is_level or bool(
            point and np.abs(near.step_to(point) - step).max() < LONGEST / STRIDE
        )
        best = point if near.gain(point) > gain else None
        last, step = inside, step * (STRIDE if abs(near.gain(point)) > gain / LEAP else LEAP)
    return best, is_level
