"""Callbacks that are compiled functions. Their sweeps run in C."""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any, Protocol

from ..base.arrays import Array, Indices
from ..base.native import doubles, ffi, indices, lib
from .callback import Callback, PythonCallback
from .signatures import check_signature
from .swallowed import call_and_reraise

PLAIN_CALL: int = lib.RFSQP_PLAIN_CALL
CFSQP_CALL: int = lib.RFSQP_CFSQP_CALL
FORTRAN_CALL: int = lib.RFSQP_FORTRAN_CALL
_PYTHON_API = ctypes.PyDLL._func_flags_ & ~ctypes.CDLL._func_flags_


class HasAddress(Protocol):
    """A Numba `cfunc`."""

    @property
    def address(self) -> int: ...


# A callback as the user gives it. The functions of cffi and ctypes are callable too.
ModelFunction = Callable[..., Any] | HasAddress | Callback | None


def _pointer(function: Any) -> Any:
    """A cffi, ctypes or Numba function as a pointer of cffi or ctypes; None for anything else."""
    if hasattr(function, "address") and hasattr(function, "ctypes"):
        function = function.ctypes
    if type(getattr(function, "__self__", None)).__name__ == "Lib":  # cffi's API mode
        function = ffi.addressof(function.__self__, function.__name__)
    is_cffi = isinstance(function, ffi.CData) and ffi.typeof(function).kind == "function"
    is_ctypes = isinstance(function, ctypes._CFuncPtr)  # type: ignore[attr-defined]
    return function if is_cffi or is_ctypes else None


def function_address(function: Any) -> int | None:
    """Where a cffi, ctypes or Numba function lies; None for anything else."""
    if (pointer := _pointer(function)) is None:
        return None
    if isinstance(pointer, ffi.CData):
        return int(ffi.cast("uintptr_t", pointer))
    return ctypes.cast(pointer, ctypes.c_void_p).value or 0


def _needs_gil(function: Any) -> bool:
    """Whether it comes from `ctypes.PyDLL`, and so may use Python's C interface."""
    return bool(getattr(_pointer(function), "_flags_", 0) & _PYTHON_API)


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
    def __init__(
        self, name: str, function: Any, address: int, convention: int, extra: tuple[Any, ...]
    ) -> None:
        super().__init__(name, first_j=int(convention != PLAIN_CALL))
        if address == 0:
            raise ValueError(f"{name} is a null function pointer")
        check_signature(name, _pointer(function), convention == FORTRAN_CALL, len(extra))
        self._sweep_values, self._sweep_gradients = (
            _holding_gil(sweep) if _needs_gil(function) else getattr(lib, sweep)
            for sweep in ("rfsqp_sweep_values", "rfsqp_sweep_gradients")
        )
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
        return self._checked(stop, first + (0 if members is None else int(members[0])))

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
        self._checked(stop, first)

    def _checked(self, stop: int, first: int) -> int:
        if stop == -2:
            raise MemoryError
        if stop == -1:
            raise ValueError(f"{self.name} set nothing, for a j from {first} on")
        return stop


def as_callback(name: str, function: Any, convention: int, *extra: Any) -> Callback:
    """`extra` is what the convention puts after the output: the value callback, then `cd`."""
    if isinstance(function, Callback):
        return function
    address = function_address(function)
    if address is None:
        return PythonCallback(name, int(convention != PLAIN_CALL), function, extra)
    return CompiledCallback(name, function, address, convention, extra)
