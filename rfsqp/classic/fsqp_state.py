"""The globals through which a CFSQP model talks to its solver, in Python and in C."""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..base.arrays import Array
from ..base.native import ffi
from ..inform import Halt, Inform
from ..model.model import Model
from ..problem.callback import Callback
from ..problem.compiled import CompiledCallback
from ..problem.problem import Point
from ..sqp.run import Observer, Run


def get_include() -> str:
    """The folder that holds cfsqpusr.h, for the compiler's -I."""
    return str(Path(__file__).resolve().parent.parent / "include")


@dataclass(slots=True)
class FsqpState:
    """CFSQP's five globals.

    The solver sets `x_is_new` whenever x changes; a model clears it once it has cached its work.
    `objeps`, `objrep` and `gLgeps`, if positive, stop the run on a small absolute or relative
    change of the objective, or a small gradient of the Lagrangian. A callback sets `nstop` to 0
    to stop the run.
    """

    x_is_new: int = True
    objeps: float = -1.0
    objrep: float = -1.0
    gLgeps: float = -1.0
    nstop: int = 1


class _SymbolInfo(ctypes.Structure):
    _fields_ = [(name, ctypes.c_char_p) for name in ("file", "base", "symbol", "address")]


class LibraryState:
    """The same globals in a compiled model's library. Those it lacks are stand-ins."""

    def __init__(self, library: ctypes.CDLL) -> None:
        self.cells: dict[str, Any] = {}
        for name, kind, default in (
            ("x_is_new", ctypes.c_int, 1),
            ("nstop", ctypes.c_int, 1),
            ("objeps", ctypes.c_double, -1),
            ("objrep", ctypes.c_double, -1),
            ("gLgeps", ctypes.c_double, -1),
            ("rfsqp_udelta", ctypes.c_double, 0),
            ("rfsqp_lower", ctypes.c_void_p, 0),
            ("rfsqp_upper", ctypes.c_void_p, 0),
        ):
            self.cells[name] = kind(default)
            with suppress(ValueError):
                self.cells[name] = kind.in_dll(library, name)
        symbols = [
            getattr(library, name, None) for name in ("grobfd", "grcnfd", "grobfd_", "grcnfd_")
        ]
        self.differences = {ctypes.cast(s, ctypes.c_void_p).value for s in symbols if s is not None}

    @classmethod
    def around(cls, address: int) -> "LibraryState | None":
        """That of the library in which a function lies, if it lies in one."""
        if os.name != "posix":
            return None
        info = _SymbolInfo()
        with suppress(OSError, AttributeError):
            if ctypes.CDLL(None).dladdr(ctypes.c_void_p(address), ctypes.byref(info)):
                return cls(ctypes.CDLL(os.fsdecode(info.file), mode=os.RTLD_NOLOAD))
        return None

    @contextmanager
    def told(self, udelta: float, lower: Array, upper: Array) -> Iterator[None]:
        """Gives the library's grobfd the step and the bounds of this solve."""
        cells = [self.cells[f"rfsqp_{name}"] for name in ("udelta", "lower", "upper")]
        before = [cell.value for cell in cells]
        for cell, value in zip(cells, (udelta, lower.ctypes.data, upper.ctypes.data), strict=True):
            cell.value = value
        try:
            yield
        finally:
            for cell, value in zip(cells, before, strict=True):
                cell.value = value


class Globals(Observer):
    """Keeps a model's globals up to date, and applies the stopping rules that they ask for."""

    def __init__(self, state: FsqpState | None, callbacks: list[Callback]) -> None:
        self.state = FsqpState() if state is None else state
        self.libraries: dict[Callback, LibraryState] = {}
        for callback in callbacks:
            if isinstance(callback, CompiledCallback) and (
                found := LibraryState.around(callback.address)
            ):
                self.libraries[callback] = found
                callback.c.is_new = ffi.cast("int *", ctypes.addressof(found.cells["x_is_new"]))
        self._last_x: bytes | None = None
        self._last_objective: float | None = None
        self._set("nstop", 1)
        for callback in callbacks:
            callback.watcher = self.announce

    def _set(self, name: str, value: int) -> None:
        setattr(self.state, name, value)
        for library in self.libraries.values():
            library.cells[name].value = value

    def _all(self, name: str) -> list[float]:
        compiled = [library.cells[name].value for library in self.libraries.values()]
        return [getattr(self.state, name), *compiled]

    def announce(self, x: Array) -> None:
        if (key := x.tobytes()) != self._last_x:
            self._last_x = key
            self._set("x_is_new", True)

    def _check_stop(self) -> None:
        if not all(self._all("nstop")):
            raise Halt(Inform.STOPPED, "a callback set nstop to 0")

    def on_iterate(self, run: Run, point: Point, step: float) -> None:
        self._check_stop()

    def on_direction(self, run: Run, model: Model, residual: float) -> None:
        self._check_stop()
        if run.latest is not model.point:  # The search for a feasible point goes on.
            return
        last, self._last_objective = self._last_objective, model.point.objective
        if model.unmet > run.equality_tolerance:
            return
        if 0 < max(self._all("gLgeps")) >= model.lagrangian_slope():
            raise Halt(Inform.STOPPED, "the gradient of the Lagrangian is within gLgeps")
        if last is not None:
            change = abs(model.point.objective - last)
            if 0 < max(self._all("objeps")) >= change:
                raise Halt(Inform.STOPPED, "the objective changed by at most objeps")
            if 0 < max(self._all("objrep")) * abs(last) >= change:
                raise Halt(Inform.STOPPED, "the objective changed by a share of at most objrep")
