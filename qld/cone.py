"""How far a convex QP's objective falls along a direction, and whether it falls for ever."""

import numpy as np

from .program import Program
from .result import Array

EPSILON = float(np.finfo(float).eps)
DOWNHILL = 1e-10  # A slope below this share of its terms may be rounding.
# A ray runs along a row if it crosses it by less than this share of the terms.
PARALLEL = 1e-11
# A step holds rounding of unknown size, so it is tried without its entries below each such share.
RAY_NOISE = (1e-13, 1e-10, 1e-7)
LONGEST_STRIDE = 1e4  # steps; further on, the rounding in a step would show


class RecessionCone:
    """The feasible directions along which the objective has no curvature."""

    def __init__(self, qp: Program) -> None:
        self.qp, self.H_sizes, self.row_sizes = qp, np.abs(qp.H), np.abs(qp.rows)
        self.is_equality = np.arange(len(qp.rhs)) >= len(qp.rhs) - qp.equalities

    def program(self) -> Program:
        """The QP with every finite limit at 0, whose feasible points are the QP's rays."""
        qp = self.qp
        rhs, lower, upper = (np.where(np.isfinite(a), 0, a) for a in (qp.rhs, qp.lower, qp.upper))
        return qp._replace(rhs=rhs, lower=lower, upper=upper)

    def holds(self, step: Array) -> bool:
        """Whether the step, less its rounding, proves the QP unbounded."""
        sizes = np.abs(step)
        return any(self._is_ray(step * (sizes > noise * sizes.max())) for noise in RAY_NOISE)

    def _is_ray(self, ray: Array) -> bool:
        """Whether the objective falls for ever along it, with nothing in the way."""
        qp, sizes = self.qp, np.abs(ray)
        if np.isfinite(np.where(ray > 0, qp.upper, qp.lower)[ray != 0]).any():
            return False
        rates = qp.rows @ ray
        crosses = (
            np.where(self.is_equality, np.abs(rates), rates) > PARALLEL * self.row_sizes @ sizes
        )
        return bool(
            qp.c @ ray < -DOWNHILL * np.abs(qp.c) @ sizes
            and not crosses[np.isfinite(qp.rhs)].any()
            and ray @ qp.H @ ray <= 4 * EPSILON * sizes @ self.H_sizes @ sizes
        )

    def stride(self, x: Array, step: Array) -> float:
        """How many more such steps stay feasible and lower the objective. Along a face with
        little curvature the steps would otherwise repeat, each as short as the last."""
        qp = self.qp
        slope, curvature = float((qp.H @ x + qp.c) @ step), float(step @ qp.H @ step)
        rates = qp.rows @ step
        noise = PARALLEL * np.abs(step).max()
        crosses = np.abs(rates) > noise * self.row_sizes.sum(axis=1)
        if not slope < 0 or crosses[self.is_equality].any():
            return 0.0
        to_rows = ((qp.rhs - qp.rows @ x) / rates)[crosses & (rates > 0)]
        to_bounds = ((np.where(step > 0, qp.upper, qp.lower) - x) / step)[np.abs(step) > noise]
        longest = min(LONGEST_STRIDE, -slope / curvature if curvature > 0 else np.inf)
        return max(0.0, float(np.concatenate((to_rows, to_bounds)).min(initial=longest)))
