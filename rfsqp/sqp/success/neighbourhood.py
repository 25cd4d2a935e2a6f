"""Visits points near the iterate, without calling the objective where it must not be called."""

from functools import cached_property

import numpy as np

from ...base.arrays import EPSILON, Array, Indices
from ...derivatives.differences import CLIFF
from ...model.model import Model
from ...model.small_qp import Rows, solve_small_qp
from ...problem.problem import EQUALITIES, NONLINEAR, NONLINEAR_EQUALITY, OBJECTIVE, Point
from ..run import Run

MOST_RESTORATIONS = 8
MARGIN = 2.0  # times its noise: how far inside an inequality a step aims


class Neighbourhood:
    """Steps are in units of the radii. It lasts while the model's point and gradients do.

    What the iterate itself violates, as an equality in the limit or a merit method's inequality,
    may stay that much violated.
    """

    def __init__(self, run: Run, model: Model, size: float = 0.0) -> None:
        self.cliff = CLIFF * size or np.inf  # a rise of the objective that is a penalty wall
        self.has_met_wall = False
        self.model, self.clock, self.centre = model, run.clock, model.point
        self.n, self.units = model.n, model.radii * model.scale
        self.places = model.places()
        self.kinds = np.array([row.kind for row in model.rows])
        self.noise = np.array([row.rounding for row in model.rows])
        self.normals = model.jacobian * model.radii
        self.multipliers = model.multipliers[: model.count].copy()
        self.bound_multipliers = model.multipliers[model.count :] * model.radii
        problem = model.problem
        with np.errstate(over="ignore"):
            self.lower = (problem.lower - self.centre.x) / self.units
            self.upper = (problem.upper - self.centre.x) / self.units
        self.constraints = [block for block in model.blocks if block.kind != OBJECTIVE]
        self.objectives = [block for block in model.blocks if block.kind == OBJECTIVE]
        # Differences step outside anyway. A user who gave gradients has seen no such call.
        has_gradients = all(block.family.has_gradients for block in self.objectives)
        self.stays_inside = model.gradients.is_phase_two and (
            has_gradients or bool(model.gradients.protected)
        )

    @cached_property
    def rows(self) -> Rows:
        """The working set, linearised."""
        return self.rows_from(self.places, self.normals, self.centre.values[self.places])

    def rows_from(self, places: Indices, normals: Array, values: Array) -> Rows:
        """Rows for these places, whose linear models have these values at the iterate."""
        kinds, noise = self.kinds_at(places), self.noise_at(places)
        is_objective, is_equality = kinds == OBJECTIVE, np.isin(kinds, EQUALITIES)
        ceilings = self.ceilings[places] - MARGIN * noise * (kinds == NONLINEAR)
        ceilings = np.where(is_objective, self.centre.objective, ceilings)
        limits = np.where(is_equality, 0.0, np.maximum(ceilings - values, 0.0))
        allowances = 4 * EPSILON * np.abs(normals).sum(axis=1) * (kinds != NONLINEAR)
        return Rows(normals, limits, is_objective * 1.0, is_equality, allowances * ~is_objective)

    def kinds_at(self, places: Indices) -> Indices:
        table = self.model.table
        blocks = np.searchsorted([entry.start for entry in table], places, "right") - 1
        kinds: Indices = np.array([entry.kind for entry in table])[blocks]
        return kinds

    def noise_at(self, places: Indices) -> Array:
        """That of the nearest working member."""
        noise: Array = self.noise[
            np.searchsorted(self.places, places).clip(max=len(self.noise) - 1)
        ]
        return noise

    @cached_property
    def ceilings(self) -> Array:
        """The most that each inequality may show, but for the rounding of linear rows."""
        ceilings = np.maximum(self.centre.values, 0.0)
        for entry in self.model.table:
            part = ceilings[entry.start : entry.start + entry.size]
            np.maximum(part, entry.give, out=part)
        return ceilings

    def at(self, step: Array) -> Point:
        """The point, within the bounds, with its constraints evaluated."""
        self.clock.check()
        point, problem = Point(self.n, self.model.blocks), self.model.problem
        with np.errstate(over="ignore"):
            x = np.clip(self.centre.x + step * self.units, problem.lower, problem.upper)
        x = np.where(step <= self.lower, problem.lower, x)
        point.x[:] = np.where(step >= self.upper, problem.upper, x)
        point.values.fill(np.nan)
        if np.isfinite(point.x).all():
            point.evaluate(self.constraints)
        return point

    def step_to(self, point: Point) -> Array:
        step: Array = (point.x - self.centre.x) / self.units
        return step

    def is_inside(self, point: Point) -> bool:
        """Whether it satisfies the inequalities and the linear equalities."""
        reach = 1 + float(np.abs(self.step_to(point)).max())
        for (block, entry), (_, rows) in zip(self.model.entries, self.model.spans, strict=True):
            if block.kind in (OBJECTIVE, NONLINEAR_EQUALITY):
                continue
            span = slice(entry.start, entry.start + entry.size)
            excess = point.values[span] - self.ceilings[span]
            if block.kind in EQUALITIES:
                excess = np.abs(point.values[span]) - np.abs(self.centre.values[span])
            allowed = 0.0 if block.kind == NONLINEAR else 16 * self.noise[rows].max(initial=0)
            if allowed:  # A row in huge units must not excuse its neighbours.
                allowed = np.minimum(allowed, 16 * self.noise_at(np.arange(span.start, span.stop)))
            if not (excess <= allowed * reach).all():
                return False
        return bool(np.isfinite(point.x).all())

    def complete(self, point: Point) -> Point | None:
        """Evaluates the objectives. None if anything is not finite, or stands for that."""
        point.objective = point.evaluate(self.objectives)
        is_finite = np.isfinite(point.values[self.places]).all()
        if is_finite and point.objective - self.centre.objective < self.cliff:
            return point
        self.has_met_wall = True
        return None

    def probe(self, step: Array) -> Point | None:
        """A point for measuring only, which need not be feasible."""
        if (step < self.lower).any() or (step > self.upper).any():
            return None
        return self.visit(step) if self.stays_inside else self.complete(self.at(step))

    def visit(self, step: Array) -> Point | None:
        point = self.restore(self.at(step), self.rows, self.places)
        return None if point is None else self.complete(point)

    def restore(self, point: Point, rows: Rows, places: Indices) -> Point | None:
        """Newton's method, on these rows' gradients, for a feasible point near this one."""
        chosen = rows.tilts == 0
        places, rows = places[chosen], Rows(*(part[chosen] for part in rows))
        noise, is_curved = self.noise_at(places), self.kinds_at(places) == NONLINEAR_EQUALITY
        ceilings, is_bent = self.ceilings[places], self.kinds_at(places) == NONLINEAR
        length, last = float(np.abs(self.step_to(point)).max()), np.inf
        for attempt in range(MOST_RESTORATIONS):
            step, change = self.step_to(point), (point.values - self.centre.values)[places]
            drift = np.abs(change[is_curved]) - 4 * noise[is_curved]
            terms = np.abs(rows.normals[is_curved]).sum(axis=1)
            if (drift <= 1e-12 * terms * min(length, 1.0)).all() and self.is_inside(point):
                return point
            # Several rows may stand for one function, whose value is that of the highest.
            predicted = rows.normals @ step - rows.limits
            room = ceilings - point.values[places]
            margins = MARGIN * noise * 2**attempt + 1e-3 * attempt * np.maximum(-room, 0)
            room -= is_bent * np.maximum(margins, ceilings / 4)
            room += _largest_by(places, predicted) - predicted
            limits = np.where(rows.is_equality, -change, room)
            bounds = self.lower - step, self.upper - step
            found = solve_small_qp(np.eye(self.n), 0 * step, rows._replace(limits=limits), *bounds)
            if found is None or not 0 < (move := np.abs(found[0]).max()) < min(
                2 * last, 2 * length + 1e-6
            ):
                return None
            point, last = self.at(step + found[0]), move
        return None

    def gain(self, point: Point | None) -> float:
        """The fall of the objective, less what the drift of the equalities explains."""
        if point is None:
            return -np.inf
        is_curved = self.kinds == NONLINEAR_EQUALITY
        drift = (point.values - self.centre.values)[self.places[is_curved]]
        return self.centre.objective - point.objective - float(self.multipliers[is_curved] @ drift)

    def lagrangian(self, point: Point) -> float:
        """Its change from the iterate."""
        change = point.values[self.places] - self.centre.values[self.places]
        return float(self.multipliers @ change + self.bound_multipliers @ self.step_to(point))


def _largest_by(places: Indices, values: Array) -> Array:
    distinct, owners = np.unique(places, return_inverse=True)
    largest = np.full(len(distinct), -np.inf)
    np.maximum.at(largest, owners, values)
    return largest[owners]
