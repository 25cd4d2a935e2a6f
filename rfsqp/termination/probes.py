"""Takes a probe, and checks that the Lagrangian follows a parabola along it."""

import math
from abc import ABC, abstractmethod
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ..base.arrays import EPSILON, Array
from ..base.margins import COARSEST, MISFIT, NOISE_MARGIN, SNR
from ..model.jacobian import jacobian_at
from ..problem.problem import NONLINEAR, Point
from ..problem.sampler import Sampler
from .basis import MOST_BEND, Basis
from .linear_algebra import largest
from .lines import STRIDE, Band, Line, lines_along
from .neighbourhood import Neighbourhood
from .steps import restore
from .verdicts import NotSmooth


class Probe(NamedTuple):
    step: Array
    change: Array  # of the Lagrangian's gradient
    slope: float  # of the Lagrangian along the step, as its values show it
    second_difference: float
    is_higher_order: bool = False  # Terms above the second rule it, as along a curved valley.


class Parabola(NamedTuple):
    """The Lagrangian along a step, as its values at a multiple of that step show it."""

    length: float  # the multiple
    second_difference: float  # over that length
    slope: float  # over the step itself
    agrees: bool  # with the curvature of the probe
    is_two_sided: bool


@lru_cache(maxsize=16)
def random_vector(n: int, seed: int) -> Array:
    """It is kept, since seeding a generator takes as long as a probe of a small problem."""
    return np.random.default_rng(seed).normal(size=n)


