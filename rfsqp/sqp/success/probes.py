"""Measures the Lagrangian along lines through the iterate.

A step is made as long as it must be for its second difference to lie between the noise and the
gain that matters. So the floor of a narrow valley is measured as well as its sides, in any units.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...base.arrays import EPSILON, Array, Flags
from ...derivatives.noise import FELT, FIRST_SPACING
from .basis import LONGEST, Basis
from .finding import Rough
from .neighbourhood import Neighbourhood

STRIDE = 16.0  # from one length to the next, in a search or a check
TRUST = FELT / 2  # times the error of a slope: a second difference that one value can show
LEAP = 1e3  # the most that a length changes at once


class Probe(NamedTuple):
    """The Lagrangian along a step."""

    step: Array
    slope: float  # by its values
    curvature: float
    change: Array  # of its gradient
    is_curved: bool = False  # whether terms of higher order rule it


class Band(NamedTuple):
    """The second differences to aim for."""

    low: float
    high: float
    longest: float  # of a probe, in radii

    @classmethod
    def between(cls, noise: float, gain: float, longest: float = LONGEST) -> "Band":
        low = max(FELT * noise, float(np.sqrt(noise) * np.sqrt(gain)))
        return cls(low, max(gain, STRIDE * low), longest)

    @property
    def flat(self) -> float:
        """A curvature below this, for a radius, cannot be measured."""
        return self.low / self.longest**2

    @property
    def farthest(self) -> float:
        """The most that probes side by side may reach, where the curvature is 1."""
        return 4 * float(np.sqrt(self.high))

    @property
    def reach(self) -> float:
        """The first length to try, where the curvature is thought to be 1."""
        return float(self.low**0.25 * self.high**0.25)


class ByGradients:
    """A probe takes one value and one gradient."""

    # What is known of the Hessian without probes.
    diagonal: Array | float = 0.0
    flattest = 0.0

    def __init__(self, near: Neighbourhood, band: Band, knows_noise: bool) -> None:
        self.near, self.band, self.knows_noise = near, band, knows_noise

    def along(self, direction: Array) -> Probe | None:
        """None if the constraints leave no room."""
        near, found = self.near, []
        (direction,), room, _ = near.roomier_side(direction[None])

        def measure(lengths: Array, _: Flags) -> Array:
            if (point := near.probe(lengths[0] * direction)) is None:
                return np.full(1, np.nan)
            jacobian = near.model.jacobian_at(point) * near.model.radii
            step, change = near.step_to(point), near.multipliers @ (jacobian - near.normals)
            curvature = float(step @ change)
            found.append(Probe(step, near.lagrangian(point) - curvature / 2, curvature, change))
            return np.full(1, curvature if np.isfinite(change).all() else np.nan)

        if not room[0] > 0:
            return None
        is_finite = self.fit_lengths(direction[None], room, measure)
        if near.has_met_wall and not (is_finite and abs(found[-1].curvature) >= self.band.low):
            raise Rough
        return found[-1] if is_finite and found[-1].step.any() else None

    def past(self) -> Iterator[Probe]:
        """Those that the last iterates give for nothing."""
        near, model = self.near, self.near.model
        for x, jacobian, values in model.past():
            step = (x - model.x) / model.radii
            change = near.multipliers @ (jacobian * model.radii - near.normals)
            curvature = float(step @ change)
            rise = near.multipliers @ (values - model.values) + near.bound_multipliers @ step
            if curvature > self.band.low and np.abs(step).max() < LONGEST:
                yield Probe(step, float(rise) - curvature / 2, curvature, change)

    def fit_lengths(
        self, directions: Array, longest: Array, measure: Callable[[Array, Flags], Array]
    ) -> bool:
        """`measure` returns the second differences of the flagged directions at these lengths.

        Its last call for each is at the length that fits. Returns whether all were finite.
        """
        band, near = self.band, self.near
        longest = np.minimum(longest, band.longest / np.abs(directions).max(axis=1))
        shortest = np.minimum(1 / (np.abs(directions) / near.roundings).max(axis=1), longest)
        lengths, sizes = np.clip(band.reach, shortest, longest), np.zeros(len(directions))
        below, above = 0 * lengths, lengths + np.inf
        is_open = np.ones(len(directions), bool)
        while is_open.any():
            sizes[is_open] = np.abs(measure(lengths, is_open))
            grows = (sizes < band.low) & (lengths < np.minimum(longest, above))
            shrinks = ~(sizes <= band.high) & (lengths > shortest)
            below, above = np.where(grows, lengths, below), np.where(shrinks, lengths, above)
            has_jumped = above <= 2 * below  # over the band, so it ends at the longer step
            if has_jumped.any() and not self.knows_noise:
                raise Rough
            is_open = grows | (shrinks & ~has_jumped)
            factors = np.nan_to_num(band.reach / np.sqrt(sizes), nan=1 / STRIDE)
            guess = np.clip(lengths * factors.clip(1 / LEAP, LEAP), shortest, longest)
            is_inside = (below * np.sqrt(2) < guess) & (guess * np.sqrt(2) < above)
            middle = np.sqrt(below) * np.sqrt(above)  # Their product may overflow.
            guess = np.where(is_inside | (below == 0) | np.isinf(above), guess, middle)
            lengths = np.where(is_open, np.where(has_jumped, above, guess), lengths)
        return bool(np.isfinite(sizes).all())

    def parabolas(self, steps: Array, is_central: Flags, ahead: Array) -> tuple[Array, Array]:
        """The working rows' slopes and second differences, from their changes `ahead` at each
        step, and one more value along it."""
        other = np.where(is_central, -1.0, 2.0)[:, None]
        curvatures = self.near.changes(other * steps) - other * ahead
        return ahead - curvatures / 2, curvatures

    def growth(self, step: Array, curvature: float, stride: float) -> float:
        """The power of the step with which the second difference grows, up to `stride` steps.

        It is 2 on a parabola, and more along a curved valley. Raises `Rough` if it is nearer to
        1, as at a kink, or to 0, as with noise or a jump.
        """
        (step,), ahead, behind = self.near.roomier_side(step[None])
        stride = min(stride, ahead[0], self.band.longest / np.abs(step).max())
        if stride < np.sqrt(STRIDE) or abs(curvature) < self.band.low:
            return 2.0
        steps = np.outer([np.sqrt(stride), stride], step)
        curvatures = self.parabolas(steps, np.full(2, behind >= stride), self.near.changes(steps))[
            1
        ]
        short, long = np.abs(curvatures @ self.near.multipliers)
        power = float(2 * np.log(long / short) / np.log(stride))
        if not (power > 1.5 and long > abs(curvature) * stride):
            raise Rough(abs(curvature) if long < abs(curvature) * stride**0.5 else 0.0)
        return power


class ByValues(ByGradients):
    """Differences along the basis take the place of gradients.

    Along the axes they would all cross a narrow valley, and lose the slope of its floor.
    """

    def __init__(
        self, near: Neighbourhood, band: Band, knows_noise: bool, basis: Basis, is_brief: bool
    ) -> None:
        """If it `is_brief`, it takes fewer values where the slopes that are known will do: one
        along a tangent, and none off an equality."""
        super().__init__(near, band, knows_noise)
        error = self._slope_error(basis.tangents) if is_brief else np.inf
        is_taken = np.isfinite(basis.prices) | (not TRUST * error < band.reach)
        self.directions = np.vstack((basis.tangents, basis.inward[is_taken]))
        errors, longest = np.full((2, len(self.directions)), np.inf)
        count = len(basis.tangents)
        errors[:count] = error
        # A constraint that is dear to leave needs no step long enough to show a curvature.
        longest[count:] = np.maximum(band.high / np.maximum(basis.prices[is_taken], 0), band.reach)
        self.steps, self.slopes, self.curvatures = self._lines(self.directions, longest, errors)
        lengths = np.linalg.norm(self.steps, axis=1, keepdims=True)
        lengths[lengths == 0] = np.inf
        self.dual = np.linalg.pinv(self.steps / lengths, np.sqrt(EPSILON)).T / lengths
        self.corners: dict[int, Array] = {}

    def calibrate(self, basis: Basis, factor: Array) -> tuple[Basis, Array]:
        """Gives H, along its axes, the curvatures that were measured."""
        count = len(basis.tangents)
        lengths = np.linalg.norm(self.steps[:count] @ factor.T, axis=1)
        curvatures = self.curvatures[:count] @ self.near.multipliers
        measured = np.maximum(np.abs(curvatures), self.band.low)
        roots = np.where(lengths > 0, np.sqrt(measured) / lengths, 1.0)
        roots = np.maximum(roots, np.sqrt(EPSILON))  # Less would be lost in the sum below.
        if count and (curvatures > self.band.low).all():
            self.flattest = (curvatures / (self.steps[:count] ** 2).sum(axis=1)).min()
        images = basis.tangents @ factor.T
        self.directions[:count] /= roots[:, None]
        self.diagonal = np.abs(curvatures) @ self.dual[:count] ** 2
        factor = factor + images.T * (roots - 1) @ images @ factor
        return basis._replace(tangents=self.directions[:count]), factor

    def jacobian(self) -> Array:
        """The working set's, in radii, as these differences correct it."""
        normals = self.near.normals
        corrected: Array = normals + (self.slopes.T - normals @ self.steps.T) @ self.dual
        return corrected

    def along(self, direction: Array) -> Probe | None:
        near, count = self.near, len(self.steps)
        corners = np.full(count, np.nan)
        if len(known := np.flatnonzero((self.directions == direction).all(axis=1))):
            line = self.steps[known], self.slopes[known], self.curvatures[known]
            for other, found in self.corners.items():
                corners[other] = found[known[0]]
            self.corners[known[0]] = corners
        else:
            line = self._lines(direction[None])
        step, slopes, curvatures = (part[0] for part in line)
        if not step.any():
            return None
        is_new = np.isnan(corners)
        corners[is_new] = near.changes(step + self.steps[is_new]) @ near.multipliers
        sides = (self.slopes + self.curvatures / 2 + slopes + curvatures / 2) @ near.multipliers
        if near.has_met_wall and np.isnan(corners).any():
            raise Rough
        slope = near.multipliers @ slopes + near.bound_multipliers @ step
        return Probe(
            step, slope, near.multipliers @ curvatures, np.nan_to_num(corners - sides) @ self.dual
        )

    def check(self, direction: Array) -> None:
        """Raises `Rough` unless the values along it follow a parabola, beyond any ripple."""
        (step,), _, (curvatures,) = self._lines(direction[None])
        if step.any():
            ripple = 0.0 if self.knows_noise else FIRST_SPACING / np.abs(step).max()
            self.growth(step, self.near.multipliers @ curvatures, max(STRIDE, ripple))

    def _slope_error(self, tangents: Array) -> float:
        """That of the differences along the axes, on a random sum of the tangents."""
        direction = np.random.default_rng(1).normal(size=len(tangents)) @ tangents
        (step,), (slopes,), _ = self._lines(direction[None])
        missed = self.near.multipliers @ (slopes - self.near.normals @ step)
        return float(abs(missed) * np.abs(direction).max() / np.abs(step).max())

    def _lines(
        self, directions: Array, longest: Array | float = np.inf, errors: Array | float = np.inf
    ) -> tuple[Array, Array, Array]:
        """A step along each, or 0 for want of room, and the working rows' parabolas.

        `errors` are those of the slopes that are known along them.
        """
        near = self.near
        directions, ahead, behind = near.roomier_side(directions)
        steps = np.zeros_like(directions)
        slopes, curvatures = np.zeros((2, len(directions), len(near.kinds)))
        wanted = np.flatnonzero(ahead > 0)

        def measure(lengths: Array, is_open: Flags) -> Array:
            lines, lengths = wanted[is_open], lengths[is_open]
            steps[lines] = lengths[:, None] * directions[lines]
            first = near.changes(steps[lines])
            slopes[lines] = steps[lines] @ near.normals.T
            curvatures[lines] = 2 * (first - slopes[lines])
            doubts = TRUST * np.broadcast_to(errors, len(steps))[lines] * lengths
            is_unsure = ~(curvatures[lines] @ near.multipliers > doubts)
            if len(rest := lines[is_unsure]):
                is_central = behind[rest] >= lengths[is_unsure]
                slopes[rest], curvatures[rest] = self.parabolas(
                    steps[rest], is_central, first[is_unsure]
                )
            return curvatures[lines] @ near.multipliers

        is_finite = self.fit_lengths(
            directions[wanted], np.minimum(longest, ahead)[wanted], measure
        )
        is_faint = np.abs(curvatures @ near.multipliers) < self.band.low
        if near.has_met_wall and (is_faint.any() or not is_finite):
            raise Rough
        is_lost = ~np.isfinite(slopes).all(axis=1)
        steps[is_lost] = slopes[is_lost] = curvatures[is_lost] = 0
        return steps, slopes, curvatures
