"""`max_step`: nothing is called farther than that from the present iterate."""

from unittest import mock

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, rosen

import rfsqp
from rfsqp import Inform, Interval, MeshConstraint, minimax, minimize
from rfsqp.run.run import Run

METHODS = ("rfsqp", "fsqp", "pdsqp", "etsqp", "idsqp")
every_method = pytest.mark.parametrize("method", METHODS)


class Leash:
    """Measures each call from the last iterate. No callback is told of those that seek a feasible
    point, so it listens to the run itself."""

    def __init__(self, max_step):
        self.max_step, self.iterate, self.farthest = max_step, None, 0.0

    def __call__(self, function):
        def held(x, *more):
            if self.iterate is not None:
                self.farthest = max(self.farthest, (abs(x - self.iterate) / self.max_step).max())
            return function(x, *more)

        return held

    def solve(self, solver, *arguments, options=None, **keywords):
        def noting(method):
            def note(run, point, step):
                if self.iterate is not None:
                    assert (abs(point.x - self.iterate) <= self.max_step).all()
                method(run, point, step)
                if run.screen is None:  # The points of a restart are no iterates until one gains.
                    self.iterate = point.x.copy()

            return note

        options = {"max_step": self.max_step} | (options or {})
        with mock.patch.multiple(Run, accept=noting(Run.accept), approach=noting(Run.approach)):
            result = solver(*arguments, options=options, **keywords)
        assert self.farthest <= 1
        return result


def convex(seed, wrap, has_gradients):
    """A start outside an ellipsoid, with some of: bounds, linear rows, several objectives."""
    rng = np.random.default_rng(seed)
    n = int(rng.choice([1, 2, 3, 6, 12]))
    units, root = 10.0 ** rng.integers(-2, 3, n), np.eye(n) + rng.normal(0, 0.3, (n, n)) / n
    targets, axes = rng.normal(0, 2, (rng.choice([1, 1, 3]), n)), rng.uniform(0.5, 2, n) / n

    def given(fun, jac):
        return {"fun": wrap(fun)} | ({"jac": wrap(jac)} if has_gradients else {})

    def residuals(x):
        return (x / units - targets) @ root

    keywords = given(
        lambda x: np.cosh(residuals(x) / 2).sum(axis=1),
        lambda x: np.sinh(residuals(x) / 2) @ root.T / 2 / units,
    )
    inside = given(lambda x: 2 - axes @ (x / units) ** 2, lambda x: -2 * axes * x / units**2)
    constraints = [inside | {"type": "ineq"}]
    row = rng.normal(size=n) / units
    if n > 1 and (kind := rng.integers(4)):
        constraints.append(
            [
                LinearConstraint(row, -np.inf, 0.1),
                LinearConstraint(row, 0.1, 0.1),
                given(lambda x: row @ x - 0.1, lambda x: row) | {"type": "eq"},
            ][kind - 1]
        )
    bounds = np.outer(units, [-1, 5]) if rng.integers(2) else None
    keywords |= {"x0": rng.normal(0, 2, n) * units, "bounds": bounds, "constraints": constraints}
    return keywords, units * 10 ** rng.uniform(-1.3, 0, n)


@every_method
@pytest.mark.parametrize("has_gradients", [True, False])
@pytest.mark.parametrize("seed", range(12))
def test_no_call_strays_and_the_optimum_is_the_same(method, has_gradients, seed):
    keywords, max_step = convex(seed, lambda function: function, has_gradients)
    leash = Leash(max_step)
    free = minimax(**keywords, method=method)
    held = leash.solve(minimax, **convex(seed, leash, has_gradients)[0], method=method)
    assert free.success and held.success, held.message
    assert held.fun == pytest.approx(free.fun, rel=1e-6)


@every_method
def test_the_box_is_in_the_qp_and_is_no_cut_of_the_step(method):
    """A cut would hold the second variable back with the first."""
    options = {"max_step": [0.01, np.inf], "history": True, "maxiter": 12}
    result = minimize(lambda x: np.sum((x - 5) ** 2), [0, 0], method=method, options=options)
    assert result.status == Inform.ITERATION_LIMIT
    assert 0.11 < result.x[0] < 0.121 and result.x[1] == pytest.approx(5, abs=1e-3)
    assert not result.bound_multipliers.any()


def test_an_arm_reaches_its_goal_without_winding_up():
    def miss(angles):
        headings = np.cumsum(angles)
        return [np.cos(headings).sum() - 1, np.sin(headings).sum() - 1.5]

    leash = Leash(0.3)
    reach = {"type": "eq", "fun": leash(miss)}
    result = leash.solve(minimize, leash(lambda x: 0.0), np.zeros(3), constraints=reach)
    assert result.success and np.abs(result.x).max() < np.pi


