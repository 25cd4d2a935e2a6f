"""Timing side by side, and a command line that runs the parts of a benchmark."""

import argparse
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np


def race(*runners: Callable[[], Any], seconds: float = 0.5, least: int = 3) -> list[float]:
    """The best time of each. They take turns, so that all meet the same machine."""
    best, rounds, deadline = [np.inf] * len(runners), 0, time.perf_counter() + seconds
    while rounds < least or time.perf_counter() < deadline:
        for k, runner in enumerate(runners):
            began = time.perf_counter()
            runner()
            best[k] = min(best[k], time.perf_counter() - began)
        rounds += 1
    return best


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.log(list(values)).mean()))


def require_agreement(name: str, ours: float, theirs: float, tolerance: float = 1e-6) -> None:
    if not abs(ours - theirs) <= tolerance * max(1, abs(theirs)):
        raise SystemExit(f"{name}: the answers differ, {ours!r} against {theirs!r}")


def chosen_parts(
    parser: argparse.ArgumentParser, *parts: Callable[..., None]
) -> Iterator[Callable[..., None]]:
    """The parts that the command line names, each announced by its docstring."""
    by_name = {part.__name__: part for part in parts}
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(by_name)} (default: all)")
    names = parser.parse_args().parts or by_name
    if unknown := set(names) - set(by_name):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    for name in names:
        print(f"\n{name}: {by_name[name].__doc__}", flush=True)
        yield by_name[name]


class Stopwatch:
    """Adds up the time spent in the functions that it wraps."""

    def __init__(self) -> None:
        self.seconds = 0.0

    def __call__(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def timed(*arguments: Any) -> Any:
            began = time.perf_counter()
            result = function(*arguments)
            self.seconds += time.perf_counter() - began
            return result

        return timed
