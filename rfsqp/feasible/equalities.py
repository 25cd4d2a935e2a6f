"""Nonlinear equalities, by an exact penalty.

The merit is the largest objective plus the sum of p_j |h_j|. Mayne and Polak keep each h_j on
the side where it started, which makes the iterates crawl along that side. Here an iterate may
cross, and the QP asks for h + <grad h, d> = 0 as long as that makes sense. Their one-sided QP,
which always has a solution, takes over when it does not.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..base.arrays import Array, Indices
from ..base.margins import SNR
from ..model.redundancy import redundant_rows
from ..model.status import SOLVED
from ..problem.problem import NONLINEAR, NONLINEAR_EQUALITY, OBJECTIVE
from ..sqp.local import Local
from ..sqp.stall import unmet

GROWTH = 10.0
MOST_OPENINGS = 2
HEAVIEST = 1e10


class Equalities:
    def __init__(self, local: Local) -> None:
        run, model = local.run, local.model
        self.model, self.qp, self.arc, self.limit = model, local.qp, local.arc, run.penalty_limit
        self.tolerance = run.equality_tolerance
        self.merit, self.penalties = local.merit, local.merit.penalties
        self.openings = MOST_OPENINGS * any(block.is_kept for block in model.equality_blocks)
        self.penalty_weight = 1.0  # the one-sided QP's penalties, against the objective's gradient

    @cached_property
    def groups(self) -> Indices:
        entries = [entry for entry in self.model.table if entry.kind == NONLINEAR_EQUALITY]
        return np.concatenate([entry.first_group + np.arange(entry.size) for entry in entries])

    @property
    def rows(self) -> Indices:
        return self.model.rows_of(NONLINEAR_EQUALITY)

    def direction(self, pose: Callable[[], None]) -> bool:
        """Solves the QP that `pose` sets up, and keeps the penalties above the multipliers."""
        if not self._solve_plain(pose):
            found = self._solve_one_sided(pose)
        elif self.openings < MOST_OPENINGS and self._is_near_rank_loss():
            found = (self._open_equalities(pose) and self.arc.slope < 0) or self._solve_plain(pose)
        else:
            found = True
        if not found:
            return False
        if self.limit < np.inf and self.model.kkt.unmet > 0 and self.penalties.max() > self.limit:
            raise unmet(self.model, f"a penalty passed {self.limit:.3g}, and ")
        return True

    def _solve_plain(self, pose: Callable[[], None]) -> bool:
        model = self.model
        for _ in range(2):
            pose()
            if self.qp.solve() != SOLVED:
                return False
            self.qp.take_direction()
            if (redundant := redundant_rows(model)) and self._solve_without(pose, redundant):
                self.qp.take_direction()
            kkt = model.kkt
            if self.qp.tilts[model.rows_of(NONLINEAR)].any() and self._do_multipliers_cancel():
                self._try_without_tilts(pose)
            if kkt.multiplier_terms > 1e3 * kkt.gradient and self.arc.length > 1e3 * max(
                1.0, model.extent
            ):
                return False
            self.merit.fit_penalties()
            # With too small a penalty gamma is positive, and tilts the direction outward.
            if self.qp.gamma <= 0:
                break
        else:
            if self.qp.objective_share == 0:  # The rows conflict, and only the tilts hide it.
                return False
        self.penalty_weight = max(1.0, self.penalty_weight / GROWTH)
        return True

    def _do_multipliers_cancel(self) -> bool:
        kkt = self.model.kkt
        return self.qp.objective_share == 0 or kkt.multiplier_terms > SNR * kkt.gradient

    def _try_without_tilts(self, pose: Callable[[], None]) -> None:
        """No direction can point inside an inequality that only repeats an equality."""
        for each in self.qp.pose_direction, pose:
            each()
            if self.qp.solve() == SOLVED:
                self.qp.take_direction()
                if not self._do_multipliers_cancel():
                    return

    def _solve_without(self, pose: Callable[[], None], rows: list[int]) -> bool:
        """Rows with huge terms that cancel only look like repeats: meeting the others leaves them
        as far off as all of them were."""
        model = self.model
        pose()
        self.qp.ignore(rows)
        if self.qp.solve() != SOLVED:
            return False
        left = np.abs(model.values[rows] + model.jacobian[rows] @ self.qp.step).max()
        if left <= max(np.abs(model.values[self.rows]).max() / 2, self.tolerance):
            return True
        pose()
        return self.qp.solve() == SOLVED

    def _is_near_rank_loss(self) -> bool:
        """Whether the iterates are closing in on a point where the gradients are dependent."""
        kkt = self.model.kkt
        return bool(kkt.unmet <= 1e-6 and kkt.multiplier_terms > 1e4 * max(kkt.gradient, 1e-2))

    def _open_equalities(self, pose: Callable[[], None]) -> bool:
        """The linearisation cannot see through such a point, though the objective may fall beyond
        it. So each equality is opened on the side that its multiplier presses against."""
        self.openings += 1
        sides = np.where(self.model.multipliers[self.rows] < 0, -1.0, 1.0)
        self.penalties[self.groups] = max(self.model.objective_norm, 1e-2) * self._inverse_norms()
        return self._solve_sides(pose, sides)

    def _inverse_norms(self) -> Array:
        norms = np.linalg.norm(self.model.jacobian[self.rows], axis=1)
        weights: Array = 1 / np.maximum(norms, 1e-3 * norms.max() or 1.0)
        return weights

    def _solve_one_sided(self, pose: Callable[[], None]) -> bool:
        """Raises the penalties until the direction does a fair share toward feasibility."""
        model, rows = self.model, self.rows
        values = model.values[rows]
        weights = self._inverse_norms()
        unit = max(model.objective_norm, 1e-2)
        before = float(weights @ np.abs(values))
        gained = -1.0
        for _ in range(6):
            self.penalties[self.groups] = self.penalty_weight * unit * weights
            if not self._solve_sides(pose, np.where(values < 0, -1.0, 1.0)):
                return False
            left = np.abs(values + self.arc.products[rows])
            last, gained = gained, before - float(weights @ left)
            is_fair = left.sum() <= self.tolerance or gained >= 0.1 * before
            if self.arc.is_boxed and 0 < gained < 2 * last:  # It was the box that held it back.
                self.penalty_weight /= GROWTH
            if is_fair or 0 < gained < 2 * last or self.penalty_weight >= HEAVIEST:
                break
            self.penalty_weight *= GROWTH
        return True

    def _solve_sides(self, pose: Callable[[], None], sides: Array) -> bool:
        """Each linearised h_j may approach zero but not cross it, and pays p_j for the rest."""
        model, rows = self.model, self.rows
        prices = sides * self.penalties[self.groups]
        objectives = model.rows_of(OBJECTIVE)
        matrix = model.jacobian.copy()
        matrix[objectives] += prices @ matrix[rows]
        matrix[rows] *= -sides[:, None]
        pose()
        rhs, plain_rhs = self.qp.limits, self.qp.limits.copy()
        rhs[objectives] = model.point.objective - model.values[objectives]
        rhs[rows] = np.abs(model.values[rows])
        self.qp.make_inequalities(rows)
        if self.qp.solve_with(rows=matrix) != SOLVED:
            return False
        multipliers = self.qp.multipliers
        multipliers[rows] = prices * multipliers[objectives].sum() - sides * multipliers[rows]
        # The correction reads the rows that are active from the plain QP's right sides.
        step = self.qp.step
        plain_rhs[objectives] = rhs[objectives] - prices @ (model.jacobian[rows] @ step)
        rhs[:] = plain_rhs
        self.qp.take_direction()
        return True
