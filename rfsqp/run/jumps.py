"""The jumps of the objective that the line searches meet, as from an adaptive integrator.

Between its jumps such an objective is smooth, with minima of its own. At one of those, only the
way there has shown that the next piece may be lower.
"""

from ..base.margins import COARSEST, NOISIEST

KEPT = 0.75  # of a rise, at half the step or less. Even at a kink no more than half is.


class Jumps:
    def __init__(self) -> None:
        self.met: list[tuple[float, float]] = []  # each with the objective's size there

    def note(self, objective: float, span: float, longer_rise: float, rise: float) -> None:
        """A step of `span` radii was refused for this rise, after one at least twice as long."""
        if span < COARSEST and 0 < KEPT * longer_rise < rise < longer_rise / KEPT:
            self.met.append((rise, abs(objective)))

    def largest(self, objective: float) -> float:
        """Among those met at about this level, that are small enough to count as noise."""
        size = abs(objective)
        near = (jump for jump, level in self.met if level < 2 * size and jump < NOISIEST * size)
        return max(near, default=0.0)
