"""The globals through which a CFSQP model talks to its solver, in Python and in C."""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..base.arrays import Array
from ..inform import Halt, Inform
from ..problem.callback import Callback
from ..problem.compiled import CompiledCallback, CompiledCaller, data_address
from ..problem.problem import Point
from ..problem.scalar import Scalar
from ..problem.swallowed import CATCHING
from ..run.run import Observer, Run
from ..run.state import State
from .libraries import global_library, library_around


def get_include() -> str:
    """The folder of `cfsqpusr.h` and `ffsqp_support.c`, for a model that Python loads.

    A program that calls the solver itself uses the headers of `python -m rfsqp.link DIR`.

    Returns
    -------
    str
        The path, for the compiler's ``-I``.

    Examples
    --------
    >>> import pathlib, rfsqp
    >>> pathlib.Path(rfsqp.get_include(), "cfsqpusr.h").is_file()
    True
    """
    return str(Path(__file__).resolve().parent.parent / "include")


@dataclass(slots=True)
class FsqpState:
    """CFSQP's five globals, for a model in Python. Pass it as ``state=``.

    Parameters
    ----------
    x_is_new : bool
        The solver sets it whenever x changes. A model clears it once it has cached its work.
    objeps, objrep : float
        If positive, stop when the objective changes by at most this much, or this share.
    gLgeps : float
        If positive, stop when the gradient of the Lagrangian is at most this.
    nstop : int
        A callback sets it to 0 to stop the run. Each solve begins by setting it to 1.

    Examples
    --------
    >>> from rfsqp import FsqpState, rfsqp
    >>> state, cache = FsqpState(), {}
    >>> def obj(nparam, j, x):
    ...     if state.x_is_new:
    ...         cache["f"], state.x_is_new = (x[0] - 3) ** 2, False
    ...     return cache["f"]
    >>> x = [0.0]
    >>> inform = rfsqp(1, 1, 0, 0, 0, 0, 0, None, 0, 100, 1e-7, 1e10, x, None, None,
    ...                None, None, None, obj, None, None, None, state=state)
    >>> inform.name, round(x[0], 4)
    ('CONVERGED', 3.0)
    """

    x_is_new: int = True
    objeps: float = -1.0
    objrep: float = -1.0
    gLgeps: float = -1.0
    nstop: int = 1


class Globals(Observer):
    """Keeps a model's globals up to date, and applies the stopping rules that they ask for."""

    def __init__(self, state: FsqpState | None, n: int, callbacks: list[Callback]) -> None:
        if not isinstance(state, FsqpState | None):
            raise TypeError(f"state must be an FsqpState or None, not {type(state).__name__}")
        self.state = FsqpState() if state is None else state
        self.met_tolerance = False
        self.last_x = b""
        self._last_objective: float | None = None
        in_c = [each for each in callbacks if isinstance(each, CompiledCallback)]
        homes = {each: home for each in in_c if (home := library_around(each.address))}
        shared = global_library() if homes else None
        self._libraries = list(dict.fromkeys(filter(None, [*homes.values(), shared])))
        flags = [flag for one in self._libraries for flag in one.flags + one.flags_nearby]
        self._flags = {ctypes.addressof(flag): flag for flag in flags}
        self._stops = [cell for library in self._libraries for cell in library.stops]
        # The shared library's tolerances may be another model's, so only its flags count.
        self._rules = [rule for home in set(homes.values()) for rule in home.rules]
        for compiled, home in homes.items():
            if bound := (shared and shared.flags) or home.flags:
                compiled.raise_when_mended(bound[-1])
        self.state.nstop = 1
        for cell in self._stops:
            cell.value = 1
        self.is_used = bool(state or homes)
        if self.is_used:
            for callback in callbacks:
                callback.watcher = self
        self._catching = CATCHING if in_c else nullcontext()
        # C cannot raise a flag of Python's, and runs without the GIL.
        if state is None and in_c and in_c == callbacks and not any(c.needs_gil for c in in_c):
            CompiledCaller(n, in_c, self, list(self._flags))

    def means_differences(self, callback: Callback | None) -> bool:
        return isinstance(callback, CompiledCallback) and any(
            callback.address in library.differences for library in self._libraries
        )

    @contextmanager
    def shared_with_model(self, udelta: float, lower: Array, upper: Array) -> Iterator[None]:
        flags = np.array([*self._flags, 0], np.uintp)
        setting = udelta, data_address(lower), data_address(upper), data_address(flags)
        for library in self._libraries:
            library.tell(setting)
        try:
            with self._catching:
                yield
        finally:
            for library in self._libraries:
                library.withdraw(setting)
            # The caller may go on to evaluate the answer, which need not be the last x.
            self._raise_flags()

    def is_differenced(self, family: Scalar, x: Array) -> bool:
        """Whether a family's gradients may come from differences, the solver's or grobfd's."""
        gradient = family.gradient
        if gradient is None or gradient.calls_grobfd:
            return True
        if not isinstance(gradient, CompiledCallback) or gradient.first_j == 0:
            return False
        # The grobfd in a model's library shows itself by leaving x_is_new raised.
        flags = [flag for library in self._libraries for flag in library.flags]
        self.announce(x)
        for flag in flags:
            flag.value = 0
        family.gradients(x, np.zeros(1, np.intp), np.empty((1, len(x))))
        was_raised = any(flag.value for flag in flags)
        self._raise_flags()
        return was_raised or not flags

    def announce(self, x: Array) -> None:
        if (key := x.tobytes()) != self.last_x:
            self.last_x = key
            self._raise_flags()

    def leave(self) -> None:
        self.last_x = b""
        self._raise_flags()

    def _raise_flags(self) -> None:
        self.state.x_is_new = True
        for flag in self._flags.values():
            flag.value = 1

    def _tolerances(self) -> dict[str, float]:
        """Those of the stopping rules that are on."""
        state = self.state
        found: dict[str, float] = {}
        given = [("objeps", state.objeps), ("objrep", state.objrep), ("gLgeps", state.gLgeps)]
        for name, cell in self._rules:
            given.append((name, cell.value))
        for name, value in given:
            if value > 0:
                found[name] = max(value, found.get(name, 0.0))
        return found

    def _check_stop(self) -> None:
        # A cell of ctypes is as true as its value.
        if not (self.state.nstop and all(self._stops)):
            raise Halt(Inform.STOPPED, "a callback set nstop to 0")

    def _met(self, tolerance: str) -> Halt:
        self.met_tolerance = True
        return Halt(Inform.STOPPED, tolerance)

    def on_iterate(self, run: Run, point: Point, step: float) -> None:
        self._check_stop()

    def on_direction(self, run: Run, state: State, residual: float) -> None:
        self._check_stop()
        if run.latest is not state.point:  # The search for a feasible point goes on.
            return
        last, self._last_objective = self._last_objective, state.point.objective
        if not (rules := self._tolerances()) or state.violation() > run.equality_tolerance:
            return
        if "gLgeps" in rules and state.lagrangian_slope() <= rules["gLgeps"]:
            raise self._met("the gradient of the Lagrangian is within gLgeps")
        if last is not None:
            change = abs(state.point.objective - last)
            if "objeps" in rules and change <= rules["objeps"]:
                raise self._met("the objective changed by at most objeps")
            if "objrep" in rules and last != 0 and change <= rules["objrep"] * abs(last):
                raise self._met("the objective changed by a share of at most objrep")
