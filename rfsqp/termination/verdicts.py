"""What the test can answer."""

import math
from dataclasses import dataclass

from ..base.arrays import Array, Flags
from ..problem.problem import Point


@dataclass(kw_only=True)
class Verdict:
    factor: Array | None = None  # of the Hessian that was measured, which the method may adopt


@dataclass
class Converged(Verdict):
    """No noticeable gain is to be had. The flags tell the restarts what is still in doubt."""

    gain: float  # an estimate of what is left, which is at most the noticeable gain
    last_point: Point | None = None  # the end of the Newton step, if that is lower than x
    noise: float = 0.0  # of the objective, if it limits the accuracy
    is_kink: bool = False
    was_probed: bool = False  # along any direction. A vertex need not be.
    has_hessian: bool = False  # every tangent that has room was probed
    is_isolated: bool = False  # and the objective curves upward along each
    has_no_effect: Flags | bool = False  # the variables that moved with no effect on the objective
    is_quadratic: bool = True  # along every probe, and along the last step
    # How far a flat direction ran level before it rose on both sides, in radii. It is 0 if one rose
    # at once although its curvature was in doubt, and infinite if none rose.
    level_length: float = math.inf


@dataclass
class BetterPoint(Verdict):
    """A feasible point that is lower than x, by enough to be worth an iteration."""

    point: Point
    is_kink: bool = False  # A method makes no headway along a kink, so the test should go on.


@dataclass
class Unknown(Verdict):
    """x could not be shown to be a minimum, and no better point was found."""

    reason: str = ""


class Inconclusive(Verdict):
    """A pass could not resolve the curvature, so another is due. It never leaves this package."""


class NotSmooth(Exception):
    """The values follow no parabola. The cause is noise, a kink, a jump or the edge of the
    functions' domain. It never leaves this package."""

    def __init__(self, jump: float = 0.0) -> None:
        self.jump = jump  # its size, if one was seen
