"""A scale for each variable: how far it must move to make a difference.

The methods work in x / scale. Scales are powers of two, so that this is exact, and stay at 1
while all the evidence lies in a wide band, so that a well-scaled problem is solved as printed.
"""

from functools import cached_property

import numpy as np

from ..base.arrays import Array, Flags
from ..problem.problem import Problem

BAND = 2.0**10


def power_of_two(sizes: Array) -> Array:
    rounded: Array = np.exp2(np.round(np.log2(np.clip(sizes, 1e-100, 1e100))))
    return rounded


def is_outside(sizes: Array) -> Flags:
    return (sizes > BAND) | (sizes < 1 / BAND)


class Scale:
    """One solve's scale, which the start and the bounds suggest, and a method may revise."""

    def __init__(
        self,
        problem: Problem,
        x0: Array,
        given: Array | None,
        earlier: Array | None,
        has_own_size: Flags | bool = False,
    ) -> None:
        """The variables that `has_own_size` marks do not stand for zero, however small."""
        self.has_own_size = has_own_size
        self.is_fixed = given is not None
        self.units = earlier if given is None else given  # None stands for ones
        self.is_settled = self.units is not None
        self.is_inferred = False  # whether a small one rests on the functions alone
        self.ungrown: Array | None = None  # the units before the iterate outgrew them
        self.problem, self.x0 = problem, x0
        if self.is_settled:
            return
        for x, low, high in zip(
            x0.tolist(), problem.lower.tolist(), problem.upper.tolist(), strict=True
        ):
            size = abs(low if x < low else high if x > high else x) or min(max(-low, high), 1.0)
            if not 1 / BAND <= size <= BAND and low < high:
                guess = np.where(self.sizes > 0, self.sizes, np.minimum(self.widest, 1.0))
                self.units = np.where(is_outside(guess), power_of_two(guess), 1.0)
                break

    @cached_property
    def sizes(self) -> Array:
        """Those of the start."""
        sizes: Array = np.abs(np.clip(self.x0, self.problem.lower, self.problem.upper))
        return sizes

    @cached_property
    def widest(self) -> Array:
        """The most that the bounds allow. Only a small one is evidence: 1e20 often means none."""
        lower, upper = self.problem.lower, self.problem.upper
        return np.where(lower < upper, np.maximum(-lower, upper), 1.0)