@every_method
@pytest.mark.parametrize(
    ("fun", "x0", "least"),
    [
        pytest.param(rosen, [-1.2, 1], 0, id="a valley"),
        pytest.param(lambda x: 1 + (x[0] - 1) ** 2, [0, 0], 1, id="a plateau"),
        pytest.param(lambda x: (x[0] ** 2 - 1) ** 2 + x[1] ** 2, [0, 0], 0, id="a saddle"),
        pytest.param(lambda x: 1 + abs(x[0] - 1) + (x[1] - 1) ** 2, [0, 0], 1, id="a kink"),
        pytest.param(lambda x: 1 + round(np.sum((x - 1) ** 2), 6), [0, 0], 1, id="noise"),
    ],
)
def test_the_test_for_success_keeps_to_it(method, fun, x0, least):
    leash = Leash(0.05)
    result = leash.solve(minimize, leash(fun), x0, method=method)
    assert result.success and result.fun == pytest.approx(least, abs=2e-5)


@every_method
@pytest.mark.parametrize("kind", ["eq", "ineq"])
def test_restarts_keep_to_it(method, kind):
    leash = Leash(0.05)
    never = {"type": kind, "fun": leash(lambda x: -1 - np.sum((x - 0.3) ** 2))}
    result = leash.solve(minimize, leash(lambda x: x @ x), [0, 0], method=method, constraints=never)
    assert not result.success and result.maxcv < 1.1


@every_method
@pytest.mark.parametrize("mesh", [np.linspace(0, 1, 101), Interval(0, 1)], ids=["mesh", "interval"])
def test_meshes_and_intervals_keep_to_it(method, mesh):
    leash = Leash(0.1)
    error, above = leash(lambda x, w: np.exp(w) - x[0] - x[1] * w), leash(lambda x, w: w - x[1])
    keywords = {"mesh": mesh, "absolute": True, "constraints": MeshConstraint(above, mesh)}
    result = leash.solve(minimax, error, [0, 0], method=method, **keywords)
    assert result.success and result.fun == pytest.approx(0.105933, abs=1e-5)


def test_a_design_keeps_to_it():
    leash = Leash(0.1)
    specs = [
        rfsqp.Spec("cost", leash(lambda x: x @ x), good=9, bad=20),
        rfsqp.Spec("sum", leash(lambda x: x.sum()), good=2, bad=1, kind="hard"),
    ]
    result = leash.solve(rfsqp.design, specs, [-1, 4])
    assert result.success and result.x == pytest.approx(1, abs=1e-5)


def test_only_the_move_onto_the_linear_rows_is_free():
    seen, options = [], {"max_step": 0.1}
    line = LinearConstraint([1, 1], 20, 20)
    minimize(lambda x: seen.append(x) or x[0] ** 2, [0, 0], constraints=line, options=options)
    assert seen[0] == pytest.approx([10, 10])
    assert np.abs(np.diff(seen, axis=0)).max() <= 0.2


@every_method
@pytest.mark.parametrize("max_step", [1e-30, 1e-15, 1e-12, 1e-8])
@pytest.mark.parametrize("jac", [None, lambda x: 2 * (x - 3)], ids=["differences", "gradient"])
def test_a_tiny_box_is_no_minimum(method, max_step, jac):
    options = {"max_step": max_step, "maxiter": 20}
    result = minimize(
        lambda x: 1e3 + np.sum((x - 3) ** 2), [1, 2], jac=jac, method=method, options=options
    )
    assert not result.success


def six_digits(x):
    return float(f"{1 + np.sum((x - 1) ** 2):.5e}")


@every_method
@pytest.mark.parametrize("start", [0, 0.3, 3])
@pytest.mark.parametrize("short", [1e-9, 1e-6, 1e-5])
def test_a_box_too_short_for_rounded_values_is_no_minimum(method, start, short):
    options = {"max_step": [1, short], "maxiter": 30}
    assert not minimize(six_digits, [start] * 2, method=method, options=options).success


@every_method
def test_a_box_that_is_long_enough_for_them(method):
    result = minimize(six_digits, [0, 0], method=method, options={"max_step": 0.1})
    assert result.success and result.fun <= 1 + 1e-4


def test_a_constant_objective_needs_no_long_step():
    beyond = {"type": "ineq", "fun": lambda x: x[0] - 1}
    for jac in (None, np.zeros_like):
        options = {"max_step": 0.05}
        result = minimize(lambda x: 0.0, [0, 0], jac=jac, constraints=beyond, options=options)
        assert result.success and result.x[0] >= 1


@pytest.mark.parametrize("given", [0, -1, np.nan, [1, 0], [1, 1, 1], [1], [[1, 1]], "far", True])
def test_a_bad_one_is_refused_before_any_call(given):
    fun = mock.Mock()
    with pytest.raises((ValueError, TypeError), match="max_step must"):
        minimize(fun, [0, 0], constraints={"type": "eq", "fun": fun}, options={"max_step": given})
    fun.assert_not_called()
