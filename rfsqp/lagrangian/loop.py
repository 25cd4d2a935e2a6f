"""The loop of PDSQP, ETSQP and IDSQP, after Murray and Prieto."""

import math
from collections.abc import Callable
from typing import NoReturn

import numpy as np

from ..base.arrays import Array
from ..base.margins import COARSEST
from ..inform import Halt, Inform
from ..model.records import Selection
from ..problem.problem import NONLINEAR, Problem
from ..run.outcome import Outcome
from ..run.run import Run
from ..sqp.linear_start import first_point, with_objectives
from ..sqp.local import Local
from ..sqp.method import descend
from ..sqp.scaling import follow_scale
from ..sqp.stall import Stall, check_bounded, unmet
from ..sqp.thin import relax
from ..sqp.valley import Valley
from .curvature import DampedBfgs, Exact, SymmetricRankOne
from .direction import Direction, Subproblem, convexified
from .merit import LineSearch, Merit, Penalty
from .plain import Plain

CRAWL = 8  # so many poor steps in a row mean that the Hessian estimate misleads


def solve_by_merit(run: Run, problem: Problem, x0: Array) -> Outcome:
    point, failure = first_point(run, problem, x0)
    try:
        if failure is not None:
            raise failure
        point.evaluate([block for block in problem.constraints if block.kind == NONLINEAR])
        point = with_objectives(problem, point)
    except Halt as early:
        return Outcome(early.inform, early.message, point)
    return descend(run, problem, point, _start, Selection.EVERY)


def _start(local: Local) -> "MeritLoop":
    local.start()
    return MeritLoop(local, extrapolates=True)


def _excursion(local: Local) -> None:
    loop = MeritLoop(local)
    loop.hessian.adopt(local.hessian.estimate.matrix())
    try:
        loop.iterate()
    finally:
        loop.share_hessian()


