"""FSQP's direction: the SQP direction d0, mixed with a feasible direction d1.

The monotone form is FSQP-MOC of Lawrence and Tits (1997), with the choices of its section 5.
"""

import math

import numpy as np

from ..base.arrays import EPSILON, Array
from ..model.status import SOLVED
from ..problem.problem import NONLINEAR, OBJECTIVE
from ..sqp.local import Local
from .rule import Rule
from .search import ArcSearch, Step

NEARNESS = 0.1  # eta: the weight that keeps d1 near d0
KAPPA, TAU = 2.1, 2.5  # the powers of |d0| and |d1| in their mix


class ConvexRule(Rule):
    weight = NEARNESS

    def __init__(self, local: Local, search: ArcSearch) -> None:
        super().__init__(local, search)
        self.model.tilt_factors.fill(1.0)
        self.factor = math.sqrt(self.weight) * np.eye(self.model.n)
        self.last_step = 1.0

    def pose(self) -> None:
        self.qp.pose_direction()

    def bend(self) -> Step | None:
        if not len(self.model.rows_of(NONLINEAR)):
            return None
        # After a tiny step, the convergence proof needs a d1 that does not depend on d0.
        is_stuck = self.last_step < math.sqrt(EPSILON) and self.equalities is None
        self.qp.pose_feasible(0.0 if is_stuck else self.weight, descends=True)
        if (length := self._solve_for_d1()) is None:
            return Step(0.0, [])
        near, far = min(self.arc.length, 1e100) ** KAPPA, min(length, 1e100) ** TAU
        self.qp.mix_feasible(max(near / (near + max(0.5, far)), self.least_tilt))
        return None

    def update(self, step: Step) -> None:
        self.last_step = step.t

    def _solve_for_d1(self) -> float | None:
        """Returns its length, and leaves the plain QP posed."""
        self.second_qp_failed = self.qp.solve_with(factor=self.factor) != SOLVED
        self.qp.pose_direction()
        return None if self.second_qp_failed else self.qp.take_feasible()


class NonmonotoneRule(ConvexRule):
    """FSQP-NL. A step need only beat the worst of the last few objectives, so that a full step
    without a correction is usually taken."""

    weight = 3.0

    def __init__(self, local: Local, search: ArcSearch) -> None:
        super().__init__(local, search)
        is_curved = self.equalities is not None or any(
            b.kind == NONLINEAR for b in self.model.blocks
        )
        self.memory = 3 if is_curved else 2
        self.depth = 0.01  # C: how far inside, times |d0|^2, the full step aims

    def bend(self) -> Step | None:
        model, search = self.model, self.search
        d0 = d1 = self.arc.direction.copy()
        length, slope, local, mix = self.arc.length, self.arc.slope, 0.0, 0.0
        if len(model.rows_of(NONLINEAR)):
            if not self.qp.pose_feasible(0.0, descends=False):
                self.qp.pose_direction()
            elif self._solve_for_d1() is None:
                return Step(0.0, [])
            else:
                d1 = self.qp.step.copy()
            local = self._least_feasible_mix(d0, d1, min(self.depth * length**2, length))
            mix = self._greatest_descending_mix(d0, d1, max(local, self.least_tilt))
            if self.last_step < 1 or local > 0.5:
                local = mix

        self.reference = reference = self.worst_merit()
        self.arc.aim(d0 + local * (d1 - d0))
        step = (
            search.try_full_step(reference + search.alpha * slope) if slope < 0 else Step(0.0, [])
        )
        if length > 5:
            self.depth = max(self.depth / 2, 0.01)
        elif local < 1 and any(
            rejection.block in search.constraints for rejection in step.rejections
        ):
            self.depth = min(10 * self.depth, 1e10)
        if step.t > 0:
            return step
        self.arc.aim(d0 + mix * (d1 - d0))
        return None

    def _least_feasible_mix(self, d0: Array, d1: Array, depth: float) -> float:
        model = self.model
        rows = [r for r in model.rows_of(NONLINEAR).tolist() if not model.thin[model.rows[r].group]]
        excess = model.values[rows] + model.jacobian[rows] @ d0 + depth
        change = model.jacobian[rows] @ (d1 - d0)
        short = excess > 0
        if (excess[short] + change[short] > 0).any():
            return 1.0
        mix = float(np.max(excess[short] / -change[short], initial=0.0))
        return mix if (excess + mix * change)[~short].max(initial=0.0) <= 0 else 1.0

    def _greatest_descending_mix(self, d0: Array, d1: Array, most: float) -> float:
        """The greatest mix that keeps a fifth of the decrease that d0 predicts."""
        model, rows = self.model, self.model.rows_of(OBJECTIVE)
        predicted = model.values[rows] + model.jacobian[rows] @ d0
        room = (predicted.max() - predicted) + max(-0.8 * self.arc.slope, 0.0)
        change = model.jacobian[rows] @ (d1 - d0)
        rising = change > 0
        return float(np.min(room[rising] / change[rising], initial=most))
