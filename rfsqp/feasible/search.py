"""The arc search: the first t of 1, beta, beta^2, ... that is feasible and lowers the objective."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from ..base.arrays import EPSILON
from ..base.margins import MISFIT, NOISE_MARGIN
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
from ..problem.scalar import shared_caller
from ..sqp.local import Local
from .funnel import Funnel
from .restoration import Restoration
from .sweeps import JointSweeps, Rejection, Sweeps

MOST_TRIALS = 2000
WILD = 10.0  # times the size of x, or the step that would meet the constraints
# Shares of a step: the least that a cut leaves; and where a parabola's minimum may lie.
DEEPEST_CUT, FAR_TOO_LONG, AT_AN_EDGE = 0.1, 0.02, 1e-6

Revise = Callable[[Point], float]  # corrects again, from the values at a trial point


class Step(NamedTuple):
    """What a search found. The new point is the search's `trial`; t is 0 if there is none."""

    t: float
    rejections: list[Rejection]


class ArcSearch:
    def __init__(self, local: Local) -> None:
        run, model = local.run, local.model
        self.model, self.arc, self.clock, self.jumps = model, local.arc, run.clock, run.jumps
        self.alpha, self.beta = run.tunables.alpha, run.tunables.beta
        self.interpolates, self.limits_step = local.variant.interpolates, local.variant.limits_step
        self.funnel = Funnel(local)
        self.restores = False  # until the run is in trouble
        self.tolerance = local.stopping.tolerance
        self.trial = Point(model.n, model.blocks)
        by_kind: dict[int, list[int]] = {kind: [] for kind in KINDS}
        for b, block in enumerate(model.blocks):
            by_kind[block.kind].append(b)
        self.constraints = by_kind[LINEAR] + by_kind[LINEAR_EQUALITY] + by_kind[NONLINEAR]
        self.equalities, self.objectives = by_kind[NONLINEAR_EQUALITY], by_kind[OBJECTIVE]
        self.kept = [b for b in self.equalities if model.blocks[b].is_kept]
        self.restoration, self.equality_tolerance = Restoration(local), run.equality_tolerance
        self.objective_may_lead = run.retest_objective_first and not model.gradients.protected
        self.penalty = local.merit.penalty
        caller = shared_caller([block.family for block in model.blocks])
        self.sweep = Sweeps(model) if caller is None else JointSweeps(model, caller)

    def __call__(self, reference: float | None, revise: Revise | None) -> Step:
        """Searches the model's arc. A nonmonotone search gives a higher `reference` to beat."""
        if self.equalities:
            self.funnel.narrow()
        arc, point, trial = self.arc, self.model.point, self.trial
        merit = point.objective + self.penalty(point)[0] if self.equalities else point.objective
        reference = merit if reference is None else reference
        t, slope = arc.prepare(), arc.slope
        if self.limits_step and slope < 0:
            t = min(t, self._longest())
        rejections: list[Rejection] = []
        rejection = None
        secants: list[tuple[float, float]] = []  # each t that the objective refused, and its slope
        while slope < 0 and arc.place(trial, t):
            level = reference + self.alpha * t * slope
            if level == reference:  # The decrease is lost in rounding, but there must be one.
                level = math.nextafter(reference, -math.inf)
            if self.kept and not self.restoration.onto_equalities(trial, t, self._meets_kept):
                rejection = Rejection(self.kept[0], 0, math.nan)
            elif not self.restores:
                rejection = self._test(level, rejection)
            else:
                rejection = self._test_restored(t, level, rejection)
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
                if len(secants) > 1 and self.model.gradients.is_phase_two:
                    changes = [length * secant for length, secant in secants[-2:]]
                    self.jumps.note(point.objective, t * arc.span, *changes)
                if self.interpolates and _shows_no_descent(secants, slope):
                    break
                t = self._shortened(t, rise, is_first=len(rejections) == 1)
            is_lost = t < EPSILON and t * arc.length < EPSILON * max(1.0, self.model.extent)
            if is_lost or len(rejections) == MOST_TRIALS:
                break
        return Step(0.0, rejections)

    def _meets_kept(self) -> bool:
        """To the tolerance, or as well as their rounding and the iterate do."""
        model, blocks = self.model, [self.model.blocks[b] for b in self.kept]
        self.trial.evaluate(blocks)
        new, old = (sum(p.violations(k).sum() for k in blocks) for p in (self.trial, model.point))
        if new <= max(self.equality_tolerance, old):
            return True
        rounding = sum(row.rounding for row in model.rows if row.block in self.kept)
        return bool(new <= NOISE_MARGIN * rounding)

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
            slopes = model.kkt.gradient + model.kkt.multiplier_terms + model.objective_norm
            return moved * slopes > rejection.excess
        return moved > 0

    def _is_hopeless(self, t: float, merit: float) -> bool:
        """Whether a shorter step could show no gain but by chance: its promise is within the
        noise, or it is shorter than the differences that made the promise."""
        model, differences = self.model, self.model.differences
        if -t * self.arc.slope <= max(
            EPSILON * abs(merit), model.kkt.value_error, self.tolerance.negligible
        ):
            return True
        return differences.in_use and not differences.central and t * self.arc.length < FORWARD_STEP

    def _test_restored(self, t: float, merit: float, suspect: Rejection | None) -> Rejection | None:
        """Gives a point a second chance, if a curved constraint may be why it failed."""
        rejection = self._test(merit, suspect)
        if rejection is None:
            return None
        is_curved = self.equalities or self.model.blocks[rejection.block].kind == NONLINEAR
        return (
            self._test(merit, rejection)
            if is_curved and self.restoration(self.trial, t)
            else rejection
        )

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
        if is_first and best < AT_AN_EDGE:  # No parabola rises so: the step has crossed some edge.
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
        if self.equalities:  # What the objectives must beat depends on them.
            if rejection := self.sweep(self.trial, before + self.equalities, math.inf, suspect):
                return rejection
            penalty, unmet = self.penalty(self.trial)
            before, merit = [], merit - penalty
            is_off = unmet > self.funnel.width or (self.kept and not self._meets_kept())
            if is_off or not math.isfinite(merit):
                return Rejection(self.equalities[0], 0, math.nan)
        rejection = self.sweep(self.trial, before + objectives + after, merit, suspect)
        if rejection is None and self.trial.objective == -math.inf:
            return Rejection(self.objectives[-1], 0, math.nan)
        return rejection


def _shows_no_descent(secants: list[tuple[float, float]], slope: float) -> bool:
    """Whether the last three values lie on a parabola that does not fall: the gradient is off."""
    if len(secants) < 3:
        return False
    first, second = ((a * t - b * s) / (t - s) for (s, a), (t, b) in pairwise(secants[-3:]))
    return abs(first - second) < -MISFIT * slope and second > MISFIT * slope


def _led_by(suspect: Rejection, blocks: list[int]) -> list[int]:
    if len(blocks) == 1 or suspect.block not in blocks:
        return blocks
    return [suspect.block] + [b for b in blocks if b != suspect.block]
