"""The damped BFGS estimate of the Lagrangian's Hessian."""

import math

import numpy as np

from ..base.arrays import Array
from ..derivatives.differences import FORWARD_STEP
from ..model.estimate import Estimate
from ..model.model import Model
from ..problem.problem import OBJECTIVE
from .variant import Variant

# The identity suits an objective whose gradient, per unit of x, lies in this range.
FLATTEST, STEEPEST = 1e-2, 1e7
FIRST_STEP = 0.5  # in radii


def starting_scale(model: Model, at_slope: bool = False) -> float:
    """The multiple of the identity to start from. As printed it is 1, unless that is far off."""
    slope = model.objective_norm / max(1.0, model.extent)
    if not slope > 0 or _is_blind(model):
        return 1.0
    if model.is_scaled or at_slope:
        return slope / FIRST_STEP
    return slope / min(max(slope, FLATTEST), STEEPEST)


def hessian_at_rest(model: Model) -> Array | None:
    """The diagonal Hessian of an effort that starts at its least value of 0, in the user's units.
    With no slope, a forward difference is the curvature times half its step."""
    objective = model.blocks[-1].family
    if model.point.objective != 0 or not _is_blind(model) or len(model.rows_of(OBJECTIVE)) > 1:
        return None
    if objective.has_gradients or objective.central or not (model.jacobian[-1] > 0).all():
        return None
    return np.diag(2 * model.jacobian[-1] / (FORWARD_STEP * model.radii * model.scale**2))


def _is_blind(model: Model) -> bool:
    """At a least effort of 0, a difference is all error. The equalities then say how far to go."""
    is_slight = not model.objective_norm / max(1.0, model.extent) > math.sqrt(FORWARD_STEP)
    return bool(model.gradients.estimated and model.equality_blocks and is_slight)


class Hessian:
    def __init__(self, model: Model, variant: Variant) -> None:
        self.model, self.variant, self.estimate = model, variant, Estimate(model)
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
        self.reset(starting_scale(self.model, self.variant.starts_at_slope))

    def adopt(self, measured: Array) -> None:
        self.updates = 1
        if not (np.isfinite(measured).all() and self.estimate.assign(measured)):
            self.start()

    def factor_in_radii(self) -> Array:
        factor: Array = self.estimate.factor * self.model.radii
        return factor

    def adopt_measured(self, factor_in_radii: Array) -> None:
        self.estimate.assign_factor(factor_in_radii / self.model.radii)
        self.updates = max(self.updates, 1)

    def reset(self, diagonal: float) -> None:
        self.estimate.reset(diagonal, self.variant.rebuilds_hessian)
        self.updates = 0

    def update(self, was_full: bool) -> None:
        """Learns from the step that the model has just taken."""
        if self.estimate.update(was_full):
            self.updates += 1
        else:
            self.reset(self.model.curvature if 0 < self.model.curvature < math.inf else 1.0)
