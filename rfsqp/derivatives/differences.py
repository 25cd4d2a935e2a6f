"""Gradients by finite differences that stay inside the bounds."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from ..base.arrays import EPSILON, Array, Flags, Indices
from ..base.clock import Clock
from ..problem.family import Family
from ..problem.sparsity import Sparsity

# The best steps, relative to a variable's radius, for values that are exact but for rounding.
FORWARD_STEP, CENTRAL_STEP = EPSILON ** (1 / 2), EPSILON ** (1 / 3)
# An affine function has no truncation error, so a long step makes its rows exact. A longer one
# than this could upset a simulation that the row shares with other functions.
AFFINE_STEP = 1 / 8
LEAST_STEP = 256 * EPSILON  # relative to x, which must be able to tell it
# A slope this steep, or this many times any before it, has met the edge of the function's domain
# or a value that stands for it. The step is tried again backward, and then shorter.
WALL, CLIFF = 1e150, 1e6
RETRIES = (-1.0, 1e-3, -1e-3, 1e-6, -1e-6)

Mapper = Callable[[Callable[[Array], Array], Iterable[Array]], Iterable[Array]]
Groups = Indices | list[Indices]  # variables that move one at a time, or several at a time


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


@dataclass(eq=False)
class Differences:
    """How a solve takes differences. It starts cheaply, and is refined when that falls short."""

    least_step: float | Array = 0.0  # in the user's units
    away_from_zero: bool = False  # a step takes the sign of its variable, as in CFSQP
    mapper: Mapper | None = None
    clock: Clock = field(default_factory=Clock)
    scale: float | Array = 1.0
    central: bool = False
    fitted: Array | None = None  # central steps that suit the functions, relative to the radii
    precision: float = EPSILON  # of the functions' values, relative to their changes
    in_use: bool = False
    objective_gradients: int = 0  # how many were estimated
    _steepest: dict[Family, float] = field(default_factory=dict)

    @property
    def accuracy(self) -> float:
        """The relative error to expect of a gradient."""
        return self.precision ** (2 / 3 if self.central else 1 / 2) if self.in_use else EPSILON

    def radii(self, x: Array) -> Array:
        """How far each variable must move to make a difference."""
        radii: Array = np.maximum(self.scale, np.abs(x))
        return radii

    def scheme(self, x: Array, relative: float | Array, central: bool) -> Scheme:
        steps = np.maximum(relative * self.radii(x), LEAST_STEP * np.abs(x))
        return Scheme(np.maximum(steps, self.least_step) * (relative > 0), central)

    def usual_scheme(self, x: Array, family: Family) -> Scheme:
        central = self.central or family.central
        relative = CENTRAL_STEP if central else FORWARD_STEP
        scheme = self.scheme(x, relative if self.fitted is None else self.fitted, central)
        if family.relative_step is None:
            return scheme
        given = np.abs(family.relative_step * x)
        return Scheme(np.where(x + given != x, given, scheme.steps), central)

    def sample(self, requests: list[Request], points: Iterable[Array], count: int) -> Array:
        """A row of the requested values for each point."""
        task = partial(_values_at, [(request.family, request.members) for request in requests])
        if self.mapper is None:
            rows = []
            for point in points:
                self.clock.check()
                rows.append(task(point))
        else:
            self.clock.check()
            with ExitStack() as stack:
                for request in requests:
                    stack.enter_context(request.family.batch(count))
                rows = list(self.mapper(task, list(points)))
        return np.reshape(rows, (count, sum(len(request.members) for request in requests)))

    def fill(
        self, x: Array, lower: Array, upper: Array, requests: list[Request], scheme: Scheme
    ) -> None:
        """The requests' families are all dense, or all have the same groups of variables."""
        is_free, sparsity = (lower < upper) & (scheme.steps > 0), _sparsity(requests)
        if sparsity is not None:
            is_free &= sparsity.pattern.any(axis=0)
        free = np.flatnonzero(is_free)
        base = np.concatenate([request.values for request in requests])
        targets = _targets(x, lower, upper, scheme, (x < 0) & self.away_from_zero)
        moves = (targets - x)[:, free]
        samples = self._sample_moves(x, free, targets, requests, base, sparsity)
        slopes, bends = _slopes(samples, base, moves)
        radii, key = self.radii(x)[free, None], requests[-1].family
        steepest = _steepness(slopes, radii)
        cliff = min(CLIFF * self._steepest.get(key, WALL), WALL) or WALL
        if sparsity is not None and not (steepest < cliff).all():
            # One variable at a wall can spoil the values for its whole group, so these move alone.
            groups = sparsity.groups[free]
            again = ~(steepest < cliff) & (np.bincount(groups)[groups] > 1)
            alone = Sparsity(sparsity.pattern, np.arange(len(x)))
            samples[:, again] = self._sample_moves(x, free[again], targets, requests, base, alone)
            slopes, bends = _slopes(samples, base, moves)
            steepest = _steepness(slopes, radii)
        for place in np.flatnonzero(~(steepest < cliff)):
            variable = free[place : place + 1]
            for factor in RETRIES:
                target = np.clip(x + factor * moves[0, place], lower, upper)[None]
                rows = self._sample_moves(x, variable, target, requests, base, sparsity)
                estimate = _slopes(rows, base, (target - x)[:, variable])[0][0]
                is_better = (
                    np.abs(estimate) < np.nan_to_num(np.abs(slopes[place]), nan=np.inf) / 1e3
                )
                slopes[place] = np.where(is_better, estimate, slopes[place])
                if np.abs(slopes[place]).max() < WALL:
                    break
            if bends is not None:
                bends[place] = np.nan
            steepest[place] = min(float(np.abs(slopes[place]).max()) * radii.item(place), WALL)
        self._steepest[key] = max(self._steepest.get(key, 0.0), steepest.max(initial=0.0))
        scatter(requests, free, slopes, bends)

    def _sample_moves(
        self,
        x: Array,
        variables: Indices,
        targets: Array,
        requests: list[Request],
        base: Array,
        sparsity: Sparsity | None,
    ) -> Array:
        """For each row of `targets` and each variable, the values as if it alone moved there."""
        groups: Groups = variables
        if sparsity is not None:
            numbers, places = np.unique(sparsity.groups[variables], return_inverse=True)
            groups = [variables[places == place] for place in range(len(numbers))]
        samples = self.sample(requests, _moved(x, groups, targets), len(targets) * len(groups))
        samples = samples.reshape(len(targets), len(groups), len(base))
        if sparsity is None:
            return samples
        return np.where(sparsity.pattern.T[variables], samples[:, places], base)


