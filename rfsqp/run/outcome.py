"""What a method hands back."""

import math
from dataclasses import dataclass, field, replace
from typing import TypeVar

from ..base.arrays import Array
from ..inform import Cause, Halt, Inform
from ..problem.family import Family
from ..problem.problem import Point
from .warm_start import WarmStart

AnyOutcome = TypeVar("AnyOutcome", bound="Outcome")


@dataclass(eq=False)
class Outcome:
    """`point` holds the objectives only if they were evaluated."""

    inform: Inform
    message: str
    point: Point
    multipliers: dict[Family, Array] = field(default_factory=dict)
    bound_multipliers: Array | None = None
    gradient: Array | None = None
    kkt: float = math.inf
    warm_start: WarmStart = field(default_factory=WarmStart.cold)
    cause: Cause | None = None
    gave_way: float = 0.0  # the violation allowed, because the feasible set has no interior

    def ended_by(self: AnyOutcome, end: "Halt | Outcome") -> AnyOutcome:
        return replace(self, inform=end.inform, message=end.message, cause=end.cause)
