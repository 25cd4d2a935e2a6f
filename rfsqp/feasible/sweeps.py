"""Evaluates a trial point's blocks in some order, until a member is above its level."""

import math
from typing import NamedTuple

from ..model.model import Model
from ..problem.callback import Caller
from ..problem.problem import LINEAR_EQUALITY, NONLINEAR_EQUALITY, OBJECTIVE, Point
from ..problem.scalar import Scalar
from ..problem.spans import Spans


class Rejection(NamedTuple):
    """The function that turned a trial point down, and by how much."""

    block: int
    member: int
    excess: float


class Sweeps:
    def __init__(self, model: Model) -> None:
        self.entries = model.entries

    def __call__(
        self, trial: Point, order: list[int], merit: float, suspect: Rejection | None
    ) -> Rejection | None:
        """If all pass, the trial has its largest objective. The suspect leads its block."""
        trial.objective = -math.inf
        for b in order:
            block, entry = self.entries[b]
            kind, values = block.kind, trial.parts[block.family]
            if kind == NONLINEAR_EQUALITY:
                block.family.sweep(trial.x, values)
                continue
            level = merit if kind == OBJECTIVE else entry.level
            first = suspect.member if suspect and suspect.block == b else -1
            member = block.family.sweep(trial.x, values, level, first)
            value = values.item(member)
            if kind == LINEAR_EQUALITY and value <= level:
                member = int(values.argmin())
                value = -values.item(member)
            if not value <= level:
                return Rejection(b, member, value - level)
            if kind == OBJECTIVE and value > trial.objective:
                trial.objective = value
        return None


class JointSweeps(Sweeps):
    """The same, for a model that can run all its callbacks at one go."""

    def __init__(self, model: Model, caller: Caller) -> None:
        super().__init__(model)
        self.caller = caller
        self._usual: dict[tuple[int, ...], _Plan] = {}

    def __call__(
        self, trial: Point, order: list[int], merit: float, suspect: Rejection | None
    ) -> Rejection | None:
        if suspect is not None and suspect.member > 0:
            plan = _Plan(self, order, suspect)
        elif (key := tuple(order)) in self._usual:
            plan = self._usual[key]
        else:
            plan = self._usual[key] = _Plan(self, order, None)
        for span, b, _, _ in plan.each:
            block, entry = self.entries[b]
            if block.kind != NONLINEAR_EQUALITY:
                span.high = level = merit if block.kind == OBJECTIVE else entry.level
                if block.kind == LINEAR_EQUALITY:
                    span.low = -level
        reached, passed = self.caller.sweep(trial.x, plan.spans, trial.values)
        for _, _, family, count in plan.each[:reached]:
            family.calls += count
        span, b, family, count = plan.each[reached]
        family.calls += passed + (passed < count)
        if passed < count:
            value = trial.values.item(place := span.place + passed)
            excess = (-value if value < span.low else value) - span.high
            return Rejection(b, place - self.entries[b][1].start, excess)
        trial.objective = -math.inf
        for family in plan.objectives:
            values = trial.parts[family]
            trial.objective = max(trial.objective, values.item(values.argmax()))
        return None


class _Plan:
    """The spans of one order, each with its block, its family and its length."""

    def __init__(self, sweeps: Sweeps, order: list[int], suspect: Rejection | None) -> None:
        rows, owners = [], []
        self.objectives: list[Scalar] = []
        for b in order:
            block, entry = sweeps.entries[b]
            family = block.family
            assert isinstance(family, Scalar)
            slot, j = family.value.slot, family.value.first_j + family.first
            first = suspect.member if suspect and suspect.block == b else -1
            for start, stop in family.order(first):
                count, place = stop - start, entry.start + start
                rows.append((slot, j + start, count, place, -math.inf, math.inf))
                owners.append((b, family, count))
            self.objectives += [family] * (block.kind == OBJECTIVE)
        self.spans = Spans(rows)
        self.each = [(span, *owner) for span, owner in zip(self.spans, owners, strict=True)]
