"""Brings a point of the arc back inside, by repeating the correction. It calls only constraints."""

import math
from collections.abc import Callable

import numpy as np

from ..model.status import SOLVED
from ..problem.problem import LINEAR, NONLINEAR, Point
from ..sqp.local import Local

MOST_REPEATS = 12
MOST_ON_EQUALITIES = 40  # repeats, each of which must halve the violation
ENOUGH = 1e-2  # of the first violation, where equalities are restored
SLOWEST = 0.9  # a repeat that leaves more than this share of the violation is the last


class Restoration:
    def __init__(self, local: Local) -> None:
        self.model, self.qp, self.arc = local.model, local.qp, local.arc
        self.tau = local.run.tunables.tau

    def margin(self, length: float) -> float:
        """How far inside the active constraints a step of this length aims."""
        return 0.01 * length if length > 1 else min(0.01 * length, length**self.tau)

    def __call__(self, trial: Point, t: float) -> bool:
        """Restores the point for step t, and returns whether that moved it."""
        qp, length, before = self.qp, t * self.arc.length, trial.x.tobytes()
        margin, distance, best = 1e-2 * self.margin(length), math.inf, trial.x.copy()
        first, has_equalities = 0.0, bool(self.model.equality_blocks)
        for _ in range(MOST_REPEATS):
            if not qp.probe_constraints():
                break
            qp.evaluate_probes(trial.x, objectives=False)
            outside = qp.pose_restoration(trial, t, margin)
            if not outside < distance:
                trial.x[:] = best
                break
            first = first or outside
            if outside <= ENOUGH * first * has_equalities or outside > min(
                SLOWEST * distance, length
            ):
                break
            if qp.solve_leniently() != SOLVED:
                break
            distance, best[:] = outside, trial.x
            qp.move(trial)
        return trial.x.tobytes() != before

    def onto_equalities(self, trial: Point, t: float, are_met: Callable[[], bool]) -> bool:
        """Repeats the correction until they are, or until it fails to contract (Tenny, Wright and
        Rawlings, 2004)."""
        qp, margin, distance = self.qp, 1e-2 * self.margin(t * self.arc.length), math.inf
        for _ in range(MOST_ON_EQUALITIES):
            if are_met():
                return True
            qp.probe_constraints()
            qp.evaluate_probes(trial.x, objectives=False)
            outside = qp.pose_restoration(trial, t, margin)
            if (
                not outside < min(distance / 2, t * self.arc.length)
                or qp.solve_leniently() != SOLVED
            ):
                break
            distance = outside
            qp.move(trial)
        return False

    def probe_objectives_inside(self, probe: Point, and_nearby: bool) -> bool:
        """x + d may be where the objectives must not be called. Then they are evaluated at a
        point inside, and extrapolated from it. Returns False if the probes are lost."""
        model, qp = self.model, self.qp
        self.arc.prepare()
        if self.is_inside(probe):
            qp.evaluate_probes(probe.x, objectives=True)
            return True
        outside, known = probe.x.copy(), model.probe_values[: len(qp.probe_rows)].copy()
        self(probe, 1.0)
        if qp.probe_active(and_nearby) != len(known):
            return False
        model.probe_values[: len(known)] = known
        objectives = slice(len(known) - qp.probed_objectives, len(known))
        rows = qp.probe_rows[objectives]
        if self.is_inside(probe):
            qp.evaluate_probes(probe.x, objectives=True)
            model.probe_values[objectives] += model.jacobian[rows] @ (
                (outside - probe.x) / model.scale
            )
        else:
            model.probe_values[objectives] = (model.values + self.arc.products)[rows]
        return True

    def is_inside(self, point: Point) -> bool:
        for block, entry in self.model.entries:
            if not (block.protected or block.kind in (LINEAR, NONLINEAR)):
                continue
            values = np.empty(block.family.size)
            if not values[block.family.sweep(point.x, values, entry.level)] <= entry.level:
                return False
        return True
