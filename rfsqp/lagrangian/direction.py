"""The QP subproblem: solved in full, stopped early, or with an indefinite Hessian."""

from typing import NamedTuple

import numpy as np

from qld import QPResult, solve_qp, solve_qp_primal

from ..base.arrays import EPSILON, Array
from ..model.redundancy import redundant_rows
from ..model.status import ITERATION_LIMIT
from ..run.run import Run
from .plain import Linearisation, Plain

MOST_ELASTICS = 200  # Beyond this many, the violated inequalities share one elastic variable.
MOST_EARLY_STOPS = 5  # in a row. On a mesh, each moves the active set by a point or two.
FIRST_PRICE, LAST_PRICE = 1e2, 1e10  # of a violation, against the objective's gradient


class Direction(NamedTuple):
    step: Array
    multipliers: Array  # of the curved constraints
    curvature: float  # step' H step
    # In an elastic QP: how the violations' price changes along the step.
    elastic_change: float | None = None


class Subproblem:
    def __init__(self, run: Run, plain: Plain) -> None:
        self.run, self.plain, method = run, plain, run.method
        self.variant = {"early_stop": method == "etsqp", "indefinite": method == "idsqp"}
        self.last: QPResult | None = None
        self.price, self.least_gradient = FIRST_PRICE, min(1e2 * plain.unit, 1.0)
        self.early_stops = 0

    @np.errstate(all="ignore")
    def solve(self, at: Linearisation, hessian: Array, in_full: bool = False) -> Direction | None:
        """Publishes the answer to the model too. `in_full` needs a positive definite Hessian."""
        direction = self._solve(at, hessian, in_full)
        if direction is not None and (redundant := redundant_rows(self.plain.model)):
            kept = ~np.isin(self.plain.curved, redundant)
            fewer = at._replace(values=at.values * kept, jacobian=at.jacobian * kept[:, None])
            return self._solve(fewer, hessian, in_full) or direction
        return direction

    def _solve(self, at: Linearisation, hessian: Array, in_full: bool) -> Direction | None:
        plain, equal = self.plain, self.plain.is_equality
        model = plain.model
        rows = np.vstack((at.jacobian[~equal], plain.widened(model.jacobian[plain.linear])))
        levels = np.vstack(
            (at.jacobian[equal], plain.widened(model.jacobian[plain.linear_equalities]))
        )
        # x is on its linear rows but for rounding, which must not make them contradict.
        limits = np.concatenate((-at.values[~equal], np.maximum(-model.values[plain.linear], 0)))
        targets = np.concatenate((-at.values[equal], np.zeros(len(plain.linear_equalities))))
        qp = hessian, at.gradient, rows, limits, levels, targets, *plain.step_bounds()

        is_overdue = self.variant["early_stop"] and self.early_stops >= MOST_EARLY_STOPS
        variant = {} if in_full or is_overdue else self.variant
        result = self.last = self._call(qp, warm_start=self.last, **variant)
        self.early_stops = 0 if result is None or result.is_minimiser else self.early_stops + 1
        change = None
        if result is None or self._is_overstrained(at, result):
            result, change = self._solve_elastic(at, qp)
            self.last = None
            if result is None:
                return None
        inequalities, equalities = np.count_nonzero(~equal), np.count_nonzero(equal)
        step = result.x[: plain.size]
        curved = np.concatenate((result.ineq[:inequalities], result.eq[:equalities]))
        linear = np.concatenate((result.ineq[inequalities:], result.eq[equalities:]))
        plain.publish(step, curved, linear, result.bounds)
        return Direction(step, curved, float(step @ hessian @ step), change)

    def _call(
        self, qp: tuple[Array, ...], warm_start: QPResult | None = None, **variant: bool
    ) -> QPResult | None:
        clock = self.plain.model.differences.clock
        try:
            result = solve_qp_primal(
                *qp, cholesky=False, warm_start=warm_start, maxtime=clock.left, **variant
            )
            if result.ifail == ITERATION_LIMIT:
                # A primal method walks a fine mesh point by point, where the dual one jumps.
                self.run.qp_iterations += result.nit
                result = solve_qp(convexified(qp[0]), *qp[1:], maxtime=clock.left)
        except ValueError:  # Rounding has spoilt the Hessian estimate.
            return None
        clock.check()
        self.run.qp_iterations += result.nit
        return result if result.ifail == 0 else None

    def _prices(self, at: Linearisation) -> Array:
        norms = np.linalg.norm(at.jacobian, axis=1)
        norms = np.maximum(norms, 1e-3 * norms.max(initial=0) or 1.0)
        prices: Array = (
            self.price * max(self.least_gradient, float(np.linalg.norm(at.gradient))) / norms
        )
        return prices

    def _is_overstrained(self, at: Linearisation, result: QPResult) -> bool:
        """A QP on the edge of inconsistency has a long step and huge multipliers."""
        equal = self.plain.is_equality
        curved = np.concatenate(
            (result.ineq[: np.count_nonzero(~equal)], result.eq[: np.count_nonzero(equal)])
        )
        return bool((np.abs(curved) > 1e4 * self._prices(at)).any())

    def _solve_elastic(
        self, at: Linearisation, qp: tuple[Array, ...]
    ) -> tuple[QPResult | None, float]:
        """Lets each violated constraint stay violated, at a price: the l1 form of the QP."""
        hessian, gradient, rows, limits, levels, targets, lower, upper = qp
        plain, size = self.plain, self.plain.size
        violations, prices = plain.violations(at.values), self._prices(at)
        below = np.flatnonzero((violations > 0) & ~plain.is_equality)
        level = np.flatnonzero(plain.is_equality)
        shared = len(below) > MOST_ELASTICS
        first = 1 if shared else len(below)
        count = first + 2 * len(level)
        relief, both_ways = np.zeros((len(rows), count)), np.zeros((len(levels), count))
        relief[below, 0 if shared else np.arange(first)] = -1
        both_ways[: len(level), first:] = np.hstack((-np.eye(len(level)), np.eye(len(level))))
        costs = np.concatenate(
            ([prices[below].max()] if shared else prices[below], prices[level], prices[level])
        )
        now = np.concatenate(
            (
                [violations[below].max()] if shared else violations[below],
                np.maximum(at.values[level], 0),
                np.maximum(-at.values[level], 0),
            )
        )
        whole = np.zeros((size + count, size + count))
        whole[:size, :size] = convexified(hessian) if self.variant["indefinite"] else hessian
        # The elastic variables get a trace of curvature, too little to move their price.
        whole[size:, size:] = np.diag(1e-6 * costs / (1 + now))
        result = self._call(
            (
                whole,
                np.concatenate((gradient, costs)),
                np.hstack((rows, relief)),
                limits,
                np.hstack((levels, both_ways)),
                targets,
                np.concatenate((lower, np.zeros(count))),
                np.concatenate((upper, np.full(count, np.inf))),
            )
        )
        return result, 0.0 if result is None else float(costs @ (result.x[size:] - now))

    def raise_price(self) -> bool:
        if may_rise := 100 * self.price <= LAST_PRICE:
            self.price *= 100
        return may_rise


@np.errstate(all="ignore")
def convexified(hessian: Array) -> Array:
    """The matrix with the magnitudes of this one's eigenvalues, kept away from zero."""
    values, vectors = np.linalg.eigh(hessian)
    least = np.sqrt(EPSILON) * np.abs(values).max() or 1.0
    convex: Array = (vectors * np.maximum(np.abs(values), least)) @ vectors.T
    return convex
