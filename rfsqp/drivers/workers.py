"""Runs local searches here, in processes of our own, or on the user's executor."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

from ..base import checks
from ..base.arrays import Array

Local = Callable[[Array], Any]
Runner = Callable[[list[Array]], Iterator[Any]]

# Set only inside a worker process of our own pool, which serves one search.
_adopted: dict[str, Local] = {}


class Failure:
    """An exception from a local run. Only its text travels, since that always pickles."""

    def __init__(self, error: Exception) -> None:
        self.message = f"{type(error).__name__}: {error}"


def attempt(local: Local, x0: Array) -> Any:
    try:
        return local(x0)
    except Exception as error:
        return Failure(error)


def _adopt(local: Local) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    _adopted["local"] = local


def _attempt_adopted(x0: Array) -> Any:
    return attempt(_adopted["local"], x0)


def _in_order(executor: Any, task: Local, starts: list[Array]) -> Iterator[Any]:
    futures = [executor.submit(task, x0) for x0 in starts]
    try:
        for future in futures:
            yield future.result()
    finally:
        for future in futures:
            future.cancel()


@contextmanager
def runner(local: Local, workers: Any) -> Iterator[Runner]:
    """Results come in the order of their starts, however many workers there are."""
    if hasattr(workers, "get_executor"):  # a Dask client
        workers = workers.get_executor()
    if hasattr(workers, "submit"):
        yield partial(_in_order, workers, partial(attempt, local))
        return
    workers = os.cpu_count() if workers == -1 else workers
    count = 1 if workers is None else checks.whole("workers", workers, 1)
    if count == 1:
        yield lambda starts: (attempt(local, x0) for x0 in starts)
        return
    # A forked worker inherits `local`, which then need not pickle.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else None)
    pool = ProcessPoolExecutor(count, context, _adopt, (local,))
    try:
        yield partial(_in_order, pool, _attempt_adopted)
    except BaseException:
        pool.shutdown(wait=False, cancel_futures=True)
        raise
    pool.shutdown()
