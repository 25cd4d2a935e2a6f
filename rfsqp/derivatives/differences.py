"""Gradients by finite differences that stay inside the bounds."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..base.arrays import EPSILON, Array, Indices
from ..base.box import Box
from ..base.clock import Clock
from ..problem.family import Family
from ..problem.sampler import Sampler
from ..problem.sparsity import Sparsity
from .moves import Moves

# The best steps, relative to a variable's radius, for values that are exact but for rounding.
FORWARD_STEP, CENTRAL_STEP = EPSILON ** (1 / 2), EPSILON ** (1 / 3)
# An affine function has no truncation error, so a long step makes its rows exact. A longer one
# than this could upset a simulation that the row shares with other functions.
AFFINE_STEP = 1 / 8
# A slope this steep, or this many times any before it, has met the edge of the function's domain
# or a value that stands for it. The step is tried again backward, and then shorter.
WALL, CLIFF = 1e150, 1e6
RETRIES = (-1.0, 1e-3, -1e-3, 1e-6, -1e-6)
MOST_SAMPLERS = 8  # that are kept, while the working set comes and goes


class Request(NamedTuple):
    """Members whose gradients are wanted, their values at x, and where to write."""

    family: Family
    members: Indices
    values: Array
    out: Array
    bends: Array | None = None  # for central differences: where to write the second differences


class Scheme(NamedTuple):
    """Steps in the user's units. A variable whose step is 0 is left out."""

    steps: Array
    central: bool


class _Estimate(NamedTuple):
    """One gradient in the making. Each array has a row for each requested member."""

    requests: list[Request]
    base: Array  # the values at x
    sparsity: Sparsity | None
    slopes: Array
    bends: Array | None