class MeritLoop:
    def __init__(self, local: Local, extrapolates: bool = False) -> None:
        run, model = local.run, local.model
        self.run, self.model, self.stopping = run, model, local.stopping
        self.shared = local.hessian  # the estimate that the test for success reads and writes
        self.plain = plain = Plain(model)
        self.at = plain.linearisation(plain.start())
        indefinite = Exact if model.problem.hessians else SymmetricRankOne
        estimate = run.warm_start.hessian if run.warm_start else None
        self.hessian = (indefinite if run.method == "idsqp" else DampedBfgs)(plain, estimate)
        self.subproblem = Subproblem(run, plain)
        self.search = LineSearch(run, plain)
        self.penalty = Penalty(len(plain.curved))
        self.multipliers: Array | None = None  # The first QP's are the first estimate.
        self.poor_steps = 0
        self.forgot_at = -1  # the iteration
        self.first_slope = model.objective_norm * max(model.extent, 1.0)
        # With curved constraints, which may be violated, a lower point need not be a better one.
        self.valley = Valley(local, _excursion) if extrapolates and not len(plain.curved) else None
        self.stall = Stall(model, run.equality_tolerance)

    def iterate(self) -> NoReturn:
        while True:
            direction = self._find_direction()
            self.stopping.begin_iteration()
            self.stall.check(self.plain.arc.is_boxed)
            while not self._step_along(direction):
                direction = self._find_direction()

    def _find_direction(self) -> Direction:
        while (direction := self.subproblem.solve(self.at, self.hessian.matrix)) is None:
            if not self._forget():
                raise Halt(Inform.QP_FAILED)
        return direction

    def _merit(self, direction: Direction) -> Merit:
        if self.multipliers is None:
            self.multipliers = direction.multipliers
        merit = Merit(self.plain, self.at, direction, self.multipliers, self.penalty.weights)
        self.penalty.adjust(merit, direction.curvature)
        return merit

    def _step_along(self, direction: Direction) -> bool:
        """Takes a step, ends the run, or changes something and returns False."""
        stopping, old = self.stopping, self.at
        if stopping.may_stop():
            return self._conclude()
        merit = self._merit(direction)
        if self.run.method != "pdsqp" and not merit.slope(0, old) < -abs(direction.curvature) / 4:
            # An incomplete solution from a poor working set need not descend; the full one does.
            matrix = self.hessian.matrix
            convex = convexified(matrix) if self.run.method == "idsqp" else matrix
            direction = self.subproblem.solve(old, convex, in_full=True) or direction
            merit = self._merit(direction)

        found = None if self._is_stuck(direction) else self.search(merit)
        if found is None:
            return self._recover(direction)
        alpha, self.at = found
        self.multipliers = merit.multipliers + alpha * merit.multiplier_step
        stopping.accept(self.model.point, alpha)
        check_bounded(self.run, self.model)
        self.hessian.update(old, self.at, self.multipliers)
        self._after_step(alpha, fall=old.objective - self.at.objective)
        return True

    def _after_step(self, alpha: float, fall: float) -> None:
        """Tries a remedy if the steps have been poor, or the run is slow."""
        model, stopping, span = self.model, self.stopping, alpha * self.plain.arc.length
        is_tiny = alpha < 1e-2 or span <= stopping.tiny_step
        # With no curvature to learn from, the estimate loses its scale.
        is_straight = model.curvature * max(1.0, model.extent) < 1e-6 * model.kkt.gradient
        is_swollen = model.kkt.stationarity > 1e2 * max(model.kkt.gradient, self.first_slope)
        # The shift that makes an indefinite estimate convex can keep every step far too short.
        is_tiny |= self.run.method == "idsqp" and model.curvature * span * span < 1e-2 * fall
        self.poor_steps = self.poor_steps + 1 if is_tiny or is_straight or is_swollen else 0
        if self.poor_steps >= CRAWL:
            self.poor_steps = 0
            if not (
                (is_tiny and self._lend(stopping.check)) or self._lend(stopping.refine_differences)
            ):
                self._forget()
        elif alpha < COARSEST and span <= COARSEST and model.differences.fitted is None:
            # Only noise in the differences makes a step both so short and so deeply cut.
            self._lend(stopping.refine_differences)
        if stopping.is_slow():
            self._lend(stopping.check)
        if self.valley is not None and self.valley.is_due():
            self._lend(self.valley.extrapolate)
        scale = self.model.scale.copy()
        if follow_scale(self.run.scale, self.model):
            ratios = self.model.scale / scale
            self._restart(self.hessian_in_x() * np.outer(ratios, ratios))

    def _is_stuck(self, direction: Direction) -> bool:
        """Whether the elastic problem is solved, with constraints still violated."""
        is_short = bool(math.hypot(*direction.step) <= 1e-6 * max(1.0, self.model.extent))
        return (
            direction.elastic_change is not None and is_short and not self.stopping.meets_equalities
        )

    def _check(self) -> bool:
        if self.stopping.meets_equalities:  # The test needs room for feasible points.
            relax(self.model)
        return self._lend(self.stopping.check) or self._lend(self.stopping.refine_differences)

    def _conclude(self) -> bool:
        if not (self._check() or self._forget_once()):
            raise self.stopping.failure()
        return False

    def _recover(self, direction: Direction) -> bool:
        stopping = self.stopping
        if self._check():
            return False
        is_unmet = not stopping.meets_equalities
        if is_unmet and direction.elastic_change is not None and self.subproblem.raise_price():
            return False
        if self._forget_once():
            return False
        if is_unmet and self._lend(stopping.measure_noise):
            return False
        raise unmet(self.model) if is_unmet else stopping.failure()

    def hessian_in_x(self) -> Array:
        """A copy, without the row for the level of a minimax problem."""
        return self.hessian.matrix[: self.model.n, : self.model.n].copy()

    def share_hessian(self) -> None:
        matrix = self.hessian_in_x()
        if np.isfinite(matrix).all() and not self.shared.estimate.assign(matrix):
            matrix = convexified(matrix)
        self.shared.adopt(matrix)

    def _lend(self, action: Callable[[], bool | None]) -> bool:
        """Runs what may change the model's point, gradients, scale or Hessian, and catches up."""
        point, scale = self.model.point, self.model.scale.copy()
        self.share_hessian()
        before = self.shared.estimate.matrix()
        has_changed = action()
        after = self.shared.estimate.matrix()
        is_same = self.model.point is point and (scale == self.model.scale).all()
        if not is_same or (after != before).any():
            self._restart(after)
        self.at = self.plain.linearisation(self.at.z)
        return bool(has_changed)

    def _restart(self, hessian: Array) -> None:
        self.plain.unit = self.model.objective_norm or self.plain.unit
        self._forget()
        self.hessian.adopt(hessian)

    def _forget_once(self) -> bool:
        """The test for success leaves its own estimate, which is no reason to start over again."""
        is_new, self.forgot_at = self.forgot_at != self.run.iterations, self.run.iterations
        return is_new and self._forget()

    def _forget(self) -> bool:
        """Starts afresh from this point. Returns whether that is a change."""
        self.multipliers, self.poor_steps, self.subproblem.last = None, 0, None
        self.penalty = Penalty(len(self.plain.curved))
        self.at = self.plain.linearisation(self.plain.start())
        return self.hessian.reset()
