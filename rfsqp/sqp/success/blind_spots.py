"""Variables of which the derivatives say nothing: on a line of symmetry, or on a plateau."""

import numpy as np

from ...base.arrays import Array, Flags
from ...model.model import NEAR, Model
from ...problem.problem import Point
from .neighbourhood import Neighbourhood

NUMB = 1e-7  # of the terms that it has had: a variable with less has ceased to matter
SHARES = (1.0, 0.5, 0.25, 1 / 16)  # of the way back to the start


@np.errstate(all="ignore")
def is_saddle(near: Neighbourhood, gain: float) -> bool:
    """Whether the objective falls by `gain` as the variables move that have never had a slope."""
    is_silent = (near.model.responses == 0) & (near.lower < 0) & (near.upper > 0)
    steps = list(NEAR * np.eye(near.n)[is_silent])
    if len(steps) > 1:  # Their product may be what matters.
        steps += [np.sum(steps, axis=0), (-1.0) ** np.arange(len(steps)) @ np.array(steps)]
    return any(near.gain(near.visit(step)) > gain for step in steps)


def numb_variables(model: Model, bends: Array, size: float) -> Flags:
    """Those that are free and once mattered, and now have neither a slope nor `bends`."""
    (lower, upper), weights = model.bounds, np.abs(model.multipliers[: model.count])
    terms = weights @ np.abs(model.jacobian) * model.radii + bends
    is_free = (lower < model.x) & (model.x < upper)
    is_numb: Flags = is_free & (terms < NUMB * np.minimum(model.responses * model.radii, size))
    return is_numb


def leave_plateau(near: Neighbourhood, start: Array, is_numb: Flags, gain: float) -> Point | None:
    """A point lower by `gain`, with the numb variables moved back toward their start.

    A step can overshoot to where a decay is over before its first sample, say.
    """
    back = np.where(is_numb, (start - near.centre.x) / near.units, 0.0)
    for share in SHARES if back.any() else ():
        if near.gain(point := near.visit(share * back)) > gain:
            return point
    return None