@dataclass(eq=False)
class Differences:
    """How a solve takes differences. It starts cheaply, and is refined when that falls short."""

    least_step: float | Array = 0.0  # in the user's units
    away_from_zero: bool = False  # a step takes the sign of its variable, as in CFSQP
    clock: Clock = field(default_factory=Clock)
    box: Box | None = None
    scale: float | Array = 1.0
    central: bool = False
    fitted: Array | None = None  # central steps that suit the functions, relative to the radii
    precision: float = EPSILON  # of the functions' values, relative to their changes
    in_use: bool = False
    objective_gradients: int = 0  # how many were estimated
    _steepest: dict[Family, float] = field(default_factory=dict)
    _samplers: dict[tuple[tuple[Family, bytes], ...], Sampler] = field(default_factory=dict)
    _idle: Moves | None = None  # None while in use, since a model may call grobfd

    @property
    def accuracy(self) -> float:
        """The relative error to expect of a gradient."""
        return self.precision ** (2 / 3 if self.central else 1 / 2) if self.in_use else EPSILON

    def radii(self, x: Array) -> Array:
        """How far each variable must move to make a difference."""
        radii: Array = np.maximum(self.scale, np.abs(x))
        return radii

    def _moves(self, n: int) -> Moves:
        if self._idle is None or self._idle.scale is not self.scale or self._idle.n != n:
            self._idle = Moves(n, self.scale, self.least_step, self.away_from_zero)
        return self._idle

    def scheme(self, x: Array, relative: float | Array, central: bool) -> Scheme:
        return Scheme(self._moves(len(x)).steps(x, relative), central)

    def usual_scheme(self, x: Array, family: Family) -> Scheme:
        central = self.central or family.central
        relative = CENTRAL_STEP if central else FORWARD_STEP
        steps = self._moves(len(x)).steps(x, relative if self.fitted is None else self.fitted)
        if family.relative_step is not None:
            given = np.abs(family.relative_step * x)
            steps = np.where(x + given != x, given, steps)
        return Scheme(steps, central)

    def sample(self, requests: list[Request], points: Array, count: int) -> Array:
        """A row of the requested values for each of the first `count` rows of `points`."""
        key = tuple([(request.family, request.members.tobytes()) for request in requests])
        if (sampler := self._samplers.get(key)) is None:
            if len(self._samplers) >= MOST_SAMPLERS:
                self._samplers.clear()
            sampler = Sampler([(request.family, request.members.copy()) for request in requests])
            self._samplers[key] = sampler
        return sampler(np.ascontiguousarray(points[:count]), self.clock)

    def fill(
        self, x: Array, lower: Array, upper: Array, requests: list[Request], scheme: Scheme
    ) -> None:
        """The requests' families are all dense, or all have the same groups of variables."""
        moves, self._idle = self._moves(len(x)), None
        steps, central = scheme
        if (sparsity := _sparsity(requests)) is not None:
            steps = steps * sparsity.pattern.any(axis=0)
        moves.aim(x, lower, upper, steps, central)
        base = np.concatenate([request.values for request in requests])
        slopes = np.zeros((len(base), len(x)))
        found = _Estimate(requests, base, sparsity, slopes, slopes.copy() if central else None)
        steepest, key = self._differentiate(moves, found), requests[-1].family
        cliff = min(CLIFF * self._steepest.get(key, WALL), WALL) or WALL
        if not steepest < cliff:
            steepest = self._step_back(moves, found, x, lower, upper, cliff)
        self._steepest[key] = max(self._steepest.get(key, 0.0), steepest)
        self._idle = moves
        scatter(requests, slopes, found.bends)

    def _differentiate(self, moves: Moves, found: _Estimate) -> float:
        requests, base, sparsity, slopes, bends = found
        points = moves.points(sparsity)
        samples = self.sample(requests, points, len(points))
        return moves.differentiate(base, samples, sparsity, slopes, bends)

    def _step_back(
        self,
        moves: Moves,
        found: _Estimate,
        x: Array,
        lower: Array,
        upper: Array,
        cliff: float,
    ) -> float:
        """Tries again for each variable that met a wall. Returns the steepest slope after that."""
        steps = moves.targets[0] - x
        is_free, sparsity = ~np.isnan(steps), found.sparsity
        if sparsity is not None:
            # One variable at a wall can spoil the values for its whole group, so these move alone.
            has_company = np.bincount(sparsity.groups, is_free)[sparsity.groups] > 1
            moves.targets[:, (moves.steepest < cliff) | ~has_company] = np.nan
            alone = Sparsity(sparsity.pattern, np.arange(len(x)))
            self._differentiate(moves, found._replace(sparsity=alone))
        steepest, radii = np.where(is_free, moves.steepest, 0.0), self.radii(x)
        retry = found._replace(slopes=np.empty_like(found.slopes), bends=None)
        for i in np.flatnonzero(~(steepest < cliff)).tolist():
            slopes, estimate = found.slopes[:, i], retry.slopes[:, i]
            for factor in RETRIES:
                target = x.item(i) + factor * steps.item(i)
                moves.aim_one(i, min(max(target, lower.item(i)), upper.item(i)))
                self._differentiate(moves, retry)
                is_better = np.abs(estimate) < np.nan_to_num(np.abs(slopes), nan=np.inf) / 1e3
                slopes[is_better] = estimate[is_better]
                if np.abs(slopes).max() < WALL:
                    break
            if found.bends is not None:
                found.bends[:, i] = np.nan
            steepest[i] = min(float(np.abs(slopes).max()) * radii.item(i), WALL)
        return float(steepest.max())


def scatter(requests: list[Request], slopes: Array, bends: Array | None) -> None:
    """Hands each request its rows of these."""
    start = 0
    for request in requests:
        rows = slice(start, start := start + len(request.members))
        request.out[:] = slopes[rows]
        if bends is not None and request.bends is not None:
            request.bends[:] = bends[rows]


def _sparsity(requests: list[Request]) -> Sparsity | None:
    """That of the requested members, in their order."""
    if (first := requests[0].family.sparsity) is None:
        return None
    patterns = [r.family.sparsity.pattern[r.members] for r in requests if r.family.sparsity]
    return Sparsity(np.ascontiguousarray(np.vstack(patterns)), first.groups)
