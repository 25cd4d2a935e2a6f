"""Runs local searches here, in processes of our own, or on the user's executor."""

import multiprocessing
import os
import pickle
import signal
import sys
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import closing, contextmanager, suppress
from functools import partial
from multiprocessing.connection import wait
from typing import Any

from ..base import checks
from ..base.arrays import Array

Local = Callable[[Array], Any]
Runner = Callable[[list[Array]], Iterator[Any]]
PICKLING_ERRORS = (pickle.PicklingError, AttributeError, TypeError)  # the usual ones
GRACE = 1.0  # seconds in which a worker may end by itself, and flush what it printed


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


def _on_executor(executor: Any, local: Local, starts: list[Array]) -> Iterator[Any]:
    pending: list[Future[Any]] = []
    try:
        for x0 in starts:
            pending.append(executor.submit(attempt, local, x0, uuid.uuid4().hex))
        while pending:
            outcome = _outcome(pending[0])
            del pending[0]
            yield outcome
    except (KeyboardInterrupt, BrokenExecutor):
        finished = [future for future in pending if future.done() and not future.cancelled()]
        for future in pending:
            future.cancel()
        for future in finished:
            if (error := future.exception()) is None:
                yield future.result()
            elif isinstance(error, Exception):
                yield Failure(error)
        raise
    finally:
        for future in pending:
            future.cancel()


def _outcome(future: Future[Any]) -> Any:
    try:
        return future.result()
    except (*PICKLING_ERRORS, BrokenExecutor):  # No other start would fare better.
        raise
    except (Exception, SystemExit) as error:  # as when Dask gives up on a task that kills workers
        return Failure(error)


def _serve(local: Local, pipe: Any, parents_end: Any) -> None:
    # Ctrl-C is the parent's to handle. Programs that `local` runs would inherit SIG_IGN.
    signal.signal(signal.SIGINT, lambda *_: None)
    parents_end.close()
    with suppress(EOFError, ConnectionError):
        while (x0 := pipe.recv()) is not None:
            try:
                pipe.send(attempt(local, x0))
            except KeyboardInterrupt as interrupt:
                pipe.send(interrupt)
            except Exception as error:  # The result does not pickle.
                pipe.send(Failure(error))


class _Worker:
    """A process that holds one start at a time, so its death costs only that one."""

    def __init__(self, local: Local) -> None:
        # A forked worker inherits `local`, which then need not pickle.
        context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else None)
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(local, theirs, self.pipe))
        self.process.start()
        theirs.close()
        self.place: int | None = None  # of the start that it holds

    def begin(self, place: int, x0: Array | None) -> None:
        self.place = place
        with suppress(OSError):  # `receive` reports the death.
            self.pipe.send(x0)

    def receive(self) -> Any:
        self.place = None
        try:
            if self.pipe.poll():
                return self.pipe.recv()
        except (EOFError, OSError):
            self.process.join(GRACE)
        except Exception as error:  # The result does not load.
            return Failure(error)
        self.process.kill()
        self.process.join()
        return Failure(ChildProcessError(f"its process died with code {self.process.exitcode}"))

    def end(self) -> None:
        if self.place is None:
            self.begin(0, None)
            self.process.join(GRACE)
        self.process.kill()
        self.process.join()
        self.pipe.close()


class _Processes:
    def __init__(self, local: Local, count: int) -> None:
        self.local, self.count = local, count
        self.workers: list[_Worker] = []

    def run(self, starts: list[Array]) -> Iterator[Any]:
        finished: dict[int, Any] = {}
        begun = 0
        try:
            for place in range(len(starts)):
                while place not in finished:
                    while begun < len(starts) and (worker := self._idle_worker()):
                        worker.begin(begun, starts[begun])
                        begun += 1
                    self._collect(finished)
                yield finished.pop(place)
        except KeyboardInterrupt:
            yield from (finished[place] for place in sorted(finished))
            raise

    def _idle_worker(self) -> _Worker | None:
        for worker in [each for each in self.workers if each.place is None]:
            if worker.process.is_alive():
                return worker
            self.workers.remove(worker)
            worker.end()
        if len(self.workers) == self.count:
            return None
        self.workers.append(_Worker(self.local))
        return self.workers[-1]

    def _collect(self, finished: dict[int, Any]) -> None:
        busy = {worker.place: worker for worker in self.workers if worker.place is not None}
        ready = wait([sign for w in busy.values() for sign in (w.pipe, w.process.sentinel)])
        for place, worker in busy.items():
            if worker.pipe in ready or worker.process.sentinel in ready:
                if isinstance(outcome := worker.receive(), KeyboardInterrupt):
                    raise outcome
                finished[place] = outcome

    def close(self) -> None:
        for worker in self.workers:
            worker.end()


@contextmanager
def runner(local: Local, workers: Any) -> Iterator[Runner]:
    """Results come in the order of their starts, however many workers there are."""
    if hasattr(workers, "get_executor"):  # a Dask client
        workers = workers.get_executor()
    if hasattr(workers, "submit"):
        yield partial(_on_executor, workers, local)
        return
    workers = os.cpu_count() if workers == -1 else workers
    count = 1 if workers is None else checks.whole("workers", workers, 1)
    if count == 1:
        yield lambda starts: (attempt(local, x0) for x0 in starts)
        return
    with closing(_Processes(local, count)) as processes:
        yield processes.run
