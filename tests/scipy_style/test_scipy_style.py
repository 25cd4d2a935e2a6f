"""`minimize` and `scipy_method`: SciPy's forms, the options and the result."""

import pickle
import threading
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from helpers import METHODS, Recorder, minimize_case, python
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, rosen, rosen_der

import rfsqp
from examples.problems.hock_schittkowski import HS43, HS71, HS113, HS117
from rfsqp import Inform, MeshConstraint, minimize


def through_scipy(*arguments, **keywords):
    return scipy.optimize.minimize(*arguments, method=rfsqp.scipy_method, **keywords)


def bowl(x):
    return (x[0] - 1) ** 2 + (x[1] - 2.5) ** 2


ROWS, LIMITS = np.array([[1, -2], [-1, -2], [-1, 2]]), np.array([-2, -6, -2])


@pytest.mark.parametrize("solve", [minimize, through_scipy])
@pytest.mark.parametrize(
    "bounds",
    [None, [(0, None), (0, np.inf)], np.array([[0, 9], [0, 9]]), Bounds(0, 9), Bounds([0, 0])],
)
@pytest.mark.parametrize(
    "constraints",
    [
        [
            {"type": "ineq", "fun": lambda x, k: ROWS[k] @ x - LIMITS[k], "args": (k,)}
            for k in range(3)
        ],
        {"type": "INEQ", "fun": lambda x: ROWS @ x - LIMITS, "jac": lambda x: ROWS},
        LinearConstraint(ROWS, LIMITS),
        (LinearConstraint(scipy.sparse.csr_array(-ROWS), -20, -LIMITS),),
        NonlinearConstraint(lambda x: ROWS @ x, LIMITS, np.inf),
        NonlinearConstraint(lambda x: ROWS @ x, LIMITS, [-2, 9, 9], jac="cs"),
        NonlinearConstraint(lambda x: ROWS @ x, LIMITS, 9, lambda x: scipy.sparse.csr_matrix(ROWS)),
        MeshConstraint(lambda x, k: LIMITS[k] - ROWS[k] @ x, [0, 1, 2], linear=True),
    ],
)
def test_each_form_of_bounds_and_constraints(solve, bounds, constraints):
    result = solve(bowl, [2, 0], bounds=bounds, constraints=constraints)
    assert result.success
    assert result.x == pytest.approx([1.4, 1.7], abs=1e-6)
    assert np.abs(np.concatenate(result.multipliers)) == pytest.approx([0.8, 0, 0], abs=1e-6)


@pytest.mark.parametrize("solve", [minimize, through_scipy])
@pytest.mark.parametrize("jac", [None, False, "2-point", "3-point", "cs", True, "callable"])
def test_each_form_of_jac(solve, jac):
    def fun(x, shift):
        value = ((x - shift) ** 4).sum() + x @ x
        return (value, gradient(x, shift)) if jac is True else value

    def gradient(x, shift):
        return 4 * (x - shift) ** 3 + 2 * x

    result = solve(fun, [3, -1], args=(1.0,), jac=gradient if jac == "callable" else jac)
    assert result.success
    assert gradient(result.x, 1) == pytest.approx([0, 0], abs=1e-5)
    assert result.njev > 0


@pytest.mark.parametrize("method", METHODS)
def test_multipliers_are_the_negatives_of_slsqps(method):
    pytest.importorskip("scipy", minversion="1.16")  # SLSQP has multipliers from then on.
    constraints = [
        {"type": "eq", "fun": lambda x: x @ x - 40},
        {"type": "ineq", "fun": lambda x: x.prod() - 25},
    ]
    shared = {"x0": HS71.x0, "bounds": [(1, 5)] * 4, "constraints": constraints}
    ours = minimize(HS71.objectives[0].values, method=method.upper(), **shared)
    theirs = scipy.optimize.minimize(HS71.objectives[0].values, method="SLSQP", tol=1e-12, **shared)
    (equality,), (inequality,) = ours.multipliers
    assert [equality, inequality] == pytest.approx(-theirs.multipliers, abs=1e-5)
    total = ours.jac + equality * 2 * ours.x + inequality * ours.x.prod() / ours.x
    assert total + ours.bound_multipliers == pytest.approx(np.zeros(4), abs=1e-5)


