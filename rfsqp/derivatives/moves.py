"""Where each variable moves for a difference, and the slopes from the values there. It is in C."""

from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import INT, Array, Indices
from ..base.clock import Clock
from ..base.native import doubles, ffi, indices, lib
from ..problem.family import Family
from ..problem.sampler import Sampler


class Request(NamedTuple):
    """Members whose gradients are wanted, their values at x, and where to write."""

    family: Family
    members: Indices
    values: Array
    out: Array
    bends: Array | None = None  # for central differences: where to write the second differences


class Sizes(NamedTuple):
    """Of a scheme, for all the variables or for each. calls.h explains them."""

    scale: float | Array
    relative: float | Array
    least: float | Array
    given: float | Array


class Scheme:
    """The steps of a difference."""

    def __init__(self, n: int, central: bool, away_from_zero: bool, sizes: Sizes) -> None:
        self.central, self._sizes = central, np.empty((len(sizes), n))
        for row, size in enumerate(sizes):
            self._sizes[row] = size
        start = doubles(self._sizes)
        rows = [start + row * n for row in range(len(sizes))]
        self._c = ffi.new("rfsqp_scheme *", (n, central, away_from_zero, *rows))

    def steps(self, x: Array) -> Array:
        """In the user's units."""
        steps = np.empty(len(x))
        lib.rfsqp_choose_steps(self._c, doubles(x), doubles(steps))
        return steps


class Moves:
    """The gradients of some requests, at one point after another.

    Their families are all dense, or all have the same groups of variables.
    """

    def __init__(
        self, requests: list[Request], lower: Array, upper: Array, sampler: Sampler, room: Array
    ) -> None:
        """`room` is for the points of one gradient, 2n by n, and may be shared."""
        self.requests, self.lower, self.upper, self.sampler = requests, lower, upper, sampler
        self.leader = requests[0].family  # whose scheme they all take
        n, table = len(lower), []
        for family, members, values, out, bends in requests:
            self.leader = family if family.central else self.leader
            second = ffi.NULL if bends is None else doubles(bends)
            table.append((len(members), doubles(values), doubles(out), second))
        numbers, self._points = np.empty(5 * n + 1), room
        self.radii: Array = numbers[n : 2 * n]
        self.targets: Array = numbers[2 * n : 4 * n]  # level by level; NaN where it stays
        self.steepest: Array = numbers[4 * n :]  # by variable, and then of all
        start, places = doubles(numbers), ffi.from_buffer("int[]", np.empty(2 * n, INT))
        self._held = (
            ffi.new("rfsqp_request[]", table), doubles(lower), doubles(upper),
            start, start + n, start + 2 * n, start + 4 * n, places, doubles(self._points),
        )  # fmt: skip
        self._c: Any = ffi.new("rfsqp_moves *", (n, len(table), *self._held))
        self.sparsity = self.leader.sparsity
        if self.sparsity is not None:
            own = [r.family.sparsity.rows(r.members) for r in requests if r.family.sparsity]
            self._pattern = np.vstack([sparsity.dense() for sparsity in own])
            self._c.pattern = ffi.from_buffer(self._pattern)
            self._c.groups = indices(self.sparsity.groups)

    def differentiate(self, x: Array, scheme: Scheme, clock: Clock) -> float:
        """Fills the requests. Returns the steepest slope, or NaN."""
        compiled = self.sampler.compiled
        if compiled is not None and compiled.is_brief(2 * len(x)):
            compiled.differentiate(self._c, scheme._c, x, clock)
        else:
            self._sample(lib.rfsqp_lay_points(self._c, scheme._c, doubles(x)), clock)
        return self.steepest.item(-1)

    def repeat_alone(self, targets: Array, clock: Clock) -> None:
        """Fills them again from the same x, with these levels of targets and no groups."""
        self.targets[: targets.size] = targets.ravel()
        c, groups = self._c, self._c.groups
        c.levels, c.groups = len(targets), ffi.NULL
        count, c.groups = lib.rfsqp_lay_points(c, ffi.NULL, ffi.NULL), groups
        self._sample(count, clock)

    def _sample(self, count: int, clock: Clock) -> None:
        lib.rfsqp_find_slopes(self._c, doubles(self.sampler(self._points[:count], clock)))
