"""The test for success: points that pass for minima and are not, and what the test costs."""

import numpy as np
import pytest
import smooth
from helpers import METHODS
from scipy.optimize import NonlinearConstraint

import rfsqp
from benchmarks import cost_of_success
from benchmarks.generated import convex, fits, networks
from benchmarks.harness.against import change
from benchmarks.harness.trial import Trial, Verdict
from examples.problems.case import Case, Functions
from rfsqp import minimize

every_method = pytest.mark.parametrize("method", METHODS)


def assert_least(result, least, accuracy=1e-9):
    assert result.success and abs(result.fun - least) <= accuracy, (result.fun, result.message)


def squares(residuals):
    return lambda x: float(np.sum(residuals(x) ** 2))


@every_method
@pytest.mark.parametrize("slight", [1e-6, 1e-9, 1e-12])
def test_one_slight_slope(method, slight):
    a, b = 2 * np.eye(3) - np.eye(3, k=1) - np.eye(3, k=-1), np.array([1, slight, -1])
    result = minimize(
        lambda x: x @ a @ x / 2 - b @ x,
        np.zeros(3),
        jac=lambda x: a @ x - b,
        bounds=[(0, None)] * 3,
        method=method,
    )
    assert_least(result, -(1 + slight + slight**2) / 3)


@every_method
@pytest.mark.parametrize(("stiff", "has_gradient"), [(1e7, False), (3e7, True), (1e9, True)])
def test_one_stiff_direction(method, stiff, has_gradient):
    a, b = np.array([[stiff, 1], [0, 1]]), np.array([0, 3])
    jac = (lambda x: 2 * (a @ x - b) @ a) if has_gradient else None
    assert_least(minimize(squares(lambda x: a @ x - b), [1, 1], jac=jac, method=method), 0)


@every_method
def test_curvature_from_long_ago(method):
    result = minimize(
        lambda x: x[0] ** 2 + x[2] ** 2 + np.exp(-60 * x[1]),
        [0.5, -1, 0.5],
        jac=lambda x: [2 * x[0], -60 * np.exp(-60 * x[1]), 2 * x[2]],
        bounds=[(-1, 1)] * 3,
        constraints=NonlinearConstraint(
            lambda x: x[1] - x[0] ** 2 / 10 - 0.3 * x[2], 0.5, 0.5, lambda x: [-x[0] / 5, 1, -0.3]
        ),
        method=method,
    )
    assert_least(result, 0, 1e-12)


@every_method
@pytest.mark.parametrize(("offset", "start"), [(1e6, 0), (1e9, -1e9)])
def test_collinear_variables(method, offset, start):
    k = np.arange(5.0)
    result = minimize(squares(lambda x: x[0] + x[1] * (offset + k) - k), [start, 0], method=method)
    assert_least(result, 0)


def decay(times, data):
    return squares(lambda x: x[0] * np.exp(-x[1] * np.array(times)) + x[2] - data)


overflows = pytest.mark.filterwarnings("ignore:(overflow|invalid value|divide by zero) encountered")


@overflows
@every_method
def test_a_curved_plateau(method):
    assert_least(minimize(decay((1, 11, 50), (0, 0.3, 1)), np.ones(3), method=method), 0)


@overflows
@every_method
def test_a_plateau_is_left_or_named(method):
    result = minimize(decay((40, 50, 60), (1, 10, 100)), np.ones(3), method=method)
    assert result.success
    assert result.fun < 1e-9 or "x[0] and x[1] had no effect" in result.message


@overflows
@every_method
def test_a_step_onto_a_plateau(method):
    t = np.arange(1.0, 16)

    def curve(x):
        return x[0] / (1 + np.exp(x[1] - x[2] * t)) ** (1 / x[3])

    def jac(x):
        y, soft = curve(x), np.logaddexp(0, x[1] - x[2] * t)
        share = np.exp(x[1] - x[2] * t - soft) / x[3]
        return (
            2 * np.array([y / x[0], -y * share, y * share * t, y * soft / x[3] ** 2]) @ (y - data)
        )

    data = curve([700, 5, 0.75, 1.25])
    result = minimize(squares(lambda x: curve(x) - data), [100, 10, 1, 1], jac=jac, method=method)
    assert_least(result, 0)


