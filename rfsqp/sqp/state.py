"""How a dense method shows its model to the observers, and to the caller when it ends."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..inform import Halt, Inform
from ..model.arc import Arc
from ..model.estimate import Estimate
from ..model.model import Model
from ..model.readings import (
    binding_places,
    in_user_units,
    modest_multipliers,
    multipliers_by_family,
    objective_gradient,
)
from ..model.subproblem import Subproblem
from ..problem.problem import Point
from ..run.outcome import Outcome
from ..run.run import Run
from ..run.state import Table
from ..run.warm_start import WarmStart
from ..termination.verdicts import Converged


class Solved(Halt):
    def __init__(self, minimum: Converged) -> None:
        super().__init__(Inform.CONVERGED)
        self.minimum = minimum


@dataclass(eq=False, kw_only=True)
class DenseOutcome(Outcome):
    model: Model  # whose point this is
    minimum: Converged | None  # what the test for success found there, if it passed


def model_of(outcome: Outcome) -> Model | None:
    """None if the method ended before it had the objective."""
    return outcome.model if isinstance(outcome, DenseOutcome) else None


class DenseState:
    def __init__(self, run: Run, model: Model, hessian: Callable[[], Array] | None = None) -> None:
        """`hessian` returns a copy of H, once the method has started it."""
        self.run, self.model, self.hessian = run, model, hessian
        self.problem, self.blocks = model.problem, model.blocks
        self.is_seeking = not model.gradients.is_phase_two

    @property
    def point(self) -> Point:
        return self.model.point

    def direction_length(self) -> float:
        return Arc(self.model).length

    def working_rows(self) -> int:
        return self.model.count

    def working_members(self) -> int:
        return sum([rows.stop - rows.start for block, rows in self.model.spans if block.sets])

    def violation(self) -> float:
        return self.model.kkt.unmet

    def lagrangian_slope(self) -> float:
        model = self.model
        of_rows, of_bounds = np.split(model.multipliers, [model.count])
        return float(np.abs((of_rows @ model.jacobian + of_bounds) / model.scale).max())

    def details(self) -> list[Table]:
        model = self.model
        of_rows, of_bounds = np.split(model.multipliers, [model.count])
        signs = np.array([r.family.sign(member) for r in model.requests for member in r.members])
        variables = model.point.x, Arc(model).direction * model.scale, of_bounds / model.scale
        rows = model.values * signs, Subproblem(model, None).tilts, of_rows * signs
        labels = map(model.label, range(model.count))
        names = model.problem.variable_names or map(str, range(model.n))
        return [
            Table(("variable", "x", "direction", "multiplier"), names, variables),
            Table(("working set", "value", "tilt", "multiplier"), labels, rows),
        ]

    def warm_start(self, given: WarmStart) -> WarmStart:
        own = self._learnt()
        if own.hessian is None or not np.isfinite(own.hessian).all():
            return given
        learnt = given._replace(search_hessian=own.hessian) if self.is_seeking else own
        return learnt._replace(pairs=Estimate(self.model).pairs())

    def outcome(self, halt: Halt, kkt: float = math.inf) -> DenseOutcome:
        model = self.model
        multipliers = modest_multipliers(model) if isinstance(halt, Solved) else model.multipliers
        return DenseOutcome(
            halt.inform,
            halt.message,
            model.point,
            multipliers_by_family(model, multipliers),
            in_user_units(model, multipliers[-model.n :].copy()),
            in_user_units(model, objective_gradient(model)),
            kkt if model.is_assessed else math.inf,
            self._learnt(),
            halt.cause,
            model=model,
            minimum=halt.minimum if isinstance(halt, Solved) else None,
        )

    def _learnt(self) -> WarmStart:
        model = self.model
        hessian = None if self.hessian is None else in_user_units(model, self.hessian(), 2)
        return WarmStart(hessian, binding_places(model), model.scale.copy(), self.run.found_noise)
