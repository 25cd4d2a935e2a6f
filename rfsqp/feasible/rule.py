"""What the loop asks of a way to find directions."""

from abc import ABC, abstractmethod

from ..model.status import SOLVED
from ..sqp.local import Local
from .equalities import Equalities
from .search import ArcSearch, Step
from .settings import Settings


class Rule(ABC):
    corrects_by_full_qp = True
    reference: float | None = None  # the merit that a step must beat, if not the present one
    memory = 0  # how many earlier merits that may be the worst of
    second_qp_failed = False

    def __init__(self, local: Local, search: ArcSearch) -> None:
        self.model, self.qp, self.arc, self.search = local.model, local.qp, local.arc, search
        self.equalities = Equalities(local) if search.equalities else None
        self.merit = local.merit

    def direction(self, settings: Settings) -> bool:
        """Gives the arc a direction, and the model multipliers. Returns False if the QP failed."""
        if self.equalities is not None:
            found = self.equalities.direction(lambda: self.pose(settings))
            self.model.is_assessed = found
            return found
        self.pose(settings)
        if found := self.qp.solve() == SOLVED:
            self.qp.take_direction()
        self.model.is_assessed = found
        return found

    @abstractmethod
    def pose(self, settings: Settings) -> None:
        """Poses the QP whose answer is the direction."""

    def bend(self, settings: Settings) -> Step | None:
        """Turns the direction into the feasible set, if it is not so already.

        Returns a step if that settles the iteration with no correction or search.
        """
        return None

    @abstractmethod
    def update(self, step: Step) -> None:
        """Prepares for the next iteration, once the model and the Hessian are at the new point."""
