"""PDSQP, ETSQP and IDSQP."""

import numpy as np
import pytest
import scipy.sparse
from helpers import BY_MERIT, Recorder, minimize_case, values
from scipy.optimize import NonlinearConstraint

from examples.problems.hock_schittkowski import HS32, HS71, HS113, TABLE_3_1
from examples.problems.truss import tower
from rfsqp import Inform, minimax, minimize

every_method = pytest.mark.parametrize("method", BY_MERIT)


@every_method
@pytest.mark.parametrize("case", [*TABLE_3_1, HS32, HS71], ids=lambda case: case.name)
@pytest.mark.parametrize("differences", [False, True])
def test_known_optima(method, case, differences):
    result = minimize_case(case, differences, method=method)
    assert result.success
    assert result.fun <= case.optimum + 1e-6 * abs(case.optimum)
    assert result.maxcv <= 1e-8


@every_method
def test_bounds_and_linear_rows_hold_throughout(method):
    fun = Recorder(HS113.objectives[0].values)
    keywords = HS113.keywords() | {"bounds": [(0, 9)] * 10, "jac": HS113.objectives[0].jacobian}
    assert minimize(fun, np.full(10, 20), method=method, **keywords).success
    assert 0 <= fun.points.min() <= fun.points.max() <= 9
    assert max(values(HS113.linear, x).max() for x in fun.points) < 1e-12


@every_method
@pytest.mark.parametrize("angle", [0.1, 0.4, 0.8])
def test_unit_steps_and_superlinear_convergence_on_the_maratos_example(method, angle):
    result = minimize(
        lambda x: 2 * (x @ x - 1) - x[0],
        [np.cos(angle), np.sin(angle)],
        method=method,
        jac=lambda x: 4 * x - [1, 0],
        constraints=NonlinearConstraint(lambda x: x @ x, 1, 1, lambda x: 2 * x),
        tol=1e-10,
        options={"history": True},
    )
    errors = np.array([np.linalg.norm(entry.x - [1, 0]) for entry in result.history])
    assert errors[-1] < 1e-8
    assert all(
        entry.step == 1
        for entry, before in zip(result.history[1:], errors, strict=False)
        if before < 0.2
    )
    assert errors[-1] / errors[-2] < 1e-2


def hs71_hessians():
    def objective(x):
        a, b, c, d = x
        return np.array(
            [[2 * d, d, d, 2 * a + b + c], [d, 0, 0, a], [d, 0, 0, a], [2 * a + b + c, a, a, 0]]
        )

    def product(x, v):
        return v[0] * x.prod() / np.outer(x, x) * (1 - np.eye(4))

    return objective, [
        NonlinearConstraint(np.prod, 25, np.inf, lambda x: x.prod() / x, product),
        NonlinearConstraint(
            lambda x: x @ x, 40, 40, lambda x: 2 * x, lambda x, v: 2 * v[0] * scipy.sparse.eye(4)
        ),
    ]


@pytest.mark.parametrize("scale", [1, [1, 4, 0.5, 2]])
def test_exact_indefinite_hessians_converge_quadratically(scale):
    hess, constraints = hs71_hessians()
    options = {"history": True, "x_scale": scale}
    result = minimize_case(
        HS71, method="idsqp", hess=hess, constraints=constraints, tol=1e-12, options=options
    )
    assert result.fun == pytest.approx(HS71.optimum)
    eigenvalues = np.linalg.eigvalsh(result.hess)
    assert eigenvalues[0] < -0.1 < 0.1 < eigenvalues[-1]
    errors = np.array([np.linalg.norm(entry.x - result.x) for entry in result.history])
    near = (errors[:-1] < 0.2) & (errors[:-1] > 1e-7)
    assert near.sum() >= 2
    assert (errors[1:][near] <= 2 * errors[:-1][near] ** 2).all()


def test_exact_hessians_for_minimax():
    result = minimax(
        lambda x: np.array([x[0] ** 2 + x[1], np.exp(-x[1])]),
        [1, 2],
        method="idsqp",
        hess=lambda x, weights: np.diag([2 * weights[0], weights[1] * np.exp(-x[1])]),
    )
    assert result.x == pytest.approx([0, 0.5671433], abs=1e-6)


def test_missing_misshapen_and_unused_hessians():
    hess, constraints = hs71_hessians()
    with pytest.warns(UserWarning, match=r"constraints\[0\] has no hess"):
        assert minimize_case(HS71, method="idsqp", hess=hess).success
    with pytest.raises(ValueError, match=r"hess returned shape \(2, 2\), but \(4, 4\)"):
        minimize_case(HS71, method="idsqp", hess=lambda x: np.eye(2), constraints=constraints)
    with pytest.warns(UserWarning, match="does not use hess"):
        minimize_case(HS71, method="pdsqp", hess=hess)


def test_a_linear_objective_with_its_exact_hessian_is_seen_to_be_unbounded():
    result = minimize(lambda x: -x[0], [0, 0], method="idsqp", hess=lambda x: np.zeros((2, 2)))
    assert result.status is Inform.UNBOUNDED


@every_method
def test_an_inconsistent_qp_goes_elastic(method):
    # At the start the constraint's gradient is too small for the bounds to allow its linearisation.
    ring = NonlinearConstraint(lambda x: x @ x, 4, np.inf, lambda x: 2 * x)
    result = minimize(
        lambda x: x @ x + x[0], [-0.1, 0], method=method, bounds=[(-3, 3)] * 2, constraints=ring
    )
    assert result.success
    assert result.x == pytest.approx([-2, 0], abs=1e-5)


@every_method
def test_an_infeasible_inequality(method):
    result = minimize(
        np.sum, [1, 2], method=method, constraints={"type": "ineq", "fun": lambda x: -1 - x @ x}
    )
    assert result.status is Inform.NONLINEAR_INFEASIBLE
    assert result.maxcv == pytest.approx(1, abs=1e-3)


def test_early_stops_reach_the_same_truss():
    case = tower(25, seed=0)
    complete = minimize_case(case, method="pdsqp", options={"param": {"CHECK_GRADIENTS": 1}})
    early = minimize_case(case, method="etsqp")
    assert complete.success
    assert early.fun == pytest.approx(complete.fun) == minimize_case(case).fun
    assert early.success
    assert early.nit <= 1.25 * complete.nit
