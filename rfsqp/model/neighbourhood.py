"""Visits points near the iterate, without calling the objective where it must not be called."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import BYTE, INDEX, INT, Array, Flags, Indices
from ..base.native import doubles, ffi, indices, lib, view
from ..problem.problem import OBJECTIVE, Point
from ..problem.sampler import Sampler
from .model import Model

MOST_RESTORATIONS = 8


class Rows:
    """Linear models of some functions. success.h explains each field."""

    def __init__(self, c: Any, n: int) -> None:
        count = c.count
        self._c = c
        self.places: Indices = view(c.places, count, INDEX)
        self.kinds: NDArray[np.intc] = view(c.kinds, count, INT)
        self.normals: Array = view(c.normals, count * n).reshape(count, n)
        self.limits: Array = view(c.limits, count)
        self.noise: Array = view(c.noise, count)
        self.multipliers: Array = view(c.multipliers, count)


class Neighbourhood:
    """Steps are in units of the radii. It lasts while the model's point and gradients do."""

    def __init__(self, model: Model) -> None:
        self.model, self.centre, self.n = model, model.point, model.n
        self.constraints = [block for block in model.blocks if block.kind != OBJECTIVE]
        self.objectives = [block for block in model.blocks if block.kind == OBJECTIVE]
        # Differences step outside anyway. A user who gave gradients has seen no such call.
        gradients, centre = model.gradients, self.centre
        has_gradients = all(block.family.has_gradients for block in self.objectives)
        self.stays_inside = gradients.is_phase_two and (has_gradients or bool(gradients.protected))
        self.has_box = model.differences.box is not None
        roles = gradients.is_phase_two, self.stays_inside
        c = model.call(
            lib.rfsqp_near_create, model._c, centre.x_pointer, centre.values_pointer, *roles
        )
        self._c: Any = ffi.gc(c, lib.rfsqp_near_destroy)

    @cached_property
    def rows(self) -> Rows:
        """The working set, linearised."""
        return Rows(self._c.rows, self.n)

    def rows_from(self, places: Indices, normals: Array, values: Array) -> Rows:
        """Rows for these places, whose linear models have these values at the iterate."""
        arrays = indices(places), doubles(normals), doubles(values)
        c = self.model.call(lib.rfsqp_rows_create, self._c, len(places), *arrays)
        return Rows(ffi.gc(c, lib.rfsqp_rows_destroy), self.n)

    @cached_property
    def units(self) -> Array:
        return view(self._c.units, self.n)

    @cached_property
    def lower(self) -> Array:
        return view(self._c.lower, self.n)

    @cached_property
    def upper(self) -> Array:
        return view(self._c.upper, self.n)

    @cached_property
    def max_steps(self) -> Array:
        """Those of the option, where they stop a variable before both its bounds do."""
        box = self.model.differences.box
        steps = np.inf if box is None else box.max_step / self.units
        return np.where(steps < np.maximum(self.upper, -self.lower), steps, np.inf)

    @cached_property
    def multipliers(self) -> Array:
        return view(self._c.multipliers, self._c.rows.count)

    @cached_property
    def answer(self) -> Array:
        """The step that the C last worked out."""
        return view(self._c.step, self.n)

    # Points

    def step_to(self, point: Point) -> Array:
        step: Array = (point.x - self.centre.x) / self.units
        return step

    def at(self, step: Array) -> Point:
        """The point, within the bounds, with its constraints evaluated."""
        point = self._blank()
        if lib.rfsqp_place(self._c, doubles(step), point.x_pointer):
            point.evaluate(self.constraints)
        return point

    def _blank(self) -> Point:
        self.model.differences.clock.check()
        point = Point(self.n, self.model.blocks)
        point.values.fill(math.nan)
        return point

    def is_inside(self, point: Point) -> bool:
        """Whether it satisfies the inequalities and the linear equalities."""
        return bool(lib.rfsqp_is_inside(self._c, point.x_pointer, point.values_pointer))

    def complete(self, point: Point | None) -> Point | None:
        """Evaluates the objectives. None if anything is not finite, or stands for that."""
        if point is None:
            return None
        point.objective = point.evaluate(self.objectives)
        return point if lib.rfsqp_is_sound(self._c, point.values_pointer, point.objective) else None

    def gain(self, point: Point | None) -> float:
        """The fall of the objective, less what rounding and the equalities' drift explain."""
        if point is None:
            return -math.inf
        return float(
            lib.rfsqp_gain(self._c, point.x_pointer, point.values_pointer, point.objective)
        )

    def restore(
        self, point: Point, rows: Rows | None = None, holds_equalities: bool = True
    ) -> Point | None:
        """Newton's method, on these rows or the working set, for a feasible point near this one."""
        c, held = self._c, self._c.rows if rows is None else rows._c
        for attempt in range(MOST_RESTORATIONS):
            there = point.x_pointer, point.values_pointer
            result = self.model.call(lib.rfsqp_restore, c, held, *there, attempt, holds_equalities)
            if result != lib.RFSQP_MOVED:
                return point if result == lib.RFSQP_RESTORED else None
            point = self.at(self.answer)
        return None

    def visit(self, step: Array) -> Point | None:
        return self.complete(self.restore(self.at(step)))

    def search_point(self, step: Array) -> Point | None:
        """The lower of the step's end and its second-order correction."""
        if (point := self.visit(step)) is None:
            return None
        there = point.x_pointer, point.values_pointer, point.objective
        if not self.model.call(lib.rfsqp_correct_point, self._c, doubles(step), *there):
            return point
        return max(point, self.visit(self.answer), key=self.gain)

    def probe(self, k: int) -> Point | None:
        """A point for measuring only, which need not be feasible, at step k that the C wants."""
        point = self._blank()
        if not lib.rfsqp_place_probe(self._c, self._c.steps + k * self.n, point.x_pointer):
            return None
        point.evaluate(self.constraints)
        return self.complete(self.restore(point, None, False) if self.stays_inside else point)

    def measure(self, count: int) -> None:
        """Gives the C the working rows' values at the steps that it wants."""
        c = self._c
        lib.rfsqp_place_steps(c, count)
        if self._sampler is not None:
            samples = self._sampler(self._points[:count], self.model.differences.clock)
            lib.rfsqp_take_samples(c, count, doubles(samples))
            return
        for k in range(count):
            if (point := self.probe(k)) is None:
                lib.rfsqp_take_point(c, k, ffi.NULL, ffi.NULL)
            else:
                lib.rfsqp_take_point(c, k, point.x_pointer, point.values_pointer)

    @cached_property
    def _sampler(self) -> Sampler | None:
        """None if the points must be visited one by one."""
        model = self.model
        if self.stays_inside or any(block.family.has_moving_members for block in model.blocks):
            return None
        return model.differences.sampler([each for each in model.requests if len(each.members)])

    @cached_property
    def _points(self) -> Array:
        return view(self._c.points, (self.n + 4) * self.n).reshape(-1, self.n)

    # Steps on the linearised rows

    def room(self, direction: Array) -> float:
        """How far along it the bounds, the box and the linearised inequalities allow."""
        return float(lib.rfsqp_room(self._c, doubles(direction), True))

    def tangent(self, direction: Array, is_fixed: Flags) -> Array:
        """The direction, with the other variables following so that the binding rows hold."""
        flags = ffi.from_buffer("signed char[]", is_fixed.view(BYTE))
        self.model.call(lib.rfsqp_follow_rows, self._c, doubles(direction), flags)
        return self.answer.copy()

    def proximal_step(self, rows: Rows, weight: float) -> tuple[Array, float] | None:
        """Minimises their largest objective plus weight |d|^2 / 2, within a radius. Returns d and
        the fall of that objective."""
        factor = doubles(math.sqrt(weight) * np.eye(self.n))
        if not self.model.call(
            lib.rfsqp_solve_rows, self._c, rows._c, factor, ffi.NULL, 1.0, False
        ):
            return None
        return self.answer.copy(), self._c.promise
