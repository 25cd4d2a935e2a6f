"""`rfsqp.casadi`, against the Ipopt that CasADi ships."""

import casadi
import numpy as np
import pytest
from helpers import seeded

import rfsqp
from rfsqp.casadi import nlpsol, solve
from rfsqp.casadi.expressions import Compiled, linear_rows, sparse_jacobian

QUIET = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-11}}
BOTH_KINDS = pytest.mark.parametrize("kind", [casadi.SX, casadi.MX])


@BOTH_KINDS
@pytest.mark.parametrize("method", ["rfsqp", "idsqp", "barrier"])
@seeded(4)
def test_it_agrees_with_ipopt(kind, method, seed):
    """A convex problem with rows of each sort: curved, linear, bounds in disguise, and free."""
    rng, x, p = np.random.default_rng(seed), kind.sym("x", 8), kind.sym("p", 2)
    f = casadi.sumsqr(x - 3 * rng.normal(size=8)) + casadi.exp(p[0] * x[0])
    linear = casadi.DM(rng.normal(size=(3, 8))) @ x + p[1]
    g = casadi.vertcat(
        linear[0], casadi.sumsqr(x), -2 * x[1] + 1, linear[1:], p[0] * x[2], x[3] ** 3
    )
    nlp = {"x": x, "p": p, "f": f, "g": g}
    given = {"p": [0.5, 0.1], "lbx": -1.2, "ubx": [1.1] * 8, "x0": casadi.DM.zeros(8)}
    given["lbg"] = [0.3, -np.inf, 0.5, -1, -np.inf, -0.1, -np.inf]
    given["ubg"] = [0.3, 4, 1.7, 1, 0.5, 0.2, np.inf]
    solver = nlpsol(nlp, {"method": method, "tol": 1e-9 if method == "barrier" else None})
    ours, theirs = solver(**given), casadi.nlpsol("ipopt", "ipopt", nlp, QUIET)(**given)
    assert solver.stats()["success"] and solver.stats()["iter_count"] == solver.result.nit
    for name in "x", "f", "g", "lam_x", "lam_g":
        assert ours[name].full() == pytest.approx(theirs[name].full(), abs=2e-5), name


@BOTH_KINDS
def test_which_rows_are_linear(kind):
    x, p, y = kind.sym("x", 2), kind.sym("p"), casadi.SX.sym("y", 2)
    inner = casadi.Function("inner", [y], [2 * y[0] - y[1], y[0] * y[1]])(x)
    steps = x[0] + casadi.floor(x[1]), x[0] > 0, casadi.fabs(x[0])
    g = casadi.vertcat(casadi.sin(p) * (x[0] + 1), 7, *inner, *steps)
    is_linear, matrix, offsets = linear_rows(x, p, g)
    assert is_linear.tolist() == [True] * 3 + [False] * 4
    assert matrix.matrix(np.ones(1)).toarray().tolist() == [[np.sin(1), 0], [0, 0], [2, -1]]
    assert offsets.entries(np.ones(1)).tolist() == [np.sin(1), 7, 0]


@BOTH_KINDS
def test_a_jacobian_with_a_long_row_and_a_long_column(kind):
    x, at = kind.sym("x", 50), np.arange(50.0)
    g = casadi.vertcat(x[0] * x[1:20], casadi.sumsqr(x), x[0] * x[20:])
    expected = casadi.Function("J", [x], [casadi.jacobian(g, x)])(at).full()
    found = Compiled([x], sparse_jacobian(g, x)).matrix(at)
    assert np.array_equal(found.toarray(), expected) and found.nnz == 50 + 2 * 49


def test_a_controller_is_warm_started_and_builds_nothing_again(monkeypatch):
    u, state = casadi.SX.sym("u", 15), casadi.SX.sym("state", 2)
    path = [state]
    for force in u.elements():
        angle, speed = path[-1].elements()
        path.append(casadi.vertcat(angle + speed / 5, speed + (casadi.sin(angle) + force) / 5))
    solver = nlpsol({"x": u, "p": state, "f": casadi.sumsqr(casadi.vertcat(*path, u / 3))})
    monkeypatch.setattr(Compiled, "__init__", None)
    first = solver(p=[0.5, 0], lbx=-1, ubx=1)
    warm = solver(x0=first["x"], p=[0.49, -0.05], lbx=-1, ubx=1)
    iterations = solver.stats()["iter_count"]
    cold = solver(p=[0.49, -0.05], lbx=-1, ubx=1)
    assert warm["x"].full() == pytest.approx(cold["x"].full(), abs=1e-5)
    assert iterations <= solver.stats()["iter_count"] / 2


def test_a_failure_is_a_result_that_names_the_row():
    x = casadi.SX.sym("x")
    solver = nlpsol({"x": x, "g": casadi.vertcat(x, x**2)})
    solver(lbg=[-5, -np.inf], ubg=[5, -1])
    assert solver.stats()["return_status"] == "NONLINEAR_INFEASIBLE"
    assert "g[1] is violated" in solver.result.message


X, Y = casadi.SX.sym("x"), casadi.SX.sym("y")


