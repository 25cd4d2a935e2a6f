"""Families whose members each take a call, as in the dissertation."""

import math
from typing import Any

import numpy as np

from ..base.arrays import Array, Indices
from .callback import Callback, Caller, Calls
from .family import AffineMap, Family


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
            self.value.watcher.announce(x)
        if self.on_undefined is None:
            return self.value.values(x, self.first + first, members, out, level)
        try:
            reached = self.value.values(x, self.first + first, members, out, level)
        except Exception:
            self.on_undefined(x)
            raise
        if math.isnan(out[out[: reached + 1].argmax()]):
            self.on_undefined(x)
        return reached

    def sample(self, x: Array, members: Indices) -> Array:
        out = np.empty(len(members))
        self._fill(x, 0, members, out, math.inf)
        return out

    def values(self, x: Array, members: Indices) -> Array:
        self.calls += len(members)
        return self.sample(x, members)

    def affine_map(self, members: Indices) -> AffineMap | None:
        first = self.value.first_j + self.first
        js = tuple([first + member for member in members.tolist()])
        return (
            AffineMap.plain(Calls(self.value, js, self.on_undefined), list(range(len(js))))
            if js
            else None
        )

    def order(self, first: int) -> list[tuple[int, int]]:
        """The starts and stops of a sweep that takes this member first."""
        if first <= 0:
            return [(0, self.size)]
        runs = [(first, first + 1), (0, first), (first + 1, self.size)]
        return runs if first + 1 < self.size else runs[:2]

    def sweep(self, x: Array, out: Array, level: float = math.inf, first: int = -1) -> int:
        for start, stop in self.order(first):
            self.value.spare_calls = 0
            reached = start + self._fill(x, start, None, out[start:stop], level)
            self.calls += min(reached + 1, stop) - start + self.value.spare_calls
            if reached < stop:
                return reached
        return int(out.argmax())

    def gradients(self, x: Array, members: Indices, out: Array) -> None:
        assert self.gradient is not None
        if self.gradient.watcher is not None:
            self.gradient.watcher.announce(x)
        self.gradient.gradients(x, self.first, members, out)


def shared_caller(families: list[Family]) -> Caller | None:
    """The one that can run them all."""
    callers = {family.value.caller if isinstance(family, Scalar) else None for family in families}
    return callers.pop() if len(callers) == 1 else None


def differentiate_together(caller: Caller, x: Array, requests: list[Any]) -> None:
    """Each request has a family with gradients, its `members`, and `out` for their rows."""
    caller.gradients(x, [(r.family.gradient, r.family.first, r.members, r.out) for r in requests])
