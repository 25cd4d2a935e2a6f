"""A step can overshoot onto a plateau, where a variable has ceased to matter: the time constant
of a decay that is over before the first sample, say. No derivative there shows the way back."""

import numpy as np

from ...base.arrays import Array, Flags
from ...problem.problem import Point
from .neighbourhood import Neighbourhood

SHARES = (1.0, 0.5, 0.25, 1 / 16)  # of the way back to the start


def leave_plateau(near: Neighbourhood, start: Array, is_numb: Flags, gain: float) -> Point | None:
    """A point lower by `gain`, with the numb variables moved back toward their start."""
    back = np.where(is_numb, (start - near.centre.x) / near.units, 0.0)
    for share in SHARES if back.any() else ():
        if near.gain(point := near.visit(share * back)) > gain:
            return point
    return None
