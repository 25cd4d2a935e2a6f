"""How the recovery steers the steps of an iteration."""

import math
from collections.abc import Callable
from typing import NamedTuple

from ..problem.problem import Point

Restore = Callable[[Point, float], bool]
Revise = Callable[[Point], float]


class Settings(NamedTuple):
    """The defaults are the method as printed."""

    least_tilt: float = 0.0  # relative to the gradients
    restore: Restore | None = None  # brings the trial point for a step t back inside
    most_unmet: float = math.inf  # of a nonlinear equality, at a trial point
