"""The types of the small records that the model shares with the C. core.h explains each field."""

from enum import Enum
from typing import Protocol

from ..base.native import lib
from ..tunables import Tunables


class Selection(Enum):
    """Which members of a set enter the working set."""

    MAXIMIZERS = lib.RFSQP_STANDARD_RULE  # the local ones near the top: section 5.5
    NEAR_THE_TOP = lib.RFSQP_EPS_ACTIVE_RULE
    EVERY = lib.RFSQP_FULL_RULE
    VIOLATED_PEAKS = lib.RFSQP_PEAKS_RULE  # for a point that is not feasible

    @classmethod
    def of(cls, tunables: Tunables) -> "Selection":
        if tunables.use_full:
            return cls.EVERY
        return cls.NEAR_THE_TOP if tunables.eps_act else cls.MAXIMIZERS

    def width(self, tunables: Tunables) -> float:
        """How far below the top a member may lie."""
        if self is Selection.MAXIMIZERS:
            return tunables.epsilon_sr
        return tunables.eps_act_eps if self is Selection.NEAR_THE_TOP else 0.0


class Entry(Protocol):
    """Where a block lies among a point's values, the groups, the rows and the probes."""

    kind: int
    start: int
    size: int
    set_length: int
    first_group: int
    first_row: int
    stop_row: int
    first_probe: int
    stop_probe: int
    relaxation: float
    aim: float
    level: float


class Row(Protocol):
    """A working member."""

    kind: int
    block: int
    group: int
    straight: int
    norm: float
    rounding: float


class Conditions(Protocol):
    """The first-order conditions, with the model's multipliers."""

    stationarity: float
    gradient: float
    multiplier_terms: float
    gap: float
    value_error: float
    linear_gain: float
    terms: float
    unmet: float