def test_a_two_sided_constraint_has_one_signed_multiplier_a_row():
    box = NonlinearConstraint(lambda x: x, [2, 0, 1], [3, 1, 1])
    result = minimize(lambda x: ((x - [0, 3, 0]) ** 2).sum(), [0, 0, 0], constraints=box)
    assert result.multipliers[0] == pytest.approx([-4, 4, -2], abs=1e-6)


def test_under_basinhopping():
    ring = NonlinearConstraint(lambda x: x @ x, 1, 4)
    local = {"method": rfsqp.scipy_method, "constraints": ring, "bounds": [(-2, 2)] * 2}
    result = scipy.optimize.basinhopping(
        lambda x: np.cos(5 * x[0]) + 0.1 * x[0] + x[1] ** 2,
        [1.9, 0],
        30,
        stepsize=2,
        minimizer_kwargs=local,
        seed=0,
    )
    assert result.x == pytest.approx([-(3 * np.pi + np.arcsin(0.02)) / 5, 0], abs=1e-5)


def test_scipy_passes_the_method_tolerance_and_callback_on():
    seen = []
    result = through_scipy(
        rosen, [-1, 1], tol=1e-3, callback=seen.append, options={"method": "pdsqp"}
    )
    assert result.qp_iterations > 0
    assert result.nit < minimize(rosen, [-1, 1], method="pdsqp", tol=1e-8).nit
    assert (seen[-1] == result.x).all()


@pytest.mark.filterwarnings("error")
def test_slsqps_options_are_understood():
    options = {"ftol": 1e-9, "eps": 1e-7, "maxiter": 100, "disp": False, "iprint": 1}
    assert minimize(rosen, [-1, 1], options=options).x == pytest.approx([1, 1], abs=1e-4)


def test_the_result_reads_like_scipys_and_pickles():
    result = minimize_case(HS71, options={"history": True})
    assert result["fun"] == result.fun == result.history[-1].fun
    assert (result.history[0].x == HS71.x0).all()
    assert result.maxcv <= 1e-8
    assert result.kkt <= 1e-6
    assert not hasattr(result, "nhev")
    assert "success: True" in repr(result)
    np.testing.assert_equal(pickle.loads(pickle.dumps(result)), result)


def test_a_vector_function_is_called_once_a_point():
    function = Recorder(lambda x: np.array([x @ x, x.prod(), x.sum()]))
    jacobian = Recorder(lambda x: np.array([2 * x, x.prod() / x, np.ones(4)]))
    mixed = NonlinearConstraint(function, [40, 25, 0], [40, 1e3, 99], jacobian)
    result = minimize_case(HS71, constraints=mixed)
    assert result.fun == pytest.approx(HS71.optimum)
    for recorder in (function, jacobian):
        assert len(np.unique(recorder.points, axis=0)) == len(recorder.calls)


def test_functions_may_write_to_x_and_reuse_their_output():
    out = np.empty(3)

    def constraints(x):
        out[:] = HS43.nonlinear[0].values(x)
        x[:] = np.nan
        return out

    x0 = np.zeros(4)
    result = minimize_case(HS43, x0=x0, constraints=NonlinearConstraint(constraints, -np.inf, 0))
    assert result.x == pytest.approx([0, 1, 2, -1], abs=1e-6)
    assert not x0.any()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("budget", [1, 2, 7, 20, 45])
def test_maxfev_is_never_passed(method, budget):
    fun = Recorder(HS113.objectives[0].values)
    result = minimize(fun, HS113.x0, method=method, options={"maxfev": budget}, **HS113.keywords())
    assert result.status is Inform.BUDGET_SPENT
    assert result.nfev == len(fun.calls) <= budget
    assert result.fun == fun.function(result.x)


