"""The estimate H of the Lagrangian's Hessian, and its factor."""

from functools import partial

import numpy as np

from ..base.arrays import EPSILON, Array
from ..base.native import doubles, lib, view
from .model import Model


class Estimate:
    def __init__(self, model: Model) -> None:
        self.n, self._c, self._watched = model.n, model._c, model.watched
        self._update = [
            self._watched(partial(lib.rfsqp_update_hessian, self._c, k)) for k in (0, 1)
        ]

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
        view(c.factor, n * n)[:] = factor.ravel()
        if not c.factor_only:
            self._stored()[:] = factor.T @ factor
        lib.qld_forget(c.workspace)

    def assign(self, matrix: Array) -> bool:
        """Returns False, and leaves H unusable, if the matrix is not positive definite."""
        self._stored()[:] = matrix
        return bool(self._watched(partial(lib.rfsqp_factor_hessian, self._c))())

    def reset(self, diagonal: float) -> None:
        lib.rfsqp_reset_hessian(self._c, min(max(diagonal, 1e-100), 1e100))

    def multiply(self, weight: float) -> None:
        lib.rfsqp_scale_hessian(self._c, weight)

    def update(self, restart: bool) -> int:
        """Damped BFGS for the step just taken. With `restart`, H first becomes the curvature
        that the step met. Returns 0 if the estimate is lost."""
        is_sound: int = self._update[restart]()
        return is_sound

    @property
    def curvature_ratio(self) -> float:
        """The curvature that the last step met, over that which H predicted."""
        ratio: float = self._c.curvature_ratio
        return ratio

    def last_pair(self) -> tuple[Array, Array]:
        """The last step, and the change of the Lagrangian's gradient along it."""
        return view(self._c.step, self.n).copy(), view(self._c.change, self.n).copy()

    def _stored(self) -> Array:
        c, n = self._c, self.n
        return view(c.factor if c.factor_only else c.hessian, n * n).reshape(n, n)


def damped_bfgs(matrix: Array, step: Array, change: Array) -> None:
    """Updates a matrix of the caller's own, in place. It overwrites `change`."""
    scratch = np.empty(2 * len(step))
    lib.qld_bfgs(len(step), doubles(matrix), doubles(step), doubles(change), doubles(scratch))
