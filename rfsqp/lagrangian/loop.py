"""The loop of PDSQP, ETSQP and IDSQP, after Murray and Prieto."""

from typing import NoReturn

import numpy as np

from ..base.arrays import Array
from ..inform import Cause, Halt, Inform
from ..model.model import Model
from ..model.records import Selection
from ..problem.problem import NONLINEAR, Problem
from ..sqp.gradient_check import check_gradients
from ..sqp.linear_start import check_start, first_point, with_objectives
from ..sqp.local import Local
from ..sqp.optimality import Optimality
from ..sqp.run import Outcome, Run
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

    model = run.new_model(problem, problem.constraints + problem.objectives, point, Selection.EVERY)
    optimality, loop = Local(run, model).optimality, None
    try:
        check_start(problem, point)
        run.accept(point, 0.0)
        model.linearise(first=True, may_mend=False)
        if run.tunables.check_gradients:
            check_gradients(model)
        loop = MeritLoop(run, model, optimality)
        loop.iterate()
    except Halt as halt:
        hessian = None if loop is None else loop.hessian.matrix[: model.n, : model.n].copy()
        run.qp_iterations += 0 if loop is None else loop.subproblem.iterations
        return Outcome.of(halt, model, optimality.residual(), hessian)


class MeritLoop:
    def __init__(self, run: Run, model: Model, optimality: Optimality) -> None:
        self.run, self.model, self.optimality = run, model, optimality
        self.plain = plain = Plain(model)
        self.at = plain.linearisation(plain.start())
        indefinite = SymmetricRankOne if model.problem.hessian is None else Exact
        estimate = run.warm_start.hessian if run.warm_start else None
        self.hessian = (indefinite if run.method == "idsqp" else DampedBfgs)(plain, estimate)
        self.subproblem = Subproblem(plain, run.method)
        self.search = LineSearch(run, plain)
        self.penalty = Penalty(len(plain.curved))
        self.multipliers: Array | None = None  # The first QP's are the first estimate.
        self.poor_steps = 0

    def iterate(self) -> NoReturn:
        while True:
            direction = self._find_direction()
            self.run.begin_iteration(self.model, self.optimality.residual)
            while not self._step_along(direction):
                direction = self._find_direction()

    def _find_direction(self) -> Direction:
        self.optimality.observe(self.search.curvature)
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
        optimality, old = self.optimality, self.at
        if optimality.may_stop():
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
        self.run.accept(self.model.point, alpha)
        self.run.check_bounded(self.model)
        self.hessian.update(old, self.at, self.multipliers)
        is_tiny = alpha < 1e-2 or alpha * self.plain.arc.length <= optimality.tiny_step
        c = self.model  # With no curvature to learn from, the estimate loses its scale.
        is_straight = c.curvature * max(1.0, c.extent) < 1e-6 * c.kkt.gradient
        is_swollen = c.kkt.stationarity > 1e2 * max(c.kkt.gradient, optimality.steepest)
        self.poor_steps = self.poor_steps + 1 if is_tiny or is_straight or is_swollen else 0
        if self.poor_steps >= CRAWL:
            if optimality.holds_to_rounding():
                self._conclude()
            self._forget()
        return True

    def _is_stuck(self, direction: Direction) -> bool:
        """Whether the elastic problem is solved, with constraints still violated."""
        is_short = bool(np.linalg.norm(direction.step) <= 1e-6 * max(1.0, self.model.extent))
        return (
            direction.elastic_change is not None
            and is_short
            and not self.optimality.meets_equalities
        )

    def _conclude(self) -> bool:
        if not (self.optimality.doubts_differences() and self._refine_differences()):
            raise Halt(Inform.CONVERGED)
        return False

    def _recover(self, direction: Direction) -> bool:
        optimality = self.optimality
        optimality.observe(self.search.curvature)
        if optimality.holds_to_rounding():
            return self._conclude()
        is_unmet = not optimality.meets_equalities
        if is_unmet and direction.elastic_change is not None and self.subproblem.raise_price():
            return False
        if self._refine_differences() or self._forget():
            return False
        if is_unmet and not optimality.holds_to_precision():
            worst = self.model.point.describe_worst(self.model.problem.constraints)
            inform = (
                Inform.EQUALITIES_UNMET
                if self.plain.is_equality.any()
                else Inform.NONLINEAR_INFEASIBLE
            )
            raise Halt(inform, worst, cause=Cause.STATIONARY)
        raise optimality.last_word()

    def _refine_differences(self) -> bool:
        if not self.model.differences.refine():
            return False
        self.model.linearise()
        self.at = self.plain.linearisation(self.at.z)
        return True

    def _forget(self) -> bool:
        """Starts afresh from this point. Returns whether that is a change."""
        self.multipliers, self.poor_steps, self.subproblem.last = None, 0, None
        self.penalty = Penalty(len(self.plain.curved))
        self.at = self.plain.linearisation(self.plain.start())
        return self.hessian.reset()
