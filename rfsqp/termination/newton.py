"""The decision: how much would a Newton step still gain, on the curvature that was measured?

That gain is the decrement. The directions that were not probed need a curvature too, and there are
two choices. The cautious Hessian gives them the least that they could have, so that the decrement
is not underestimated. The likely Hessian gives them that of H, which makes for a better step.
"""

import math
from functools import cached_property

import numpy as np

from ..base.arrays import Array
from ..base.margins import COARSEST, MISFIT, NOISE_MARGIN
from ..model.model import NEAR
from ..problem.problem import Point
from .exploration import Exploration
from .flat import FARTHEST, Plateau, flat_axes, flat_variables, search_flat
from .linear_algebra import largest, norms
from .lines import MOST_STRIDE, STRIDE
from .max_step import HIDDEN_SLOPE, max_step_hides_slope
from .probes import GradientProber
from .steps import Step, Trial, best_step, try_step
from .verdicts import BetterPoint, Converged, Inconclusive, NotSmooth, Unknown, Verdict

CUT = 4.0  # what shortens a step that fails


class Newton:
    def __init__(self, explored: Exploration) -> None:
        self.explored, self.near, self.tolerance = explored, explored.near, explored.tolerance

    def decide(self) -> Verdict:
        """Raises `NotSmooth` if the values belie the quadratic model."""
        explored, prober, tolerance = self.explored, self.explored.prober, self.tolerance
        for _ in range(self.near.n + 1):
            if prober.has_wrong_gradient:
                return Unknown("the gradients disagree with the values")
            if (decrement := self._bound_on_decrement()) <= tolerance.noticeable:
                break
            step, decrement, _ = self._step(is_cautious=True, is_boxed=False)
            if decrement <= tolerance.noticeable or self._is_singular_zero():
                break
            trial = self._search(is_cautious=False)
            if trial.point and self._is_last_step_to_zero(trial.point):
                if self._leads_to_zero(trial.point, trial.gain, decrement):
                    return self._second_order(decrement, trial)
                if self._probe_again(step):
                    continue
            if trial.gain < decrement / MOST_STRIDE:  # H may hold the step back.
                trial = max(trial, self._search(is_cautious=True), key=lambda each: each.gain)
            if trial.point:
                return BetterPoint(trial.point)
            if prober.not_smooth or not self._probe_again(step):
                break
        if prober.not_smooth:
            raise prober.not_smooth
        has_failed = self._has_model_failed(decrement)
        if not (explored.is_conclusive or has_failed):
            return Inconclusive()
        verdict = self._second_order(decrement)
        # A failed model shows no minimum. If its curvatures were unsure, the caller takes another
        # pass. If they were sure, the functions are not smooth.
        is_sure = explored.is_resolved and not self._is_singular_zero()
        if isinstance(verdict, Converged) and has_failed and is_sure:
            raise NotSmooth
        return verdict

    def _probe_again(self, step: Array) -> bool:
        vars(self).pop("likely_factor", None)
        vars(self).pop("cautious_factor", None)
        return self.explored.probe_failed_step(step)

    def _has_model_failed(self, decrement: float) -> bool:
        """Whether the model promised more than its own error, and yet no step gained."""
        explored, tolerance = self.explored, self.tolerance
        # That error is as large as the probes' second differences.
        error = min(
            explored.band.high, MOST_STRIDE * tolerance.noticeable, COARSEST * tolerance.size
        )
        # A probe of higher order has no cross terms, so it cannot excuse a steep slope.
        is_steep = tolerance.first_order_gain > tolerance.level + tolerance.noticeable
        is_unexplained = decrement > max(tolerance.kkt_factor * tolerance.noticeable, error)
        return is_unexplained or (is_steep and explored.has_higher_order)

    # An objective that is on its way to 0 has no relative accuracy, so x decides instead.

    def _is_singular_zero(self) -> bool:
        """As of x^4, toward which Newton's method would crawl for ever."""
        is_stationary = self.tolerance.is_vanishing and self.tolerance.residual < COARSEST
        return bool(is_stationary) and self.explored.has_higher_order

    def _is_last_step_to_zero(self, point: Point) -> bool:
        tolerance = self.tolerance
        is_short = largest(self.near.step_to(point)) <= tolerance.kkt_factor * tolerance.relative
        return bool(tolerance.is_vanishing and is_short)

    def _leads_to_zero(self, point: Point, gain: float, decrement: float) -> bool:
        """The step must halve the objective. But if the model predicted its gain, and puts the
        minimum clearly above 0, then the objective is not vanishing after all."""
        left = abs(self.near.centre.objective)
        stops_short = (1 - MISFIT) * gain < decrement < (1 - MISFIT) * left
        return abs(point.objective) < left / 2 and not stops_short

    # The step

    @cached_property
    def likely_factor(self) -> Array:
        explored = self.explored
        return explored.hessian.factor(explored.prober.factor, explored.band.least_curvature)

    @cached_property
    def cautious_factor(self) -> Array:
        """A tangent that was not probed gets the least curvature seen, and a departure none."""
        null_space, none = self.explored.basis.null_space, math.sqrt(self._no_curvature())
        more = max(math.sqrt(self.explored.assumed) - none, 0.0)
        elsewhere = none * np.eye(self.near.n) + (more and more * null_space.T @ null_space)
        return self.explored.hessian.factor(elsewhere, 0.0)

    def _no_curvature(self) -> float:
        """What stands for none. With less, the QP would lose its rows to rounding."""
        return max(self.tolerance.noticeable, 1e-10 * self.near.model.kkt.terms)

    def _bound_on_decrement(self) -> float:
        """One that needs no QP. By duality it holds if the multipliers can take up the gradient's
        residual across the constraints, and stay much as they are. Otherwise it is infinite."""
        explored, basis = self.explored, self.explored.basis
        if not isinstance(explored.prober, GradientProber):  # The Jacobian is newer than the basis.
            return math.inf
        residual = explored.hessian.residual(self.near.gradient)
        # Each multiplier may shift by a small share of itself, so that all together change little.
        shifts = np.abs(basis.departures @ residual) * (len(basis.slopes) + 1) * NOISE_MARGIN
        if np.count_nonzero(shifts < basis.slopes) < len(shifts):
            return math.inf
        left = basis.null_space @ residual
        unexplored: float = left.dot(left) / 2 / max(explored.assumed, self._no_curvature())
        return 2 * self.near.model.kkt.gap + explored.hessian.gain + unexplored

    def _step(self, is_cautious: bool, radii: float = 1.0, is_boxed: bool = True) -> Step:
        near, hessian = self.near, self.explored.hessian
        factor = self.cautious_factor if is_cautious else self.likely_factor
        # Along the probes, the slopes of the values replace those of the gradients.
        linear = (hessian.slopes - hessian.axes @ near.gradient) @ hessian.duals
        if found := best_step(near, near.rows, factor, linear, radii, is_boxed):
            promise = found.promise - float(norms(factor @ found.step)) ** 2 / 2
            if math.isfinite(promise):
                return found._replace(promise=promise)
        if is_cautious and self.explored.is_complete:
            # With no curvature across them, rows that are nearly parallel defeat the QP.
            return self._step(False, radii, is_boxed)
        raise NotSmooth

    def _try(self, step: Array) -> Trial:
        return try_step(self.near, step, self.likely_factor)

    def _search(self, is_cautious: bool) -> Trial:
        """A point that is worth an iteration: at the step's end, farther, or short of it."""
        enough, radii = self.tolerance.noticeable / 2, 1.0
        step, promise, _ = self._step(is_cautious)
        best = self._try(step) if promise > enough else Trial(None, -math.inf)
        while best.gain > 0 and radii / 2 < largest(step) < FARTHEST:  # The radii hold it back.
            radii *= STRIDE
            longer = self._step(is_cautious, radii).step
            if not (trial := self._try(longer)).gain > best.gain:
                break
            step, best = longer, trial
        while not best.gain > enough and promise > 2 * enough:
            step, promise = step / CUT, promise / CUT
            best = self._try(step)
        return best if best.gain > enough else Trial(None, -math.inf)

    # When no gain is promised

    def _second_order(self, decrement: float, last: Trial | None = None) -> Verdict:
        """A saddle or a plateau may still hide a gain. If none does, x is a minimum, and `last` is
        the Newton step that refines it."""
        explored, near, tolerance = self.explored, self.near, self.tolerance
        is_flat = flat_variables(explored)
        is_curved_up = not (
            len(explored.hessian.downhill) + len(flat_axes(explored)) + np.count_nonzero(is_flat)
        )
        plateau = Plateau() if is_curved_up else search_flat(explored, is_flat, self.likely_factor)
        if plateau.lower:
            return BetterPoint(plateau.lower)
        if max_step_hides_slope(near, is_flat, explored.prober.has_jumped):
            return Unknown(HIDDEN_SLOPE)

        is_quadratic = not explored.has_higher_order
        is_exact = tolerance.imbalance <= tolerance.kkt_factor * tolerance.relative
        if last is None and decrement > tolerance.noise and not is_exact:
            last = self._try(step := self._step(is_cautious=False).step)
            if last.point and self._deserves_another_test(last.gain, decrement):
                return BetterPoint(last.point)
            is_quadratic &= last.gain >= decrement / CUT or largest(step) <= NEAR
        last = last if last and last.gain > 0 else Trial(None, 0.0)
        return Converged(
            max(min(decrement, tolerance.noticeable) - last.gain, 0.0),
            last.point,
            was_probed=bool(explored.probes),
            has_hessian=explored.is_complete,
            is_isolated=explored.is_complete and is_curved_up and is_quadratic,
            has_no_effect=plateau.has_no_effect,
            is_quadratic=is_quadratic,
            level_length=plateau.level_length or (0.0 if explored.hessian.doubt else math.inf),
        )

    def _deserves_another_test(self, gain: float, decrement: float) -> bool:
        """Whether what the last step gained shows that x was no minimum after all."""
        tolerance = self.tolerance
        # A vanishing objective may gain all of itself. More means that it fell through 0.
        expected = 2 * abs(self.near.centre.objective) * tolerance.is_vanishing
        # Beside the floor of a valley that curves, a straight probe climbs the valley's side. That
        # inflates the curvature by about the slope there, so the test is repeated on the floor.
        is_off_floor = tolerance.first_order_gain > max(
            tolerance.least_curvature, tolerance.absolute
        )
        is_real = gain > max(decrement / CUT, NOISE_MARGIN * tolerance.noise)
        return gain > max(tolerance.noticeable, expected) or (
            self.explored.is_complete and is_off_floor and is_real
        )
