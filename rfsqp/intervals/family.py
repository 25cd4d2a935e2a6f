"""A function over a union of intervals, as the methods see it: a mesh whose peaks follow x."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Flags, Indices
from ..problem.function import MeshFunction
from ..problem.vector import Mesh
from .interval import Interval
from .union import Sites, Union, distinct_rows, typical_size

REMEMBERED = 32  # points x: an iterate, the trials of a search, and the probes of a solution


class Layout(NamedTuple):
    """The members at one x."""

    x: Array
    places: Array
    values: Array
    at_home: Array  # the values that they would have if none had climbed
    followers: Indices  # those that stand on a top


class MovingMesh(Mesh):
    """Each local maximum has a member that follows it as x moves; the rest stay at home.

    So the largest member is the maximum over the union, as far as the mesh shows its peaks. A
    follower keeps to its top from one iterate to the next, so H learns the curvature that comes
    from the top's motion. Its gradient is the function's where it stands, so differences hold it
    still.
    """

    has_moving_members = True
    is_still = False  # Then no member climbs, and it is a plain mesh that grows between solves.
    must_move = False  # because every iterate has to be feasible between the points
    union: Union
    homes: Sites
    on_grid: Indices  # the members that make up the first mesh
    missed_peaks: Indices  # those at peaks that it missed, from which a climb always starts
    anchor: Layout  # where gradients were last taken; the followers set out from there

    def __init__(
        self, function: MeshFunction, pieces: Sequence[Interval], is_absolute: bool = False
    ) -> None:
        super().__init__(function, np.empty(0))
        self.pieces, self.is_absolute = pieces, is_absolute
        self._recent: tuple[Layout, ...] = ()  # replaced whole, since differences may use threads

    def measure(self, x: Array) -> None:
        if not self.size:
            self._lay(len(x))
        if not self.function.is_measured:
            self.function.measure(x, self.points)
            if self.function.width is not None:
                self._lay(len(x))

    def _lay(self, n: int) -> None:
        """The first mesh, whose size depends on the number of variables."""
        self.union = Union(self.function, self.pieces, n, self.is_absolute)
        self.homes = Sites(self.union.coarse.places, self.union.coarse.piece)
        self.size = len(self.homes.piece)
        self.on_grid, self.missed_peaks = np.arange(self.size), np.arange(0)
        nowhere, unknown = np.full(n, math.inf), np.full(self.size, math.nan)
        self.set_anchor(Layout(nowhere, self.homes.places, unknown, unknown, np.arange(0)))

    def label(self, member: int) -> str:
        name = self.function.label(self.union.column(self.homes.piece).item(member))
        return f"{name} at w = {self.points[member]}"

    def _entries(self, members: Indices) -> tuple[Array, Indices]:
        places, entries = self.union.entries(
            Sites(self.anchor.places, self.homes.piece).at(members)
        )
        return self.union.shown(places), entries

    def distinct_points(self) -> Array:
        return self._entries(np.arange(self.size))[0] if self.size else self.points

    def _values(self, x: Array, members: Indices) -> Array:
        return super()._values(x, members) if self.is_still else self.locate(x).values[members]

    def _sweep(self, x: Array, out: Array, level: float, first: int) -> int:
        out[:] = self.locate(x, level).values
        return int(out.argmax())

    def gradients(self, x: Array, members: Indices, out: Array) -> None:
        self.set_anchor(self.locate(x))
        super().gradients(x, members, out)

    def sample(self, x: Array, members: Indices) -> Array:
        if self.is_still:
            return super()._values(x, members)
        known = [layout for layout in (self.anchor, *self._recent) if layout.x[0] < math.inf]
        if not known:
            return self.values(x, members)
        # A difference leaves its base along as few axes as it can.
        base = min(known, key=lambda at: (np.count_nonzero(x != at.x), np.abs(x - at.x).max()))
        if (base.x != x).any():
            self.set_anchor(base)
        return self.union.values(x, Sites(base.places, self.homes.piece).at(members))

    def locate(self, x: Array, level: float = math.inf) -> Layout:
        """Finds the tops at x, unless a value is above `level` before any climbing."""
        for layout in (self.anchor, *self._recent):
            if (layout.x == x).all():
                return layout
        if self.is_still:
            values = self.union.values(x, self.homes)
            return self._remember(Layout(x.copy(), self.homes.places, values, values, np.arange(0)))
        union, anchor = self.union, self.anchor
        left_off = Sites(anchor.places, self.homes.piece).at(anchor.followers)
        at_home, followed = np.split(union.values(x, self.homes.joined(left_off)), [self.size])
        places, values = self.homes.places.copy(), at_home.copy()
        if union.heights(followed).max(initial=-math.inf) > level:
            places[anchor.followers], values[anchor.followers] = left_off.places, followed
        if union.heights(values).max() > level:
            return Layout(x, places, values, at_home, anchor.followers)

        # A top that several climb goes to the first, which must be the one that stood on it.
        order = np.argsort(-union.heights(followed), kind="stable")
        left_off, followed = left_off.at(order), followed[order]
        fresh = self._unattended_peaks(at_home, left_off, followed)
        climbers = np.concatenate((anchor.followers[order], self.missed_peaks, fresh))
        starts = left_off.joined(self.homes.at(climbers[len(followed) :]))
        radii = union.fine_spacing(starts)
        radii[len(radii) - len(fresh) :] = union.coarse.spacing[self.homes.piece[fresh]] / 2
        known = np.concatenate((followed, at_home[climbers[len(followed) :]]))
        first, tops, reached = union.tops(x, starts, known, radii, typical_size(at_home))
        kept, followers = self._assign(climbers[first], first >= len(followed), tops.piece)
        places[followers], values[followers] = tops.places[kept], reached[kept]
        return self._remember(Layout(x.copy(), places, values, at_home, followers))

    def settle(self, layout: Layout, found: Sites, values: Array) -> Indices:
        """Gives a home, in order, to each top of the layout and to each that was `found` beside
        them. Returns the member that now stands where each old one did."""
        size, count = self.size, len(layout.followers)
        tops = Sites(layout.places, self.homes.piece).at(layout.followers).joined(found)
        every = self.homes.joined(tops)
        first, members = distinct_rows(every.piece, every.places)
        known = np.empty(len(first))
        known[members] = np.concatenate((layout.at_home, layout.values[layout.followers], values))
        self.homes, self.size, self._recent = every.at(first), len(first), ()
        self.on_grid = members[self.on_grid]
        self.missed_peaks = np.union1d(members[self.missed_peaks], members[size + count :])
        self.set_anchor(
            Layout(layout.x, self.homes.places, known, known, np.unique(members[size:]))
        )
        successors = members[:size].copy()
        successors[layout.followers] = members[size : size + count]
        return successors

    def bookmark(self) -> Callable[[], None]:
        return partial(self.set_anchor, self.anchor)

    def set_anchor(self, layout: Layout) -> None:
        self.anchor, self.points = layout, self.union.shown(layout.places)

    def _remember(self, layout: Layout) -> Layout:
        self._recent = (layout, *self._recent[: REMEMBERED - 1])
        return layout

    def _unattended_peaks(self, at_home: Array, followers: Sites, followed: Array) -> Indices:
        """The peaks of the first mesh that have no follower above them already."""
        union = self.union
        heights = union.heights(at_home[self.on_grid])
        near = union.nearest_on_grid(followers)
        attended = near[union.heights(followed) >= heights[near]]
        return self.on_grid[np.setdiff1d(union.coarse.peaks(heights, union.most_peaks), attended)]

    def _assign(self, climbers: Indices, is_new: Flags, piece: Indices) -> tuple[Indices, Indices]:
        """The tops that get a follower, and those followers. A new top whose own member is away on
        another takes the nearest that is idle; with none, it waits for the check."""
        followers = climbers.copy()
        for k in (is_new & np.isin(climbers, climbers[~is_new])).nonzero()[0]:
            idle = np.setdiff1d((self.homes.piece == piece[k]).nonzero()[0], followers)
            followers[k] = idle[np.abs(idle - climbers[k]).argmin()] if len(idle) else -1
        kept = (followers >= 0).nonzero()[0]
        return kept, followers[kept]
