"""Routes each request for gradients to the user's code or to the right kind of differences."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from ..base.arrays import EPSILON, Array
from ..problem.problem import LINEAR_EQUALITY, NONLINEAR, OBJECTIVE, Block, Point, Problem
from ..problem.scalar import differentiate_together, shared_caller
from .differences import AFFINE_STEP, Differences
from .inward import Walls, fill_inward
from .moves import Moves, Request, Scheme


class Plan:
    """How a request for each block is filled, worked out once for any number of points."""

    def __init__(self, gradients: "Gradients", requests: list[Request]) -> None:
        self.requests = requests
        self.known: list[tuple[Array, Array]] = []  # where to write constant rows, and those
        self.affine: list[tuple[Block, Request]] = []  # whose rows are not known yet
        self.given: list[Request] = []
        for block, request in zip(gradients.blocks, requests, strict=True):
            if block in gradients.constant:
                self.known.append((request.out, gradients.constant[block]))
            elif len(request.members):
                if block.family.has_gradients:
                    self.given.append(request)
                if block.affine:
                    self.affine.append((block, request))
        self.batches = gradients.batched(gradients.estimated, requests)


class Gradients:
    """Its methods take a request for each of `blocks`, and work in the user's units."""

    def __init__(self, problem: Problem, blocks: list[Block], differences: Differences) -> None:
        self.problem, self.blocks, self.differences = problem, blocks, differences
        box = differences.box or problem
        self.bounds = box.lower, box.upper  # within which the functions may be called
        self.constant: dict[Block, Array] = {}  # the rows of plain affine blocks
        self.is_phase_two = blocks[-1] in problem.objectives
        self.protected = [b for b, k in enumerate(blocks) if k.protected and self.is_phase_two]
        # For each block, those that its differences must stay inside.
        self.guards = [
            self.protected
            if self.is_phase_two and block.kind == OBJECTIVE
            else [*map(blocks.index, block.guards_among(blocks))]
            for block in blocks
        ]
        # The blocks whose gradients have an error of their own.
        self.estimated = [
            b for b, k in enumerate(blocks) if not (k.family.has_gradients or k.affine)
        ]
        differences.in_use = differences.in_use or bool(self.estimated)
        self.caller = shared_caller([k.family for k in blocks if k.family.has_gradients])
        self._plan: Plan | None = None  # for the requests that recur

    def fill(
        self,
        point: Point,
        requests: list[Request],
        scheme: Scheme | None = None,
        recurs: bool = False,
    ) -> None:
        """If this list of requests `recurs` at the next point, its plan is kept."""
        x, plan = point.x, self._plan
        if plan is None or plan.requests is not requests:
            plan = Plan(self, requests)
            self._plan = plan if recurs else self._plan
        for out, rows in plan.known:
            out[:] = rows
        for block, request in plan.affine:
            if not block.family.has_gradients:
                self._fill_one(x, block, request)
        if self.caller is None:
            for family, members, _, out, _ in plan.given:
                family.gradients(x, members, out)
        elif plan.given:
            differentiate_together(self.caller, x, plan.given)
        for block, request in plan.affine:
            if not block.sets:
                self.constant[block], self._plan = request.out.copy(), None
        if self.estimated:
            self._estimate(point, self.estimated, requests, plan.batches, scheme)

    def rescale(self, scale: Array) -> None:
        self.differences.rescale(scale)
        self.constant, self._plan = {}, None  # Differences may have found them at another scale.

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
        self._estimate(point, wanted, requests, self.batched(wanted, requests), scheme)

    def _estimate(
        self,
        point: Point,
        wanted: Sequence[int],
        requests: list[Request],
        batches: list[tuple[list[int], Moves]],
        scheme: Scheme | None,
    ) -> None:
        differences, x = self.differences, point.x
        differences.objective_gradients += self.is_phase_two and len(requests) - 1 in wanted
        for guards, moves in batches:
            if guards:
                chosen = scheme or differences.usual_scheme(len(x), moves.leader)
                walls, crossed = (
                    self._walls(guards, requests),
                    partial(self._crossed, guards, point),
                )
                fill_inward(differences, x, moves, chosen, walls, crossed)
            else:
                differences.fill(x, moves, scheme)

    def batched(
        self, wanted: Sequence[int], requests: list[Request]
    ) -> list[tuple[list[int], Moves]]:
        """Blocks with one scheme, one grouping of the variables and the same guards share their
        points. Each batch comes with those guards, and after theirs, whose gradients it needs."""
        batches: dict[tuple[tuple[int, ...], int, int], list[Request]] = {}
        for b in sorted(wanted, key=lambda b: len(self.guards[b])):
            own = self.blocks[b].family
            groups = None if own.sparsity is None else own.sparsity.groups
            key = tuple(self.guards[b]), id(own.relative_step), id(groups)
            if len(requests[b].members):
                batches.setdefault(key, []).append(requests[b])
        return [([*key[0]], self._moves(batch)) for key, batch in batches.items()]

    def _moves(self, requests: list[Request]) -> Moves:
        return Moves(requests, *self.bounds, self.differences.sampler(requests), self._room)

    @cached_property
    def _room(self) -> Array:
        return np.empty((2 * len(self.problem.lower), len(self.problem.lower)))

    def observable(self, block: Block, rows: Array, requests: list[Request]) -> Array:
        """The part of these gradients that differences can see."""
        rows = rows * (self.problem.lower < self.problem.upper)
        sealed = [requests[b].out for b in self.protected if self.blocks[b].kind == LINEAR_EQUALITY]
        if block.kind != OBJECTIVE or not sealed:
            return rows
        normals = np.vstack(sealed) * (self.problem.lower < self.problem.upper)
        return rows - np.linalg.lstsq(normals.T, rows.T)[0].T @ normals

    def _walls(self, chosen: list[int], requests: list[Request]) -> Walls:
        guards = [(self.blocks[b], requests[b]) for b in chosen]
        return Walls(
            np.vstack([request.out for _, request in guards]),
            -np.concatenate([request.values for _, request in guards]),
            np.concatenate([np.full(len(r.values), b.kind == LINEAR_EQUALITY) for b, r in guards]),
        )

    def _fill_one(self, x: Array, block: Block, request: Request) -> None:
        differences = self.differences
        if block.family.has_gradients:
            return block.family.gradients(x, request.members, request.out)
        scheme = differences.scheme(len(x), AFFINE_STEP, central=False) if block.affine else None
        return differences.fill(x, self._moves([request]), scheme)

    def _crossed(self, guards: list[int], point: Point, trial: Array) -> tuple[Array, float] | None:
        """The gradient and slack at `point` of a protected inequality that `trial` violates."""
        for b in sorted(guards, key=lambda b: self.blocks[b].turn):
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
