"""Routes each request for gradients to the user's code or to the right kind of differences."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..base.arrays import EPSILON, Array
from ..problem.problem import LINEAR_EQUALITY, NONLINEAR, OBJECTIVE, Block, Point, Problem
from ..problem.scalar import differentiate_together, shared_caller
from .differences import AFFINE_STEP, Differences, Request, Scheme
from .inward import Walls, fill_inward


class Gradients:
    """Its methods take a request for each of `blocks`, and work in the user's units."""

    def __init__(self, problem: Problem, blocks: list[Block], differences: Differences) -> None:
        self.problem, self.blocks, self.differences = problem, blocks, differences
        box = differences.box or problem
        self.bounds = box.lower, box.upper  # within which the functions may be called
        self.constant: dict[Block, Array] = {}  # the rows of plain affine blocks
        self.is_phase_two = blocks[-1] in problem.objectives
        self.protected = [b for b, k in enumerate(blocks) if k.protected and self.is_phase_two]
        # The blocks whose gradients have an error of their own.
        self.estimated = [
            b for b, k in enumerate(blocks) if not (k.family.has_gradients or k.affine)
        ]
        differences.in_use = differences.in_use or bool(self.estimated)
        self.caller = shared_caller([k.family for k in blocks if k.family.has_gradients])
        self._batches = self._batched(self.estimated)

    def fill(self, point: Point, requests: list[Request], scheme: Scheme | None = None) -> None:
        x, given, found_affine = point.x, [], []
        for block, request in zip(self.blocks, requests, strict=True):
            if block.affine and block in self.constant:
                request.out[:] = self.constant[block]
            elif len(request.members):
                if block.family.has_gradients:
                    given.append(request)
                elif block.affine:
                    self._fill_one(x, block, request)
                if block.affine and not block.sets:
                    found_affine.append((block, request.out))
        if self.caller is None:
            for request in given:
                request.family.gradients(x, request.members, request.out)
        elif given:
            differentiate_together(self.caller, x, given)
        for block, rows in found_affine:
            self.constant[block] = rows.copy()
        if self.estimated:
            self.by_differences(point, self.estimated, requests, scheme)

    def mend(self, point: Point, requests: list[Request]) -> None:
        """Replaces entries that are not finite with differences."""
        given = {b: r.out.copy() for b, r in enumerate(requests) if not np.isfinite(r.out).all()}
        self.by_differences(point, list(given), requests)
        for b, rows in given.items():
            np.copyto(requests[b].out, rows, where=np.isfinite(rows))

    def by_differences(
        self,
        point: Point,
        wanted: Sequence[int],
        requests: list[Request],
        scheme: Scheme | None = None,
    ) -> None:
        """Fills the requests of the `wanted` blocks."""
        differences, x = self.differences, point.x
        differences.objective_gradients += self.is_phase_two and len(self.blocks) - 1 in wanted
        batches = self._batches if wanted is self.estimated else self._batched(wanted)
        for is_inward, numbers in batches:
            if not (batch := [requests[b] for b in numbers if len(requests[b].members)]):
                continue
            leader = batch[0].family
            for request in batch:
                leader = request.family if request.family.central else leader
            chosen = scheme or differences.usual_scheme(x, leader)
            if is_inward:
                walls, crossed = self._walls(requests), partial(self._crossed, point)
                fill_inward(differences, x, *self.bounds, batch, chosen, walls, crossed)
            else:
                differences.fill(x, *self.bounds, batch, chosen)

    def _batched(self, wanted: Sequence[int]) -> list[tuple[bool, list[int]]]:
        """Blocks with one scheme and one grouping of the variables share their points.

        Each batch comes with whether it must keep inside the protected constraints.
        """
        batches: dict[tuple[bool, int, int], list[int]] = {}
        for b in wanted:
            is_objective, own = self.blocks[b].kind == OBJECTIVE, self.blocks[b].family
            groups = None if own.sparsity is None else own.sparsity.groups
            key = is_objective and bool(self.protected), id(own.relative_step), id(groups)
            batches.setdefault(key, []).append(b)
        return [(key[0], numbers) for key, numbers in batches.items()]

    def observable(self, block: Block, rows: Array, requests: list[Request]) -> Array:
        """The part of these gradients that differences can see."""
        rows = rows * (self.problem.lower < self.problem.upper)
        sealed = [requests[b].out for b in self.protected if self.blocks[b].kind == LINEAR_EQUALITY]
        if block.kind != OBJECTIVE or not sealed:
            return rows
        normals = np.vstack(sealed) * (self.problem.lower < self.problem.upper)
        return rows - np.linalg.lstsq(normals.T, rows.T)[0].T @ normals

    def _walls(self, requests: list[Request]) -> Walls:
        guards = [(self.blocks[b], requests[b]) for b in self.protected]
        return Walls(
            np.vstack([request.out for _, request in guards]),
            -np.concatenate([request.values for _, request in guards]),
            np.concatenate([np.full(len(r.values), b.kind == LINEAR_EQUALITY) for b, r in guards]),
        )

    def _fill_one(self, x: Array, block: Block, request: Request) -> None:
        differences = self.differences
        if block.family.has_gradients:
            return block.family.gradients(x, request.members, request.out)
        if block.affine:
            scheme = differences.scheme(x, AFFINE_STEP, central=False)
        else:
            scheme = differences.usual_scheme(x, block.family)
        return differences.fill(x, *self.bounds, [request], scheme)

    def _crossed(self, point: Point, trial: Array) -> tuple[Array, float] | None:
        """The gradient and slack at `point` of a protected inequality that `trial` violates."""
        for b in self.protected:
            block, known = self.blocks[b], point.parts[self.blocks[b].family]
            if block.kind == LINEAR_EQUALITY:  # The stencil keeps these by construction.
                continue
            read = block.family.values if block.family.has_moving_members else block.family.sample
            values = read(trial, np.arange(block.family.size))
            member = int(values.argmax())
            if values[member] <= 0:
                continue
            request = Request(
                block.family, np.array([member]), known[[member]], np.empty((1, len(trial)))
            )
            self._fill_one(point.x, block, request)
            rounding = 16 * EPSILON * (np.abs(request.out[0]) @ np.abs(trial))
            if block.kind == NONLINEAR or not values[member] <= max(known[member], 0) + rounding:
                return request.out[0], -known.item(member)
        return None
