"""The time that a solve may take."""

import math
from time import perf_counter

from ..inform import Halt, Inform


class Clock:
    def __init__(self, allowed: float = math.inf) -> None:
        self.allowed = allowed
        self.started = perf_counter()

    @property
    def elapsed(self) -> float:
        return perf_counter() - self.started

    @property
    def left(self) -> float | None:
        return max(self.allowed - self.elapsed, 0.0) if self.allowed < math.inf else None

    def check(self) -> None:
        if self.allowed < math.inf and self.elapsed > self.allowed:
            raise self.spent()

    def spent(self) -> Halt:
        return Halt(Inform.BUDGET_SPENT, f"maxtime is {self.allowed:g} s")
