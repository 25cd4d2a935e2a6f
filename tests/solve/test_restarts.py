"""What a restart keeps to, and what a success then says."""

import zlib

import numpy as np
import pytest
from helpers import FEASIBLE, METHODS, Recorder
from scipy.optimize import LinearConstraint, NonlinearConstraint

from benchmarks import starts
from benchmarks.field import judge
from examples.problems.case import Case, Functions
from rfsqp import Inform, minimax, minimize

pytestmark = pytest.mark.filterwarnings(
    "ignore:(overflow|invalid value|divide by zero) encountered"
)
# One for each kind of restart: a broken symmetry, a fresh scale, and a search by decades.
DOUBTFUL = ["equal_mixture", "calibration_in_hertz", "series_impedance"]
doubtful = pytest.mark.parametrize("family", DOUBTFUL)


def solved(instance, fun=None, **keywords):
    bounds = np.broadcast(instance.lower, instance.upper, instance.x0)
    keywords = {"bounds": [pair[:2] for pair in bounds], "x0": instance.x0} | keywords
    return minimize(fun or instance.fun, constraints=instance.constraints, **keywords)


def valley(x):
    """A saddle at 0, from which no straight line leads down. The least value is 0, at x[0] = 1."""
    return (x[1] - x[0] ** 2) * (x[1] - 3 * x[0] ** 2) + x[0] ** 8 / 2 + 0.5


@doubtful
def test_the_observers_see_only_points_that_gain(family):
    instance, seen = starts.instance_of(family, 0), []
    result = solved(instance, callback=seen.append, options={"history": True})
    assert result.success and judge(instance, result.x).is_right
    assert (np.diff([entry.fun for entry in result.history]) < 0).all()
    assert np.array_equal(seen, [entry.x for entry in result.history[1:]])
    assert (seen[-1] == result.x).all()


@doubtful
def test_restarts_are_seeded(family):
    first, second = (Recorder(starts.instance_of(family, 0).fun) for _ in range(2))
    for fun in (first, second):
        solved(starts.instance_of(family, 0), fun)
    assert np.array_equal(first.points, second.points)


@doubtful
@pytest.mark.parametrize(("budget", "count"), [("maxfev", "nfev"), ("maxiter", "nit")])
def test_a_budget_that_ends_in_doubt_is_no_success(family, budget, count):
    instance = starts.instance_of(family, 0)
    for limit in np.linspace(1, solved(instance)[count], 16).astype(int).tolist():
        result = solved(instance, options={budget: limit, "history": True})
        assert result[count] <= limit
        assert result.fun == min(entry.fun for entry in result.history)
        if result.success:
            assert judge(instance, result.x).is_right
        else:
            assert result.status in (Inform.BUDGET_SPENT, Inform.ITERATION_LIMIT)


@doubtful
def test_an_exception_in_a_restart_leaves_the_last_iterate(family):
    instance = starts.instance_of(family, 0)
    for last in np.linspace(40, solved(instance).nfev - 1, 8).astype(int):
        seen, calls = [instance.x0], iter(range(last))

        def fun(x, calls=calls):
            if next(calls, None) is None:
                raise RuntimeError
            return instance.fun(x)

        with pytest.raises(RuntimeError) as caught:
            solved(instance, fun, callback=seen.append)
        assert (caught.value.rfsqp_result.x == seen[-1]).all()


@doubtful
def test_a_run_stopped_in_doubt_goes_on_from_a_warm_start(family):
    instance = starts.instance_of(family, 0)
    for limit in np.linspace(40, solved(instance).nfev - 1, 6).astype(int).tolist():
        stopped = solved(instance, options={"maxfev": limit})
        result = solved(instance, x0=stopped.x, options={"warm_start": stopped})
        assert result.success and judge(instance, result.x).is_right


@pytest.mark.parametrize("method", FEASIBLE)
def test_restarts_keep_to_the_bounds_and_the_guards(method):
    def fun(x):
        assert (np.abs(x) <= 2).all() and x[0] >= x[1] - 1e-3 and x[0] <= 0.7
        return valley(x)

    guards = [
        LinearConstraint([[1, -1]], -1e-3, np.inf, keep_feasible=True),
        NonlinearConstraint(lambda x: x[0] ** 3, -np.inf, 0.3, keep_feasible=True),
    ]
    result = minimize(fun, [0, 0], method=method, bounds=[(-2, 2)] * 2, constraints=guards)
    assert result.success and result.fun < 0.45


@pytest.mark.parametrize("method", METHODS)
def test_restarts_keep_to_max_step(method):
    seen = [np.zeros(2)]

    def fun(x):
        assert np.abs(x - seen[-1]).max() <= 0.2
        return valley(x)

    result = minimize(fun, [0, 0], method=method, callback=seen.append, options={"max_step": 0.2})
    assert result.success and result.fun == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("entry", ["solve", "solve_with_cfsqp"])
