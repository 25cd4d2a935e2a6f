"""Within a short `max_step`, values that are rounded or noisy make any slope look flat."""

from ...base.arrays import EPSILON, Flags
from ...base.margins import SNR
from ...model.looks import estimated_rows
from ...model.model import NEAR
from ...model.neighbourhood import Neighbourhood
from ...model.tolerance import Tolerance

CRAMPED = "max_step is too short for the values to show a slope"


def is_cramped(near: Neighbourhood, tolerance: Tolerance, is_flat: Flags, is_rough: bool) -> bool:
    """Whether the box could hide a noticeable gain from differences."""
    model, steps = near.model, near.max_steps
    if near.centre.objective == 0 or not model.multipliers[estimated_rows(model)].any():
        return False
    # Values that do not respond, or jump, may be rounded more than so short a line has shown.
    if (is_rough or is_flat.all()) and steps.min() < NEAR:
        return True
    # The slope that noise hides from a flat variable may run on far beyond its radius.
    if tolerance.noise > SNR * EPSILON * tolerance.size and (steps[is_flat] < 1).any():
        return True
    return bool(tolerance.noise > tolerance.leeway * tolerance.gain * steps.min())
