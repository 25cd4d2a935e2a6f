"""The problem that one phase solves, in a standard form.

Its variables v are the user's x, followed by auxiliary ones a. It minimises f(x) + cost'a, and its
rows are c(x) + coupling a. Each row is an equality, or else must be below 0. A minimax has one
auxiliary variable, which lies above all its objectives. An elastic program has one for each
violation.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..base.arrays import Array, Flags, Indices
from ..inform import Halt, Inform
from ..problem.problem import (
    EQUALITIES,
    LINEAR,
    NONLINEAR_EQUALITY,
    OBJECTIVE,
    Block,
    Point,
    Problem,
)
from ..problem.sparsity import with_values


class Auxiliaries(NamedTuple):
    coupling: sparse.csr_array
    cost: Array
    lower: Array


class Trial(NamedTuple):
    """The values at a point. Those that it was not allowed to have are NaN."""

    v: Array
    point: Point
    objective: float
    rows: Array
    slacks: Array  # of the inequalities, then of the lower bounds, and then of the upper


def in_calling_order(blocks: list[Block]) -> list[Block]:
    """Each kind of function may rely on those before it."""

    def place(block: Block) -> int:
        if block.kind in (OBJECTIVE, *EQUALITIES):
            return 4 if block.kind == OBJECTIVE else 3
        return 0 if block.kind == LINEAR else 1 if block.protected else 2

    return sorted(blocks, key=place)


def for_each_member(blocks: list[Block], flags: list[bool]) -> Flags:
    return np.repeat(np.array(flags, bool), [block.family.size for block in blocks])


class Program:
    def __init__(
        self,
        problem: Problem,
        blocks: list[Block],
        relaxations: Array,
        auxiliaries: Auxiliaries | None = None,
    ) -> None:
        """`blocks` are in the order of their calls. `relaxations` are subtracted from the first
        rows, which are the inequalities."""
        self.problem, self.blocks, self.n = problem, blocks, len(problem.lower)
        self.is_elastic = blocks[-1].kind != OBJECTIVE
        self.members = sum(block.family.size for block in blocks)
        self.constraints = sum(block.family.size for block in blocks if block.kind != OBJECTIVE)
        self.has_plain_objective = not self.is_elastic and blocks[-1].family.size == 1
        self.m = self.members - self.has_plain_objective
        self.coupling, self.cost, lower = auxiliaries or self._epigraph()
        self.relaxations = np.append(relaxations, np.zeros(self.m))[: self.m]
        self.lower = np.append(problem.lower, lower)
        self.upper = np.append(problem.upper, np.full(len(lower), np.inf))
        self.is_free = self.lower < self.upper

        is_equality = for_each_member(blocks, [block.kind in EQUALITIES for block in blocks])
        self.is_linear = for_each_member(blocks, [block.affine for block in blocks])[: self.m]
        self.equalities = np.flatnonzero(is_equality)
        # The nonlinear equalities that every iterate meets, unless this program is to meet them.
        is_kept = for_each_member(
            blocks, [k.is_kept and k.kind == NONLINEAR_EQUALITY for k in blocks]
        )
        self.kept = np.flatnonzero(is_kept[: self.m] & (np.diff(self.coupling.indptr) == 0))
        self.inequalities = np.flatnonzero(~is_equality[: self.m])
        below, above = (
            np.flatnonzero(self.is_free & np.isfinite(b)) for b in (self.lower, self.upper)
        )
        # The slack of a bound is side * (v[bounded] - bound).
        self.bounded = np.append(below, above)
        self.sides = np.repeat([1.0, -1.0], [len(below), len(above)])
        self.bounds = np.append(self.lower[below], self.upper[above])
        self.pattern: Indices | None = None  # the last that `derivatives` saw
        self.barrier_terms = len(self.inequalities) + len(self.bounded)

    def _epigraph(self) -> Auxiliaries:
        if self.has_plain_objective:
            return Auxiliaries(sparse.csr_array((self.m, 0)), np.empty(0), np.empty(0))
        is_objective = for_each_member(self.blocks, [k.kind == OBJECTIVE for k in self.blocks])
        return Auxiliaries(
            sparse.csr_array(-1.0 * is_objective[:, None]), np.ones(1), -np.full(1, np.inf)
        )

    def bound_slacks(self, v: Array) -> Array:
        slacks: Array = self.sides * (v[self.bounded] - self.bounds)
        return slacks

    def at(self, v: Array, floors: Array | float = 0.0, allowed: Array | float = math.inf) -> Trial:
        """The objective is called only if each inequality has more slack than its floor, and each
        kept equality is off by no more than is `allowed`. Nothing is called after a linear row or a
        guard that has no slack."""
        point, n = Point(self.n, self.blocks), self.n
        point.x[:] = v[:n]
        point.values.fill(math.nan)
        offsets = self.coupling @ v[n:] - self.relaxations if len(v) > n else -self.relaxations
        ceilings, widths = np.full((2, self.m), np.inf)
        ceilings[self.inequalities], widths[self.kept] = -floors, allowed
        end, is_inside = 0, True
        for block in self.blocks:
            span = slice(end, end := end + block.family.size)
            if block.kind == OBJECTIVE:
                point.objective = point.evaluate([block]) if is_inside else math.nan
                break
            point.evaluate([block])
            rows = point.values[span] + offsets[span]
            if block.kind == NONLINEAR_EQUALITY:
                is_inside &= bool((np.abs(rows) <= widths[span]).all())
            elif not (rows < ceilings[span]).all():
                is_inside = False
                if (block.protected or block.kind == LINEAR) and not (rows < 0).all():
                    break
        rows = point.values[: self.m] + offsets
        objective = point.objective if self.has_plain_objective else float(self.cost @ v[n:])
        if not (is_inside and (rows < ceilings).all() and np.isfinite(rows).all()):
            objective = math.nan
        if self.is_elastic:
            point.objective = point.worst(self.blocks)[0]
        slacks = np.append(-rows[self.inequalities], self.bound_slacks(v))
        return Trial(v, point, objective, rows, slacks)

    def start_at(self, x: Array) -> Trial:
        """The auxiliary variable of a minimax starts a little above its objectives."""
        if self.has_plain_objective:
            return self.at(x)
        values = self.at(np.append(x, math.inf)).point.parts[self.blocks[-1].family]
        return self.at(np.append(x, values.max() + 0.1 * (np.abs(values).max() or 1.0)))

    def finite(self, trial: Trial) -> Trial:
        if not math.isfinite(trial.objective):
            raise not_finite(self.blocks, trial.point)
        return trial

    def derivatives(
        self, members: sparse.csr_array
    ) -> tuple[Array, sparse.csr_array, sparse.csc_array]:
        """The objective's gradient, the rows' Jacobian and its transpose, from the Jacobian of all
        the members."""
        if self.pattern is not members.indices:  # Entries are numbered, to see where each goes.
            count, coupling = members.nnz, self.coupling
            numbered = (
                with_values(members, np.arange(count))[: self.m],
                with_values(coupling, count + np.arange(coupling.nnz)),
            )
            self.pattern, self.places = members.indices, sparse.hstack(numbered, "csr")
            self.transposed_places = self.places.T
        values = np.append(members.data, self.coupling.data)[self.places.data]
        gradient, end = np.append(np.zeros(self.n), self.cost), members.indptr[self.m]
        gradient[members.indices[end:]] = members.data[end:]
        return (
            gradient,
            with_values(self.places, values),
            with_values(self.transposed_places, values),
        )

    def multipliers(self, y: Array, z: Array) -> tuple[Array, Array]:
        """One for each row and one for each variable, from those of the equalities and slacks."""
        of_rows, count = np.empty(self.m), len(self.inequalities)
        of_rows[self.equalities], of_rows[self.inequalities] = y, z[:count]
        return of_rows, self.by_variable(-self.sides * z[count:])

    def by_variable(self, of_bounds: Array) -> Array:
        return np.bincount(self.bounded, of_bounds, len(self.lower)).astype(float, copy=False)

    def label(self, member: int) -> str:
        return _label(self.blocks, member)


def _label(blocks: list[Block], member: int) -> str:
    for block in blocks:
        if member < block.family.size:
            break
        member -= block.family.size
    return block.family.label(member)


def not_finite(blocks: list[Block], point: Point) -> Halt:
    member = int(np.isfinite(point.values).argmin())
    return Halt(
        Inform.NOT_FINITE, f"{_label(blocks, member)} is {point.values[member]} at the start"
    )
