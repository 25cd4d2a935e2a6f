"""When a method runs the test for success, and what it does with the verdict."""

import math

import numpy as np

from ..base.margins import COARSEST, NOISE_MARGIN, TINY_STEP
from ..derivatives.differences import CENTRAL_STEP, FORWARD_STEP
from ..inform import Cause, Halt, Inform
from ..model.arc import Arc
from ..model.subproblem import Subproblem
from ..problem.problem import Point
from ..run.run import Run
from ..termination.check import SMALL, Context, check_optimality
from ..termination.multipliers import multipliers_diverge
from ..termination.tolerance import relative_gain, set_tolerance
from ..termination.verdicts import BetterPoint, Converged, Unknown
from .hessian import Hessian
from .scaling import follow_scale
from .stall import check_bounded, is_far_from_met
from .state import DenseState, Solved

WARM_UP = 30  # iterations, and a few for each variable, before a run counts as slow


class Stopping:
    certified = math.inf  # the residual, once the test has passed
    reason = ""  # why the last one did not
    last_span = 0.0  # of the direction before this one
    left_at = math.inf  # the objective, when the test last handed back

    def __init__(self, run: Run, arc: Arc, qp: Subproblem, hessian: Hessian) -> None:
        self.run, self.model, self.arc, self.qp, self.hessian = run, qp.model, arc, qp, hessian
        self.state = DenseState(run, self.model)
        self.equality_tolerance = max(run.equality_tolerance, 1e-14)
        self.tiny_step = min(100 * run.tolerance, TINY_STEP)  # a run of such steps is going nowhere
        self.tolerance = set_tolerance(
            self.model, run.tolerance, run.objective_tolerance, run.tunables.kkt_factor
        )
        self.context = Context(run, qp)
        self.noise = self.context.noise
        self.measured_at = run.iterations  # when `is_slow` last was so

    def begin_iteration(self) -> None:
        self.run.begin_iteration(self.state, self.residual())

    def accept(self, point: Point, step: float) -> None:
        """Reports a new iterate."""
        self.run.accept(point, step)

    def residual(self) -> float:
        return min(self.tolerance.residual, self.certified)

    def shortfall(self) -> float:
        """What a run that is going somewhere keeps halving. Toward 0, the objective may be it."""
        left = abs(self.model.point.objective) / (self.tolerance.range or 1.0)
        return min(self.tolerance.residual, left) + self.model.kkt.unmet

    @property
    def meets_equalities(self) -> bool:
        return self.model.kkt.unmet <= self.equality_tolerance

    # When the test is due

    def may_stop(self) -> bool:
        """The printed test, a short direction; or no gain that the user wants."""
        tolerance, promise = self.tolerance, -self.arc.slope
        if self.arc.length <= self.run.tolerance:
            is_due = self.left_at == math.inf or promise <= tolerance.noticeable
        else:
            unwanted = min(tolerance.absolute, tolerance.noticeable)
            is_due = unwanted > 0 and promise <= unwanted
        return is_due and self.meets_equalities and not self.arc.is_boxed

    def is_nearly_done(self) -> bool:
        """Whether to try the test before the direction is short, which it may do once. Its Newton
        step then does the work of the last iterations."""
        model, tolerance, arc = self.model, self.tolerance, self.arc
        # A step leaves about as much of the error as the last one did. A small problem gains
        # nothing by haste, since its last steps spare it as many probes.
        rate = arc.span / self.last_span if model.n > SMALL and arc.span < self.last_span else 1.0
        self.last_span = arc.span
        is_first = self.run.may_choose_tolerance and self.left_at == math.inf
        if not (is_first and -NOISE_MARGIN * arc.slope <= tolerance.relative * tolerance.level):
            return False
        # The test's differences are central, so its step gains more than the method's would.
        by_gradients = tolerance.kkt_factor * tolerance.relative
        longest = self.tiny_step if model.gradients.estimated else by_gradients
        return self.meets_equalities and rate * arc.span <= longest and not arc.is_boxed

    def is_within_error(self) -> bool:
        """Whether the direction promises no more than the rounding of forward differences."""
        model = self.model
        if model.differences.central or not model.gradients.estimated:
            return False
        error = model.kkt.value_error / FORWARD_STEP * math.sqrt(model.n)
        return -self.arc.slope <= min(error * self.arc.length, self.tolerance.noticeable)

    def is_slow(self) -> bool:
        """Whether the run is so long that measuring every curvature is a small share of it."""
        if self.run.iterations < self.measured_at + WARM_UP + 2 * self.model.n:
            return False
        self.measured_at, self.context.least_budget = self.run.iterations, self.model.n
        return True

    # What follows from it

    def check(self) -> bool:
        """Raises `Solved` at a solution. Otherwise returns whether it moved to a lower point."""
        model, before = self.model, self.model.point
        by_method = self.left_at - before.objective
        while self.meets_equalities:
            with self.run.testing(), np.errstate(all="ignore"):
                verdict = check_optimality(self.context, self.hessian.factor_in_radii())
                if verdict.factor is not None:
                    self.hessian.adopt_measured(verdict.factor)
            if isinstance(verdict, Converged) and self.meets_equalities:  # Their noise may be less.
                raise self._solved(verdict)
            if isinstance(verdict, Unknown):
                self.reason = verdict.reason
            if not isinstance(verdict, BetterPoint):
                break
            gain = model.point.objective - verdict.point.objective
            self.begin_iteration()
            self.move(verdict.point)
            # If the method gained less since the last test, it is stuck. The test goes on alone.
            if by_method > gain and not verdict.is_kink:
                break
        self.left_at = model.point.objective
        return model.point is not before

    def _solved(self, verdict: Converged) -> Solved:
        model, residual = self.model, relative_gain(self.tolerance, verdict.gain)
        if (last := verdict.last_point) is not None:
            # Within the width of a difference, another would be no more exact.
            if model.gradients.estimated and model.is_near(last.x, CENTRAL_STEP):
                model.point = last
                self.accept(last, 1.0)
            else:
                self.move(last)
        self.certified = residual
        return Solved(verdict)

    def move(self, point: Point) -> None:
        """Makes an iterate of a point that the method did not find itself."""
        model = self.model
        model.move_to(point)
        self.accept(point, 1.0)
        model.linearise()
        self.qp.refit()
        check_bounded(self.run, model)
        follow_scale(self.run.scale, model)

    # When there is no step to be found. Each remedy returns whether it changed anything.

    def refine_differences(self) -> bool:
        """Makes forward differences central, or else fits their steps to the noise."""
        model, noise = self.model, self.noise
        if not model.gradients.estimated or (noise.has_fitted and noise.is_current):
            return False
        is_far_off = not self.tolerance.residual <= COARSEST
        if not (model.differences.central or is_far_off):
            model.differences.refine()
            model.linearise()
            return True
        noise.fit_differences()
        if is_far_off:  # H has learnt from gradients that were wrong.
            self.hessian.start()
        return True

    def measure_noise(self) -> bool:
        """Noise in an equality may be all that keeps it unmet."""
        if self.noise.is_current or is_far_from_met(self.model):
            return False
        self.noise.fit_differences()
        return True

    def failure(self, cause: Cause | None = None) -> Halt:
        """The end of a run that has nothing left to try."""
        if (objective := self.model.point.objective) < -self.run.lowest:  # as at a pole
            return self.model.problem.unbounded(objective)
        detail = self.reason or f"the KKT residual is {self.residual():.2g}"
        if multipliers_diverge(self.model):
            detail += ", and the multipliers are huge, as at a minimum that has none"
        has_given = any(k.family.has_gradients and not k.affine for k in self.model.blocks)
        return Halt(Inform.SEARCH_FAILED, detail, cause, suspects_gradients=has_given)
