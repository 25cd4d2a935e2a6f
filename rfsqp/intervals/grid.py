"""The two samples of a union of intervals: the first mesh, and the finer one that checks it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..base.arrays import Array, Indices
from .interval import Interval, axis_lengths, logarithmic_part

JITTER = 0.25  # of the check's points, in spacings, so that no period of the function is theirs
GRADED = 2.0 ** -np.arange(1, 31)  # more of them, since peaks crowd at a singular end


class Grid:
    """A product of axes on each piece of the union, one piece after another."""

    def __init__(self, axes: list[list[Array]]) -> None:
        self.axes = axes
        self.shapes = [tuple(map(len, of_piece)) for of_piece in axes]
        self.places: Array = np.concatenate([product(of_piece) for of_piece in axes])
        self.piece: Indices = np.repeat(np.arange(len(axes)), list(map(math.prod, self.shapes)))
        # The widest gap on each piece's finest axis, as a share of it.
        self.spacing = np.array([min(np.diff(a).max() / np.ptp(a) for a in each) for each in axes])

    @classmethod
    def coarse(cls, pieces: Sequence[Interval], variables: int) -> "Grid":
        def axes(piece: Interval) -> list[Array]:
            shares = np.linspace(0, 1, axis_lengths(piece, variables)[0])
            return _spread(piece, [shares] * piece.low.size)

        return cls([axes(piece) for piece in pieces])

    @classmethod
    def fine(cls, pieces: Sequence[Interval], variables: int) -> "Grid":
        rng = np.random.default_rng(0)

        def shares(piece: Interval, low: float, high: float) -> Array:
            count = axis_lengths(piece, variables)[1]
            steps = np.arange(count, dtype=float)
            steps[1:-1] += rng.uniform(-JITTER, JITTER, count - 2)
            even = steps / (count - 1)
            near_zero = (logarithmic_part(low, high, count, piece.low.size) - low) / (high - low)
            if len(near_zero):
                even = np.concatenate(([0], near_zero, even[even > near_zero[-1] + 0.5 / count]))
            graded = GRADED if piece.low.size == 1 else GRADED[:0]
            return np.unique(np.concatenate((even, graded * even[1], 1 - graded / count)))

        def axes(piece: Interval) -> list[Array]:
            ends = zip(piece.low.flat, piece.high.flat, strict=True)
            return _spread(piece, [shares(piece, low, high) for low, high in ends])

        of_piece = {piece: axes(piece) for piece in dict.fromkeys(pieces)}  # Repeats share theirs.
        return cls([of_piece[piece] for piece in pieces])

    def lines(self) -> Iterator[tuple[Indices, Array]]:
        """For each axis of each piece: the points' numbers, with a row a line, and the axis."""
        start = 0
        for shape, axes in zip(self.shapes, self.axes, strict=True):
            numbers = np.arange(start, start := start + math.prod(shape)).reshape(shape)
            for k, axis in enumerate(axes):
                yield np.moveaxis(numbers, k, -1).reshape(-1, len(axis)), axis

    def nearest(self, piece: Indices, shares: Array) -> Indices:
        """The point of an even grid that is nearest to each row of shares of a piece."""
        counts = np.array(self.shapes)[piece, :1]
        steps = np.rint(shares * (counts - 1)).astype(np.intp)
        strides = counts ** np.arange(shares.shape[1])[::-1]
        found: Indices = self.piece.searchsorted(piece) + (steps * strides).sum(axis=1)
        return found

    def peaks(self, values: Array, most: int) -> Indices:
        """The highest points that no neighbour along any axis exceeds; of a plateau, the first."""
        is_peak = np.ones(len(values), bool)
        start = 0
        for shape in self.shapes:
            part = slice(start, start := start + math.prod(shape))
            for axis in range(len(shape)):
                heights = values[part].reshape(shape).swapaxes(0, axis)
                flags = is_peak[part].reshape(shape).swapaxes(0, axis)
                rises = heights[1:] > heights[:-1]
                flags[1:] &= rises
                flags[:-1] &= ~rises
        found = is_peak.nonzero()[0]
        return found if len(found) <= most else found[np.argsort(-values[found])[:most]]


def product(axes: Sequence[Array]) -> Array:
    """A row for each combination; the last axis runs fastest."""
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def _spread(piece: Interval, shares: list[Array]) -> list[Array]:
    return [
        np.clip(low * (1 - share) + high * share, low, high)
        for low, high, share in zip(piece.low.flat, piece.high.flat, shares, strict=True)
    ]
