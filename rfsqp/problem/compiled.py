"""Callbacks that are compiled functions. Their sweeps run in C."""

import ctypes
from typing import Any

from ..base.arrays import Array, Indices
from ..base.native import doubles, ffi, indices, lib
from .callback import Callback, PythonCallback

PLAIN_CALL: int = lib.RFSQP_PLAIN_CALL
CFSQP_CALL: int = lib.RFSQP_CFSQP_CALL
FORTRAN_CALL: int = lib.RFSQP_FORTRAN_CALL


def function_address(function: Any) -> int | None:
    """Where a cffi, ctypes or Numba function lies; None for anything else."""
    if hasattr(function, "address") and hasattr(function, "ctypes"):
        function = function.ctypes
    if isinstance(function, ctypes._CFuncPtr):  # type: ignore[attr-defined]
        return ctypes.cast(function, ctypes.c_void_p).value or 0
    if type(getattr(function, "__self__", None)).__name__ == "Lib":  # cffi's API mode
        function = ffi.addressof(function.__self__, function.__name__)
    if isinstance(function, ffi.CData) and ffi.typeof(function).kind == "function":
        return int(ffi.cast("uintptr_t", function))
    return None


def _declared_arguments(function: Any) -> int | None:
    if isinstance(function, ffi.CData):
        return len(ffi.typeof(function).args)
    declared = getattr(getattr(function, "ctypes", function), "argtypes", None)
    return None if declared is None else len(declared)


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
    def __init__(
        self, name: str, function: Any, address: int, convention: int, extra: tuple[Any, ...]
    ) -> None:
        super().__init__(name, first_j=int(convention != PLAIN_CALL))
        if address == 0:
            raise ValueError(f"{name} is a null function pointer")
        if _declared_arguments(function) not in (None, 0, 4 + len(extra)):
            raise TypeError(f"the compiled {name} must take {4 + len(extra)} arguments")
        self.address = address
        self.owners = function, extra
        self.c = ffi.new("rfsqp_callback *")
        self.c.function, self.c.convention = ffi.cast("void *", address), convention
        if convention == CFSQP_CALL:
            *extra_functions, data = extra
            self.c.data = ffi.cast("void *", data_address(data))
        else:
            extra_functions = list(extra)
        for dummy in extra_functions:
            if (dummy_address := function_address(dummy)) is None:
                raise TypeError(f"the compiled {name} needs its value callback compiled too")
            self.c.dummy = ffi.cast("void *", dummy_address)

    def values(
        self, x: Array, first: int, members: Indices | None, out: Array, level: float
    ) -> int:
        self.c.n = len(x)
        chosen = ffi.NULL if members is None else indices(members)
        first += self.first_j
        stop = lib.rfsqp_sweep_values(
            self.c, doubles(x), first, len(out), chosen, level, doubles(out)
        )
        return self._checked(stop, first + (0 if members is None else int(members[0])))

    def gradients(self, x: Array, first: int, members: Indices, out: Array) -> None:
        self.c.n = len(x)
        first += self.first_j
        stop = lib.rfsqp_sweep_gradients(
            self.c, doubles(x), first, len(members), indices(members), doubles(out)
        )
        self._checked(stop, first)

    def _checked(self, stop: int, first: int) -> int:
        if stop == -2:
            raise MemoryError
        if stop == -1:
            raise ValueError(f"{self.name} set nothing, for a j from {first} on")
        return stop


def as_callback(name: str, function: Any, convention: int, *extra: Any) -> Callback:
    """`extra` is what the convention puts after the output: the value callback, then `cd`."""
    address = function_address(function)
    if address is None:
        return PythonCallback(name, int(convention != PLAIN_CALL), function, extra)
    return CompiledCallback(name, function, address, convention, extra)
