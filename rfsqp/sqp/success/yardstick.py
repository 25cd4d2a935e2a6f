"""What counts as a noticeable change of the objective, in whatever units it is posed.

Its terms are those of Taylor's series, with each variable moved by its radius.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import EPSILON, Array
from ...model.model import NEAR, Model
from ..run import Run
from ..scale import BAND

TINY = 1e-318
LOOSEST = 0.1
# A search that compares values cannot be expected to bring a gradient below this share.
ATTAINABLE = 1e-5
GAP = 0.1  # of the tolerance. The constraints' slack is a gain for certain, not a bound on one.
UNCONFIRMED = 1e-10  # what counts of a curvature that was not seen nearby
MOST_UNWANTED = 1e-3  # of the objective's size
SHEER = 1e4  # first-order terms so many times all that the objective has changed
# A gradient is trusted to this share at best. So much error in the constraints' pull, against the
# objective's terms, is too much.
LEAST_ERROR, DIVERGENT = 1e-8, 0.1
FALLEN = 1e-6  # of its highest: an objective that is more does not count as 0, however steep
LEAST_GAIN = 1e-10  # of the objective: the least that any tolerance asks for
NOISES = 10.0  # so many times the noise is a gain that can be told from it
NOISIEST = 1e-2  # of the objective's size: more than this is no noise, but a pole or a wall


class Reading(NamedTuple):
    """The objective's sizes at a point, and the first-order conditions against them."""

    variation: float  # how much it is known to change, since the scale last shrank
    terms: float  # of first order, as far as it has ever changed: those of a pole are huge
    bend: float  # its largest term of second order
    size: float  # the most that can be said of it here
    worth: float  # what a gain is compared with: itself, less any constant that swamps it
    floor: float  # a gain that is lost in the rounding of its terms
    is_zero: bool  # it is less than a step of the tolerance would change it
    unwanted: float  # a gain that the user can do without, unless that swamps tiny units
    residual: float  # the KKT residual: the gain in sight to first order, against the terms
    doubt: float  # at most 1 if that alone rules out a noticeable gain
    multipliers_diverge: bool  # the error in their rows could cancel any gradient


class Yardstick:
    def __init__(self, run: Run, model: Model) -> None:
        self.model, self.kkt = model, model.kkt
        self.step = min(run.tolerance, LOOSEST)
        self.tolerance = min(max(run.tunables.kkt_factor * run.tolerance, 1e-8), LOOSEST)
        self._unwanted = run.objective_tolerance
        self.start = model.point.objective
        self.highest = abs(self.start)  # of the objective's magnitudes
        self.forget()

    def forget(self) -> None:
        self.first_objective, self.first_terms = self.model.point.objective, 0.0
        self.measured_curvature = self.travelled = self.stiffest = 0.0
        self.measured_at: Array | None = None

    def note_step(self, length: float, curvature: float) -> None:
        """Keeps the largest curvature that the steps have met nearby."""
        self.travelled += length
        if abs(self.model.point.objective) > self.highest:
            self.highest = abs(self.model.point.objective)
        if self.travelled > NEAR and self.travelled > NEAR * self.model.extent:
            self.travelled, self.stiffest = length, curvature
        elif curvature > self.stiffest:
            self.stiffest = curvature

    def note_curvature(self, curvature: float) -> None:
        """Takes the largest second-order term, as measured at the model's point."""
        self.measured_curvature, self.measured_at = min(curvature, 1e300), self.model.point.x.copy()

    def read(self) -> Reading:
        model, kkt, step = self.model, self.kkt, self.step
        objective, own_terms, reach = model.point.objective, kkt.terms, kkt.reach
        self.first_terms, level = self.first_terms or own_terms, abs(objective)
        fall = abs(self.first_objective - objective)
        variation = max(fall, self.first_terms, self.measured_curvature)
        terms, bend = min(own_terms, max(variation, level)), self._bend(variation)
        size, worth = max(level, terms, bend, TINY), min(level, max(variation, own_terms))
        floor = max(step * step, 16 * EPSILON) * terms + TINY
        is_zero = level <= max(10 * step * step, 1e-15) * bend + floor
        is_zero = is_zero and level <= max(FALLEN * self.highest, floor)
        unwanted = self._unwanted and min(self._unwanted, MOST_UNWANTED * size)

        gap = max(kkt.gap - min(8 * kkt.gap_rounding, NOISIEST * size), 0.0)
        residual, doubt = (reach + gap) / max(terms, bend, worth, TINY), 0.0
        if not reach + gap <= unwanted:
            unit = max(bend, terms) if is_zero else worth
            doubt = max(
                reach / (max(self.tolerance, ATTAINABLE) * unit + floor),
                gap / (GAP * self.tolerance * unit + floor),
            )
        error = kkt.pull * max(model.differences.accuracy, LEAST_ERROR)
        return Reading(
            variation,
            terms,
            bend,
            size,
            worth,
            floor,
            is_zero,
            unwanted,
            residual,
            doubt,
            error > DIVERGENT * max(own_terms, bend, worth),
        )

    def _bend(self, variation: float) -> float:
        model = self.model
        if self.measured_at is not None and model.is_near(self.measured_at):
            return self.measured_curvature
        extent = max(model.extent, 1.0)
        bend = min(self.stiffest * extent * extent, variation)
        # Differences will measure what is here.
        return UNCONFIRMED * bend if self.came_from_afar and not model.gradients.estimated else bend

    @property
    def came_from_afar(self) -> bool:
        """Whether the curvature met is a mean over a long step, maybe far above what is here."""
        return self.travelled > NEAR * max(self.model.extent, 1.0)

    @property
    def fall(self) -> float:
        return abs(self.start - self.model.point.objective)

    @property
    def range(self) -> float:
        """The most that the values alone say of the objective's size."""
        return max(self.fall, abs(self.model.point.objective))

    @property
    def noise(self) -> float:
        """That of the Lagrangian's values."""
        return max(self.kkt.gap_rounding, EPSILON * abs(self.model.point.objective), TINY)

    @property
    def noticeable(self) -> float:
        """The least gain that a solution must not leave behind."""
        now = self.read()
        least = now.floor + (EPSILON * min(now.bend, self.fall) if now.is_zero else 0.0)
        relative = max(self.step, LEAST_GAIN) * now.worth
        return max(relative, min(least, self.range), now.unwanted, NOISES * self.noise)

    @property
    def real_gain(self) -> float:
        """`noticeable`, by the values alone: one steep variable must not hide another's gain."""
        by_values = ATTAINABLE * min(abs(self.model.point.objective), self.fall)
        return min(self.noticeable, max(by_values, self.read().unwanted, NOISES * self.noise))

    @property
    def is_drowned(self) -> bool:
        """Whether noise, or the rounding of x at a pole or a wall, hides too much."""
        size = self.read().size
        is_sheer = self.kkt.terms > SHEER * size and self.noise > ATTAINABLE * size
        return is_sheer or NOISES * self.noise > max(NOISIEST * size, 100 * TINY)

    def has_sunken_variable(self) -> bool:
        """Whether one is far below its scale, but not 0. Its terms are then overstated."""
        sizes = np.abs(self.model.x) / self.model.radii
        return bool(((sizes > 10 * self.step) & (sizes < 1 / BAND)).any())
