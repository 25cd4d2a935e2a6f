"""Checks differences against others at a far longer step, before they vouch for a solution."""

import numpy as np

from ...base.arrays import Flags
from ...derivatives.noise import FELT
from ...model.model import Model
from .blind_spots import numb_variables
from .yardstick import Yardstick

LONG_STEP = 1e-4  # in radii: enough to feel values of six digits
# Two estimates of the gradient agree if they differ by this share of the objective's terms.
FORWARD_AGREES, CENTRAL_AGREES = 1e-2, 1e-3


@np.errstate(all="ignore")
def second_opinion(model: Model, yardstick: Yardstick) -> Flags | None:
    """None, unless they agree and every variable has been felt. The model then has their
    combination, and this returns the variables that do not seem to matter here."""
    if model.differences.fitted is not None:  # There has been trouble, so the values must decide.
        return None
    families = [model.blocks[b].family for b in model.gradients.estimated]
    leader = max(families, key=lambda family: family.central)
    steps, central = model.differences.usual_scheme(model.point.x, leader)
    short = steps / (model.radii * model.scale)
    long = np.maximum(LONG_STEP, 4 * short)
    stencil, multipliers = model.differenced(long, central), model.multipliers[: model.count]
    change, now = stencil.slopes / model.radii - model.jacobian, yardstick.read()
    disagreement = np.abs(multipliers) @ np.abs(change)
    terms = max(model.kkt.terms, now.worth, now.bend if central or now.is_zero else 0.0)
    allowed = (CENTRAL_AGREES if central else FORWARD_AGREES) * terms
    if not (disagreement * model.radii).max() <= allowed:
        return None

    # Richardson's rule takes out the first term of the error. Where there is none to be seen, the
    # longer step has the less rounding.
    rounding = np.array([row.rounding for row in model.rows])[:, None] / (short * model.radii)
    is_straight = np.abs(change) <= 4 * rounding
    weights = np.where(is_straight, -1.0, 1 / ((long / short) ** (1 + central) - 1))
    model.replace_jacobian(model.jacobian - weights * change)
    bends = stencil.bends / long**2 if central else 2 * change * model.radii / long
    bends[is_straight] = 0.0
    # A variable that has never had a slope may sit on a ridge.
    is_on_top = (multipliers @ bends < 0) & (model.responses < disagreement)
    model.note_response(disagreement)
    is_faint = model.responses * model.radii * short < FELT * yardstick.noise
    is_numb = numb_variables(model, np.abs(multipliers) @ np.abs(bends), yardstick.noticeable)
    yardstick.note_curvature(float(np.abs(multipliers @ bends).max()))
    model.assess()
    is_faint &= model.problem.lower < model.problem.upper
    return None if (is_on_top | is_faint).any() else is_numb
