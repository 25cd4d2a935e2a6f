"""The least gain that a solution must not leave behind, in whatever units the problem is posed."""

import math
import sys

from ...base.arrays import EPSILON
from ...derivatives.noise import FELT
from ...model.model import Model
from ..run import Run

TINY = 1e-318
LOOSEST, TIGHTEST = 0.1, 1e-10  # of the tolerance, as a share of the objective
NOISES = 10.0  # so many times an error is a difference that can be told from it
COARSEST = 1e-3  # of the objective's size: an error above this is no matter of last digits


class Tolerance:
    """Slopes and curvatures are for a move of one radius."""

    def __init__(self, run: Run, model: Model) -> None:
        self.model, self.kkt = model, model.kkt
        self.step = min(run.tolerance, LOOSEST)
        self.leeway = max(run.tunables.kkt_factor, 1.0)
        self.unwanted = run.objective_tolerance
        self.start = model.point.objective
        # What the test last measured.
        self.stiffest = self.flattest = 0.0
        self.rounding = 0.0  # the change of the objective for a move that x can barely tell

    @property
    def gain(self) -> float:
        relative = max(self.step, TIGHTEST) * self.level
        unwanted = min(self.unwanted, COARSEST * self.size)
        last_digits = COARSEST * abs(self.model.point.objective) * self.is_vanishing
        return max(relative, unwanted, last_digits, NOISES * max(self.noise, self.rounding))

    @property
    def harmless(self) -> float:
        """An error or a gain so slight that the user has no care for it."""
        return max(min(self.unwanted, self.step * self.size) / NOISES, sys.float_info.min)

    @property
    def is_vanishing(self) -> bool:
        """Whether the objective is below the tolerance, and below its square against the fall so
        far or the curvature. It is then on its way to 0, and has no digits to settle."""
        terms = max(self.stiffest, self.range)
        return abs(self.model.point.objective) <= min(terms * self.step, 1) * self.step

    @property
    def level(self) -> float:
        """The objective, or how much it varies if a constant swamps that."""
        objective = self.model.point.objective
        return min(abs(objective), max(abs(self.start - objective), self.kkt.terms, self.flattest))

    @property
    def range(self) -> float:
        """The most that the values alone say of the objective's size."""
        objective = self.model.point.objective
        return max(abs(self.start - objective), abs(objective))

    @property
    def size(self) -> float:
        """The largest of the objective's terms here. Those of a pole are not believed."""
        most = math.inf if self.is_vanishing else self.range or math.inf
        terms = min(max(self.kkt.terms, self.stiffest), most)
        return max(abs(self.model.point.objective), terms, TINY)

    @property
    def noise(self) -> float:
        """That of the Lagrangian's values. Even at x = 0 a slope is rounded."""
        least = EPSILON * max(abs(self.model.point.objective), TIGHTEST * self.kkt.terms)
        return max(self.kkt.gap_rounding, least, self.rounding / FELT, TINY)

    @property
    def noise_dominates(self) -> bool:
        """Whether noise, or the rounding of x at a pole or a wall, hides too much."""
        return self.noise > max(COARSEST * self.size, EPSILON * self.range, TINY)

    @property
    def first_order_gain(self) -> float:
        """What the KKT conditions leave open, if nothing curves."""
        return self.kkt.reach + max(self.kkt.gap - NOISES * self.kkt.gap_rounding, 0.0)

    @property
    def residual(self) -> float:
        return self.first_order_gain / max(self.size, self.range)

    def share(self, gain: float) -> float:
        """A gain against the objective's size, or its measured curvature if that is more."""
        return gain / max(self.size, self.stiffest)

    def is_balanced(self, share: float) -> bool:
        """Whether the KKT conditions hold to this share of the objective's terms."""
        return self.first_order_gain <= share * max(self.kkt.terms, self.level)
