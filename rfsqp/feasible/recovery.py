"""What the loop does when the printed method is in trouble. None of it acts otherwise."""

import math
from collections.abc import Callable

from ..base.margins import COARSEST
from ..inform import Cause, Halt, Inform
from ..problem.problem import NONLINEAR
from ..sqp.local import Local
from ..sqp.scaling import follow_scale
from ..sqp.stall import unmet
from ..sqp.thin import mark, may_be_thin, relax
from ..sqp.valley import Valley
from .correction import Correction
from .rule import Rule
from .search import ArcSearch, Step

PATIENCE = 5  # iterations that go nowhere before a remedy is tried
RUN_OF_CUTS = 4  # so many shortened steps in a row mean a crawl
TINY_CUT = 1e-3  # a step cut to this share had no business being that long
# A step that a constraint cuts below this share shows that the direction runs too close along it.
COLLAPSED = 0.1
FAINTEST_TILT, FIRST_TILT, MOST_TILT = 1e-4, 1e-2, 0.1  # With more, the iterates would crawl.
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
        self.model, self.hessian, self.stopping = local.model, local.hessian, local.stopping
        self.arc, self.rule, self.correction, self.search = local.arc, rule, correction, search
        self.scale, self.valley = local.run.scale, valley
        self.tried: set[str] = set()  # the remedies used at this point
        self.idle = 0
        self.best_shortfall = math.inf
        self.steps_cut = 0

    def accept_relaxation(self) -> None:
        """Relaxes the rows that the search for a feasible point left barely violated."""
        model = self.model
        for block, request in zip(model.blocks, model.requests, strict=True):
            if block.kind == NONLINEAR and len(request.values) and request.values.max() > 0:
                rows = model.rows_of(NONLINEAR)
                mark(model, rows[model.values[rows] > 0].tolist())
                self._relax()
                self._restore_trials()
                return

    def confirm_solution(self) -> None:
        """Ends the run, or changes something so that the iteration can be tried again."""
        if not self._try(self.check, self._refine_differences):
            raise self.stopping.failure()

    def after_failed_qp(self) -> None:
        if not self._try(self._reset_hessian, self._relax, self._refine_differences):
            raise Halt(Inform.QP_FAILED)

    def after_failed_search(self, step: Step) -> None:
        """Changes something, so that the iteration can be tried again, or ends the run."""
        stopping, equalities = self.stopping, self.rule.equalities
        is_spent = -self.arc.slope <= NEARLY_SPENT * stopping.tolerance.noticeable
        is_spent = is_spent or self.arc.length <= stopping.tiny_step
        if is_spent and self.stopping.qp.objective_share > 0 and self._try(self.check):
            return
        if self._try(self._refine_differences, self._relax):
            return
        if self._try(self._restore_trials, self.check, stopping.measure_noise):
            return
        if equalities is not None and not stopping.meets_equalities:
            raise unmet(self.model)
        if self.rule.second_qp_failed:
            raise Halt(Inform.QP_FAILED, "it found no feasible direction d1", Cause.SECOND_QP)
        raise stopping.failure(cause=None if step.rejections else Cause.UNMOVED)

    def after_step(self, step: Step, was_in_working_set: bool) -> None:
        self.tried.clear()
        is_spent = step.t < 1 and self.stopping.is_within_error()
        if step.t == 1:
            self.steps_cut = 0
            self.rule.least_tilt *= 0.1 if self.rule.least_tilt > FAINTEST_TILT else 0.0
        elif was_in_working_set and step.rejections and not is_spent:
            self._after_cut(step)
        if step.t < TINY_CUT or step.t * self.arc.length <= self.stopping.tiny_step:
            self._after_tiny_step(was_in_working_set)
        else:
            self.idle, self.best_shortfall = 0, math.inf
        follow_scale(self.scale, self.model)
        if self.stopping.is_slow() or is_spent:
            self.check()
        if self.valley is not None and self.valley.is_due():
            self.valley.extrapolate()

    def _after_cut(self, step: Step) -> None:
        by_constraint = self.model.blocks[step.rejections[-1].block].kind == NONLINEAR
        self.steps_cut += 1
        if self.steps_cut >= RUN_OF_CUTS:
            self.correction.caps_margin = True
            if by_constraint or self.rule.equalities is not None:
                self._restore_trials()
        if by_constraint and step.t < COLLAPSED and self.hessian.updates > 1:
            self.rule.least_tilt = min(max(10 * self.rule.least_tilt, FIRST_TILT), MOST_TILT)

    def _after_tiny_step(self, was_in_working_set: bool) -> None:
        """A short direction far from a solution means that the Hessian estimate has blown up."""
        if (shortfall := self.stopping.shortfall()) < self.best_shortfall / 2:
            self.idle, self.best_shortfall = 0, shortfall
        elif was_in_working_set:
            self.idle += 1
        if self.idle >= PATIENCE:
            self.idle = 0
            self._try(self.check, self._refine_differences)

    def _try(self, *remedies: Callable[[], bool]) -> bool:
        """Applies the first remedy that is untried here and changes something."""
        for remedy in remedies:
            if remedy.__name__ not in self.tried:
                self.tried.add(remedy.__name__)
                if remedy():
                    return True
        return False

    def check(self) -> bool:
        """The test for success may find a lower point, where every remedy is fresh again."""
        # In a set with no interior the direction is short at any point.
        is_balanced = self.stopping.tolerance.imbalance <= COARSEST
        if (not is_balanced or may_be_thin(self.model)) and self._relax():
            self.tried.discard("check")
            return True
        if has_moved := self.stopping.check():
            self.tried.clear()
        return has_moved

    def _refine_differences(self) -> bool:
        if is_refined := self.stopping.refine_differences():
            self.tried -= {"_refine_differences", "check"}
        return is_refined

    def _relax(self) -> bool:
        if not relax(self.model):
            return False
        self._restore_trials()
        return True

    def _restore_trials(self) -> bool:
        is_new, self.search.restores = not self.search.restores, True
        return is_new

    def _reset_hessian(self) -> bool:
        if self.hessian.updates == 0:
            return False
        self.hessian.start()
        if self.rule.equalities is not None:
            # An estimate that blew up took the multipliers with it, and they the penalties.
            self.rule.equalities.penalties.fill(0)
        return True
