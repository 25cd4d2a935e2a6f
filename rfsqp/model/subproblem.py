"""The QPs that are posed on the model: for a direction, a correction or a projection."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from ..base.arrays import BYTE, INT, Array, Indices
from ..base.native import doubles, lib, view
from ..problem.family import layers
from ..problem.problem import NONLINEAR_EQUALITY, OBJECTIVE, Point
from .model import Model
from .plug_in import solve_with
from .status import inconsistent_row, is_inconsistent


class Subproblem:
    """One QP is posed at a time. `solve` returns QLD's code."""

    def __init__(self, model: Model, plug_in: Callable[..., Any] | None) -> None:
        self.model, self._c = model, model._c
        self.solve: Callable[[], int] = model.prepared(lib.rfsqp_solve)
        if plug_in is not None:
            self.solve = partial(solve_with, plug_in, self._c)
        # The least-squares problem that holds the active rows as equalities.
        self.solve_active: Callable[[], int] = model.prepared(lib.rfsqp_solve_marked)

    # What is posed, and its answer

    @property
    def limits(self) -> Array:
        """The rows' right sides."""
        return view(self._c.rhs, self._c.count)

    @property
    def tilts(self) -> Array:
        return view(self._c.tilt, self._c.count)

    @property
    def step(self) -> Array:
        return view(self._c.answer.x, self.model.n)

    @property
    def multipliers(self) -> Array:
        return view(self._c.answer.multipliers, self._c.count)

    def ignore(self, rows: Iterable[int]) -> None:
        view(self._c.sense, self._c.count, BYTE)[list(rows)] = lib.QLD_IGNORED

    def make_inequalities(self, rows: Indices) -> None:
        view(self._c.sense, self._c.count, BYTE)[rows] = lib.QLD_INEQUALITY

    def loosen(self, allowances: Array) -> None:
        """Lets rows that contradict each other miss by this much."""
        view(self._c.noise, self._c.count)[:] += allowances

    def attract(self, gradient: Array) -> None:
        """Adds a linear term to the objective."""
        view(self._c.linear, self.model.n)[:] = gradient
        self._c.qp.c = self._c.linear

    def solve_with(self, *, rows: Array | None = None, factor: Array | None = None) -> int:
        """Solves with other rows than the Jacobian, or another factor than H's."""
        c, qp = self._c, self._c.qp
        qp.rows = held_rows = c.jacobian if rows is None else doubles(rows)
        qp.factor = held_factor = c.factor if factor is None else doubles(factor)
        lib.qld_forget(c.workspace)
        try:
            return self.solve()
        finally:
            lib.qld_forget(c.workspace)
            qp.rows, qp.factor = c.jacobian, c.factor
            del held_rows, held_factor

    def solve_leniently(self) -> int:
        """Redundant nonlinear equalities disagree at second order, so leave them out."""
        c = self._c
        while is_inconsistent(status := self.solve()):
            row = inconsistent_row(status)
            is_equality = row < c.count and c.rows[row].kind == NONLINEAR_EQUALITY
            if not is_equality or c.sense[row] == lib.QLD_IGNORED:
                break
            c.sense[row] = lib.QLD_IGNORED
        return status

    def move(self, point: Point) -> None:
        """By the answer, within the bounds."""
        lib.rfsqp_apply_answer(self._c, point.x_pointer)

    # The direction

    def pose_direction(self, level: float = 0.0, least_tilt: float = 0.0) -> None:
        """A tilt is its factor times `level`, and at least `least_tilt` against the gradients."""
        lib.rfsqp_pose_direction(self._c, level, least_tilt)

    def take_direction(self) -> None:
        """Gives the answer to the arc and its multipliers to the model, which is assessed."""
        lib.rfsqp_take_direction(self._c)
        self.model.is_assessed = True

    @property
    def gamma(self) -> float:
        gamma: float = self._c.gamma
        return gamma

    @property
    def objective_share(self) -> float:
        """The sum of the objectives' multipliers in the tilted QP."""
        share: float = self._c.share
        return share

    def estimate_length(self) -> float:
        """That of the untilted direction on the rows that last bound, if those seem right."""
        length: float = self.model.call(lib.rfsqp_estimate_length, self._c)
        return length

    def refit(self) -> None:
        """The QP's multipliers are no better than its Hessian, so this fits them afresh."""
        self.model.call(lib.rfsqp_refit, self._c, doubles(np.empty(self.model.n**2)))
        self.model.is_assessed = True

    # FSQP's feasible direction

    def pose_feasible(self, attraction: float, descends: bool) -> int:
        """Minimises |factor d1|^2 / 2 - attraction d0'd1 + gamma, where gamma bounds each nonlinear
        inequality and, if d1 `descends`, the objective's change. Returns 0 if it bounds nothing."""
        is_bounded: int = lib.rfsqp_pose_feasible(self._c, attraction, descends)
        return is_bounded

    def take_feasible(self) -> float:
        """Keeps the members that bind in the working set. Returns the answer's length."""
        length: float = lib.rfsqp_take_feasible(self._c)
        return length

    def mix_feasible(self, mix: float) -> None:
        """Moves the arc's direction this share of the way to the answer."""
        lib.rfsqp_mix_feasible(self._c, mix)

    # The correction, which needs some rows evaluated a second time: the probes

    def probe_active(self, and_nearby: bool) -> int:
        """Lists the rows that the direction makes active. Returns how many."""
        count: int = (lib.rfsqp_probe_nearby if and_nearby else lib.rfsqp_probe_active)(self._c)
        return count

    def probe_constraints(self) -> int:
        count: int = lib.rfsqp_probe_constraints(self._c)
        return count

    @property
    def probe_rows(self) -> Indices:
        return view(self._c.probe_rows, self._c.probe_count, INT)

    @property
    def probed_objectives(self) -> int:
        """How many of the probes are objectives. They come last."""
        count: int = self._c.probed_objectives
        return count

    def evaluate_probes(self, x: Array, objectives: bool) -> None:
        model = self.model
        for block, entry in model.entries:
            first, stop = entry.first_probe, entry.stop_probe
            if first < stop and (block.kind == OBJECTIVE) == objectives:
                members = model.probe_members[first:stop]
                model.probe_values[first:stop] = values = block.family.values(x, members)
                if math.isnan(values[0]) and layers(block.family)[-1].admits is not None:
                    model.probe_values[first:stop] = self._stand_ins(self.probe_rows[first:stop], x)

    def _stand_ins(self, rows: Indices, x: Array) -> Array:
        """For rows that may not be called at x, their linear models. One that faces its guard
        across a set with no interior is left out, since that model would bar the way back in."""
        model = self.model
        linear = model.values[rows] + model.jacobian[rows] @ ((x - model.point.x) / model.scale)
        is_thin = [model.thin[model.rows[row].group] for row in rows.tolist()]
        return np.where(is_thin, -np.inf, linear)

    def remember(self) -> None:
        lib.rfsqp_remember(self._c)

    def predict_probes(self) -> int:
        """Fills in their values at x + d from past gradients. Returns 0 if it cannot."""
        is_done: int = lib.rfsqp_predict_probes(self._c)
        return is_done

    def discount_correction(self) -> None:
        """Turns their values at the arc's end into those at x + d, and drops the correction."""
        lib.rfsqp_discount_correction(self._c)

    def pose_correction(self, margin: float, caps_margin: bool) -> None:
        lib.rfsqp_pose_correction(self._c, margin, caps_margin)

    def take_correction(self, longest: float) -> None:
        """Gives the answer to the arc, or zero if it is over this many times d."""
        lib.rfsqp_take_correction(self._c, longest)

    def pose_restoration(self, trial: Point, t: float, margin: float) -> float:
        """The least move that takes the trial point inside. Returns how far outside it is."""
        outside: float = lib.rfsqp_pose_restoration(self._c, trial.x_pointer, t, margin)
        return outside
