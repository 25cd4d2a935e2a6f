"""The estimate H of the Lagrangian's Hessian, and its factor."""

from functools import partial

import numpy as np

from ..base.arrays import EPSILON, Array
from ..base.native import doubles, lib, view
from .model import Model


class Estimate:
    def __init__(self, model: Model) -> None:
        self.n, self._c, self._watched = model.n, model._c, model.watched

    @np.errstate(all="ignore")
    def matrix(self) -> Array:
        stored = self._stored()
        return stored.T @ stored if self._c.factor_only else stored.copy()

    def factor(self) -> Array:
        return np.triu(view(self._c.factor, self.n**2).reshape(self.n, self.n))

    def assign_factor(self, factor: Array) -> None:
        """If rounding would spoil H itself, only its factor is kept from here on."""
        c, n = self._c, self.n
        if (factor.diagonal() < EPSILON**0.25 * np.linalg.norm(factor, axis=0)).any():
            c.factor_only = 1
        c.learning = lib.RFSQP_UPDATED
        view(c.factor, n * n)[:] = factor.ravel()
        if not c.factor_only:
            self._stored()[:] = factor.T @ factor
        lib.qld_forget(c.workspace)

    def assign(self, matrix: Array) -> bool:
        """Returns False, and leaves H unusable, if the matrix is not positive definite."""
        self._stored()[:] = matrix
        self._c.learning = lib.RFSQP_UPDATED
        return bool(self._watched(partial(lib.rfsqp_factor_hessian, self._c))())

    def reset(self, diagonal: float, is_printed: bool) -> None:
        learning = lib.RFSQP_WATCHED if is_printed else lib.RFSQP_REBUILT
        lib.rfsqp_reset_hessian(self._c, min(max(diagonal, 1e-100), 1e100), learning)

    def update(self, was_full: bool) -> int:
        """Learns from the step just taken. Returns 0 if H is lost."""
        is_sound: int = self._watched(partial(lib.rfsqp_update_hessian, self._c, was_full))()
        return is_sound

    def _stored(self) -> Array:
        c, n = self._c, self.n
        return view(c.factor if c.factor_only else c.hessian, n * n).reshape(n, n)


def damped_bfgs(matrix: Array, step: Array, change: Array) -> None:
    """Updates a matrix of the caller's own, in place. It overwrites `change`."""
    scratch = np.empty(2 * len(step))
    lib.qld_bfgs(len(step), doubles(matrix), doubles(step), doubles(change), doubles(scratch))
