"""Gives a family's instance to both solvers, and their answers to the judge."""

import time
import zlib
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from examples.problems.case import Array

from .families import all_families
from .instance import Instance
from .judge import Verdict, judge, lowest_feasible
from .solvers import Run, nine_digits, solve, tight_answer

SIZES = (10, 40, 150)
TIMING_SECONDS = 0.1  # a shorter solve is repeated, and its least time is taken
MOST_REPEATS = 5


class Side(NamedTuple):
    """One solver's part in a trial."""

    points: int
    own_seconds: float
    iterations: int
    claimed: bool
    message: str
    verdict: Verdict

    @property
    def is_solved(self) -> bool:
        return self.claimed and self.verdict.is_right

    @property
    def is_false_success(self) -> bool:
        return self.claimed and not self.verdict.is_right


class Trial(NamedTuple):
    rfsqp: Side
    slsqp: Side

    @property
    def both_solved(self) -> bool:
        return self.rfsqp.is_solved and self.slsqp.is_solved

    @property
    def points_ratio(self) -> float:
        return self.rfsqp.points / self.slsqp.points

    @property
    def time_ratio(self) -> float:
        return self.rfsqp.own_seconds / self.slsqp.own_seconds


def instance_of(family: str, size: int, seed: int) -> Instance:
    rng = np.random.default_rng([zlib.crc32(family.encode()), size, seed])
    return all_families()[family](rng, size)


@cache
def reference_of(family: str, size: int, seed: int) -> Array:
    """SLSQP's answer at a tight tolerance."""
    return tight_answer(instance_of(family, size, seed))


def run(family: str, size: int, seed: int, gradients: bool = True, solver: str = "rfsqp") -> Run:
    """One solver alone. SLSQP's run depends on nothing of RFSQP's, so it may be kept."""
    instance, options = instance_of(family, size, seed), None
    if solver == "slsqp":
        options = nine_digits(instance.fun(reference_of(family, size, seed)))
    runs, deadline = [], time.perf_counter() + TIMING_SECONDS
    while not runs or (len(runs) < MOST_REPEATS and time.perf_counter() < deadline):
        runs.append(solve(instance, solver, gradients, options))
    return min(runs, key=lambda one: one.own_seconds)


def compare(instance: Instance, reference: Array, ours: Run, theirs: Run) -> Trial:
    """Judges RFSQP's run and SLSQP's by the lowest of their answers and the reference."""
    optimum = lowest_feasible(instance, (reference, ours.result.x, theirs.result.x))

    def side(result: Any, points: int, own_seconds: float) -> Side:
        verdict = judge(instance, result.x, optimum)
        return Side(points, own_seconds, result.nit, bool(result.success), result.message, verdict)

    return Trial(side(*ours), side(*theirs))


def trial(family: str, size: int, seed: int, gradients: bool = True) -> Trial:
    case = family, size, seed
    ours, theirs = (run(*case, gradients, solver) for solver in ("rfsqp", "slsqp"))
    return compare(instance_of(*case), reference_of(*case), ours, theirs)
