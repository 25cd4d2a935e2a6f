"""What would Newton's method still gain, on the least curvature that the probes allow?"""

import numpy as np

from ...base.arrays import Array
from ...base.margins import COARSEST, NOISE_MARGIN
from ...model.model import NEAR
from ...model.probes import Rough
from ...model.survey import FLATTEST, LEAP, STRIDE
from ...model.tolerance import Tolerance
from ...problem.problem import Point
from .cramped import CRAMPED, is_cramped
from .exploration import Exploration
from .finding import Finding, Lower, Minimum, Unproven
from .plateau import FARTHEST, Plateau, valley

CUT = 4.0  # what shortens a step that fails


class Newton:
    def __init__(self, explored: Exploration, tolerance: Tolerance) -> None:
        self.explored, self.survey, self.state = explored, explored.survey, explored.state
        self.near, self.tolerance = explored.survey.near, tolerance

    def test(self) -> Finding:
        """Raises `Rough` if the values belie the quadratic model."""
        explored, state, near, tolerance = self.explored, self.state, self.near, self.tolerance
        for _ in range(near.n + 1):
            if state.has_wrong_gradient:
                return Unproven("the gradients disagree with the values")
            is_curved = state.curvature.curved_count > 0
            is_singular = is_curved and tolerance.is_vanishing and tolerance.residual < COARSEST
            if (decrement := self.survey.bound_decrement()) <= tolerance.gain:
                break
            step, decrement = self._solve(is_least=True, is_boxed=False)
            if decrement <= tolerance.gain or is_singular:
                break
            point = self._search(is_least=False)
            if point and tolerance.is_vanishing and self._is_short(point):
                if self._vanishes(point, decrement):
                    return self._second_order(decrement, point)
                if explored.explore_along(step):
                    continue
            if near.gain(point) < decrement / LEAP:  # H may hold the step back.
                point = max(point, self._search(is_least=True), key=near.gain)
            if point is not None:
                return Lower(point)
            if explored.probes.rough or not explored.explore_along(step):
                break
        if explored.probes.rough:
            raise explored.probes.rough
        # The model's own errors are as large as the probes' second differences.
        error = min(state.band.high, LEAP * tolerance.gain, COARSEST * tolerance.size)
        has_failed = decrement > max(tolerance.leeway * tolerance.gain, error)
        # Along a curved valley the model has no cross terms, so it cannot excuse a steep slope.
        is_steep = tolerance.first_order_gain > tolerance.level + tolerance.gain
        has_failed |= is_steep and state.curvature.curved_count > 0
        if not (self.survey.is_conclusive or has_failed):  # Another pass is due.
            return Minimum(decrement)
        finding = self._second_order(decrement)
        if isinstance(finding, Minimum) and has_failed and state.is_resolved and not is_singular:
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

    def _solve(
        self, is_least: bool, reach: float = 1.0, is_boxed: bool = True
    ) -> tuple[Array, float]:
        """Newton's step, within `reach` radii, and the gain that it promises."""
        found = self.survey.newton_step(is_least, reach, is_boxed)
        if found is None and is_least and self.state.spans:
            # With no curvature across them, rows that are nearly parallel defeat the QP.
            found = self.survey.newton_step(False, reach, is_boxed)
        if found is None:
            raise Rough
        return found

    def _search(self, is_least: bool) -> Point | None:
        """A lower point that is worth an iteration: at the step, beyond the radii, or short."""
        near, gain, reach = self.near, self.tolerance.gain / 2, 1.0
        step, promise = self._solve(is_least)
        if promise <= gain:
            return None
        best = near.search_point(step)
        while reach / 2 < np.abs(step).max() < FARTHEST and near.gain(best) > 0:
            step = self._solve(is_least, reach := STRIDE * reach)[0]
            if not near.gain(point := near.search_point(step)) > near.gain(best):
                break
            best = point
        while not near.gain(best) > gain and promise > 2 * gain:
            step, promise = step / CUT, promise / CUT
            best = near.search_point(step)
        return best if near.gain(best) > gain else None

    def _second_order(self, decrement: float, last: Point | None = None) -> Finding:
        """No gain is promised. A saddle or a plateau may still hide one."""
        survey, state, near, tolerance = self.survey, self.state, self.near, self.tolerance
        plateau = Plateau(survey, tolerance.gain)
        if point := plateau.search():
            return Lower(point)
        if near.has_box and is_cramped(
            near, tolerance, survey.flat_variables(), bool(state.has_jumped)
        ):
            return Unproven(CRAMPED)
        curved = [*survey.curved()] if state.curvature.curved_count else []
        is_exact = tolerance.imbalance <= tolerance.leeway * tolerance.step
        if last is None and decrement > tolerance.noise and not is_exact:
            step = self._solve(is_least=False)[0]
            last = near.search_point(step)
            # An objective that falls through 0 was not vanishing.
            passed = 2 * abs(near.centre.objective) * tolerance.is_vanishing
            if last and near.gain(last) > max(tolerance.gain, passed):
                return Lower(last)
            # Off the floor of a valley that curves, the slope across it passes for a curvature.
            slope = tolerance.first_order_gain
            is_off_floor = state.spans and slope > max(tolerance.flattest, tolerance.unwanted)
            if (
                last
                and is_off_floor
                and near.gain(last) > max(decrement / CUT, NOISE_MARGIN * tolerance.noise)
            ):
                return Lower(last)
            if near.gain(last) < decrement / CUT and np.abs(step).max() > NEAR:
                curved.append(step)
        gained = near.gain(last)
        # A singular 0 looks curved too.
        may_curve = curved and state.spans and not tolerance.is_vanishing
        return Minimum(
            max(min(decrement, tolerance.gain) - max(gained, 0.0), 0.0),
            polished=last if gained > 0 else None,
            was_probed=state.count > 0,
            has_hessian=bool(state.spans),
            is_isolated=bool(state.spans) and not (curved or survey.has_flat_directions()),
            is_level=plateau.had_no_effect | survey.flat_variables(),
            valley=valley(survey, np.array(curved)) if may_curve else None,
            floor=plateau.floor if plateau.floor or state.curvature.doubt else np.inf,
        )
