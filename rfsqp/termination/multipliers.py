"""Multipliers that are not to be trusted."""

import math

import numpy as np

from ..base.margins import NOISE_MARGIN, SNR
from ..model.model import Model
from ..problem.problem import NONLINEAR, OBJECTIVE
from .linear_algebra import ROOT_EPSILON
from .tolerance import tolerance_of

VANISHED = 1e4  # A constraint whose gradient has shrunk so much is losing its multiplier.


def multipliers_diverge(model: Model) -> bool:
    """Whether they grow without limit, as where the constraints' gradients become dependent. An
    error in a constraint can then cancel any slope of the objective."""
    tolerance, kkt = tolerance_of(model), model.kkt
    if is_unbalanced(model) and gradient_shrinkage(model) > VANISHED:
        return True
    most = max(kkt.terms, tolerance.size) / NOISE_MARGIN
    if kkt.multiplier_terms * model.differences.accuracy > most:
        return True
    # x is known to half its digits, and the gradients change with it. But huge terms that cancel
    # everywhere, and not only here, do no harm.
    most /= ROOT_EPSILON
    return kkt.multiplier_terms > most and not _mean_curvature(model) < most


def is_unbalanced(model: Model) -> bool:
    """Whether the multipliers leave a slope that only a curvature keeps from being a gain."""
    return model.is_assessed and model.kkt.linear_gain > SNR * tolerance_of(model).noticeable


def gradient_shrinkage(model: Model) -> float:
    """The most that the gradient of a constraint that matters has shrunk on the way here."""
    least = 1e-2 * model.kkt.gradient
    return max(
        (
            model.steepest[row.group] / row.norm
            for row, multiplier in zip(model.rows, model.multipliers.tolist(), strict=False)
            if row.kind != OBJECTIVE and abs(multiplier) * row.norm > least
        ),
        default=1.0,
    )


@np.errstate(all="ignore")
def _mean_curvature(model: Model) -> float:
    """The change of the Lagrangian's gradient from the start, with the present multipliers, for
    each radius of the way. It is infinite or NaN if that is not known."""
    if model.first_rows is None:
        return math.inf
    changes = model.jacobian - model.first_rows.jacobian * model.scale
    way = np.abs((model.point.x - model.first_x) / (model.scale * model.radii)).max()
    return float(np.abs(model.multipliers[: model.count] @ changes).max() / way)


def drop_slack_multipliers(model: Model, most: float) -> bool:
    """Zeroes those of the nonlinear inequalities whose multiplier times slack is over `most`. Such
    a constraint is not active, and its curvature is not the problem's. Returns whether any was."""
    if not model.kkt.gap > most:
        return False
    rows = model.rows_of(NONLINEAR)
    slack = rows[model.multipliers[rows] * -model.values[rows] > most]
    model.multipliers[slack] = 0
    model.assess()
    return bool(len(slack))
