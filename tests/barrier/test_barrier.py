"""The barrier method, on problems too large for its answer to be handed to the dense method."""

import pickle
import tracemalloc
from functools import cache

import numpy as np
import pytest
from helpers import Recorder, python, seeded
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, milp
from scipy.sparse.linalg import aslinearoperator
from sparse_models import Pendulum, kkt_error

import rfsqp
from rfsqp import Inform

N = 150


def barrier(fun, x0, **keywords):
    return rfsqp.minimize(fun, x0, method="barrier", **keywords)


def squares(target):
    n = len(target)
    return {
        "fun": lambda x: (x - target) @ (x - target),
        "jac": lambda x: 2 * (x - target),
        "hess": lambda x: 2 * sparse.eye(n),
    }


@cache
def exact():
    return rfsqp.minimize(**Pendulum(100).keywords())


def test_the_default_solves_a_control_problem_from_inside():
    model, fun = Pendulum(100), Recorder(Pendulum(100).cost)
    result = rfsqp.minimize(**model.keywords() | {"fun": fun}, options={"history": True})
    assert (result.success, result.method, result.hess) == (True, "barrier", None)
    assert kkt_error(model, result) < 1e-6 and result.nit < 25
    assert (result.multipliers[1] > 1e-4).any()  # The limit on the energy binds.
    assert all((model.energy(x) <= model.most_energy).all() for x in fun.points)
    assert (np.abs(fun.points[:, :100]) <= 2).all() and (result.history[-1].x == result.x).all()
    assert pickle.loads(pickle.dumps(result)).method == "barrier"


@pytest.mark.parametrize("derivatives", ["first", "pattern", "none", "objective's Hessian"])
def test_any_derivatives(derivatives):
    model = Pendulum(100 if derivatives != "none" else 40)
    reference = exact() if derivatives != "none" else barrier(**model.keywords())
    result = barrier(**model.keywords(derivatives))
    assert result.success and result.fun == pytest.approx(reference.fun, rel=1e-7)
    assert result.nit <= 2 * reference.nit or derivatives == "none"


def test_a_pattern_that_grows():
    """At the start the angles are 0, so SciPy drops the entries that hold their sines."""
    model = Pendulum(100, drops_zeros=True)
    assert model.energy_jacobian(model.x0).nnz < model.energy_jacobian(exact().x).nnz
    for derivatives in "exact", "first":
        assert barrier(**model.keywords(derivatives)).fun == pytest.approx(exact().fun, rel=1e-7)


@seeded(4)
def test_any_units(seed):
    rng = np.random.default_rng(seed)
    powers = [np.full(500, 6), np.full(500, -6)][seed] if seed < 2 else rng.uniform(-6, 6, 500)
    model = Pendulum(100, units=10.0 ** powers[:300], row_units=10.0 ** powers[300:])
    result = barrier(**model.keywords())
    assert result.success and result.x / model.units == pytest.approx(exact().x, abs=1e-4)


@pytest.mark.parametrize("how", ["sum", "chain", "grid", "arrow", "dense"])
def test_an_objective_with_no_hessian(how):
    """x'Hx / 2 - b'x, plus a small quartic whose minimum is there too."""
    n, rng = 400, np.random.default_rng(0)
    line = sparse.diags([-1, 2.0, -1], [-1, 0, 1], (20, 20))
    spokes = sparse.csr_array((np.full(n, 0.03), (np.zeros(n, int), np.arange(n))), (n, n))
    matrix = {
        "sum": sparse.diags(np.geomspace(1, 1e6, n)),
        "chain": sparse.diags([-1, 2.0, -1], [-1, 0, 1], (n, n)),
        "grid": sparse.kronsum(line, line),
        "arrow": sparse.diags(np.geomspace(1, 1e3, n)) + spokes + spokes.T,
        "dense": np.diag(np.linspace(1, 5, n)) + np.outer(*[rng.normal(size=n)] * 2),
    }[how]
    answer = rng.normal(size=n)
    result = barrier(
        lambda x: (x - answer) @ (matrix @ (x - answer)) / 2 + ((x - answer) ** 4).sum() + 1,
        np.zeros(n),
        jac=lambda x: matrix @ (x - answer) + 4 * (x - answer) ** 3,
    )
    assert result.success and result.fun == pytest.approx(1, abs=1e-7) and result.njev < n


