"""What counts as a noticeable change of the objective, in whatever units it is posed."""

import numpy as np

from ...base.arrays import EPSILON, Array
from ...model.model import NEAR, Model
from ..run import Run
from ..scale import BAND

TINY = 1e-318
LOOSEST = 0.1
# A search that compares values cannot be expected to bring a gradient below this share.
ATTAINABLE = 1e-5
UNCONFIRMED = 1e-10  # what counts of a curvature that was not seen nearby
MOST_UNWANTED = 1e-3  # of the objective's size
SHEER = 1e4  # first-order terms so many times all that the objective has changed
GAP = 0.1  # of the tolerance. The slack of the constraints is gain for certain, not a bound on it.
LEAST_GAIN = 1e-10  # of the objective: the least that any tolerance asks for
NOISES = 10.0  # so many times the noise is a gain that can be told from it
NOISIEST = 1e-2  # of the objective's size: more than this is no noise, but a pole or a wall


class Yardstick:
    """The terms are those of the model's variables, each moved by its radius."""

    def __init__(self, run: Run, model: Model) -> None:
        self.model, self.kkt = model, model.kkt
        self.step = min(run.tolerance, LOOSEST)
        self.tolerance = min(max(run.tunables.kkt_factor * run.tolerance, 1e-8), LOOSEST)
        self._unwanted = run.objective_tolerance
        self.start = model.point.objective
        self.forget()

    def forget(self) -> None:
        self.first_objective, self.first_terms = self.model.point.objective, 0.0
        self.measured_curvature = self.travelled = self.stiffest = 0.0
        self.measured_at: Array | None = None

    def note_step(self, length: float, curvature: float) -> None:
        """Keeps the largest curvature that the steps have met nearby."""
        self.travelled += length
        if self.travelled > NEAR * max(self.model.extent, 1.0):
            self.travelled, self.stiffest = length, curvature
        elif curvature > self.stiffest:
            self.stiffest = curvature

    def note_curvature(self, curvature: float) -> None:
        """Takes the largest second-order term, as measured at the model's point."""
        self.measured_curvature, self.measured_at = min(curvature, 1e300), self.model.point.x.copy()

    @property
    def fall(self) -> float:
        return abs(self.start - self.model.point.objective)

    @property
    def variation(self) -> float:
        """How much the objective is known to change, since the scale last shrank."""
        self.first_terms = self.first_terms or self.kkt.terms
        fall = abs(self.first_objective - self.model.point.objective)
        return max(fall, self.first_terms, self.measured_curvature)

    @property
    def terms(self) -> float:
        """Its first-order terms, as far as it has ever changed: those of a pole are huge."""
        return min(self.kkt.terms, max(self.variation, abs(self.model.point.objective)))

    @property
    def size(self) -> float:
        """The most that can be said of it here."""
        return max(abs(self.model.point.objective), self.terms, self.bend, TINY)

    @property
    def bend(self) -> float:
        """Its second-order terms."""
        model, extent = self.model, max(self.model.extent, 1.0)
        if self.measured_at is not None and model.is_near(self.measured_at):
            return self.measured_curvature
        # The mean over a long step may be far above what is here. Differences will measure it.
        is_local = self.travelled <= NEAR * extent or model.gradients.estimated
        bend = min(self.stiffest * extent * extent, self.variation)
        return bend if is_local else UNCONFIRMED * bend

    @property
    def may_be_too_coarse(self) -> bool:
        """Whether the objective counts as 0 by the scale of a variable that is far below it."""
        if self.model.point.objective == 0 or not self.is_zero:
            return False
        sizes = np.abs(self.model.x) / self.model.radii
        return bool(((sizes > 10 * self.step) & (sizes < 1 / BAND)).any())

    @property
    def floor(self) -> float:
        """A gain that is lost in the rounding of the first-order terms."""
        return max(self.step**2, 16 * EPSILON) * self.terms + TINY

    @property
    def is_zero(self) -> bool:
        """Whether the objective is less than a step of the tolerance would change it."""
        bend = max(10 * self.step**2, 1e-15) * self.bend
        return abs(self.model.point.objective) <= bend + self.floor

    @property
    def worth(self) -> float:
        """What a gain is compared with: the objective itself, less any constant that swamps it."""
        return min(abs(self.model.point.objective), max(self.variation, self.kkt.terms))

    @property
    def noise(self) -> float:
        """That of the Lagrangian's values."""
        return max(self.kkt.gap_rounding, EPSILON * abs(self.model.point.objective), TINY)

    @property
    def unwanted(self) -> float:
        """A gain that the user can do without. It is absolute, so it must not swamp tiny units."""
        return self._unwanted and min(self._unwanted, MOST_UNWANTED * self.size)

    @property
    def noticeable(self) -> float:
        """The least gain that a solution must not leave behind."""
        least = self.floor + (EPSILON * min(self.bend, self.fall) if self.is_zero else 0.0)
        relative = max(self.step, LEAST_GAIN) * self.worth
        return max(relative, least, self.unwanted, NOISES * self.noise)

    @property
    def is_drowned(self) -> bool:
        """Whether noise, or the rounding of x at a pole or a wall, hides too much."""
        is_sheer = self.kkt.terms > SHEER * self.size and self.noise > ATTAINABLE * self.size
        return is_sheer or NOISES * self.noise > max(NOISIEST * self.size, 100 * TINY)

    def residual(self) -> float:
        """The KKT residual: the gain in sight to first order, against the objective's terms."""
        return (self.kkt.reach + self._gap()) / max(self.terms, self.bend, self.worth, TINY)

    def doubt(self) -> float:
        """At most 1 where the first-order conditions alone rule out a noticeable gain."""
        reach, gap = self.kkt.reach, self._gap()
        if reach + gap <= self.unwanted:
            return 0.0
        worth, floor = max(self.bend, self.terms) if self.is_zero else self.worth, self.floor
        allowed = max(self.tolerance, ATTAINABLE) * worth + floor
        return max(reach / allowed, gap / (GAP * self.tolerance * worth + floor))

    def _gap(self) -> float:
        excused = min(8 * self.kkt.gap_rounding, NOISIEST * self.size)
        return max(self.kkt.gap - excused, 0.0)
