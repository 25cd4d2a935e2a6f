"""What a run reports: its scale, its noise, its advice and its printed multipliers."""

import numpy as np
import pytest
from helpers import ALL_METHODS
from scipy.optimize import LinearConstraint, rosen

import rfsqp
from rfsqp import minimize

every_method = pytest.mark.parametrize("method", ALL_METHODS)


def rippled(x):
    return (x[0] - 2) ** 2 + (x[1] - 1) ** 2 + 1 + 1e-6 * np.sin(1e9 * (x[0] + 1.7 * x[1]))


@every_method
def test_the_users_scale_wins_and_a_warm_start_reuses_the_solvers(method):
    def fun(x):
        return rosen(x / [1e-6, 1])

    found = minimize(fun, [-1.2e-6, 1], method=method)
    assert found.x_scale[0] < 1e-5
    again = minimize(fun, [0, 0], method=method, options={"warm_start": found})
    assert again.success and (again.x_scale == found.x_scale).all()
    for given in (1, [2.0**-18, 2]):
        result = minimize(fun, [-1.2e-6, 1], method=method, options={"x_scale": given})
        assert (result.x_scale == given).all()


@every_method
@pytest.mark.parametrize("options", [{}, {"noise": 1e-6}], ids=str)
def test_the_noise_and_the_accuracy_are_reported(method, options):
    result = minimize(rippled, [-3, 4], method=method, options=options)
    assert result.success and "accuracy" in result.message and result.nfev < 250
    assert 3e-7 < result.noise < 5e-6 and result.noise == options.get("noise", result.noise)


def test_a_warm_start_reuses_the_noise_and_clean_values_have_none():
    first = minimize(rippled, [5, 5])
    second = minimize(rippled, [-3, 4], options={"warm_start": first})
    assert second.success and second.noise == first.noise and second.nfev < first.nfev
    assert minimize(lambda x: x @ x + 1, [1, 2]).noise == 0


@every_method
def test_a_saddle_on_a_line_of_symmetry_is_no_success(method):
    result = minimize(
        lambda x: (x[0] - 1) ** 2 + (x[1] ** 2 - 1) ** 2,
        [0, 0],
        jac=lambda x: [2 * (x[0] - 1), 4 * x[1] * (x[1] ** 2 - 1)],
        method=method,
    )
    assert result.success and result.fun < 1e-10


@every_method
def test_a_wall_along_which_the_objective_falls_is_no_success(method):
    result = minimize(lambda x: (x - 2) @ (x - 2) if x[0] <= 1 else 1e10, [0, -5], method=method)
    assert not result.success or result.fun == pytest.approx(1, abs=1e-5)
    assert "gradient" not in result.message


@every_method
def test_a_large_variable_that_matters_to_its_last_digits(method):
    def fun(x):
        return np.hypot(1, (x[0] - 1e6) / 1e-3) + (x[1] - 1) ** 2

    result = minimize(fun, [1e6 + 3e-3, 0], method=method)
    assert result.success and result.fun == pytest.approx(1, abs=1e-6)


def test_a_gradient_that_was_given_is_blamed():
    wrong = minimize(lambda x: x @ x, [1, 2], jac=lambda x: -x)
    assert not wrong.success and "CHECK_GRADIENTS" in wrong.message


def test_the_printed_multipliers_have_the_results_signs(capsys):
    floors = [{"type": "ineq", "fun": lambda x: x[0] - 1}, LinearConstraint([[0, 1]], 2, np.inf)]
    result = minimize(lambda x: x @ x, [3, 3], constraints=floors, options={"disp": True})
    lines = [line for line in capsys.readouterr().out.splitlines() if "constraints[" in line]
    printed = sorted(float(line.split()[-1]) for line in lines)
    assert printed == pytest.approx([-4, -2], abs=1e-5)
    assert printed == pytest.approx(sorted(np.concatenate(result.multipliers)))


def test_a_linear_row_is_differenced_nearby():
    seen, x = [], np.array([2.0, 2.0])

    def row(nparam, j, x):
        seen.append(x.copy())
        return 1 - x.sum()

    counts = 2, 1, 1, 0, 0, 0, 0, None, 0, 100, 1e-8, 1e20
    assert rfsqp.rfsqp(*counts, x, *[None] * 5, lambda n, j, x: x @ x, row, None, None) == 0
    assert x == pytest.approx([0.5, 0.5]) and np.abs(seen).max() <= 2.5


def test_maxtime_ends_a_large_qp_at_the_last_iterate():
    rng = np.random.default_rng(0)
    rows, target = rng.normal(size=(400, 800)), rng.normal(size=800)
    result = minimize(
        lambda x: (x - target) @ (x - target),
        np.zeros(800),
        jac=lambda x: 2 * (x - target),
        constraints=LinearConstraint(rows, -np.inf, 1),
        options={"maxtime": 0},
    )
    assert result.status is rfsqp.Inform.BUDGET_SPENT and not result.x.any() and result.nit == 0


def test_a_restart_still_says_that_the_rows_gave_way():
    thin = {"type": "ineq", "fun": lambda x: np.array([1, -1]) * (x[0] ** 3 + x[1] - 0.3) - 1e-13}
    impossible = {"type": "eq", "fun": lambda x: x[2] ** 2 + 1}
    result = minimize(lambda x: x @ x, [1, 1, 1], constraints=[thin, impossible])
    assert result.gave_way > 0
    assert result.message.count(f"allowed to give way by {result.gave_way:.2g}") == 1


@pytest.mark.parametrize("value", [0.0, 1e-320, 3.0])
@pytest.mark.parametrize("options", [{}, {"noise": 0}])
@pytest.mark.parametrize("method", ALL_METHODS)
def test_a_constant_objective_reports_no_noise(value, options, method):
    circle = {"type": "eq", "fun": lambda x: x @ x - 2}
    for constraints in ((), circle):
        result = minimize(
            lambda x: value, [3, 0.5], method=method, constraints=constraints, options=options
        )
        assert result.success and result.noise == 0 and "noise" not in result.message
