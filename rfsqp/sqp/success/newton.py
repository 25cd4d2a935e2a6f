"""What would Newton's method still gain, on the least curvature that the probes allow?"""

import numpy as np

from ...base.arrays import Array
from ...model.model import NEAR
from ...model.small_qp import solve_small_qp
from ...problem.problem import NONLINEAR, NONLINEAR_EQUALITY, Point
from .basis import LONGEST
from .curvature import FLATTEST
from .exploration import Exploration
from .finding import Finding, Lower, Minimum, Rough, Unproven
from .plateau import FARTHEST, Plateau, follow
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
            near.metric, least = explored.best_factor(), explored.least_factor()
            step, decrement = self._solve(least)
            tolerance.vanishing = explored.vanishing(decrement, np.abs(step).max())
            if decrement <= tolerance.gain:
                break
            point = self._search(near.metric)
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
        is_steep = not (
            tolerance.vanishing or tolerance.first_order_gain <= tolerance.level + tolerance.gain
        )
        has_failed |= is_steep and len(explored.curvature.curved) > 0
        if explored.rough or (has_failed and explored.is_resolved):
            raise explored.rough or Rough
        return self._second_order(decrement)

    def _solve(self, factor: Array, reach: float = 1.0) -> tuple[Array, float]:
        """Newton's step, within `reach` radii, and the gain that it promises."""
        near, curvature, rows = self.near, self.explored.curvature, self.near.rows
        # Where they differ, the slopes of the values replace those of the gradients.
        missed = (curvature.slopes - curvature.axes @ self.explored.gradient) @ curvature.dual
        bounds = np.maximum(near.lower, -reach), np.minimum(near.upper, reach)
        if (found := solve_small_qp(factor, missed, rows, *bounds)) is None:
            return np.zeros(near.n), self.tolerance.first_order_gain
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

    def _second_order(self, decrement: float) -> Minimum | Lower:
        """No gain is promised. A saddle or a plateau may still hide one."""
        explored, near, tolerance, gain = (
            self.explored,
            self.near,
            self.tolerance,
            self.tolerance.gain,
        )
        for axis in explored.curvature.downhill:
            step = near.tangent(axis) * min(np.sqrt(CUT * gain), LONGEST / np.abs(axis).max())
            if point := follow(near, step, gain)[0] or follow(near, -step, gain)[0]:
                return Lower(point)
        plateau = Plateau(explored)
        if point := plateau.search():
            return Lower(point)

        is_exact = tolerance.is_balanced(tolerance.leeway * tolerance.step)
        if decrement > 2 * tolerance.noise and not is_exact:
            step = self._solve(near.metric)[0]
            point = near.search_point(step)
            if np.abs(step).max() > NEAR and near.gain(point) < decrement / CUT:
                plateau.curved = np.vstack((plateau.curved, step / np.linalg.norm(step)))
        # An objective that was to vanish must be seen to, or something else is left in it.
        is_left = (
            tolerance.vanishing == gain
            and point
            and abs(point.objective) > abs(near.centre.objective) / 2
        )
        if point and near.gain(point) > (
            COARSEST * point.objective if is_left and not len(plateau.curved) else gain
        ):
            return Lower(point)
        # Curved constraints bend every direction along them, and a singular 0 looks curved too.
        is_bent = near.multipliers[np.isin(near.kinds, (NONLINEAR, NONLINEAR_EQUALITY))].any()
        may_curve = explored.spans and not (is_bent or tolerance.vanishing)
        return Minimum(
            max(min(decrement, gain) - max(near.gain(point), 0.0), 0.0),
            polished=point if near.gain(point) > 0 else None,
            is_flat=plateau.is_faint | (np.abs(plateau.directions) > FLATTEST).any(axis=0),
            had_no_effect=plateau.had_no_effect,
            valley=plateau.valley() if may_curve else None,
        )
