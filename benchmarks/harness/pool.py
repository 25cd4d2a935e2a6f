"""Shares out jobs among processes."""

import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any


def _look_first_in(folder: Path | None) -> None:
    if folder:
        sys.path.insert(0, str(folder))


def shared_out(
    task: Callable[[Any], Any], jobs: Sequence[Any], workers: int | None, folder: Path | None = None
) -> list[Any]:
    """The workers start afresh, so that they import the packages in `folder` in place of ours."""
    results = []
    with ProcessPoolExecutor(workers, get_context("spawn"), _look_first_in, [folder]) as pool:
        for result in pool.map(task, jobs):
            results.append(result)
            if sys.stderr.isatty():
                count = f"{len(results)} of {len(jobs)}" if len(results) < len(jobs) else ""
                print(count.ljust(16), end="\r", file=sys.stderr)
    return results
