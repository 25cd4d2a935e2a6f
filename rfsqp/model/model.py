"""The local model of a problem: the working set at a point, its gradients and multipliers.

The arithmetic is in C, on a struct that core.h describes. Points are in the user's units. All else
is in the model's variables, which are the user's over `scale`.
Arrays handed out here are views, good until the working set next changes.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from qld.waiting import interruptibly, is_large

from ..base import limits
from ..base.arrays import INDEX, Array, Flags, Indices
from ..base.native import doubles, ffi, lib, view
from ..derivatives.differences import Differences
from ..derivatives.gradients import Gradients
from ..derivatives.moves import Request
from ..inform import Halt, Inform
from ..problem.family import layers
from ..problem.problem import NONLINEAR_EQUALITY, Block, Point, Problem
from ..tunables import Tunables
from .records import Conditions, Entry, Row, Selection

NEAR = 1e-2  # in radii: what was measured this close still holds


class Linearisation(NamedTuple):
    """Of the working set, in the user's units."""

    values: Array
    jacobian: Array


class Model:
    def __init__(
        self,
        problem: Problem,
        blocks: list[Block],
        point: Point,
        tunables: Tunables,
        differences: Differences,
        selection: Selection,
    ) -> None:
        """`point` must hold exactly these blocks, evaluated."""
        self.problem, self.blocks, self.point = problem, blocks, point
        self.differences, self.selection = differences, selection
        self.n = n = len(point.x)
        self.first_x = point.x.copy()
        self.first_rows: Linearisation | None = None  # there, if the rows stay the same
        self.has_sets = False
        table, start, plain = [], 0, 0
        for block in blocks:
            size = block.family.size
            sets = block.sets and block.sets * layers(block.family)[-1].columns
            table.append((block.kind, start, size, sets and size // sets))
            start += size
            plain += 0 if block.sets and selection is not Selection.EVERY else size
            self.has_sets = self.has_sets or block.sets > 0
        limits.check_rows(plain, n)
        bounds = doubles(problem.lower), doubles(problem.upper)
        c = lib.rfsqp_create(n, *bounds, len(table), table, tunables.cholesky)
        if c == ffi.NULL:
            raise MemoryError("there is not enough memory for this problem")
        self._c: Any = ffi.gc(c, lib.rfsqp_destroy)
        self.table: list[Entry] = list(c.blocks[0 : len(blocks)])
        self.entries = list(zip(blocks, self.table, strict=True))
        self.kkt: Conditions = c.kkt
        self._width = selection.width(tunables)
        self.gradients = Gradients(problem, blocks, differences)
        if differences.box is not None:
            c.box_lower, c.box_upper = map(doubles, self.gradients.bounds)
        self.scale: Array = view(c.scale, n)
        self.is_scaled, self.largest_scale = False, 1.0
        self.spans: list[tuple[Block, slice]] = []  # each block, and its rows
        self.requests: list[Request] = []
        self.is_linearised = False  # whether the Jacobian is that at `point`
        self.is_assessed = False  # and the KKT residuals too
        self.is_large = is_large(n, plain + 2 * n * self.has_sets)
        self._rows_by_kinds: dict[tuple[int, ...], Indices] = {}
        self._capacity = 0

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """A long operation of the C. If the model is large, it heeds the clock and Ctrl-C."""
        c = self._c
        if not self.is_large:
            result = function(*arguments)
        else:
            clock, stop = self.differences.clock, partial(lib.qld_interrupt, c.workspace)
            try:
                left = clock.allowed - clock.elapsed
                result = interruptibly(partial(function, *arguments), stop, left)
                if lib.qld_is_interrupted(c.workspace):
                    raise clock.spent()
            finally:
                lib.qld_resume(c.workspace)
        if c.is_out_of_memory:
            raise MemoryError("there is not enough memory for this problem")
        return result

    def prepared(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """`call`, for an operation on the model that needs no memory."""
        direct = partial(function, self._c)
        return partial(self.call, direct) if self.is_large else direct

    def move_to(self, point: Point) -> Point:
        """Returns the point that is left, for use as a buffer."""
        left, self.point = self.point, point
        self.is_linearised = self.is_assessed = False
        return left

    def linearise(
        self, extra: Sequence[int] = (), first: bool = False, may_mend: bool = True
    ) -> None:
        """Chooses the working set at `point`, with the `extra` places, and takes its gradients."""
        c, point = self._c, self.point
        self.is_linearised = self.is_assessed = False
        if first or self.has_sets:
            self._select(extra, first)
        lib.rfsqp_load(c, point.x_pointer, point.values_pointer, point.objective)
        self.gradients.fill(point, self.requests, recurs=True)
        if self.is_scaled:
            with np.errstate(over="ignore"):
                self.jacobian[:] *= self.scale
        if lib.rfsqp_measure(c) >= 0:
            # A square root or logarithm has no gradient on its bound, but has a difference.
            if may_mend:
                with np.errstate(all="ignore"):
                    self.jacobian[:] /= self.scale
                    self.gradients.mend(point, self.requests)
                    self.jacobian[:] *= self.scale
            if (row := lib.rfsqp_measure(c)) >= 0:
                raise Halt(Inform.NOT_FINITE, f"the gradient of {self.label(row)}")
        self.is_linearised = True

    def _select(self, extra: Sequence[int], with_ends: bool) -> None:
        c, point, most = self._c, self.point, limits.most_rows(self.n)
        rule = self.selection.value, self._width, with_ends
        if not lib.rfsqp_select(
            c, point.values_pointer, point.objective, *rule, len(extra), extra or ffi.NULL, most
        ):
            raise MemoryError(f"the working set outgrew memory, or its limit of {most:,} members")
        if c.capacity != self._capacity:
            self._capacity = capacity = c.capacity
            self._members: Indices = view(c.members, capacity, INDEX)
            self._values = view(c.values, capacity)
            self._jacobian: Array = view(c.jacobian, capacity * self.n).reshape(capacity, self.n)
            self.probe_members: Indices = view(c.probe_members, capacity, INDEX)
            self.probe_values: Array = view(c.probe_values, capacity)
        self.spans, self.requests, self._rows_by_kinds = [], [], {}
        for block, entry in self.entries:
            rows = slice(entry.first_row, entry.stop_row)
            self.spans.append((block, rows))
            self.requests.append(
                Request(block.family, self._members[rows], self._values[rows], self._jacobian[rows])
            )

    def rescale(self, scale: Array) -> None:
        """Takes powers of two. The Jacobian, H and the multipliers keep their meaning."""
        self.gradients.rescale(scale)
        self.is_scaled, self.largest_scale = True, float(scale.max())
        lib.rfsqp_rescale(self._c, doubles(scale))

    def is_well_scaled(self, band: float) -> bool:
        """Whether the slopes give no reason to scale a variable that is near zero."""
        return bool(lib.rfsqp_is_well_scaled(self._c, band, bool(self.gradients.estimated)))

    # The working set

    @property
    def count(self) -> int:
        count: int = self._c.count
        return count

    @property
    def rows(self) -> Sequence[Row]:
        rows: Sequence[Row] = self._c.rows[0 : self._c.count]
        return rows

    def rows_of(self, *kinds: int) -> Indices:
        if (rows := self._rows_by_kinds.get(kinds)) is None:
            spans = [range(s.start, s.stop) for block, s in self.spans if block.kind in kinds]
            rows = self._rows_by_kinds[kinds] = np.fromiter(chain(*spans), np.intp)
        return rows

    def places_of(self, requests: list[Request]) -> Indices:
        """Where the members that these request, one for each block, lie in a point's values."""
        pairs = zip(self.table, requests, strict=True)
        return np.concatenate([entry.start + request.members for entry, request in pairs])

    def label(self, row: int) -> str:
        return self.blocks[self.rows[row].block].family.label(self._c.members[row])

    def holds(self, b: int, member: int) -> bool:
        """Whether this member of block b is in the working set."""
        return not self.blocks[b].sets or member in self.requests[b].members

    def group(self, b: int, member: int) -> int:
        entry = self.table[b]
        return entry.first_group + member // (entry.set_length or 1)

    @cached_property
    def equality_blocks(self) -> list[Block]:
        return [block for block in self.blocks if block.kind == NONLINEAR_EQUALITY]

    # By group: a set, or one plain function

    @cached_property
    def tilt_factors(self) -> Array:
        return view(self._c.tilt_factors, self._c.group_count)

    @cached_property
    def steepest(self) -> Array:
        """The length of its longest gradient so far."""
        return view(self._c.steepest, self._c.group_count)

    @cached_property
    def thin(self) -> Flags:
        """Whether the feasible set has no interior across each."""
        return view(self._c.thin, self._c.group_count, np.dtype(bool))

    # The linearisation

    @property
    def x(self) -> Array:
        return view(self._c.x, self.n)

    @property
    def bounds(self) -> tuple[Array, Array]:
        return view(self._c.lower, self.n), view(self._c.upper, self.n)

    @cached_property
    def radii(self) -> Array:
        """How far each variable must move to make a difference: its size, and at least 1."""
        return view(self._c.radii, self.n)

    def is_near(self, x: Array, radii: float = NEAR) -> bool:
        return bool((np.abs(self.point.x - x) <= radii * self.radii * self.scale).all())

    @property
    def extent(self) -> float:
        """The largest size of a variable."""
        extent: float = self._c.extent
        return extent

    @property
    def values(self) -> Array:
        return self._values[: self._c.count]

    @property
    def jacobian(self) -> Array:
        return self._jacobian[: self._c.count]

    @property
    def objective_norm(self) -> float:
        """The length of the longest gradient among the objectives that matter."""
        norm: float = self._c.objective_norm
        return norm

    # The first-order conditions

    @property
    def multipliers(self) -> Array:
        """Those of the rows, then of the bounds."""
        return view(self._c.multipliers, self._c.count + self.n)

    def assess(self) -> None:
        """Brings `kkt` up to date with the multipliers."""
        lib.rfsqp_assess(self._c)
        self.is_assessed = True

    @property
    def curvature(self) -> float:
        """That of the Lagrangian along the last step."""
        curvature: float = self._c.curvature
        return curvature

    @curvature.setter
    def curvature(self, curvature: float) -> None:
        self._c.curvature = curvature
