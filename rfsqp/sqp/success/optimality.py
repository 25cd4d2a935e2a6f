"""Decides whether a point is a solution. Every method reports success through this test.

The evidence is gathered in order of its cost, and only until it decides:

1. The first-order conditions, with a second set of differences if the gradients are estimates.
2. The noise, and steps for the differences that suit it.
3. Newton's method on the curvature of the values themselves.
4. At a kink, gradients from points nearby.
"""

import math
from collections.abc import Callable

import numpy as np

from ...base.arrays import Array, Flags
from ...inform import Cause, Halt, Inform
from ...model.arc import Arc
from ...model.model import NEAR, Model
from ...model.subproblem import Subproblem
from ...problem.problem import Point
from ..hessian import Hessian
from ..run import Run
from ..scale import BAND
from .curvature import measure_curvature
from .finding import Finding, Lower, Minimum, Rough, Unproven
from .kinks import Bundle
from .newton import Newton
from .plateau import leave_plateau
from .survey import Survey
from .yardstick import ATTAINABLE, NOISES, NOISIEST, Yardstick

SECOND_STEP = 1e-4  # of the second differences, in radii: long enough to feel six-digit values
# Two estimates of the gradient agree if they differ by this share of the objective's terms.
FORWARD_AGREES, CENTRAL_AGREES = 1e-2, 1e-3
LAGGING = 1e-2  # a variable whose residual is above this share of its own terms has not settled
ROUGH_GRADIENTS = 1e-3  # a run that stalls with a residual above this is not short of digits only
DIVERGENT_ERROR = (
    0.1  # of the objective's terms: so much error in the constraints' pull is too much
)
SHORT_SPACING = 1e-6  # in radii, of samples for the noise that are unlikely to span a kink
NUMB = 1e-7  # of the terms that it has had: a variable with less has ceased to matter
FELT = 100.0  # times the noise: a difference that says something
MOST_POLISHES = 3
LUCKY_CUT, LUCKY_STEP = 1e-2, 1e-5  # of the direction, and in radii


