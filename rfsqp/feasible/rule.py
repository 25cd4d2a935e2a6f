"""What the loop asks of a way to find directions."""

from abc import ABC, abstractmethod

import numpy as np

from ..base.arrays import Array
from ..model.status import SOLVED
from ..problem.problem import NONLINEAR_EQUALITY
from ..sqp.local import Local
from .equalities import Equalities
from .search import ArcSearch, Step


class Rule(ABC):
    corrects_by_full_qp = True
    reference: float | None = None  # the merit that a step must beat, if not the present one
    memory = 0  # how many earlier merits that may be the worst of
    least_tilt = 0.0  # of a direction into the feasible set, against the gradients
    second_qp_failed = False

    def __init__(self, local: Local, search: ArcSearch) -> None:
        self.model, self.qp, self.arc, self.search = local.model, local.qp, local.arc, search
        # At the last few iterates: the objective, and |h| for each nonlinear equality.
        self.past: list[tuple[float, Array]] = []
        self.equalities = Equalities(local) if search.equalities else None

    def direction(self) -> bool:
        """Gives the arc a direction, and the model multipliers. Returns False if the QP failed."""
        if self.equalities is not None:
            found = self.equalities.direction(self.pose)
        else:
            self.pose()
            if found := self.qp.solve() == SOLVED:
                self.qp.take_direction()
        self.model.is_assessed = found
        return found

    def depart(self) -> None:
        """Notes the iterate, which the model is about to leave."""
        if self.memory:
            self.past = [*self.past, self._standing()][-self.memory :]

    def _standing(self) -> tuple[float, Array]:
        model = self.model
        return model.point.objective, np.abs(model.values[model.rows_of(NONLINEAR_EQUALITY)])

    @np.errstate(over="ignore")
    def worst_merit(self) -> float:
        """Of this iterate and those, with the latest penalties."""
        equalities = self.equalities
        penalties = np.empty(0) if equalities is None else equalities.penalties[equalities.groups]
        standings = [*self.past, self._standing()]
        return max([objective + float(penalties.dot(sizes)) for objective, sizes in standings])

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
