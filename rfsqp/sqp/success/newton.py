"""What would Newton's method still gain, on the least curvature that the probes allow?"""

import numpy as np

from ...base.arrays import Array
from ...model.model import NEAR
from ...model.small_qp import solve_small_qp
from ...problem.problem import NONLINEAR, NONLINEAR_EQUALITY, Point
from .curvature import FLATTEST
from .exploration import Exploration
from .finding import Finding, Lower, Minimum, Rough, Unproven
from .plateau import FARTHEST, Plateau
from .probes import LEAP, STRIDE
from .tolerance import COARSEST

CUT = 4.0  # what shortens a step that fails


class Newton:
    def __init__(self, explored: Exploration) -> None:
        self.explored, self.near, self.tolerance = explored, explored.near, explored.tolerance

    def test(self) -> Finding:
        """Raises `Rough` if the values belie the quadratic model."""
        explored, near, tolerance = self.explored, self.near, self.tolerance
        for _ in range(near.n + 1):
            if explored.has_wrong_gradient:
                return Unproven("the gradients disagree with the values")
            near.metric = explored.curvature.factor(explored.factor, explored.probes.band.flat)
            least = explored.least_factor()
            step, decrement = self._solve(least)
            is_singular = tolerance.is_vanishing and len(explored.curvature.curved) > 0
            is_singular &= tolerance.residual < COARSEST
            if decrement <= tolerance.gain or is_singular:
                break
            point = self._search(near.metric)
            if point and tolerance.is_vanishing and self._is_short(point):
                if self._vanishes(point, decrement):
                    return self._second_order(decrement, point)
                if self._explore_along(step):
                    continue
            if near.gain(point) < decrement / LEAP:  # H may hold the step back.
                point = max(point, self._search(least), key=near.gain)
            if point is not None:
                return Lower(point)
            if explored.rough or not self._explore_along(step):
                break
        # The model's own errors are as large as the probes' second differences.
        error = min(explored.probes.band.high, LEAP * tolerance.gain)
        has_failed = decrement > max(tolerance.leeway * tolerance.gain, error)
        # Along a curved valley the model has no cross terms, so it cannot excuse a steep slope.
        is_steep = tolerance.first_order_gain > tolerance.level + tolerance.gain
        has_failed |= is_steep and len(explored.curvature.curved) > 0
        if explored.rough:
            raise explored.rough
        if not (explored.is_conclusive or has_failed):  # Another pass is due.
            return Minimum(decrement)
        finding = self._second_order(decrement)
        if isinstance(finding, Minimum) and has_failed and explored.is_resolved and not is_singular:
            raise Rough
        return finding

    def _is_short(self, point: Point) -> bool:
        length = np.abs(self.near.step_to(point)).max()
        return bool(length <= self.tolerance.leeway * self.tolerance.step)

    def _vanishes(self, point: Point, decrement: float) -> bool:
        """The step must halve the objective. If the model holds, and yet stops short of 0, then
        something else is left in it. A singular 0 gains more than the model says."""
        left, gain = abs(self.near.centre.objective), self.near.gain(point)
        stops_short = (1 - FLATTEST) * gain < decrement < (1 - FLATTEST) * left
        return abs(point.objective) < left / 2 and not stops_short

    def _solve(self, factor: Array, reach: float = 1.0) -> tuple[Array, float]:
        """Newton's step, within `reach` radii, and the gain that it promises."""
        near, curvature, rows = self.near, self.explored.curvature, self.near.rows
        # Where they differ, the slopes of the values replace those of the gradients.
        missed = (curvature.slopes - curvature.axes @ self.explored.gradient) @ curvature.dual
        bounds = np.maximum(near.lower, -reach), np.minimum(near.upper, reach)
        if (found := solve_small_qp(factor, missed, rows, *bounds)) is None:
            raise Rough
        step = found[0]
        change = (rows.normals @ step - rows.limits)[rows.tilts > 0].max() + missed @ step
        if not np.isfinite(promise := -float(change + np.sum((factor @ step) ** 2) / 2)):
            raise Rough
        return step, promise

    def _search(self, factor: Array) -> Point | None:
        """A lower point that is worth an iteration: at the step, beyond the radii, or short."""
        near, gain, reach = self.near, self.tolerance.gain / 2, 1.0
        step, promise = self._solve(factor)
        if promise <= gain:
            return None
        best = near.search_point(step)
        while reach / 2 < np.abs(step).max() < FARTHEST and near.gain(best) > 0:
            step = self._solve(factor, reach := STRIDE * reach)[0]
            if not near.gain(point := near.search_point(step)) > near.gain(best):
                break
            best = point
        while not near.gain(best) > gain and promise > 2 * gain:
            step, promise = step / CUT, promise / CUT
            best = near.search_point(step)
        return best if near.gain(best) > gain else None

    def _explore_along(self, step: Array) -> bool:
        """A step that failed may have met a curvature that was not probed."""
        explored = self.explored
        rest = explored.curvature.unexplored(step)
        new, whole = (np.linalg.norm(explored.factor @ part) for part in (rest, step))
        if not new > FLATTEST * whole:
            return False
        return explored.add(rest[None] / new) or explored.add(step[None] / whole)

    def _second_order(self, decrement: float, last: Point | None = None) -> Minimum | Lower:
        """No gain is promised. A saddle or a plateau may still hide one."""
        explored, near, tolerance = self.explored, self.near, self.tolerance
        plateau, curved = Plateau(explored), explored.curvature.curved
        if point := plateau.search():
            return Lower(point)
        is_exact = tolerance.is_balanced(tolerance.leeway * tolerance.step)
        if last is None and decrement > tolerance.noise and not is_exact:
            step = self._solve(near.metric)[0]
            last = near.search_point(step)
            # An objective that falls through 0 was not vanishing.
            passed = 2 * abs(near.centre.objective) * tolerance.is_vanishing
            if last and near.gain(last) > max(tolerance.gain, passed):
                return Lower(last)
            if np.abs(step).max() > NEAR and near.gain(last) < decrement / CUT:
                curved = np.vstack((curved, step))
        # Curved constraints bend every direction along them, and a singular 0 looks curved too.
        is_bent = near.multipliers[np.isin(near.kinds, (NONLINEAR, NONLINEAR_EQUALITY))].any()
        may_curve = explored.spans and not (is_bent or tolerance.is_vanishing)
        return Minimum(
            max(min(decrement, tolerance.gain) - max(near.gain(last), 0.0), 0.0),
            polished=last if near.gain(last) > 0 else None,
            had_no_effect=plateau.had_no_effect,
            valley=plateau.valley(curved) if may_curve else None,
            floor=plateau.floor if plateau.floor or explored.curvature.doubt else np.inf,
        )
