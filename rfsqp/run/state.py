"""What a method shows of itself while it runs."""

from collections.abc import Iterable
from typing import NamedTuple, Protocol

from ..base.arrays import Array
from ..inform import Halt
from ..problem.problem import Block, Point, Problem
from .outcome import Outcome
from .warm_start import WarmStart


class Table(NamedTuple):
    titles: tuple[str, ...]  # of the labels, and then of each column
    labels: Iterable[str]
    columns: tuple[Array, ...]


class State(Protocol):
    """A method at its last iterate. Nothing is computed or copied until someone asks."""

    problem: Problem
    blocks: list[Block]  # those that `point` holds
    is_seeking: bool  # a feasible point. The objective of `point` is then the violation.

    @property
    def point(self) -> Point: ...

    def direction_length(self) -> float: ...

    def working_rows(self) -> int: ...

    def working_members(self) -> int:
        """How many members of sets the working set holds."""

    def violation(self) -> float:
        """The sum of the constraints' violations, beyond rounding."""

    def lagrangian_slope(self) -> float:
        """The largest entry of the Lagrangian's gradient."""

    def details(self) -> list[Table]:
        """The direction and the multipliers, for the fullest printing."""

    def warm_start(self, given: WarmStart) -> WarmStart:
        """What another solve would need to go on from here, given what this one began with."""

    def outcome(self, halt: Halt) -> Outcome: ...
