"""Runs local searches here, in a pool of processes, or on the user's executor."""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from ..base import checks, limits
from ..base.arrays import Array

Local = Callable[[Array], Any]
Runner = Callable[[list[Array]], Iterator[Any]]
PICKLING_ERRORS = (pickle.PicklingError, AttributeError, TypeError)  # the usual ones
IN_TRANSIT = 0.2  # seconds, for an outcome that was sent just before Ctrl-C to arrive


class Failure:
    """An exception from a local run. Only its text travels, since that always pickles."""

    def __init__(self, error: BaseException) -> None:
        self.message = f"{type(error).__name__}: {error}"


def attempt(local: Local, x0: Array, token: str = "") -> Any:
    """`token` keeps Dask from answering with the result of an earlier task that looks the same."""
    try:
        return local(x0)
    except Exception as error:
        return Failure(error)


def _on_executor(
    executor: Any,
    local: Local,
    outcome_of: Callable[[Future[Any], Array], Any],
    starts: list[Array],
) -> Iterator[Any]:
    pending: list[Future[Any]] = []
    try:
        for x0 in starts:
            pending.append(executor.submit(attempt, local, x0, uuid.uuid4().hex))
        for x0 in starts:
            outcome = outcome_of(pending[0], x0)
            del pending[0]
            yield outcome
    except (KeyboardInterrupt, BrokenExecutor):
        for future in pending:
            future.cancel()
        wait([future for future in pending if not future.done()], IN_TRANSIT)
        finished = [future for future in pending if future.done() and not future.cancelled()]
        for future in finished:
            if (error := future.exception()) is None:
                yield future.result()
            elif isinstance(error, Exception):
                yield Failure(error)
        raise
    finally:
        for future in pending:
            future.cancel()


def _outcome(future: Future[Any], x0: Array) -> Any:
    try:
        return future.result()
    except (*PICKLING_ERRORS, BrokenExecutor):  # No other start would fare better.
        raise
    except (Exception, SystemExit) as error:  # as when Dask gives up on a task that kills workers
        return Failure(error)


_inherited: list[Local] = []  # in a process of the pool, its `local`


def _adopt(local: Local) -> None:
    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    _inherited[:] = [local]
    # Ctrl-C is the parent's to handle. Programs that `local` runs would inherit SIG_IGN.
    signal.signal(signal.SIGINT, lambda *_: None)
    threading.Thread(target=end_with_parent, daemon=True).start()


def _run_inherited(x0: Array) -> Any:
    return _inherited[0](x0)


class _Pool:
    """The death of a process breaks an executor, so this replaces that."""

    def __init__(self, local: Local, count: int) -> None:
        self.local, self.count = local, count
        # A forked process inherits `local`, which then need not pickle.
        self.method = multiprocessing.get_start_method(allow_none=True)
        if sys.platform == "linux" and self.method not in (None, "fork"):
            with suppress(Exception):
                self.executor = self._started()
                return
        self.method = "fork" if sys.platform == "linux" else self.method
        self.executor = self._started()

    def _started(self) -> ProcessPoolExecutor:
        context = multiprocessing.get_context(self.method)
        executor = ProcessPoolExecutor(self.count, context, _adopt, (self.local,))
        # OpenMP keeps a team for each thread that has used it, and a fork would wait for that team
        # for ever. A new thread has none.
        with ThreadPoolExecutor(1) as fresh:
            fresh.submit(executor.submit, int).result().result()
        return executor

    def submit(self, *task: Any) -> Future[Any]:
        try:
            return self.executor.submit(*task)
        except BrokenExecutor:
            self.executor = self._started()
            return self.executor.submit(*task)

    def outcome(self, future: Future[Any], x0: Array) -> Any:
        """A start that was lost in a death runs again alone, to show whether it was the cause."""
        if isinstance(future.exception(), BrokenExecutor):
            future = self.submit(attempt, _run_inherited, x0)
        if isinstance(error := future.exception(), BrokenExecutor):
            processes = self._processes()
            self.executor.shutdown()  # It ends the others by SIGTERM.
            codes = [each.exitcode for each in processes if each.exitcode != -signal.SIGTERM]
            code = codes[0] if codes else -signal.SIGTERM
            self.executor = self._started()
            return Failure(ChildProcessError(f"its process died with code {code}"))
        return Failure(error) if isinstance(error, Exception | SystemExit) else future.result()

    def _processes(self) -> list[Any]:
        """The executor has no public list of them."""
        return list((self.executor._processes or {}).values())

    def kill(self) -> None:
        for process in self._processes():
            process.kill()


@contextmanager
def runner(local: Local, workers: Any) -> Iterator[Runner]:
    """Results come in the order of their starts, however many workers there are."""
    if hasattr(workers, "get_executor"):  # a Dask client
        workers = workers.get_executor()
    if hasattr(workers, "submit"):
        yield partial(_on_executor, workers, local, _outcome)
        return
    workers = limits.processors() if workers == -1 else workers
    count = 1 if workers is None else checks.whole("workers", workers, 1)
    if count == 1:
        yield lambda starts: (attempt(local, x0) for x0 in starts)
        return
    pool = _Pool(local, count)
    try:
        yield partial(_on_executor, pool, _run_inherited, pool.outcome)
    except BaseException:
        pool.kill()
        raise
    finally:
        pool.executor.shutdown()
