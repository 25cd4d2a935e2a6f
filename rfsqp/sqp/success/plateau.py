"""Follows, by values, the directions in which derivatives say nothing.

A step can overshoot onto a plateau, as where a decay is over before its first sample. And a
variable that starts at 0 may have to reach 1e9 before anything happens.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Flags
from ...base.margins import NOISE_MARGIN
from ...model.neighbourhood import Neighbourhood
from ...model.survey import LEAP, LONGEST, STRIDE, Survey
from ...problem.problem import NONLINEAR, NONLINEAR_EQUALITY, OBJECTIVE, Point

FARTHEST = 1e13  # in radii
BISECTIONS = 8  # in search of a plateau's edge


class Way(NamedTuple):
    """What a ray from the iterate met."""

    lower: Point | None
    level: float  # how far it went with no effect, in radii
    has_risen: bool


class Plateau:
    def __init__(self, survey: Survey, gain: float) -> None:
        self.survey, self.near, self.gain = survey, survey.near, gain
        self.had_no_effect: Flags | bool = False
        self.floor = np.inf

    def search(self) -> Point | None:
        """A noticeably lower point: down from a saddle, back toward the start or 0, or far out."""
        survey, state, near = self.survey, self.survey.state, self.near
        if not survey.has_flat_directions():
            return None
        survey.factor_metric()
        for axis in survey.downhill():
            step = axis * min(2 * np.sqrt(self.gain), LONGEST / np.abs(axis).max())
            if point := self._follow(step).lower or self._follow(-step).lower:
                return point
        is_flat, (axes, curvatures) = survey.flat_variables(), survey.principal_axes()
        is_slight = curvatures < NOISE_MARGIN * state.flat
        is_slight[: state.curvature.lost * state.is_resolved] = True
        others = _span(axes[is_slight] * ~is_flat)
        for step in _ways_back(near, np.vstack((np.eye(near.n)[is_flat], others))):
            if point := self._bisect(step * (1 - LONGEST**2)):  # At 0 a model often degenerates.
                return point
        return self._go_far(is_flat, others)

    def _go_far(self, is_flat: Flags, others: Array) -> Point | None:
        near = self.near
        # A constraint may stop the variables in it, and must not hold up the others.
        is_bound = near.rows.normals[near.rows.kinds != OBJECTIVE].any(axis=0)
        groups = is_flat & is_bound, is_flat & ~is_bound
        # Together first: the largest of several values falls only if they all do.
        sides = np.where(near.upper > -near.lower, 1.0, -1.0)
        directions = [*others, *(sides * group for group in groups if group.any())]
        for count, direction in enumerate(directions):
            ways = []
            for side in (LONGEST, -LONGEST):
                ways.append(self._follow(side * near.tangent(direction, is_flat)))
                if ways[-1].lower:
                    return ways[-1].lower
            is_moved = np.abs(direction) > LONGEST
            self.had_no_effect |= is_moved & any(way.level for way in ways)
            if all(way.has_risen for way in ways):
                self.floor = min(self.floor, max(way.level for way in ways))
            if count >= len(others) and is_moved.sum() > 1 and any(way.has_risen for way in ways):
                directions.extend(np.eye(near.n)[is_moved])
        return None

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
        return step * min(self.near.room(step), 1.0)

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


def valley(survey: Survey, curved: Array) -> Array | None:
    """The way back along a plateau that curves, so that no straight step stays on it."""
    near = survey.near
    if near.multipliers[np.isin(near.rows.kinds, (NONLINEAR, NONLINEAR_EQUALITY))].any():
        return None  # Curved constraints bend every direction along them.
    directions = _span(curved / np.linalg.norm(curved, axis=1, keepdims=True))
    return next(iter(_ways_back(near, directions)), None)


def _ways_back(near: Neighbourhood, directions: Array) -> list[Array]:
    ways = ((target - near.centre.x) / near.units for target in (0.0, near.model.first_x))
    steps = [directions @ way @ directions for way in ways]
    return [step for step in steps[: 1 + near.model.first_x.any()] if np.abs(step).max() > LONGEST]


def _span(rows: Array) -> Array:
    """Orthonormal rows for the space that these, of length 1 at most, clearly span."""
    _, lengths, directions = np.linalg.svd(rows, full_matrices=False)
    spanning: Array = directions[lengths > 0.5]
    return spanning
