"""RFSQP's direction: one QP, whose nonlinear rows are tilted into the feasible set."""

import math

from ..problem.problem import NONLINEAR, NONLINEAR_EQUALITY
from ..sqp.local import Local
from .rule import Rule
from .search import ArcSearch, Step

# The penalty rejects good steps along curved equalities, so a step need only beat the worst of
# this many earlier merits.
MERITS = 3


class TiltedRule(Rule):
    """The tilt of a constraint or set is its own factor C times one shared level."""

    def __init__(self, local: Local, search: ArcSearch) -> None:
        super().__init__(local, search)
        run, model = local.run, local.model
        self.tunables, self.corrects_by_full_qp = run.tunables, not run.tunables.ls_dtilde
        self.factors = model.tilt_factors
        self.factors.fill(run.tunables.c_0)
        self.level = run.tunables.eta_0 / run.tunables.c_0
        self.short = min(1.0, math.sqrt(run.tolerance))  # epsilon_l
        self.has_tilts = any(block.kind == NONLINEAR for block in model.blocks)
        self.memory = MERITS if self.equalities and local.variant.is_nonmonotone else 0

    def pose(self) -> None:
        self.qp.pose_direction(self.level, self.least_tilt)

    def bend(self) -> None:
        if self.memory:
            rows = self.model.rows
            is_curved = any(row.kind == NONLINEAR_EQUALITY and not row.straight for row in rows)
            self.reference = self.worst_merit() if is_curved else None

    def update(self, step: Step) -> None:
        if not self.has_tilts:
            return
        if step.rejections:
            self._update_factors(step)
        length = self.arc.length
        if length >= self.short:
            self.level = self.short**2
        else:
            estimate = self.qp.estimate_length()
            self.level = (estimate if estimate <= 10 * self.short else length) ** 2

    def _update_factors(self, step: Step) -> None:
        """More tilt for a constraint that cut the step; less for the rest if an objective did."""
        model, tunables, factors = self.model, self.tunables, self.factors
        blamed = {
            model.group(rejection.block, rejection.member): 0.0
            for rejection in step.rejections
            if model.blocks[rejection.block].kind == NONLINEAR
        }
        for group in blamed:
            blamed[group] = min(factors[group] * tunables.c_factor, tunables.c_max)
        if any(rejection.block in self.search.objectives for rejection in step.rejections):
            factors[:] = (factors / tunables.c_factor).clip(min=tunables.c_min)
        for group, factor in blamed.items():
            factors[group] = factor
