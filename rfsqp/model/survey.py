"""One pass of the test for success: its directions, and the curvature that it has measured."""

from typing import Any, Protocol

import numpy as np

from ..base.arrays import Array, Flags
from ..base.native import doubles, ffi, lib, view
from .neighbourhood import Neighbourhood

LONGEST: float = lib.RFSQP_LONGEST
STRIDE: float = lib.RFSQP_STRIDE
LEAP: float = lib.RFSQP_LEAP
FLATTEST: float = lib.RFSQP_FLATTEST


class Band(Protocol):
    high: float


class Curvature(Protocol):
    curved_count: int
    lost: int
    doubt: float


class State(Protocol):
    """success.h explains each field."""

    band: Band
    curvature: Curvature
    tangent_count: int
    inward_count: int
    count: int
    recalled: int
    spans: int
    by_values: int
    flat: float
    has_jumped: int
    is_resolved: int
    has_wrong_gradient: int


class Survey:
    """Its directions are known by number. Each `aim` sets direction n, if it can."""

    def __init__(
        self,
        near: Neighbourhood,
        longest: float,
        is_first: bool,
        by_values: bool,
        knows_noise: bool,
    ) -> None:
        self.near, self.n, self._call = near, near.n, near.model.call
        c = lib.rfsqp_survey_create(near._c, longest, is_first, by_values, knows_noise)
        if c == ffi.NULL:
            raise MemoryError("there is not enough memory for this problem")
        self._c: Any = ffi.gc(c, lib.rfsqp_survey_destroy)
        self.state: State = self._c
        self._call(lib.rfsqp_choose_basis, c, near.model.differences.accuracy)

    # The directions

    def recall(self) -> None:
        """Takes the run's last steps for probes. They stand for the first tangents."""
        lib.rfsqp_recall(self._c)

    def turn_to_axes(self) -> None:
        self._call(lib.rfsqp_turn_to_axes, self._c)

    def aim_conjugate(self, count: int, budget: int) -> bool:
        return bool(lib.rfsqp_aim_conjugate(self._c, count, budget))

    def aim_at_symmetry(self, still: float) -> bool:
        """A variable that has moved less than this may sit on a line of symmetry."""
        start = doubles(self.near.model.first_x)
        return bool(lib.rfsqp_aim_at_symmetry(self._c, start, still))

    def aim_along(self, step: Array, is_new: bool) -> bool:
        return bool(lib.rfsqp_aim_along(self._c, doubles(step), is_new))

    def weak_directions(self, budget: int) -> list[int]:
        """Those off the constraints that cost next to nothing to leave."""
        lines = ffi.new("int[]", self.n)
        return list(lines[0 : lib.rfsqp_list_weak(self._c, budget, lines)])

    # The curvature

    def fit(self) -> None:
        if not self._call(lib.rfsqp_fit_curvature, self._c):
            raise np.linalg.LinAlgError

    @property
    def is_conclusive(self) -> bool:
        """Whether another pass, on what this one measured, could see no more."""
        return bool(lib.rfsqp_is_conclusive(self._c))

    def bound_decrement(self) -> float:
        """The most that Newton's step could promise, where that is plain without a QP."""
        return float(lib.rfsqp_bound_decrement(self._c))

    def factor_metric(self) -> None:
        """Has the neighbourhood correct its steps by what was measured."""
        self._call(lib.rfsqp_factor_metric, self._c)

    def newton_step(
        self, is_least: bool, reach: float, is_boxed: bool
    ) -> tuple[Array, float] | None:
        """With what it promises. Where nothing was probed it takes H, or the least curvature."""
        if not self._call(lib.rfsqp_newton_step, self._c, is_least, reach, is_boxed):
            return None
        return self.near.answer.copy(), self.near._c.promise

    def adopt(self) -> bool:
        """Gives H what was measured, if that is fit for it."""
        self.factor_metric()
        return bool(self._call(lib.rfsqp_adopt_metric, self.near._c))

    # Directions in which derivatives say nothing

    def has_flat_directions(self) -> bool:
        """Call this before the rest."""
        return bool(lib.rfsqp_find_flat(self._c))

    def flat_variables(self) -> Flags:
        return view(self._c.is_flat, self.n, np.dtype(bool)).copy()

    def principal_axes(self) -> tuple[Array, Array]:
        """With their curvatures, the flattest first."""
        w, count = self._c.curvature, self._c.curvature.principal_count
        return self._rows(w.principal_axes, count), view(w.principal_curvatures, count).copy()

    def downhill(self) -> Array:
        return self._rows(self._c.curvature.downhill, self._c.curvature.downhill_count)

    def curved(self) -> Array:
        """The probes that terms of higher order rule."""
        return self._rows(self._c.curvature.curved, self._c.curvature.curved_count)

    def _rows(self, pointer: Any, count: int) -> Array:
        return view(pointer, count * self.n).reshape(count, self.n).copy()
