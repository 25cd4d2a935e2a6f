"""What the loop asks of a way to find directions."""

from abc import ABC, abstractmethod

from ..model.status import SOLVED
from ..sqp.local import Local
from .equalities import Equalities
from .search import ArcSearch, Step


class Rule(ABC):
    corrects_by_full_qp = True
    reference: float | None = None  # the merit that a step must beat, if not the present one
    second_qp_failed = False

    def __init__(self, local: Local, search: ArcSearch) -> None:
        self.model, self.qp, self.arc, self.search = local.model, local.qp, local.arc, search
        self.equalities = Equalities(local) if search.equalities else None

    def direction(self) -> bool:
        """Gives the arc a direction, and the model multipliers. Returns False if the QP failed."""
        if self.equalities is not None:
            found = self.equalities.direction(self.pose)
            self.model.is_assessed = found
            return found
        self.pose()
        if found := self.qp.solve() == SOLVED:
            self.qp.take_direction()
        self.model.is_assessed = found
        return found

    @abstractmethod
    def pose(self) -> None:
        """Poses the QP whose answer is the direction."""

    def bend(self) -> Step | None:
        """Turns the direction into the feasible set, if it is not so already.

        Returns a step if that settles the iteration with no correction or search.
        """
        return None

    @abstractmethod
    def update(self, step: Step) -> None:
        """Prepares for the next iteration, once the model and the Hessian are at the new point."""