@pytest.mark.parametrize(
    ("nlp", "options", "arguments", "expected"),
    [
        ({"x": X, "h": X}, {}, {}, "unknown key 'h'"),
        ({"f": X}, {}, {}, r"nlp\['x'\] must be SX"),
        ({"x": 2 * X}, {}, {}, "plain symbols"),
        ({"x": X, "f": casadi.MX.sym("z")}, {}, {}, r"nlp\['f'\] must be SX"),
        ({"x": X, "f": X * Y}, {}, {}, "depends on y"),
        ({"x": X, "f": casadi.vertcat(X, X)}, {}, {}, "one value"),
        ({"x": X}, {"discrete": [True]}, {}, "integer variables"),
        ({"x": X}, {}, {"lb": 0}, "takes no 'lb'"),
        ({"x": X}, {}, {"x0": [1, 2]}, "x0 has shape"),
        ({"x": X, "g": X}, {}, {"lbg": 1, "ubg": 0}, r"between lbg\[0\]"),
        ({"x": X, "p": Y}, {}, {"p": np.nan}, "p must be finite"),
    ],
)
def test_bad_input(nlp, options, arguments, expected):
    with pytest.raises((TypeError, ValueError), match=expected):
        nlpsol(nlp, options)(**arguments)


def test_opti(monkeypatch):
    opti = casadi.Opti()
    x, radius = opti.variable(2, 2), opti.parameter()
    opti.minimize(casadi.sumsqr(x - np.array([[1, 2], [-3, 4]])) - casadi.sqrt(x[1, 0] + 1))
    opti.subject_to(ball := casadi.sumsqr(x) <= radius**2, 8)
    opti.subject_to(floor := x[1, 0] >= -0.5)
    opti.set_initial(x, -2)
    opti.set_linear_scale(x, 4, 1)
    opti.solver("ipopt", QUIET)
    solutions = []
    for value in 2, 3:
        opti.set_value(radius, value)
        solutions.append(solve(opti))
        opti.set_initial(x, solutions[-1].value(x))
        theirs = opti.solve()
        for expression in x, radius * x[0], opti.dual(ball), opti.dual(floor), opti.lam_g, opti.f:
            assert solutions[-1].value(expression) == pytest.approx(theirs.value(expression), 1e-5)
        monkeypatch.setattr(Compiled, "__init__", None)
    assert solutions[0].value(radius) == 2
    monkeypatch.undo()
    opti.subject_to(x[0, 0] == 0.25)
    assert solve(opti, {"tol": 1e-9}).value(x[0, 0]) == 0.25


def test_opti_is_not_relaxed_in_silence():
    opti = casadi.Opti()
    opti.minimize((x := opti.variable()) ** 2)
    opti.set_domain(x, "integer")
    with pytest.raises(ValueError, match="integer variable"):
        rfsqp.casadi.solve(opti)
    opti = casadi.Opti("conic")
    opti.subject_to(opti.variable(2, 2, "symmetric") >= casadi.DM.eye(2))
    with pytest.raises(ValueError, match="matrix inequality"):
        rfsqp.casadi.solve(opti)


def test_opti_with_a_constraint_twice_and_then_none():
    opti = casadi.Opti()
    opti.minimize(((x := opti.variable()) - 2) ** 2)
    opti.subject_to([floor := x >= 3, floor])
    assert solve(opti).value(x) == 3
    opti.subject_to()
    assert solve(opti).value(x) == pytest.approx(2)


@BOTH_KINDS
def test_rows_that_call_a_table_or_an_integrator_that_may_fail(kind):
    """z' = u z^2 from 1 reaches 1 / (1 - u), and blows up if u > 1."""
    x, quiet = (
        kind.sym("x", 2),
        {"disable_internal_warnings": True, "reltol": 1e-12, "abstol": 1e-12},
    )
    flow = casadi.integrator("flow", "cvodes", {"x": X, "p": Y, "ode": Y * X**2}, 0, 1, quiet)
    table = casadi.interpolant("table", "linear", [[0, 1]], [0, 10])
    g = casadi.vertcat(flow(x0=1, p=x[0])["xf"], table(x[0]) - x[1], x[0] + x[1])
    solver = nlpsol({"x": x, "f": -x[1], "g": g})
    found = solver(lbg=[-np.inf, 0, 0], ubg=[5, 0, 100])
    assert solver.stats()["success"] and found["x"].elements() == pytest.approx([0.8, 8])
    assert solver.model.linear_rows.tolist() == [2]


@pytest.mark.parametrize("x0", [[0, 0], [5, 5], [-3, 7]])
def test_the_multipliers_at_a_kink_are_the_rates_of_change(x0):
    x = casadi.SX.sym("x", 3)
    f = casadi.fabs(x[0] - 2) + 2 * casadi.fabs(x[1] + 1) + 3 * x[2]
    found = nlpsol({"x": x, "f": f, "g": casadi.sum1(x)})(x0=[*x0, 1], lbx=[-9, -9, 0], lbg=3)
    duals = found["lam_g"].elements() + found["lam_x"].elements()
    assert duals == pytest.approx([-1, 0, 0, -2], abs=1e-4)


def test_if_the_default_method_fails_the_other_has_a_turn():
    """The dense method moves this start onto a bound, where the objective is infinite."""
    x = casadi.SX.sym("x", 3)
    solver = nlpsol({"x": x, "f": -casadi.sum1(casadi.log(x)), "g": x[0] + 2 * x[1] + 4 * x[2]})
    assert solver(x0=1, lbx=0, ubg=3)["x"].elements() == pytest.approx([1, 0.5, 0.25], abs=1e-6)
    assert solver(x0=1, lbx=0, ubg=0.3)["x"].elements() == pytest.approx(
        [0.1, 0.05, 0.025], abs=1e-6
    )
    assert (solver.result.success, solver.result.method) == (True, "barrier")
