"""What the loop asks of a way to find directions."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from ..base.native import lib
from ..model.model import Model
from ..model.plug_in import SOLVED, qp_solver
from ..sqp.run import Run
from .correction import Correction
from .equalities import Equalities
from .search import ArcSearch, Step


class Rule(ABC):
    def __init__(self, run: Run, model: Model, full_qp_correction: bool) -> None:
        self.model, self.tunables = model, run.tunables
        self.solve = qp_solver(model, run.qp_solver)
        self.search = ArcSearch(run, model)
        self.correct = Correction(run, model, self.solve, full_qp_correction)
        self.equalities = Equalities(run, model, self.solve) if self.search.equalities else None
        # The least tilt, relative to the gradients. The safeguards raise it after a collapse.
        self.least_tilt = 0.0
        self.second_qp_failed = False

    def _solve_direction(self, pose: Callable[[], None]) -> bool:
        if self.equalities is not None:
            found = self.equalities.find_direction(pose)
        else:
            pose()
            if found := self.solve() == SOLVED:
                lib.rfsqp_take_direction(self.model.c)
        self.model.is_assessed = found
        return found

    @abstractmethod
    def find_direction(self) -> bool:
        """Gives the model a direction and multipliers. Returns False if the QP failed."""

    @abstractmethod
    def take_step(self) -> Step:
        """Bends the direction and searches along it."""

    @abstractmethod
    def update(self, step: Step) -> None:
        """Prepares for the next iteration, once the model and the Hessian are at the new point."""