def test_maxtime_returns_the_best_feasible_point():
    result = minimize_case(
        HS117, callback=lambda x: time.sleep(0.05), options={"maxtime": 0.04, "history": True}
    )
    assert result.status is Inform.BUDGET_SPENT
    assert "maxtime" in result.message
    assert result.maxcv == 0
    assert result.fun == min(entry.fun for entry in result.history)


@pytest.mark.parametrize("method", METHODS)
def test_stop_iteration_ends_the_run_at_the_current_point(method):
    def callback(intermediate_result):
        seen.append(intermediate_result.x)
        if len(seen) == 2:
            raise StopIteration

    seen = []
    result = minimize_case(HS43, method=method, callback=callback)
    assert (result.status, result.success, result.nit) == (Inform.STOPPED, False, 2)
    assert (result.x == seen[-1]).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("param", [{}, {"CHOLESKY": 1}])
def test_a_warm_start_saves_iterations(method, param):
    weights = np.geomspace(1, 100, 10)

    def solve(centre, x0, **options):
        return minimize(
            lambda x: (weights @ (x - centre) ** 2, 2 * weights * (x - centre)),
            x0,
            method=method,
            jac=True,
            constraints=NonlinearConstraint(lambda x: x @ x, -np.inf, 1, lambda x: 2 * x),
            options=options | {"param": param},
        )

    first = solve(1.0, np.zeros(10))
    cold, warm = solve(1.05, first.x), solve(1.05, first.x, warm_start=first)
    assert warm.x == pytest.approx(cold.x, abs=1e-6)
    assert warm.nit < cold.nit


def test_x_scale_changes_no_answer():
    plain = minimize_case(HS71)
    seen = []
    scaled = minimize_case(HS71, callback=seen.append, options={"x_scale": [0.3, 10, 1, 2]})
    for name in ("x", "jac", "bound_multipliers"):
        assert scaled[name] == pytest.approx(plain[name], abs=1e-5)
    assert (seen[-1] == scaled.x).all()
    assert scaled.x[0] == 1


def test_parallel_differences_give_the_same_run():
    threads = set()

    def fun(x):
        threads.add(threading.get_ident())
        time.sleep(1e-3)  # so that calls overlap
        return rosen(x)

    alone = minimize(rosen, [-1, 1, 0])
    with ProcessPoolExecutor(2) as pool:
        for function, workers in ((fun, 2), (rosen, pool), (rosen, pool.map), (rosen, map)):
            result = minimize(function, [-1, 1, 0], options={"workers": workers})
            assert (result.x == alone.x).all()
            # Threads that overlap have a few calls repeated, to see that they share no state.
            assert result.nfev >= alone.nfev if workers == 2 else result.nfev == alone.nfev
    assert len(threads) > 1


def test_disp(capsys):
    minimize_case(HS43)
    assert capsys.readouterr().out == ""
    minimize_case(HS43, options={"disp": True})
    assert "Converged" in capsys.readouterr().out


def test_an_unknown_option_warns_at_the_call_and_suggests():
    with pytest.warns(UserWarning, match="'maxitr'.*Did you mean 'maxiter'") as caught:
        minimize(bowl, [0, 0], options={"maxitr": 3})
    assert caught[0].filename == __file__


@pytest.mark.parametrize("method", ["rfsqp", "pdsqp"])
def test_checking_gradients(method):
    options = {"param": {"CHECK_GRADIENTS": 1}}
    assert minimize_case(HS117, method=method, options=options).success
    with pytest.raises(ValueError, match=r"gradient of fun looks wrong: entry 1 is 1\.5"):
        minimize(
            rosen,
            [0, 0],
            method=method,
            jac=lambda x: rosen_der(x) + np.array([0, 1.5]),
            options=options,
        )
    wrong = {"type": "ineq", "fun": lambda x: 9 - x**2, "jac": lambda x: np.diag([-2, 2] * x)}
    with pytest.raises(ValueError, match=r"row 1 of constraints\[0\]"):
        minimize(rosen, [1, 2], method=method, constraints=wrong, options=options)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("jac", [lambda x: -rosen_der(x), lambda x: rosen_der(x)[::-1]])
