"""The arc search: the first t of 1, beta, beta^2, ... that is feasible and lowers the objective."""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import EPSILON
from ..derivatives.differences import FORWARD_STEP
from ..problem.problem import (
    KINDS,
    LINEAR,
    LINEAR_EQUALITY,
    NONLINEAR,
    NONLINEAR_EQUALITY,
    OBJECTIVE,
    Point,
)
from ..sqp.local import Local
from .settings import Restore, Revise, Settings

COLLAPSED = 0.1  # a step below this has collapsed
MOST_TRIALS = 2000
WILD = 10.0  # times the size of x, or the step that would meet the constraints
# Shares of a step: the least that a cut leaves; and where a parabola's minimum may lie.
DEEPEST_CUT, FAR_TOO_LONG, WALL = 0.1, 0.02, 1e-6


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
    def __init__(self, local: Local) -> None:
        run, model = local.run, local.model
        self.model, self.arc, self.clock = model, local.arc, run.clock
        self.alpha, self.beta = run.tunables.alpha, run.tunables.beta
        self.interpolates = run.saves_points
        self.most_unmet = math.inf
        self.tolerance = local.optimality.tolerance
        self.trial = Point(model.n, model.blocks)
        by_kind: dict[int, list[int]] = {kind: [] for kind in KINDS}
        for b, block in enumerate(model.blocks):
            by_kind[block.kind].append(b)
        self.constraints = by_kind[LINEAR] + by_kind[LINEAR_EQUALITY] + by_kind[NONLINEAR]
        self.equalities, self.objectives = by_kind[NONLINEAR_EQUALITY], by_kind[OBJECTIVE]
        self.objective_may_lead = run.retest_objective_first and not model.gradients.protected

    def penalty(self, point: Point) -> float:
        """The sum of p_j |h_j| over the nonlinear equalities."""
        if not self.equalities:
            return 0.0
        model, total = self.model, 0.0
        penalties = model.penalties
        for b in self.equalities:
            values, first = point.parts[model.blocks[b].family], model.table[b].first_group
            with np.errstate(all="ignore"):
                total += float(np.abs(values) @ penalties[first : first + len(values)])
        return total

    def __call__(self, settings: Settings, reference: float | None, revise: Revise | None) -> Step:
        """Searches the model's arc. A nonmonotone search gives a higher `reference` to beat."""
        self.most_unmet = settings.most_unmet
        arc, point, trial = self.arc, self.model.point, self.trial
        merit = point.objective + self.penalty(point) if self.equalities else point.objective
        reference = merit if reference is None else reference
        t, slope = arc.prepare(), arc.slope
        if self.interpolates and slope < 0:
            t = min(t, self._longest())
        rejections: list[Rejection] = []
        rejection = None
        while slope < 0 and arc.place(trial, t):
            level = reference + self.alpha * t * slope
            if level == reference:  # The decrease is lost in rounding, but there must be one.
                level = math.nextafter(reference, -math.inf)
            if settings.restore is None:
                rejection = self._test(level, rejection)
            else:
                rejection = self._test_restored(settings.restore, t, level, rejection)
            if rejection is None:
                return Step(t, rejections)
            if revise is not None and t == 1 and self._deserves_another(revise, rejection):
                t, revise = arc.prepare(), None
                continue
            rejections.append(rejection)
            if rejection.block not in self.objectives:
                t *= self.beta
            elif self._is_hopeless(t, merit):
                break
            else:
                rise = rejection.excess + (reference - merit) - (1 - self.alpha) * t * slope
                t = self._shortened(t, rise, is_first=len(rejections) == 1)
            is_lost = t < EPSILON and t * arc.length < EPSILON * max(1.0, self.model.extent)
            if is_lost or len(rejections) == MOST_TRIALS:
                break
        return Step(0.0, rejections)

    def _longest(self) -> float:
        """Where the search would accept a wild point: far inside the constraints that it is trying
        to meet, or under a penalty so heavy that it excuses any objective."""
        model, arc = self.model, self.arc
        if not model.gradients.is_phase_two:
            return WILD * model.point.objective / -arc.slope
        return WILD * max(model.extent, 1.0) / (arc.length or 1.0) if self.equalities else 1.0

    def _deserves_another(self, revise: Revise, rejection: Rejection) -> bool:
        """The first point failed, on a predicted correction. Its values give the true one, which
        is worth a second full step if the prediction may have been at fault."""
        moved = revise(self.trial)
        self.arc.prepare()
        if rejection.block in self.objectives:
            model = self.model
            slopes = model.kkt.gradient + model.kkt.pull + model.objective_norm
            return moved * slopes > rejection.excess
        return moved > 0

    def _is_hopeless(self, t: float, merit: float) -> bool:
        """Whether a shorter step could show no gain but by chance: its promise is within the
        noise, or it is shorter than the differences that made the promise."""
        model, differences = self.model, self.model.differences
        if -t * self.arc.slope <= max(
            EPSILON * abs(merit), model.kkt.gap_rounding, self.tolerance.harmless
        ):
            return True
        return differences.in_use and not differences.central and t * self.arc.length < FORWARD_STEP

    def _test_restored(
        self, restore: Restore, t: float, merit: float, suspect: Rejection | None
    ) -> Rejection | None:
        """Gives a point a second chance, if a curved constraint may be why it failed."""
        rejection = self._test(merit, suspect)
        if rejection is None:
            return None
        is_curved = self.equalities or self.model.blocks[rejection.block].kind == NONLINEAR
        return self._test(merit, rejection) if is_curved and restore(self.trial, t) else rejection

    def try_full_step(self, merit: float) -> Step:
        """Takes t = 1 if it is feasible with at most this merit, and otherwise no step."""
        arc = self.arc
        if arc.prepare() < 1 or not arc.place(self.trial, 1.0):
            return Step(0.0, [])
        rejection = self._test(merit, None)
        return Step(1.0, []) if rejection is None else Step(0.0, [rejection])

    def _shortened(self, t: float, rise: float, is_first: bool) -> float:
        """The next t, after the objective came out `rise` above its tangent."""
        best = -self.arc.slope * t / (2 * rise) if 0 < rise < math.inf else self.beta
        if is_first and best < WALL:  # No parabola rises so: the step has crossed some edge.
            return t * self.beta
        if self.interpolates:
            return t * min(self.beta, max(best, DEEPEST_CUT))
        # Halving, as printed, would spend many calls on a step that is far too long.
        return t * min(self.beta, DEEPEST_CUT) if best < FAR_TOO_LONG else t * self.beta

    def _test(self, merit: float, suspect: Rejection | None) -> Rejection | None:
        """Evaluates the trial point until a function rejects it. The suspect goes first."""
        self.clock.check()
        if self.objective_may_lead and suspect is not None and suspect.block in self.objectives:
            return self._test_merit(merit, suspect) or self._test_constraints(None)
        return self._test_constraints(suspect) or self._test_merit(merit, suspect)

    def _test_constraints(self, suspect: Rejection | None) -> Rejection | None:
        model, trial = self.model, self.trial
        for b in self.constraints if suspect is None else _led_by(suspect, self.constraints):
            block, entry = model.entries[b]
            level, first = entry.level, suspect.member if suspect and suspect.block == b else -1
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
            if not math.isfinite(merit) or trial.worst(model.equality_blocks)[0] > self.most_unmet:
                return Rejection(self.equalities[0], 0, math.nan)
        largest, leader = -math.inf, 0
        for b in self.objectives if suspect is None else _led_by(suspect, self.objectives):
            first = suspect.member if suspect and suspect.block == b else -1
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


def _led_by(suspect: Rejection, blocks: list[int]) -> list[int]:
    if len(blocks) == 1 or suspect.block not in blocks:
        return blocks
    return [suspect.block] + [b for b in blocks if b != suspect.block]
