"""The arc search: the first t of 1, beta, beta^2, ... that is feasible and lowers the objective."""

import math
from itertools import pairwise
from typing import NamedTuple

from ..base.arrays import EPSILON
from ..derivatives.differences import FORWARD_STEP
from ..model.survey import FLATTEST
from ..problem.problem import (
    KINDS,
    LINEAR,
    LINEAR_EQUALITY,
    NONLINEAR,
    NONLINEAR_EQUALITY,
    OBJECTIVE,
    Point,
)
from ..problem.scalar import shared_caller, sweep_together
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
        self.penalty = local.merit.penalty
        self.caller = shared_caller([block.family for block in model.blocks])

    def __call__(self, settings: Settings, reference: float | None, revise: Revise | None) -> Step:
        """Searches the model's arc. A nonmonotone search gives a higher `reference` to beat."""
        self.most_unmet = settings.most_unmet
        arc, point, trial = self.arc, self.model.point, self.trial
        merit = point.objective + self.penalty(point)[0] if self.equalities else point.objective
        reference = merit if reference is None else reference
        t, slope = arc.prepare(), arc.slope
        if self.interpolates and slope < 0:
            t = min(t, self._longest())
        rejections: list[Rejection] = []
        rejection = None
        secants: list[tuple[float, float]] = []  # each t that the objective refused, and its slope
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
                secants.append((t, rise / t + slope))
                if self.interpolates and _shows_no_descent(secants, slope):
                    break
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
        before, objectives, after = self.constraints, self.objectives, []
        if suspect is not None and suspect.block in objectives:
            objectives = _led_by(suspect, objectives)
            if self.objective_may_lead:
                before, after = [], before
        elif suspect is not None:
            before = _led_by(suspect, before)
        sweep = self._sweep if self.caller is None else self._sweep_together
        if not self.equalities:
            return sweep(before + objectives + after, merit, suspect)
        # What the objectives must beat depends on the equalities.
        if rejection := sweep(before + self.equalities, math.inf, suspect):
            return rejection
        penalty, unmet = self.penalty(self.trial)
        merit -= penalty
        if not math.isfinite(merit) or unmet > self.most_unmet:
            return Rejection(self.equalities[0], 0, math.nan)
        return sweep(objectives + after, merit, suspect)

    def _sweep(self, order: list[int], merit: float, suspect: Rejection | None) -> Rejection | None:
        """Evaluates these blocks in turn, until a member is above its level."""
        trial, entries, largest = self.trial, self.model.entries, -math.inf
        for b in order:
            block, entry = entries[b]
            kind, values = block.kind, trial.parts[block.family]
            if kind == NONLINEAR_EQUALITY:
                block.family.sweep(trial.x, values)
                continue
            level = merit if kind == OBJECTIVE else entry.level
            first = suspect.member if suspect and suspect.block == b else -1
            member = block.family.sweep(trial.x, values, level, first)
            value = values.item(member)
            if kind == LINEAR_EQUALITY and value <= level:
                member = int(values.argmin())
                value = -values.item(member)
            if not value <= level:
                return Rejection(b, member, value - level)
            if kind == OBJECTIVE and value > largest:
                largest = value
        return None if kind == NONLINEAR_EQUALITY else self._accept(largest)

    def _sweep_together(
        self, order: list[int], merit: float, suspect: Rejection | None
    ) -> Rejection | None:
        """The same, for a model that can run all its callbacks at one go."""
        assert self.caller is not None
        trial, entries, sweeps = self.trial, self.model.entries, []
        for b in order:
            block, entry = entries[b]
            kind, first = block.kind, suspect.member if suspect and suspect.block == b else -1
            level = merit if kind in (OBJECTIVE, NONLINEAR_EQUALITY) else entry.level
            low = -level if kind == LINEAR_EQUALITY else -math.inf
            sweeps.append((block.family, entry.start, low, level, first))
        place = sweep_together(self.caller, trial.x, sweeps, trial.values)
        if place >= 0:
            for b, (family, start, low, level, _) in zip(order, sweeps, strict=True):
                if start <= place < start + family.size:
                    value = trial.values.item(place)
                    return Rejection(b, place - start, (-value if value < low else value) - level)
        if kind == NONLINEAR_EQUALITY:
            return None
        parts = [trial.parts[entries[b][0].family] for b in self.objectives]
        return self._accept(max([part.item(part.argmax()) for part in parts]))

    def _accept(self, objective: float) -> Rejection | None:
        self.trial.objective = objective
        return None if objective > -math.inf else Rejection(self.objectives[-1], 0, math.nan)


def _shows_no_descent(secants: list[tuple[float, float]], slope: float) -> bool:
    """Whether the last three values lie on a parabola that does not fall: the gradient is off."""
    if len(secants) < 3:
        return False
    first, second = ((a * t - b * s) / (t - s) for (s, a), (t, b) in pairwise(secants[-3:]))
    return abs(first - second) < -FLATTEST * slope and second > FLATTEST * slope


def _led_by(suspect: Rejection, blocks: list[int]) -> list[int]:
    if len(blocks) == 1 or suspect.block not in blocks:
        return blocks
    return [suspect.block] + [b for b in blocks if b != suspect.block]
