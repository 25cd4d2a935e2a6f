"""A function over a union of intervals, and the search for its local maximizers."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..base.arrays import EPSILON, Array, Indices
from ..problem.function import MeshFunction
from .climb import Terrain
from .grid import Grid
from .interval import DECADES, Interval, check_sample
from .zoom import rough_spans, zoom

SAME_TOP = 1e-4  # of the way to an end: two climbs that end this close have found one top
AT_THE_END = 1e-14  # of the width: so little is rounding
FLAT = 1e-13  # of the function's typical size: a climb with no more to gain is over
MORE_PEAKS = 2_000  # that the check climbs, since a sample cannot rank peaks of like height
MOST_AT_ONCE = 20_000  # points in a call, which bounds the memory that a check costs the function


class Sites(NamedTuple):
    """Points of the union, a row each, and the piece in which each lies."""

    places: Array
    piece: Indices

    def at(self, chosen: Indices) -> "Sites":
        return Sites(self.places[chosen], self.piece[chosen])

    def joined(self, other: "Sites") -> "Sites":
        return Sites(np.vstack((self.places, other.places)), np.append(self.piece, other.piece))


class Union:
    """`is_absolute` says that the peaks of the magnitude matter. If the function has several values
    a point, the pieces are repeated for each column."""

    def __init__(
        self, function: MeshFunction, pieces: Sequence[Interval], variables: int, is_absolute: bool
    ) -> None:
        self.function, self.is_absolute, self.columns = function, is_absolute, function.width or 1
        self.pieces = pieces = [*pieces] * self.columns
        self.low = np.array([piece.low.ravel() for piece in pieces])
        self.high = np.array([piece.high.ravel() for piece in pieces])
        check_sample(f"the mesh of {function.name}", pieces, variables)
        self.variables = variables
        self.coarse = Grid.coarse(pieces, variables)
        # A noisy or flat function has peaks everywhere, of which only about n can bind.
        self.most_peaks = 100 * self.columns + 4 * variables

    @cached_property
    def fine(self) -> Grid:
        return Grid.fine(self.pieces, self.variables)

    def shown(self, places: Array) -> Array:
        """The places as the user's function takes them."""
        points = places.view() if self.pieces[0].low.ndim else places[:, 0]
        points.flags.writeable = False
        return points

    def column(self, piece: Indices) -> Indices:
        return piece // (len(self.pieces) // self.columns)

    def entries(self, sites: Sites) -> tuple[Array, Indices]:
        """The distinct places, and where these sites lie in the function's values there."""
        if self.columns == 1:
            return sites.places, np.arange(len(sites.places))
        first, rows = distinct_rows(0 * sites.piece, sites.places)
        return sites.places[first], rows * self.columns + self.column(sites.piece)

    def values(self, x: Array, sites: Sites) -> Array:
        places, entries = self.entries(sites)
        return self._table(x, places).ravel()[entries]

    def _table(self, x: Array, places: Array) -> Array:
        table = np.empty((len(places), self.columns))
        for start in range(0, len(places), MOST_AT_ONCE):
            part = slice(start, start + MOST_AT_ONCE)
            table[part] = self.function.at(x, self.shown(places[part])).reshape(-1, self.columns)
        return table

    def heights(self, values: Array) -> Array:
        """What the search maximises. A NaN counts as the highest, so that it is not passed over."""
        return np.where(np.isnan(values), math.inf, np.abs(values) if self.is_absolute else values)

    def tops(
        self, x: Array, starts: Sites, values: Array, radii: Array, size: float
    ) -> tuple[Indices, Sites, Array]:
        """The distinct local maximizers above these starts: for each, the first start that led to
        it, where it is, and its value. `size` is the function's typical one."""
        # Peaks crowd at a singular end, and a climb should keep to its own.
        room = np.minimum(*self._shares(starts))
        radii = np.minimum(radii, np.where(room > AT_THE_END, room / 2, 1.0).min(axis=1))
        places, values = starts.places.copy(), values.copy()
        for terrain, own in self._terrains(x, starts.piece):
            places[own], values[own] = terrain.climb(
                places[own], values[own], radii[own], *self._boxes(starts.at(own)), FLAT * size
            )
        first, group = self.alike(Sites(places, starts.piece))
        order = np.lexsort((-self.heights(values), group))
        highest = order[np.searchsorted(group[order], np.arange(len(first)))]
        return first, Sites(places, starts.piece).at(highest), values[highest]

    def search(self, x: Array, grid: Grid) -> tuple[Sites, Array, float]:
        """The highest tops that a grid shows, their values, and the function's typical size."""
        values = self.values(x, Sites(grid.places, grid.piece))
        peaks = grid.peaks(self.heights(values), self.most_peaks + MORE_PEAKS)
        starts, size = Sites(grid.places, grid.piece).at(peaks), typical_size(values)
        at_starts, radii = values[peaks], grid.spacing[starts.piece] / 2
        if grid is not self.coarse:
            radii = self.fine_spacing(starts) / 2
            for sites, found, steps in self._hidden_peaks(x, values):
                starts, at_starts = starts.joined(sites), np.append(at_starts, found)
                radii = np.append(radii, steps / 2)
        _, tops, reached = self.tops(x, starts, at_starts, radii, size)
        highest = np.argsort(-self.heights(reached))[: self.most_peaks]
        return tops.at(highest), reached[highest], size

    def fine_spacing(self, sites: Sites) -> Array:
        """That of the fine grid at these sites, as a share of the piece. It is less toward 0."""
        (low, high), spacing = self._boxes(sites), self.fine.spacing[sites.piece]
        is_graded = (low >= 0) & (sites.places > low) & (DECADES[low.shape[1]] > 0)
        from_zero = np.where(is_graded, sites.places / (high - low), 1.0).min(axis=1)
        shares: Array = np.minimum(spacing, np.sqrt(spacing) * from_zero)
        return shares

    def _hidden_peaks(self, x: Array, values: Array) -> Iterator[tuple[Sites, Array, Array]]:
        """Those between the points of the fine grid, with their values and the spacing there."""
        grid = self.fine
        firsts, lasts = rough_spans(grid, values, self.most_peaks)
        for terrain, own in self._terrains(x, grid.piece[firsts]):
            first, last = firsts[own], lasts[own]
            windows = zoom(terrain.function, terrain.height, grid.places[first], grid.places[last])
            for spans, places, found, steps in windows:
                low, high = self._boxes(sites := Sites(places, grid.piece[first[spans]]))
                yield sites, found, (steps / (high - low)).max(axis=1)

    def alike(self, tops: Sites) -> tuple[Indices, Indices]:
        """`distinct_rows`, with those that stand for the same top taken as one."""
        below, above = self._shares(tops)
        cells = np.round(np.log((below + EPSILON) / (above + EPSILON)) / SAME_TOP)
        return distinct_rows(tops.piece, cells)

    def noise(self, x: Array, sites: Sites) -> Array:
        noise = np.empty(len(sites.piece))
        for terrain, own in self._terrains(x, sites.piece):
            noise[own] = terrain.noise(sites.places[own], *self._boxes(sites.at(own)))
        return noise

    def nearest_on_grid(self, sites: Sites) -> Indices:
        return self.coarse.nearest(sites.piece, self._shares(sites)[0])

    def _terrains(self, x: Array, piece: Indices) -> Iterator[tuple[Terrain, Indices]]:
        """That of each column, and which of these pieces are its own."""

        def values(column: int, places: Array) -> Array:
            return self._table(x, places)[:, column]

        for column in np.unique(columns := self.column(piece)).tolist():
            yield Terrain(partial(values, column), self.heights), np.flatnonzero(columns == column)

    def _boxes(self, sites: Sites) -> tuple[Array, Array]:
        return self.low[sites.piece], self.high[sites.piece]

    def _shares(self, sites: Sites) -> tuple[Array, Array]:
        """The distances to the low and to the high ends, as shares of the piece."""
        low, high = self._boxes(sites)
        return (sites.places - low) / (high - low), (high - sites.places) / (high - low)


def distinct_rows(piece: Indices, rows: Array) -> tuple[Indices, Indices]:
    """In order, the first of each distinct row of each piece; and which of those each row is."""
    order = np.lexsort((*rows.T[::-1], piece))
    is_first = np.ones(len(order), bool)
    is_first[1:] = (np.diff(piece[order]) != 0) | (np.diff(rows[order], axis=0) != 0).any(axis=1)
    group = np.empty_like(order)
    group[order] = is_first.cumsum() - 1
    return order[is_first], group


def typical_size(values: Array) -> float:
    """A median, which a pole or a far tail does not move."""
    sizes = np.abs(values[np.isfinite(values)])
    return float(np.partition(sizes, len(sizes) // 2)[len(sizes) // 2]) if len(sizes) else 0.0
