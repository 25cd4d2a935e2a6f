"""The linearisation at the iterate, in radii, and the points near the iterate."""

import math
from functools import cached_property

import numpy as np

from ..base.arrays import EPSILON, Array, Indices
from ..base.margins import SNR
from ..model.model import Model
from ..problem.problem import (
    LINEAR_EQUALITY,
    NONLINEAR,
    NONLINEAR_EQUALITY,
    OBJECTIVE,
    Point,
)
from .linear_algebra import largest, norms
from .tolerance import tolerance_of

# A rise of so many times the objective's size is a wall: a penalty that stands for no value.
WALL = 1e6
NOISY = 1e-11  # of its size. With more noise than this, a difference may need any width.
INSIDE = 2.0  # times its noise: how far inside a nonlinear inequality a step aims


class Rows:
    """Linear models of some functions. A step d satisfies an inequality if normal'd <= limit, and
    an equality if normal'd = 0. An objective's limit is how far it lies below the largest."""

    def __init__(
        self, near: "Neighbourhood", places: Indices, normals: Array, values: Array
    ) -> None:
        """`places` says where the functions lie in a point's values. The models have these `values`
        at the iterate."""
        model, self.places, self.normals = near.model, places, normals
        self.blocks = np.searchsorted([entry.start for entry in model.table], places, "right") - 1
        self.kinds = np.array([block.kind for block in model.blocks])[self.blocks]
        self.is_objective = self.kinds == OBJECTIVE
        self.is_equality = (self.kinds == LINEAR_EQUALITY) | (self.kinds == NONLINEAR_EQUALITY)
        self.noise = np.array([row.rounding for row in model.rows])[near.nearest_rows(places)]
        # An inequality may stay as violated as it is at the iterate, or as it has been relaxed.
        relaxations = np.array([entry.relaxation for entry in model.table])[self.blocks]
        self.ceilings = np.maximum(relaxations, near.centre.values[places])
        tops = self.ceilings - INSIDE * self.noise * (self.kinds == NONLINEAR)
        tops[self.is_objective] = near.centre.objective
        self.limits = np.maximum(tops - values, 0) * ~self.is_equality