def scatter(requests: list[Request], free: Indices, slopes: Array, bends: Array | None) -> None:
    """Hands each request its columns of these, which have a row for each free variable."""
    start = 0
    for request in requests:
        columns = slice(start, start := start + len(request.members))
        for out, found in ((request.out, slopes), (request.bends, bends)):
            if out is not None and found is not None:
                out.fill(0)
                out[:, free] = found[:, columns].T


def _sparsity(requests: list[Request]) -> Sparsity | None:
    """That of the requested members, in their order."""
    if (first := requests[0].family.sparsity) is None:
        return None
    patterns = [r.family.sparsity.pattern[r.members] for r in requests if r.family.sparsity]
    return Sparsity(np.vstack(patterns), first.groups)


def _values_at(wanted: list[tuple[Family, Indices]], x: Array) -> Array:
    return np.concatenate([family.sample(x, members) for family, members in wanted])


def _targets(x: Array, lower: Array, upper: Array, scheme: Scheme, backward: Flags) -> Array:
    """Where each variable moves: one row, or two for central differences."""
    steps, central = scheme
    with np.errstate(over="ignore"):
        ahead, behind = upper - x, x - lower
        reach = 2 * steps if central else steps
        forward = ((ahead >= reach) | (ahead >= behind)) & ~(backward & (behind >= reach))
        farthest = np.where(forward, np.minimum(reach, ahead), -np.minimum(reach, behind))
        moves = farthest[None]
        if central:
            both_sides = np.minimum(ahead, behind) >= steps
            moves = np.where(both_sides, [steps, -steps], [farthest / 2, farthest])
        targets: Array = np.clip(x + moves, lower, upper)
    return targets


def _moved(x: Array, groups: Groups, targets: Array) -> Iterator[Array]:
    for row in targets:
        for group in groups:
            point = x.copy()
            point[group] = row[group]
            yield point


def _steepness(slopes: Array, radii: Array) -> Array:
    """Each variable's largest slope, for a move of its radius."""
    with np.errstate(over="ignore"):
        steepest: Array = np.abs(slopes * radii).max(axis=1, initial=0.0)
    return steepest


def _slopes(samples: Array, base: Array, moves: Array) -> tuple[Array, Array | None]:
    """A row for each variable: the slope at x of the line or parabola through the samples, and
    the parabola's second difference."""
    with np.errstate(all="ignore"):
        secants: Array = (samples - base) / moves[..., None]
        if len(moves) == 1:
            return secants[0], None
        near, far = moves[..., None]
        parabola = (far * secants[0] - near * secants[1]) / (far - near)
        bends = 2 * (secants[1] - secants[0]) / (far - near) * near * near
    # Bounds a few roundings apart leave no room for a middle point.
    is_line = (near == 0) | (near == far)
    return np.where(is_line, secants[1], parabola), np.where(is_line, 0.0, bends)
