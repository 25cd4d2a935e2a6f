"""The damped BFGS estimate of the Lagrangian's Hessian."""

import math

import numpy as np

from ..base.arrays import Array
from ..model.estimate import Estimate
from ..model.model import Model

# The identity suits an objective whose gradient, per unit of x, lies in this range.
FLATTEST, STEEPEST = 1e-2, 1e7
FIRST_STEP = 0.5  # in radii, where the variables have been scaled
# The scale is wrong if this many steps in a row meet much more, or less, curvature than expected.
STREAK, MUCH_MORE, MUCH_LESS = 4, 1.5, 0.7
STRAIGHT = 1e-3  # less curvature than this share of that expected is none, but for errors


def starting_scale(model: Model) -> float:
    """The multiple of the identity to start from: 1, unless that is far off."""
    slope = model.objective_norm / max(1.0, model.extent)
    if model.is_scaled and slope > 0:
        return slope / FIRST_STEP
    return slope / min(max(slope, FLATTEST), STEEPEST) if slope > 0 else 1.0


class Hessian:
    def __init__(self, model: Model) -> None:
        self.model, self.estimate = model, Estimate(model)
        self.updates = 0  # since it was last a multiple of the identity
        self._too_soft: list[tuple[Array, Array]] = []  # steps, and the gradient's changes
        self._too_stiff: list[float] = []

    def start(self, estimate: Array | None = None) -> None:
        """Takes an earlier estimate, or else a multiple of the identity."""
        if estimate is not None:
            self.updates = 1
            if np.isfinite(estimate).all() and self.estimate.assign(
                estimate * np.outer(self.model.scale, self.model.scale)
            ):
                return
        self.reset(starting_scale(self.model))

    def adopt(self, measured: Array | None) -> None:
        self.updates = 1
        if measured is None or not (np.isfinite(measured).all() and self.estimate.assign(measured)):
            self.start()

    def adopt_factor(self, factor: Array) -> None:
        if np.isfinite(factor).all() and (factor.diagonal() > 0).all():
            self.updates = max(self.updates, 1)
            self.estimate.assign_factor(factor)

    def reset(self, diagonal: float) -> None:
        self.estimate.reset(diagonal)
        self.updates = 0

    def update(self, rescale: bool, was_full: bool) -> None:
        """Learns from the step that the model has just taken."""
        if self.estimate.update(rescale) and self._watch_scale(
            self.estimate.curvature_ratio, was_full
        ):
            self.updates += 1
        else:
            self.reset(self.model.curvature if 0 < self.model.curvature < math.inf else 1.0)

    def _watch_scale(self, ratio: float, was_full: bool) -> bool:
        """An update mends one direction, so a wrong scale would take n of them to wear off.

        Returns False if the estimate is lost.
        """
        model, soft, stiff = self.model, self._too_soft, self._too_stiff
        # A step that was cut shows that H is soft enough, even where there is no curvature.
        if (-STRAIGHT if was_full else STRAIGHT) < ratio < MUCH_LESS:
            stiff.append(math.log(max(ratio, STRAIGHT)))
            if len(stiff) == STREAK:
                self.estimate.multiply(math.exp(sum(stiff) / STREAK))
                stiff.clear()
        elif stiff:
            stiff.clear()
        if MUCH_MORE < ratio < math.inf and self.updates + STREAK - len(soft) <= model.n:
            soft.append(self.estimate.last_pair())
            if len(soft) >= STREAK and _is_isotropic(soft[-STREAK:]):
                soft.clear()
                return bool(self.estimate.update(restart=True))
        elif soft:
            soft.clear()
        return True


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
