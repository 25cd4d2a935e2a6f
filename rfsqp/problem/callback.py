"""The user's callbacks for one scalar or one gradient, in whatever language."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, Protocol

from ..base.arrays import Array, Indices
from ..base.clock import Clock
from .spans import Spans


class Watcher(Protocol):
    """Keeps a model's `x_is_new`."""

    last_x: bytes  # where it last stood

    def announce(self, x: Array) -> None:
        """Raises the flag unless x is where it last stood."""

    def leave(self) -> None:
        """Raises the flag, for a move to points that it will not hear of."""


class Callback(ABC):
    """One of `obj`, `constr`, `gradob` and `gradcn`, with the family-wide conventions."""

    def __init__(self, name: str, first_j: int) -> None:
        self.name = name
        self.first_j = first_j
        self.calls_grobfd = False  # as far as has been seen
        self.spare_calls = 0  # beyond those that a sweep needed
        self.watcher: Watcher | None = None  # hears of each x before a call
        self.caller: Caller | None = None
        self.slot = 0  # its number among those of its caller

    @abstractmethod
    def values(
        self, x: Array, first: int, members: Indices | None, out: Array, level: float
    ) -> int:
        """Fills `out` for members `first + members`, or from `first` on.

        Returns the place of the first value that is above a finite level, or `len(out)`. With
        `members`, the level is infinite.
        """

    @abstractmethod
    def gradients(self, x: Array, first: int, members: Indices, out: Array) -> None:
        """Writes a row of `out` for each of the members `first + members`."""

    def may_remember(self) -> bool:
        """Whether it could return what it computed in an earlier call."""
        return True

    def unset_error(self, j: int) -> ValueError:
        return ValueError(f"{self.name} set nothing, for a j from {j} on")


class Calls(NamedTuple):
    """Some j of one callback, as the callback numbers them."""

    callback: Callback
    js: tuple[int, ...]
    on_undefined: Callable[[Array], None] | None = None  # as in `Family`

    @property
    def size(self) -> int:
        return len(self.js)


class Caller(ABC):
    """Runs several of a model's callbacks at one go, with no Python between the calls."""

    @abstractmethod
    def sampler(self, calls: list[Calls]) -> Callable[[Array, Clock], Array]:
        """What makes these calls at each of some points, and returns a row for each point."""

    @abstractmethod
    def sweep(self, x: Array, spans: Spans, values: Array) -> tuple[int, int]:
        """Fills `values` until one does not pass.

        Returns the last span that it entered, and how many values of that passed.
        """

    @abstractmethod
    def gradients(self, x: Array, wanted: list[tuple[Callback, int, Indices, Array]]) -> None:
        """Each entry is a callback, and the other arguments of its `gradients`."""


def in_time(points: Array, clock: Clock) -> Iterable[Array]:
    """The rows of `points`, for as long as the clock allows."""

    def checked() -> Iterator[Array]:
        for x in points:
            clock.check()
            yield x

    return points if clock.left is None else checked()
