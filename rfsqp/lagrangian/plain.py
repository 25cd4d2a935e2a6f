"""The problem as one smooth objective and constraints, with every member of every set.

Several objectives become constraints f_i(x) - t <= 0 on an added variable t, which is
minimised. The variables are z = x, or z = (x, t / unit), where the unit gives the last one the
scale of the others.
"""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..model.arc import Arc
from ..model.model import Model
from ..model.readings import objective_gradient
from ..problem.problem import (
    LINEAR,
    LINEAR_EQUALITY,
    NONLINEAR,
    NONLINEAR_EQUALITY,
    OBJECTIVE,
    Point,
)
from ..run.scale import power_of_two

SMALLEST, LARGEST = 1e-3, 1e6  # a constraint of a size outside these is weighted


class Linearisation(NamedTuple):
    """The objective and the curved constraints at z."""

    z: Array
    objective: float
    values: Array
    gradient: Array
    jacobian: Array


class Plain:
    """The model must hold all members, so that its rows are the places in a point's values."""

    @np.errstate(all="ignore")
    def __init__(self, model: Model) -> None:
        self.model, self.arc = model, Arc(model)
        self.objectives = model.rows_of(OBJECTIVE)
        self.is_minimax = len(self.objectives) > 1
        self.bounded = self.objectives if self.is_minimax else self.objectives[:0]
        inequalities = np.concatenate((self.bounded, model.rows_of(NONLINEAR)))
        self.curved = np.concatenate((inequalities, model.rows_of(NONLINEAR_EQUALITY)))
        self.is_equality = np.arange(len(self.curved)) >= len(inequalities)
        self.linear, self.linear_equalities = model.rows_of(LINEAR), model.rows_of(LINEAR_EQUALITY)
        self.size = model.n + self.is_minimax
        self.unit: float = model.objective_norm or 1.0
        # The penalties and prices have constants for constraints near 1 in size.
        norms = np.linalg.norm(model.jacobian[self.curved], axis=1)
        sizes = np.maximum(norms, np.abs(model.values[self.curved]) / max(model.extent, 1.0))
        sizes[: len(self.bounded)] = 0
        is_far_off = (sizes > LARGEST) | ((sizes < SMALLEST) & (sizes > 0))
        self.weights = np.where(is_far_off, 1 / power_of_two(sizes), 1.0)

    def start(self) -> Array:
        point = self.model.point
        return np.append(
            point.x / self.model.scale, [point.objective / self.unit] * self.is_minimax
        )

    @np.errstate(all="ignore")
    def values(self, point: Point, z: Array) -> tuple[float, Array]:
        values = point.values[self.curved] * self.weights
        if not self.is_minimax:
            return point.objective, values
        level = self.unit * z.item(-1)
        values[: len(self.bounded)] -= level
        return level, values

    def widened(self, rows: Array) -> Array:
        """Rows in x as rows in z."""
        return np.column_stack((rows, np.zeros(len(rows)))) if self.is_minimax else rows

    @np.errstate(all="ignore")
    def linearisation(self, z: Array) -> Linearisation:
        """At the model's point, which must be linearised."""
        model = self.model
        jacobian = self.widened(model.jacobian[self.curved] * self.weights[:, None])
        jacobian[: len(self.bounded), -1] = -self.unit
        if self.is_minimax:
            gradient = np.append(np.zeros(model.n), self.unit)
        else:
            gradient = objective_gradient(model)
        return Linearisation(z, *self.values(model.point, z), gradient, jacobian)

    def violations(self, values: Array) -> Array:
        return np.where(self.is_equality, np.abs(values), np.maximum(values, 0))

    def step_bounds(self) -> tuple[Array, Array]:
        model, free = self.model, [np.inf] * self.is_minimax
        x, (lower, upper) = model.x, (side / model.scale for side in model.gradients.bounds)
        return -np.append(x - lower, free), np.append(upper - x, free)

    def publish(self, step: Array, curved: Array, linear: Array, bounds: Array) -> None:
        """Gives the model a direction and multipliers, and has it check the KKT conditions."""
        model = self.model
        multipliers = model.multipliers
        multipliers[self.objectives] = 1
        multipliers[self.curved] = curved * self.weights
        multipliers[np.concatenate((self.linear, self.linear_equalities))] = linear
        multipliers[-model.n :] = bounds[: model.n]
        if (share := multipliers[self.objectives].sum()) > 1e-8:
            multipliers /= share
        self.arc.aim(step[: model.n])
        model.assess()
