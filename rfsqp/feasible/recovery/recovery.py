"""What the loop does when the printed method is in trouble. None of it acts otherwise."""

import math
from collections.abc import Callable
from typing import Any

from ...inform import Cause, Halt, Inform
from ...problem.problem import NONLINEAR
from ...sqp.local import Local
from ..correction import Correction
from ..rule import Rule
from ..search import COLLAPSED, ArcSearch, Step
from ..settings import Settings
from .thin import give_way, mark

PATIENCE = 5  # iterations that go nowhere before a remedy is tried
RUN_OF_CUTS = 4  # so many shortened steps in a row mean a crawl
MOST_BLOCKERS = 30
MOST_PROBES = 20


class Recovery:
    def __init__(self, local: Local, rule: Rule, correction: Correction, search: ArcSearch) -> None:
        self.model, self.hessian, self.optimality = local.model, local.hessian, local.optimality
        self.arc, self.rule, self.correction, self.search = local.arc, rule, correction, search
        self._settings = Settings()
        self.tried: set[str] = set()  # the remedies used at this point
        self.blocking_members: list[int] = []
        self.idle = 0
        self.best_residual = math.inf
        self.steps_cut = self.probes = 0
        self.has_stalled = False

    def settings(self) -> Settings:
        """Those for the next try at an iteration."""
        self.optimality.observe(self.search.curvature)
        settings = self._settings
        if settings.one_sided:
            self._set(one_sided=False)
        return settings

    def _set(self, **changes: Any) -> None:
        self._settings = self._settings._replace(**changes)

    def accept_sliver(self) -> None:
        """Lets the rows give way that the search for a feasible point left barely violated."""
        model = self.model
        for block, request in zip(model.blocks, model.requests, strict=True):
            if block.kind == NONLINEAR and len(request.values) and request.values.max() > 0:
                mark(model, [row for row in model.rows_of(NONLINEAR) if model.values[row] > 0])
                self._give_way()
                self._restore_trials()
                return

    def confirm_solution(self) -> None:
        """Ends the run, unless better differences must have a look first."""
        if not (self.optimality.doubts_differences() and self._refine_differences()):
            raise Halt(Inform.CONVERGED)

    def after_failed_qp(self) -> None:
        if not self._try(self._reset_hessian, self._give_way, self._refine_differences):
            raise Halt(Inform.QP_FAILED)

    def after_failed_search(self, step: Step) -> None:
        """Changes something, so that the iteration can be tried again, or ends the run."""
        optimality, equalities = self.optimality, self.rule.equalities
        optimality.observe(self.search.curvature)
        if optimality.holds_to_rounding():
            return self.confirm_solution()
        if self._admit_blocker(step) or self._try(
            self._refine_differences,
            self._give_way,
            self._restore_trials,
            self._raise_tilt,
            self._reset_hessian,
        ):
            return None
        if equalities is not None and not optimality.meets_equalities and equalities.weigh_more():
            self._set(one_sided=True)
            return None
        if optimality.meets_equalities and self._learn_curvature():
            return None
        if not optimality.holds_to_precision():
            if equalities is not None and not optimality.meets_equalities:
                raise equalities.unmet()
            if self.rule.second_qp_failed:
                raise Halt(
                    Inform.QP_FAILED, "it found no feasible direction d1", cause=Cause.SECOND_QP
                )
        raise optimality.last_word(cause=None if step.rejections else Cause.UNMOVED)

    def identity_misled(self, step: Step) -> bool:
        """Whether the first step shows that the Hessian's starting scale is far off.

        After a stall it is left alone: the stiffest direction's scale may be what caused that.
        """
        return self.hessian.updates == 0 and step.t < 1e-3 and not self.has_stalled

    def after_step(self, step: Step, was_in_working_set: bool) -> None:
        model, rule = self.model, self.rule
        if self.tried or self.blocking_members:
            self.tried, self.blocking_members, self.probes = set(), [], 0
        if step.t == 1:
            if tilt := self._settings.least_tilt:
                self._set(least_tilt=tilt / 10 if tilt > 1e-4 else 0.0)
            self.steps_cut = 0
        elif was_in_working_set and step.rejections:
            by_constraint = model.blocks[step.rejections[-1].block].kind == NONLINEAR
            self.steps_cut += 1
            if self.steps_cut >= RUN_OF_CUTS:
                self._set(caps_margin=True)
                if by_constraint or rule.equalities is not None:
                    self._restore_trials()
            if by_constraint and step.t < COLLAPSED and self.hessian.updates > 1:
                self._raise_tilt()
            if rule.equalities is not None and step.t < 1e-3 and self.hessian.updates > 1:
                self._set(one_sided=True)

        if rule.equalities is not None and self.hessian.updates == 0 and self.hessian.losses > 1:
            self._settle()

        # A short direction far from a solution means that the Hessian estimate has blown up.
        moved = step.t * self.arc.length
        if moved > self.optimality.tiny_step and step.t > 1e-3:
            self.idle, self.best_residual = 0, math.inf
        elif (residual := self.optimality.residual() + model.kkt.unmet) < self.best_residual / 2:
            self.idle, self.best_residual = 0, residual
        elif was_in_working_set:
            self.idle += 1
        if self.idle >= PATIENCE:
            self.idle, self.has_stalled = 0, True
            if self.optimality.holds_to_rounding():
                self.confirm_solution()
            self._try(self._refine_differences, self._give_way, self._reset_hessian)

    def _settle(self) -> None:
        """Along a valley with no curvature the steps stay long, and never meet the equalities.

        If the gradient is already balanced, a stiff estimate leaves only them to be met.
        """
        if self.optimality.refitted_residual() <= self.optimality.tolerance:
            self.hessian.reset(self.optimality.steepest)

    def _try(self, *remedies: Callable[[], bool]) -> bool:
        """Applies the first remedy that is untried here and changes something."""
        for remedy in remedies:
            if remedy.__name__ not in self.tried:
                self.tried.add(remedy.__name__)
                if remedy():
                    return True
        return False

    def _learn_curvature(self) -> bool:
        """Updates the estimate from the gradients at a nearby point, without moving there.

        In a narrow valley rounding hides every decrease that a poor estimate can offer, but the
        gradients still show its shape.
        """
        model, search = self.model, self.search
        self.probes += 1
        if self.probes > min(model.n + 1, MOST_PROBES) or not search.look_nearby():
            return False
        here, stiffest = model.point, model.curvature
        try:
            model.point = search.trial
            model.linearise(self.blocking_members)
            self.hessian.update()
        finally:
            model.point = here
        model.linearise(self.blocking_members)
        model.curvature = max(model.curvature, stiffest)
        return True

    def _admit_blocker(self, step: Step) -> bool:
        """Adds the member that blocked the search, if the working set lacked it."""
        model = self.model
        for rejection in reversed(step.rejections):
            if len(self.blocking_members) < MOST_BLOCKERS and not model.holds(*rejection[:2]):
                self.blocking_members.append(model.table[rejection.block].start + rejection.member)
                model.linearise(self.blocking_members)
                return True
        return False

    def _refine_differences(self) -> bool:
        if not self.model.differences.refine():
            return False
        self.model.linearise(self.blocking_members)
        return True

    def _give_way(self) -> bool:
        if not give_way(self.model):
            return False
        self._restore_trials()
        return True

    def _restore_trials(self) -> bool:
        is_new = self._settings.restore is None
        self._set(restore=self.correction.restoration)
        return is_new

    def _raise_tilt(self) -> bool:
        self._set(least_tilt=min(max(10 * self._settings.least_tilt, 1e-2), 0.1))
        return any(block.kind == NONLINEAR for block in self.model.blocks)

    def _reset_hessian(self) -> bool:
        if self.hessian.updates == 0:
            return False
        self.hessian.start()
        self._set(least_tilt=0.0)
        if self.rule.equalities is not None:
            # An estimate that blew up took the multipliers with it, and they the penalties.
            self.rule.equalities.penalties.fill(0)
        return True
