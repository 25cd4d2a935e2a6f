"""Recovers the exceptions that cffi, ctypes and Numba drop where a callback returns to C.

All three report them to `sys.unraisablehook`, and carry on as if the callback had finished.
"""

import sys
import threading
from collections.abc import Callable
from typing import Any


class _Sweeps(threading.local):
    caught: list[BaseException] | None = None  # in this thread's innermost sweep, if it is in one


class _Hook:
    """Stands in for `sys.unraisablehook` while any thread is inside a `with` of it."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.users = 0
        self.usual: Callable[[Any], Any] = sys.unraisablehook

    def __call__(self, report: Any) -> None:
        if _SWEEPS.caught is not None and _is_from_callback(report):
            _SWEEPS.caught.append(report.exc_value or report.exc_type())
        else:
            self.usual(report)

    def __enter__(self) -> None:
        with self.lock:
            if not self.users and sys.unraisablehook is not self:
                self.usual, sys.unraisablehook = sys.unraisablehook, self
            self.users += 1

    def __exit__(self, *_: object) -> None:
        with self.lock:
            self.users -= 1
            if not self.users and sys.unraisablehook is self:
                sys.unraisablehook = self.usual


def _is_from_callback(report: Any) -> bool:
    """A finaliser that fails meanwhile comes to the same hook, and is none of the solver's."""
    heading = report.err_msg or ""
    is_numbas = isinstance(report.object, str) and "numba" in report.object
    return is_numbas or "cffi callback" in heading or "ctypes callback" in heading


_SWEEPS = _Sweeps()
CATCHING = _Hook()


def call_and_reraise(sweep: Callable[..., int], *arguments: Any) -> int:
    """Runs a sweep in C, and raises the first exception that a callback dropped during it.

    It needs a `with CATCHING` around it, which may last for a whole solve.
    """
    caught: list[BaseException] = []
    outer, _SWEEPS.caught = _SWEEPS.caught, caught
    try:
        stop = sweep(*arguments)
    finally:
        _SWEEPS.caught = outer
    if caught:
        raise caught[0]
    return stop
