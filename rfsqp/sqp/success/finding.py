"""What the test can find at an iterate."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Flags
from ...problem.problem import Point

MOST_NAMED = 8


class Minimum(NamedTuple):
    """No noticeable gain is to be had."""

    gain: float  # the most that is still in sight
    polished: Point | None = None  # the end of Newton's step, if that is lower
    is_kink: bool = False
    had_no_effect: Flags | bool = False  # the variables that were moved, and changed nothing
    valley: Array | None = None  # the way back along a plateau that curves, in radii
    floor: float = np.inf  # in radii: where a flat direction met a rise on both sides

    def remark(self) -> str:
        names = [f"x[{i}]" for i in np.flatnonzero(self.had_no_effect)]
        if len(names) > MOST_NAMED:
            names[MOST_NAMED - 1 :] = [f"{len(names) - MOST_NAMED + 1} more"]
        if listed := " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:]))):
            return f"it lies on a plateau, where moving {listed} had no effect"
        return "it lies at a kink" if self.is_kink else ""


class Lower(NamedTuple):
    point: Point


class Unproven(NamedTuple):
    reason: str = ""


Finding = Minimum | Lower | Unproven


class Rough(Exception):
    """The values follow no parabola: there is noise, a kink or a wall, or a jump of this size."""

    def __init__(self, jump: float = 0.0) -> None:
        self.jump = jump
