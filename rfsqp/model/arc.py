"""The search arc x + t direction + t^2 correction."""

from functools import cached_property

from ..base.arrays import Array
from ..base.native import lib, view
from ..problem.problem import Point
from .model import Model


class Arc:
    def __init__(self, model: Model) -> None:
        self.model, self._c = model, model._c

    @cached_property
    def direction(self) -> Array:
        return view(self._c.direction, self.model.n)

    @cached_property
    def correction(self) -> Array:
        return view(self._c.correction, self.model.n)

    @property
    def products(self) -> Array:
        """The Jacobian times the direction."""
        return view(self._c.products, self._c.count)

    @property
    def length(self) -> float:
        length: float = self._c.length
        return length

    @property
    def span(self) -> float:
        """The direction's largest entry, in radii."""
        span: float = self._c.span
        return span

    @property
    def is_boxed(self) -> bool:
        """Whether `max_step` has shortened the direction."""
        return bool(self._c.is_boxed)

    @property
    def slope(self) -> float:
        """The change of the penalised objective that the linearisation predicts."""
        slope: float = self._c.slope
        return slope

    def aim(self, direction: Array) -> None:
        """Takes this direction, with no correction."""
        self.direction[:] = direction
        lib.rfsqp_measure_direction(self._c)

    def prepare(self) -> float:
        """Sets the blocks' levels, and returns the longest step that the linear rows allow."""
        longest: float = lib.rfsqp_prepare_arc(self._c)
        return longest

    def place(self, point: Point, t: float) -> int:
        """Moves a point to step t. Returns 0 if that is x itself, or is not finite."""
        has_moved: int = lib.rfsqp_arc_point(self._c, t, point.x_pointer)
        return has_moved
