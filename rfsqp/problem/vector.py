"""Families that give many values in one call: vector functions, meshes and matrices."""

import math
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from ..native import Array, Indices
from .family import Family
from .function import Function, MeshFunction


def _verdict(values: Array, level: float, first: int) -> int:
    """The first member above the level, as a scalar sweep would find; or, once the search has
    been cut and has a suspect, the highest, which tells it more."""
    highest = int(values.argmax())
    if first < 0 and highest and values.item(highest) > level:
        return int((values[: highest + 1] > level).argmax())
    return highest


class Vector(Family):
    """All the values of a user's function."""

    def __init__(self, function: Function) -> None:
        self.function = function
        self.has_gradients = function.has_jacobian
        self.central = function.central

    def measure(self, x: Array) -> None:
        self.size = len(self.function(x))

    def label(self, member: int) -> str:
        return self.function.label(member)

    def values(self, x: Array, members: Indices) -> Array:
        values = self.function(x)
        return values if len(members) == self.size else values[members]

    def sweep(self, x: Array, out: Array, level: float = math.inf, first: int = -1) -> int:
        out[:] = self.function(x)
        return _verdict(out, level, first)

    def gradients(self, x: Array, members: Indices, out: Array) -> None:
        jacobian = self.function.jacobian(x)
        out[:] = jacobian if len(members) == self.size else jacobian[members]

    def batch(self, count: int) -> AbstractContextManager[None]:
        return self.function.batch(count)


class Sides(Vector):
    """One side of some of a function's values: sign * (function[chosen] - limits)."""

    def __init__(self, function: Function, chosen: Indices, sign: float, limits: Array) -> None:
        super().__init__(function)
        self.chosen, self.sign, self.limits = chosen, sign, limits
        self.size = len(chosen)
        self._part = slice(None) if self.size == function.size else chosen

    def measure(self, x: Array) -> None:
        pass

    def label(self, member: int) -> str:
        return self.function.label(int(self.chosen[member]))

    def _all(self, x: Array, out: Array | None = None) -> Array:
        values = self.function(x)[self._part]
        if self.sign > 0:
            return np.subtract(values, self.limits, out)
        return np.subtract(self.limits, values, out)

    def values(self, x: Array, members: Indices) -> Array:
        values = self._all(x)
        return values if len(members) == self.size else values[members]

    def sweep(self, x: Array, out: Array, level: float = math.inf, first: int = -1) -> int:
        return _verdict(self._all(x, out), level, first)

    def gradients(self, x: Array, members: Indices, out: Array) -> None:
        rows = self.function.jacobian(x)[
            self._part if len(members) == self.size else self.chosen[members]
        ]
        if self.sign > 0:
            out[:] = rows
        else:
            np.negative(rows, out)


class Mesh(Family):
    """A function of x and a mesh point, evaluated only at the points that are needed."""

    def __init__(self, function: MeshFunction, points: Any) -> None:
        self.function, self.points = function, points
        self.size = len(points)
        self.has_gradients = function.has_jacobian
        self.central = function.central

    def label(self, member: int) -> str:
        return f"{self.function.name} at mesh point {self.points[member]}"

    def values(self, x: Array, members: Indices) -> Array:
        return self.function.at(x, self.points[members])

    def sweep(self, x: Array, out: Array, level: float = math.inf, first: int = -1) -> int:
        out[:] = self.function.at(x, self.points)
        return _verdict(out, level, first)

    def gradients(self, x: Array, members: Indices, out: Array) -> None:
        out[:] = self.function.jacobian_at(x, self.points[members])

    def batch(self, count: int) -> AbstractContextManager[None]:
        return self.function.batch(count)


class Matrix(Family):
    """The rows of A x - b."""

    has_gradients = True

    def __init__(self, rows: Array, limits: Array, name: str, numbers: Indices) -> None:
        self.rows, self.limits, self.name, self.numbers = rows, limits, name, numbers
        self.size = len(rows)

    def label(self, member: int) -> str:
        return f"row {self.numbers[member]} of {self.name}"

    def values(self, x: Array, members: Indices) -> Array:
        return self.rows[members] @ x - self.limits[members]

    def sweep(self, x: Array, out: Array, level: float = math.inf, first: int = -1) -> int:
        return _verdict(np.subtract(self.rows.dot(x), self.limits, out), level, first)

    def gradients(self, x: Array, members: Indices, out: Array) -> None:
        out[:] = self.rows[members]
