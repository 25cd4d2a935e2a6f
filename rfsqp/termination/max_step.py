"""Within a short `max_step`, values that are rounded or noisy make any slope look flat."""

from ..base.arrays import EPSILON, Flags
from ..base.margins import SNR
from ..model.jacobian import estimated_rows
from ..model.model import NEAR
from .neighbourhood import Neighbourhood

HIDDEN_SLOPE = "max_step is too short for the values to show a slope"


def max_step_hides_slope(near: Neighbourhood, is_flat: Flags, has_jumped: bool) -> bool:
    """Whether it could hide a noticeable gain from differences. `is_flat` marks the variables that
    seemed to have no effect."""
    model, tolerance = near.model, near.tolerance
    if not near.has_max_step or near.centre.objective == 0:
        return False
    if not near.multipliers[
        estimated_rows(model)
    ].any():  # All the gradients that matter are given.
        return False
    steps = near.max_steps
    # Values that jump, or do not respond, may be rounded more than so short a line has shown.
    if (has_jumped or is_flat.all()) and steps.min() < NEAR:
        return True
    # The slope that noise hides from a flat variable may run on far beyond its radius.
    if tolerance.noise > SNR * EPSILON * tolerance.size and (steps[is_flat] < 1).any():
        return True
    # The noise over the longest step allowed is the error of a slope.
    return bool(tolerance.noise / steps.min() > tolerance.kkt_factor * tolerance.noticeable)
