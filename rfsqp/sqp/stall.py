"""Ends a method's loop that cannot meet the constraints, or whose iterates run off."""

import math

import numpy as np

from ..base.margins import NOISIEST
from ..inform import Cause, Halt, Inform
from ..model.model import Model
from ..problem.problem import NONLINEAR_EQUALITY, OBJECTIVE
from ..run.run import Run

# So many iterations that leave this share of the violation, priced this far above the objective.
MOST_STALLS, LEFT, DOMINANT = 3, 0.9, 1e3


class Stall:
    def __init__(self, model: Model, tolerance: float) -> None:
        self.model, self.tolerance = model, tolerance
        self.count, self.least = 0, math.inf

    def check(self, is_boxed: bool) -> None:
        """Call this once an iteration, when the model has its multipliers. Any progress will
        do for a direction that `max_step` has shortened."""
        kkt = self.model.kkt
        if kkt.unmet < (1.0 if is_boxed else LEFT) * self.least:
            self.count, self.least = 0, kkt.unmet
        elif kkt.unmet > DOMINANT * self.tolerance and kkt.gap > DOMINANT * kkt.terms:
            self.count += 1
        if self.count == MOST_STALLS:
            raise unmet(self.model)


def check_bounded(run: Run, model: Model) -> None:
    limit, objective = run.tunables.unbounded, model.point.objective
    is_modest = objective >= -limit and model.extent * model.largest_scale <= limit
    if is_modest or not run.has_run_off(model.problem, model.point):
        return
    model.assess()
    place = f"|x| = {np.abs(model.point.x).max():.3g}"
    if model.kkt.unmet > run.equality_tolerance:
        raise unmet(model, f"the iterates ran off to {place}, where ")
    raise model.problem.unbounded(objective, f" at {place}")


def is_far_from_met(model: Model) -> bool:
    """Whether an equality is off by more than any noise could excuse."""
    rows = model.rows_of(NONLINEAR_EQUALITY)
    sizes = np.maximum(np.abs(model.jacobian[rows]) @ model.radii, 1.0)
    return bool((np.abs(model.values[rows]) > NOISIEST * sizes).any())


def unmet(model: Model, reason: str = "") -> Halt:
    worst = model.point.describe_worst([k for k in model.blocks if k.kind != OBJECTIVE])
    inform = Inform.EQUALITIES_UNMET if model.equality_blocks else Inform.NONLINEAR_INFEASIBLE
    return Halt(inform, reason + worst, Cause.STATIONARY)
