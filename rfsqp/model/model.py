"""The local model of a problem: the working set at a point, its gradients and multipliers.

The arithmetic is in C, on the struct `c`; core.h describes its fields. Arrays handed out here
are views of that struct's memory, good until the working set next changes.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..base import limits
from ..base.arrays import INDEX, Array, Indices
from ..base.native import doubles, ffi, lib, view
from ..base.tunables import Tunables
from ..derivatives.differences import Differences, Request
from ..derivatives.gradients import Gradients
from ..inform import Halt, Inform
from ..problem.family import Family
from ..problem.problem import NONLINEAR_EQUALITY, OBJECTIVE, Block, Point, Problem


class Model:
    def __init__(
        self,
        problem: Problem,
        blocks: list[Block],
        point: Point,
        tunables: Tunables,
        differences: Differences,
    ) -> None:
        """`point` must hold exactly these blocks, evaluated."""
        self.problem, self.blocks, self.point = problem, blocks, point
        self.n = len(point.x)
        self.has_sets = False
        table, start, plain = [], 0, 0
        for block in blocks:
            size = block.family.size
            table.append((block.kind, start, size, size // block.sets if block.sets else 0))
            start += size
            plain += 0 if block.sets and not tunables.use_full else size
            self.has_sets = self.has_sets or block.sets > 0
        limits.check_rows(plain, self.n)
        c = lib.rfsqp_create(
            self.n,
            doubles(problem.lower),
            doubles(problem.upper),
            len(table),
            table or [(0, 0, 0, 0)],
            tunables.cholesky,
        )
        if c == ffi.NULL:
            raise MemoryError("there is not enough memory for this problem")
        self.c = ffi.gc(c, lib.rfsqp_destroy)
        self.table: list[Any] = [c.blocks[b] for b in range(len(blocks))]
        self.entries = [(block, self.table[b]) for b, block in enumerate(blocks)]
        self.rule, self.width = lib.RFSQP_STANDARD_RULE, tunables.epsilon_sr
        if tunables.use_full:
            self.rule = lib.RFSQP_FULL_RULE
        elif tunables.eps_act:
            self.rule, self.width = lib.RFSQP_EPS_ACTIVE_RULE, tunables.eps_act_eps
        self.gradients = Gradients(problem, blocks, differences)
        self.differences = differences
        self.scale: Array = np.ones(self.n)
        self.is_scaled = False
        self.spans: list[tuple[Block, slice]] = []  # each block, and its rows
        self.requests: list[Request] = []
        self.is_linearised = False  # whether the Jacobian is that at `point`
        self.is_assessed = False  # and the KKT residuals too
        self._capacity = 0

    def linearise(
        self, extra: Sequence[int] = (), first: bool = False, may_mend: bool = True
    ) -> None:
        """Chooses the working set at `point`, with the `extra` places, and takes its gradients."""
        c, point = self.c, self.point
        self.is_linearised = self.is_assessed = False
        if first or self.has_sets:
            self._select(extra, first)
        lib.rfsqp_load(c, point.x_pointer, point.values_pointer, point.objective)
        self.gradients.fill(point, self.requests, self.table)
        if self.is_scaled:
            self.jacobian[:] *= self.scale
        if lib.rfsqp_measure(c) >= 0:
            # A square root or logarithm has no gradient on its bound, but has a difference.
            if may_mend:
                self.jacobian[:] /= self.scale
                self.gradients.mend(point, self.requests, self.table)
                self.jacobian[:] *= self.scale
            if (row := lib.rfsqp_measure(c)) >= 0:
                raise Halt(Inform.NOT_FINITE, f"the gradient of {self.label(row)}")
        self.is_linearised = True

    def rescale(self, scale: Array) -> None:
        self.scale = self.differences.scale = scale
        self.is_scaled = True
        lib.rfsqp_rescale(self.c, doubles(scale))

    @property
    def unmet(self) -> float:
        """The sum of the constraints' violations, beyond rounding."""
        return float(self.c.kkt.unmet)

    def lagrangian_slope(self) -> float:
        """The largest entry of the Lagrangian's gradient, in the user's units."""
        rows = self.multipliers[: -self.n] @ self.jacobian
        return float(np.abs((rows + self.multipliers[-self.n :]) / self.scale).max())

    def _select(self, extra: Sequence[int], with_ends: bool) -> None:
        c, point, most = self.c, self.point, limits.most_rows(self.n)
        if not lib.rfsqp_select(
            c,
            point.values_pointer,
            point.objective,
            self.rule,
            self.width,
            with_ends,
            len(extra),
            extra or ffi.NULL,
            most,
        ):
            raise MemoryError(f"the working set outgrew memory, or its limit of {most:,} members")
        if c.capacity != self._capacity:
            self._capacity = capacity = c.capacity
            self._members: Indices = view(c.members, capacity, INDEX)
            self._values = view(c.values, capacity)
            self._jacobian: Array = view(c.jacobian, capacity * self.n).reshape(capacity, self.n)
            self.probe_members: Indices = view(c.probe_members, capacity, INDEX)
            self.probe_values = view(c.probe_values, capacity)
        self.spans, self.requests = [], []
        for block, entry in self.entries:
            rows = slice(entry.first_row, entry.stop_row)
            self.spans.append((block, rows))
            self.requests.append(
                Request(block.family, self._members[rows], self._values[rows], self._jacobian[rows])
            )

    def rows_of(self, *kinds: int) -> Indices:
        spans = [range(s.start, s.stop) for block, s in self.spans if block.kind in kinds]
        return np.fromiter((row for span in spans for row in span), np.intp)

    def label(self, row: int) -> str:
        b: int = self.c.rows[row].block
        return self.blocks[b].family.label(self.c.members[row])

    def holds(self, b: int, member: int) -> bool:
        """Whether this member of block b is in the working set."""
        return not self.blocks[b].sets or member in self.requests[b].members

    def group(self, b: int, member: int) -> int:
        entry = self.table[b]
        return int(entry.first_group + member // (entry.set_length or 1))

    def set_members(self) -> int:
        """How many members of sets the working set holds."""
        return sum(
            [len(r.members) for b, r in zip(self.blocks, self.requests, strict=True) if b.sets]
        )

    def by_row(self, name: str) -> Array:
        return view(getattr(self.c, name), self.c.count)

    def by_variable(self, name: str) -> Array:
        return view(getattr(self.c, name), self.n)

    def by_group(self, name: str) -> Array:
        return view(getattr(self.c, name), self.c.group_count)

    @property
    def values(self) -> Array:
        return self._values[: self.c.count]

    @property
    def jacobian(self) -> Array:
        return self._jacobian[: self.c.count]

    @property
    def multipliers(self) -> Array:
        """Those of the rows, then of the bounds."""
        return view(self.c.multipliers, self.c.count + self.n)

    @cached_property
    def equality_blocks(self) -> list[Block]:
        return [block for block in self.blocks if block.kind == NONLINEAR_EQUALITY]

    def multipliers_by_family(self) -> dict[Family, Array]:
        """Empty until there is a working set."""
        found: dict[Family, Array] = {}
        multipliers = self.multipliers
        for block, rows in self.spans:
            if block.sets:
                found[block.family] = np.zeros(block.family.size)
                found[block.family][self._members[rows]] = multipliers[rows]
            else:
                found[block.family] = multipliers[rows].copy()
        return found

    def objective_gradient(self) -> Array:
        """The objectives' gradients, weighted by their multipliers."""
        if not self.is_linearised:
            return np.full(self.n, math.nan)
        spans = [rows for block, rows in self.spans if block.kind == OBJECTIVE]
        rows = slice(spans[0].start, spans[-1].stop)
        if rows.stop - rows.start == 1:
            return self._jacobian[rows].flatten()
        return self.multipliers[rows] @ self._jacobian[rows]

    def places(self) -> Indices:
        """Where the working members of sets that bind lie in a point's values."""
        if not (self.has_sets and self.requests):
            return np.empty(0, np.intp)
        multipliers = self.multipliers
        found = [
            entry.start + self._members[rows][multipliers[rows] != 0]
            for entry, (block, rows) in zip(self.table, self.spans, strict=True)
            if block.sets
        ]
        return np.concatenate(found)
