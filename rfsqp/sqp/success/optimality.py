"""When the test is due, and what follows from it. Every success is raised in `examine`."""

import math
from collections.abc import Callable

from ...base.arrays import Array, Flags
from ...base.margins import NOISE_MARGIN, TINY_STEP
from ...derivatives.differences import CENTRAL_STEP, FORWARD_STEP
from ...inform import Cause, Halt, Inform
from ...model.arc import Arc
from ...model.model import Model
from ...model.subproblem import Subproblem
from ...model.tolerance import set_tolerance, share
from ...problem.problem import Point
from ...run.run import Run
from ..hessian import Hessian
from ..scaling import follow_scale
from ..stall import check_bounded
from ..state import DenseState
from .examination import SMALL, Examination
from .finding import Converged, Lower, Minimum, Unproven
from .noise import Noise

WARM_UP = 30  # iterations, and a few for each variable, before a run counts as slow


class Optimality:
    certified = math.inf  # the residual, once the test has passed
    reason = ""  # why the last one did not
    last_span = 0.0  # of the direction before this one
    # Returns None if it found a lower iterate, or else the variables that had no effect.
    follow_valley: Callable[[Array], Flags | None] | None = None

    def __init__(self, run: Run, model: Model, arc: Arc, qp: Subproblem, hessian: Hessian) -> None:
        self.run, self.model, self.arc, self.qp = run, model, arc, qp
        self.state = DenseState(run, model)
        self.equality_tolerance = max(run.equality_tolerance, 1e-14)
        self.tiny_step = min(100 * run.tolerance, TINY_STEP)  # a run of such steps is going nowhere
        self.tolerance = set_tolerance(
            model, run.tolerance, run.tunables.kkt_factor, run.objective_tolerance
        )
        self.noise = Noise(run, model, hessian, self.tolerance)
        self.examination = Examination(self.noise, qp)
        self.accept: Callable[[Point, float], None] = run.accept
        self.measured_at = run.iterations  # when `is_slow` last was so
        self.left_at = math.inf  # the objective, when the test last handed back

    def begin_iteration(self) -> None:
        self.run.begin_iteration(self.state, self.residual())

    def residual(self) -> float:
        return min(self.tolerance.residual, self.certified)

    def shortfall(self) -> float:
        """What a run that is going somewhere keeps halving. Toward 0, the objective may be it."""
        left = abs(self.model.point.objective) / (self.tolerance.range or 1.0)
        return min(self.tolerance.residual, left) + self.model.kkt.unmet

    @property
    def meets_equalities(self) -> bool:
        return self.model.kkt.unmet <= self.equality_tolerance

    def may_stop(self) -> bool:
        """The printed test, a short direction; or no gain that the user wants."""
        tolerance, promise = self.tolerance, -self.arc.slope
        if self.arc.length <= self.run.tolerance:
            is_due = self.left_at == math.inf or promise <= tolerance.gain
        else:
            is_due = tolerance.unwanted > 0 and promise <= min(tolerance.unwanted, tolerance.gain)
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
        if not (is_first and -NOISE_MARGIN * arc.slope <= tolerance.step * tolerance.level):
            return False
        # The test's differences are central, so its step gains more than the method's would.
        longest = self.tiny_step if model.gradients.estimated else tolerance.leeway * tolerance.step
        return self.meets_equalities and rate * arc.span <= longest and not arc.is_boxed

    def is_within_error(self) -> bool:
        """Whether the direction promises no more than the rounding of forward differences."""
        model = self.model
        if model.differences.central or not model.gradients.estimated:
            return False
        error = model.kkt.gap_rounding / FORWARD_STEP * math.sqrt(model.n)
        return -self.arc.slope <= min(error * self.arc.length, self.tolerance.gain)

    def is_slow(self) -> bool:
        """Whether the run is so long that measuring every curvature is a small share of it."""
        if self.run.iterations < self.measured_at + WARM_UP + 2 * self.model.n:
            return False
        self.measured_at, self.examination.wanted = self.run.iterations, self.model.n
        return True

    def examine(self) -> bool:
        """Raises `Halt` at a solution. Otherwise returns whether it found a lower point."""
        model, before = self.model, self.model.point
        by_method = self.left_at - before.objective
        while self.meets_equalities:
            finding = self.examination.look(self.move)
            if isinstance(finding, Unproven):
                self.reason = finding.reason
                break
            if isinstance(finding, Lower):
                gain = model.point.objective - finding.point.objective
                self.move(finding.point)
                if by_method > gain:  # Otherwise the method is stuck, and the test goes on alone.
                    break
            else:
                self._conclude(finding)
                break
        self.left_at = model.point.objective
        return model.point is not before

    def _conclude(self, minimum: Minimum) -> None:
        model, tolerance = self.model, self.tolerance
        if not self.meets_equalities:  # Their noise is less than it was.
            return
        if minimum.valley is not None and self.follow_valley is not None:
            with self.run.testing():
                has_moved = self.follow_valley(minimum.valley)
            if has_moved is None:
                return
            minimum = minimum._replace(is_level=has_moved | minimum.is_level)
        minimum = minimum._replace(noise=tolerance.noise * self.noise.is_worth_stating)
        residual = share(tolerance, minimum.gain)
        if (last := minimum.polished) is not None:
            # Within the width of a difference, another would be no more exact.
            if model.gradients.estimated and model.is_near(last.x, CENTRAL_STEP):
                model.point = last
                self.accept(last, 1.0)
            else:
                self.move(last, counts=False)
        self.certified = residual
        raise Converged(minimum)

    def move(self, point: Point, counts: bool = True) -> None:
        """Makes an iterate of a point that the method did not find itself."""
        model = self.model
        if counts:
            self.begin_iteration()
        model.move_to(point)
        self.accept(point, 1.0)
        model.linearise()
        self.qp.refit()
        check_bounded(self.run, model)
        follow_scale(self.run.scale, model)

    def failure(self, cause: Cause | None = None) -> Halt:
        """The end of a run that can find no step, and has nothing left to try."""
        if (objective := self.model.point.objective) < -self.run.lowest:  # as at a pole
            return Halt(Inform.UNBOUNDED, f"the objective has fallen to {objective:.3g}")
        detail = self.reason or f"the KKT residual is {self.residual():.2g}"
        if self.examination.lacks_multipliers:
            detail += ", and the multipliers are huge, as at a minimum that has none"
        has_given = any(k.family.has_gradients and not k.affine for k in self.model.blocks)
        return Halt(Inform.SEARCH_FAILED, detail, cause, suspects_gradients=has_given)
