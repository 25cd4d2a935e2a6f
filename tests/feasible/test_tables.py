"""The published tables, and the promises that hold on the way to them."""

from types import SimpleNamespace

import daqp
import numpy as np
import pytest
from helpers import Recorder, stationarity, values

import rfsqp
from examples.problems import published
from examples.problems.hock_schittkowski import HS32, HS33, HS71, TABLE_3_1
from examples.problems.minimax import TABLE_4_1
from examples.problems.semi_infinite import TABLE_5_1, TABLE_5_2, cw2, cw6

MINIMA_3_1 = [case for case in TABLE_3_1 if case is not HS33]
EVERY = TABLE_3_1 + TABLE_4_1 + TABLE_5_1 + TABLE_5_2 + [cw6(), cw2(501, (-1, -2), 0.1944660)]


def each(cases):
    return pytest.mark.parametrize("case", cases, ids=lambda case: case.name)


def optimum(case):
    return pytest.approx(case.optimum, rel=2e-6, abs=2e-8)


def test_hs33_reaches_the_published_saddle_as_published_and_then_leaves_it():
    (counts, _), iterates = published.TABLE_3_1["hs33"], []
    stopped = HS33.solve(miter=counts.nit)
    assert stopped.inform == rfsqp.Inform.ITERATION_LIMIT
    assert (stopped.value, stopped.nfev, stopped.ncev) == (pytest.approx(-4), 4, 11)
    assert HS33.solve(callback=iterates.append).value == optimum(HS33)
    assert HS33.solve_with_cfsqp().value == optimum(HS33)
    assert iterates[counts.nit - 2] == pytest.approx([0, 0, 2], abs=1e-8)


@each(MINIMA_3_1)
def test_table_3_1(case):
    result, (counts, _) = case.solve(), published.TABLE_3_1[case.name]
    assert result.inform == 0
    assert result.value == optimum(case)
    assert result.nit == counts.nit
    assert abs(result.nfev - counts.nfev) <= 1
    assert stationarity(case, result.x, result.lambda_) <= 10 * case.eps


@each(MINIMA_3_1)
def test_the_cfsqp_column_of_table_3_1(case):
    result, (_, counts) = case.solve_with_cfsqp(), published.TABLE_3_1[case.name]
    assert result.inform == 0
    assert result.value == optimum(case)
    assert (result.nit, result.nfev) == (counts.nit, counts.nfev)


@pytest.mark.parametrize(
    ("cases", "counts"),
    [
        (TABLE_4_1, published.TABLE_4_1),
        (TABLE_5_1, published.TABLE_5_1),
        (TABLE_5_2, published.TABLE_5_2),
    ],
)
def test_iteration_totals(cases, counts):
    results = [case.solve() for case in cases]
    for case, result in zip(cases, results, strict=True):
        assert result.inform == 0
        assert result.value == pytest.approx(case.optimum, rel=1e-5, abs=0.5 * case.eps)
        assert result.working_set_total <= 15 * result.nit
    assert sum(r.nit for r in results) <= 1.25 * sum(row[0].nit for row in counts.values())


@each(EVERY)
@pytest.mark.parametrize("param", [{}, {"LS_DTILDE": 0}, {"CHOLESKY": 1}], ids=str)
def test_both_corrections_and_hessian_forms(case, param):
    result = case.solve(eps=1e-8, param=param)
    assert result.inform == 0
    assert result.value == optimum(case)


@each(TABLE_5_1 + TABLE_5_2)
@pytest.mark.parametrize("rule", ["EPS_ACT", "USE_FULL"])
def test_the_working_set_rules_agree(case, rule):
    result = case.solve(eps=1e-8, param={rule: 1})
    assert result.inform == 0
    assert result.value == optimum(case)
    if rule == "USE_FULL":
        assert result.working_set_total == result.nit * sum(case.arguments()["mesh_pts"])


@each(EVERY)
@pytest.mark.parametrize("differences", [False, True])
def test_iterates_are_feasible_and_fall_and_no_call_leaves_the_bounds(case, differences):
    given, iterates = case.arguments(differences), []
    names = [name for name in ("obj", "constr", "gradob", "gradcn") if given[name]]
    lower, upper = case.bounds

    def within_bounds(function):
        def checked(nparam, j, x):
            assert ((lower <= x) & (x <= upper)).all() if np.isfinite(case.lower).any() else True
            return function(nparam, j, x)

        return checked

    given |= {name: within_bounds(given[name]) for name in names}
    assert rfsqp.rfsqp(**given, callback=iterates.append) == 0
    assert (iterates[-1] == given["x"]).all()
    for x in iterates:
        assert (values(case.nonlinear, x) <= 0).all()
        assert (values(case.linear, x) <= 1e-12).all()
    assert (np.diff([values(case.objectives, x).max() for x in iterates]) < 0).all()


@each(TABLE_3_1)
def test_with_gradients_a_lone_objective_is_called_only_at_feasible_points(case):
    given = case.arguments()
    given["obj"] = recorder = Recorder(given["obj"], place=2)
    rfsqp.rfsqp(**given)
    assert len(recorder.calls) == given["stats"]["nfev"] + given["stats"]["test_nfev"]
    assert all((values(case.nonlinear, x) <= 0).all() for x in recorder.points)


def with_daqp(H, c, A=None, b=None, Aeq=None, beq=None, lb=None, ub=None, **_):
    n = len(c)
    A, b = (np.empty((0, n)), []) if A is None else (A, b)
    Aeq, beq = (np.empty((0, n)), []) if Aeq is None else (Aeq, beq)
    upper = np.concatenate((ub, b, beq)).clip(max=1e30)
    lower = np.concatenate((lb, np.full(len(b), -np.inf), beq)).clip(min=-1e30)
    sense = np.repeat(np.array([0, 5], np.intc), [n + len(b), len(beq)])
    x, fun, flag, info = daqp.solve(H, c, np.vstack((A, Aeq)), upper, lower, sense)
    bounds, ineq, eq = np.split(info["lam"], [n, n + len(b)])
    ifail = 0 if flag > 0 else 11 if flag == -1 else 2
    return SimpleNamespace(x=x, fun=fun, ifail=ifail, ineq=ineq, eq=eq, bounds=bounds)


@each([*EVERY, HS32, HS71])
def test_another_qp_solver_gives_the_same_optima(case):
    solver = Recorder(with_daqp)
    result = case.solve(eps=1e-7, qp_solver=solver)
    assert result.inform == 0
    assert result.value == pytest.approx(case.optimum, rel=2e-6, abs=1e-7)
    assert len(solver.calls) >= result.nit
