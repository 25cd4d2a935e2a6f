"""The interface through which the methods see all functions."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array, Indices
from .sparsity import AnyMatrix, Sparsity


class AffineMap(NamedTuple):
    """Members as (values[places] - limits) * weights, from the values of a source at x."""

    source: Any  # a `Function`, `Calls` or `Matrix`, which gives `size` values
    places: list[int]
    limits: list[float]
    weights: list[float]

    @classmethod
    def plain(cls, source: Any, places: list[int]) -> "AffineMap":
        return cls(source, places, [0.0] * len(places), [1.0] * len(places))


class Family(ABC):
    """Functions of x, its members, which are numbered from 0.

    `members` arguments are ascending, with no repeats. No method may change x.
    """

    size: int
    columns = 1  # If it is a set: into how many equal ones the function's values divide it
    has_gradients = False
    has_moving_members = False  # `sweep` finds them afresh at each x, and `sample` does not
    central = False  # whether differences, if needed, are central from the start
    relative_step: Array | None = None  # the user's own step for them, relative to x
    sparsity: Sparsity | None = None  # with a row for each member; None if dense

    # Whether `values` and `sweep` may call the user's function at x. If not, they give NaN.
    admits: Callable[[Array], bool] | None = None
    # It hears of an x where that function raised, or gave NaN.
    on_undefined: Callable[[Array], None] | None = None

    def shaped(self, by_member: Array) -> Array:
        """In the shape that the user's function returns."""
        return by_member

    def __getstate__(self) -> dict[str, Any]:
        """Another process only takes differences."""
        return vars(self) | {"admits": None, "on_undefined": None}

    @abstractmethod
    def label(self, member: int) -> str:
        """What the user calls this member."""

    def sign(self, member: int) -> float:
        """-1 if the member is the negative of what the user wrote."""
        return 1.0

    @abstractmethod
    def values(self, x: Array, members: Indices) -> Array:
        """The values of these members. The caller must not change the result."""

    @abstractmethod
    def sweep(self, x: Array, out: Array, level: float = math.inf, first: int = -1) -> int:
        """Fills `out` with every value, and returns the highest member.

        It may instead stop at a member that is above a finite `level`, or NaN, and return
        that. `first` is the member most likely to be so.
        """

    @abstractmethod
    def gradients(self, x: Array, members: Indices, out: Array) -> None:
        """Writes a row of `out` for each of these members."""

    def jacobian(self, x: Array) -> AnyMatrix:
        """The given gradients of all the members, which stay sparse if they are."""
        rows = np.empty((self.size, len(x)))
        self.gradients(x, np.arange(self.size), rows)
        return rows

    def measure(self, x: Array) -> None:  # noqa: B027
        """Learns `size`, where only a call can tell it."""

    def sample(self, x: Array, members: Indices) -> Array:
        """`values`, for a difference."""
        return self.values(x, members)

    def affine_map(self, members: Indices) -> AffineMap | None:
        """What `sample` comes to, if it is so simple."""
        return None

    def batch(self, count: int) -> AbstractContextManager[None]:
        """Accounts for this many samples, which may be taken in other threads or processes."""
        return nullcontext()

    def bookmark(self) -> Callable[[], None]:
        """Returns what takes moving members back to where they are now."""
        return lambda: None


def layers(family: Family) -> list[Family]:
    """A family and those that it wraps, the innermost last."""
    return [family, *layers(family.inner)] if hasattr(family, "inner") else [family]


