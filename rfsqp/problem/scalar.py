"""Families whose members each take a call, as in the dissertation."""

import math

import numpy as np

from ..base.arrays import Array, Indices
from .callback import Callback
from .family import Family


class Scalar(Family):
    """A run of consecutive j."""

    def __init__(self, value: Callback, gradient: Callback | None, first: int, size: int) -> None:
        self.value, self.gradient, self.first, self.size = value, gradient, first, size
        self.has_gradients = gradient is not None
        self.calls = self.test_calls = 0  # the method's and the test's, less their differences

    def label(self, member: int) -> str:
        return f"{self.value.name} for j = {self.value.first_j + self.first + member}"

    def _fill(self, x: Array, first: int, members: Indices | None, out: Array, level: float) -> int:
        if self.value.watcher is not None:
            self.value.watcher(x)
        return self.value.values(x, self.first + first, members, out, level)

    def sample(self, x: Array, members: Indices) -> Array:
        out = np.empty(len(members))
        self._fill(x, 0, members, out, math.inf)
        return out

    def values(self, x: Array, members: Indices) -> Array:
        self.calls += len(members)
        return self.sample(x, members)

    def sweep(self, x: Array, out: Array, level: float = math.inf, first: int = -1) -> int:
        spans = [(first, first + 1), (0, first), (first + 1, self.size)]
        for start, stop in spans if first > 0 else [(0, self.size)]:
            if start == stop:
                continue
            self.value.spare_calls = 0
            reached = start + self._fill(x, start, None, out[start:stop], level)
            self.calls += min(reached + 1, stop) - start + self.value.spare_calls
            if reached < stop:
                return reached
        return int(out.argmax())

    def gradients(self, x: Array, members: Indices, out: Array) -> None:
        assert self.gradient is not None
        if self.gradient.watcher is not None:
            self.gradient.watcher(x)
        self.gradient.gradients(x, self.first, members, out)
