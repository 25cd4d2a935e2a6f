"""What the test can find at an iterate."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Flags
from ...inform import listed
from ...problem.problem import Point


class Minimum(NamedTuple):
    """No noticeable gain is to be had."""

    gain: float  # the most that is still in sight
    polished: Point | None = None  # the end of Newton's step, if that is lower
    is_kink: bool = False
    had_no_effect: Flags | bool = False  # the variables that were moved, and changed nothing
    valley: Array | None = None  # the way back along a plateau that curves, in radii
    floor: float = np.inf  # in radii: where a flat direction met a rise on both sides

    def remark(self) -> str:
        if self.had_no_effect is not False and np.any(self.had_no_effect):
            names = listed([f"x[{i}]" for i in np.flatnonzero(self.had_no_effect)])
            return f"it lies on a plateau, where moving {names} had no effect"
        return "it lies at a kink" if self.is_kink else ""


class Lower(NamedTuple):
    point: Point


class Unproven(NamedTuple):
    reason: str = ""


Finding = Minimum | Lower | Unproven
