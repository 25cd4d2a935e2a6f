"""What the test can find at an iterate."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Flags
from ...inform import Halt, Inform
from ...problem.problem import Point


class Minimum(NamedTuple):
    """No noticeable gain is to be had."""

    gain: float  # the most that is still in sight
    polished: Point | None = None  # the end of Newton's step, if that is lower
    is_kink: bool = False
    noise: float = 0.0  # of the objective, if it limits the accuracy
    was_probed: bool = False  # along any direction. A vertex need not be.
    has_hessian: bool = False  # every direction along the constraints was, and H holds the result
    is_isolated: bool = False  # and the objective curves upward along each
    is_level: Flags | bool = False  # the variables that moved along a direction with no effect
    valley: Array | None = None  # the way back along a plateau that curves, in radii
    floor: float = np.inf  # in radii: where a flat direction met a rise on both sides


class Lower(NamedTuple):
    point: Point


class Unproven(NamedTuple):
    reason: str = ""


Finding = Minimum | Lower | Unproven


class Converged(Halt):
    def __init__(self, minimum: Minimum) -> None:
        super().__init__(Inform.CONVERGED)
        self.minimum = minimum
