"""A slight pull toward the start, which is part of the barrier function and so vanishes with mu.

Where the objective is flat, the barrier alone would double a slack at every step, without end.
"""

import numpy as np

from ..base.arrays import Array


class Anchor:
    """The term weight * sum(sqrt(1 + d^2)), for a drift of d radii. Its pull is bounded."""

    def __init__(self, v: Array, radii: Array, weight: float) -> None:
        self.v, self.radii, self.weight = v, radii, weight

    def _lengths(self, v: Array) -> Array:
        lengths: Array = np.sqrt(1 + ((v - self.v) / self.radii) ** 2)
        return lengths

    def value(self, v: Array) -> float:
        return self.weight * float(self._lengths(v).sum())

    def stiffness(self, v: Array) -> Array:
        """The gradient over the drift, which stands for the curvature."""
        return self.weight / (self._lengths(v) * self.radii**2)
