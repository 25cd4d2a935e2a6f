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
from ..problem.problem import (
    LINEAR,
    LINEAR_EQUALITY,
    NONLINEAR,
    NONLINEAR_EQUALITY,
    OBJECTIVE,
    Point,
)


class Linearisation(NamedTuple):
    """The objective and the curved constraints at z."""

    z: Array
    objective: float
    values: Array
    gradient: Array
    jacobian: Array


class Plain:
    """The model must hold all members, so that its rows are the places in a point's values."""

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

    def start(self) -> Array:
        point = self.model.point
        return np.append(
            point.x / self.model.scale, [point.objective / self.unit] * self.is_minimax
        )

    def values(self, point: Point, z: Array) -> tuple[float, Array]:
        values = point.values[self.curved]
        if not self.is_minimax:
            return point.objective, values
        level = self.unit * z.item(-1)
        values[: len(self.bounded)] -= level
        return level, values

    def widened(self, rows: Array) -> Array:
        """Rows in x as rows in z."""
        return np.column_stack((rows, np.zeros(len(rows)))) if self.is_minimax else rows

    def linearisation(self, z: Array) -> Linearisation:
        """At the model's point, which must be linearised."""
        model = self.model
        jacobian = self.widened(model.jacobian[self.curved])
        jacobian[: len(self.bounded), -1] = -self.unit
        if self.is_minimax:
            gradient = np.append(np.zeros(model.n), self.unit)
        else:
            gradient = model.objective_gradient()
        return Linearisation(z, *self.values(model.point, z), gradient, jacobian)

    def violations(self, values: Array) -> Array:
        return np.where(self.is_equality, np.abs(values), np.maximum(values, 0))

    def step_bounds(self) -> tuple[Array, Array]:
        scale = self.model.scale
        problem, x, free = self.model.problem, self.model.point.x, [np.inf] * self.is_minimax
        return -np.append((x - problem.lower) / scale, free), np.append(
            (problem.upper - x) / scale, free
        )

    def publish(self, step: Array, curved: Array, linear: Array, bounds: Array) -> None:
        """Gives the model a direction and multipliers, and has it check the KKT conditions."""
        model = self.model
        multipliers = model.multipliers
        multipliers[self.objectives] = 1
        multipliers[self.curved] = curved
        multipliers[np.concatenate((self.linear, self.linear_equalities))] = linear
        multipliers[-model.n :] = bounds[: model.n]
        if (share := multipliers[self.objectives].sum()) > 1e-8:
            multipliers /= share
        self.arc.aim(step[: model.n])
        model.assess()
