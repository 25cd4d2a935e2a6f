"""Callbacks that are compiled functions. Their sweeps run in C."""

import ctypes
from collections.abc import Callable
from functools import cache
from time import perf_counter
from typing import Any, Protocol

import numpy as np

from ..base.arrays import Array, Indices
from ..base.clock import Clock
from ..base.native import doubles, ffi, indices, lib
from .callback import Callback, Caller, Calls, Watcher
from .python_callback import PythonCallback
from .signatures import check_signature
from .spans import Spans
from .swallowed import call_and_reraise

PLAIN_CALL: int = lib.RFSQP_PLAIN_CALL
CFSQP_CALL: int = lib.RFSQP_CFSQP_CALL
FORTRAN_CALL: int = lib.RFSQP_FORTRAN_CALL
TIME_SLICE = 0.02  # seconds in C, after which Python gets a look at Ctrl-C and the clock
_PYTHON_API = ctypes.PyDLL._func_flags_ & ~ctypes.CDLL._func_flags_


class HasAddress(Protocol):
    """A Numba `cfunc`."""

    @property
    def address(self) -> int: ...


# A callback as the user gives it. The functions of cffi and ctypes are callable too.
ModelFunction = Callable[..., Any] | HasAddress | Callback | None


def function_pointer(function: Any) -> Any:
    """A cffi, ctypes or Numba function as a pointer of cffi or ctypes; None for anything else."""
    if isinstance(function, ctypes._CFuncPtr):  # type: ignore[attr-defined]
        return function
    if hasattr(function, "address") and hasattr(function, "ctypes"):
        return function_pointer(function.ctypes)
    if type(getattr(function, "__self__", None)).__name__ == "Lib":  # cffi's API mode
        function = ffi.addressof(function.__self__, function.__name__)
    is_cffi = isinstance(function, ffi.CData) and ffi.typeof(function).kind == "function"
    return function if is_cffi else None


def _address(pointer: Any) -> int:
    if isinstance(pointer, ffi.CData):
        return int(ffi.cast("uintptr_t", pointer))
    return ctypes.c_void_p.from_buffer(pointer).value or 0


@cache
def _holding_gil(name: str) -> Callable[..., int]:
    """A sweep of the core called through ctypes, since cffi always releases the GIL."""
    sweep = ffi.addressof(lib, name)
    scalars: dict[str, Any] = {"int": ctypes.c_int, "double": ctypes.c_double}
    kinds = [scalars.get(kind.cname, ctypes.c_ssize_t) for kind in ffi.typeof(sweep).args]
    held = ctypes.PYFUNCTYPE(ctypes.c_ssize_t, *kinds)(int(ffi.cast("uintptr_t", sweep)))

    def plain(argument: Any) -> Any:
        return int(ffi.cast("intptr_t", argument)) if isinstance(argument, ffi.CData) else argument

    return lambda *arguments: int(held(*map(plain, arguments)))


def data_address(data: Any) -> int:
    """The `void *` that a compiled callback gets for `cd`."""
    if data is None or isinstance(data, int):
        return data or 0
    if isinstance(data, ffi.CData):
        return int(ffi.cast("uintptr_t", data))
    if isinstance(data, ctypes.c_void_p | ctypes._Pointer) or type(data).__name__ == "CArgObject":
        return ctypes.cast(data, ctypes.c_void_p).value or 0
    try:
        return int(ffi.cast("uintptr_t", ffi.from_buffer(data)))
    except (TypeError, ValueError, BufferError):
        raise TypeError(
            "for compiled callbacks cd must be None, an address, a pointer or a contiguous buffer, "
            f"not {type(data).__name__}"
        ) from None


class CompiledCallback(Callback):
    def __init__(self, name: str, pointer: Any, convention: int, owners: tuple[Any, ...]) -> None:
        """`owners` are the function that `pointer` came from, and then its extra arguments."""
        super().__init__(name, first_j=int(convention != PLAIN_CALL))
        address, extra = _address(pointer), owners[1:]
        if address == 0:
            raise ValueError(f"{name} is a null function pointer")
        check_signature(name, pointer, convention == FORTRAN_CALL, len(extra))
        # One from `ctypes.PyDLL` may use Python's C interface.
        self.needs_gil = bool(getattr(pointer, "_flags_", 0) & _PYTHON_API)
        self._sweep_values, self._sweep_gradients = (
            _holding_gil(sweep) if self.needs_gil else getattr(lib, sweep)
            for sweep in ("rfsqp_sweep_values", "rfsqp_sweep_gradients")
        )
        self.address, self.owners = address, owners
        self.c = ffi.new("rfsqp_callback *")
        self.c.function, self.c.convention = ffi.cast("void *", address), convention
        if convention == CFSQP_CALL:
            *extra_functions, data = extra
            self.c.data = ffi.cast("void *", data_address(data))
        else:
            extra_functions = list(extra)
        for dummy in extra_functions:
            if (dummy_pointer := function_pointer(dummy)) is None:
                raise TypeError(f"the compiled {name} needs its value callback compiled too")
            self.c.dummy = ffi.cast("void *", _address(dummy_pointer))

    def raise_when_mended(self, flag: ctypes.c_int) -> None:
        """Has a sweep raise the model's `x_is_new` when it undoes a write to x."""
        self.c.is_new = ffi.cast("int *", ctypes.addressof(flag))

    def values(
        self, x: Array, first: int, members: Indices | None, out: Array, level: float
    ) -> int:
        self.c.n = len(x)
        chosen = ffi.NULL if members is None else indices(members)
        first += self.first_j
        stop = call_and_reraise(
            self._sweep_values, self.c, doubles(x), first, len(out), chosen, level, doubles(out)
        )
        return self.checked(stop, first + (0 if members is None else members.item(0)))

    def gradients(self, x: Array, first: int, members: Indices, out: Array) -> None:
        self.c.n = len(x)
        first += self.first_j
        stop = call_and_reraise(
            self._sweep_gradients,
            self.c,
            doubles(x),
            first,
            len(members),
            indices(members),
            doubles(out),
        )
        self.checked(stop, first)

    def checked(self, stop: int, first: int) -> int:
        if stop == -2:
            raise MemoryError
        if stop == -1:
            raise self.unset_error(first)
        return stop


