"""Callbacks for one scalar or one gradient that are written in Python."""

import inspect
import math
import struct
from array import array
from collections.abc import Callable, Sequence
from functools import cached_property
from types import FunctionType
from typing import Any

import numpy as np

from ..base.arrays import Array, Indices
from ..base.clock import Clock
from .callback import Callback, Calls, in_time
from .returned import PLAIN_NUMBERS, real_array
from .signatures import python_signature

# The value that an output holds until a C-style callback sets it. No model yields it.
UNSET = -1.2345678987654321e-301
# A large set is checked a chunk at a time, since checking each call would slow it by a fifth.
LARGE, CHUNK = 4096, 512


class PythonCallback(Callback):
    """A callback in the returning form or the C style. `extra` follows its other arguments."""

    def __init__(self, name: str, first_j: int, function: Any, extra: tuple[Any, ...] = ()) -> None:
        super().__init__(name, first_j)
        if not callable(function):
            raise TypeError(f"{name} must be callable, not {type(function).__name__}")
        self.function: Callable[..., Any] = function
        self.extra = extra
        self.returns = _returns_its_result(name, function, 3 + len(extra))
        self.allows_chunks = True  # So far it has returned floats, and left x alone.

    def may_remember(self) -> bool:
        function = self.function
        if not inspect.isfunction(function) or any(data is not None for data in self.extra):
            return True
        return bool(function.__code__.co_names or function.__closure__ or function.__defaults__)

    def unset_error(self, j: int) -> ValueError:
        return ValueError(
            f"{self.name} set nothing for j = {j}. A C-style callback must write into its output "
            "argument, as in fj[0] = value or gradient[:] = values; fj = value has no effect."
        )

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
            return function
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
        # The callback sees x through a buffer, which is compared with x and mended if the
        # callback wrote there. That costs a fraction of a copy for each call.
        buffer = bytearray(x.tobytes())
        if len(js) < LARGE:
            return self._one_by_one(function, x, buffer, js, out, level)
        for start in range(0, len(js), CHUNK):
            chunk, part = js[start : start + CHUNK], out[start : start + CHUNK]
            if start and self.allows_chunks and self._all_at_once(function, x, buffer, chunk, part):
                if part[part.argmax()] > level:
                    stop = int((part > level).argmax())
                    self.spare_calls += len(part) - stop - 1
                    return start + stop
            elif (stop := self._one_by_one(function, x, buffer, chunk, part, level)) < len(part):
                return start + stop
        return len(js)

    def _one_by_one(
        self,
        function: Callable[..., Any],
        x: Array,
        buffer: bytearray,
        js: Sequence[int],
        out: Array,
        level: float,
    ) -> int:
        n, pristine, shown, output = len(x), x.tobytes(), np.frombuffer(buffer), np.empty(1)
        for k, j in enumerate(js):
            if self.returns:
                value = function(n, j, shown)
            else:
                output[0] = UNSET
                returned = function(n, j, shown, output)
                if (value := output.item(0)) == UNSET:
                    value = self._returned_instead(returned, output, j)
            if buffer != pristine:
                self._mend(shown, x)
            if not isinstance(value, float):
                value = self._number(value, j)
            out[k] = value
            if not value <= level and level < math.inf:
                return k
        return len(js)

    def _all_at_once(
        self,
        function: Callable[..., Any],
        x: Array,
        buffer: bytearray,
        js: Sequence[int],
        out: Array,
    ) -> bool:
        """Runs a chunk with nothing but the calls. Returns False if it must be run with care."""
        n, shown = len(x), np.frombuffer(buffer)
        try:
            if self.returns:
                returned = [function(n, j, shown) for j in js]
            else:
                outputs, cells = self._cells
                outputs.fill(UNSET)
                for j, cell in zip(js, cells, strict=False):
                    function(n, j, shown, cell)
        except Exception:
            if buffer == x.tobytes():
                raise
        if buffer != x.tobytes():
            self._mend(shown, x)
        elif not self.returns or set(map(type, returned)) <= PLAIN_NUMBERS:
            if self.returns:
                struct.pack_into(f"{len(js)}d", out.data, 0, *returned)
            else:
                out[:] = outputs[: len(js)]
            if (self.returns or UNSET not in out) and not math.isnan(out[out.argmax()]):
                return True
        self.spare_calls += len(js)
        return False

    @cached_property
    def _cells(self) -> tuple[Array, list[Array]]:
        """An output for each call of a chunk."""
        outputs = np.empty(CHUNK)
        return outputs, list(outputs[:, None])

    def _mend(self, shown: Array, x: Array) -> None:
        shown[:], self.allows_chunks = x, False
        if self.watcher is not None:
            self.watcher.last_x = b""  # The model may have cached what it wrote.
            self.watcher.announce(x)

    def _returned_instead(self, returned: Any, output: Array, j: int) -> Any:
        """f2py's callbacks take an output, and return the value."""
        if returned is None or returned is output:
            raise self.unset_error(j)
        self.allows_chunks = False
        return returned

    def _number(self, returned: Any, j: int) -> float:
        self.allows_chunks = False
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
            returned = function(n, j, x.copy(), row)
            unset = row == UNSET
            if not unset.all():
                out[k] = np.where(unset, 0.0, row)
            elif returned is None or returned is row:
                raise self.unset_error(j)
            else:
                out[k] = self._gradient(returned, n, j)

    def _gradient(self, returned: Any, n: int, j: int) -> Array:
        gradient = real_array(f"{self.name} for j = {j}", returned)
        if gradient.size != n:
            raise ValueError(
                f"{self.name} returned shape {gradient.shape} for j = {j}, but ({n},) was expected"
            )
        return gradient.ravel()


def sample_in_python(wanted: list[Calls], points: Array, clock: Clock) -> Array:
    """A row of values for each point."""
    plan, watcher = [], wanted[0].callback.watcher
    if watcher is not None:
        watcher.announce(points[0])
    for callback, js, on_undefined in wanted:
        assert isinstance(callback, PythonCallback)
        function = callback._bound(points[0], js[0], 1)
        plan += [(callback, function, j, on_undefined) for j in js]
    n, found, output = points.shape[1], array("d"), np.empty(1)
    for x in in_time(points, clock):
        pristine, shown = x.tobytes(), x.copy()
        if watcher is not None:
            watcher.announce(x)
        for callback, function, j, on_undefined in plan:
            try:
                if callback.returns:
                    value = function(n, j, shown)
                else:
                    output[0] = UNSET
                    returned = function(n, j, shown, output)
                    if (value := output.item(0)) == UNSET:
                        value = callback._returned_instead(returned, output, j)
                found.append(value if isinstance(value, float) else callback._number(value, j))
            except Exception:
                if on_undefined is not None:
                    on_undefined(x)
                raise
            if shown.tobytes() != pristine:
                callback._mend(shown, x)
    return np.frombuffer(found).reshape(len(points), len(plan))


def _returns_its_result(name: str, function: Any, count: int) -> bool | None:
    """Whether the function takes `count` arguments and no output; None if it could be either."""
    if type(function) is FunctionType and not (vars(function) or function.__defaults__):
        code = function.__code__  # It tells the usual cases far sooner than a signature does.
        is_plain = not (code.co_flags & inspect.CO_VARARGS or code.co_kwonlyargcount)
        if is_plain and code.co_argcount in (count, count + 1):
            return code.co_argcount == count
    try:
        signature = python_signature(function)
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
