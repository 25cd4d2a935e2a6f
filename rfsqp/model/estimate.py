"""The estimate H of the Lagrangian's Hessian, and its factor."""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Array
from ..base.native import doubles, lib, view
from .model import Model

MOST_PAIRS: int = lib.RFSQP_PAIRS
LARGE = 1000  # variables, from which the product of the factors would outlast many iterations


class Estimate:
    def __init__(self, model: Model) -> None:
        self.n, self._c, self._call = model.n, model._c, model.call
        # Learns from the step just taken, given whether that was full. Returns 0 if H is lost.
        self.update: Callable[[bool], int] = model.prepared(lib.rfsqp_update_hessian)

    @np.errstate(all="ignore")
    def matrix(self) -> Array:
        c = self._c
        if not (c.factor_only or c.learning == lib.RFSQP_REBUILT):
            return self._stored().copy()
        if c.learning != lib.RFSQP_REBUILT or self.n < LARGE:
            return self.factor.T @ self.factor
        # Each pair has become the u and v of an update, which adds v v' - u u'.
        dyads = view(c.pairs.conjugate, 2 * c.pairs.count * self.n).reshape(-1, self.n)
        matrix: Array = (dyads.T * np.resize([-1, 1], len(dyads))) @ dyads
        matrix.flat[:: self.n + 1] += view(c.pairs.diagonal, self.n)
        return matrix

    @property
    def factor(self) -> Array:
        """The upper triangular R, with H = R'R."""
        return view(self._c.factor, self.n**2).reshape(self.n, self.n)

    def assign_factor(self, factor: Array) -> None:
        self.factor[:] = factor
        self._call(lib.rfsqp_take_factor, self._c)

    def assign(self, matrix: Array) -> bool:
        """Returns False, and leaves H unusable, if the matrix is not positive definite."""
        self._stored()[:] = matrix
        self._c.learning = lib.RFSQP_UPDATED
        return bool(self._call(lib.rfsqp_factor_hessian, self._c))

    @np.errstate(all="ignore")
    def pairs(self) -> Array | None:
        """If H is being rebuilt: its diagonal, then s and y of each step, in the user's units."""
        c, n = self._c, self.n
        if c.learning != lib.RFSQP_REBUILT:
            return None
        taken = view(c.pairs.taken, 2 * c.pairs.count * n)
        rows = np.append(view(c.pairs.diagonal, n), taken).reshape(-1, n)
        rows *= self._units(len(rows))
        return rows if np.isfinite(rows).all() and rows[0].min() > 0 else None

    @np.errstate(all="ignore")
    def replay(self, pairs: Array) -> None:
        rows = pairs / self._units(len(pairs))
        lib.rfsqp_replay_pairs(self._c, doubles(rows), len(rows) // 2, doubles(rows) + self.n)

    def _units(self, count: int) -> Array:
        units: Array = view(self._c.scale, self.n) ** np.c_[[-2, *[1, -1] * (count // 2)]]
        return units

    def reset(self, diagonal: float, is_rebuilt: bool) -> None:
        learning = lib.RFSQP_REBUILT if is_rebuilt else lib.RFSQP_WATCHED
        lib.rfsqp_reset_hessian(self._c, min(max(diagonal, 1e-100), 1e100), learning)

    def _stored(self) -> Array:
        c, n = self._c, self.n
        return view(c.factor if c.factor_only else c.hessian, n * n).reshape(n, n)


def damped_bfgs(matrix: Array, step: Array, change: Array) -> None:
    """Updates a matrix of the caller's own, in place. It overwrites `change`."""
    scratch = np.empty(2 * len(step))
    lib.qld_bfgs(len(step), doubles(matrix), doubles(step), doubles(change), doubles(scratch))
