"""Solves a convex QP whose Hessian is singular, by proximal points.

Each step minimises the objective plus weight |x - centre|^2 / 2, which is strictly convex, and
the answer becomes the next centre. That answer meets the true QP's optimality conditions but for
a bias, weight (x - centre), in the gradient, so the steps end when that bias is negligible.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ._qld import ffi, lib
from .cone import EPSILON, RecessionCone
from .program import DOUBLES, Program, pointer
from .result import Array

# H counts as semidefinite if this share of its diagonal, added to it, makes it definite.
DEFINITE_MARGIN = 1e-9
# The weight, against the curvature. A small one takes longer steps, and loses more to rounding.
FIRST_WEIGHT, LEAST_WEIGHT = 1e-6, 1e-12
STAGE = 4  # steps at each weight, before it falls tenfold
MOST_STEPS = 400
# The bias is negligible at this share of each variable's own gradient.
STATIONARY = 1e-10
# Multipliers that leave more than this share of the gradient's terms have lost their accuracy.
INACCURATE = 1e-7
RAY_SEARCHES = (8, 16, 28)  # A solve that is still going after these steps may be unbounded.
BALANCING_PASSES = 3
# A limit this far out stands for none, and this share of the farthest is a rounded zero.
FAR, NEAR = 1e10, 1e-13


def solve_semidefinite(qp: Program, guess: Array | None, stop: Any) -> tuple[int, Array]:
    """The status and the output, as `solve_dense` gives them."""
    n, m = len(qp.c), len(qp.rhs)
    diagonal = np.abs(np.diag(qp.H))
    margin = DEFINITE_MARGIN * diagonal + (16 * EPSILON * diagonal.max() or np.finfo(float).tiny)
    status = _factor(qp.H, margin, np.empty((n, n)), stop)
    out = np.zeros(2 * n + m + 4)
    if status:
        return (lib.QLD_INDEFINITE if status == 1 else status), out

    work = lib.qld_create(n, m)
    if work == ffi.NULL:
        return lib.QLD_NO_MEMORY, out
    try:
        lib.qld_share_stop(work, stop)
        with np.errstate(all="ignore"):
            units = _units(qp, lambda: stop != ffi.NULL and stop[0])
            steps = _Steps(qp.in_units(units), work, stop)
            if guess is not None:
                steps.multipliers[:] = guess
            status = steps.run()
            if status == lib.QLD_SOLVED and not (qp.c.any() or diagonal.any()):
                steps.multipliers[:] = 0  # With no objective, they balance only the bias.
            x = out[:n] = steps.x * units
            out[n:-4] = steps.multipliers
            out[n + m : -4] /= units
            out[-3:] = x @ qp.H @ x / 2 + qp.c @ x, steps.iterations, status == lib.QLD_SOLVED
    finally:
        lib.qld_destroy(work)
    return status, out


def _factor(H: Array, shift: Array | float, factor: Array, stop: Any) -> int:
    n = len(H)
    factor[:] = H
    factor.flat[:: n + 1] += shift
    status: int = lib.qld_cholesky_until(
        n, pointer(DOUBLES, factor), pointer(DOUBLES, factor), pointer(DOUBLES, np.empty(n)), stop
    )
    return status


def _units(qp: Program, is_stopped: Callable[[], bool]) -> Array:
    """Powers of two that balance the columns, so that one weight suits every variable."""
    rows, roots = np.abs(qp.rows), np.sqrt(np.abs(np.diag(qp.H)))
    if roots.any():
        rows = np.vstack((rows, roots))
    units = np.ones(len(roots))
    for _ in range(BALANCING_PASSES):
        if is_stopped():
            break
        sizes = rows.max(axis=1, keepdims=True)
        rows /= np.where(sizes > 0, np.sqrt(sizes), 1)
        sizes = rows.max(axis=0, initial=0)
        sizes = np.where(sizes > 0, np.sqrt(sizes), 1)
        rows /= sizes
        units /= sizes
    return np.exp2(np.round(np.log2(units)))


class _Steps:
    """The steps share a workspace, so each starts from the factors that the last one left."""

    def __init__(self, qp: Program, work: Any, stop: Any) -> None:
        n, m = len(qp.c), len(qp.rhs)
        self.qp, self.work, self.stop, self.cone = qp, work, stop, RecessionCone(qp)
        self.x, self.multipliers, self.iterations = np.zeros(n), np.zeros(m + n), 0
        self.weight, self.factor, self.noise = 0.0, np.empty((n, n)), np.zeros(m)
        self.sense = np.where(self.cone.is_equality, lib.QLD_EQUALITY, lib.QLD_INEQUALITY)
        self.H_sizes, self.row_sizes = self.cone.H_sizes, self.cone.row_sizes
        limits = np.abs(np.concatenate((qp.rhs / self.row_sizes.max(axis=1), qp.lower, qp.upper)))
        limits = limits[limits < FAR]
        limits = limits[limits > NEAR * limits.max(initial=0)]
        self.typical_size = float(np.median(limits)) if len(limits) else 1.0  # of x

    def run(self) -> int:
        qp, x = self.qp, self.x
        first, least = self._weights()
        if status := self._set_weight(first):
            return status
        centre = np.clip(x, qp.lower, qp.upper)
        for count in range(1, MOST_STEPS + 1):
            if status := self._step_from(centre):
                return status
            step = x - centre
            ending = self._stopping_status(step)
            is_late = count in RAY_SEARCHES or ending == lib.QLD_ACCURACY_LOST
            if self.cone.holds(step) or (is_late and self._finds_ray()):
                return int(lib.QLD_UNBOUNDED)
            if ending is not None:
                return ending
            centre = x + self.cone.stride(x, step) * step
            lower = first / 10 ** (count // STAGE)
            if count % STAGE == 0 and lower >= least and (status := self._set_weight(lower)):
                return status
        return int(lib.QLD_ITERATION_LIMIT)

    def _set_weight(self, weight: float) -> int:
        """H may be a little indefinite, and then takes a larger weight than this."""
        lib.qld_discard(self.work)
        while (status := _factor(self.qp.H, weight, self.factor, self.stop)) == 1:
            weight *= 10
            if not 0 < weight < np.inf:
                return int(lib.QLD_ACCURACY_LOST)
        self.weight = weight
        return status

    def _solve(self, qp: Program, noise: Array, x: Array, multipliers: Array) -> int:
        """Solves with the present factor in place of H. The multipliers are the guess too."""
        arrays = {"factor": self.factor, "c": qp.c, "rows": qp.rows, "rhs": qp.rhs}
        arrays |= {"noise": noise, "lower": qp.lower, "upper": qp.upper}
        fields = {name: pointer(DOUBLES, array) for name, array in arrays.items()}
        fields["sense"] = ffi.from_buffer("signed char[]", self.sense.astype(np.int8))
        problem = ffi.new("qld_problem *", fields | {"n": len(x), "m": len(noise)})
        answer = ffi.new("qld_solution *", (pointer(DOUBLES, x), pointer(DOUBLES, multipliers)))
        status: int = lib.qld_solve(self.work, problem, answer.multipliers, answer)
        self.iterations += answer.iterations
        return status

    def _step_from(self, centre: Array) -> int:
        proximal = self.qp._replace(c=self.qp.c - self.weight * centre)
        status = self._solve(proximal, self.noise, self.x, self.multipliers)
        if status > lib.QLD_INCONSISTENT and not self.noise.any():
            # A right side that should be 0 may hold the rounding of its neighbours.
            size = min(self.typical_size, np.abs(self.x).max())
            self.noise = 16 * EPSILON * size * self.row_sizes.sum(axis=1)
            status = self._solve(proximal, self.noise, self.x, self.multipliers)
        return status

    def _finds_ray(self) -> bool:
        """Steps from 0 with every limit moved there, where no rounding of x blurs a ray."""
        homogeneous, multipliers = self.cone.program(), self.multipliers.copy()
        ray, noise = np.zeros_like(self.x), np.zeros_like(self.noise)
        for _ in range(STAGE):
            # Each step damps what is left of the curved directions.
            if self._solve(homogeneous, noise, ray, multipliers) or not ray.any():
                return False
            if self.cone.holds(ray):
                return True
            homogeneous = homogeneous._replace(c=-ray / np.abs(ray).max())
        return False

    def _weights(self) -> tuple[float, float]:
        """The first weight and the least."""
        qp = self.qp
        curvature, slope = float(np.diag(qp.H).max()), float(np.abs(qp.c).max())
        scale = max(curvature, slope / self.typical_size) or 1.0
        return FIRST_WEIGHT * scale, LEAST_WEIGHT * max(curvature, 1e-6 * scale)

    def _stopping_status(self, step: Array) -> int | None:
        qp, x, bias = self.qp, self.x, self.weight * step
        of_rows, of_bounds = np.split(self.multipliers, [len(qp.rhs)])
        curved, slopes, sizes = qp.H @ x, np.abs(qp.c), np.abs(x)
        terms = slopes + self.H_sizes @ sizes + np.abs(of_rows) @ self.row_sizes
        allowed = STATIONARY * (slopes + np.abs(curved)) + 4 * EPSILON * terms.max()
        if not (np.abs(bias) <= allowed).all():
            return None
        residual = np.abs(curved + qp.c + of_rows @ qp.rows + of_bounds).max()
        is_accurate = residual <= INACCURATE * (terms + self.weight * sizes).max()
        # Far enough out on a ray, the rounding of H x would excuse any bias.
        forces = (slopes + np.abs(curved)).max()
        is_lost = slopes.any() and 4 * EPSILON * (self.H_sizes @ sizes).max() > INACCURATE * forces
        return int(lib.QLD_SOLVED if is_accurate and not is_lost else lib.QLD_ACCURACY_LOST)
