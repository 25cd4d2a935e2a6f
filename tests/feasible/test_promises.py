"""Where a feasible method may call each function. docs/feasible.md states the promises."""

import math
import sys
from concurrent.futures import ProcessPoolExecutor

import cffi
import numpy as np
import pytest
from helpers import Recorder
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

import rfsqp

METHODS = ["rfsqp", "fsqp", "barrier"]
WIDTH = 1e-4  # of a difference, in rows whose gradients are about 1


class Forbidden(BaseException):
    """It is no Exception, so the solver cannot take it for a hole in the model."""


class Strict:
    """A convex problem whose functions raise wherever a promise forbids a call."""

    def __init__(self, seed, gradients):
        rng = self.rng = np.random.default_rng(seed)
        n = self.n = rng.integers(2, 7)
        self.gradients, self.centre = gradients, rng.normal(size=n)
        self.bounds = self.centre[:, None] + rng.uniform(1, 4, (n, 2)) * [-1, 1]
        self.rows = []  # each has a function that must not be positive, its gradient, and its role
        roles = ["linear", "linear guard", "guard", "plain"]
        for role in rng.choice(roles, rng.integers(1, 6), p=[0.25, 0.15, 0.25, 0.35]):
            self.rows.append((*(self.plane() if "linear" in role else self.ball()), role))
        self.targets = self.centre + 2 * rng.normal(size=(rng.choice([1, 1, 3]), n))

    def plane(self):
        normal = self.rng.normal(size=self.n)
        limit = normal @ self.centre + self.rng.uniform(0.05, 1)
        return lambda x: normal @ x - limit, lambda x: normal

    def ball(self):
        centre = self.centre + self.rng.normal(size=self.n)
        weights = self.rng.uniform(0.1, 0.5, self.n)
        limit = weights @ (self.centre - centre) ** 2 + self.rng.uniform(0.05, 0.5)
        return lambda x: weights @ (x - centre) ** 2 - limit, lambda x: 2 * weights * (x - centre)

    def checked(self, function, place=None):
        """That of the constraint in this place, or else the objective."""
        is_guard = place is not None and self.rows[place][2] == "guard"

        def call(x):
            if (x != x.clip(*self.bounds.T)).any():
                raise Forbidden("outside the bounds")
            for k, (row, _, role) in enumerate(self.rows):
                most = {
                    "linear": WIDTH,
                    "linear guard": 0,
                    "guard": np.inf if is_guard and k >= place else 0,
                    "plain": WIDTH if place is None else np.inf,
                }[role]
                if row(x) > most:
                    raise Forbidden(f"function {place} is called {row(x)} outside a {role}")
            return function(x)

        return call

    def constraint(self, place):
        row, gradient, role = self.rows[place]
        if "linear" in role:
            zero = np.zeros(self.n)
            return LinearConstraint(gradient(zero), -np.inf, -row(zero), "guard" in role)
        jac = self.checked(gradient, place) if self.gradients else "2-point"
        fun = self.checked(row, place)
        return NonlinearConstraint(fun, -np.inf, 0, jac, keep_feasible=role == "guard")

    def distances(self, x):
        return ((x - self.targets) ** 2).sum(axis=1)

    def solve(self, method, x0):
        return (rfsqp.minimize if len(self.targets) == 1 else rfsqp.minimax)(
            self.checked(self.distances),
            x0,
            jac=self.checked(lambda x: 2 * (x - self.targets)) if self.gradients else None,
            bounds=self.bounds,
            constraints=[self.constraint(place) for place in range(len(self.rows))],
            method=method,
        )

    def least(self):
        """By SLSQP, on the epigraph."""

        def slacks(v):
            return np.r_[v[-1] - self.distances(v[:-1]), [-row(v[:-1]) for row, *_ in self.rows]]

        start, bounds = np.r_[self.centre, 99], [*self.bounds, (0, None)]
        rows = {"type": "ineq", "fun": slacks}
        return minimize(lambda v: v[-1], start, bounds=bounds, constraints=rows, tol=1e-11).fun


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("distance", [0, 3])
@pytest.mark.parametrize("gradients", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_no_function_is_called_where_a_promise_forbids_it(method, gradients, distance, seed):
    problem = Strict(seed, gradients)
    result = problem.solve(method, problem.centre + distance * problem.rng.normal(size=problem.n))
    assert result.success, result.message
    assert result.fun == pytest.approx(problem.least(), rel=1e-5, abs=1e-7)


DISC = {"type": "ineq", "fun": lambda x: 1 - x @ x}
ROOTS = {"math": math.sqrt, "numpy": np.sqrt, "power": lambda v: float(v) ** 0.5}


def dome(x, slope=(1, 0.5), root=math.sqrt):
    """Its least value on the disc is -|slope|, at the rim."""
    with np.errstate(invalid="ignore"):
        return x @ slope + root(1 - x @ x) ** 3 / 10


@pytest.mark.parametrize("root", ROOTS)
@pytest.mark.parametrize("method", METHODS)
def test_an_objective_that_is_undefined_outside_needs_no_option(method, root):
    for seed in range(10):
        slope, x0 = np.random.default_rng(seed).normal(size=(2, 2 + seed % 3))
        result = rfsqp.minimize(dome, x0, (slope, ROOTS[root]), method, constraints=DISC)
        assert result.success, (seed, result.message)
        assert result.fun == pytest.approx(-np.linalg.norm(slope), rel=1e-6)


@pytest.mark.parametrize("root", [math.sqrt, np.sqrt])
def test_nor_with_differences_in_other_processes(root):
    with ProcessPoolExecutor(1) as pool:
        options = {"workers": pool}
        result = rfsqp.minimize(dome, [0, 0], ((1, 0.5), root), constraints=DISC, options=options)
    assert result.success
    assert result.fun == pytest.approx(-math.sqrt(1.25))


@pytest.mark.parametrize("form", ["math", "numpy", "compiled"])
@pytest.mark.parametrize("count", [1, 2])
def test_nor_in_the_classic_call(form, count):
    def obj(n, j, x):
        return dome(x, [(1, 0.5), (0.5, 1)][j], ROOTS.get(form, np.sqrt))

    @cffi.FFI().callback("void(int, int, double *, double *)")
    def compiled(n, j, x, fj):
        fj[0] = obj(n, j, np.array([x[0], x[1]]))

    x, f = np.zeros(2), np.zeros(count)
    functions = compiled if form == "compiled" else obj, lambda n, j, x: x @ x - 1, None, None
    sizes = 2, count, 1, 1, 0, 0, 0, None
    assert rfsqp.rfsqp(*sizes, 0, 100, 1e-7, 1e10, x, None, None, f, None, None, *functions) == 0
    assert f.max() == pytest.approx(-[math.sqrt(1.25), 1.5 / math.sqrt(2)][count - 1], rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_an_exception_at_a_feasible_point_passes_through(method):
    with pytest.raises(ValueError, match=r"math domain|nonnegative"):
        rfsqp.minimize(lambda x: dome(2 * x), [0, 0], method=method, constraints=DISC)


@pytest.mark.parametrize("gradients", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_minimax_calls_its_objectives_inside(method, gradients):
    targets = np.array([[3, 1], [1, 3], [2, -2]])
    fun = Recorder(lambda x: ((x - targets) ** 2).sum(axis=1))
    jac = (lambda x: 2 * (x - targets)) if gradients else None
    result = rfsqp.minimax(fun, [-0.9, 0.3], jac=jac, method=method, constraints=DISC)
    assert result.success
    assert (fun.points**2).sum(axis=1).max() <= 1 + WIDTH * (not gradients)


def strength(x):
    """That of a tube with these radii."""
    if x[0] <= x[1]:
        raise ValueError("the wall has no thickness")
    return [x[0] ** 4 - x[1] ** 4 - 1, 10 * (x[0] ** 2 - x[1] ** 2) - 1]


def lightest_tube(method, x0, wall):
    rows = [{"type": "ineq", "fun": strength}, wall]
    bounds = [(0.1, 4), (0, 4)]
    return rfsqp.minimize(
        lambda x: x[0] ** 2 - x[1] ** 2, x0, method=method, bounds=bounds, constraints=rows
    )


@pytest.mark.parametrize(
    "wall",
    [
        LinearConstraint([1, -1], 0.01, np.inf),
        LinearConstraint([1, -1], 0.01, np.inf, keep_feasible=True),
        NonlinearConstraint(
            lambda x: np.exp(x[0] - x[1]), np.exp(0.01), np.inf, keep_feasible=True
        ),
    ],
)
@pytest.mark.parametrize("method", METHODS)
def test_a_model_in_a_constraint_is_called_behind_its_guard(method, wall):
    for x0 in np.random.default_rng(0).uniform(0.1, 4, (8, 2)):
        result = lightest_tube(method, x0, wall)
        assert result.success, (x0, result.message)
        assert result.fun == pytest.approx(0.1, rel=1e-6)


@pytest.mark.skipif(sys.version_info < (3, 11), reason="exceptions have no notes")
def test_a_constraint_that_raises_outside_another_is_told_of_keep_feasible():
    with pytest.raises(ValueError, match="no thickness") as caught:
        lightest_tube(None, [3, 2.1], {"type": "ineq", "fun": lambda x: x[0] - x[1] - 0.01})
    assert any("constraints[1]" in n and "keep_feasible" in n for n in caught.value.__notes__)


@pytest.mark.parametrize("method", METHODS)
def test_a_guard_that_cannot_be_met_ends_the_run_with_no_call_behind_it(method):
    behind = Recorder(np.sum)
    guard = {"type": "ineq", "fun": lambda x: -1 - x @ x, "keep_feasible": True}
    rows = [{"type": "ineq", "fun": behind}, guard]
    result = rfsqp.minimize(behind, [1, 2], method=method, constraints=rows, options={"disp": 2})
    assert result.status is rfsqp.Inform.NONLINEAR_INFEASIBLE
    assert "constraints[1]" in result.message
    assert not behind.calls


@pytest.mark.parametrize("method", METHODS)
def test_the_history_shows_the_search_for_a_feasible_point(method):
    def rows(x):
        return np.array([1e9 * (1 - x @ x), x[0] - x[1] ** 2])

    seen, options = [], {"history": True}
    given = {"constraints": {"type": "ineq", "fun": rows}, "callback": seen.append}
    history = rfsqp.minimize(np.sum, [5, 7], method=method, options=options, **given).history
    search = [entry for entry in history if entry.phase == 1]
    assert [entry.phase for entry in history] == [1] * len(search) + [2] * (len(seen) + 1)
    assert len(search) > 1
    for entry in search:
        assert entry.maxcv == pytest.approx(-rows(entry.x).min())
        assert math.isnan(entry.fun)


@pytest.mark.parametrize("method", METHODS)
def test_a_flat_objective_is_not_probed_far_outside(method):
    for fun in (lambda x: -x @ x), (lambda x: 1e6 + x[0] ** 2), (lambda x: (x[0] - 0.99) ** 2):
        recorded = Recorder(fun)
        assert rfsqp.minimize(recorded, [0.1, 0.05, 0.1], method=method, constraints=DISC).success
        assert (recorded.points**2).sum(axis=1).max() <= 1 + 3 * WIDTH


@pytest.mark.parametrize("method", METHODS)
def test_a_gradient_that_is_undefined_outside_needs_no_option_either(method):
    def jac(x):
        return [1, 0.5] - 0.3 * math.sqrt(1 - x @ x) * x

    disc = DISC | {"jac": lambda x: -2 * x}
    result = rfsqp.minimize(dome, [0, 0], jac=jac, method=method, constraints=disc)
    assert result.success and result.fun == pytest.approx(-math.sqrt(1.25))


@pytest.mark.parametrize("method", METHODS)
def test_a_linear_row_is_respected_in_tiny_units(method):
    curved = Recorder(lambda x: 9 - 1e14 * x @ x)
    rows = [{"type": "ineq", "fun": curved}, LinearConstraint([1e7, 1e7], ub=1)]
    result = rfsqp.minimize(lambda x: -1e7 * x[0], [1e-7, 1e-7], method=method, constraints=rows)
    assert result.success and result.fun == pytest.approx(-(1 + math.sqrt(17)) / 2)
    assert 1e7 * curved.points.sum(axis=1).max() <= 1 + 3 * WIDTH
