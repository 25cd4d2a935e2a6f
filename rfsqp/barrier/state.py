"""What the observers and the result see of a phase."""

import math
from copy import copy
from typing import TYPE_CHECKING

import numpy as np

from ..base.arrays import Array
from ..inform import Halt
from ..problem.family import Family
from ..problem.problem import Point, Problem
from ..run.outcome import Outcome
from ..run.state import Table
from ..run.warm_start import WarmStart
from .newton import Step
from .program import Program

if TYPE_CHECKING:
    from .loop import Barrier


def whole_point(problem: Problem, point: Point) -> Point:
    """One with room for every constraint. What this point lacks is NaN."""
    whole = Point(len(point.x), problem.constraints)
    whole.values.fill(math.nan)
    return whole.adopt(point)


def earlier_multipliers(program: Program, given: Array) -> tuple[Array, Array] | None:
    """y and z, from those of a `WarmStart`, unless they are for another problem."""
    blocks, n = program.problem.constraints + program.problem.objectives, program.n
    if len(given) != n + program.members:
        return None
    of_bounds, *parts = np.split(given, np.cumsum([n, *(block.family.size for block in blocks)]))
    of_rows = np.concatenate([parts[blocks.index(block)] for block in program.blocks])
    z = np.append(of_rows[program.inequalities], -program.sides * of_bounds[program.bounded])
    return of_rows[program.equalities], np.maximum(z, 0)


class BarrierState:
    def __init__(self, method: "Barrier", step: Step | None = None) -> None:
        """At a minimum, the last step gives the better multipliers."""
        self.method, self.here, self.y, self.z = method, method.here, method.y, method.z
        if step is not None:
            self.y, self.z = self.y + step.y, np.maximum(self.z + step.z, 0)
        self.program = program = method.program
        self.problem, self.blocks = program.problem, program.blocks
        self.is_seeking, self.point = program.is_elastic, self.here.trial.point

    def moved_to(self, point: Point) -> "BarrierState":
        """For an iterate of the restoration, which has no multipliers of its own."""
        state = copy(self)
        state.point = point
        return state

    def _direction(self) -> Array:
        step = self.method.step
        return 0 * self.point.x if step is None else step.v[: self.program.n]

    def direction_length(self) -> float:
        return float(np.linalg.norm(self._direction()))

    def working_rows(self) -> int:
        return self.program.m

    def working_members(self) -> int:
        return 0

    def violation(self) -> float:
        return float(np.abs(self.here.trial.rows[self.program.equalities]).sum())

    def lagrangian_slope(self) -> float:
        return float(np.abs(self.here.lagrangian_gradient(self.y, self.z)).max())

    def _multipliers(self) -> tuple[dict[Family, Array], Array]:
        """A fixed variable's takes up its whole slope."""
        program, n = self.program, self.program.n
        of_rows, of_bounds = program.multipliers(self.y, self.z)
        of_bounds -= self.here.lagrangian_gradient(self.y, self.z) * ~program.is_free
        ends = np.cumsum([block.family.size for block in self.blocks])
        parts = np.split(np.append(of_rows, 1.0), ends)
        return {k.family: part for k, part in zip(self.blocks, parts, strict=False)}, of_bounds[:n]

    def details(self) -> list[Table]:
        names = self.problem.variable_names or map(str, range(self.program.n))
        columns = self.point.x, self._direction(), self._multipliers()[1]
        return [Table(("variable", "x", "direction", "multiplier"), names, columns)]

    def warm_start(self, given: WarmStart) -> WarmStart:
        learnt = WarmStart.cold()._replace(x_scale=self.method.scale[: self.program.n])
        if self.is_seeking:
            return given
        by_family, of_bounds = self._multipliers()
        parts = [by_family[k.family] for k in self.problem.constraints + self.problem.objectives]
        return learnt._replace(multipliers=np.concatenate([of_bounds, *parts]))

    def outcome(self, halt: Halt, kkt: float = math.inf) -> Outcome:
        if self.is_seeking:
            return Outcome(
                halt.inform, halt.message, whole_point(self.problem, self.point), cause=halt.cause
            )
        by_family, of_bounds = self._multipliers()
        weights = by_family[self.blocks[-1].family]
        gradient = weights @ self.here.members[-len(weights) :]
        learnt = self.warm_start(WarmStart.cold())
        return Outcome(
            halt.inform,
            halt.message,
            self.point,
            by_family,
            of_bounds,
            gradient,
            kkt,
            learnt,
            halt.cause,
        )