class Optimality:
    def __init__(self, run: Run, model: Model, arc: Arc, qp: Subproblem, hessian: Hessian) -> None:
        self.run, self.model, self.arc, self.qp, self.hessian = run, model, arc, qp, hessian
        self.kkt = model.kkt
        self.equality_tolerance = max(run.equality_tolerance, 1e-14)
        self.yardstick = Yardstick(run, model)
        self.survey = Survey(run, model, self.yardstick)
        self.accept: Callable[[Point, float], None] = run.accept
        self.polishes = 0
        self.first_x = model.point.x.copy()
        self.is_numb: Flags = np.zeros(0, bool)
        self.certified = np.inf  # the residual, if a closer look has vouched for the point
        self.reason = ""  # why the last such look could not

    def residual(self) -> float:
        return min(self.yardstick.residual(), self.certified)

    def shortfall(self) -> float:
        """What a run that is going somewhere keeps halving. Toward 0, the objective may be it."""
        yardstick = self.yardstick
        share = abs(self.model.point.objective) / yardstick.size
        return (
            yardstick.residual() if yardstick.is_zero else min(yardstick.residual(), share)
        ) + self.kkt.unmet

    @property
    def meets_equalities(self) -> bool:
        return self.kkt.unmet <= self.equality_tolerance

    @property
    def tiny_step(self) -> float:
        """The length below which a run of steps is going nowhere."""
        return max(min(100 * self.run.tolerance, 1e-5), 1e-8 * self.model.extent)

    def was_lucky(self, t: float) -> bool:
        """Whether a step was cut so short that only noise may have let it pass."""
        return t < LUCKY_CUT and t * self.arc.length < LUCKY_STEP * max(self.model.extent, 1.0)

    def may_stop(self) -> bool:
        """The printed test, a short direction, with the KKT conditions; or no gain to be told."""
        yardstick = self.yardstick
        yardstick.first_terms = yardstick.first_terms or self.kkt.terms
        if self.kkt.unmet > self.equality_tolerance:
            return False
        if self.arc.length <= self.run.tolerance:
            return yardstick.residual() <= yardstick.tolerance and yardstick.doubt() <= 1
        return self.run.objective_tolerance > 0 and yardstick.doubt() == 0

    def start(self) -> None:
        """Fits the differences at once, where noise is known to be there."""
        differences, warm = self.model.differences, self.run.warm_start
        if self.run.noise or differences.fitted is not None or (warm and warm.noise):
            self.survey.take()

    def follow_scale(self, curvatures: Callable[[], Array]) -> bool:
        """Revises the scale after a step, given H's diagonal. Returns whether it changed."""
        model, scale = self.model, self.run.scale
        if model.extent > BAND and scale.follow(model):
            self.yardstick.stiffest = 0.0
            return True
        if not model.is_scaled or np.abs(model.x).min() > 1 / BAND:
            return False
        size = max(self.yardstick.fall, abs(model.point.objective))
        if has_shrunk := scale.follow_down(model, curvatures(), size):
            self.yardstick.stiffest = 0.0
        return has_shrunk

    def confirm(self) -> bool:
        """Raises `Halt` at a solution. Otherwise improves the gradients or the point and returns
        True, or returns False if it can do neither."""
        self.conclude_if_plain()
        return self.refine() or self.examine()

    def conclude_if_plain(self, refit: bool = False) -> None:
        """Raises `Halt` if the first-order conditions are evidence enough."""
        if refit:
            self.qp.refit()
        if self._holds_to_first_order() and self._second_opinion() and not self._lags():
            raise Halt(Inform.CONVERGED, self._accuracy())

    def refine(self) -> bool:
        """Takes better differences, if there are any. Returns whether it did."""
        model, differences = self.model, self.model.differences
        if not model.gradients.estimated or self.survey.is_current:
            return False
        is_rough = not self.yardstick.residual() <= ROUGH_GRADIENTS or self.kkt.silent > 0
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
        """`confirm`, by evidence that trusts neither H nor the gradients."""
        if not self.meets_equalities:
            return False
        if not self.survey.is_current:
            self.survey.take()
        finding = self._look()
        if isinstance(finding, Rough) and finding.jump > self.yardstick.noise:
            if NOISES * finding.jump > NOISIEST * self.yardstick.size:
                finding = Unproven(f"a function jumps by {finding.jump:.2g} here")
            else:  # as the result of an adaptive method does
                self.survey.take(finding.jump)
                finding = self._look()
        has_moved, detail = False, ""
        if isinstance(finding, Rough):
            if self.survey.is_noisy:  # Kinks along a long line can pass for noise.
                self.survey.take(spacing=SHORT_SPACING)
            bundle, detail = Bundle(self.yardstick, self.model.n), "it lies at a kink"
            while isinstance(finding := bundle.look(self.survey.neighbourhood()), Lower):
                self.move(finding.point)
                has_moved = True
        if isinstance(finding, Minimum):
            finding = self._conclude(finding, detail)
        if isinstance(finding, Lower):
            radii = self.model.radii.copy()
            self.move(finding.point)
            self.hessian.adopt(finding.hessian)
            if finding.hessian is not None:
                self.survey.narrow(
                    np.full(self.model.n, np.inf), finding.hessian.diagonal() * radii**2
                )
            return True
        self.reason = finding.reason if isinstance(finding, Unproven) else ""
        return has_moved

    def failure(self, cause: Cause | None = None) -> Halt:
        """The end of a run that can find no step, and has nothing left to try."""
        detail = self.reason or f"the KKT residual is {self.residual():.2g}"
        if self._multipliers_diverge() or self.survey.is_singular:
            detail += ", and the multipliers are huge, as at a minimum that has none"
        has_given = any(k.family.has_gradients and not k.affine for k in self.model.blocks)
        return Halt(Inform.SEARCH_FAILED, detail, cause, suspects_gradients=has_given)

    def _holds_to_first_order(self) -> bool:
        if not self.meets_equalities:
            return False
        if not (self.model.is_assessed and self.yardstick.doubt() <= 1):
            self.qp.refit()
        return self.yardstick.doubt() <= 1 and not self._multipliers_diverge()

    def _multipliers_diverge(self) -> bool:
        """Huge multipliers can cancel any gradient with the error in their own rows."""
        terms = max(self.kkt.terms, self.yardstick.bend, self.yardstick.worth)
        accuracy = max(self.model.differences.accuracy, 1e-8)
        return self.kkt.pull * accuracy > DIVERGENT_ERROR * terms

    def _lags(self) -> bool:
        """Whether a variable has given no sign of a minimum: its scale may be far larger than is
        thought, or it may sit on a line of symmetry. On a bound, a given slope of 0 is enough."""
        model, kkt, yardstick = self.model, self.kkt, self.yardstick
        if kkt.lag > max(LAGGING, yardstick.tolerance) or yardstick.may_be_too_coarse:
            return True
        if not model.gradients.estimated:
            return kkt.silent > 0 and not model.blocks[-1].affine and self._is_saddle()
        return kkt.silent + kkt.silent_on_bounds > 0 or bool(self.is_numb.any())

    @np.errstate(all="ignore")
    def _is_saddle(self) -> bool:
        """Whether the objective falls as the silent variables move, singly or together."""
        near = self.survey.neighbourhood()
        is_silent = (self.model.responses == 0) & (near.lower < 0) & (near.upper > 0)
        steps = list(NEAR * np.eye(near.n)[is_silent])
        if len(steps) > 1:
            signs = (-1.0) ** np.arange(len(steps))
            steps += [np.sum(steps, axis=0), signs @ np.array(steps)]
        return any(near.gain(near.visit(step)) > self.yardstick.noticeable for step in steps)

    @np.errstate(all="ignore")
    def _second_opinion(self) -> bool:
        """Whether differences at a far longer step agree, and the two together still hold."""
        model, yardstick = self.model, self.yardstick
        if not model.gradients.estimated:
            return True
        if model.differences.fitted is not None:
            return False
        leader = max(
            (model.blocks[b].family for b in model.gradients.estimated), key=lambda f: f.central
        )
        steps, central = model.differences.usual_scheme(model.point.x, leader)
        short = steps / (model.radii * model.scale)
        long = np.maximum(SECOND_STEP, 4 * short)
        stencil = model.differenced(long, central)
        change = stencil.slopes / model.radii - model.jacobian
        if not np.isfinite(change).all():
            return False
        disagreement = np.abs(model.multipliers[: model.count]) @ np.abs(change)
        terms = max(self.kkt.terms, yardstick.worth)
        if central or yardstick.is_zero:
            terms = max(terms, yardstick.bend)
        if (disagreement * model.radii).max() > (
            CENTRAL_AGREES if central else FORWARD_AGREES
        ) * terms:
            return False
        # Richardson's rule takes out the first term of the error.
        model.replace_jacobian(model.jacobian - change / ((long / short) ** (1 + central) - 1))
        bends = stencil.bends / long**2 if central else 2 * change * model.radii / long
        self._find_numb(np.abs(model.multipliers[: model.count]) @ np.abs(bends))
        model.note_response(disagreement)
        # What the short steps cannot tell from rounding is no evidence that a variable is settled.
        is_faint = model.responses * model.radii * short < FELT * yardstick.noise
        self.is_numb |= is_faint & (model.problem.lower < model.problem.upper)
        yardstick.note_curvature(float(np.abs(model.multipliers[: model.count] @ bends).max()))
        model.assess()
        return self._holds_to_first_order()

    def _find_numb(self, bends: Array) -> None:
        """Marks the free variables that once mattered, and now have neither slope nor `bends`."""
        model, (lower, upper) = self.model, self.model.bounds
        weights = np.abs(model.multipliers[: model.count])
        terms = weights @ np.abs(model.jacobian) * model.radii + bends
        is_free = (lower < model.x) & (model.x < upper)
        self.is_numb = is_free & (
            terms < NUMB * np.minimum(model.responses * model.radii, self.yardstick.size)
        )

    def _look(self) -> Finding:
        model = self.model
        self.qp.refit()
        self.is_numb = np.zeros(model.n, bool)
        if not self.kkt.stationarity < np.inf:
            return Rough()
        near = self.survey.neighbourhood()
        estimate = self.hessian.estimate.matrix() * np.outer(model.radii, model.radii)
        measured = measure_curvature(near, self.yardstick, estimate)
        if isinstance(measured, Rough):
            return measured
        newton = Newton(near, self.yardstick, measured)
        finding = newton.look(estimate)
        self._find_numb(newton.felt())
        if isinstance(finding, Minimum) and self.survey.narrow(*newton.diagonal()):
            self.survey.take()
            return self._look()
        return finding

    def _conclude(self, minimum: Minimum, detail: str) -> Lower | Unproven:
        yardstick = self.yardstick
        if yardstick.is_drowned:
            return Unproven("the objective changes too fast here for its values to be told apart")
        if self._multipliers_diverge():
            return Unproven("")
        if not detail and not self._is_balanced():
            self.polishes += 1
            if minimum.polished is not None and self.polishes <= MOST_POLISHES:
                return Lower(minimum.polished)
            return Unproven("")
        near = self.survey.neighbourhood()
        if point := leave_plateau(near, self.first_x, self.is_numb, yardstick.noticeable):
            return Lower(point)
        self.certified, detail = (
            minimum.gain / yardstick.size,
            "; ".join(filter(None, (detail, self._accuracy()))),
        )
        if minimum.polished is not None:
            self.move(minimum.polished, counts=False)
        raise Halt(Inform.CONVERGED, detail)

    def _is_balanced(self) -> bool:
        """Whether the constraints that bind cancel the gradient, as far as its noise allows."""
        kkt, yardstick = self.kkt, self.yardstick
        blur = FELT * math.sqrt(yardstick.noise) * math.sqrt(yardstick.bend)
        allowed = max(ROUGH_GRADIENTS * kkt.terms, ATTAINABLE * yardstick.worth)
        allowed = allowed if self.survey.is_singular else max(allowed, blur)
        return kkt.reach <= allowed or kkt.pull < kkt.gradient / 2 or yardstick.is_zero

    def _accuracy(self) -> str:
        if not self.survey.is_noisy:
            return ""
        noise, gain = self.yardstick.noise, self.yardstick.noticeable
        return f"noise of {noise:.1e} in the values limits the objective's accuracy to {gain:.1e}"

    def move(self, point: Point, counts: bool = True) -> None:
        model = self.model
        if counts:
            self.run.begin_iteration(model, self.residual)
        model.move_to(point)
        self.accept(point, 1.0)
        model.linearise()
        self.qp.refit()
        self.run.check_bounded(model)
        self.run.scale.follow(model)
