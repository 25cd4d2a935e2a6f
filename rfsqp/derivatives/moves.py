"""The door to differences.c: where each variable moves, and the slopes from the values there."""

import numpy as np

from ..base.arrays import INT, Array
from ..base.native import doubles, ffi, indices, lib
from ..problem.sparsity import Sparsity


class Moves:
    """The workspace of one gradient at a time, which lasts from one to the next."""

    def __init__(
        self, n: int, scale: float | Array, least_step: float | Array, away_from_zero: bool
    ) -> None:
        self.n, self.scale = n, scale
        self._numbers, self._places = np.zeros((6, n)), np.empty(2 * n, INT)
        self._numbers[0], self._numbers[1] = scale, least_step
        self.targets: Array = self._numbers[3:5]  # a row for each level; NaN where it stays
        self.steepest: Array = self._numbers[5]  # each variable's slope, for a move of its radius
        start, places = doubles(self._numbers), ffi.from_buffer("int[]", self._places)
        arrays = (start + row * n for row in (0, 1, 2, 3, 5))
        self._c = ffi.new("rfsqp_moves *", (n, away_from_zero, *arrays, places))
        self._points = np.empty((0, n))
        self.is_central = False

    def steps(self, x: Array, relative: float | Array) -> Array:
        """In the user's units, from steps relative to the radii."""
        steps = np.empty(self.n)
        if isinstance(relative, float):
            shares, stride = (relative,), 0
        else:
            shares, stride = doubles(np.full(self.n, relative, float)), 1
        lib.rfsqp_choose_steps(self._c, doubles(x), shares, stride, doubles(steps))
        return steps

    def aim(self, x: Array, lower: Array, upper: Array, steps: Array, central: bool) -> None:
        """Sets the `targets`, within the bounds."""
        self.is_central = central
        lib.rfsqp_choose_targets(
            self._c, doubles(x), doubles(lower), doubles(upper), doubles(steps), central
        )

    def aim_one(self, variable: int, target: float) -> None:
        """Makes it a forward difference in this variable alone."""
        self.is_central, self._c.levels = False, 1
        self.targets[0] = np.nan
        self.targets[0, variable] = target

    def points(self, sparsity: Sparsity | None) -> Array:
        """A row for each level and each group of variables that moves, good until the next."""
        if sparsity is None:
            groups, most = ffi.NULL, self.n
        else:
            groups, most = indices(sparsity.groups), int(sparsity.groups.max()) + 1
        if len(self._points) < (rows := 2 * most if self.is_central else most):
            self._points = np.empty((rows, self.n))
        return self._points[: lib.rfsqp_lay_points(self._c, groups, doubles(self._points))]

    def differentiate(
        self,
        base: Array,
        samples: Array,
        sparsity: Sparsity | None,
        slopes: Array,
        bends: Array | None,
    ) -> float:
        """Writes the columns of the variables that moved. Returns the steepest, or NaN."""
        steepest: float = lib.rfsqp_find_slopes(
            self._c,
            len(base),
            doubles(base),
            doubles(samples),
            ffi.NULL if sparsity is None else ffi.from_buffer(sparsity.pattern),
            doubles(slopes),
            ffi.NULL if bends is None else doubles(bends),
        )
        return steepest
