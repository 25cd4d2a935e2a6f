"""The merit: the largest objective, plus a penalty on each nonlinear equality."""

from collections.abc import Callable
from functools import partial

from ..base.arrays import Array
from ..base.native import lib, view
from ..problem.problem import Point
from .model import Model


class Merit:
    def __init__(self, model: Model) -> None:
        self._c = c = model._c
        # Keeps the penalties above the multipliers, and brings the arc's slope up to date.
        self.fit_penalties: Callable[[], None] = partial(lib.rfsqp_fit_penalties, c)

    @property
    def penalties(self) -> Array:
        """By group."""
        return view(self._c.penalties, self._c.group_count)

    def penalty(self, point: Point) -> tuple[float, float]:
        """The sum of p |h| there, and the largest |h|."""
        return lib.rfsqp_penalty(self._c, point.values_pointer), self._c.worst_equality
