"""With keep_feasible, every iterate meets a nonlinear equality."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import rfsqp
from examples.timed_controller import advance, defects, improve, shifted, simulated

METHODS = ["rfsqp", "fsqp", "barrier"]
LOOPS = [*((method, 33) for method in METHODS), (None, 1667)]


@pytest.mark.parametrize(("method", "steps"), LOOPS)
def test_a_closed_loop_has_a_true_plan_at_each_iterate_and_the_same_minima(method, steps):
    state = (1.0, 0.0)
    plan = simulated(state, np.zeros(steps))
    for _ in range(3):
        result = improve(plan, state, method=method, options={"history": True})
        plans = [entry.x for entry in result.history if entry.phase == 2]
        assert result.success and len(plans) > 3
        assert max(np.abs(defects(each, state)).max() for each in plans) <= 1e-8
        assert result.fun == pytest.approx(improve(plan, state, False, method=method).fun)
        state, plan = advance(*state, result.x[2 * steps]), shifted(result.x)


@pytest.mark.parametrize(
    "budget", [{"maxtime": 1e-9}, {"maxfev": 3}, *({"maxiter": k} for k in (1, 2, 5))]
)
@pytest.mark.parametrize(("method", "steps"), LOOPS)
def test_a_stopped_run_returns_a_true_plan(method, steps, budget):
    state = (1.0, 0.0)
    result = improve(simulated(state, -np.ones(steps)), state, method=method, options=budget)
    assert not result.success
    assert np.abs(defects(result.x, state)).max() <= 1e-8
    assert "keep_feasible" not in result.message


@pytest.mark.parametrize("method", METHODS)
def test_without_it_a_stopped_run_says_that_its_plan_is_off(method):
    state = (1.0, 0.0)
    plan = simulated(state, np.zeros(33))
    result = improve(plan, state, False, method=method, options={"maxiter": 1})
    assert np.abs(defects(result.x, state)).max() > 1e-6
    assert "off its equalities" in result.message and "keep_feasible" in result.message


@pytest.mark.parametrize("jac", ["2-point", lambda x: 2 * x])
@pytest.mark.parametrize("method", METHODS)
def test_it_is_met_first_beside_one_that_is_not_kept(method, jac):
    rows = [
        NonlinearConstraint(lambda x: x @ x, 1, 1, jac, keep_feasible=True),
        {"type": "eq", "fun": lambda x: x[0] ** 3 - x[1] ** 3},
    ]
    for x0 in 2 * np.random.default_rng(0).random((5, 3)) * [-1, -1, 1]:
        result = rfsqp.minimize(np.sum, x0, method=method, constraints=rows, options={"history": 1})
        assert result.success
        assert result.fun == pytest.approx(-np.sqrt(3))
        assert max(abs(e.x @ e.x - 1) for e in result.history if e.phase == 2) <= 1e-8
