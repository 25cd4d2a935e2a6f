"""The second-order correction, which bends the step back to curved constraints."""

import math
from collections.abc import Callable

import numpy as np

from ..base.arrays import BYTE, INT, Array
from ..base.native import doubles, lib, view
from ..model.model import Model
from ..model.plug_in import SOLVED, is_inconsistent
from ..problem.problem import LINEAR, NONLINEAR_EQUALITY, OBJECTIVE, Point
from ..sqp.run import Run
from .search import COLLAPSED

RESTORATIONS = 12


class Correction:
    def __init__(self, run: Run, model: Model, solve: Callable[[], int], full_qp: bool) -> None:
        self.model, self.solve, self.full_qp = model, solve, full_qp
        self.tau = run.tunables.tau
        self.is_frugal = False  # whether the margin yields where it costs too much
        self.objectives = [(b.family, entry) for b, entry in model.entries if b.kind == OBJECTIVE]
        self.constraints = [(b.family, entry) for b, entry in model.entries if b.kind != OBJECTIVE]
        self.has_linear_rows = LINEAR in [block.kind for block in model.blocks]
        self.x = np.empty(model.n)
        self.x_pointer = doubles(self.x)

    def margin(self, length: float) -> float:
        return 0.01 * length if length > 1 else min(0.01 * length, length**self.tau)

    def __call__(self) -> None:
        """Sets the model's correction, which stays zero if none is needed or to be trusted."""
        c = self.model.c
        if c.share == 0:
            # The tilts alone hold gamma, so d points well inside. With no objective among the
            # active rows, the correction would only undo d.
            return
        probe = lib.rfsqp_probe_nearby if self.full_qp else lib.rfsqp_probe_active
        if not probe(c) or not lib.rfsqp_arc_point(c, 1.0, self.x_pointer):
            return
        self._evaluate(self.x, objectives=False)
        if c.probed_objectives:
            if not self.model.gradients.protected:
                self._evaluate(self.x, objectives=True)
            elif not self._evaluate_objectives_inside():
                return
        lib.rfsqp_pose_correction(c, self.margin(c.length), self.is_frugal)
        status = self.solve() if self.full_qp else lib.rfsqp_solve_marked(c)
        if is_inconsistent(status):
            # Repeated mesh points make the active rows dependent; the inequality form still has
            # a solution.
            status = self._solve_leniently()
        if status == SOLVED and lib.rfsqp_take_correction(c, c.length) and self._is_blocked():
            self._respect_linear_rows()

    def _is_blocked(self) -> bool:
        return self.has_linear_rows and lib.rfsqp_prepare_arc(self.model.c) < COLLAPSED

    def _respect_linear_rows(self) -> None:
        """Least squares sees only the active rows, and clipping its answer to the bounds can
        break even those. The arc would then leave a linear row almost at once."""
        model, c = self.model, self.model.c
        view(c.sense, c.count, BYTE)[model.rows_of(LINEAR)] = lib.QLD_INEQUALITY
        if self._solve_leniently() == SOLVED:
            lib.rfsqp_take_correction(c, c.length)
        if self._is_blocked():
            model.by_variable("correction").fill(0)

    def _evaluate(self, x: Array, objectives: bool) -> None:
        model = self.model
        for family, entry in self.objectives if objectives else self.constraints:
            rows = slice(entry.first_probe, entry.stop_probe)
            if rows.start < rows.stop:
                model.probe_values[rows] = family.values(x, model.probe_members[rows])

    def _solve_leniently(self) -> int:
        """Redundant nonlinear equalities disagree at second order, so leave them out."""
        c = self.model.c
        while is_inconsistent(status := self.solve()):
            row = status - lib.QLD_INCONSISTENT - 1
            is_equality = row < c.count and c.rows[row].kind == NONLINEAR_EQUALITY
            if not is_equality or c.sense[row] == lib.QLD_IGNORED:
                break
            c.sense[row] = lib.QLD_IGNORED
        return status

    def _is_inside(self, x: Array) -> bool:
        model = self.model
        for b in model.gradients.protected:
            family, level = model.blocks[b].family, model.table[b].level
            values = np.empty(family.size)
            if not values[family.sweep(x, values, level)] <= level:
                return False
        return True

    def _evaluate_objectives_inside(self) -> bool:
        """x + d may be outside. Then evaluate at a point inside, and extrapolate from it."""
        model, c = self.model, self.model.c
        lib.rfsqp_prepare_arc(c)
        if self._is_inside(self.x):
            self._evaluate(self.x, objectives=True)
            return True
        outside, probes = self.x.copy(), model.probe_values[: c.probe_count].copy()
        self._restore(self.x, self.x_pointer, 1.0)
        (lib.rfsqp_probe_nearby if self.full_qp else lib.rfsqp_probe_active)(c)
        if c.probe_count != len(probes):
            return False
        model.probe_values[: len(probes)] = probes
        rows = view(c.probe_rows, len(probes), INT)
        first = len(probes) - c.probed_objectives
        if self._is_inside(self.x):
            self._evaluate(self.x, objectives=True)
            change = model.jacobian[rows[first:]] @ ((outside - self.x) / model.scale)
            model.probe_values[first : len(probes)] += change
        else:
            predicted = model.values + model.by_row("products")
            model.probe_values[first : len(probes)] = predicted[rows[first:]]
        return True

    def restore(self, trial: Point, t: float) -> bool:
        """Repeats the correction at a trial point, and returns whether that moved it.

        This calls the constraints only.
        """
        before = trial.x.tobytes()
        self._restore(trial.x, trial.x_pointer, t)
        return trial.x.tobytes() != before

    def _restore(self, x: Array, pointer: object, t: float) -> None:
        c = self.model.c
        margin, distance, best = 1e-2 * self.margin(t * c.length), math.inf, x.copy()
        for _ in range(RESTORATIONS):
            if not lib.rfsqp_probe_constraints(c):
                return
            self._evaluate(x, objectives=False)
            outside = lib.rfsqp_pose_restoration(c, pointer, t, margin)
            if not outside < distance:
                x[:] = best
                return
            if outside == 0 or outside > min(0.9 * distance, t * c.length):
                return
            if self._solve_leniently() != SOLVED:
                return
            distance, best[:] = outside, x
            lib.rfsqp_apply_answer(c, pointer)
