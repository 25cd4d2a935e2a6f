"""Families that give many values in one call: vector functions, meshes and matrices."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from ..base.arrays import Array, Indices
from .family import AffineMap, Family
from .function import Function, MeshFunction
from .sparsity import AnyMatrix, dense_rows, is_sparse, with_values


def _blocking_member(values: Array, level: float, first: int) -> int:
    """The first member above the level, as a scalar sweep would find; or, once the search has
    been cut and has a suspect, the highest, which tells it more."""
    highest = int(values.argmax())
    if first < 0 and highest and values.item(highest) > level:
        return int((values[: highest + 1] > level).argmax())
    return highest


class _Gated(Family):
    """A user's function, which is called only where it is admitted, but for differences."""

    def values(self, x: Array, members: Indices) -> Array:
        if self.admits is None or self.admits(x):
            return self._values(x, members)
        return np.full(len(members), math.nan)

    def sweep(self, x: Array, out: Array, level: float = math.inf, first: int = -1) -> int:
        if self.admits is None or self.admits(x):
            return self._sweep(x, out, level, first)
        out.fill(math.nan)
        return 0

    def sample(self, x: Array, members: Indices) -> Array:
        return self._values(x, members)

    @abstractmethod
    def _values(self, x: Array, members: Indices) -> Array: ...

    @abstractmethod
    def _sweep(self, x: Array, out: Array, level: float, first: int) -> int: ...


class Vector(_Gated):
    """All the values of a user's function."""

    def __init__(self, function: Function) -> None:
        self.function = function
        self.has_gradients = function.has_jacobian
        self.central, self.relative_step = function.central, function.relative_step

    def measure(self, x: Array) -> None:
        self.size = len(self.function.at(x))
        if not self.size:
            raise ValueError(f"{self.function.name} returned no values, so there is no largest")

    def label(self, member: int) -> str:
        return self.function.label(member)

    def _values(self, x: Array, members: Indices) -> Array:
        values = self.function.at(x)
        return values if len(members) == self.size else values[members]

    def affine_map(self, members: Indices) -> AffineMap | None:
        return AffineMap.plain(self.function, members.tolist())

    def _sweep(self, x: Array, out: Array, level: float, first: int) -> int:
        out[:] = self.function.at(x)
        return 0 if len(out) == 1 else _blocking_member(out, level, first)

    def gradients(self, x: Array, members: Indices, out: Array) -> None:
        is_all = len(members) == self.size
        out[:] = dense_rows(self.function.jacobian(x), None if is_all else members)

    def jacobian(self, x: Array) -> AnyMatrix:
        rows = self.function.jacobian(x)
        return rows[None] if rows.ndim == 1 else rows

    def batch(self, count: int) -> AbstractContextManager[None]:
        return self.function.batch(count)


class Sides(Vector):
    """One side of some of a function's values: sign * (function[chosen] - limits)."""

    def __init__(self, function: Function, chosen: Indices, sign: float, limits: Array) -> None:
        super().__init__(function)
        self.chosen, self.is_upper, self.limits = chosen, sign > 0, limits
        self.size = len(chosen)
        self.is_whole = self.size == function.size
        if function.sparsity is not None:
            self.sparsity = function.sparsity.rows(chosen)

    def measure(self, x: Array) -> None:
        pass

    def label(self, member: int) -> str:
        return self.function.label(int(self.chosen[member]))

    def sign(self, member: int) -> float:
        return 1.0 if self.is_upper else -1.0

    def _values(self, x: Array, members: Indices) -> Array:
        values = self.function.at(x) if self.is_whole else self.function.at(x)[self.chosen]
        values = values - self.limits if self.is_upper else self.limits - values
        return values if len(members) == self.size else values[members]

    def affine_map(self, members: Indices) -> AffineMap | None:
        places, limits = self.chosen[members].tolist(), self.limits[members].tolist()
        return AffineMap(self.function, places, limits, [self.sign(0)] * len(places))

    def _sweep(self, x: Array, out: Array, level: float, first: int) -> int:
        values = self.function.at(x) if self.is_whole else self.function.at(x)[self.chosen]
        if self.is_upper:
            np.subtract(values, self.limits, out)
        else:
            np.subtract(self.limits, values, out)
        return 0 if self.size == 1 else _blocking_member(out, level, first)

    def gradients(self, x: Array, members: Indices, out: Array) -> None:
        is_all = len(members) == self.function.size
        rows = dense_rows(self.function.jacobian(x), None if is_all else self.chosen[members])
        if self.is_upper:
            out[:] = rows
        else:
            np.negative(rows, out)

    def jacobian(self, x: Array) -> AnyMatrix:
        rows = super().jacobian(x) if self.is_whole else super().jacobian(x)[self.chosen]
        if self.is_upper:
            return rows
        return with_values(rows, -rows.data) if is_sparse(rows) else -rows