def test_the_classic_calls_restart(entry):
    result = getattr(Case("valley", [0, 0], 0, [Functions(valley)]), entry)(differences=True)
    assert result.inform == 0 and result.value == pytest.approx(0, abs=1e-8)


def test_minimax_restarts():
    result = minimax(lambda x: [valley(x), x[0] - 5], [0, 0])
    assert result.success and result.fun == pytest.approx(0, abs=1e-8)


def test_a_stable_tie_adds_no_iterations_and_a_warm_start_no_calls():
    def fun(x):
        return np.sum(np.cosh(x - 2))

    def jac(x):
        return np.sinh(x - 2)

    tied = minimize(fun, np.ones(30), jac=jac)
    again = minimize(fun, tied.x, jac=jac, options={"warm_start": tied})
    assert tied.success and tied.nit <= minimize(fun, [1], jac=jac).nit + 1
    assert again.success and again.nfev <= 4


@pytest.mark.parametrize("method", METHODS)
def test_a_wrong_gradient_at_a_vertex_gives_way_to_differences(method):
    instance = starts.instance_of("slip_of_a_sign", 0)
    result = solved(instance, method=method, **instance.keywords)
    assert result.success and judge(instance, result.x).is_right
    assert result.wrong_gradients == ["fun"] and "gradient of fun disagrees" in result.message
    again = solved(instance, x0=result.x, options={"warm_start": result}, **instance.keywords)
    assert judge(instance, again.x).is_right or not again.success


def test_a_wrong_gradient_of_a_constraint_is_named():
    floor = {"type": "ineq", "fun": lambda x: x - 1, "jac": lambda x: np.diag([1, -1])}
    result = minimize(
        lambda x: x[0] - x[1], [1, 1], jac=lambda x: [1, -1], bounds=[(0, 3)] * 2, constraints=floor
    )
    assert result.success and result.x == pytest.approx([1, 3])
    assert result.wrong_gradients == ["row 1 of constraints[0]"]


def test_a_run_that_fails_on_a_gradient_names_it():
    result = minimize(lambda x: x @ x, [1, 2], jac=lambda x: -x)
    assert not result.success and "gradient of fun disagrees" in result.message


@pytest.mark.parametrize("noise", [0, 1e-7])
def test_a_right_gradient_is_not_blamed_for_noise_or_a_bend(noise):
    def fun(x):
        return x.sum() + 1e5 * x @ x + noise * np.sin(1e9 * x.sum())

    result = minimize(fun, [0, 0, 0], jac=lambda x: 1 + 2e5 * x, bounds=[(0, 1)] * 3)
    assert result.success and "wrong_gradients" not in result


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [1e-3, 1e-6, 1e-10])
def test_an_equality_is_met_relative_to_its_terms(method, size):
    """Even where the objective does not care."""
    row = {"type": "eq", "fun": lambda x: x[1] ** 2 - size**2}
    result = minimize(lambda x: 1 + (x[0] - 2) ** 2, [1, 1], method=method, constraints=row)
    assert result.success and abs(result.x[1]) == pytest.approx(size, rel=1e-5, abs=0)


@pytest.mark.parametrize(
    "row",
    [
        pytest.param(lambda x: np.sin(x[1] + np.pi), id="rounding at 0"),
        pytest.param(lambda x: x[1] ** 2, id="a double root at 0"),
        pytest.param(lambda x: 0.1 + 0.2 - 0.3, id="a constant"),
    ],
)
def test_a_row_with_no_terms_to_speak_of_is_met(row):
    result = minimize(
        lambda x: 1 + (x[0] - 2) ** 2 + x[1] ** 2, [1, 1], constraints={"type": "eq", "fun": row}
    )
    assert result.success and result.x == pytest.approx([2, 0], abs=1e-5)


def test_only_a_variable_that_had_no_effect_is_said_to():
    def fun(x):  # x[0] and x[1] make up for each other, and x[3] has an effect on one side.
        return 1 + (x[0] * x[1] - 2) ** 2 + max(x[3] - 1, 0) ** 3

    result = minimize(fun, [1, 3, 5, 1])
    assert result.success and "where moving x[2] had no effect" in result.message


def test_noise_as_large_as_a_level_objective_is_no_success():
    def fun(x):
        return 1e3 * (x[0] - 1) ** 2 + 1e-3 * (zlib.crc32(x.tobytes()) / 2**31 - 1)

    result = minimize(fun, [30, 1])
    assert not result.success and "as large as the objective" in result.message
