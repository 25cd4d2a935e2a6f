"""Decides whether a point is a solution. Every method reports success through this test."""

import math

import numpy as np

from ..base.arrays import EPSILON
from ..derivatives.differences import SINGLE_EPSILON, fits_single
from ..inform import Cause, Halt, Inform
from ..model.arc import Arc
from ..model.model import Model
from ..model.subproblem import Subproblem
from .run import Run

# A search that compares values cannot be expected to bring the residual below this.
ATTAINABLE = 1e-5
LOOSEST = 0.1


class Optimality:
    def __init__(self, run: Run, model: Model, arc: Arc, qp: Subproblem) -> None:
        self.model, self.kkt, self.arc, self.qp = model, model.kkt, arc, qp
        self.differences = model.differences
        self.step_tolerance = run.tolerance
        self._tiny_step = min(100 * run.tolerance, 1e-5)
        self.equality_tolerance = max(run.equality_tolerance, 1e-14)
        self.tolerance = min(max(run.tunables.kkt_factor * run.tolerance, 1e-8), LOOSEST)
        # The largest gradient or curvature seen. Below 1, it is the objective's own unit.
        self.steepest = 0.0
        self.first_objective, self.first_gradient = model.point.objective, 0.0

    def observe(self, curvature: float = 0.0) -> None:
        if (gradient := self.model.objective_norm) > self.steepest or curvature > self.steepest:
            self.steepest = max(gradient, curvature)
            self.first_gradient = self.first_gradient or gradient

    def residual(self, unit: float | None = None) -> float:
        """The larger of stationarity and complementarity, relative to the objective."""
        kkt = self.kkt
        if self._is_singular():
            return math.inf
        unit = min(1.0, self.steepest) if unit is None else unit
        unit = unit or 1.0  # The objective is constant.
        gradient = max(kkt.gradient, unit)
        # Huge multipliers can cancel any gradient with the error in their own rows.
        doubt = 0.01 * self.differences.accuracy * kkt.pull if self.differences.in_use else 0.0
        stationarity = kkt.stationarity + doubt
        gap = kkt.gap - 8 * kkt.gap_rounding
        # A gradient that grows without limit must not excuse the gap.
        worth = min(gradient, max(abs(self.model.point.objective), 0.01 * unit))
        return float(max(stationarity / gradient, gap / worth))

    def _is_singular(self) -> bool:
        """Whether the gradient has grown until x can no longer resolve the objective, as that
        of log x does near 0. What is left of the slack then says nothing."""
        c, differences = self.model, self.differences
        if not c.objective_norm > 1e4 * self.first_gradient:
            return False
        resolution = differences.relative_step if differences.in_use else 4 * EPSILON
        worth = max(abs(c.point.objective), abs(self.first_objective - c.point.objective))
        return bool(c.objective_norm * resolution * max(1.0, c.extent) > 0.01 * worth)

    @property
    def tiny_step(self) -> float:
        """The length below which a run of steps is going nowhere."""
        return float(max(self._tiny_step, 1e-8 * self.model.extent))

    @property
    def meets_equalities(self) -> bool:
        return bool(self.kkt.unmet <= self.equality_tolerance)

    def may_stop(self) -> bool:
        """The printed test, a short direction, confirmed by the KKT conditions."""
        return (
            self.arc.length <= self.step_tolerance
            and self.meets_equalities
            and self.residual() <= self.tolerance
        )

    def doubts_differences(self) -> bool:
        """Whether forward differences are too coarse to vouch for the residual."""
        differences, c = self.differences, self.model
        if not differences.in_use or differences.central:
            return False
        noise = differences.accuracy * abs(c.point.objective) / max(1.0, c.extent)
        scale = max(self.kkt.gradient, min(1.0, self.steepest))
        return bool(c.objective_norm == 0 or noise > max(self.tolerance, ATTAINABLE) * scale)

    def refitted_residual(self) -> float:
        """The QP's multipliers are no better than its Hessian, so this fits them afresh."""
        self.qp.refit()
        return self.residual()

    def holds_to_rounding(self) -> bool:
        """The test for a point from which no useful step can be found."""
        return self.refitted_residual() <= max(self.tolerance, ATTAINABLE) and self.meets_equalities

    def holds_to_precision(self) -> bool:
        """Whether the gradient there is as small as the precision of the values allows."""
        model, kkt, precision = self.model, self.kkt, self._precision()
        tolerance = max(self.tolerance, ATTAINABLE, 30 * math.sqrt(precision))
        curvature = min(model.curvature, 100 * self.steepest)
        # A gradient g offers a decrease of g^2 / 2 curvature, and lies g / curvature from zero.
        hidden = 10 * math.sqrt(precision * abs(model.point.objective) * curvature)
        hidden += 1e-9 * curvature * max(1.0, model.extent)
        unmet = self.equality_tolerance if precision == EPSILON else 100 * precision
        return (
            kkt.unmet <= max(unmet, self.equality_tolerance)
            and self.residual(unit=max(1.0, hidden / tolerance)) <= tolerance
        )

    def last_word(self, cause: Cause | None = None) -> Halt:
        """The end of a run that can find no step, and has nothing left to try."""
        if self.holds_to_precision():
            return Halt(Inform.CONVERGED, "rounding prevents a closer approach")
        if self._is_singular():
            return Halt(Inform.UNBOUNDED, "the objective falls ever more steeply toward this point")
        detail = f"the KKT residual is {self.residual():.2g}"
        if np.abs(self.model.multipliers).max() > 1e6 * max(1.0, self.kkt.gradient):
            detail += ", and the multipliers are huge, as at a minimum that has none"
        return Halt(Inform.SEARCH_FAILED, detail, cause)

    def _precision(self) -> float:
        objective, x = self.model.point.objective, self.model.point.x
        is_round = objective == 0 or (objective * 1024 % 1 == 0 and fits_single(x))
        is_single = fits_single(np.array(objective)) and not is_round
        return SINGLE_EPSILON if is_single else self.differences.precision