class Mesh(_Gated):
    """A function of x and a mesh point, evaluated only at the points that are needed. If it has
    several values a point, the members run down its columns, one after another."""

    def __init__(self, function: MeshFunction, points: Any) -> None:
        self.function, self.points = function, points
        self.size = len(points)
        self.has_gradients = function.has_jacobian
        self.central, self.relative_step = function.central, function.relative_step

    def measure(self, x: Array) -> None:
        if not self.function.is_measured:
            self.function.measure(x, self.points)
            self.columns = self.function.width or 1
            self.size = self.columns * len(self.points)

    def label(self, member: int) -> str:
        column, place = divmod(member, len(self.points))
        return f"{self.function.label(column)} at mesh point {self.points[place]}"

    def _entries(self, members: Indices) -> tuple[Any, Indices | slice]:
        """The points at which to call, and where these members lie in the result."""
        if self.columns == 1:
            return self.points[members], slice(None)
        columns, places = np.divmod(members, len(self.points))
        distinct, rows = np.unique(places, return_inverse=True)
        return self.points[distinct], rows * self.columns + columns

    def _values(self, x: Array, members: Indices) -> Array:
        points, entries = self._entries(members)
        return self.function.at(x, points)[entries]

    def _sweep(self, x: Array, out: Array, level: float, first: int) -> int:
        out.reshape(self.columns, -1)[:] = (
            self.function.at(x, self.points).reshape(-1, self.columns).T
        )
        return _blocking_member(out, level, first)

    def gradients(self, x: Array, members: Indices, out: Array) -> None:
        points, entries = self._entries(members)
        out[:] = dense_rows(self.function.jacobian_at(x, points))[entries]

    def distinct_points(self) -> Any:
        return self.points

    def shaped(self, by_member: Array, absent: float = 0.0) -> Array:
        """As the function's values are, at the `distinct_points`."""
        if self.function.width is None:
            return by_member.copy()
        points, entries = self._entries(np.arange(self.size))
        table = np.full(len(points) * self.function.width, absent)
        table[entries] = by_member
        return table.reshape(len(points), -1)

    def batch(self, count: int) -> AbstractContextManager[None]:
        return self.function.batch(count)


class Matrix(Family):
    """The rows of A x - b."""

    has_gradients = True
    row_names: Sequence[str] = ()  # for each of the user's rows

    def __init__(
        self, rows: AnyMatrix, limits: Array, name: str, numbers: Indices, side: float = 1.0
    ) -> None:
        """`side` is -1 for rows that are the negatives of the user's."""
        self.rows, self.limits, self.name, self.numbers = rows, limits, name, numbers
        self.side = side
        self.size = len(limits)

    def label(self, member: int) -> str:
        row = self.numbers[member]
        return self.row_names[row] if self.row_names else f"row {row} of {self.name}"

    def sign(self, member: int) -> float:
        return self.side

    def values(self, x: Array, members: Indices) -> Array:
        values: Array = self.rows[members] @ x - self.limits[members]
        return values

    def sweep(self, x: Array, out: Array, level: float = math.inf, first: int = -1) -> int:
        self._fill(x, out)
        return 0 if self.size == 1 else _blocking_member(out, level, first)

    def affine_map(self, members: Indices) -> AffineMap | None:
        return AffineMap.plain(self, members.tolist())

    @np.errstate(all="ignore")
    def at_each(self, points: Array) -> Array:
        """A row of all the values for each point."""
        values: Array = points @ self.rows.T - self.limits
        return values

    @np.errstate(all="ignore")
    def _fill(self, x: Array, out: Array) -> None:
        np.subtract(self.rows.dot(x), self.limits, out)

    def gradients(self, x: Array, members: Indices, out: Array) -> None:
        out[:] = dense_rows(self.rows, members)

    def jacobian(self, x: Array) -> AnyMatrix:
        return self.rows
