"""What the loop does when the printed method is in trouble. None of it acts otherwise."""

import math
from collections.abc import Callable

from ..base.margins import COARSEST
from ..inform import Cause, Halt, Inform
from ..problem.problem import NONLINEAR
from ..sqp.local import Local
from ..sqp.scaling import follow_scale
from ..sqp.stall import is_far_from_met, unmet
from ..sqp.thin import give_way, mark, may_be_thin
from ..sqp.valley import Valley
from .correction import Correction
from .rule import Rule
from .search import ArcSearch, Step

PATIENCE = 5  # iterations that go nowhere before a remedy is tried
RUN_OF_CUTS = 4  # so many shortened steps in a row mean a crawl
TINY_CUT = 1e-3  # a step cut to this share had no business being that long
NEARLY_SPENT = 100.0  # a direction that promises this many noticeable gains has little to lose


class Recovery:
    def __init__(
        self,
        local: Local,
        rule: Rule,
        correction: Correction,
        search: ArcSearch,
        valley: Valley | None,
    ) -> None:
        self.model, self.hessian, self.optimality = local.model, local.hessian, local.optimality
        self.arc, self.rule, self.correction, self.search = local.arc, rule, correction, search
        self.scale, self.valley = local.run.scale, valley
        self.tried: set[str] = set()  # the remedies used at this point
        self.idle = 0
        self.best_shortfall = math.inf
        self.steps_cut = 0

    def accept_sliver(self) -> None:
        """Lets the rows give way that the search for a feasible point left barely violated."""
        model = self.model
        for block, request in zip(model.blocks, model.requests, strict=True):
            if block.kind == NONLINEAR and len(request.values) and request.values.max() > 0:
                rows = model.rows_of(NONLINEAR)
                mark(model, rows[model.values[rows] > 0].tolist())
                self._give_way()
                self._restore_trials()
                return

    def confirm_solution(self) -> None:
        """Ends the run, or changes something so that the iteration can be tried again."""
        if not self._try(self.examine, self._refine_differences):
            raise self.optimality.failure()

    def after_failed_qp(self) -> None:
        if not self._try(self._reset_hessian, self._give_way, self._refine_differences):
            raise Halt(Inform.QP_FAILED)

    def after_failed_search(self, step: Step) -> None:
        """Changes something, so that the iteration can be tried again, or ends the run."""
        optimality, equalities = self.optimality, self.rule.equalities
        is_spent = -self.arc.slope <= NEARLY_SPENT * optimality.tolerance.gain
        is_spent = is_spent or self.arc.length <= optimality.tiny_step
        if is_spent and self.optimality.qp.objective_share > 0 and self._try(self.examine):
            return
        if self._try(self._refine_differences, self._give_way):
            return
        if self._try(self._restore_trials, self.examine, self._measure_noise):
            return
        if equalities is not None and not optimality.meets_equalities:
            raise unmet(self.model)
        if self.rule.second_qp_failed:
            raise Halt(Inform.QP_FAILED, "it found no feasible direction d1", Cause.SECOND_QP)
        raise optimality.failure(cause=None if step.rejections else Cause.UNMOVED)

    def after_step(self, step: Step, was_in_working_set: bool) -> None:
        self.tried.clear()
        is_spent = step.t < 1 and self.optimality.is_within_error()
        if step.t == 1:
            self.steps_cut = 0
        elif was_in_working_set and step.rejections and not is_spent:
            self._after_cut(step)
        if step.t < TINY_CUT or step.t * self.arc.length <= self.optimality.tiny_step:
            self._after_tiny_step(was_in_working_set)
        else:
            self.idle, self.best_shortfall = 0, math.inf
        follow_scale(self.scale, self.model)
        if self.optimality.is_slow() or is_spent:
            self.examine()
        if self.valley is not None and self.valley.is_due():
            self.valley.leap()

    def _after_cut(self, step: Step) -> None:
        by_constraint = self.model.blocks[step.rejections[-1].block].kind == NONLINEAR
        self.steps_cut += 1
        if self.steps_cut >= RUN_OF_CUTS and (by_constraint or self.rule.equalities is not None):
            self._restore_trials()

    def _after_tiny_step(self, was_in_working_set: bool) -> None:
        """A short direction far from a solution means that the Hessian estimate has blown up."""
        if (shortfall := self.optimality.shortfall()) < self.best_shortfall / 2:
            self.idle, self.best_shortfall = 0, shortfall
        elif was_in_working_set:
            self.idle += 1
        if self.idle >= PATIENCE:
            self.idle = 0
            self._try(self.examine, self._refine_differences)

    def _try(self, *remedies: Callable[[], bool]) -> bool:
        """Applies the first remedy that is untried here and changes something."""
        for remedy in remedies:
            if remedy.__name__ not in self.tried:
                self.tried.add(remedy.__name__)
                if remedy():
                    return True
        return False

    def examine(self) -> bool:
        """The test for success may find a lower point, where every remedy is fresh again."""
        # In a set with no interior the direction is short at any point.
        is_balanced = self.optimality.tolerance.imbalance <= COARSEST
        if (not is_balanced or may_be_thin(self.model)) and self._give_way():
            self.tried.discard("examine")
            return True
        if has_moved := self.optimality.examine():
            self.tried.clear()
        return has_moved

    def _measure_noise(self) -> bool:
        """Noise in an equality may be all that keeps it unmet."""
        if self.optimality.noise.is_current or is_far_from_met(self.model):
            return False
        self.optimality.noise.fit_differences()
        return True

    def _refine_differences(self) -> bool:
        if is_refined := self.optimality.noise.refine_differences():
            self.tried -= {"_refine_differences", "examine"}
        return is_refined

    def _give_way(self) -> bool:
        if not give_way(self.model):
            return False
        self._restore_trials()
        return True

    def _restore_trials(self) -> bool:
        is_new = self.search.restore is None
        self.search.restore = self.correction.restoration
        return is_new

    def _reset_hessian(self) -> bool:
        if self.hessian.updates == 0:
            return False
        self.hessian.start()
        if self.rule.equalities is not None:
            # An estimate that blew up took the multipliers with it, and they the penalties.
            self.rule.equalities.penalties.fill(0)
        return True
