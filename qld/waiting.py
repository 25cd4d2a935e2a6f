"""Keeps a deadline and Ctrl-C alive during a long call into C.

Python runs its signal handlers between bytecodes, so a thread that is in C is deaf to them.
"""

import math
import threading
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

# With less work than this a QP takes a fraction of a second, and a thread would slow it.
LARGE = 500_000_000
# On Windows a signal does not end a wait, so each wait lasts only this many seconds.
LONGEST_WAIT = 0.05


def is_large(n: int, m: int) -> bool:
    """Whether a QP of n variables and m rows is worth `interruptibly`.

    The factors cost n^3. Every iteration reads all the rows, and where those are many there are
    about ten iterations for each variable, and two hundred passes' worth of fixed cost.
    """
    return n**3 + 10 * (n + 20) * n * m >= LARGE


def interruptibly(
    call: Callable[[], T], interrupt: Callable[[], object], seconds: float = math.inf
) -> T:
    """Returns `call()`, which runs on another thread and must end soon after `interrupt()`.

    It is interrupted after `seconds`, or by an exception in this thread such as Ctrl-C. That
    is raised once the call has ended, so the call never outlives the memory that it works on.
    """
    results: list[T] = []
    errors: list[BaseException] = []
    ended = threading.Event()

    def work() -> None:
        try:
            results.append(call())
        except BaseException as error:
            errors.append(error)
        finally:
            ended.set()

    deadline = time.monotonic() + seconds
    if seconds <= 0:
        interrupt()
    worker = threading.Thread(target=work, name="qld")
    try:
        worker.start()
        while (left := deadline - time.monotonic()) > 0 and not ended.wait(min(left, LONGEST_WAIT)):
            pass
    finally:
        if not ended.is_set():
            interrupt()
        if worker.ident is not None:
            _wait_out(ended)
    if errors:
        raise errors[0]
    return results[0]


def _wait_out(ended: threading.Event) -> None:
    """Waits for the event, and holds back any Ctrl-C until then."""
    held = None
    while not ended.is_set():
        try:
            ended.wait()
        except KeyboardInterrupt as error:
            held = error
    if held is not None:
        raise held