@every_method
def test_a_fast_variable_is_not_noise(method):
    result = minimize(
        lambda x: 2 + np.sin(1e7 * x[0]) + 1000 * (x[1] - 1) ** 2, [1, 0], method=method
    )
    assert_least(result, 1, 1e-6)


@every_method
@pytest.mark.parametrize("has_gradients", [False, True])
def test_a_saddle_on_a_curved_constraint(method, has_gradients):
    jac, row = (lambda x: 2 * x, lambda x: [1, 2 * x[1]]) if has_gradients else (None, "2-point")
    result = minimize(
        lambda x: x @ x,
        [0, 0],
        jac=jac,
        bounds=[(0, 5)] * 2,
        constraints=NonlinearConstraint(lambda x: x[0] + x[1] ** 2, 1, np.inf, row),
        method=method,
    )
    assert_least(result, 0.75, 1e-7)


@every_method
@pytest.mark.parametrize("jac", [None, lambda x: -x[::-1]])
def test_a_saddle_in_a_corner(method, jac):
    result = minimize(lambda x: -x[0] * x[1], [0, 0], jac=jac, bounds=[(0, 1)] * 2, method=method)
    assert_least(result, -1)


@every_method
def test_a_variable_with_no_effect_is_named(method):
    result = minimize(lambda x: 1 + (x[0] - 1) ** 2 + (x[2] - 2) ** 2, [0, 5, 0], method=method)
    assert_least(result, 1)
    assert "moving x[1] had no effect" in result.message
    assert "effect" not in minimize(lambda x: 1 + (x - 1) @ (x - 1), [0, 5, 0]).message


@pytest.mark.parametrize("units", [1e-12, 1, 1e12])
@pytest.mark.parametrize("least", [0, 1])
def test_one_flat_direction_among_many_stiff_ones(units, least):
    """The gradient all but hides it, and a probe in every direction is beyond the budget."""
    rng = np.random.default_rng(0)
    a = np.r_[1, rng.uniform(1e7, 2e7, 39)][:, None] * np.linalg.qr(rng.normal(size=(40, 40)))[0]
    result = minimize(
        lambda x: units * (least + np.sum((a @ (x - 1)) ** 2)),
        np.zeros(40),
        jac=lambda x: 2 * units * (a @ (x - 1)) @ a,
    )
    assert_least(result, units * least, 1e-6 * units)


def test_far_along_a_flat_direction_rounding_is_no_gain():
    n = 50
    result = rfsqp.minimax(
        lambda x: n * x - x.sum(), np.arange(n) - 24.5, jac=lambda x: n * np.eye(n) - 1
    )
    assert_least(result, 0)


@pytest.mark.parametrize("method", METHODS)
def test_generated_problems(method):
    problems = {seed: convex.generate(seed) for seed in range(120 if method == "rfsqp" else 40)}
    trials = {
        seed: convex.trial(seed, method)
        for seed, problem in problems.items()
        if len(problem.x0) <= 20
    }
    assert [seed for seed, trial in trials.items() if trial.is_false_success] == []
    if method == "rfsqp":
        assert np.mean([trial.is_right_and_reported for trial in trials.values()]) >= 0.98


@pytest.mark.parametrize("seed", range(20))
def test_a_generated_problem_has_its_minimum_where_it_says(seed):
    problem, rng = convex.generate(seed), np.random.default_rng(seed)
    least, bounds = problem.traits["least"], problem.keywords.get("bounds")
    assert problem.objective(problem.best) == least and problem.violation(problem.best) == 0
    for x in problem.best * (1 + 1e-3 * rng.normal(size=(50, len(problem.best)))):
        x = x if bounds is None else x.clip(bounds.lb, bounds.ub)
        assert problem.violation(x) > 0 or problem.objective(x) >= least


