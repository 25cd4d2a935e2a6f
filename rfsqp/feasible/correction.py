"""The second-order correction, which bends the step back to curved constraints."""

import math
from functools import cached_property

from ..model.status import SOLVED, is_inconsistent
from ..problem.problem import Point
from ..sqp.local import Local
from .recovery.restoration import Restoration
from .settings import Revise

MOST_REMEMBERED = 100_000  # entries of a Jacobian. With more, predictions cost too much time.
LONGEST = 10.0  # times the direction


class Correction:
    def __init__(self, local: Local, full_qp: bool) -> None:
        self.model, self.qp, self.arc, self.full_qp = local.model, local.qp, local.arc, full_qp
        self.tau = local.run.tunables.tau
        model = self.model
        # A set's rows change from point to point, and its values come cheap by the member.
        self.predicts = not local.is_printed
        self.predicts &= len(model.point.values) * model.n <= MOST_REMEMBERED
        if model.gradients.protected and model.blocks[-1].family.size > 1:
            self.predicts = False  # The objectives' probes must be made inside.
        # As printed, one longer than d is dropped. It is still right for the arc's first part.
        self.longest = 1.0 if local.is_printed else LONGEST
        self.caps_margin = not local.is_printed  # It yields where it would cost the step's gain.
        self.probe = Point(self.model.n, [])

    def remember(self) -> None:
        """Keeps the gradients at this point, for the predictions."""
        if self.predicts:
            self.qp.remember()

    def margin(self, length: float) -> float:
        """How far inside the active constraints a step of this length aims."""
        return 0.01 * length if length > 1 else min(0.01 * length, length**self.tau)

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
            if not self.model.gradients.protected:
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
            qp.evaluate_probes(trial.x, objectives=True)
        qp.discount_correction()
        self._solve()
        after = self.arc.correction.tolist()
        return math.dist(before, after) if any(after) else 0.0

    def _solve(self) -> None:
        qp = self.qp
        qp.pose_correction(self.margin(self.arc.length), self.caps_margin)
        status = qp.solve() if self.full_qp else qp.solve_active()
        if is_inconsistent(status):
            # Repeated mesh points make the active rows dependent; the inequality form still has
            # a solution.
            status = qp.solve_leniently()
        if status == SOLVED:
            qp.take_correction(self.longest)

    @cached_property
    def restoration(self) -> Restoration:
        return Restoration(self.qp, self.arc, self.margin)
