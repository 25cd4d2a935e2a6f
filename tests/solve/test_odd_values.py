"""Whatever the values, a solve ends in a status or a documented error, and keeps its promises.

To look at one failure, call `check(seed)`.
"""

import warnings
from collections import defaultdict
from itertools import pairwise

import numpy as np
import pytest
from helpers import FEASIBLE
from odd_problems import OddProblem
from variations import LARGEST_KKT

from rfsqp import Inform

SOLVES, QUICK, CHUNK = 2400, 200, 200
ROUNDING = 1e-9  # of a linear row's terms


def assert_calls_are_allowed(problem):
    for recorder in problem.recorders:
        for x in recorder.points:
            is_outside = (x < problem.lower) | (x > problem.upper) | np.isnan(x)  # NaN: no bound
            assert not is_outside.any(), "a call outside the bounds"
    if problem.keep and problem.inequality:
        for x in problem.fun.points:
            assert (problem.inequality[0].function(x) <= 0).all(), "a call outside keep_feasible"


@np.errstate(all="ignore")
def descent(result):
    return [entry for entry in result.history if entry.phase == 2]


@np.errstate(over="ignore")  # x may be near the largest double.
def assert_iterates_are_feasible(problem, result):
    for entry in descent(result):
        if problem.inequality:
            allowed = 0 if problem.keep else result.gave_way
            inside = problem.inequality[0].function(entry.x) <= allowed
            assert inside.all(), "an iterate outside an inequality"
        terms = np.abs(problem.rows) @ np.maximum(np.abs(entry.x), 1) + np.abs(problem.sides)
        outside = problem.rows @ entry.x - problem.sides > ROUNDING * terms + result.gave_way
        assert not outside.any(), "an iterate outside a linear row"


def assert_the_objective_falls(result):
    values = [entry.fun for entry in descent(result)]
    assert all(new < old for old, new in pairwise(values)), "the objective did not fall"
    if values and np.isfinite(values[-1]):
        assert result.fun <= values[-1], "the best point was not returned"


def assert_a_success_is_sound(result):
    assert np.isfinite(result.x).all() and np.isfinite(result.fun), "a success that is not finite"
    assert result.kkt <= LARGEST_KKT, "a success with a large kkt"


def check(seed):
    """Returns the status, or None if the call was rightly refused."""
    problem = OddProblem(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            result = problem.solve()
        except (ValueError, TypeError):
            if not problem.is_misuse:
                raise
            assert not problem.fun.calls, "refused only after calling the objective"
            return None
    assert result.success == (Inform(result.status) == Inform.CONVERGED), "success is not status 0"
    if result.success:
        assert_a_success_is_sound(result)
    if problem.method in FEASIBLE:
        assert_calls_are_allowed(problem)
        assert_iterates_are_feasible(problem, result)
        if not (problem.nonmonotone or problem.equality):
            assert_the_objective_falls(result)
    return result.status


def test_probes_whose_lengths_overflow_when_multiplied():
    assert check(314) is not None


def test_curvatures_that_overflow_in_the_search_by_decades():
    assert check(1894) is not None


def test_gave_way_covers_the_iterates_before_a_restart():
    assert check(2150) is not None


@pytest.mark.parametrize(
    "first",
    [
        pytest.param(first, marks=[pytest.mark.slow] if first >= QUICK else [])
        for first in range(0, SOLVES, CHUNK)
    ],
)
def test_odd_values(first):
    statuses, faults = set(), defaultdict(list)
    for seed in range(first, first + CHUNK):
        try:
            statuses.add(check(seed))
        except Exception as error:
            faults[f"{type(error).__name__}: {error}".splitlines()[0]].append(seed)
    assert not faults, "\n".join(f"{fault}, with seeds {seeds}" for fault, seeds in faults.items())
    assert {None, Inform.CONVERGED, Inform.NOT_FINITE} <= statuses
