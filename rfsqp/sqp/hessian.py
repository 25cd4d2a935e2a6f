"""The damped BFGS estimate of the Lagrangian's Hessian."""

import math

import numpy as np

from ..base.arrays import Array
from ..derivatives.differences import FORWARD_STEP
from ..model.estimate import Estimate
from ..model.model import Model

# The identity suits an objective whose gradient, per unit of x, lies in this range.
FLATTEST, STEEPEST = 1e-2, 1e7
FIRST_STEP = 0.5  # in radii
FEW = 20  # variables: with more, the printed update takes too long to wear off a wrong diagonal


def starting_scale(model: Model, from_identity: bool = True) -> float:
    """The multiple of the identity to start from. As printed it is 1, unless that is far off."""
    slope = model.objective_norm / max(1.0, model.extent)
    # At a least effort of 0, a difference is all error. The equalities then say how far to go.
    is_blind = model.gradients.estimated and model.equality_blocks
    if not slope > (math.sqrt(FORWARD_STEP) if is_blind else 0.0):
        return 1.0
    if model.is_scaled or not from_identity:
        return slope / FIRST_STEP
    return slope / min(max(slope, FLATTEST), STEEPEST)


class Hessian:
    def __init__(self, model: Model, is_printed: bool, from_identity: bool) -> None:
        self.from_identity = from_identity
        self.is_printed = is_printed and model.n <= FEW
        self.model, self.estimate = model, Estimate(model)
        self.updates = 0  # since it was last a multiple of the identity

    def start(self, estimate: Array | None = None, pairs: Array | None = None) -> None:
        """Takes an earlier estimate and the pairs behind it, or else a multiple of the identity."""
        if estimate is not None:
            self.updates = 1
            if np.isfinite(estimate).all() and self.estimate.assign(
                estimate * np.outer(self.model.scale, self.model.scale)
            ):
                if pairs is not None:
                    self.estimate.replay(pairs)
                return
        self.reset(starting_scale(self.model, self.from_identity))

    def adopt(self, measured: Array | None) -> None:
        self.updates = 1
        if measured is None or not (np.isfinite(measured).all() and self.estimate.assign(measured)):
            self.start()

    def reset(self, diagonal: float) -> None:
        self.estimate.reset(diagonal, self.is_printed)
        self.updates = 0

    def update(self, was_full: bool) -> None:
        """Learns from the step that the model has just taken."""
        if self.estimate.update(was_full):
            self.updates += 1
        else:
            self.reset(self.model.curvature if 0 < self.model.curvature < math.inf else 1.0)
