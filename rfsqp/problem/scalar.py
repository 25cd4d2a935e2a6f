"""Families whose members each take a call of a Python callback, as in the dissertation."""

import inspect
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from ..native import Array, Indices
from .family import Family
from .function import real_array

# The value that an output holds until a C-style callback sets it. No model yields it.
UNSET = -1.2345678987654321e-301


class Callback:
    """One of `obj`, `constr`, `gradob` and `gradcn`, with the family-wide conventions."""

    def __init__(self, name: str, first_j: int) -> None:
        self.name = name
        self.first_j = first_j
        self.watcher: Callable[[Array], None] | None = None  # hears of each x before a call

    def values(
        self, x: Array, first: int, members: Indices | None, out: Array, level: float
    ) -> int:
        """Fills `out` for members `first + members`, or from `first` on.

        Returns the place of the first value that is above a finite level, or `len(out)`.
        """
        raise NotImplementedError

    def gradients(self, x: Array, first: int, members: Indices, out: Array) -> None:
        raise NotImplementedError

    def unset_error(self, j: int) -> ValueError:
        return ValueError(
            f"{self.name} set nothing for j = {j}. A C-style callback must write into its output "
            "argument, as in fj[0] = value or gradient[:] = values; fj = value has no effect."
        )


class PythonCallback(Callback):
    """A callback in the returning form or the C style. `extra` follows its other arguments."""

    def __init__(self, name: str, first_j: int, function: Any, extra: tuple[Any, ...] = ()) -> None:
        super().__init__(name, first_j)
        if not callable(function):
            raise TypeError(f"{name} must be callable, not {type(function).__name__}")
        self.function, self.extra = function, extra
        self.returns = _returns_its_result(name, function, 3 + len(extra))

    def _bound(self, x: Array, j: int, width: int) -> Callable[..., Any]:
        """The function without `extra`. An ambiguous form is settled by trying it."""
        function, extra = self.function, self.extra
        if self.returns is None:
            try:
                self.returns = function(len(x), j, x.copy(), *extra) is not None
            except Exception as error:
                try:
                    function(len(x), j, x.copy(), np.zeros(width), *extra)
                except Exception:
                    raise error from None
                self.returns = False
        if not extra:
            return function  # type: ignore[no-any-return]
        if self.returns:
            return lambda n, j, x: function(n, j, x, *extra)
        return lambda n, j, x, out: function(n, j, x, out, *extra)

    def values(
        self, x: Array, first: int, members: Indices | None, out: Array, level: float
    ) -> int:
        first += self.first_j
        js: Sequence[int] = (
            range(first, first + len(out)) if members is None else (members + first).tolist()
        )
        function = self._bound(x, js[0], 1)
        loop = self._returning_values if self.returns else self._written_values
        return loop(function, x, js, out.data, level)

    # The callback sees x through a buffer that is compared after each call, and mended if it
    # wrote there. That costs a fraction of a copy for each call.

    def _mend(self, buffer: bytearray, x: Array) -> None:
        buffer[:] = x.tobytes()
        if self.watcher is not None:
            self.watcher(np.empty(0))  # The model may have cached what it wrote.
            self.watcher(x)

    def _returning_values(
        self, function: Callable[..., Any], x: Array, js: Iterable[int], out: Any, level: float
    ) -> int:
        n, pristine = len(x), x.tobytes()
        buffer = bytearray(pristine)
        shown = np.frombuffer(buffer)
        k = 0
        for j in js:
            value = function(n, j, shown)
            if buffer != pristine:
                self._mend(buffer, x)
            if not isinstance(value, float):
                value = self._number(value, j)
            out[k] = value
            if not value <= level and level < math.inf:
                break
            k += 1  # noqa: SIM113
        return k

    def _written_values(
        self, function: Callable[..., Any], x: Array, js: Iterable[int], out: Any, level: float
    ) -> int:
        n, pristine = len(x), x.tobytes()
        buffer = bytearray(pristine)
        shown, output = np.frombuffer(buffer), np.empty(1)
        cell: Any = output.data
        k = 0
        for j in js:
            cell[0] = UNSET
            function(n, j, shown, output)
            if buffer != pristine:
                self._mend(buffer, x)
            out[k] = value = cell[0]
            if value == UNSET:
                raise self.unset_error(j)
            if not value <= level and level < math.inf:
                break
            k += 1  # noqa: SIM113
        return k

    def _number(self, returned: Any, j: int) -> float:
        value = real_array(f"{self.name} for j = {j}", returned)
        if value.size != 1:
            raise ValueError(f"{self.name} returned shape {value.shape} for j = {j}, not a number")
        return value.item()

    def gradients(self, x: Array, first: int, members: Indices, out: Array) -> None:
        n = len(x)
        js = (members + (first + self.first_j)).tolist()
        function = self._bound(x, js[0], n)
        for k, j in enumerate(js):
            if self.returns:
                out[k] = self._gradient(function(n, j, x.copy()), n, j)
                continue
            row = np.full(n, UNSET)
            function(n, j, x.copy(), row)
            unset = row == UNSET
            if unset.all():
                raise self.unset_error(j)
            out[k] = np.where(unset, 0.0, row)

    def _gradient(self, returned: Any, n: int, j: int) -> Array:
        gradient = real_array(f"{self.name} for j = {j}", returned)
        if gradient.size != n:
            raise ValueError(
                f"{self.name} returned shape {gradient.shape} for j = {j}, but ({n},) was expected"
            )
        return gradient.ravel()


def _returns_its_result(name: str, function: Any, count: int) -> bool | None:
    """Whether the function takes `count` arguments and no output; None if it could be either."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return None
    returning, c_style = (_accepts(signature, size) for size in (count, count + 1))
    if not (returning or c_style):
        raise TypeError(
            f"{name} must take {count} arguments and return its result, or take {count + 1} and "
            f"write it into the fourth, but its signature is {signature}"
        )
    return None if returning and c_style else returning


def _accepts(signature: inspect.Signature, count: int) -> bool:
    try:
        signature.bind(*range(count))
    except TypeError:
        return False
    return True


class Scalar(Family):
    """A run of consecutive j."""

    def __init__(self, value: Callback, gradient: Callback | None, first: int, size: int) -> None:
        self.value, self.gradient, self.first, self.size = value, gradient, first, size
        self.has_gradients = gradient is not None
        self.calls = 0  # not counting differences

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
            reached = start + self._fill(x, start, None, out[start:stop], level)
            self.calls += min(reached + 1, stop) - start
            if reached < stop:
                return reached
        return int(out.argmax())

    def gradients(self, x: Array, members: Indices, out: Array) -> None:
        assert self.gradient is not None
        if self.gradient.watcher is not None:
            self.gradient.watcher(x)
        self.gradient.gradients(x, self.first, members, out)