class Neighbourhood:
    """It lasts as long as the model stays at one point, which is its `centre`."""

    def __init__(self, model: Model) -> None:
        self.model, self.centre, self.n = model, model.point, model.n
        self.tolerance = tolerance = tolerance_of(model)
        self.constraints = [block for block in model.blocks if block.kind != OBJECTIVE]
        self.objectives = [block for block in model.blocks if block.kind == OBJECTIVE]
        # Differences call the objective just outside the constraints, and so may a short probe,
        # unless that is forbidden. A user who gave gradients has seen no such call, so gets none.
        gradients, self.has_guards = model.gradients, any(model.gradients.guards)
        has_gradients = all(block.family.has_gradients for block in self.objectives)
        self.stays_inside = self.has_guards or (gradients.is_phase_two and has_gradients)
        self.wall = WALL * max(tolerance.range, tolerance.most_curvature) or math.inf

        x, problem = self.centre.x, model.problem
        self.units = units = model.radii * model.scale  # the radii, in the user's units
        self.lower, self.upper = (problem.lower - x) / units, (problem.upper - x) / units
        # The box is where functions may be called: within the bounds, and within `max_step`.
        self.has_max_step = model.differences.box is not None
        self.box_lower, self.box_upper = self.lower, self.upper
        if self.has_max_step:
            self.box_lower, self.box_upper = ((side - x) / units for side in gradients.bounds)
        self.places = model.places_of(model.requests)
        self.refresh()

    def refresh(self) -> None:
        """Takes the model's gradients and multipliers."""
        model, count = self.model, len(self.places)
        self.rows = Rows(self, self.places, model.jacobian * model.radii, model.values)
        self.multipliers = model.multipliers[:count].copy()
        self.bound_multipliers = model.multipliers[count:] * model.radii
        # That of the Lagrangian, which is 0 at a KKT point.
        self.gradient = self.multipliers @ self.rows.normals + self.bound_multipliers
        self.has_met_wall = False

    def against_leader(self, by_row: Array) -> Array:
        """Takes the leading objective's entry from those of the objectives. The leader has the
        largest multiplier, and to hold another objective is to keep it level with the leader."""
        (objectives,), relative = self.rows.is_objective.nonzero(), by_row.copy()
        relative[objectives] -= by_row[objectives[self.multipliers[objectives].argmax()]]
        return relative

    def nearest_rows(self, places: Indices) -> Indices:
        """For each member, its own row or a neighbour's, whose noise stands for its own."""
        return np.minimum(self.places.searchsorted(places), len(self.places) - 1)

    @cached_property
    def resolution(self) -> Array:
        """The least move of each variable that the rounding in a function cannot hide."""
        size_of_zero = np.minimum(self.model.scale, 1) / 10
        least: Array = EPSILON * np.maximum(SNR * np.abs(self.centre.x), size_of_zero) / self.units
        return least

    @cached_property
    def max_steps(self) -> Array:
        """`max_step`, where it stops a variable before both its bounds do. Otherwise infinity."""
        box = self.model.differences.box
        steps = np.inf if box is None else box.max_step / self.units
        return np.where(steps < np.maximum(self.upper, -self.lower), steps, np.inf)

    @property
    def width(self) -> float:
        """That of a second difference, in radii, which is how far outside a probe may go."""
        if self.stays_inside:
            return 0.0
        noise = self.tolerance.noise / (self.tolerance.size or math.inf)
        return math.inf if noise > NOISY else EPSILON ** (1 / 4)

    def room(self, directions: Array, width: float = 0.0) -> Array:
        """The multiple of each direction that the box allows, and the linearised inequalities if
        they may be crossed by this `width`."""
        ends = np.where(directions > 0, self.box_upper, self.box_lower)
        room: Array = np.where(directions != 0, ends / directions, np.inf).min(axis=1)
        rows = self.rows
        if width < math.inf and np.count_nonzero(kept := ~(rows.is_objective | rows.is_equality)):
            rises = directions @ rows.normals[kept].T
            # So slight a rise is the error of a tangent, and a point can be restored from it.
            is_rising = rises > 1e-6 * norms(directions)[:, None] * norms(rows.normals[kept])
            limits = rows.limits[kept] + width * norms(rows.normals[kept])
            room = np.minimum(room, np.where(is_rising, limits / rises, np.inf).min(axis=1))
        return room

    # Points

    def step_to(self, point: Point) -> Array:
        step: Array = (point.x - self.centre.x) / self.units
        return step

    def ends_of(self, steps: Array) -> Array:
        """x for a step, or for each of some steps, clipped to the box."""
        lower, upper = self.model.gradients.bounds
        ends = np.minimum(np.maximum(self.centre.x + steps * self.units, lower), upper)
        # A step to a bound must land on it, though the sum may round to either side.
        np.copyto(ends, lower, where=steps <= self.box_lower)
        np.copyto(ends, upper, where=steps >= self.box_upper)
        return ends

    def at(self, step: Array) -> Point:
        """The step's end, with its constraints evaluated. `max_step` shortens the whole step."""
        if self.has_max_step:
            faces = np.where(step > 0, self.box_upper, self.box_lower)
            is_face = (step != 0) & (faces != np.where(step > 0, self.upper, self.lower))
            step = step * (faces / step).min(where=is_face, initial=1.0)
        self.model.differences.clock.check()
        point = Point(self.n, self.model.blocks)
        point.x[:] = self.ends_of(step)
        point.values.fill(math.nan)
        if largest(point.x) < math.inf:
            point.evaluate(self.constraints)
        return point

    def is_inside(self, point: Point) -> bool:
        """Whether it meets the inequalities and the linear equalities as well as the centre."""
        for block, entry in self.model.entries:
            there, here = point.parts[block.family], self.centre.parts[block.family]
            if block.kind == LINEAR_EQUALITY:
                excess = np.abs(there) - np.abs(here)
            elif block.kind in (OBJECTIVE, NONLINEAR_EQUALITY):
                continue
            else:
                excess = there - np.maximum(here, entry.relaxation)
            if excess[excess.argmax()] <= 0:
                continue
            if block.kind == NONLINEAR:
                return False
            # A linear row may be missed by rounding. One in huge units does not excuse the others.
            terms = np.abs(self.rows.normals) @ np.abs(self.step_to(point))
            rounding = 16 * (self.rows.noise + EPSILON * terms)
            most = rounding[entry.first_row : entry.stop_row].max(initial=0.0)
            own = rounding[self.nearest_rows(entry.start + np.arange(entry.size))]
            if not (excess <= np.minimum(own, most)).all():
                return False
        return largest(point.x) < math.inf

    def may_probe(self, point: Point) -> bool:
        """Whether it is inside the inequalities, or outside by no more than the `width`."""
        if self.stays_inside:
            return self.is_inside(point)
        if largest(self.step_to(point)) <= self.width:
            return True
        rows = self.rows
        excess = point.values[self.places] - rows.ceilings - self.width * norms(rows.normals)
        return bool((excess <= 0)[~(rows.is_objective | rows.is_equality)].all())

    def with_objectives(self, point: Point | None) -> Point | None:
        """Evaluates them. Returns None at a wall, or where a row is not finite."""
        if point is None or not largest(point.x) < math.inf:
            return None
        point.objective = point.evaluate(self.objectives)
        rise = point.objective - self.centre.objective
        if rise < self.wall and largest(point.values[self.places]) < math.inf:
            return point
        self.has_met_wall = True
        return None

    def changes(self, point: Point) -> Array:
        """Those of the rows' values, from the centre."""
        changes: Array = point.values[self.places] - self.model.values
        return changes

    def rise(self, step: Array, changes: Array) -> float:
        """That of the Lagrangian, for a step that changes the rows by so much."""
        rise: float = self.multipliers.dot(changes) + self.bound_multipliers.dot(step)
        return rise

    def gain(self, point: Point | None) -> float:
        """The fall of the objective, less what comes of rounding or of leaving an equality."""
        if point is None:
            return -math.inf
        terms = np.abs(self.multipliers) @ np.abs(self.rows.normals) @ np.abs(self.step_to(point))
        drift = self.multipliers @ (self.changes(point) * (self.rows.kinds == NONLINEAR_EQUALITY))
        # In the search for a feasible point, nothing is gained below 0.
        floor = -math.inf if self.model.gradients.is_phase_two else 0.0
        fall = self.centre.objective - max(point.objective, floor)
        return float(fall - SNR * EPSILON * terms - drift)