class Mirrored(Family):
    """The members of a family and then their negatives, whose largest is the largest |f|."""

    def __init__(self, inner: Family) -> None:
        self.inner = inner
        self.has_gradients, self.has_moving_members = inner.has_gradients, inner.has_moving_members
        self.central, self.relative_step = inner.central, inner.relative_step

    def measure(self, x: Array) -> None:
        self.inner.measure(x)
        self.size = 2 * self.inner.size
        if self.inner.sparsity is not None:
            self.sparsity = self.inner.sparsity.rows(np.arange(self.size) % self.inner.size)

    def label(self, member: int) -> str:
        return self.inner.label(member % self.inner.size)

    def sign(self, member: int) -> float:
        return 1.0 if member < self.inner.size else -1.0

    @staticmethod
    def signed(multipliers: Array) -> Array:
        """Multipliers for the inner members, negative where the mirror image binds."""
        half = len(multipliers) // 2
        return multipliers[:half] - multipliers[half:]

    def _fold(self, members: Indices) -> tuple[Indices, Indices, Array]:
        """The distinct inner members, where each member is among them, and its sign."""
        half = self.inner.size
        upper = int(members.searchsorted(half))
        inner, signs = members.copy(), np.empty(len(members))
        inner[upper:] -= half
        signs[:upper], signs[upper:] = 1, -1
        distinct = np.array(sorted(set(inner.tolist())), np.intp)
        return distinct, distinct.searchsorted(inner), signs

    def values(self, x: Array, members: Indices) -> Array:
        distinct, places, signs = self._fold(members)
        return self.inner.values(x, distinct)[places] * signs

    def sample(self, x: Array, members: Indices) -> Array:
        distinct, places, signs = self._fold(members)
        return self.inner.sample(x, distinct)[places] * signs

    def affine_map(self, members: Indices) -> AffineMap | None:
        distinct, places, signs = self._fold(members)
        if (affine := self.inner.affine_map(distinct)) is None:
            return None
        inner, limits, weights = (np.take(part, places) for part in affine[1:])
        return AffineMap(affine.source, inner.tolist(), limits.tolist(), (weights * signs).tolist())

    def sweep(self, x: Array, out: Array, level: float = math.inf, first: int = -1) -> int:
        half = self.inner.size
        upper, lower = out[:half], out[half:]
        highest = self.inner.sweep(x, upper, level, first if first < half else -1)
        if level < math.inf and not upper[highest] <= level:
            return highest
        np.negative(upper, out=lower)
        lowest = int(lower.argmax())
        return half + lowest if lower[lowest] > upper[highest] else highest

    def gradients(self, x: Array, members: Indices, out: Array) -> None:
        distinct, places, signs = self._fold(members)
        rows = np.empty((len(distinct), len(x)))
        self.inner.gradients(x, distinct, rows)
        np.multiply(rows[places], signs[:, None], out=out)

    def batch(self, count: int) -> AbstractContextManager[None]:
        return self.inner.batch(count)

    def bookmark(self) -> Callable[[], None]:
        return self.inner.bookmark()


class Weighted(Family):
    """weights * (members - offset), with one weight or one for each member."""

    def __init__(self, inner: Family, weights: Array, offset: float) -> None:
        self.inner, self.size, self.offset = inner, inner.size, offset
        self.weights = np.broadcast_to(weights, inner.size)
        self.has_gradients, self.has_moving_members = inner.has_gradients, inner.has_moving_members
        self.central, self.relative_step = inner.central, inner.relative_step
        self.sparsity = inner.sparsity

    def label(self, member: int) -> str:
        return self.inner.label(member)

    def values(self, x: Array, members: Indices) -> Array:
        return (self.inner.values(x, members) - self.offset) * self.weights[members]

    def sample(self, x: Array, members: Indices) -> Array:
        return (self.inner.sample(x, members) - self.offset) * self.weights[members]

    def affine_map(self, members: Indices) -> AffineMap | None:
        affine = self.inner.affine_map(members)
        # One subtraction in place of two would round otherwise than the value at x did.
        if affine is None or (self.offset and any(affine.limits)):
            return None
        limits = np.add(affine.limits, np.divide(self.offset, affine.weights))
        weights = self.weights[members] * affine.weights
        return affine._replace(limits=limits.tolist(), weights=weights.tolist())

    def sweep(self, x: Array, out: Array, level: float = math.inf, first: int = -1) -> int:
        self.inner.sweep(x, out)
        with np.errstate(over="ignore"):
            out[:] = (out - self.offset) * self.weights
        return int(out.argmax())

    def gradients(self, x: Array, members: Indices, out: Array) -> None:
        self.inner.gradients(x, members, out)
        out *= self.weights[members, None]

    def batch(self, count: int) -> AbstractContextManager[None]:
        return self.inner.batch(count)
