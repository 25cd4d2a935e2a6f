"""Gradients by finite differences that stay inside the bounds."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import EPSILON, Array, Indices
from ..base.clock import Clock
from ..problem.family import Family

SINGLE_EPSILON = float(np.finfo(np.float32).eps)
Mapper = Callable[[Callable[[Array], Array], Iterable[Array]], Iterable[Array]]


class Request(NamedTuple):
    """Members whose gradients are wanted, their values at x, and where to write."""

    family: Family
    members: Indices
    values: Array
    out: Array


@dataclass(eq=False)
class Differences:
    """How a solve takes differences. It starts cheaply, and is refined when that falls short."""

    least_step: float | Array = 0.0  # in the user's units
    away_from_zero: bool = False  # a step takes the sign of its variable, as in CFSQP
    mapper: Mapper | None = None
    clock: Clock = field(default_factory=Clock)
    scale: float | Array = 1.0
    central: bool = False
    precision: float = EPSILON  # of the functions' values
    in_use: bool = False
    objective_gradients: int = 0  # how many were estimated
    _vetted: set[Family] = field(default_factory=set)

    @property
    def accuracy(self) -> float:
        """The relative error to expect of a gradient."""
        return self.precision ** (2 / 3 if self.central else 1 / 2) if self.in_use else EPSILON

    @property
    def relative_step(self) -> float:
        return float(self.precision ** (1 / 3 if self.central else 1 / 2))

    def refine(self) -> bool:
        """Changes to central differences. Returns whether that is a change."""
        changed = self.in_use and not self.central
        self.central = self.central or changed
        return changed

    def steps(self, x: Array, central: bool) -> Array:
        relative = self.precision ** (1 / 3) if central else math.sqrt(self.precision)
        steps: Array = np.maximum(relative * np.maximum(self.scale, np.abs(x)), self.least_step)
        return steps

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

    def fill(self, x: Array, lower: Array, upper: Array, requests: list[Request]) -> None:
        """Differences of nonlinear functions."""

        def attempt() -> Array:
            central = self.central or any(request.family.central for request in requests)
            return self._fill(x, lower, upper, requests, self.steps(x, central), central)

        self.vetted(requests, attempt)

    def fill_affine(self, x: Array, lower: Array, upper: Array, requests: list[Request]) -> None:
        """An affine function has no truncation error, so a long step makes its rows exact."""
        self._fill(
            x, lower, upper, requests, 1024 * np.maximum(self.scale, np.abs(x)), central=False
        )

    def vetted(self, requests: list[Request], attempt: Callable[[], Array]) -> None:
        """Runs `attempt`, which returns its samples, at a precision that suits the functions.

        A function computed in single precision does not feel a step chosen for double, and would
        look stationary. Its values give it away.
        """
        self.in_use = True
        samples = attempt()
        is_felt = self.precision > EPSILON or np.min(self.least_step) ** 2 >= SINGLE_EPSILON
        if is_felt or all(r.family in self._vetted for r in requests):
            return
        self._vetted.update(request.family for request in requests)
        if not any(fits_single(part) for part in _by_request(requests, samples)):
            return
        # Exact arithmetic on round numbers looks the same, but not at these irregular steps.
        before = self.central
        self.precision, self.central = SINGLE_EPSILON, True
        parts = _by_request(requests, attempt())
        if not any(fits_single(part) and (part != part[:1]).any() for part in parts):
            self.precision, self.central = EPSILON, before
            attempt()

    def _fill(
        self,
        x: Array,
        lower: Array,
        upper: Array,
        requests: list[Request],
        steps: Array,
        central: bool,
    ) -> Array:
        free = np.flatnonzero(lower < upper)
        backward = (x < 0) & self.away_from_zero
        targets = _targets(x, lower, upper, steps, central, backward)[:, free]
        samples = self.sample(requests, _moved(x, free, targets), targets.size)
        base = np.concatenate([request.values for request in requests])
        slopes = _slopes(samples, base, targets - x[free])
        if not np.isfinite(slopes).all():
            # The edge of a function's domain lies just ahead: look back instead.
            ahead = ~np.isfinite(slopes).all(axis=1)
            behind = np.clip(2 * x[free] - targets, lower[free], upper[free])[:, ahead]
            again = self.sample(requests, _moved(x, free[ahead], behind), behind.size)
            for side in range(len(behind)):
                rows = again.reshape(len(behind), -1, len(base))[side]
                estimate = _slopes(rows, base, behind[side : side + 1] - x[free[ahead]])
                slopes[ahead] = np.where(np.isfinite(slopes[ahead]), slopes[ahead], estimate)
        gradients = np.zeros((len(x), len(base)))
        gradients[free] = slopes
        scatter(requests, gradients)
        return samples


def fits_single(values: Array) -> bool:
    with np.errstate(over="ignore"):
        return bool((values.astype(np.float32) == values).all())


def scatter(requests: list[Request], gradients: Array) -> None:
    """Hands each request its columns of `gradients`."""
    for request, part in zip(requests, _by_request(requests, gradients), strict=True):
        request.out[:] = part.T


def _by_request(requests: list[Request], columns: Array) -> Iterator[Array]:
    start = 0
    for request in requests:
        yield columns[:, start : start + len(request.members)]
        start += len(request.members)


def _values_at(wanted: list[tuple[Family, Indices]], x: Array) -> Array:
    return np.concatenate([family.sample(x, members) for family, members in wanted])


def _targets(
    x: Array, lower: Array, upper: Array, steps: Array, central: bool, backward: NDArray[np.bool_]
) -> Array:
    """Where each variable moves: one row, or two for central differences."""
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


def _moved(x: Array, variables: Indices, targets: Array) -> Iterator[Array]:
    for row in targets:
        for i, target in zip(variables, row, strict=True):
            point = x.copy()
            point[i] = target
            yield point


def _slopes(samples: Array, base: Array, moves: Array) -> Array:
    """A row for each variable: the slope at x of the line or parabola through the samples."""
    with np.errstate(all="ignore"):
        secants: Array = (samples - base).reshape(*moves.shape, len(base)) / moves[..., None]
        slopes: Array = secants[-1]
        if len(moves) == 2:
            near, far = moves[..., None]
            parabola = (far * secants[0] - near * secants[1]) / (far - near)
            # Bounds a few roundings apart leave no room for a middle point.
            slopes = np.where((near == 0) | (near == far), slopes, parabola)
    return slopes
