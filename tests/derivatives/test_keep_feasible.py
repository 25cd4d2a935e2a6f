"""Under keep_feasible the objective is never called outside, differences included."""

import numpy as np
import pytest
from helpers import BY_MERIT, FEASIBLE, Recorder, values
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from benchmarks.kkt import minimax_kkt
from examples.problems.hock_schittkowski import TABLE_3_1
from examples.problems.minimax import TABLE_4_1
from examples.problems.semi_infinite import cw2, cw3, cw5
from rfsqp import MeshConstraint, minimax, minimize


class RandomSet:
    """Balls, half-spaces and bounds. Many of them pass through the origin, which is a corner."""

    def __init__(self, rng):
        self.n = n = int(rng.integers(2, 7))
        inward = rng.normal(size=n)
        inward /= np.linalg.norm(inward)

        def normals(count):
            rows = rng.normal(size=(count, n))
            return rows - np.outer(rows @ inward + rng.uniform(0.02, 1, count), inward)

        self.centres, self.rows = -normals(rng.integers(1, n + 3)), normals(rng.integers(1, n + 1))
        self.room = rng.uniform(0, 1, len(self.centres)) * (rng.random(len(self.centres)) < 0.3)
        self.lower = np.where((inward > 0.1) & (rng.random(n) < 0.4), 0, -3.0)

    def balls(self, x):
        return x @ x - 2 * self.centres @ x - self.room

    def everything(self, x):
        return np.concatenate((self.balls(x), self.rows @ x, self.lower - x, x - 3))

    def gradients(self, x):
        return np.vstack((2 * (x - self.centres), self.rows, -np.eye(self.n), np.eye(self.n)))

    def keywords(self):
        return {
            "bounds": Bounds(self.lower, 3),
            "constraints": [
                NonlinearConstraint(self.balls, -np.inf, 0, keep_feasible=True),
                LinearConstraint(self.rows, -np.inf, 0, keep_feasible=True),
            ],
        }


@pytest.mark.parametrize("method", FEASIBLE)
@pytest.mark.parametrize("jac", ["2-point", "3-point"])
@pytest.mark.parametrize("count", [1, 4])
def test_random_sets_from_corners_and_from_outside(method, jac, count):
    for seed in range(25):
        rng = np.random.default_rng([seed, count])
        region = RandomSet(rng)
        targets = 2 * rng.normal(size=(count, region.n))
        fun = Recorder(lambda x, targets=targets: ((x - targets) ** 2).sum(axis=1))
        start = rng.normal(size=region.n) * (seed % 3 == 0)
        result = minimax(fun, start, jac=jac, method=method, **region.keywords())
        assert result.success, seed
        assert max(region.everything(x).max() for x in fun.points) <= 0, seed
        x = result.x
        assert (
            minimax_kkt(fun(x), 2 * (x - targets), region.everything(x), region.gradients(x)) < 1e-5
        )


@pytest.mark.parametrize(
    "case", [*TABLE_3_1, *TABLE_4_1[:4], cw2(), cw3(), cw5()], ids=lambda c: c.name
)
def test_strict_feasible_in_param(case):
    given = case.arguments()
    obj = Recorder(given["obj"], place=2)
    result = case.solve(differences=True, obj=obj, eps=1e-6, param={"STRICT_FEASIBLE": 1})
    assert result.inform == 0
    assert result.value <= case.optimum + 1e-6 * abs(case.optimum)
    assert all((values(case.nonlinear + case.linear, x) <= 0).all() for x in obj.points)


def test_a_member_outside_the_working_set_is_respected():
    # Both walls touch the start, but only the first is a local maximizer along the mesh.
    normals, slack = np.array([[1.0, 0], [0, 1], [0, -1]]), np.array([0, 1e-12, 5])
    walls = MeshConstraint(lambda x, k: normals[k] @ x - slack[k], [0, 1, 2], keep_feasible=True)
    fun = Recorder(lambda x: ((x + 1) ** 2).sum())
    assert minimize(fun, [0, 0], constraints=walls).x == pytest.approx([-1, -1], abs=1e-6)
    assert (fun.points @ normals.T <= slack).all()


@pytest.mark.parametrize("method", FEASIBLE + BY_MERIT)
def test_differences_stay_on_a_protected_linear_equality(method):
    costs = np.array([0.0, 1, 2])
    fun = Recorder(lambda p: p @ (costs + np.log(p)))
    simplex = LinearConstraint(np.ones(3), 1, 1, keep_feasible=True)
    result = minimize(fun, [1, 1, 1], method=method, bounds=[(1e-9, 1)] * 3, constraints=simplex)
    assert result.x == pytest.approx(np.exp(-costs) / np.exp(-costs).sum(), abs=1e-6)
    assert np.abs(fun.points.sum(axis=1) - 1).max() < 1e-14


def test_only_the_marked_rows_are_protected():
    fun = Recorder(lambda x: -x.sum())
    box = NonlinearConstraint(lambda x: x**2, -np.inf, 1, keep_feasible=[True, False])
    assert minimize(fun, [0, 0], constraints=box).x == pytest.approx([1, 1])
    assert fun.points[:, 0].max() <= 1 < fun.points[:, 1].max()


def test_the_objective_is_not_called_if_there_is_no_feasible_point():
    fun = Recorder(np.sum)
    result = minimize(fun, [1, 1], constraints={"type": "ineq", "fun": lambda x: -1 - x @ x})
    assert not result.success
    assert np.isnan(result.fun)
    assert not fun.calls


@pytest.mark.parametrize("method", BY_MERIT)
def test_the_merit_function_methods_refuse(method):
    fun = Recorder(lambda x: x @ x)
    with pytest.raises(ValueError, match=r"keep_feasible.*rfsqp"):
        minimize(
            fun, [0], method=method, constraints=NonlinearConstraint(fun, 0, 1, keep_feasible=True)
        )
    assert not fun.calls
