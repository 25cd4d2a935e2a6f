"""The search along an arc, and the filter that accepts its points.

The arc is v + t dv + t^2 d~. As in the dissertation, the correction d~ bends it around curved
constraints, so that long steps stay inside them. The filter is that of Wächter and Biegler (2006).
"""

import math
from collections.abc import Callable

import numpy as np

from ..base.arrays import EPSILON, Array
from ..run.run import Run
from .newton import Linearisation, Newton
from .program import Trial

KEPT = 0.1  # the share of its predicted slack that each inequality must keep
MOST_CORRECTIONS = 4
LONGEST_STEP = 1e3  # in radii
MARGIN = 1e-5  # of the violation: what a point must gain on an entry of the filter
ARMIJO = 1e-8  # the share of the predicted decrease that a step must achieve


def longest_share(values: Array, changes: Array, most: float) -> float:
    """The longest step, up to 1, that uses at most this share of each positive value."""
    fastest = float((-changes / values).max(initial=0.0))
    return most / fastest if fastest > most else 1.0


class Arc:
    def __init__(
        self, run: Run, newton: Newton, here: Linearisation, direction: Array, allowed: Array
    ) -> None:
        """`allowed` is the violation of each equality that counts as none."""
        self.run, self.newton, self.here, self.program = run, newton, here, here.program
        self.direction, self.correction = direction, np.zeros(len(direction))
        self.rows, self.slacks = here.changes(direction)
        kept = self.program.kept
        of_kept = allowed[self.program.equalities.searchsorted(kept)]
        self.allowed = np.maximum(of_kept / 2, np.abs(here.trial.rows[kept]))
        self.length = float(np.abs(direction / here.radii).max())

    def longest(self, share: float) -> float:
        """The largest t that uses at most this share of any slack, to first order."""
        t = longest_share(self.here.trial.slacks, self.slacks, share)
        if box := self.run.differences.box:
            t = min(t, longest_share(box.max_step, -np.abs(self.direction[: self.program.n]), 0.9))
        return min(t, LONGEST_STEP / max(self.length, 1.0))

    def point(self, t: float, accepts: Callable[[Trial], bool]) -> Trial | None:
        """An acceptable one at t, if any. The arc is corrected for as long as its error halves."""
        here, last_error = self.here, math.inf
        for _ in range(MOST_CORRECTIONS + 1):
            if (trial := self._on_the_kept(t)) is None:
                break
            if math.isfinite(trial.objective) and accepts(trial):
                return trial
            errors = trial.rows - here.trial.rows - t * self.rows
            errors[self.program.is_linear | ~np.isfinite(errors)] = 0
            error = float(np.abs(errors / here.row_sizes).sum())
            if not 0 < error < last_error / 2:
                break
            last_error, correction = error, self.correction + self.newton.correction(errors) / t**2
            if not t * np.abs(correction / here.radii).max() <= 2 * self.length:
                break
            self.correction = correction
        return None

    def _on_the_kept(self, t: float) -> Trial | None:
        """Repeats the correction of the kept equalities alone until they are met, or until it fails
        to contract (Tenny, Wright and Rawlings, 2004)."""
        kept, errors, last_error = self.program.kept, np.zeros(self.program.m), math.inf
        while (trial := self._try(t)) and (np.abs(trial.rows[kept]) > self.allowed).any():
            errors[kept] = trial.rows[kept]
            if not (error := float(np.abs(errors / self.here.row_sizes).sum())) < last_error / 2:
                return None
            last_error = error
            self.correction = self.correction + self.newton.correction(errors) / t**2
        return trial

    def _try(self, t: float) -> Trial | None:
        program, start = self.program, self.here.trial
        v, count = start.v + t * self.direction + t * t * self.correction, len(program.inequalities)
        floors = KEPT * (start.slacks + t * np.minimum(self.slacks, 0))
        if (program.bound_slacks(v) > floors[count:]).all() and self.run.can_reach(v[: program.n]):
            self.run.clock.check()
            return program.at(v, floors[:count], self.allowed)
        return None


class Filter:
    """Pairs of a violation and a value of the barrier function, which later points must beat in one
    or the other. Violations are relative to the rows' sizes, and values to the objective's."""

    def __init__(self, here: Linearisation) -> None:
        self.equalities = here.program.equalities
        self.weights = 1 / here.row_sizes[self.equalities]
        first = max(self.violation(here.trial), 1.0)
        self.slight, self.entries = 1e-4 * first, [(1e4 * first, -math.inf)]
        self.rounding = 10 * EPSILON * len(self.weights)

    def violation(self, trial: Trial) -> float:
        return float(self.weights @ np.abs(trial.rows[self.equalities]))

    def search(
        self,
        arc: Arc,
        first: float,
        value: Callable[[Trial], float],
        slope: float,
        size: float,
        rounding: float,
    ) -> tuple[Trial, float] | None:
        """The first acceptable point, and its t. The barrier function `value` has this slope."""
        violation, start = self.violation(arc.here.trial), value(arc.here.trial)
        entry = (1 - MARGIN) * violation, start - ARMIJO * size * violation
        # Beyond this t, the step promises more to the objective than the violation is worth.
        switch = violation**1.1 / np.float64(-slope / size) ** 2.3 if slope < 0 else math.inf
        is_met = violation <= self.rounding

        def accepts(trial: Trial) -> bool:
            new = self.violation(trial), value(trial) - rounding
            if not all(new[0] < most or new[1] < highest for most, highest in self.entries):
                return False
            is_lower = new[1] <= start + ARMIJO * t * min(slope, 0)
            if is_met or (t > switch and violation <= self.slight):
                return is_lower
            if not (new[0] <= entry[0] or new[1] <= entry[1]):
                return False
            if not (t > switch and is_lower):
                self.entries.append(entry)
            return True

        t = first
        shortest = 0.0 if is_met else min(MARGIN, switch if violation <= self.slight else 1.0) / 20
        while t == first or (t > shortest and t * arc.length > EPSILON):
            if trial := arc.point(t, accepts):
                return trial, t
            t /= 2
        return None
