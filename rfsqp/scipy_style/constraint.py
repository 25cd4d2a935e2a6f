"""One of the user's constraints, as the blocks that stand for it."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import Array, Indices
from ..problem.family import Family, layers
from ..problem.function import UserFunction
from ..problem.problem import NONLINEAR_EQUALITY, Block
from ..problem.vector import Mesh


def spread(name: str, value: Any, size: int) -> Array:
    array = checks.reals(name, value)
    if array.size == 1:
        return array.ravel().repeat(size)
    if array.shape not in ((size,), (size, 1)):
        raise ValueError(f"{name} has shape {array.shape}, but ({size},) was expected")
    return array.ravel()


class Constraint:
    """One of the user's constraints, as the blocks that stand for it."""

    size = 0  # until it is measured
    is_nonlinear = True
    keeps_feasible = False
    hess: Any = None
    turn = math.inf  # as in its blocks

    def __init__(self, name: str) -> None:
        self.name = name
        self.blocks: list[Block] = []
        self.origins: list[tuple[Indices | slice, float]] = []  # each block's rows and sign

    def set_turn(self, place: int) -> None:
        """The linear rows come first, then the guards in order, and then the rest."""
        self.turn = -1 if not self.is_nonlinear else place if self.keeps_feasible else math.inf
        for block in self.blocks:
            block.turn = self.turn

    def measure(self, x: Array) -> None:
        """Completes the blocks, where that takes a call."""

    def functions(self) -> list[UserFunction]:
        """The user's functions behind it, which are known before it is measured."""
        if hasattr(self, "function"):
            return [self.function]
        families = [layers(block.family)[-1] for block in self.blocks]
        return [family.function for family in families if hasattr(family, "function")]

    def multipliers(self, by_family: Mapping[Family, Array]) -> Array:
        """A multiplier for each of the user's rows, with the sign of the user's function."""
        found = np.zeros(self.size)
        for block, (rows, sign) in zip(self.blocks, self.origins, strict=True):
            if block.family in by_family:
                found[rows] += by_family[block.family] if sign > 0 else -by_family[block.family]
        return found

    def by_block(self, multipliers: Array) -> list[Array]:
        """The other way round."""
        return [sign * multipliers[rows] for rows, sign in self.origins]

    def _split(
        self, given: Any, kinds: tuple[int, int], family: Callable[[Indices, float, Array], Family]
    ) -> None:
        """Makes a block of the upper sides, of the lower sides and of the equalities."""
        lower = spread(f"{self.name}.lb", given.lb, self.size)
        upper = spread(f"{self.name}.ub", given.ub, self.size)
        checks.ordered(f"{self.name}.lb", lower, f"{self.name}.ub", upper)
        keep = getattr(given, "keep_feasible", False)
        keep = spread(f"{self.name}.keep_feasible", keep, self.size)
        groups = [(False, keep == 0), (True, keep != 0)] if keep.any() else [(False, True)]
        differ = lower < upper
        for kind, sign, limit, chosen in (
            (kinds[0], 1.0, upper, differ & (upper < np.inf)),
            (kinds[0], -1.0, lower, differ & (lower > -np.inf)),
            (kinds[1], 1.0, upper, ~differ),
        ):
            for is_kept, group in groups:
                rows = (chosen & group).nonzero()[0]
                if len(rows):
                    self._add(family(rows, sign, limit[rows]), kind, is_kept, rows, sign)

    def _add(
        self, family: Family, kind: int, is_kept: bool, rows: Indices | slice, sign: float
    ) -> None:
        is_set, protected = isinstance(family, Mesh), is_kept and kind != NONLINEAR_EQUALITY
        self.blocks.append(Block(family, kind, is_set, protected, is_kept=is_kept, turn=self.turn))
        self.origins.append((rows, sign))
