"""The Hessian of the Lagrangian: by damped BFGS, by SR1, or from the user."""

import numpy as np

from ..base.arrays import Array
from ..model.estimate import damped_bfgs
from ..problem.sparsity import dense_rows
from ..sqp.hessian import starting_scale
from .plain import Linearisation, Plain

STRAIGHT = 1e-3  # less curvature than this share of that expected is none, but for errors


class DampedBfgs:
    def __init__(self, plain: Plain, estimate: Array | None = None) -> None:
        self.plain = plain
        self.updates, self.straight_steps = 1, 0
        self.reset()
        if estimate is not None:
            self.adopt(estimate * np.outer(plain.model.scale, plain.model.scale))

    def reset(self) -> bool:
        """Returns whether there was anything to forget."""
        changed, self.updates = self.updates > 0, 0
        self.matrix: Array = starting_scale(self.plain.model) * np.eye(self.plain.size)
        return changed

    def adopt(self, estimate: Array) -> None:
        self.matrix[: len(estimate), : len(estimate)] = estimate
        self.updates = 1

    @np.errstate(all="ignore")
    def update(self, old: Linearisation, new: Linearisation, multipliers: Array) -> None:
        step = new.z - old.z
        change = new.gradient - old.gradient + multipliers @ (new.jacobian - old.jacobian)
        if step.any():
            self.plain.model.curvature = float(abs(step @ change) / (step @ step))
            expected = step @ self.matrix @ step
            self._learn(step, change, multipliers)
            # An update softens one direction, which would take a linear model n steps.
            is_straight = abs(step @ change) < STRAIGHT * expected
            self.straight_steps = self.straight_steps + 1 if is_straight else 0
            if self.straight_steps > 1:
                self.matrix /= 10
            self.updates += 1
        if not self.matrix.any():  # A linear model sets no length for the step.
            np.fill_diagonal(self.matrix, 1e-3 * starting_scale(self.plain.model))

    def _learn(self, step: Array, change: Array, multipliers: Array) -> None:
        damped_bfgs(self.matrix, step, change)


class SymmetricRankOne(DampedBfgs):
    def _learn(self, step: Array, change: Array, multipliers: Array) -> None:
        miss = change - self.matrix @ step
        along = miss @ step
        # Near this breakdown the update is all rounding.
        if abs(along) > 1e-6 * np.linalg.norm(miss) * np.linalg.norm(step):
            self.matrix += np.outer(miss, miss) / along


class Exact(DampedBfgs):
    """It starts as the estimates do, since the first multipliers have yet to be found."""

    def _learn(self, step: Array, change: Array, multipliers: Array) -> None:
        model = self.plain.model
        by_row = np.zeros(model.count)
        by_row[self.plain.objectives] = 1
        by_row[self.plain.curved] = multipliers * self.plain.weights
        by_family = {block.family: by_row[rows] for block, rows in model.spans}
        parts = [each.at(model.point.x, by_family) for each in model.problem.hessians]
        exact = np.sum([dense_rows(part) for part in parts], axis=0)
        if np.isfinite(exact).all():
            self.matrix[:] = 0
            self.matrix[: model.n, : model.n] = (
                (exact + exact.T) / 2 * np.outer(model.scale, model.scale)
            )