def test_a_dense_row_and_a_dense_column_take_memory_in_proportion():
    def peak(n):
        """The least t above every x, with a mean of 1."""
        rows = sparse.hstack((sparse.eye(n), -np.ones((n, 1))))
        mean, last = np.append(np.ones(n), 0), np.append(np.zeros(n), 1)
        constraints = [LinearConstraint(rows, ub=0), LinearConstraint(mean, n, n)]
        tracemalloc.start()
        result = rfsqp.minimize(
            lambda x: x[-1], 0 * last, jac=lambda x: last, constraints=constraints
        )
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert result.success and result.fun == pytest.approx(1)
        return most

    assert peak(8000) < 5 * peak(2000)


@seeded(5)
def test_linear_programs_with_repeated_rows_and_fixed_variables(seed):
    rng = np.random.default_rng(seed)
    rows = sparse.random(60, N, 0.05, random_state=seed, format="csr")
    rows, inside, cost = (
        sparse.vstack((rows, rows[:5] + rows[5:10])),
        rng.random(N),
        rng.normal(size=N),
    )
    is_fixed, is_equality = rng.random(N) < 0.1, (np.arange(65) < 30) | (np.arange(65) >= 60)
    limits = {
        "bounds": Bounds(inside * is_fixed, np.where(is_fixed, inside, 1)),
        "constraints": LinearConstraint(
            rows, np.where(is_equality, rows @ inside, -np.inf), rows @ inside
        ),
    }
    result = barrier(lambda x: cost @ x, np.zeros(N), jac=lambda x: cost, **limits)
    assert result.success and result.fun == pytest.approx(milp(cost, **limits).fun, rel=1e-7)
    assert result.maxcv < 1e-9
    assert np.abs(
        cost + result.multipliers[0] @ rows + result.bound_multipliers
    ).max() < 1e-7 * abs(result.fun)