def test_a_wrong_gradient_gets_no_success(method, jac):
    assert not minimize(rosen, [-1.2, 1], method=method, jac=jac).success


HUGE = np.broadcast_to(0.0, 10**10)


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"x0": [0, np.nan]}, ValueError, "x0"),
        ({"x0": [[0, 1], [2, 3]]}, ValueError, "x0"),
        ({"x0": []}, ValueError, "x0"),
        ({"x0": [1j, 0]}, TypeError, "x0"),
        ({"x0": HUGE}, ValueError, "x0.*limit"),
        ({"method": "rsqp"}, ValueError, "Did you mean 'rfsqp'"),
        ({"jac": "4-point"}, ValueError, "jac"),
        ({"tol": -1}, ValueError, "tol"),
        ({"callback": 1}, TypeError, "callback"),
        ({"bounds": [(0, 1)] * 3}, ValueError, "bounds"),
        ({"bounds": [(1, 0)] * 2}, ValueError, "bounds"),
        ({"bounds": [0, 1]}, ValueError, "bounds"),
        ({"constraints": [len]}, TypeError, r"constraints\[0\]"),
        ({"constraints": {"type": "less", "fun": sum}}, ValueError, "type"),
        ({"constraints": {"type": "eq"}}, ValueError, "fun"),
        ({"constraints": LinearConstraint(np.ones((1, 3)))}, ValueError, r"\(1, 3\)"),
        ({"constraints": LinearConstraint([[1, 1]], 1, 0)}, ValueError, "lb"),
        ({"constraints": NonlinearConstraint(np.sin, [0] * 3, 1)}, ValueError, r"\(3,\).*\(2,\)"),
        ({"constraints": MeshConstraint(np.add, [])}, ValueError, "mesh"),
        ({"constraints": MeshConstraint(np.add, HUGE)}, ValueError, "mesh.*limit"),
        ({"options": {"maxiter": -1}}, ValueError, "maxiter"),
        ({"options": {"maxfev": 0}}, ValueError, "maxfev"),
        ({"options": {"x_scale": [1, 0]}}, ValueError, "x_scale"),
        ({"options": {"workers": 0}}, ValueError, "workers"),
        ({"options": {"warm_start": 1}}, TypeError, "warm_start"),
        ({"options": {"warm_start": minimize(rosen, [0, 0, 0])}}, ValueError, "warm_start"),
    ],
)
def test_bad_input_names_the_argument_before_the_objective_is_called(change, error, words):
    fun = Recorder(bowl)
    with pytest.raises(error, match=words):
        minimize(fun, **{"x0": [0, 0]} | change)
    assert not fun.calls


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"fun": lambda x: x}, ValueError, r"fun.*\(2,\).*\(\)"),
        ({"fun": lambda x: None}, TypeError, "fun"),
        ({"jac": True}, TypeError, "jac=True"),
        ({"jac": lambda x: np.ones(3)}, ValueError, r"jac.*\(3,\).*\(2,\)"),
        (
            {"constraints": {"type": "ineq", "fun": lambda x: x + 1, "jac": lambda x: np.ones(4)}},
            ValueError,
            r"jac of constraints\[0\].*\(4,\).*\(2, 2\)",
        ),
        (
            {"constraints": MeshConstraint(lambda x, w: x, [1, 2, 3])},
            ValueError,
            r"constraints\[0\].*\(2,\).*\(3,\)",
        ),
    ],
)
def test_a_wrong_shape_names_the_function_and_both_shapes(change, error, words):
    with pytest.raises(error, match=words):
        minimize(**{"fun": bowl, "x0": [0, 0]} | change)


def test_scipy_is_not_needed():
    program = """
import sys
sys.modules["scipy"] = None
import rfsqp
above_one = {"type": "ineq", "fun": lambda x: x - 1}
print(rfsqp.minimize(lambda x: x @ x, [3], constraints=above_one).fun)
"""
    assert float(python("-c", program).stdout) == pytest.approx(1)
