"""Visits points near the iterate, without calling the objective where it must not be called."""

from functools import cached_property

import numpy as np

from ...base.arrays import EPSILON, Array, Flags, Indices
from ...derivatives.differences import CLIFF
from ...derivatives.noise import FELT
from ...model.model import Model
from ...model.small_qp import Rows, solve_small_qp
from ...problem.problem import EQUALITIES, NONLINEAR, NONLINEAR_EQUALITY, OBJECTIVE, Point
from ..run import Run

MOST_RESTORATIONS = 8
BEND = 8.0  # the most that a constraint is expected to curve, against its slope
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
        # The least move of each variable that arithmetic on it can be trusted to feel.
        self.roundings = (
            EPSILON
            * np.maximum(FELT * np.abs(self.centre.x), np.minimum(model.scale, 1) / 10)
            / self.units
        )
        self.metric = np.eye(self.n)  # |metric d| is the length of a correction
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

    def nearest_rows(self, places: Indices) -> Indices:
        rows: Indices = np.searchsorted(self.places, places).clip(max=len(self.places) - 1)
        return rows

    def noise_at(self, places: Indices) -> Array:
        noise: Array = self.noise[self.nearest_rows(places)]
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
        noise = self.noise + EPSILON * np.abs(self.normals) @ np.abs(self.step_to(point))
        for (block, entry), (_, rows) in zip(self.model.entries, self.model.spans, strict=True):
            if block.kind in (OBJECTIVE, NONLINEAR_EQUALITY):
                continue
            span = slice(entry.start, entry.start + entry.size)
            excess = point.values[span] - self.ceilings[span]
            if block.kind in EQUALITIES:
                excess = np.abs(point.values[span]) - np.abs(self.centre.values[span])
            allowed = 0.0 if block.kind == NONLINEAR else 16 * noise[rows].max(initial=0)
            if allowed:  # A row in huge units must not excuse its neighbours.
                nearest = self.nearest_rows(np.arange(span.start, span.stop))
                allowed = np.minimum(allowed, 16 * noise[nearest])
            if not (excess <= allowed).all():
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
        if self.stays_inside:  # Bent inward, it seldom needs a second try.
            step = step + min(BEND * step @ step, np.abs(step).max() / BEND) * self.inward
        point = self.at(step)
        if not self.stays_inside or self.is_inside(point):
            return self.complete(point)
        kept = self.kinds != NONLINEAR_EQUALITY
        inside = self.restore(point, Rows(*(part[kept] for part in self.rows)), self.places[kept])
        return None if inside is None else self.complete(inside)

    @cached_property
    def inward(self) -> Array:
        """A move of about a radius into the curved inequalities that bind."""
        is_curved = (self.kinds == NONLINEAR) & (self.multipliers != 0)
        if not is_curved.any():
            return np.zeros(self.n)
        move = self.correction(np.zeros(self.n), is_curved * np.linalg.norm(self.normals, axis=1))
        return move if np.abs(move).max() < BEND else np.zeros(self.n)

    def changes(self, steps: Array) -> Array:
        """Those of the working rows' values, for each step. NaN where it cannot be taken."""
        model, base = self.model, self.centre.values[self.places]
        if self.stays_inside or any(block.family.has_moving_members for block in model.blocks):
            points = [self.probe(step.clip(self.lower, self.upper)) for step in steps]
            rows = [
                base * np.nan
                if point is None
                else point.values[self.places] - self.normals @ (self.step_to(point) - step)
                for point, step in zip(points, steps, strict=True)
            ]
            return np.reshape(rows, (len(steps), len(base))) - base
        xs = np.clip(self.centre.x + steps * self.units, model.problem.lower, model.problem.upper)
        requests = [request for request in model.requests if len(request.members)]
        changes: Array = model.differences.sample(requests, xs, len(xs)) - base
        is_wall = ~np.isfinite(changes).all(axis=1)
        is_wall |= changes[:, self.kinds == OBJECTIVE].max(axis=1) >= self.cliff
        changes[is_wall], self.has_met_wall = np.nan, self.has_met_wall or is_wall.any()
        return changes

    def room(self, directions: Array, is_feasible: bool) -> Array:
        """How far along each the bounds allow, and the linearised inequalities if so asked."""
        slopes = np.hstack((directions, -directions))
        slack = np.concatenate((self.upper, -self.lower))
        if is_feasible:
            is_wall = (self.rows.tilts == 0) & ~self.rows.is_equality
            rises = directions @ self.normals[is_wall].T
            lengths = (np.linalg.norm(rows, axis=1) for rows in (directions, self.normals[is_wall]))
            rises *= np.abs(rises) > 1e-6 * np.outer(*lengths)  # A tangent's error can be restored.
            slopes, slack = np.hstack((slopes, rises)), np.append(slack, self.rows.limits[is_wall])
        room: Array = np.where(slopes > 0, slack / slopes, np.inf).min(axis=1)
        return room

    def roomier_side(self, directions: Array) -> tuple[Array, Array, Array]:
        """Each direction or its opposite, and half the room ahead of that and behind it."""
        ahead, behind = (
            self.room(side, self.stays_inside) / 2 for side in (directions, -directions)
        )
        sides = np.where(ahead >= behind, 1.0, -1.0)[:, None]
        ahead, behind = np.maximum(ahead, behind), np.minimum(ahead, behind)
        has_room = ahead * (np.abs(directions) / self.roundings).max(axis=1) > FELT
        return sides * directions, np.where(has_room, ahead, 0.0), behind

    def visit(self, step: Array) -> Point | None:
        point = self.restore(self.at(step), self.rows, self.places)
        return None if point is None else self.complete(point)

    def search_point(self, step: Array) -> Point | None:
        """The lower of the step's end and its second-order correction, which keeps the binding
        rows at the values that their gradients predict."""
        point, binds = self.visit(step), self.multipliers != 0
        if point is None or np.count_nonzero(binds) < 2:
            return point
        errors = (point.values - self.centre.values)[self.places] - self.normals @ step
        if not self.gain(point) + self.lagrangian(point) < -self.noise @ np.abs(self.multipliers):
            return point
        correction = self.correction(step, errors)
        if not np.abs(correction).max() < np.abs(step).max():
            return point
        return max(point, self.visit(self.step_to(point) + correction), key=self.gain)

    def tangent(self, direction: Array, is_fixed: Flags) -> Array:
        """The direction, with the other variables following so that the binding rows hold."""
        at_bounds = np.where(is_fixed, np.inf, np.zeros(self.n))
        return direction + self.correction(at_bounds, self.normals @ direction)

    def correction(self, step: Array, errors: Array) -> Array:
        """The shortest move from the step's end that takes these errors out of the binding rows."""
        is_free = (self.lower < step) & (step < self.upper)
        binds = (self.multipliers != 0) | self.rows.is_equality
        normals, errors, tilts = self.normals[binds], errors[binds], self.rows.tilts[binds]
        leader = tilts.argmax()  # The objectives need only keep level with each other.
        normals = (normals - np.outer(tilts, normals[leader]))[:, is_free]
        errors = errors - tilts * errors[leader]
        root = np.asarray(np.linalg.qr(self.metric[:, is_free], mode="r"))
        plain = np.linalg.lstsq(normals, -errors)[0]
        cheap = np.linalg.solve(
            root, np.linalg.lstsq(np.linalg.solve(root.T, normals.T).T, -errors)[0]
        )
        correction = np.zeros(self.n)
        correction[is_free] = _unless_far(cheap, plain)
        return correction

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
            cheap, plain = (
                solve_small_qp(metric, 0 * step, rows._replace(limits=limits), *bounds)
                for metric in (self.metric, np.eye(self.n))
            )
            move = 0 * step if plain is None else _unless_far((cheap or plain)[0], plain[0])
            # It must close in fast, but for the last nudges over an inequality's noise.
            if not 0 < np.abs(move).max() < min(last / 4, 2 * length) + 1e-6:
                return None
            point, last = self.at(step + move), np.abs(move).max()
        return None

    def gain(self, point: Point | None) -> float:
        """The fall of the objective, less what rounding and the equalities' drift explain."""
        if point is None:
            return -np.inf
        is_curved = self.kinds == NONLINEAR_EQUALITY
        drift = (point.values - self.centre.values)[self.places[is_curved]]
        # In the search for a feasible point, nothing is gained below 0.
        objective = (
            point.objective if self.model.gradients.is_phase_two else max(point.objective, 0)
        )
        terms = np.abs(self.multipliers) @ np.abs(self.normals) @ np.abs(self.step_to(point))
        unreal = self.multipliers[is_curved] @ drift + FELT * EPSILON * terms
        return self.centre.objective - objective - float(unreal)

    def lagrangian(self, point: Point) -> float:
        """Its change from the iterate."""
        change = point.values[self.places] - self.centre.values[self.places]
        return float(self.multipliers @ change + self.bound_multipliers @ self.step_to(point))


def _unless_far(cheap: Array, plain: Array) -> Array:
    """The move that costs least avoids a valley's sides, but may slide far along its floor."""
    return cheap if np.linalg.norm(cheap) <= FELT * np.linalg.norm(plain) else plain


def _largest_by(places: Indices, values: Array) -> Array:
    distinct, owners = np.unique(places, return_inverse=True)
    largest = np.full(len(distinct), -np.inf)
    np.maximum.at(largest, owners, values)
    return largest[owners]
