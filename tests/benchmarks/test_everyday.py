"""The everyday benchmark: its gradients, its count, its judge, and its smallest instances."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import python

from benchmarks.everyday import FAMILIES, SIZES, trial
from benchmarks.everyday.instance import Instance
from benchmarks.everyday.judge import judge, lowest_feasible
from benchmarks.everyday.sequences import SEQUENCES
from benchmarks.everyday.solvers import SOLVERS, solve

every_family = pytest.mark.parametrize("family", FAMILIES)


def check_gradients(instance):
    rng = np.random.default_rng(0)
    x = instance.x0 + rng.uniform(0.01, 0.1, len(instance.x0))
    for given in (vars(instance), *instance.constraints):
        for direction in rng.normal(size=(3, len(x))):
            change = given["fun"](x + 1e-6 * direction) - given["fun"](x - 1e-6 * direction)
            assert given["jac"](x) @ direction == pytest.approx(change / 2e-6, rel=1e-6, abs=1e-6)


@every_family
@pytest.mark.parametrize("size", SIZES)
def test_the_gradients_of_a_family_agree_with_differences(family, size):
    instance = FAMILIES.instance(family, size, 0)
    assert len(instance.x0) == pytest.approx(size, rel=0.25)
    check_gradients(instance)


@pytest.mark.parametrize("sequence", SEQUENCES)
def test_the_gradients_of_a_sequence_agree_with_differences(sequence):
    check_gradients(next(SEQUENCES[sequence]()))


@every_family
@pytest.mark.parametrize("gradients", [True, False])
def test_the_smallest_instance_is_solved(family, gradients):
    outcome = trial(family, min(SIZES), 0, gradients=gradients)
    assert outcome.is_right_and_reported, outcome


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("gradients", [True, False])
def test_a_point_counts_once_whatever_is_called_there(solver, gradients):
    calls = []

    def logged(name, function):
        return lambda x: calls.append((name, tuple(x))) or function(x)

    in_disc = {"fun": logged("fun", lambda x: 2 - x @ x), "jac": logged("jac", lambda x: -2 * x)}
    instance = Instance(
        logged("fun", np.sum),
        logged("jac", np.ones_like),
        np.zeros(2),
        constraints=[{"type": "ineq"} | in_disc],
    )
    run = solve(instance, solver, gradients)
    assert run.trial.runs == len({point for _, point in calls}) < len(calls)
    assert any(name == "jac" for name, _ in calls) == gradients


def test_the_judge_takes_a_higher_minimum_only_where_there_are_several():
    instance = Instance(lambda x: -(x[0] ** 2), lambda x: -2 * x, np.zeros(1), [(-1, 2)])
    points = np.array([[2], [-1], [1.99], [2.001], [np.nan]])
    assert lowest_feasible(instance, points) == -4
    assert [judge(instance, x, -4).is_right for x in points] == [True] + [False] * 4
    several = replace(instance, has_local_minima=True)
    assert [judge(several, x, -4).is_right for x in points] == [True] * 2 + [False] * 3


@pytest.mark.slow
def test_the_command_line():
    flags = "--only", "entropy 10", "--first-seed", 5, "--workers", 2, "--verbose"
    assert "rfsqp missed 0 of 2" in python("-m", "benchmarks", "everyday", *flags).stdout
    assert python("-m", "benchmarks", "sequences").stdout.count("agree to") == 2 * len(SEQUENCES)