class CompiledCaller(Caller):
    def __init__(
        self, n: int, callbacks: list[CompiledCallback], watcher: Watcher, flags: list[int]
    ) -> None:
        """`flags` are the addresses of the copies of `x_is_new` that the watcher keeps."""
        self.callbacks, self.watcher = callbacks, watcher
        for slot, callback in enumerate(callbacks):
            callback.caller, callback.slot, callback.c.n = self, slot, n
        self.table = ffi.new("rfsqp_callback *[]", [callback.c for callback in callbacks])
        self.flags = ffi.new("int *[]", [ffi.cast("int *", flag) for flag in (*flags, 0)])
        self._reached = ffi.new("int *")
        self.stride = 1  # points to a call of the C, as the model's speed allows

    def sampler(self, calls: list[Calls]) -> "CompiledLoop":
        return CompiledLoop(self, calls)

    def sweep(self, x: Array, spans: Spans, values: Array) -> tuple[int, int]:
        self.watcher.announce(x)
        passed = call_and_reraise(
            lib.rfsqp_sweep_spans, self.table, doubles(x), len(spans), spans.c, doubles(values),
            self._reached,
        )  # fmt: skip
        reached = self._reached[0]
        if passed < 0:
            self.callbacks[spans[reached].slot].checked(passed, spans[reached].first)
        return reached, passed

    def gradients(self, x: Array, wanted: list[tuple[Callback, int, Indices, Array]]) -> None:
        self.watcher.announce(x)
        for callback, first, members, out in wanted:
            callback.gradients(x, first, members, out)


class CompiledLoop:
    """Makes some calls at each of many points, in slices of time."""

    def __init__(self, caller: CompiledCaller, calls: list[Calls]) -> None:
        self.caller, self.watcher = caller, caller.watcher
        pairs = [number for callback, js, _ in calls for j in js for number in (callback.slot, j)]
        self.width, self._pairs = len(pairs) // 2, ffi.new("int64_t[]", pairs)
        self._c = ffi.new("rfsqp_sampler *", (caller.table, caller.flags, self.width, self._pairs))

    def __call__(self, points: Array, clock: Clock) -> Array:
        """Returns a row of values for each point."""
        values, start = np.empty((len(points), self.width)), 0
        while start < len(points):
            part, out = points[start : start + self.caller.stride], doubles(values[start:])
            self.watcher.announce(part[0])
            self.watcher.last_x = part[-1].tobytes()
            self._run(len(part), clock, lib.rfsqp_sample, self._c, len(part), doubles(part), out)
            start += len(part)
        return values

    def is_brief(self, count: int) -> bool:
        """Whether so many points fit in one slice."""
        return count <= self.caller.stride

    def differentiate(self, moves: Any, scheme: Any, x: Array, clock: Clock) -> None:
        """A whole gradient, from the records of differences.c."""
        self.watcher.leave()
        self._run(len(x), clock, lib.rfsqp_differentiate, moves, scheme, doubles(x), self._c)

    def _run(self, count: int, clock: Clock, function: Callable[..., int], *arguments: Any) -> None:
        clock.check()
        began = perf_counter()
        if (status := call_and_reraise(function, *arguments)) < 0:
            failed = 2 * self._c.failed
            self.caller.callbacks[self._pairs[failed]].checked(status, self._pairs[failed + 1])
        self.caller.stride = 1 + int(TIME_SLICE * count / (perf_counter() - began + 1e-9))


def as_callback(name: str, function: Any, convention: int, *extra: Any) -> Callback:
    """`extra` is what the convention puts after the output: the value callback, then `cd`."""
    if isinstance(function, Callback):
        return function
    if (pointer := function_pointer(function)) is None:
        return PythonCallback(name, int(convention != PLAIN_CALL), function, extra)
    return CompiledCallback(name, pointer, convention, (function, *extra))
