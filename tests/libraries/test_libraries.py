"""Programs written for SLSQP, in the libraries that wrap it, run inside `replacing_slsqp()`."""

from contextlib import contextmanager
from unittest import mock

import numpy as np
import pytest
import scipy.optimize

import rfsqp
from rfsqp.scipy_style.call import Call

# The libraries warn of their own affairs.
pytestmark = pytest.mark.filterwarnings("ignore")


@contextmanager
def replaced():
    """The block, with proof that the library reached this solver."""
    with (
        mock.patch.object(Call, "solve", autospec=True, side_effect=Call.solve) as solve,
        rfsqp.replacing_slsqp(),
    ):
        yield
    assert solve.called


@pytest.mark.parametrize("start", [([5.0, 2.0], 1.0), ([0.0, 0.5], 0.0), ([-3.0, 9.0], 8.0)])
def test_openmdao_sellar(start, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    import openmdao.api as om
    from openmdao.test_suite.components.sellar_feature import SellarMDA

    def solve():
        problem = om.Problem(SellarMDA(), reports=False)
        problem.driver = om.ScipyOptimizeDriver(optimizer="SLSQP", tol=1e-8, disp=False)
        problem.model.add_design_var("x", lower=0, upper=10)
        problem.model.add_design_var("z", lower=np.array([-10.0, 0]), upper=10)
        problem.model.add_objective("obj")
        problem.model.add_constraint("con1", upper=0)
        problem.model.add_constraint("con2", upper=0)
        problem.model.approx_totals()
        problem.setup()
        problem.set_solver_print(level=-1)
        problem.set_val("z", start[0])
        problem.set_val("x", start[1])
        assert problem.run_driver().success
        return problem

    with replaced():
        problem = solve()
    # There are two local minima, at z[0] = 1.9776 and -1.7171.
    z = problem.get_val("z")
    assert problem.get_val("obj") == pytest.approx(3.18339 if z[0] > 0 else 4.13076, abs=1e-4)
    assert problem.get_val("y1") == pytest.approx(3.16, abs=1e-5)
    assert problem.get_val("con1") <= 1e-8


def test_statsmodels_constrained_fit():
    import statsmodels.api as sm

    rng = np.random.default_rng(0)
    design = sm.add_constant(rng.normal(size=(400, 3)))
    counts = rng.poisson(np.exp(design @ [0.3, 0.8, 0.6, -0.4]))
    model = sm.Poisson(counts, design)
    with replaced():
        fit = model.fit(
            method="minimize",
            min_method="SLSQP",
            bounds=[(None, None)] * 3 + [(0, None)],
            constraints={"type": "ineq", "fun": lambda b: 1 - b[1] - b[2]},
            maxiter=100,
            disp=False,
        )
    # Both bind, which leaves a fit of two parameters that Newton's method solves.
    reduced = np.column_stack((design[:, 0], design[:, 1] - design[:, 2]))
    a, b = sm.Poisson(counts, reduced, offset=design[:, 2]).fit(disp=False).params
    assert fit.mle_retvals["converged"]
    assert fit.params == pytest.approx([a, b, 1 - b, 0], abs=1e-5)


@pytest.mark.parametrize(
    ("method", "integrator"),
    [("collocation", None), ("shooting", {"rtol": 1e-10, "atol": 1e-12}), ("shooting", None)],
)
def test_python_control_vehicle_steering(method, integrator):
    import control
    import control.optimal as optimal

    def bicycle(t, state, inputs, params):
        speed, heading, steer = inputs[0], state[2], np.clip(inputs[1], -0.5, 0.5)
        return speed * np.array([np.cos(heading), np.sin(heading), np.tan(steer) / 3])

    car = control.nlsys(bicycle, None, inputs=2, states=3)
    start, goal, cruise = np.array([0, -2.0, 0]), np.array([100, 2.0, 0]), np.array([10.0, 0])

    def solve():
        return optimal.solve_ocp(
            car,
            np.linspace(0, 10, 10 if method == "collocation" else 3),
            start,
            optimal.quadratic_cost(car, np.diag([0, 0, 0.1]), np.eye(2), x0=goal, u0=cruise),
            [optimal.input_range_constraint(car, [8, -0.1], [12, 0.1])],
            terminal_cost=optimal.quadratic_cost(car, np.diag([1000] * 3), None, x0=goal),
            initial_guess=cruise,
            trajectory_method=method,
            print_summary=False,
            solve_ivp_kwargs=integrator or {},
        )

    theirs = solve()
    with replaced():
        ours = solve()
    assert ours.success, ours.message
    assert ours.cost <= theirs.cost + 1e-4
    assert ours.states[:, -1] == pytest.approx(goal, abs=0.05)


def test_lmfit():
    import lmfit

    t = np.linspace(0, 4, 50)
    parameters = lmfit.create_params(height={"value": 1, "min": 0}, rate={"value": 2, "min": 0})
    with replaced():
        fit = lmfit.minimize(
            lambda p: p["height"] * np.exp(-p["rate"] * t) - 3 * np.exp(-0.7 * t),
            parameters,
            method="slsqp",
        )
    assert list(fit.params.valuesdict().values()) == pytest.approx([3, 0.7], abs=1e-4)


def test_optimagic():
    import optimagic

    ring = optimagic.NonlinearConstraint(
        selector=lambda x: x, func=lambda x: x @ x, lower_bound=1, upper_bound=2
    )
    with replaced():
        result = optimagic.minimize(
            lambda x: x.sum(), np.array([1.0, 0.5]), "scipy_slsqp", constraints=ring
        )
    assert result.params == pytest.approx([-1, -1], abs=1e-3)


def test_shgo_on_the_cattle_feed_problem():
    def protein(x):
        spread = np.sqrt([0.28, 0.19, 20.5, 0.62] @ x**2)
        return [12, 11.9, 41.8, 52.1] @ x - 21 - 1.645 * spread

    constraints = [
        {"type": "ineq", "fun": lambda x: [2.3, 5.6, 11.1, 1.3] @ x - 5},
        {"type": "ineq", "fun": protein},
        {"type": "eq", "fun": lambda x: x.sum() - 1},
    ]
    with replaced():
        result = scipy.optimize.shgo(
            lambda x: [24.55, 26.75, 39, 40.5] @ x, [(0, 1)] * 4, constraints=constraints, n=150
        )
    assert result.fun == pytest.approx(29.894378, abs=1e-5)  # Hock and Schittkowski's 73