class Prober(ABC):
    """What probes by gradients and by values share."""

    has_gradients: bool

    def __init__(
        self, near: Neighbourhood, band: Band, basis: Basis, factor: Array, knows_noise: bool
    ) -> None:
        self.near, self.band, self.basis, self.factor = near, band, basis, factor
        self.knows_noise = knows_noise
        self.has_jumped = False  # along any line
        self.not_smooth: NotSmooth | None = None  # the first sign of a kink or a jump
        self.has_wrong_gradient = False
        # What is known of the Hessian before any probe.
        self.diagonal, self.least_curvature = np.zeros(near.n), 0.0
        self.downhill_lines: list[Line] = []

    @abstractmethod
    def _measure(self, lines: list[Line]) -> None:
        """Sets each line's second difference at its length, or NaN."""

    @abstractmethod
    def _probe(self, line: Line) -> Probe | None:
        """The probe along a line, if that has a length."""

    def lines(self, directions: Array) -> list[Line]:
        return lines_along(self.near, self.band, directions)

    def basis_lines(self, places: list[int]) -> list[Line]:
        """Those along some of the tangents and departures, counted in that order."""
        return self.lines(np.concatenate((self.basis.tangents, self.basis.departures))[places])

    def take(self, line: Line) -> Probe | None:
        """None if there is no room. If the probe's values and gradients disagree, then either the
        gradient is wrong; or it is biased, and longer steps correct the slope; or terms of higher
        order rule; or there is a kink or noise. Unless the noise is known, that raises `NotSmooth`.
        """
        if (probe := self._probe(line)) is None:
            return None
        # The values and the gradients each give a slope and a second difference.
        near, (step, change, slope, second, _) = self.near, probe
        slope_error = abs(slope - near.gradient.dot(step)) - NOISE_MARGIN * near.tolerance.noise
        if slope_error + abs(second - step.dot(change)) <= abs(second) / NOISE_MARGIN:
            return probe
        terms = max(near.tolerance.size * largest(step), abs(second) / largest(step))
        if self.has_gradients and slope_error > abs(second) + COARSEST * terms:
            self.has_wrong_gradient = True
        elif not self.not_smooth:
            # An objective near 0 may still have the rounding of the terms that it started with.
            stride = SNR * np.sqrt(EPSILON * near.tolerance.range / max(abs(second), self.band.low))
            parabolas = self._longer_parabolas(step, second, stride * largest(step))
            if self.has_gradients and parabolas and parabolas[-1].agrees:
                # So the error was the values' rounding over too short a step, or a bias of the
                # gradient, as the user's own forward differences have.
                return probe._replace(slope=parabolas[-1].slope)
            if self._judge_growth(parabolas, abs(second)):
                return probe._replace(is_higher_order=True)
        if not self.knows_noise:
            raise NotSmooth
        return probe

    def _fit_lengths(self, lines: list[Line]) -> None:
        """Brings each line's second difference into the band, if the room allows."""
        unsettled = lines = [line for line in lines if line.length]
        while unsettled:
            self._measure(unsettled)
            unsettled = [line for line in unsettled if line.adjust(self.band, self.has_gradients)]
            self.has_jumped |= any(line.has_jumped for line in lines)
            if self.has_jumped and not self.knows_noise:
                raise NotSmooth
        for line in lines:
            if self.near.has_met_wall and not abs(line.second_difference) >= self.band.low:
                raise NotSmooth  # The wall is too near for a probe to show anything.
            if not math.isfinite(line.second_difference):
                line.length = 0.0

    def _longer_parabolas(
        self, step: Array, second: float, least_span: float = 0.0
    ) -> list[Parabola]:
        """One that is fitted far out on a step's line, and a nearer one unless that agrees with
        the step's second difference. There are none if this is too small to matter."""
        near, (line,) = self.near, self.lines(step[None])
        stride = min(max(STRIDE, least_span / largest(step)), line.longest)
        if stride < math.sqrt(STRIDE) or abs(second) < self.band.low:
            return []
        other, sign, parabolas = line.other_point(stride), np.sign(line.direction.dot(step)), []
        for length in stride, math.sqrt(stride):
            steps = np.outer([length, other * length], line.direction)
            rises = self._changes_at(steps) @ near.multipliers + steps @ near.bound_multipliers
            bend = rises[1] - other * rises[0]
            slope = sign * (rises[0] - bend / 2) / length
            agrees = abs(bend / length**2 - second) <= MISFIT * abs(second)
            parabolas.append(Parabola(length, bend, slope, agrees, is_two_sided=other < 0))
            if agrees or abs(bend) <= abs(second) * length:  # Then the nearer could add nothing.
                break
        return parabolas

    def _judge_growth(self, parabolas: list[Parabola], size: float) -> bool:
        """Whether a second difference of this size grows faster than the cube of the length. It
        grows with the square on a parabola, linearly at a kink, and not at all at a jump. The last
        two are noted in `not_smooth`."""
        if not parabolas or parabolas[0].agrees:
            return False
        stride, far = parabolas[0].length, abs(parabolas[0].second_difference)
        power = 2 * np.log(far / abs(parabolas[-1].second_difference)) / math.log(stride)
        if power > 1.5:
            return bool(power > 3)
        # To points on one side only, a kink before the nearest of them looks like a jump.
        is_jump = parabolas[0].is_two_sided and far < size * math.sqrt(stride)
        self.not_smooth = NotSmooth(size if is_jump else 0.0)
        return False

    def _point_at(self, step: Array) -> Point | None:
        """One to measure at, near the step's end. It is feasible only if it has to be."""
        near = self.near
        if np.count_nonzero((step < near.box_lower) | (step > near.box_upper)):
            return None
        if not near.stays_inside and near.may_probe(point := near.at(step)):
            return near.with_objectives(point)
        # Bending the step inward usually spares it a restoration.
        depth = min(MOST_BEND * step.dot(step), largest(step) / MOST_BEND)
        point = near.at(step + depth * self.basis.inward)
        return near.with_objectives(restore(near, point, near.rows, self.factor, False))

    @cached_property
    def _sampler(self) -> Sampler | None:
        """One loop over many points, if none of them needs any care."""
        model = self.near.model
        if self.near.stays_inside or any(k.family.has_moving_members for k in model.blocks):
            return None
        return model.differences.sampler([each for each in model.requests if len(each.members)])

    def _are_safe(self, steps: Array) -> bool:
        """`room` has seen to the linear rows, but a long step may leave a curved one."""
        near = self.near
        return not (near.rows.kinds == NONLINEAR).any() or largest(steps) <= near.width

    def _changes_at(self, steps: Array) -> Array:
        """Those of the rows' values, for each step. They are NaN where there is no value."""
        near, model = self.near, self.near.model
        if (
            self._sampler
            and self._are_safe(steps)
            and largest(ends := near.ends_of(steps)) < math.inf
        ):
            changes: Array = self._sampler(ends, model.differences.clock) - model.values
            if not largest(changes) < near.wall:
                is_wall = ~np.isfinite(changes) | (near.rows.is_objective & (changes >= near.wall))
                changes[is_wall.any(axis=1)] = np.nan
                near.has_met_wall |= is_wall.any()
            return changes
        steps = np.minimum(np.maximum(steps, near.box_lower), near.box_upper)
        changes = np.full((len(steps), model.count), np.nan)
        for k, step in enumerate(steps):
            if point := self._point_at(step):  # The gradients take out any detour to it.
                changes[k] = near.changes(point) - near.rows.normals @ (near.step_to(point) - step)
        return changes


class GradientProber(Prober):
    """A probe takes one value and one gradient."""

    has_gradients = True
    _last: Probe

    def _probe(self, line: Line) -> Probe | None:
        self._fit_lengths([line])
        return self._last if line.length and np.count_nonzero(self._last.step) else None

    def _measure(self, lines: list[Line]) -> None:
        near, (line,) = self.near, lines
        line.second_difference = math.nan
        if (point := self._point_at(line.step)) is None:
            return
        step, (binding,) = near.step_to(point), near.multipliers.nonzero()
        changes = jacobian_at(near.model, point) * near.model.radii - near.rows.normals
        change = near.multipliers[binding] @ changes[binding]
        line.second_difference = second = (
            step.dot(change) if largest(change) < math.inf else math.nan
        )
        self._last = Probe(step, change, near.rise(step, near.changes(point)) - second / 2, second)
