"""The damped BFGS estimate of the Lagrangian's Hessian."""

import math

import numpy as np

from ..base.arrays import Array
from ..base.native import lib, view
from ..model.model import Model

# The identity suits an objective whose gradient, per unit of x, lies in this range.
FLATTEST, STEEPEST = 1e-2, 1e7
# The scale is wrong if this many steps in a row meet much more, or less, curvature than expected.
STREAK, MUCH_MORE, MUCH_LESS = 4, 1.5, 0.7


def starting_scale(model: Model) -> float:
    """The multiple of the identity to start from: 1, unless that is far off."""
    slope: float = model.c.objective_norm / max(1.0, model.c.extent)
    return slope / min(max(slope, FLATTEST), STEEPEST) if slope > 0 else 1.0


class Hessian:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.updates = 0  # since it was last a multiple of the identity
        self.losses = 0  # how often rounding has left it singular
        self._too_soft: list[tuple[Array, Array]] = []  # steps, and the gradient's changes
        self._too_stiff: list[float] = []

    def start(self, estimate: Array | None = None) -> None:
        """Takes an earlier estimate, or else a multiple of the identity."""
        c = self.model.c
        if estimate is not None:
            self._stored()[:] = estimate * np.outer(self.model.scale, self.model.scale)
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
        if lib.rfsqp_update_hessian(c, rescale) and self._watch_scale(c.surprise):
            self.updates += 1
        else:
            self.losses += 1
            self.reset(c.curvature if 0 < c.curvature < math.inf else 1.0)

    def _watch_scale(self, surprise: float) -> bool:
        """An update mends one direction, so a wrong scale would take n of them to wear off.

        Returns False if the estimate is lost.
        """
        model, soft, stiff = self.model, self._too_soft, self._too_stiff
        if 0 < surprise < MUCH_LESS:
            stiff.append(math.log(surprise))
            if len(stiff) == STREAK:
                lib.rfsqp_scale_hessian(model.c, math.exp(sum(stiff) / STREAK))
                stiff.clear()
        elif stiff:
            stiff.clear()
        if MUCH_MORE < surprise < math.inf and self.updates + STREAK - len(soft) <= model.n:
            soft.append((model.by_variable("step").copy(), model.by_variable("change").copy()))
            if len(soft) >= STREAK and _is_isotropic(soft[-STREAK:]):
                soft.clear()
                return bool(lib.rfsqp_update_hessian(model.c, True))
        elif soft:
            soft.clear()
        return True

    def _stored(self) -> Array:
        c, n = self.model.c, self.model.n
        return view(c.factor if c.factor_only else c.hessian, n * n).reshape(n, n)

    def matrix(self) -> Array:
        stored = self._stored()
        return stored.T @ stored if self.model.c.factor_only else np.array(stored)


def _is_isotropic(pairs: list[tuple[Array, Array]]) -> bool:
    """Whether the curvature is much the same in every direction that these steps span.

    If it is not, a soft estimate serves better than one that is stiff in most directions.
    """
    steps, changes = np.array(pairs).swapaxes(0, 1)
    lengths = np.linalg.norm(steps, axis=1, keepdims=True)
    left, singular, right = np.linalg.svd(steps / lengths, full_matrices=False)
    span = singular > 0.1 * singular[0]
    projected = (left[:, span].T @ (changes / lengths) / singular[span, None]) @ right[span].T
    curvatures = np.linalg.eigvalsh(projected + projected.T)
    return bool(curvatures[-1] < 3 * curvatures[0])
