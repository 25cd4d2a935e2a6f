"""Follows, by values, the directions in which derivatives say nothing.

A step can overshoot onto a plateau, as where a decay is over before its first sample. And a
variable that starts at 0 may have to reach 1e9 before anything happens.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array
from ...problem.problem import OBJECTIVE, Point
from .basis import LONGEST
from .exploration import Exploration
from .probes import LEAP, STRIDE
from .tolerance import NOISES

FARTHEST = 1e13  # in radii
BISECTIONS = 8  # in search of a plateau's edge


class Way(NamedTuple):
    """What a ray from the iterate met."""

    lower: Point | None
    level: float  # how far it went with no effect, in radii
    has_risen: bool


class Plateau:
    def __init__(self, explored: Exploration) -> None:
        self.near, self.gain = near, _ = explored.near, explored.tolerance.gain
        curvature, flat, sizes = explored.curvature, explored.flat, np.abs(near.normals)
        is_objective = near.kinds == OBJECTIVE
        slopes = (near.multipliers * is_objective) @ near.normals
        pulls = np.abs(near.multipliers) @ np.abs(near.normals - np.outer(is_objective, slopes))
        is_flat = explored.diagonal + pulls + np.abs(near.bound_multipliers) < flat
        is_flat &= (near.lower < near.upper) & ~sizes[near.rows.is_equality].any(axis=0)
        # A constraint may stop the variables in it, and must not hold up the others.
        is_bound = sizes[~is_objective].any(axis=0)
        self.groups = is_flat & is_bound, is_flat & ~is_bound
        self.is_flat = is_flat
        is_slight = curvature.principal_curvatures < NOISES * flat
        is_slight[: curvature.lost * explored.is_resolved] = True
        self.others = _span(curvature.principal_axes[is_slight] * ~is_flat)
        self.downhill = curvature.downhill
        self.had_no_effect = np.zeros(near.n, bool)
        self.floor = np.inf

    def search(self) -> Point | None:
        """A noticeably lower point: down from a saddle, back toward the start or 0, or far out."""
        near = self.near
        for axis in self.downhill:
            step = axis * min(2 * np.sqrt(self.gain), LONGEST / np.abs(axis).max())
            if point := self._follow(step).lower or self._follow(-step).lower:
                return point
        for step in self._ways_back(np.vstack((np.eye(near.n)[self.is_flat], self.others))):
            if point := self._bisect(step * (1 - LONGEST**2)):  # At 0 a model often degenerates.
                return point
        # Together first: the largest of several values falls only if they all do.
        sides = np.where(near.upper > -near.lower, 1.0, -1.0)
        directions = [*self.others, *(sides * group for group in self.groups if group.any())]
        for count, direction in enumerate(directions):
            ways = []
            for side in (LONGEST, -LONGEST):
                ways.append(self._follow(side * near.tangent(direction, self.is_flat)))
                if ways[-1].lower:
                    return ways[-1].lower
            is_moved = np.abs(direction) > LONGEST
            self.had_no_effect |= is_moved & any(way.level for way in ways)
            if all(way.has_risen for way in ways):
                self.floor = min(self.floor, max(way.level for way in ways))
            if (
                count >= len(self.others)
                and is_moved.sum() > 1
                and any(way.has_risen for way in ways)
            ):
                directions.extend(np.eye(near.n)[is_moved])
        return None

    def valley(self, curved: Array) -> Array | None:
        """The way back along a plateau that curves, so that no straight step stays on it."""
        directions = _span(curved / np.linalg.norm(curved, axis=1, keepdims=True))
        return next(iter(self._ways_back(directions)), None)

    def _bisect(self, step: Array) -> Point | None:
        """Looks for the plateau's edge, where the objective may dip before it rises."""
        step, level, higher = self._feasible(step), 0.0, 2.0
        for _ in range(BISECTIONS):
            if level == 1 or higher * np.abs(step).max() < LONGEST:
                break
            share = (level + higher) / 2
            if (gain := self.near.gain(point := self.near.search_point(share * step))) > self.gain:
                return point
            level, higher = (share, higher) if gain > -self.gain else (level, share)
        return None

    def _feasible(self, step: Array) -> Array:
        """As much of it as the linearised constraints allow."""
        step = np.clip(step, self.near.lower, self.near.upper)
        return step * min(self.near.room(step[None], is_feasible=True).item(), 1.0)

    def _follow(self, step: Array) -> Way:
        """Lengthens the step until the objective rises, or stops falling."""
        near, lower, last, level = self.near, None, 0 * step, 0.0
        while (length := np.abs(step).max()) < FARTHEST:
            if not np.abs((inside := self._feasible(step)) - last).max() > length / LEAP**2:
                break
            try:
                point = near.search_point(inside)
            except ArithmeticError:  # The variable may do nothing but overflow a term that is 0.
                point = None
            if point is None:
                break
            if not (gain := near.gain(point)) > (near.gain(lower) if lower else -self.gain):
                return Way(lower, level, has_risen=True)
            if np.abs(near.step_to(point) - step).max() < length / STRIDE:
                level = length
            lower = point if gain > self.gain else None
            last, step = inside, step * (STRIDE if abs(gain) > self.gain / LEAP else LEAP)
        return Way(lower, level, has_risen=False)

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
