"""What saves runs of the model in `minimize`."""

import numpy as np
import pytest
import smooth
from scipy import optimize
from scipy.optimize import LinearConstraint

from rfsqp import minimize, replacing_slsqp


def test_one_slight_slope_costs_nothing():
    problem = smooth.ellipsoids(50)
    inside = problem.constraints
    plain, unscaled = (
        minimize(problem.fun, problem.x0, jac=problem.jac, constraints=inside, options=options)
        for options in ({}, {"x_scale": 1})
    )
    assert plain.success and plain.fun == pytest.approx(unscaled.fun, rel=1e-9)
    assert plain.nit <= min(unscaled.nit, 8)


@pytest.mark.parametrize("units", [1e-3, 1, 1e3])
def test_a_wrong_first_diagonal_does_not_take_n_steps_to_wear_off(units):
    weights = units * np.linspace(1, 3, 200)
    result = minimize(
        lambda x: 1 + weights @ (x - 5) ** 2, np.zeros(200), jac=lambda x: 2 * weights * (x - 5)
    )
    assert result.x == pytest.approx(5, abs=1e-5)
    assert result.nfev <= 25


def test_linear_rows_given_as_a_function_are_met_as_exactly_and_as_soon():
    rng = np.random.default_rng(0)
    rows, costs = rng.random((30, 10)), -rng.random(10)
    function = {"type": "ineq", "fun": lambda x: 1 - rows @ x, "jac": lambda x: -rows}
    declared, hidden = (
        minimize(
            lambda x: costs @ x,
            np.zeros(10),
            jac=lambda x: costs,
            bounds=[(0, 1)] * 10,
            constraints=given,
        )
        for given in (LinearConstraint(rows, -np.inf, 1), function)
    )
    assert hidden.x == pytest.approx(declared.x, abs=1e-13)
    assert hidden.nit <= declared.nit + 1


def test_a_start_at_the_least_effort_needs_no_gradient_to_leave():
    """A difference there is all error, and says nothing of the curvature."""
    reach = {"type": "eq", "fun": lambda u: np.sin(u).sum() - 3}
    result = minimize(lambda u: u @ u, np.zeros(10), constraints=reach)
    assert result.x == pytest.approx(np.arcsin(0.3), abs=1e-6)
    assert result.nfev <= 120


def test_the_objective_never_rises_along_straight_equalities():
    rng = np.random.default_rng(0)
    rows, energies = rng.random((3, 40)), rng.normal(0, 3, 40)
    result = minimize(
        lambda x: x @ (energies + np.log(x)),
        np.ones(40),
        jac=lambda x: energies + np.log(x) + 1,
        bounds=[(1e-8, None)] * 40,
        constraints={"type": "eq", "fun": lambda x: rows @ (x - 1), "jac": lambda x: rows},
        options={"history": True},
    )
    assert result.success
    assert (np.diff([entry.fun for entry in result.history]) < 1e-10).all()


def test_a_constraint_that_is_flat_at_the_start_throws_nothing_far():
    seen = []
    outside = {"type": "ineq", "fun": lambda x: seen.append(x[0]) or x[0] ** 2 - 1}
    line = {"type": "eq", "fun": lambda x: x.sum() - 2}
    result = minimize(lambda x: x @ x, [0, 1], bounds=[(0, None)] * 2, constraints=[line, outside])
    assert result.success and result.x == pytest.approx(1)
    assert max(seen) < 100


def test_unlike_curvatures_are_learnt_together():
    weights = np.geomspace(1, 1e4, 150)
    result = minimize(
        lambda x: 1 + weights @ (x - 5) ** 2, np.zeros(150), jac=lambda x: 2 * weights * (x - 5)
    )
    assert result.x == pytest.approx(5, abs=1e-5)
    assert result.nfev <= 50


def test_a_gradient_by_the_users_own_forward_differences():
    """It vanishes half a step from the minimum, which the values then have to find."""

    def ripples(x):
        return np.sum(x * x + 10 - 10 * np.cos(2 * np.pi * x))

    def forward(x):
        return np.array([ripples(x + step) - ripples(x) for step in 1e-6 * np.eye(3)]) / 1e-6

    with replacing_slsqp():
        result = optimize.minimize(
            ripples, [0.1, -0.05, 0.02], method="SLSQP", jac=forward, options={"ftol": 1e-12}
        )
    assert result.success and result.fun < 1e-12
    assert result.nfev <= 40
