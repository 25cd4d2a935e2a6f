"""The set over which a semi-infinite objective or constraint ranges."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks, limits
from ..base.arrays import Array

MOST_DIMENSIONS = 3  # beyond this no sample that fits in memory is fine enough to be a check
# By the number of dimensions: the points along each axis of the first mesh and of the check, at
# least, and how many times finer the check is, at least.
COARSE = {1: 33, 2: 17, 3: 9}
FINE = {1: 4096, 2: 256, 3: 48}
FINER = {1: 16, 2: 4, 3: 3}
DECADES = {1: 9, 2: 4, 3: 0}  # the most that the check also samples evenly in the logarithm
POINTS_A_VARIABLE = 8  # a best approximation has about one peak for each variable


class Interval:
    """Every w from `low` to `high`. It goes wherever a mesh goes, and a list of them is a union.

    Parameters
    ----------
    low, high : float or array_like
        The ends, finite and with ``low < high``. For numbers, `fun(x, w)` gets w of shape (q,).
        Vectors of k <= 3 numbers are the corners of a box, and w has shape (q, k).
    points : int, optional
        The size of the first mesh, in all; on a box it is rounded up to a whole grid. The sample
        that checks the answer grows with it, so raise it for a function with very narrow peaks.

    Examples
    --------
    The line nearest to exp on all of [0, 1], and the points at which its error is largest:

    >>> import numpy as np
    >>> from rfsqp import Interval, minimax
    >>> def error(x, w):
    ...     return np.exp(w) - x[0] - x[1] * w
    >>> result = minimax(error, [0, 0], mesh=Interval(0, 1), absolute=True)
    >>> round(result.fun, 8)
    0.10593342
    >>> result.mesh[result.weights != 0].round(3).tolist()
    [0.0, 0.541, 1.0]
    """

    low: Array
    high: Array
    points: int | None

    def __init__(self, low: ArrayLike, high: ArrayLike, points: int | None = None) -> None:
        self.low, self.high = _end("low", low), _end("high", high)
        if self.low.shape != self.high.shape:
            raise ValueError(
                f"low and high must have one shape, not {self.low.shape} and {self.high.shape}"
            )
        if not (self.low < self.high).all():
            raise ValueError(
                f"low must be below high, but low is {self.low} and high is {self.high}"
            )
        if not (self.high / 2 - self.low / 2 < np.finfo(float).max / 2).all():
            raise ValueError("high - low must be finite")
        self.points = None if points is None else checks.whole("points", points, 2)
        limits.check_members(self.points or 0, "points")
        check_sample("points", [self])

    def __repr__(self) -> str:
        points = "" if self.points is None else f", points={self.points}"
        return f"Interval({self.low.tolist()}, {self.high.tolist()}{points})"


def axis_lengths(piece: Interval, variables: int) -> tuple[int, int]:
    """How many points lie along each axis of its first mesh, and of the sample that checks it."""
    k = piece.low.size
    total = piece.points or max(COARSE[k] ** k, POINTS_A_VARIABLE * variables + 1)
    coarse = math.ceil(round(total ** (1 / k), 9))
    return coarse, max(FINE[k], FINER[k] * coarse)


def logarithmic_part(low: float, high: float, count: int, dimensions: int) -> Array:
    """The check's points toward 0, on an axis that begins at or near it, in ascending order.

    With h = 1 / count, they are a share sqrt(h) apart, and begin where that is the even spacing.
    """
    step = count**-0.5
    top = step * (high - low)
    if not 0 <= low < top:
        return np.empty(0)
    points = top * np.exp(-step * np.arange(DECADES[dimensions] * math.log(10) / step))
    inside: Array = points[points > low * (1 + step / 2)][::-1]
    return inside


def _fine_size(piece: Interval, variables: int) -> int:
    count, k = axis_lengths(piece, variables)[1], piece.low.size
    ends = zip(piece.low.flat, piece.high.flat, strict=True)
    return math.prod(count + len(logarithmic_part(low, high, count, k)) for low, high in ends)


def check_sample(name: str, pieces: Sequence[Interval], variables: int = 0) -> None:
    """Refuses a union whose check would not fit in memory, before anything is built."""
    k = pieces[0].low.size
    count, most = sum(_fine_size(p, variables) for p in pieces), limits.MAX_MEMBERS // k
    if count > most:
        raise ValueError(
            f"{name} needs a sample of {count:,} points to check the answer, beyond the limit of "
            f"{most:,}; ask for fewer points, or fewer Intervals"
        )


def _end(name: str, given: ArrayLike) -> Array:
    end = checks.reals(name, given)
    if end.ndim > 1 or not 0 < end.size <= MOST_DIMENSIONS:
        raise ValueError(
            f"{name} must be a number or a vector of 1 to {MOST_DIMENSIONS}, not shape {end.shape}"
        )
    if not np.isfinite(end).all():
        raise ValueError(f"{name} must be finite, not {end}")
    end.flags.writeable = False
    return end
