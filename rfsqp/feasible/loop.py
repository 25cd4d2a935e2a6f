"""Algorithm FSQP'-MOC of the dissertation's section 5.4, and FSQP-MOC with another rule."""

from typing import NoReturn

from ..sqp.local import Local
from ..sqp.stall import Stall, check_bounded
from ..sqp.valley import Valley
from .correction import Correction
from .fsqp import ConvexRule, NonmonotoneRule
from .recovery import Recovery
from .rule import Rule
from .search import ArcSearch, Step
from .tilt import TiltedRule


class Descent:
    """Lowers the model's objective from a feasible point, through feasible points."""

    def __init__(self, local: Local, extrapolates: bool = False) -> None:
        self.run, self.model, self.hessian = local.run, local.model, local.hessian
        self.stopping, self.hessian_in_x = local.stopping, local.hessian.estimate.matrix
        self.stall = Stall(local.model, local.run.equality_tolerance)
        self.arc_search = ArcSearch(local)
        convex = NonmonotoneRule if local.run.nonmonotone else ConvexRule
        self.rule: Rule = (convex if local.run.method == "fsqp" else TiltedRule)(
            local, self.arc_search
        )
        self.correction = Correction(local, self.rule.corrects_by_full_qp)
        valley = Valley(local, lambda inner: Descent(inner).iterate()) if extrapolates else None
        self.recovery = Recovery(local, self.rule, self.correction, self.arc_search, valley)

    def iterate(self) -> NoReturn:
        """Runs until something raises `Halt`. The model must have its first working set."""
        rule, recovery, is_new_point = self.rule, self.recovery, True
        while True:
            self.correction.remember()

            if not rule.direction():
                recovery.after_failed_qp()
                continue
            if is_new_point:
                self.stopping.begin_iteration()
                self.stall.check(self.rule.arc.is_boxed)
                is_new_point = False

            if self.stopping.may_stop():
                recovery.confirm_solution()
                continue

            if self.stopping.is_nearly_done():
                recovery.check()
                continue

            step = rule.bend()
            if step is None:
                revise = self.correction()
                step = self.arc_search(rule.reference, revise)
            if step.t == 0:
                recovery.after_failed_search(step)
                continue

            self.arrive(step)
            was_in_working_set = self.working_set(step)
            self.update(step, was_in_working_set)
            recovery.after_step(step, was_in_working_set)
            is_new_point = True

    def arrive(self, step: Step) -> None:
        self.rule.depart()
        self.arc_search.trial = self.model.move_to(self.arc_search.trial)
        self.stopping.accept(self.model.point, step.t)

    def working_set(self, step: Step) -> bool:
        """Chooses it at the new point, with the members that cut the step, and takes its
        gradients. Returns whether the last of those was in the old one."""
        model, blocking_members, was_in_working_set = self.model, [], True
        for block, member, _ in step.rejections:
            if not (was_in_working_set := model.holds(block, member)):
                blocking_members.append(model.table[block].start + member)
        model.linearise(blocking_members)
        check_bounded(self.run, model)
        return was_in_working_set

    def update(self, step: Step, was_in_working_set: bool) -> None:
        # A step that the working set did not see coming says nothing about curvature.
        if was_in_working_set or step.t > self.run.tunables.delta_sr:
            self.hessian.update(was_full=step.t == 1)
            self.rule.update(step)
