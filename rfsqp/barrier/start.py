"""Finds a point strictly inside the bounds and the inequalities, with no call of the objective."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import sparse

from ..base.arrays import EPSILON, Array
from ..base.margins import COARSEST, NOISE_MARGIN, SNR
from ..problem.problem import EQUALITIES, LINEAR, Block, Point, Problem
from ..run.run import Run
from .elastic import Elastic, Rows
from .jacobian import Jacobian
from .program import for_each_member, in_calling_order, not_finite
from .projection import projected
from .scale import first_scale

# How far inside its bounds a variable starts, relative to its size or their width.
COLD_PUSH, WARM_PUSH = 1e-2, 1e-3
RELAXATION = 1e-9  # of a row's size: the most that it gives way, where the set has no interior
MOST_ROUNDS = 8


class Start:
    def __init__(self, run: Run, problem: Problem, x0: Array) -> None:
        self.run, self.problem, self.blocks = run, problem, in_calling_order(problem.constraints)
        self.inequalities = [block for block in self.blocks if block.kind not in EQUALITIES]
        self.point = Point(len(x0), [])  # the latest, with the values that are known there
        self.point.x[:] = run.allowed(problem, x0)
        self.scale, self.relaxations = np.ones(len(x0)), np.empty(0)

    def find(self, is_warm: bool) -> Array:
        run, problem, x = self.run, self.problem, self.point.x
        if run.scale.is_settled and run.scale.units is not None:
            self.scale = run.scale.units
        else:
            self.scale, run.scale.is_inferred = first_scale(problem, x, self._linearise_start)
        lengths = np.minimum(np.maximum(np.abs(x), self.scale), problem.upper - problem.lower)
        room = (WARM_PUSH if is_warm else COLD_PUSH) * lengths
        inside = np.clip(x, problem.lower + room, problem.upper - room)
        self._visit(run.nearest(inside), [])
        for stage in self._stages():
            self._enter(stage)
        if kept := [k for k in self.blocks if (k.protected or k.is_kept) and k.kind in EQUALITIES]:
            self._meet(self.inequalities + kept)
        return np.asarray(self.point.x)

    def _stages(self) -> Iterator[list[Block]]:
        """The linear rows come first, then each guard in turn, and then the rest together."""
        blocks = self.inequalities
        for k, (block, following) in enumerate(zip(blocks, [*blocks[1:], None], strict=False)):
            is_linear = block.kind == LINEAR
            if following is None or (following.kind != LINEAR if is_linear else block.protected):
                yield blocks[: k + 1]

    def _visit(self, x: Array, blocks: list[Block]) -> None:
        point = Point(len(x), blocks)
        point.x[:] = x
        point.evaluate(blocks)
        self.point = point

    def _linearise_start(self, radii: Array) -> tuple[Array, sparse.csr_array]:
        """Of the functions that may be called there."""
        for blocks in *self._stages(), self.blocks:
            self._visit(self.point.x, blocks)
            guards = [block for block in blocks if block.kind == LINEAR or block.protected]
            if not self.point.worst(guards)[0] <= 0:
                break
        jacobian = Jacobian(self.run, self.problem, blocks).at(self.point, radii)
        jacobian.data[~np.isfinite(jacobian.data)] = 0
        return np.nan_to_num(self.point.values, posinf=0, neginf=0), jacobian

    def _enter(self, blocks: list[Block]) -> None:
        """Moves inside the last of these blocks, from inside the earlier stages."""
        self._visit(self.point.x, blocks)
        values, held = self.point.values, len(self.relaxations)
        if not np.isfinite(values).all():
            raise not_finite(blocks, self.point)
        self.relaxations = np.append(self.relaxations, np.zeros(len(values) - held))
        is_new, sizes = np.arange(len(values)) >= held, self._sizes(blocks)
        for _ in range(MOST_ROUNDS):
            margins = np.where(is_new, RELAXATION * sizes, -np.inf)
            if not (is_elastic := self.point.values > -margins).any():
                return
            rows = Rows(blocks, self.relaxations, sizes, is_elastic)
            elastic = self._lower(rows, partial(_is_below, np.where(is_elastic, -margins, np.inf)))
            if elastic.is_done():
                return
            # Sizes that were taken far from here may have hidden a violation.
            old, sizes = sizes, self._sizes(blocks)
            if (NOISE_MARGIN * sizes > old)[is_elastic].all():
                break
        # There is no interior, or else no feasible point.
        may_give_way = is_elastic & ~for_each_member(blocks, [k.protected for k in blocks])
        is_thin = may_give_way & (self.point.values > -RELAXATION * sizes)
        self.relaxations[is_thin] = RELAXATION * sizes[is_thin]
        if not (self.point.values < self.relaxations).all():
            raise elastic.failure()

    def _meet(self, blocks: list[Block]) -> None:
        """Moves onto the equalities among these blocks, from inside the inequalities."""
        self._visit(self.point.x, blocks)
        sizes, held = self._sizes(blocks), len(self.relaxations)
        is_equality = np.arange(len(sizes)) >= held
        relaxations = np.append(self.relaxations, np.zeros(len(sizes) - held))
        rows, sizes = Rows(blocks, relaxations, sizes, is_equality), sizes[held:]
        allowed = np.clip(
            self.run.equality_tolerance / 2, SNR * EPSILON * sizes, RELAXATION * sizes
        )

        def are_met() -> bool:
            self.point = projected(self.run, self.problem, rows, self.point, self.scale, allowed)
            return _is_below(allowed, np.abs(self.point.values[held:]))

        if not are_met():
            near = COARSEST**2 * sizes
            elastic = self._lower(rows, lambda values: _is_below(near, np.abs(values[held:])))
            if not are_met():
                raise elastic.failure()

    def _lower(self, rows: Rows, is_enough: Callable[[Array], bool]) -> Elastic:
        elastic = Elastic(self.run, self.problem, rows, self.point, self.scale, is_enough)
        try:
            elastic.iterate()
        finally:
            self.point, self.scale = elastic.here.trial.point, elastic.scale[: len(self.scale)]
        return elastic

    def _sizes(self, blocks: list[Block]) -> Array:
        """How much each row can change within a radius."""
        radii = np.maximum(np.abs(self.point.x), self.scale)
        slopes = abs(Jacobian(self.run, self.problem, blocks).at(self.point, radii))
        sizes: Array = slopes @ (radii * (self.problem.lower < self.problem.upper))
        sizes[sizes == 0] = np.abs(self.point.values[sizes == 0])
        return np.where(sizes > 0, sizes, 1.0)


def _is_below(ceilings: Array, values: Array) -> bool:
    return bool((values < ceilings).all())
