"""Algorithm FSQP'-MOC of the dissertation's section 5.4, and FSQP-MOC with another rule."""

from typing import NoReturn

from ..model.model import Model
from ..sqp.hessian import Hessian
from ..sqp.optimality import Optimality
from ..sqp.run import Run
from .fsqp import ConvexRule, NonmonotoneRule
from .rule import Rule
from .safeguards import Safeguards
from .search import Step
from .tilt import TiltedRule


class Descent:
    """Lowers the model's objective from a feasible point, through feasible points."""

    def __init__(self, run: Run, model: Model, optimality: Optimality) -> None:
        self.run, self.model, self.optimality = run, model, optimality
        self.hessian = Hessian(model)
        convex = NonmonotoneRule if run.nonmonotone else ConvexRule
        self.rule: Rule = (convex if run.method == "fsqp" else TiltedRule)(run, model)
        self.safeguards = Safeguards(model, self.rule, self.hessian, optimality)

    def iterate(self) -> NoReturn:
        """Runs until something raises `Halt`. The model must be linearised."""
        while True:
            self._find_direction()
            self.run.begin_iteration(self.model, self.optimality.residual)
            step = self._find_step()
            self._move(step)

    def _find_direction(self) -> None:
        self.optimality.observe(self.rule.search.curvature)
        while not self.rule.find_direction():
            self.safeguards.after_failed_qp()

    def _find_step(self) -> Step:
        while True:
            if self.optimality.holds():
                self.safeguards.confirm_solution()
            else:
                step = self.rule.take_step()
                if step.t > 0:
                    return step
                self.safeguards.after_failed_search(step)
            self._find_direction()

    def arrive(self, step: Step) -> None:
        """The model's point is a new iterate."""
        self.run.accept(self.model.point, step.t)

    def _move(self, step: Step) -> None:
        model, search = self.model, self.rule.search
        strangers, foreseen = [], True
        for block, member, _ in step.rejections:
            if not (foreseen := model.holds(block, member)):
                strangers.append(model.table[block].start + member)
        model.point, search.trial = search.trial, model.point
        model.is_linearised = model.is_assessed = False
        self.arrive(step)
        model.linearise(strangers)
        self.run.check_bounded(model)
        # A step that the working set did not see coming says nothing about curvature.
        if foreseen or step.t > self.run.tunables.delta_sr:
            self.hessian.update(self.safeguards.identity_misled(step))
            self.rule.update(step)
        self.safeguards.after_step(step, foreseen)
