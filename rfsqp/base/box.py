"""The option `max_step`: a box about the present iterate, outside which nothing is called."""

import numpy as np

from .arrays import Array


class Box:
    """It is within the bounds, and is all of them until there is an iterate."""

    def __init__(self, lower: Array, upper: Array, max_step: Array) -> None:
        self.bounds, self.max_step = (lower, upper), max_step
        self.lower, self.upper = lower.copy(), upper.copy()  # The C reads these in place.

    @np.errstate(over="ignore")
    def centre(self, x: Array) -> None:
        faces = x + np.outer([-1, 1], self.max_step)
        is_rounded_out = np.abs(faces - x) > self.max_step
        lower, upper = np.where(is_rounded_out, np.nextafter(faces, x), faces)
        np.maximum(lower, self.bounds[0], out=self.lower)
        np.minimum(upper, self.bounds[1], out=self.upper)

    def nearest(self, x: Array) -> Array:
        return np.clip(x, self.lower, self.upper)

    def holds(self, x: Array) -> bool:
        return bool((self.nearest(x) == x).all())
