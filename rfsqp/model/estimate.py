"""The estimate H of the Lagrangian's Hessian, and its factor."""

import numpy as np

from ..base.arrays import Array
from ..base.native import doubles, lib, view
from .model import Model


class Estimate:
    def __init__(self, model: Model) -> None:
        self.n, self._c, self._call = model.n, model._c, model.call

    @np.errstate(all="ignore")
    def matrix(self) -> Array:
        c, n = self._c, self.n
        if not (c.factor_only or c.learning == lib.RFSQP_REBUILT):
            return self._stored().copy()
        factor: Array = view(c.factor, n * n).reshape(n, n)
        return factor.T @ factor

    def assign(self, matrix: Array) -> bool:
        """Returns False, and leaves H unusable, if the matrix is not positive definite."""
        self._stored()[:] = matrix
        self._c.learning = lib.RFSQP_UPDATED
        return bool(self._call(lib.rfsqp_factor_hessian, self._c))

    def reset(self, diagonal: float, is_printed: bool) -> None:
        learning = lib.RFSQP_WATCHED if is_printed else lib.RFSQP_REBUILT
        lib.rfsqp_reset_hessian(self._c, min(max(diagonal, 1e-100), 1e100), learning)

    def update(self, was_full: bool) -> int:
        """Learns from the step just taken. Returns 0 if H is lost."""
        is_sound: int = self._call(lib.rfsqp_update_hessian, self._c, was_full)
        return is_sound

    def _stored(self) -> Array:
        c, n = self._c, self.n
        return view(c.factor if c.factor_only else c.hessian, n * n).reshape(n, n)


def damped_bfgs(matrix: Array, step: Array, change: Array) -> None:
    """Updates a matrix of the caller's own, in place. It overwrites `change`."""
    scratch = np.empty(2 * len(step))
    lib.qld_bfgs(len(step), doubles(matrix), doubles(step), doubles(change), doubles(scratch))
