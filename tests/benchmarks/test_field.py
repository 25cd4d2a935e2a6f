"""The field benchmark: its references, its judge, and one instance of each family."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import python
from scipy.optimize import NonlinearConstraint

from benchmarks.field import FAMILIES, instance_of, judge, trial
from benchmarks.field.instance import Instance
from benchmarks.field.runner import solve

every_family = pytest.mark.parametrize("family", FAMILIES)


@every_family
def test_the_judge_takes_the_reference_and_finds_nothing_lower_near_it(family):
    instance = instance_of(family, 0)
    assert judge(instance, instance.best).is_right
    assert not judge(instance, instance.x0).is_right
    assert judge(instance, np.full(len(instance.x0), np.nan)).is_wrong
    for shift in np.random.default_rng(0).normal(0, 0.02, (10, len(instance.x0))):
        assert not judge(instance, instance.best * (1 + shift)).beats_the_reference


@pytest.mark.parametrize("unit", [1e-12, 1, 1e9])
def test_the_judge_says_no_in_any_units(unit):
    limit = NonlinearConstraint(lambda x: x[0] ** 3, unit**3, np.inf)
    instance = Instance(lambda x: x[0] ** 2, np.array([2 * unit]), np.array([unit]))
    for posed in (replace(instance, constraints=[limit]), replace(instance, lower=unit)):
        factors = (0.999, 1 - 1e-5, 1 + 1e-5, 1.001, 1.01)
        verdicts = [judge(posed, posed.best * factor) for factor in factors]
        assert [verdict.is_right for verdict in verdicts] == [False, False, True, False, False]
        assert [verdict.is_wrong for verdict in verdicts] == [True, False, False, False, True]


@pytest.mark.parametrize("solver", ["rfsqp", "slsqp"])
def test_a_success_elsewhere_is_false_and_a_stopped_run_is_not(solver):
    honest = Instance(
        lambda x: x[0] - np.array([0, 2]), np.array([5.0]), np.ones(1), is_minimax=True
    )
    assert solve(honest, solver).is_right_and_reported
    lower_far_away = replace(
        honest,
        fun=lambda x: honest.fun(x) if x[0] > -50 else np.array([0.5, 0.5]),
        best=np.array([-100.0]),
    )
    assert solve(lower_far_away, solver).is_false_success
    stopped = solve(lower_far_away, solver, maxiter=0)
    assert stopped.verdict.is_wrong and not stopped.is_false_success


@every_family
def test_an_instance_of_each_family_is_solved(family):
    outcome = trial(family, 0)
    assert outcome.is_right_and_reported, outcome


@pytest.mark.slow
def test_the_command_line():
    flags = "--only truss_areas --seeds 2 --first-seed 5 --solver fsqp slsqp --workers 2 --verbose"
    lines = python("-m", "benchmarks", "field", *flags.split()).stdout.splitlines()
    totals = [line for line in lines if line.startswith("all")]
    assert [total.count("/2") for total in totals] == [1, 1]
