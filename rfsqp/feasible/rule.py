"""What the loop asks of a way to find directions."""

from abc import ABC, abstractmethod
from collections import deque

import numpy as np

from ..base.arrays import Array
from ..model.status import SOLVED
from ..sqp.local import Local
from .equalities import Equalities
from .search import ArcSearch, Step
from .settings import Settings


class Rule(ABC):
    corrects_by_full_qp = True
    reference: float | None = None  # the merit that a step must beat, if not the present one
    second_qp_failed = False

    def __init__(self, local: Local, search: ArcSearch) -> None:
        self.model, self.qp, self.arc, self.search = local.model, local.qp, local.arc, search
        self.equalities = Equalities(local) if search.equalities else None
        self.recent: deque[tuple[float, Array]] = deque(maxlen=0)

    def direction(self, settings: Settings) -> bool:
        """Gives the arc a direction, and the model multipliers. Returns False if the QP failed."""
        if self.equalities is not None:
            found = self.equalities.direction(lambda: self.pose(settings), settings.one_sided)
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

    def depart(self) -> None:
        """The model is about to leave its point."""
        if self.recent.maxlen:
            self.recent.append(self._standing())

    @np.errstate(all="ignore")
    def worst_merit(self) -> float:
        """Of this point and the recent ones, with today's penalties."""
        now = self._standing()
        penalties = self.equalities.weights if self.equalities else now[1]
        return max(value + float(penalties @ unmet) for value, unmet in (*self.recent, now))

    def _standing(self) -> tuple[float, Array]:
        """The objective and each |h|, from which the merit follows for any penalties."""
        rows = self.equalities.rows if self.equalities else slice(0)
        return self.model.point.objective, np.abs(self.model.values[rows])
