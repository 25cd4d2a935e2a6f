"""How long a probe should be.

A short one shows only noise, and a long one terms of higher order. So each is made as long as it
must be for its second difference to lie in a band, between the noise and the noticeable gain. The
floor of a narrow valley is then measured as well as its sides, in any units.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.margins import NOISE_MARGIN, SNR
from .neighbourhood import WALL, Neighbourhood
from .tolerance import Tolerance, update_tolerance

LONGEST_PROBE = 1 / 16  # in radii
STRIDE = 16.0  # the ratio of one length to the next, where nothing suggests another
MOST_STRIDE = 1e3


class Band(NamedTuple):
    """The second differences to aim for."""

    low: float
    high: float
    longest: float  # of a probe, in radii

    @property
    def first_length(self) -> float:
        """The length that hits the middle of the band, if the curvature is 1, as H says it is."""
        return math.sqrt(math.sqrt(self.low) * math.sqrt(self.high))

    @property
    def least_curvature(self) -> float:
        """The least that a probe can measure."""
        return self.low / self.longest**2


def least_second_difference(tolerance: Tolerance, rounding: float) -> float:
    """It is well above the noise, and geometrically halfway from there to the noticeable gain."""
    noise = max(tolerance.noise, rounding, tolerance.negligible / NOISE_MARGIN)
    return max(SNR * noise, math.sqrt(noise) * math.sqrt(tolerance.noticeable))


def choose_band(near: Neighbourhood, factor: Array, longest: float, is_first: bool) -> Band:
    """Before the first probes at a point, H stands in for the curvature there, in the tolerance
    too. H may have blown up, so it can raise the measured rounding only so far."""
    tolerance = near.tolerance
    rounding = tolerance.rounding
    if is_first:
        diagonal = np.add.reduce(factor * factor)
        by_estimate = float(diagonal.dot(near.resolution**2))
        rounding = min(SNR**2 * rounding, by_estimate) if rounding > 0 else by_estimate
        least = diagonal[diagonal.argmin()]
        tolerance.least_curvature = tolerance.least_curvature or least
        if tolerance.size <= tolerance.absolute:  # At a start at 0, nothing else gives a size.
            tolerance.most_curvature = least
        update_tolerance(near.model)
    low = least_second_difference(tolerance, rounding)
    high = max(tolerance.noticeable, STRIDE * low)
    near.wall = max(near.wall, WALL * high)  # No probe's own rise may pass for a wall.
    return Band(low, high, longest)


class Line:
    """The search for a probe's length along one direction. Lengths are multiples of `direction`."""

    def __init__(self, direction: Array, shortest: float, longest: float, behind: float) -> None:
        self.direction, self.shortest, self.longest = direction, shortest, longest
        self.behind = behind  # the room on the other side of the iterate
        self.length = 0.0  # It is 0 if there is no room, or no value.
        self.second_difference = math.nan  # the Lagrangian's, at that length
        self.too_short, self.too_long = 0.0, math.inf
        self.at_too_long = math.nan  # the size of the second difference there
        self.has_jumped = False  # The second difference did not follow the length.

    @property
    def step(self) -> Array:
        return self.length * self.direction

    def other_point(self, length: float) -> int:
        """A parabola needs a third point. It is -1 times this length if there is room, else 2."""
        return -1 if self.behind >= length else 2

    def adjust(self, band: Band, is_exact: bool) -> bool:
        """Chooses the next length, given the second difference at this one. Returns False if this
        one will do. A second difference of 0 that `is_exact` shows that the function is linear."""
        size, length = abs(self.second_difference), self.length
        grows = size < band.low and length < min(self.longest, self.too_long)
        shrinks = not size <= band.high and length > self.shortest
        # Even at a kink, a second difference shrinks with the step. Noise does not.
        share = length / self.too_long
        self.has_jumped |= share < 1 / 2 and size > self.at_too_long * math.sqrt(share)
        if grows:
            self.too_short = length
        elif shrinks:
            self.too_long, self.at_too_long = length, size
        if self.too_long <= 2 * self.too_short:  # It jumps over the band. The longer step stands.
            self.has_jumped = True
            self.length = self.too_long if grows else length
        elif grows or shrinks:
            self.length = self._next_length(
                band, math.inf if size == 0 and is_exact else MOST_STRIDE
            )
        return self.length != length

    def _next_length(self, band: Band, most_growth: float) -> float:
        """That which a parabola would need, if it is within the bracket. Else the middle."""
        size = abs(self.second_difference)
        ratio = 1 / STRIDE if math.isnan(size) else band.first_length / np.sqrt(size)
        guess = self.length * min(max(ratio, 1 / MOST_STRIDE), most_growth)
        guess = min(max(guess, self.shortest), self.longest)
        is_inner = math.sqrt(2) * self.too_short < guess < self.too_long / math.sqrt(2)
        if not is_inner and self.too_short > 0 and self.too_long < math.inf:
            guess = math.sqrt(self.too_short) * math.sqrt(self.too_long)
        return guess if math.isfinite(guess) else self.length


def lines_along(
    near: Neighbourhood, band: Band, directions: Array, limits: Iterable[float] | None = None
) -> list[Line]:
    """Each is on the side with more room, and leaves half of that room for a third point."""
    count, sizes = len(directions), np.abs(directions)
    rooms = (near.room(np.concatenate((directions, -directions)), near.width) / 2).tolist()
    # A step that is lost in the rounding of x would show every slope to be 0.
    shortests = (1 / (sizes / near.resolution).max(axis=1)).tolist()
    longests = (band.longest / sizes.max(axis=1)).tolist()
    lines = []
    for k, limit in enumerate([math.inf] * count if limits is None else limits):
        ahead, behind, shortest = rooms[k], rooms[count + k], shortests[k]
        direction = directions[k] if ahead >= behind else -directions[k]
        has_room = max(ahead, behind) > SNR * shortest and limit >= shortest
        longest = min(max(ahead, behind), longests[k], limit) if has_room else 0.0
        line = Line(direction, min(shortest, longest), longest, min(ahead, behind))
        line.length = min(max(band.first_length, shortest), longest)
        lines.append(line)
    return lines
