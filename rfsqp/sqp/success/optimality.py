"""Decides whether a point is a solution. Every method reports success through this test.

The evidence is gathered in order of its cost, and only until it decides:

1. The first-order conditions, with a second set of differences if the gradients are estimates.
2. A survey of the noise, with steps for the differences that suit it.
3. An examination by values, which trusts neither H nor the gradients.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...base.arrays import Array
from ...inform import Cause, Halt, Inform
from ...model.arc import Arc
from ...model.model import Model
from ...model.subproblem import Subproblem
from ...problem.problem import Point
from ..hessian import Hessian
from ..run import Run
from ..scale import BAND
from .blind_spots import is_saddle, wake
from .examination import ROUGH_GRADIENTS, Examination
from .finding import Lower, Minimum
from .second_opinion import second_opinion
from .survey import Survey
from .yardstick import Reading, Yardstick

LAGGING = 1e-2  # a variable whose residual is above this share of its own terms has not settled
UNEXPLAINED = 1e-11  # of the terms: a slope that is more than their rounding
LUCKY_CUT, LUCKY_STEP = 1e-2, 1e-5  # of the direction, and in radii


class Optimality:
    certified = math.inf  # the residual, if an examination has vouched for the point
    reason = ""  # why the last one could not

    def __init__(self, run: Run, model: Model, arc: Arc, qp: Subproblem, hessian: Hessian) -> None:
        self.run, self.model, self.arc, self.qp, self.hessian = run, model, arc, qp, hessian
        self.kkt = model.kkt
        self.equality_tolerance = max(run.equality_tolerance, 1e-14)
        self.tiny_step = min(100 * run.tolerance, 1e-5)  # a run of such steps is going nowhere
        self.yardstick = Yardstick(run, model)
        self.survey = Survey(run, model, self.yardstick)
        self.accept: Callable[[Point, float], None] = run.accept
        self.first_x = model.point.x.copy()

    @cached_property
    def examination(self) -> Examination:
        return Examination(self.survey, self.qp, self.hessian, self.first_x)

    def residual(self) -> float:
        return min(self.yardstick.read().residual, self.certified)

    def shortfall(self) -> float:
        """What a run that is going somewhere keeps halving. Toward 0, the objective may be it."""
        now = self.yardstick.read()
        share = math.inf if now.is_zero else abs(self.model.point.objective) / now.size
        return min(now.residual, share) + self.kkt.unmet

    @property
    def meets_equalities(self) -> bool:
        return self.kkt.unmet <= self.equality_tolerance

    def was_lucky(self, t: float) -> bool:
        """Whether a step was cut so short that only noise may have let it pass."""
        return t < LUCKY_CUT and t * self.arc.length < LUCKY_STEP * max(self.model.extent, 1.0)

    def start(self) -> None:
        """Fits the differences at once, where noise is known to be there."""
        if self.run.found_noise or self.model.differences.fitted is not None:
            self.survey.take()

    def may_stop(self) -> bool:
        """The printed test, a short direction, with the KKT conditions; or no gain to be wanted."""
        run, yardstick = self.run, self.yardstick
        if not yardstick.first_terms:
            yardstick.first_terms = self.kkt.terms
        is_short = self.arc.length <= run.tolerance
        if not ((is_short or run.objective_tolerance) and self.meets_equalities):
            return False
        now = yardstick.read()
        return now.residual <= yardstick.tolerance and now.doubt <= 1 if is_short else not now.doubt

    def confirm(self) -> bool:
        """Raises `Halt` at a solution. Otherwise improves the gradients or the point and returns
        True, or returns False if it can do neither."""
        self.conclude_if_plain()
        return self.refine() or self.examine()

    def conclude_if_plain(self, refit: bool = False) -> None:
        """Raises `Halt` if the first-order conditions are evidence enough."""
        if refit:
            self.qp.refit()
        now = self._first_order()
        if now is not None and self.model.gradients.estimated:
            now = self._first_order() if self._trusts_differences() else None
        if now is not None and not self._has_blind_spot(now):
            raise Halt(Inform.CONVERGED, self.survey.accuracy())

    def refine(self) -> bool:
        """Takes better differences, if there are any. Returns whether it did."""
        model, differences = self.model, self.model.differences
        if not model.gradients.estimated or self.survey.is_current:
            return False
        is_rough = not self.yardstick.read().residual <= ROUGH_GRADIENTS or self.kkt.silent > 0
        if not (differences.central or is_rough):
            differences.central = True
            model.linearise()
            return True
        self.survey.take()
        if is_rough:  # H has learnt from gradients that were wrong.
            self.hessian.start()
        return True

    @np.errstate(all="ignore")
    def examine(self) -> bool:
        """`confirm`, by the examination alone."""
        if not self.meets_equalities:
            return False
        before = self.model.point
        finding = self.examination.run(self.move)
        if isinstance(finding, Minimum):
            self.certified = finding.gain / self.yardstick.read().size
            detail = "; ".join(filter(None, (finding.remark, self.survey.accuracy())))
            if finding.polished is not None:
                self.move(finding.polished, counts=False)
            raise Halt(Inform.CONVERGED, detail)
        if isinstance(finding, Lower):
            radii, hessian = self.model.radii.copy(), finding.hessian
            self.move(finding.point)
            self.hessian.adopt(hessian)
            if hessian is not None:
                self.survey.narrow(np.full(len(radii), np.inf), hessian.diagonal() * radii**2)
        else:
            self.reason = finding.reason
        return self.model.point is not before

    def move(self, point: Point, counts: bool = True) -> None:
        """Makes an iterate of a point that the method did not find itself."""
        model = self.model
        if counts:
            self.run.begin_iteration(model, self.residual)
        model.move_to(point)
        self.accept(point, 1.0)
        model.linearise()
        self.qp.refit()
        self.run.check_bounded(model)
        self.run.scale.follow(model)

    def follow_scale(self, curvatures: Callable[[], Array]) -> bool:
        """Revises the scale after a step, given H's diagonal. Returns whether it changed."""
        model, scale, yardstick = self.model, self.run.scale, self.yardstick
        has_changed = model.extent > BAND and scale.follow(model)
        if not has_changed and model.is_scaled and np.abs(model.x).min() < 1 / BAND:
            has_changed = scale.follow_down(model, curvatures(), yardstick.range)
        if has_changed:
            yardstick.stiffest = 0.0
        return has_changed

    def failure(self, cause: Cause | None = None) -> Halt:
        """The end of a run that can find no step, and has nothing left to try."""
        detail = self.reason or f"the KKT residual is {self.residual():.2g}"
        if self.yardstick.read().multipliers_diverge or self.survey.is_singular:
            detail += ", and the multipliers are huge, as at a minimum that has none"
        has_given = any(k.family.has_gradients and not k.affine for k in self.model.blocks)
        return Halt(Inform.SEARCH_FAILED, detail, cause, suspects_gradients=has_given)

    def _first_order(self) -> Reading | None:
        """The reading, if the first-order conditions hold."""
        if not self.meets_equalities:
            return None
        if not (self.model.is_assessed and (now := self.yardstick.read()).doubt <= 1):
            self.qp.refit()
            now = self.yardstick.read()
        return now if now.doubt <= 1 and not now.multipliers_diverge else None

    def _trusts_differences(self) -> bool:
        is_numb = second_opinion(self.model, self.yardstick)
        if is_numb is None or not is_numb.any():
            return is_numb is not None
        near = self.survey.neighbourhood()
        return wake(near, self.first_x, is_numb, self.yardstick.real_gain) is None

    def _has_blind_spot(self, now: Reading) -> bool:
        """Whether a variable has given no sign of a minimum: its scale may be far off, or it may
        sit on a line of symmetry. On a bound, a given slope of 0 is enough."""
        model, kkt, yardstick = self.model, self.kkt, self.yardstick
        if kkt.lag > max(LAGGING, yardstick.tolerance):
            return True
        is_guess = yardstick.came_from_afar and kkt.reach > 0 and not model.gradients.estimated
        if now.is_zero and model.point.objective and (is_guess or yardstick.has_sunken_variable()):
            return True
        if kkt.reach > (explained := max(now.bend, UNEXPLAINED * now.terms)):
            self.qp.refit()
            if kkt.reach > explained:  # No curvature stops it falling.
                return True
        if not kkt.silent or model.blocks[-1].affine:
            return False
        return is_saddle(self.survey.neighbourhood(), yardstick.noticeable)
