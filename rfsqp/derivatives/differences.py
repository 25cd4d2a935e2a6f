"""Gradients by finite differences that stay inside the bounds."""

from dataclasses import dataclass, field

import numpy as np

from ..base.arrays import EPSILON, Array
from ..base.box import Box
from ..base.clock import Clock
from ..problem.family import Family
from ..problem.sampler import Sampler
from .moves import Moves, Request, Scheme, Sizes

# The best steps, relative to a variable's radius, for values that are exact but for rounding.
FORWARD_STEP, CENTRAL_STEP = EPSILON ** (1 / 2), EPSILON ** (1 / 3)
# An affine function has no truncation error, so a long step makes its rows exact. A longer one
# than this could upset a simulation that the row shares with other functions.
AFFINE_STEP = 1 / 8
# A slope this steep, or this many times any before it, has met the edge of the function's domain
# or a value that stands for it. The step is tried again backward, and then shorter.
STEEPEST, CLIFF = 1e150, 1e6
RETRIES = (-1.0, 1e-3, -1e-3, 1e-6, -1e-6)
MOST_SAMPLERS = 8  # that are kept, while the working set comes and goes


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
    _usual: dict[Family, Scheme] = field(default_factory=dict)

    @property
    def accuracy(self) -> float:
        """The relative error to expect of a gradient."""
        return self.precision ** (2 / 3 if self.central else 1 / 2) if self.in_use else EPSILON

    def rescale(self, scale: Array) -> None:
        self.scale = scale
        self._usual.clear()

    def forget(self) -> None:
        """Starts cheaply again, with no scale."""
        self.scale, self.central, self.fitted, self.precision = 1.0, False, None, EPSILON
        self._steepest.clear()
        self._usual.clear()

    def refine(self, fitted: Array | None = None) -> None:
        """Makes them central, with these steps if any."""
        self.central, self.fitted = True, self.fitted if fitted is None else fitted
        self._usual.clear()

    def scheme(
        self, n: int, relative: float | Array, central: bool, given: float | Array = 0.0
    ) -> Scheme:
        """The steps are relative to the radii, or if `given`, to x."""
        sizes = Sizes(self.scale, relative, self.least_step, given)
        return Scheme(n, central, self.away_from_zero, sizes)

    def fine_scheme(self, n: int, relative: float) -> Scheme:
        """A central one that ignores the user's least step, which would span a kink."""
        return Scheme(n, True, self.away_from_zero, Sizes(self.scale, relative, 0.0, 0.0))

    def usual_scheme(self, n: int, family: Family) -> Scheme:
        if (scheme := self._usual.get(family)) is None:
            central = self.central or family.central
            relative = CENTRAL_STEP if central else FORWARD_STEP
            steps = relative if self.fitted is None else self.fitted
            given = 0.0 if family.relative_step is None else family.relative_step
            scheme = self._usual[family] = self.scheme(n, steps, central, given)
        return scheme

    def sampler(self, requests: list[Request]) -> Sampler:
        """What returns a row of the requested values for each of some points."""
        key = tuple([(request.family, request.members.tobytes()) for request in requests])
        if (sampler := self._samplers.get(key)) is None:
            if len(self._samplers) >= MOST_SAMPLERS:
                self._samplers.clear()
            sampler = Sampler([(request.family, request.members.copy()) for request in requests])
            self._samplers[key] = sampler
        return sampler

    def fill(self, x: Array, moves: Moves, scheme: Scheme | None = None) -> None:
        scheme = scheme or self.usual_scheme(len(x), moves.leader)
        steepest, key = moves.differentiate(x, scheme, self.clock), moves.requests[-1].family
        before = self._steepest.get(key, 0.0)
        cliff = min(CLIFF * before, STEEPEST) if before else STEEPEST
        if not steepest < cliff:
            steepest = self._step_back(moves, x, 1 + scheme.central, cliff)
        if steepest > before:
            self._steepest[key] = steepest

    def _step_back(self, moves: Moves, x: Array, levels: int, cliff: float) -> float:
        """Tries again for each variable that met a wall. Returns the steepest slope after that."""
        requests, n = moves.requests, len(x)
        targets, steepest = moves.targets.reshape(2, n)[:levels].copy(), moves.steepest[:n].copy()
        slopes, bends = gather(requests)
        if moves.sparsity is not None:
            # One variable at a wall can spoil the values for its whole group, so these move alone.
            groups = moves.sparsity.groups
            again = (np.bincount(groups, ~np.isnan(targets[0]))[groups] > 1) & ~(steepest < cliff)
            moves.repeat_alone(np.where(again, targets, np.nan), self.clock)
            slopes, bends = np.where(again, gather(requests), (slopes, bends))
            steepest[again] = moves.steepest[:n][again]
        for i in np.flatnonzero(~(steepest < cliff)).tolist():
            _report_undefined(requests, x, i, targets[:, i])
            best, target = slopes[:, i], np.full((1, n), np.nan)
            for factor in RETRIES:
                moved = x.item(i) + factor * (targets.item(i) - x.item(i))
                target[0, i] = min(max(moved, moves.lower.item(i)), moves.upper.item(i))
                moves.repeat_alone(target, self.clock)
                estimate = np.concatenate([request.out[:, i] for request in requests])
                is_better = np.abs(estimate) < np.nan_to_num(np.abs(best), nan=np.inf) / 1e3
                best[is_better] = estimate[is_better]
                if np.abs(best).max() < STEEPEST:
                    break
            bends[:, i] = np.nan
            steepest[i] = min(float(np.abs(best).max()) * moves.radii.item(i), STEEPEST)
        scatter(requests, slopes, bends if levels == 2 else None)
        return float(steepest.max())


def _report_undefined(requests: list[Request], x: Array, i: int, targets: Array) -> None:
    for request in requests:
        if request.family.on_undefined and np.isnan(request.out[:, i]).any():
            for target in targets[~np.isnan(targets)]:
                request.family.on_undefined(np.where(np.arange(len(x)) == i, target, x))


def gather(requests: list[Request]) -> tuple[Array, Array]:
    """Their slopes and second differences. The first stand in for any that are not wanted."""
    bends = [request.out if request.bends is None else request.bends for request in requests]
    return np.vstack([request.out for request in requests]), np.vstack(bends)


def scatter(requests: list[Request], slopes: Array, bends: Array | None) -> None:
    """Hands each request its rows of these."""
    start = 0
    for request in requests:
        rows = slice(start, start := start + len(request.members))
        request.out[:] = slopes[rows]
        if bends is not None and request.bends is not None:
            request.bends[:] = bends[rows]
