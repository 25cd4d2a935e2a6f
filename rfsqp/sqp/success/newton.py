"""Looks for a lower point by Newton's method, on the curvature that was measured."""

import numpy as np

from ...base.arrays import Array
from ...model.small_qp import solve_small_qp
from ...problem.problem import Point
from .curvature import Quadratic
from .finding import Finding, Lower, Minimum, Rough, Unproven
from .neighbourhood import Neighbourhood
from .yardstick import Yardstick

CUT, STRETCH = 4.0, 8.0  # what shortens a step that fails, and lengthens one that gains
MOST_STRETCHES = 20
SOFTEST = 1e-10  # of the objective's terms: a softer QP loses its active rows to rounding
WRONG = 1e-3  # a gradient that misses the values' slope by this share of its terms is wrong


class Newton:
    """Across the constraints no curvature is assumed, until a step that fails shows some."""

    def __init__(self, near: Neighbourhood, yardstick: Yardstick, measured: Quadratic) -> None:
        self.near, self.yardstick, self.measured = near, yardstick, measured
        steps = measured.steps
        self.inverse = measured.inverse
        self.curvatures, self.axes = np.linalg.eigh(measured.bends)
        least = 4 * yardstick.noise * np.sqrt(len(steps))
        roots = np.sqrt(np.maximum(self.curvatures, least))
        self.along = roots[:, None] * (self.axes.T @ self.inverse)
        self.across = np.eye(near.n) - steps.T @ self.inverse
        gradient = near.multipliers @ near.normals + near.bound_multipliers
        self.missed = (measured.slopes - steps @ gradient) @ self.inverse
        if len(steps):
            steepest = np.abs(np.diag(measured.bends)) / (steps * steps).sum(axis=1)
            yardstick.note_curvature(float(steepest.max()))

    def look(self, estimate: Array) -> Finding:
        """`estimate` is H, in radii. It is only handed back, for the directions not measured."""
        if reason := self._wrong_gradient():
            return Unproven(reason)
        finding = self._descend()
        if isinstance(finding, Minimum) and (point := self._leave_saddle()) is not None:
            finding = Lower(point)
        if isinstance(finding, Lower):
            hessian = self.along.T @ self.along + self.across @ estimate @ self.across
            radii = self.near.model.radii
            return finding._replace(hessian=hessian / np.outer(radii, radii))
        return finding

    def diagonal(self) -> tuple[Array, Array]:
        """The size of the slope and the curvature for each variable."""
        return np.abs(self.measured.slopes @ self.inverse), (self.along * self.along).sum(axis=0)

    def felt(self) -> Array:
        """Each variable's second-order term, as far as it stood out from the noise."""
        bends = np.abs(np.diag(self.measured.bends))
        felt: Array = (bends * (bends > 8 * self.yardstick.noise)) @ self.inverse**2
        return felt

    def _wrong_gradient(self) -> str:
        near, yardstick, measured = self.near, self.yardstick, self.measured
        if near.model.gradients.estimated or not len(measured.steps):
            return ""
        missed = np.abs(measured.steps @ self.missed)
        terms = np.abs(measured.steps) @ (np.abs(near.multipliers) @ np.abs(near.normals))
        terms += np.linalg.norm(measured.steps, axis=1) * yardstick.read().bend
        is_wrong = missed > WRONG * terms + 100 * yardstick.noise + np.abs(np.diag(measured.bends))
        return "the gradients disagree with the values" if is_wrong.any() else ""

    def _descend(self) -> Finding:
        near, noticeable = self.near, self.yardstick.noticeable
        softness = max(noticeable, SOFTEST * near.model.kkt.terms)
        roots = np.vstack((self.along, np.sqrt(softness) * self.across))
        for _ in range(near.n + 8):
            factor = np.asarray(np.linalg.qr(roots, mode="r"))
            factor *= np.where(np.diag(factor) < 0, -1.0, 1.0)[:, None]
            if (step := self._solve(factor, 1.0)) is None:
                return Rough()
            promised = self._promise(step)
            is_worth_a_call = promised > 2 * self.yardstick.noise
            point = self._stretched(factor, step) if is_worth_a_call else None
            if near.gain(point) > noticeable and point is not None:
                return Lower(point)
            if promised <= 2 * noticeable:
                is_lower = near.gain(point) > 0
                return Minimum(max(promised, 0.0) / 2, point if is_lower else None)

            t, rises = 1.0, [promised - near.gain(point)]
            while t * promised > 2 * CUT * noticeable:
                t /= CUT
                point = near.visit(t * step)
                if near.gain(point) > noticeable and point is not None:
                    return Lower(point)
                rises.append(t * promised - near.gain(point))
            # Curvature would have shrunk 16-fold with each cut, a kink 4-fold, a jump not at all.
            last = np.array(rises[-3:])
            if not (np.isfinite(last).all() and (last[:-1] >= 2 * CUT * last[1:]).all()):
                is_jump = len(last) == 3 and last[0] < 2 * last[2] < np.inf
                return Rough(jump=float(last[-1]) if is_jump else 0.0)
            image = factor @ step
            extra = max(2 * rises[-1] / t**2, 4 * float(image @ image))
            roots = np.vstack((factor, np.sqrt(extra) * (image @ factor) / (image @ image)))
        return Rough()

    def _solve(self, factor: Array, reach: float) -> Array | None:
        near = self.near
        bounds = np.maximum(near.lower, -reach), np.minimum(near.upper, reach)
        found = solve_small_qp(factor, self.missed, near.rows, *bounds)
        return None if found is None else found[0]

    def _promise(self, step: Array) -> float:
        """The gain to first order."""
        rows = self.near.rows
        changes = (rows.normals @ step - rows.limits)[rows.tilts > 0]
        return -float(changes.max() + self.missed @ step)

    def _stretched(self, factor: Array, step: Array) -> Point | None:
        """The point of this step, or of a longer one if only the radii held it back."""
        near, reach = self.near, 1.0
        best = near.visit(step)
        for _ in range(MOST_STRETCHES):
            if np.abs(step).max() < reach / 2 or not near.gain(best) > 2 * self.yardstick.noise:
                break
            reach *= STRETCH
            longer = self._solve(factor, reach)
            if longer is None or not near.gain(point := near.visit(longer)) > near.gain(best):
                break
            best, step = point, longer
        return best

    def _leave_saddle(self) -> Point | None:
        near, yardstick = self.near, self.yardstick
        if not len(self.curvatures) or self.curvatures[0] > -20 * yardstick.noise:
            return None
        direction = self.axes[:, 0] @ self.measured.steps
        direction *= -1 if self.measured.slopes @ self.axes[:, 0] > 0 else 1
        best = near.visit(direction)
        while np.abs(direction := CUT * direction).max() <= 1:
            if not near.gain(point := near.visit(direction)) > near.gain(best):
                break
            best = point
        return best if near.gain(best) > yardstick.noticeable else None
