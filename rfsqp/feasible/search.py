"""The arc search: the first t of 1, beta, beta^2, ... that is feasible and lowers the objective."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..model import Model
from ..native import EPSILON, lib
from ..problem.problem import (
    LINEAR,
    LINEAR_EQUALITY,
    NONLINEAR,
    NONLINEAR_EQUALITY,
    OBJECTIVE,
    Point,
)
from ..run import Run

MOST_TRIALS = 2000


class Rejection(NamedTuple):
    """The function that turned a trial point down, and by how much."""

    block: int
    member: int
    excess: float


class Step(NamedTuple):
    """What a search found. The new point is the search's `trial`; t is 0 if there is none."""

    t: float
    rejections: list[Rejection]


class ArcSearch:
    def __init__(self, run: Run, model: Model) -> None:
        self.model, self.clock = model, run.clock
        self.alpha, self.beta = run.tunables.alpha, run.tunables.beta
        self.trial = Point(model.n, model.blocks)
        self.curvature = 0.0  # of the objective, as the last step that it rejected showed
        # Tries to bring a trial point back inside; set once the plain search is in trouble.
        self.restore: Callable[[Point, float], None] | None = None
        self.constraints: list[int] = []
        self.equalities: list[int] = []
        self.objectives: list[int] = []
        for kind, order in (
            (LINEAR, self.constraints),
            (LINEAR_EQUALITY, self.constraints),
            (NONLINEAR, self.constraints),
            (NONLINEAR_EQUALITY, self.equalities),
            (OBJECTIVE, self.objectives),
        ):
            order.extend([b for b, block in enumerate(model.blocks) if block.kind == kind])
        self.objective_may_lead = run.retest_objective_first and not model.gradients.protected

    def penalty(self, point: Point) -> float:
        """The sum of p_j |h_j| over the nonlinear equalities."""
        if not self.equalities:
            return 0.0
        model, total = self.model, 0.0
        penalties = model.by_group("penalties")
        for b in self.equalities:
            values, first = point.parts[model.blocks[b].family], model.table[b].first_group
            with np.errstate(all="ignore"):
                total += float(np.abs(values) @ penalties[first : first + len(values)])
        return total

    def merit(self, point: Point) -> float:
        return point.objective + self.penalty(point)

    def __call__(self, reference: float | None = None) -> Step:
        """Searches the model's arc. A nonmonotone search gives a higher `reference` to beat."""
        c, trial = self.model.c, self.trial
        merit = self.merit(self.model.point)
        reference = merit if reference is None else reference
        # The objective must fall even where the decrease asked of it is lost in rounding.
        ceiling = math.nextafter(reference, -math.inf)
        t, slope = lib.rfsqp_prepare_arc(c), c.slope
        least = EPSILON * min(1.0, max(1.0, c.extent) / c.length) if c.length > 0 else 1.0
        rejections: list[Rejection] = []
        rejection = None
        while (
            slope < 0
            and t >= least
            and len(rejections) < MOST_TRIALS
            and lib.rfsqp_arc_point(c, t, trial.x_pointer)
        ):
            if self.restore is not None:
                self.restore(trial, t)
            rejection = self._test(min(reference + self.alpha * t * slope, ceiling), rejection)
            if rejection is None:
                return Step(t, rejections)
            rejections.append(rejection)
            if rejection.block not in self.objectives:
                t *= self.beta
            elif -t * slope <= EPSILON * abs(merit):
                break
            else:
                rise = rejection.excess + (reference - merit) - (1 - self.alpha) * t * slope
                t = self._shortened(t, rise)
        return Step(0.0, rejections)

    def try_full_step(self, merit: float) -> Step:
        """Takes t = 1 if it is feasible with at most this merit, and otherwise no step."""
        c = self.model.c
        if lib.rfsqp_prepare_arc(c) < 1 or not lib.rfsqp_arc_point(c, 1.0, self.trial.x_pointer):
            return Step(0.0, [])
        rejection = self._test(merit, None)
        return Step(1.0, []) if rejection is None else Step(0.0, [rejection])

    def _shortened(self, t: float, rise: float) -> float:
        """The next t, after the objective came out `rise` above its tangent."""
        c = self.model.c
        if not 0 < rise < math.inf:
            return t * self.beta
        if (distance := t * c.length) > 1e-4 * max(1.0, c.extent):
            self.curvature = 2 * rise / distance / distance
        # Halving would spend many calls on a step that is far too long.
        best = -c.slope * t / (2 * rise)
        return t * min(self.beta, 0.1) if best < 0.02 else t * self.beta

    def _test(self, merit: float, suspect: Rejection | None) -> Rejection | None:
        """Evaluates the trial point until a function rejects it. The suspect goes first."""
        self.clock.check()
        if self.objective_may_lead and suspect is not None and suspect.block in self.objectives:
            return self._test_merit(merit, suspect) or self._test_constraints(None)
        return self._test_constraints(suspect) or self._test_merit(merit, suspect)

    def _test_constraints(self, suspect: Rejection | None) -> Rejection | None:
        model, trial = self.model, self.trial
        for b, first in self._suspect_first(self.constraints, suspect):
            block, level = model.blocks[b], model.table[b].level
            values = trial.parts[block.family]
            member = block.family.sweep(trial.x, values, level, first)
            excess = values.item(member) - level
            if block.kind == LINEAR_EQUALITY and excess <= 0:
                member = int(values.argmin())
                excess = -values.item(member) - level
            if not excess <= 0:
                return Rejection(b, member, excess)
        return None

    def _test_merit(self, merit: float, suspect: Rejection | None) -> Rejection | None:
        model, trial = self.model, self.trial
        if self.equalities:
            trial.evaluate(model.equality_blocks)
            merit -= self.penalty(trial)
            if not math.isfinite(merit):
                return Rejection(self.equalities[0], 0, math.nan)
        largest, leader = -math.inf, 0
        for b, first in self._suspect_first(self.objectives, suspect):
            family = model.blocks[b].family
            values = trial.parts[family]
            member = family.sweep(trial.x, values, merit, first)
            value = values.item(member)
            if not value <= merit:
                return Rejection(b, member, value - merit)
            if value >= largest:
                largest, leader = value, b
        trial.objective = largest
        return None if largest > -math.inf else Rejection(leader, 0, math.nan)

    @staticmethod
    def _suspect_first(blocks: list[int], suspect: Rejection | None) -> list[tuple[int, int]]:
        if suspect is None or suspect.block not in blocks:
            return [(b, -1) for b in blocks]
        return [(suspect.block, suspect.member)] + [(b, -1) for b in blocks if b != suspect.block]
