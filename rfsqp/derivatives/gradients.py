"""Routes each request for gradients to the user's code or to the right kind of differences."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..base.arrays import EPSILON, Array
from ..problem.problem import LINEAR_EQUALITY, NONLINEAR, OBJECTIVE, Block, Point, Problem
from .differences import Differences, Request
from .inward import Walls, fill_inward


class Gradients:
    """Takes a request for each of `blocks`, and their entries in the model's table."""

    def __init__(self, problem: Problem, blocks: list[Block], differences: Differences) -> None:
        self.problem, self.blocks, self.differences = problem, blocks, differences
        self.constant: dict[Block, Array] = {}  # the rows of plain affine blocks
        is_phase_two = bool(blocks) and blocks[-1] in problem.objectives
        self.protected = [b for b, block in enumerate(blocks) if block.protected and is_phase_two]

    def fill(self, point: Point, requests: list[Request], table: Sequence[Any]) -> None:
        missing = []
        for b, request in enumerate(requests):
            block = self.blocks[b]
            if block.affine and block in self.constant:
                request.out[:] = self.constant[block]
            elif not len(request.members):
                continue
            elif block.affine:
                self._fill_one(point.x, block, request)
                if not block.sets:
                    self.constant[block] = request.out.copy()
            elif block.family.has_gradients:
                block.family.gradients(point.x, request.members, request.out)
            else:
                missing.append((block, request))
        if missing:
            self.by_differences(point, missing, requests, table)

    def mend(self, point: Point, requests: list[Request], table: Sequence[Any]) -> None:
        """Replaces entries that are not finite with differences."""
        pairs = zip(self.blocks, requests, strict=True)
        broken = [
            (block, request) for block, request in pairs if not np.isfinite(request.out).all()
        ]
        given = [request.out.copy() for _, request in broken]
        in_use = self.differences.in_use
        self.by_differences(point, broken, requests, table)
        self.differences.in_use = in_use
        for (_, request), rows in zip(broken, given, strict=True):
            np.copyto(request.out, rows, where=np.isfinite(rows))

    def by_differences(
        self,
        point: Point,
        wanted: list[tuple[Block, Request]],
        requests: list[Request],
        table: Sequence[Any],
    ) -> None:
        problem, x = self.problem, point.x
        inward = [r for block, r in wanted if self.protected and block.kind == OBJECTIVE]
        plain = [r for block, r in wanted if not (self.protected and block.kind == OBJECTIVE)]
        self.differences.objective_gradients += wanted[-1][0] in problem.objectives
        if plain:
            self.differences.fill(x, problem.lower, problem.upper, plain)
        if inward:
            guards = [(self.blocks[b], requests[b]) for b in self.protected]
            walls = Walls(
                np.vstack([request.out for _, request in guards]),
                -np.concatenate([request.values for _, request in guards]),
                np.concatenate(
                    [np.full(len(r.values), b.kind == LINEAR_EQUALITY) for b, r in guards]
                ),
            )
            fill_inward(
                self.differences,
                x,
                problem.lower,
                problem.upper,
                inward,
                walls,
                lambda trial: self._crossed(point, trial, table),
            )

    def observable(self, block: Block, rows: Array, requests: list[Request]) -> Array:
        """The part of these gradients that differences can see."""
        rows = rows * (self.problem.lower < self.problem.upper)
        sealed = [requests[b].out for b in self.protected if self.blocks[b].kind == LINEAR_EQUALITY]
        if block.kind != OBJECTIVE or not sealed:
            return rows
        normals = np.vstack(sealed) * (self.problem.lower < self.problem.upper)
        return rows - np.linalg.lstsq(normals.T, rows.T)[0].T @ normals

    def _fill_one(self, x: Array, block: Block, request: Request) -> None:
        problem = self.problem
        if block.family.has_gradients:
            block.family.gradients(x, request.members, request.out)
        elif block.affine:
            self.differences.fill_affine(x, problem.lower, problem.upper, [request])
        else:
            self.differences.fill(x, problem.lower, problem.upper, [request])

    def _crossed(
        self, point: Point, trial: Array, table: Sequence[Any]
    ) -> tuple[Array, float] | None:
        """The gradient and slack at `point` of a protected inequality that `trial` violates."""
        for b in self.protected:
            block, known = self.blocks[b], point.parts[self.blocks[b].family]
            if block.kind == LINEAR_EQUALITY:  # The stencil keeps these by construction.
                continue
            values = block.family.sample(trial, np.arange(block.family.size))
            member = int(values.argmax())
            if values[member] <= table[b].give:
                continue
            request = Request(
                block.family, np.array([member]), known[[member]], np.empty((1, len(trial)))
            )
            self._fill_one(point.x, block, request)
            rounding = 16 * EPSILON * (np.abs(request.out[0]) @ np.abs(trial))
            if block.kind == NONLINEAR or values[member] > max(known[member], 0) + rounding:
                return request.out[0], -known.item(member)
        return None