def test_a_set_with_no_interior_gives_way_and_says_so():
    pairs = sparse.kron(sparse.eye(N // 2), [[1, 1]])
    twice = [LinearConstraint(pairs, ub=1), LinearConstraint(pairs, lb=1)]
    result = barrier(x0=np.zeros(N), constraints=twice, **squares(np.tile([1, 2], N // 2)))
    assert result.success and result.x == pytest.approx(np.tile([0, 1], N // 2), abs=1e-5)
    assert result.maxcv <= result.gave_way <= 2e-9 and "no interior" in result.message


def test_equalities_that_leave_the_bounds_no_interior():
    none = LinearConstraint(np.arange(N) < 50, 0, 0)
    result = barrier(x0=np.ones(N), bounds=Bounds(0), constraints=none, **squares(np.ones(N)))
    assert result.success and result.fun == pytest.approx(50, rel=1e-7)


def test_a_second_difference_on_a_fine_mesh():
    """Its condition is 1e8, which a factorisation with no 2 by 2 pivots would square."""
    n = 10_000
    t, bends = np.linspace(0, 1, n), sparse.diags([1, -2.0, 1], [0, 1, 2], (n - 2, n))
    result = barrier(x0=0 * t, constraints=LinearConstraint(bends, 0, 0), **squares(t**2))
    assert result.success and result.x == pytest.approx(
        np.polyval(np.polyfit(t, t**2, 1), t), abs=1e-6
    )


def ball(low, high):
    return NonlinearConstraint(lambda x: x @ x, low, high, lambda x: 2 * x)


@pytest.mark.parametrize(
    ("constraints", "status"),
    [
        ([ball(0, 1), LinearConstraint(np.ones(N), N)], Inform.NONLINEAR_INFEASIBLE),
        ([ball(1, 1), LinearConstraint(np.ones(N), N)], Inform.EQUALITIES_UNMET),
        (
            [LinearConstraint(np.ones(N), ub=0), LinearConstraint(np.ones(N), 1)],
            Inform.LINEAR_INFEASIBLE,
        ),
        ([LinearConstraint(np.ones((2, N)), [0, 1], [0, 1])], Inform.LINEAR_INFEASIBLE),
    ],
)
def test_an_infeasible_problem_is_named_with_its_conflict(constraints, status):
    result = barrier(x0=np.ones(N), constraints=constraints, **squares(np.zeros(N)))
    assert result.status == status and "conflicts with" in result.message


@pytest.mark.parametrize("bounds", [None, Bounds(0)])
def test_an_unbounded_problem(bounds):
    equal = LinearConstraint(sparse.diags([1.0, -1], [0, 1], (N - 1, N)), 0, 0)
    result = barrier(
        lambda x: -x.sum(), np.ones(N), jac=lambda x: -np.ones(N), bounds=bounds, constraints=equal
    )
    assert result.status == Inform.UNBOUNDED


@pytest.mark.parametrize("has_hessian", [True, False])
@pytest.mark.parametrize("power", [2, 3])
def test_a_saddle_or_an_inflection_is_no_minimum(has_hessian, power):
    """The last variable starts where x^4 + x^3, or x^4 - x^2, is stationary."""
    c, last = (-1 if power == 2 else 1), np.arange(N) == N - 1
    result = barrier(
        lambda x: x[:-1] @ x[:-1] + x[-1] ** 4 + c * x[-1] ** power + 1,
        1.0 * ~last,
        jac=lambda x: np.where(last, 4 * x**3 + c * power * x ** (power - 1), 2 * x),
        hess=(
            lambda x: sparse.diags(
                np.where(last, 12 * x**2 + c * power * (power - 1) * x ** (power - 2), 2)
            )
        )
        if has_hessian
        else None,
    )
    assert result.success and result.fun == pytest.approx(0.75 if power == 2 else 1 - 27 / 256)


def test_a_wrong_gradient_is_named_and_is_no_success():
    signs = np.where(np.arange(N) == 7, -1.0, 1.0)
    result = barrier(np.sum, np.full(N, 0.5), jac=lambda x: signs, bounds=Bounds(0, 1))
    assert not result.success and result.wrong_gradients == ["fun"]


def test_minimax():
    """The best fit of a constant to each pair of values."""
    rows, values = (
        sparse.kron(sparse.eye(N), [[1], [1]]),
        np.tile([0, 1.0], N) * np.linspace(0, 2, 2 * N),
    )
    result = rfsqp.minimax(
        lambda x: rows @ x - values,
        np.zeros(N),
        jac=lambda x: rows,
        absolute=True,
        method="barrier",
    )
    assert result.success and result.fun == pytest.approx(1, rel=1e-7)
    assert result.weights[-2:] == pytest.approx([0.5, -0.5], abs=1e-4)


def test_a_warm_start_in_closed_loop_takes_half_the_iterations():
    model, warm, cold, last = Pendulum(100), [], [], exact()
    for _ in range(6):
        model.state = last.x[[100, 200]]
        plan = last.x.reshape(3, -1)
        shifted = np.column_stack((plan[:, 1:], plan[:, -1])).ravel()
        last = barrier(**model.keywords() | {"x0": shifted}, options={"warm_start": last})
        fresh = barrier(**model.keywords())
        assert last.success and last.fun == pytest.approx(fresh.fun, rel=1e-6)
        warm, cold = [*warm, last.nit], [*cold, fresh.nit]
    assert sum(warm) <= sum(cold) / 2


def test_a_checkpoint_is_small_and_is_gone_on_from(tmp_path):
    options = {"checkpoint": tmp_path / "run.npz", "maxiter": exact().nit - 3}
    first, second = (barrier(**Pendulum(100).keywords(), options=options) for _ in range(2))
    assert (first.success, second.success) == (False, True) and second.nit <= exact().nit / 2
    assert options["checkpoint"].stat().st_size < 8 * 10 * 300


def test_a_run_that_is_stopped_returns_its_best_point():
    """From the answer, the barrier at first leads uphill."""
    keywords = {"x0": np.zeros(N), "bounds": Bounds(0), **squares(-np.ones(N))}
    for maxiter in 1, 2, 3:
        result = barrier(**keywords, options={"maxiter": maxiter, "history": True})
        assert result.fun == min(entry.fun for entry in result.history)


def test_max_step_a_callback_and_an_exception(capsys):
    fun, seen = Recorder(squares(np.full(N, 3.0))["fun"]), []

    def callback(x):
        seen.append(x)
        if len(seen) == 5:
            raise KeyboardInterrupt

    keywords = squares(np.full(N, 3.0)) | {"fun": fun, "callback": callback}
    with pytest.raises(KeyboardInterrupt) as raised:
        barrier(x0=np.zeros(N), **keywords, options={"max_step": 0.25, "disp": 3})
    assert np.abs(np.diff(fun.points, axis=0)).max() <= 0.25
    assert (raised.value.rfsqp_result.x == seen[-1]).all() and "descent" in capsys.readouterr().out


def test_which_method_is_the_default():
    def method(n, matrix=sparse.csr_array, **more):
        rows = LinearConstraint(matrix(np.eye(n // 2, n)), 1)
        keywords = {"constraints": rows, "options": {"maxiter": 1}} | more
        return rfsqp.minimize(lambda x: x @ x, np.ones(n), jac=lambda x: 2 * x, **keywords).method

    assert [method(100), method(400), method(400, np.array)] == ["rfsqp", "barrier", "rfsqp"]
    assert method(400, constraints=(), hess=lambda x: 2 * sparse.eye(400)) == "barrier"
    operator = aslinearoperator(2 * sparse.eye(6000))
    assert rfsqp.minimize(
        x0=np.ones(6000), **squares(np.zeros(6000)) | {"hess": lambda x: operator}
    ).success


def test_without_the_extra():
    program = """
import sys, warnings
sys.modules["qdldl"] = None
import numpy as np, rfsqp
from scipy import optimize, sparse
rows = optimize.LinearConstraint(sparse.eye(200, 400), 1)
with warnings.catch_warnings(record=True) as caught:
    result = rfsqp.minimize(lambda x: x @ x, np.ones(400), jac=lambda x: 2 * x, constraints=rows)
print(result.method, result.success, *(each.message for each in caught))
for size, method in (5, "barrier"), (6000, None):
    try:
        rfsqp.minimize(sum, np.ones(size), method=method)
    except (ImportError, ValueError) as error:
        print(error)
"""
    lines = python("-c", program).stdout.splitlines()
    assert (
        lines[0].startswith("rfsqp True")
        and [line.count("rfsqp[sparse]") for line in lines] == [1] * 3
    )


def test_factors_that_would_fill_the_memory_are_refused_but_a_tree_is_not():
    n, rng = 100_000, np.random.default_rng(0)

    def solve(neighbours):
        places = np.arange(n).repeat(neighbours.shape[1]), neighbours.ravel()
        links = sparse.csr_array((np.full(neighbours.size, 0.01), places), (n, n))
        matrix = links + links.T + sparse.eye(n)
        return rfsqp.minimize(
            lambda x: x @ (matrix @ x) / 2 - x.sum(),
            np.zeros(n),
            jac=lambda x: matrix @ x - 1,
            hess=lambda x: matrix,
        )

    with pytest.raises(ValueError, match="would fill in"):
        solve(rng.integers(n, size=(n, 5)))
    assert solve(np.arange(n)[:, None] // 3).success


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_a_start_that_is_the_rounding_of_zero_is_not_taken_for_a_size(unit):
    x0 = unit * np.sin(np.pi / 2 * np.arange(N))
    result = barrier(x0=x0, bounds=Bounds(-2 * np.abs(x0)), **squares(np.full(N, 3 * unit)))
    assert result.success and result.x == pytest.approx(3 * unit, rel=1e-5)


def test_the_objective_waits_for_guards_and_for_a_kept_linear_equality():
    """Entropy, with no gradient. The guard keeps each share positive, and so the second defined."""

    def spread(x):
        assert (x > 0).all()
        return np.log(x).mean()

    fun = Recorder(lambda x: x @ np.log(x))
    constraints = [
        NonlinearConstraint(spread, -6, np.inf),
        NonlinearConstraint(
            lambda x: x**3, 1e-9, np.inf, keep_feasible=True, finite_diff_jac_sparsity=sparse.eye(N)
        ),
        LinearConstraint(np.ones(N), 1, 1, keep_feasible=True),
    ]
    result = barrier(fun, np.linspace(1e-4, 1, N), constraints=constraints)
    assert result.success and result.fun == pytest.approx(-np.log(N))
    assert (fun.points**3 >= 1e-9).all() and fun.points[0].sum() == pytest.approx(1, abs=1e-6)


def test_only_a_run_by_differences_is_given_up_for_idle_steps(monkeypatch):
    """With gradients, an estimated Hessian may need hundreds of them, and then succeed."""
    monkeypatch.setattr("rfsqp.barrier.descent.MOST_IDLE", 1)
    x0 = np.linspace(-1, 0, 101)
    ends = [
        rfsqp.minimize(lambda x: 1 + np.sum((x - 1) ** 4), x0, method="barrier", jac=jac)
        for jac in (lambda x: 4 * (x - 1) ** 3, None)
    ]
    assert ends[0].success and ends[0].fun == pytest.approx(1, abs=1e-6)
    assert not ends[1].success and "left the objective as it was" in ends[1].message
