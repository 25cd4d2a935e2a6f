"""Recovers the exceptions that cffi, ctypes and Numba drop where a callback returns to C.

All three report them to `sys.unraisablehook`, and carry on as if the callback had finished.
"""

import sys
import threading
from collections.abc import Callable
from typing import Any


class _Hook:
    """Stands in for `sys.unraisablehook` while any thread is in a sweep."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.sweeps: dict[int, list[list[BaseException]]] = {}  # for each thread, innermost last
        self.usual: Callable[[Any], Any] = sys.unraisablehook

    def __call__(self, report: Any) -> None:
        sweeps = self.sweeps.get(threading.get_ident())
        if sweeps and _is_from_callback(report):
            sweeps[-1].append(report.exc_value or report.exc_type())
        else:
            self.usual(report)

    def enter(self, caught: list[BaseException]) -> None:
        with self.lock:
            if not self.sweeps and sys.unraisablehook is not self:
                self.usual, sys.unraisablehook = sys.unraisablehook, self
            self.sweeps.setdefault(threading.get_ident(), []).append(caught)

    def leave(self) -> None:
        with self.lock:
            thread = threading.get_ident()
            self.sweeps[thread].pop()
            if not self.sweeps[thread]:
                del self.sweeps[thread]
            if not self.sweeps and sys.unraisablehook is self:
                sys.unraisablehook = self.usual


def _is_from_callback(report: Any) -> bool:
    """A finaliser that fails meanwhile comes to the same hook, and is none of the solver's."""
    heading = report.err_msg or ""
    is_numbas = isinstance(report.object, str) and "numba" in report.object
    return is_numbas or "cffi callback" in heading or "ctypes callback" in heading


_HOOK = _Hook()


def call_and_reraise(sweep: Callable[..., int], *arguments: Any) -> int:
    """Runs a sweep in C, and raises the first exception that a callback dropped during it."""
    caught: list[BaseException] = []
    _HOOK.enter(caught)
    try:
        stop = sweep(*arguments)
    finally:
        _HOOK.leave()
    if caught:
        raise caught[0]
    return stop
