"""Small problems of the kinds that break SQP solvers, by every method that they apply to."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from helpers import FEASIBLE, METHODS, Recorder, minimize_case
from scipy.optimize import LinearConstraint, NonlinearConstraint

from examples.problems.case import Case, Functions, affine
from examples.problems.hock_schittkowski import HS32, HS43, HS71, HS113
from examples.problems.semi_infinite import TABLE_5_2
from rfsqp import Inform, minimize

every_method = pytest.mark.parametrize("method", METHODS)
feasible_methods = pytest.mark.parametrize("method", FEASIBLE)


def assert_at(result, x, tolerance=1e-6):
    assert result.success, result.message
    assert result.x == pytest.approx(x, abs=tolerance)


def at_least(fun, **more):
    return {"type": "ineq", "fun": fun, **more}


def equal(fun):
    return {"type": "eq", "fun": fun}


@every_method
def test_a_huge_gradient_at_the_start(method):
    result = minimize(
        lambda x: (x[0] - 2) ** 2 + (x[1] - 2) ** 2 + (np.tan(x[2]) + 1.2289162) ** 2,
        [-1.8198, -1.7274, 1.5608],
        method=method,
        bounds=[(-5, 10), (-5, 10), (-np.pi / 2, np.pi / 2)],
        constraints=[at_least(lambda x: x[0] - x[1] ** 3), at_least(lambda x: x[1] - x[0] ** 3)],
    )
    side = np.sign(result.x[0])
    assert_at(result, [side, side, -0.887742])


@every_method
@pytest.mark.parametrize("scaled", ["objective", "constraints"])
@pytest.mark.parametrize("scale", 10.0 ** np.arange(-8, 9))
def test_scale(method, scaled, scale):
    f, g = (scale, 1) if scaled == "objective" else (1, scale)
    constraint = NonlinearConstraint(lambda x: g * HS43.nonlinear[0].values(x), -np.inf, 0)
    result = minimize(
        lambda x: f * HS43.objectives[0].values(x),
        np.zeros(4),
        method=method,
        constraints=constraint,
    )
    assert_at(result, [0, 1, 2, -1], 1e-5)


@every_method
@pytest.mark.parametrize("scale", [1e-12, 1e-6, 1, 1e6, 1e12])
def test_scale_at_an_unconstrained_minimum(method, scale):
    result = minimize(
        lambda x: scale * ((x[0] - 1) ** 2 + 10 * (x[1] - x[0] ** 2) ** 2), [-1, 2], method=method
    )
    assert_at(result, [1, 1], 1e-5)


@every_method
def test_a_large_constant_hides_forward_differences(method):
    assert_at(
        minimize(lambda x: 1e7 + ((x - [1, 2]) ** 2).sum(), [0, 0], method=method), [1, 2], 1e-3
    )


@every_method
def test_a_tiny_variable(method):
    w, truth = np.linspace(1, 2, 100), np.array([1.2e-8, 1.4, 0.11])

    def curve(p):
        return p[0] * np.exp(-((w - p[1]) ** 2) / (2 * p[2] ** 2))

    result = minimize(
        lambda p: ((curve(p) - curve(truth)) ** 2).sum(),
        [1.5e-8, 1.6, 0.2],
        method=method,
        options={"x_scale": [1e-8, 1, 1]},
    )
    assert result.success
    assert np.abs(result.x) == pytest.approx(truth, rel=1e-5, abs=0)


@every_method
@pytest.mark.parametrize(
    "constraints",
    [
        [equal(lambda x: x[0] + x[1] - 1), at_least(lambda x: x[0] - 2)],
        [LinearConstraint([[1, 1], [1, 0]], [1, 2], [1, np.inf])],
    ],
)
def test_an_infeasible_problem(method, constraints):
    result = minimize(
        lambda x: x @ x, [1, 2], method=method, bounds=[(0, None)] * 2, constraints=constraints
    )
    assert result.status in (Inform.LINEAR_INFEASIBLE, Inform.EQUALITIES_UNMET)
    assert np.isfinite(result.x).all()
    assert "infeasible" in result.message
    assert "constraints[" in result.message
    assert f"violated by {result.maxcv:.3g}" in result.message


@feasible_methods
@pytest.mark.parametrize("start", [[0.5, 0], [3, 3]])
def test_an_objective_that_is_undefined_outside(method, start):
    def fun(x):
        assert x @ x <= 0.25
        return -np.log(1 - x @ x) - 100 * x[0]

    disc = NonlinearConstraint(lambda x: x @ x, -np.inf, 0.25, keep_feasible=True)
    assert_at(minimize(fun, start, method=method, constraints=disc), [0.5, 0])


@every_method
def test_unbounded_problems(method):
    with np.errstate(all="ignore"):
        for constraint in (at_least(lambda x: x - 3), LinearConstraint([[1]], 3, np.inf)):
            assert not minimize(
                lambda x: np.log(x - 3), 3.1, method=method, constraints=constraint
            ).success
    for start in ([0], [0, 0], [1, 2, 3]):
        result = minimize(lambda x: -x[0], start, method=method)
        assert result.status is Inform.UNBOUNDED
        assert "unbounded" in result.message


@every_method
@pytest.mark.parametrize("start", [0.5, 1])
def test_a_bound_is_not_crossed_by_rounding(method, start):
    def fun(x):
        assert 0.1 <= x[0] <= 1
        return (306.6 * x + 20.7 * (1 - x) - 59.5) / 59.5

    assert_at(minimize(fun, start, method=method, bounds=[(0.1, 1)]), [0.1], 0)


@every_method
def test_a_start_outside_a_bound(method):
    fun = Recorder(lambda x: (x[0] - 1) ** 2)
    assert_at(minimize(fun, [10], method=method, bounds=[(None, 0)]), [0], 0)
    assert fun.points.max() <= 0


@every_method
def test_parallel_gradients_on_the_way(method):
    result = minimize(
        lambda x: np.exp(x[0]) * (4 * x[0] ** 2 + 2 * x[1] ** 2 + 4 * x[0] * x[1] + 2 * x[1] + 1),
        [0.99, -0.99],
        method=method,
        bounds=[(-1, 1)] * 2,
        constraints=[equal(lambda x: x[0] ** 2 + x[1] - 1), at_least(lambda x: x[0] * x[1] + 10)],
    )
    assert_at(result, [-0.7528791, 0.4331731])


@every_method
def test_fixed_variables(method):
    def fun(x):
        assert x[0] == 0
        return 0.4 * x[0] ** 2 + 0.6 * x[0] * x[1] + 0.85 * x[1] ** 2 - 5 * x[1]

    assert_at(
        minimize(fun, np.array([0, 0]), method=method, bounds=[(0, 0), (None, None)]), [0, 50 / 17]
    )
    assert_at(minimize(fun, np.array([0, 0]), method=method, bounds=[(0, 0), (2, 2)]), [0, 2], 0)


@every_method
@pytest.mark.parametrize("linear", [True, False])
def test_a_set_of_one_point(method, linear):
    matrix = np.array([[1] * 5, [0.12964, 0.11086, 0.03439, 0.11594, 0.06468], [0, 0, 1, 0, 0]])

    def solve(r):
        levels = np.array([1, r, 0.2])
        rows = (
            LinearConstraint(matrix, levels, levels)
            if linear
            else equal(lambda w: matrix @ w - levels)
        )
        return minimize(
            lambda w: w @ w, [0.2] * 5, method=method, bounds=[(0, 1)] * 5, constraints=rows
        )

    assert_at(solve(0.058622), [0, 0, 0.2, 0, 0.8])
    assert solve(0.05862).status in (Inform.LINEAR_INFEASIBLE, Inform.EQUALITIES_UNMET)


def distance_to_1_2(x):
    return (x[0] - 1) ** 2 + (x[1] - 2) ** 2


@every_method
@pytest.mark.parametrize(
    "constraints",
    [
        [LinearConstraint([[1, 1]], 2, 2)] * 3,
        [LinearConstraint([[1, 1], [0.1, 0.1], [3, 3]], [2, 0.2, 6], [2, 0.2, 6])],
        [equal(lambda x: x[0] + x[1] - 2)] * 3,
        [equal(lambda x: np.array([1, 0.1, 3]) * x[0] + np.array([1, 0.1, 3]) * (x[1] - 2))],
        [equal(lambda x: np.exp(x.sum() - 2) - 1), LinearConstraint([[1, 1]], 2, 2)],
        [LinearConstraint([[1, 1]], -np.inf, 2), LinearConstraint([[1, 1]], 2, np.inf)],
        [at_least(lambda x: 2 - x[0] - x[1]), at_least(lambda x: x[0] + x[1] - 2)],
        [at_least(lambda x: 2 - x[0] - x[1]), LinearConstraint([[1, 1]], 2, np.inf)],
    ],
)
@pytest.mark.parametrize("start", [[0, 0], [0.3, 1.7], [5.1, -7.3]])
def test_one_equality_in_redundant_forms(method, constraints, start):
    result = minimize(distance_to_1_2, start, method=method, constraints=constraints)
    assert_at(result, [0.5, 1.5])
    assert result.maxcv <= (
        1e-8 if method not in FEASIBLE or "eq" in str(constraints).replace("ineq", "") else 1e-9
    )


@every_method
def test_the_last_step_finds_room_between_two_opposite_inequalities(method):
    both = [at_least(lambda x: 2 - x[0] - x[1]), at_least(lambda x: x[0] + x[1] - 2)]
    for start in np.random.default_rng(0).uniform(-1e-9, 1e-9, (40, 2)):
        assert_at(minimize(distance_to_1_2, start, method=method, constraints=both), [0.5, 1.5])


@pytest.mark.parametrize("method", ["rfsqp", "fsqp"])
def test_errors_in_two_opposite_inequalities_seldom_make_a_corner(method):
    """At such a corner, huge multipliers cancel any slope."""
    both = [at_least(lambda x: 2 - x[0] - x[1]), at_least(lambda x: x[0] + x[1] - 2)]
    starts = np.random.default_rng(0).uniform(-1e-9, 1e-9, (500, 2))[420:]
    results = [minimize(distance_to_1_2, x, method=method, constraints=both) for x in starts]
    for result in results:
        assert_at(result, [0.5, 1.5])
    assert sum(np.abs(result.multipliers).max() > 1.01 for result in results) <= 2


@feasible_methods
def test_a_circle_as_two_inequalities_gives_way_and_says_so(method):
    both = [at_least(lambda x: x @ x - 1), at_least(lambda x: 1 - x @ x)]
    result = minimize(
        distance_to_1_2, [2, -1], method=method, constraints=both, options={"history": True}
    )
    assert_at(result, np.array([1, 2]) / 5**0.5)
    assert (
        max(entry.maxcv for entry in result.history if entry.phase == 2) <= result.gave_way <= 1e-9
    )
    assert "no interior" in result.message


def strided(values):
    array = np.repeat(np.array(values, float), 2)[::2]
    array.flags.writeable = False
    return array


@every_method
@pytest.mark.parametrize("form", [list, tuple, strided, np.float32, np.int64])
def test_types(method, form):
    result = minimize(
        lambda x: np.array([distance_to_1_2(x)]),
        form([3, 3]),
        method=method,
        jac=lambda x: (np.float32 if form is np.int64 else form)(2 * (x - [1, 2])),
        bounds=[form([0, 5]), form([0, 5])],
        constraints=at_least(lambda x: 2 - x.sum(), jac=lambda x: form([-1, -1])),
    )
    assert_at(result, [0.5, 1.5])
    assert result.x.dtype == np.float64


@every_method
@pytest.mark.parametrize("outer", [float, np.float32])
@pytest.mark.parametrize("jac", [None, lambda x: 2 * (x - [1, 2])])
@pytest.mark.parametrize("start", [[0, 0], [3.3, -0.7]])
def test_an_objective_in_single_precision(method, outer, jac, start):
    def fun(x):
        return outer(distance_to_1_2(x.astype(np.float32)) + np.float32(1))

    assert_at(minimize(fun, start, method=method, jac=jac), [1, 2], 2e-3)
    line = at_least(lambda x: 2 - x.sum())
    assert_at(minimize(fun, start, method=method, jac=jac, constraints=line), [0.5, 1.5], 2e-3)


@every_method
@pytest.mark.parametrize("start", [100, 1e4, 1e-12])
def test_nan_at_a_trial_point(method, start):
    with np.errstate(invalid="ignore"):
        assert_at(minimize(lambda x: x - 2 * np.sqrt(x), start, method=method), [1], 1e-5)


@every_method
def test_an_infinite_gradient_on_a_bound(method):
    with np.errstate(divide="ignore"):
        result = minimize(
            lambda x: np.sqrt(x[0]) + (x[1] - 1) ** 2,
            [1, 0],
            method=method,
            jac=lambda x: [0.5 / np.sqrt(x[0]), 2 * (x[1] - 1)],
            bounds=[(0, 2)] * 2,
        )
    assert_at(result, [0, 1], 1e-3)


def test_solves_share_no_state():
    cases = [TABLE_5_2[5], HS113, HS71, HS43] * 3
    alone = [case.solve().x for case in cases]
    inner = []
    outer = HS113.solve(callback=lambda x: inner.append(TABLE_5_2[5].solve().x))
    np.testing.assert_array_equal(outer.x, alone[1])
    np.testing.assert_array_equal(inner, [alone[0]] * len(inner))
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_equal([result.x for result in pool.map(Case.solve, cases)], alone)


@every_method
@pytest.mark.parametrize("case", [HS71, HS32], ids=lambda case: case.name)
def test_an_optimal_start(method, case):
    solved = minimize_case(case, tol=1e-10)
    again = minimize_case(case, differences=True, x0=solved.x, method=method)
    assert_at(again, solved.x)
    assert again.nit == 1
    assert np.concatenate(again.multipliers) == pytest.approx(
        np.concatenate(solved.multipliers), abs=1e-5
    )


@every_method
def test_an_optimal_start_where_the_gradient_vanishes(method):
    result = minimize(
        distance_to_1_2, [1, 2], method=method, constraints=equal(lambda x: x @ x - 5)
    )
    assert_at(result, [1, 2])
    assert result.nit == 1
    assert result.multipliers[0] == pytest.approx([0], abs=1e-6)


@pytest.mark.parametrize("solve", [Case.solve, Case.solve_with_cfsqp])
def test_everything_at_once(solve):
    t = np.linspace(0, 1, 41)
    with_sets = Case(
        "",
        [4, -3, 5, 2],
        0,
        objectives=[
            Functions(lambda x: x @ x / 4),
            Functions(lambda x, w: (x[0] - 2 * w) ** 2 + (x[1] - w * w) ** 2 + x[2], mesh=t),
            Functions(lambda x, w: (x[2] - w) ** 2 + (x[3] + w) ** 2, mesh=t[::4]),
        ],
        nonlinear=[
            Functions(lambda x: x @ x - 9),
            Functions(lambda x, w: (x[0] * np.cos(w) + x[1] * np.sin(w)) ** 2 - 0.5, mesh=t),
        ],
        linear=[
            affine([[1, 1, 1, 1]], [3]),
            Functions(lambda x, w: w * (1 - w) - x[2] - w * x[3], mesh=t),
        ],
        nonlinear_equalities=[Functions(lambda x: x[1] - x[0] ** 2)],
        linear_equalities=[affine([[0, 0, 1, 2]], [0.5])],
        lower=-4,
        upper=4,
    )
    plain = {
        name: [Functions(group.at) for group in getattr(with_sets, name)]
        for name in ("objectives", "nonlinear", "linear")
    }
    first, second = solve(with_sets), solve(replace(with_sets, **plain))
    assert first.inform == second.inform == 0
    assert first.x == pytest.approx(second.x, abs=1e-6)
    assert first.lambda_ == pytest.approx(second.lambda_, abs=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_an_objective_that_falls_without_limit_away_from_the_equality(seed):
    rng = np.random.default_rng(seed)
    rates, start = rng.normal(size=(2, 4))
    sphere = {"type": "eq", "fun": lambda x: x @ x - 4}
    result = minimize(lambda x: -np.exp(rates @ x), 2 * start, constraints=sphere)
    assert result.success
    assert result.x == pytest.approx(2 * rates / np.linalg.norm(rates), abs=1e-5)
