"""Timing side by side."""

import math
import time
from collections.abc import Callable
from typing import Any


def race(*runners: Callable[[], Any], seconds: float = 0.5, least: int = 3) -> list[float]:
    """The best time of each. They take turns, so that all meet the same machine."""
    best, rounds, deadline = [math.inf] * len(runners), 0, time.perf_counter() + seconds
    while rounds < least or time.perf_counter() < deadline:
        for k, runner in enumerate(runners):
            best[k] = min(best[k], timed(runner)[1])
        rounds += 1
    return best


def require_agreement(name: str, ours: float, theirs: float, tolerance: float = 1e-6) -> None:
    if not abs(ours - theirs) <= tolerance * max(1, abs(theirs)):
        raise SystemExit(f"{name}: the answers differ, {ours!r} against {theirs!r}")


def timed(run: Callable[[], Any], clock: Callable[[], float] = time.perf_counter) -> Any:
    """Its result, and the seconds that it took."""
    began = clock()
    return run(), clock() - began
