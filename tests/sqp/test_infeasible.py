"""An infeasible problem ends soon, and names the constraints that conflict."""

import numpy as np
import pytest
import scipy.optimize
from helpers import METHODS
from scipy.optimize import LinearConstraint, NonlinearConstraint

from rfsqp import Inform, minimize, param, replacing_slsqp


def equal(fun):
    return {"type": "eq", "fun": fun}


def above(fun):
    return {"type": "ineq", "fun": fun}


def solved(fun, x0, constraints, solver=minimize, **keywords):
    """The result, and the distinct points at which anything was called."""
    points = set()

    def watched(function):
        return lambda x: points.add(x.tobytes()) or function(x)

    constraints = [one | {"fun": watched(one["fun"])} for one in constraints]
    return solver(watched(fun), x0, constraints=constraints, **keywords), len(points)


APART = [equal(lambda x: x[0] - 3), above(lambda x: 1 - x[0])]


def test_an_equality_beyond_an_inequality():
    result, points = solved(lambda x: x[0] ** 2, [0], APART)
    assert result.status == Inform.EQUALITIES_UNMET and points <= 100
    assert "constraints[0] is violated by 2, and conflicts with constraints[1]." in result.message
    assert (result.x[0], result.fun) == pytest.approx((1, 1))


def test_the_same_in_slsqps_place():
    with replacing_slsqp():
        result, points = solved(lambda x: x[0] ** 2, [0], APART, scipy.optimize.minimize)
    assert result.status == 4 and points <= 100


def pairs(n, gap):
    """Two sets that overlap at a gap of 0, and miss each other at 1."""
    centre = (1.5 + 1.5 * gap) * np.eye(n)[0]
    ball, other = (lambda x: 1 - x @ x), (lambda x: 1 - (x - centre) @ (x - centre))

    def plane(x):
        return x.sum() - (0.5 + gap) * n**0.5

    return {
        "balls": [above(ball), above(other)],
        "spheres": [equal(ball), equal(other)],
        "ball and plane": [above(ball), equal(plane)],
        "sphere and plane": [equal(ball), equal(plane)],
    }


@pytest.mark.parametrize("method", METHODS[:3])
@pytest.mark.parametrize("n", [3, 12])
@pytest.mark.parametrize("name", pairs(1, 0))
def test_each_start_costs_about_what_a_feasible_problem_does(name, n, method):
    target, idle = np.sin(np.arange(n) + 1), above(lambda x: 50 - x[1])

    def run(gap):
        constraints = [*pairs(n, gap)[name], idle]
        return solved(
            lambda x: (x - target) @ (x - target), np.full(n, 0.1), constraints, method=method
        )

    (feasible, usual), (result, points) = run(0), run(1)
    assert feasible.success
    assert result.status in (Inform.NONLINEAR_INFEASIBLE, Inform.EQUALITIES_UNMET)
    assert points <= 2.5 * (1 + param.RESTARTS) * usual
    assert [f"constraints[{k}]" in result.message for k in range(3)] == [True, True, False]


def test_linear_rows_are_named():
    rows = LinearConstraint([[1, 1, 0], [0, 1, 1]], [3, -5], 9)
    result = minimize(sum, np.zeros(3), constraints=[rows, LinearConstraint([1, 1, 0], 1, 1)])
    assert (
        "row 0 of constraints[0] is violated by 3, and conflicts with row 0 of constraints[1]."
        in result.message
    )
    result = minimize(sum, np.zeros(3), bounds=[(0, 1)] * 3, constraints=rows)
    assert "conflicts with the bounds on x[0] and x[1]." in result.message


def test_a_saddle_of_the_violation_is_no_verdict():
    result = minimize(lambda x: x @ x, [0, 0], constraints=equal(lambda x: x[0] * x[1] - 1))
    assert result.success and result.fun == pytest.approx(2)


@pytest.mark.parametrize("maxiter", range(1, 30))
def test_the_iteration_limit_is_no_verdict(maxiter):
    """It may fall in the method, in the search for the least violation, or in a restart."""
    constraints = pairs(3, 1)["spheres"]
    result = minimize(
        lambda x: x @ x, [0.1, 2, 1], constraints=constraints, options={"maxiter": maxiter}
    )
    assert result.status in (Inform.ITERATION_LIMIT, Inform.EQUALITIES_UNMET)
    assert result.fun == result.x @ result.x
    if "conflicts" in result.message:
        assert result.maxcv == pytest.approx(1.25)


@pytest.mark.parametrize("method", ["rfsqp", "fsqp", "barrier"])
def test_a_truss_is_blamed_on_the_row_that_is_farthest_from_being_met(method, capsys):
    """The stress is over by 1% in pascals, and the deflection by more in metres."""

    def stress(area):
        return 7e4 / area[0]

    def deflection(area):
        return 4e-6 / area[1]

    rows = [NonlinearConstraint(stress, 0, 2.5e8), NonlinearConstraint(deflection, 0, 4e-3)]
    bounds, options = [(1e-6, 2.77e-4), (1e-6, 7.8e-4)], {"disp": 2}
    result = minimize(
        np.sum, [1e-4, 1e-4], method=method, bounds=bounds, constraints=rows, options=options
    )
    assert f"constraints[1] is violated by {deflection(result.x) - 4e-3:.3g}" in result.message
    first_line = capsys.readouterr().out.splitlines()[1].split()
    assert float(first_line[2]) == pytest.approx(4.5e8, rel=0.05)


@pytest.mark.parametrize("method", ["rfsqp", "fsqp"])
def test_a_huge_gradient_does_not_excuse_a_violation(method):
    roots = {
        "type": "ineq",
        "fun": lambda x: np.sqrt(x - 1).sum() - 3,
        "jac": lambda x: 0.5 / np.sqrt(x - 1 + 1e-30),
    }
    result = minimize(np.sum, [1, 1], method=method, bounds=[(1, None)] * 2, constraints=roots)
    assert result.success and result.maxcv == 0 and result.fun == pytest.approx(6.5)
