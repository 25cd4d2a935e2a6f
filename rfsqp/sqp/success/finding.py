"""What a closer look at the iterate can find."""

from typing import NamedTuple

from ...base.arrays import Array
from ...problem.problem import Point


class Minimum(NamedTuple):
    """No noticeable gain is to be had."""

    gain: float  # the most that is in sight
    polished: Point | None = None  # a point that has it
    remark: str = ""


class Lower(NamedTuple):
    point: Point
    hessian: Array | None = None  # as measured, in the model's variables


class Rough(NamedTuple):
    """The values follow no quadratic: there is a kink here, or a jump of this size."""

    jump: float = 0.0


class Unproven(NamedTuple):
    reason: str = ""


Finding = Minimum | Lower | Rough | Unproven
