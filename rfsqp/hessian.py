"""The damped BFGS estimate of the Lagrangian's Hessian."""

import math

import numpy as np

from .model import Model
from .native import Array, lib, view

# The identity suits an objective whose gradient, per unit of x, lies in this range.
FLATTEST, STEEPEST = 1e-2, 1e7


def starting_scale(model: Model) -> float:
    """The multiple of the identity to start from: 1, unless that is far off."""
    slope: float = model.c.objective_norm / max(1.0, model.c.extent)
    return slope / min(max(slope, FLATTEST), STEEPEST) if slope > 0 else 1.0


class Hessian:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.updates = 0  # since it was last a multiple of the identity

    def start(self, estimate: Array | None = None) -> None:
        """Takes an earlier estimate, or else a multiple of the identity."""
        c = self.model.c
        if estimate is not None:
            self._stored()[:] = estimate
            self.updates = 1
            if lib.rfsqp_factor_hessian(c):
                return
        self.reset(starting_scale(self.model))

    def reset(self, diagonal: float) -> None:
        lib.rfsqp_reset_hessian(self.model.c, min(max(diagonal, 1e-100), 1e100))
        self.updates = 0

    def update(self, rescale: bool = False) -> None:
        """Learns from the step that the model has just taken."""
        c = self.model.c
        if lib.rfsqp_update_hessian(c, rescale):
            self.updates += 1
        else:
            self.reset(c.curvature if 0 < c.curvature < math.inf else 1.0)

    def _stored(self) -> Array:
        c, n = self.model.c, self.model.n
        return view(c.factor if c.factor_only else c.hessian, n * n).reshape(n, n)

    def matrix(self) -> Array:
        stored = self._stored()
        return stored.T @ stored if self.model.c.factor_only else np.array(stored)
