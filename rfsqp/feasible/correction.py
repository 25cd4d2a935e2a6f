"""The second-order correction, which bends the step back to curved constraints."""

import math

from ..model.status import SOLVED
from ..problem.problem import Point
from ..sqp.local import Local
from .restoration import Restoration
from .search import Revise

LONG_CORRECTION = 10.0  # times the direction


class Correction:
    def __init__(self, local: Local, full_qp: bool) -> None:
        self.model, self.qp, self.arc, self.full_qp = local.model, local.qp, local.arc, full_qp
        self.predicts, self.caps_margin = local.variant.predicts, local.variant.caps_margin
        # As printed, one longer than d is dropped. It is still right for the arc's first part.
        self.longest = LONG_CORRECTION if local.variant.keeps_long_correction else 1.0
        gradients = local.model.gradients
        is_printed = not (local.run.saves_calls and gradients.is_phase_two)
        self.may_probe_outside = is_printed and not gradients.protected
        self.probe = Point(self.model.n, [])
        self.restoration = Restoration(local)

    def remember(self) -> None:
        """Keeps the gradients at this point, for the predictions."""
        if self.predicts:
            self.qp.remember()

    def __call__(self) -> Revise | None:
        """Sets the arc's correction, which stays zero if none is needed or to be trusted.

        If it rests on a prediction, this returns what the search calls when its first point fails.
        """
        qp = self.qp
        if not qp.probe_active(self.full_qp):
            return None
        if self.predicts and qp.predict_probes():
            self._solve()
            return self._revise
        if not self.arc.place(self.probe, 1.0):
            return None
        qp.evaluate_probes(self.probe.x, objectives=False)
        if qp.probed_objectives:
            if self.may_probe_outside:
                qp.evaluate_probes(self.probe.x, objectives=True)
            elif not self.restoration.probe_objectives_inside(self.probe, self.full_qp):
                return None
        self._solve()
        return None

    def _revise(self, trial: Point) -> float:
        """Corrects again from the values at the arc's end. Returns how far that moves the end."""
        qp, before = self.qp, self.arc.correction.tolist()
        qp.probe_active(self.full_qp)
        qp.evaluate_probes(trial.x, objectives=False)
        if qp.probed_objectives:
            if not (self.may_probe_outside or self.restoration.is_inside(trial)):
                return 0.0
            qp.evaluate_probes(trial.x, objectives=True)
        qp.discount_correction()
        self._solve()
        after = self.arc.correction.tolist()
        return math.dist(before, after) if any(after) else 0.0

    def _solve(self) -> None:
        qp = self.qp
        qp.pose_correction(self.restoration.margin(self.arc.length), self.caps_margin)
        if (qp.solve() if self.full_qp else qp.solve_active()) == SOLVED:
            qp.take_correction(self.longest)