def test_the_comparison_with_a_release_sees_each_way_to_get_worse():
    right = Trial(claimed=True, verdict=Verdict(is_right=True), runs=10)
    missed = Trial(claimed=False, verdict=Verdict(is_wrong=True), runs=10)
    assert change(right, right._replace(runs=20)) == change(missed, missed) == ""
    assert change(right, right._replace(runs=21)) == "21 runs for 10"
    assert change(right, missed).startswith("LOST")
    assert change(missed, missed._replace(claimed=True)).startswith("NEWLY FALSE")


@pytest.mark.parametrize("family", smooth.FAMILIES, ids=lambda family: family.__name__)
@pytest.mark.parametrize("n", [20, 50])
def test_the_cost_is_a_share_of_the_run(family, n):
    runs = [cost_of_success.cost(family(n), has_gradients) for has_gradients in (True, False)]
    again = cost_of_success.cost(family(n), True, warm_start=runs[0].result)
    assert all(run.result.success for run in (*runs, again))
    assert runs[0].result.fun == pytest.approx(runs[1].result.fun, rel=1e-7, abs=1e-10)
    assert max(run.share for run in runs) <= 1 / 4
    assert again.values <= 10 and again.gradients <= 10


@pytest.mark.parametrize("n", [300, pytest.param(1000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("entry", ["minimize", "cfsqp"])
def test_no_call_is_made_for_every_pair_of_directions(n, entry):
    problem, calls = smooth.ball(n), []

    def fun(x):
        calls.append(None)
        return problem.fun(x)

    def outside(x):
        return x @ x - n

    if entry == "minimize":
        inside = NonlinearConstraint(outside, -np.inf, 0)
        result = minimize(fun, problem.x0, constraints=inside)
        status, value = result.status, result.fun
    else:
        case = Case(
            "ball",
            problem.x0,
            0,
            [Functions(fun)],
            [Functions(outside)],
        )
        result = case.solve_with_cfsqp(differences=True)
        status, value = result.inform, result.value
    assert status == 0
    assert value == pytest.approx((np.sqrt(problem.fun(problem.x0)) - np.sqrt(n)) ** 2, rel=1e-7)
    assert len(calls) <= 25 * n


@pytest.mark.parametrize("n", [5, 9, 30])
@pytest.mark.parametrize("has_gradient", [False, True])
def test_a_line_of_symmetry_among_many_variables(n, has_gradient):
    weights = np.r_[1:n, -0.1]
    jac = (lambda x: 2 * weights * x + np.eye(n)[-1] * 4 * x**3) if has_gradient else None
    result = minimize(lambda x: 1 + weights @ x**2 + x[-1] ** 4, np.r_[np.ones(n - 1), 0], jac=jac)
    assert_least(result, 1 - 0.05**2, 1e-7)


@overflows
@pytest.mark.parametrize("rate", [1, 2, 3])
def test_two_terms_that_start_alike(rate):
    t = np.linspace(0, 4, 20)
    data = np.exp(-t) + 2 * np.exp(-4 * t)
    misfit = squares(lambda x: x[0] * np.exp(-x[1] * t) + x[2] * np.exp(-x[3] * t) - data)
    assert_least(minimize(misfit, [1, rate, 1, rate]), 0)


@pytest.mark.parametrize("start", [20, 30])
def test_a_saturated_start(start):
    assert_least(minimize(lambda x: (np.tanh(x[0]) - 0.5) ** 2 + (x[1] - 1) ** 2, [start, 0]), 0)


@pytest.mark.parametrize("n", [3, 12])
@pytest.mark.parametrize("has_gradient", [False, True])
def test_a_valley_whose_floor_falls_only_far_beyond_the_radii(n, has_gradient):
    """The columns agree to eight digits, so within a radius the floor falls less than the noise."""
    rng = np.random.default_rng(n)
    columns = 1 + rng.random((3 * n, 1)) + 1e-8 * rng.normal(size=(3 * n, n))
    best = np.linalg.pinv(columns) @ rng.normal(0, 3, 3 * n)
    jac = (lambda x: 2 * (columns @ (x - best)) @ columns) if has_gradient else None
    result = minimize(squares(lambda x: columns @ (x - best)), np.ones(n), jac=jac)
    assert_least(result, 0, 1e-6)
    assert result.nit < 100


@pytest.mark.parametrize(
    ("family", "seed"),
    [
        pytest.param(convex, 11440, id="a flat variable among the axes of H"),
        pytest.param(convex, 20394, id="a curvature from the multiplier of a slack row"),
        pytest.param(convex, 1111, id="rounding on the scale of an excursion"),
        pytest.param(fits, 1004, id="a small scale that was inferred"),
        pytest.param(fits, 1131, id="one stiff direction among many flat ones"),
        pytest.param(fits, 1499, id="two curvatures lost in their errors"),
        pytest.param(fits, 2101, id="a sharp bend that passes for noise"),
        pytest.param(fits, 3291, id="a slope that noise hides"),
        pytest.param(fits, 234, id="axes of H that share one stiff direction"),
        pytest.param(fits, 261, id="tangents that the corrected rows have left"),
        pytest.param(fits, 541, id="lost curvatures along nearly parallel axes"),
        pytest.param(networks, 51, id="a steep kink"),
        pytest.param(networks, 119, id="a kink that looks like a jump from one side"),
        pytest.param(networks, 486, id="a flat direction that leaks into a stiff one"),
    ],
)
def test_what_once_passed_for_a_minimum(family, seed):
    assert not family.trial(seed).is_false_success


@pytest.mark.parametrize(("unit", "is_stated"), [(1, False), (1e20, True)])
def test_rounding_that_rivals_the_objective_is_stated(unit, is_stated):
    slope = unit * np.array([1.0, 2.0])
    result = minimize(lambda x: slope @ (x - [2, 1]), [5, 5], bounds=[(2, 9), (1, 9)])
    assert_least(result, 0)
    assert ("limits the objective's accuracy" in result.message) == is_stated


@pytest.mark.parametrize("seed", [255, 1923, 2543, 20556, 20749, 20979])
def test_directions_off_the_constraints_that_share_a_stiff_one(seed):
    """They cannot be turned to the axes, so their other curvatures stay lost."""
    assert convex.trial(seed).is_right_and_reported


def over_a_wall(height, kind, has_gradients):
    """From x[0] = 0 to 1, x[1] must climb to a quarter of `height`, and may come down."""
    wall = {"type": kind, "fun": lambda x: x[1] - 1 - height * x[0] * (1 - x[0])}
    if has_gradients:
        wall["jac"] = lambda x: [height * (2 * x[0] - 1), 1]
    return minimize(
        lambda x: (x[0] - 1) ** 2,
        [0, 1],
        jac=(lambda x: [2 * (x[0] - 1), 0]) if has_gradients else None,
        bounds=[(0, 1), (0, None)],
        constraints=wall,
    )


@pytest.mark.parametrize("height", [4e7, 4e9])
@pytest.mark.parametrize("kind", ["eq", "ineq"])
@pytest.mark.parametrize("has_gradients", [False, True])
def test_a_variable_leaves_its_bound_to_follow_one_that_goes_far(height, kind, has_gradients):
    assert_least(over_a_wall(height, kind, has_gradients), 0)


def test_a_scale_that_grew_on_the_way_is_restored():
    result = over_a_wall(4e7, "eq", has_gradients=True)
    assert_least(result, 0)
    assert result.x_scale[1] == 1


def test_one_tiny_start_for_all_stands_for_zero():
    """The equality alone would take its variables' size for their scale."""
    result = minimize(
        squares(lambda x: x[:2] - [1, 2]),
        np.full(4, 1e-30),
        constraints={"type": "eq", "fun": lambda x: [x[2] - x[3], x[0] - x[2]]},
    )
    assert_least(result, 0)
    assert (result.x_scale > 1e-3).all()


def test_an_objective_that_is_zero_on_its_way_down():
    """A stiff estimate makes the test due at the start, where only a quartic term curves."""
    stiff = {"hess": np.full((1, 1), 1e12), "working_set": []}
    result = minimize(
        lambda x: x[0] ** 4 - x[0], [0], jac=lambda x: 4 * x**3 - 1, options={"warm_start": stiff}
    )
    assert_least(result, -0.75 * 0.25 ** (1 / 3))
