"""One solver's attempt at one problem: the call, what it costs, and the record of it."""

import math
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize

import rfsqp
from examples.problems.case import Array

METHODS = ("rfsqp", "fsqp", "barrier", "pdsqp", "etsqp", "idsqp")


class Verdict(NamedTuple):
    """A judge's, on a point. One that misses narrowly may be neither right nor wrong."""

    is_right: bool = False
    is_wrong: bool = False
    figures: str = ""
    beats_the_reference: bool = False  # so that the problem's known answer is at fault


class Trial(NamedTuple):
    claimed: bool = False
    verdict: Verdict = Verdict()
    runs: int = 0  # of the model: the distinct points, unless the set says otherwise
    message: str = ""
    value: Any = math.nan
    calls: int = 0  # of the objective, differences included
    gradient_calls: int = 0
    own_seconds: float = math.nan  # outside the model
    raised: bool = False
    outside: bool = False  # the objective was called outside the inequalities
    names_the_culprit: bool = False  # which makes a failure right, since the model is at fault
    traits: Mapping[str, Any] = {}  # of the problem, by which a table groups the trials

    @property
    def is_right_and_reported(self) -> bool:
        return self.verdict.is_right if self.claimed else self.names_the_culprit

    @property
    def is_false_success(self) -> bool:
        return self.claimed and self.verdict.is_wrong

    def __str__(self) -> str:
        miss = "FALSE SUCCESS" if self.is_false_success else "missed"
        word = "right" if self.is_right_and_reported else miss
        return f"{word} after {self.runs} runs, {self.verdict.figures}. {self.message}"


class Meter:
    """Counts the calls of the functions that it wraps, their distinct points and their time."""

    def __init__(self, key: Callable[[Array], bytes] = np.ndarray.tobytes) -> None:
        self.key, self.calls, self.points, self.seconds = key, Counter[str](), set[int](), 0.0

    def __call__(self, function: Callable[..., Any], name: str = "fun") -> Callable[..., Any]:
        def metered(x: Array, *more: Any) -> Any:
            began = time.perf_counter()
            self.calls[name] += 1
            self.points.add(hash(self.key(x)))
            value = function(x, *more)
            self.seconds += time.perf_counter() - began
            return value

        return metered

    def trial(self, result: Any, verdict: Verdict, **more: Any) -> Trial:
        ending = bool(result.success), verdict, len(self.points), result.message, result.fun
        return Trial(*ending, self.calls["fun"], self.calls["jac"])._replace(**more)


def minimize(solver: str, fun: Callable[[Array], Any], x0: Array, **keywords: Any) -> Any:
    entry = scipy.optimize.minimize if solver == "slsqp" else rfsqp.minimize
    return entry(fun, x0, method=solver, **keywords)


@contextmanager
def ignoring(category: type[Warning]) -> Iterator[None]:
    """A model overflows at a wild point, and SLSQP warns when it clips to the bounds."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", category)
        yield
