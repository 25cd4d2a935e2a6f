"""A problem is bounds and blocks of functions; a point is x and their values."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..base import limits
from ..base.arrays import Array
from ..base.native import doubles, lib
from ..inform import Halt, Inform
from .family import Family, Weighted, layers
from .sparsity import AnyMatrix

# The kinds of block. Inequalities read value <= 0.
OBJECTIVE: int = lib.RFSQP_OBJECTIVE
NONLINEAR: int = lib.RFSQP_NONLINEAR
LINEAR: int = lib.RFSQP_LINEAR
LINEAR_EQUALITY: int = lib.RFSQP_LINEAR_EQUALITY
NONLINEAR_EQUALITY: int = lib.RFSQP_NONLINEAR_EQUALITY
EQUALITIES = (LINEAR_EQUALITY, NONLINEAR_EQUALITY)
KINDS = (OBJECTIVE, NONLINEAR, LINEAR, *EQUALITIES)


@dataclass(slots=True, eq=False)
class Block:
    """A family in one role."""

    family: Family
    kind: int
    sets: int = 0  # how many equal sets of sequentially related members it holds; 0 if plain
    protected: bool = False  # the objective is never called where a member is violated
    affine: bool = False  # its gradients are constant, whatever role it is given
    is_kept: bool = False  # by `keep_feasible`. An inequality that is kept is a guard.
    turn: float = math.inf  # Its function is called only inside the guards of earlier turns.

    def __post_init__(self) -> None:
        self.affine = self.affine or self.kind in (LINEAR, LINEAR_EQUALITY)

    def guards_among(self, blocks: "list[Block]") -> "list[Block]":
        return [k for k in blocks if k.is_kept and k.kind not in EQUALITIES and k.turn < self.turn]

    def as_kind(self, kind: int) -> "Block":
        return replace(self, kind=kind)


class GivenHessian(NamedTuple):
    """That of some families' part of the Lagrangian, from x and each family's multipliers.
    `at` gives None if it proves to be of no use."""

    families: list[Family]
    at: Callable[[Array, Mapping[Family, Array]], AnyMatrix]


@dataclass(slots=True, eq=False)
class Problem:
    """Minimise the largest objective within the bounds and constraints.

    The objectives' sizes may be unknown until they are measured, at a point where they may be
    called. With no objective, any feasible point is a solution.
    """

    lower: Array
    upper: Array
    constraints: list[Block]
    objectives: list[Block]
    hessians: Sequence[GivenHessian] = ()
    variable_names: Sequence[str] = ()  # those of a modelling language

    def variable(self, i: int) -> str:
        return self.variable_names[i] if self.variable_names else f"x[{i}]"

    def as_posed(self, objective: float) -> float:
        """With the sign that the user gave it, who may be maximising."""
        return objective * (self.objectives[0].family.sign(0) if self.objectives else 1.0)

    def unbounded(self, objective: float, place: str = "") -> Halt:
        way = "fallen" if self.as_posed(1.0) > 0 else "risen"
        detail = f"the objective has {way} to {self.as_posed(objective):.3g}{place}"
        return Halt(Inform.UNBOUNDED, detail)

    def protect(self, *kinds: int) -> None:
        for block in self.constraints:
            block.protected |= block.kind in kinds


class Point:
    """A buffer for x and the values of some blocks there, reused from step to step."""

    __slots__ = ("objective", "parts", "values", "values_pointer", "x", "x_pointer")

    def __init__(self, n: int, blocks: list[Block]) -> None:
        total = sum([block.family.size for block in blocks])
        limits.check_members(total)
        self.x = np.empty(n)
        self.values = np.empty(total)
        self.x_pointer = doubles(self.x)
        self.values_pointer = doubles(self.values)
        self.objective = math.nan  # the largest
        self.parts: dict[Family, Array] = {}
        start = 0
        for block in blocks:
            self.parts[block.family] = self.values[start : start + block.family.size]
            start += block.family.size

    def evaluate(self, blocks: list[Block]) -> float:
        """Evaluates these blocks in full. Returns the largest value, or NaN if there is one."""
        largest = -math.inf
        for block in blocks:
            part = self.parts[block.family]
            value = part.item(block.family.sweep(self.x, part))
            if value > largest or value != value:
                largest = value
        return largest

    def adopt(self, other: "Point") -> "Point":
        """Takes x, and the values of the families that both points hold."""
        self.x[:] = other.x
        for family, part in other.parts.items():
            if family in self.parts:
                self.parts[family][:] = part
        return self

    def violations(self, block: Block) -> Array:
        values = self.parts[block.family]
        return np.abs(values) if block.kind in EQUALITIES else np.maximum(values, 0)

    def worst(self, blocks: list[Block]) -> tuple[float, str]:
        """The largest violation among these constraints, and whose it is."""
        amount, label = 0.0, ""
        for block in blocks:
            part = self.parts[block.family]
            excess = np.abs(part) if block.kind in EQUALITIES else part
            member = int(excess.argmax())
            if amount == amount and not excess.item(member) <= amount:
                amount, label = excess.item(member), block.family.label(member)
        return amount, label

    def sought_violation(self) -> float:
        """In the search for a feasible point, the objective in the user's units."""
        violations = []
        for family, values in self.parts.items():
            if weighted := [each for each in layers(family) if isinstance(each, Weighted)]:
                for each in weighted:
                    values = values / each.weights + each.offset
                violations.append(values.max())
        return float(max(*violations, 0.0) if violations else max(self.objective, 0.0))

    def describe_worst(self, blocks: list[Block]) -> str:
        amount, label = self.worst(blocks)
        return f"{label} is violated by {amount:.3g}"
