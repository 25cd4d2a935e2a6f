"""Measures the Lagrangian along a survey's directions, at the points that lines.c lays out."""

import math

from ..base.native import doubles, ffi, lib
from ..derivatives.noise import FIRST_SPACING
from .looks import jacobian_at
from .survey import Survey


class Rough(Exception):
    """The values follow no parabola: there is noise, a kink or a wall, or a jump of this size."""

    def __init__(self, jump: float = 0.0) -> None:
        self.jump = jump


class ByGradients:
    """A probe takes one value and one gradient."""

    def __init__(self, survey: Survey) -> None:
        self.near, self._c = survey.near, survey._c
        self.rough: Rough | None = None  # the first sign of a kink
        self.has_bias = False  # whether the values have shown one in the gradient

    def add(self, line: int) -> None:
        """Probes a direction, if the constraints leave room."""
        c = self._c
        if not self._take(line):
            return
        lib.rfsqp_check_probe(c)
        if not (c.is_parabola or self._is_borne_out()):
            is_curved = not (c.has_wrong_gradient or self.rough) and self._growth(True) > 3
            if not (is_curved or c.knows_noise):  # Unknown noise is measured before all else.
                raise Rough
            c.probes[c.count].is_curved = is_curved
        c.count += 1

    def _is_borne_out(self) -> bool:
        if not lib.rfsqp_open_third_value(self._c):
            return False
        self.near.measure(1)
        is_parabola = bool(lib.rfsqp_take_third_value(self._c))
        self.has_bias |= is_parabola
        return is_parabola

    def _take(self, line: int) -> bool:
        return self._fit_lengths(lib.rfsqp_open_line(self._c, line)) > 0

    def _fit_lengths(self, count: int) -> int:
        """Returns how many of the open lines found a length."""
        c = self._c
        while count:
            self._measure(count)
            count = lib.rfsqp_fit_lengths(c)
            if c.has_jumped and not c.knows_noise:
                raise Rough
        found: int = self.near.model.call(lib.rfsqp_close_lines, c)
        if found < 0:
            raise Rough
        return found

    def _measure(self, count: int) -> None:
        if (point := self.near.probe(0)) is None:
            lib.rfsqp_take_gradient(self._c, ffi.NULL, ffi.NULL, ffi.NULL)
        else:
            jacobian = doubles(jacobian_at(self.near.model, point))
            lib.rfsqp_take_gradient(self._c, point.x_pointer, point.values_pointer, jacobian)

    def _growth(self, of_probe: bool, beyond: float = 0.0) -> float:
        """The power of the step with which the second difference grows: 2 on a parabola."""
        c = self._c
        if count := lib.rfsqp_open_growth(c, of_probe, beyond):
            self.near.measure(count)
            if (jump := lib.rfsqp_take_growth(c, of_probe)) >= 0:
                self.rough = Rough(jump)
                return 2.0
        return float(c.power)


class ByValues(ByGradients):
    """Differences along the basis take the place of gradients."""

    def take_differences(self, is_plain: bool, is_large: bool) -> None:
        """They correct the model's Jacobian. If nothing has cast doubt on that, one value will do
        off a constraint; and along each tangent of a large problem, if a random line agrees."""
        c, model, error = self._c, self.near.model, math.inf
        if is_plain and is_large and self._try_random_line():
            error = lib.rfsqp_slope_error(c)
        self._fit_lengths(lib.rfsqp_open_basis(c, is_plain, error))
        for b in model.gradients.estimated:
            entry = model.table[b]
            model.call(lib.rfsqp_correct_jacobian, c, entry.first_row, entry.stop_row)

    def calibrate(self) -> None:
        """With the model's new multipliers, gives H the curvatures that were measured. Then checks
        that the values along one line follow a parabola, beyond any ripple."""
        c = self._c
        lib.rfsqp_near_refresh(c.near)
        self.near.model.call(lib.rfsqp_calibrate, c)
        try:
            if self._try_random_line():
                self._growth(False, 0.0 if c.knows_noise else FIRST_SPACING)
        except Rough as rough:
            self.rough = rough

    def _try_random_line(self) -> bool:
        return bool(lib.rfsqp_aim_at_random(self._c)) and super()._take(self.near.n)

    def _take(self, line: int) -> bool:
        c = self._c
        if not (super()._take(line) if line == self.near.n else c.lines[line].length):
            return False
        if count := lib.rfsqp_open_corners(c, line):
            self.near.measure(count)
        if not lib.rfsqp_take_corners(c, line) and c.near.has_met_wall:
            raise Rough
        return True

    def _measure(self, count: int) -> None:
        self.near.measure(count)
        if count := lib.rfsqp_take_first_values(self._c):
            self.near.measure(count)
            lib.rfsqp_take_second_values(self._c)
