"""`finite_diff_jac_sparsity`: the same Jacobians and answers, from fewer calls."""

from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import Recorder, python, seeded
from scipy import optimize, sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint

import rfsqp
from rfsqp.derivatives.differences import Differences
from rfsqp.derivatives.gradients import Gradients
from rfsqp.derivatives.moves import Request
from rfsqp.problem.family import Mirrored, Weighted
from rfsqp.problem.problem import Block, Point, Problem
from rfsqp.problem.sparsity import Sparsity
from rfsqp.run.run import Run
from rfsqp.scipy_style.constraints import read_constraints

N = 12
BAND = np.eye(N - 1, N) + np.eye(N - 1, N, 1)
START = np.linspace(0.2, 0.6, N)
NAME = r"constraints\[0\]\.finite_diff_jac_sparsity"


def chain(x):
    return x[:-1] ** 2 + np.exp(x[1:])


def distance(x):
    return np.sum((x - 1) ** 2)


def constraint(fun=chain, pattern=BAND, lower=-np.inf, upper=2.0, **keywords):
    return NonlinearConstraint(fun, lower, upper, finite_diff_jac_sparsity=pattern, **keywords)


def differenced(constraints, x, bounds=(-np.inf, np.inf), scheme=None, wrap=lambda family: family):
    """The Jacobian of the constraints' blocks, and their second differences."""
    blocks = []
    for each in read_constraints(constraints, len(x), None):
        each.measure(x)
        blocks += [Block(wrap(block.family), block.kind) for block in each.blocks]
    point = Point(len(x), blocks)
    point.x[:] = x
    point.evaluate(blocks)
    requests = [
        Request(family, np.arange(family.size), values, *np.ones((2, family.size, len(x))))
        for family, values in point.parts.items()
    ]
    problem = Problem(*(side + np.zeros(len(x)) for side in bounds), blocks, [])
    Gradients(problem, blocks, Differences()).fill(point, requests, scheme)
    return np.vstack([r.out for r in requests]), np.vstack([r.bends for r in requests])


@seeded(10)
def test_no_two_variables_of_a_group_share_a_row(seed):
    pattern = np.random.default_rng(seed).random((15, 30)) < 0.1
    groups = Sparsity.of(*pattern.nonzero(), pattern.shape).groups
    assert groups.shape == (30,) and groups.dtype == np.intp
    assert all(pattern[:, groups == group].sum(axis=1).max() <= 1 for group in groups)


@seeded(8)
@pytest.mark.parametrize("central", [False, True])
def test_the_differences_are_those_without_a_pattern(seed, central):
    """With every kind of side, variables on their bounds or fixed, and steps of 0."""
    random = np.random.default_rng(seed)
    pattern = random.random((9, 20)) < 0.15
    weights, x = pattern * random.normal(size=pattern.shape), random.normal(size=20)
    bounds = x - random.choice([0, 1e-6, 1], 20), x + random.choice([0, 1e-6, 1], 20)
    scheme = Differences().scheme(20, random.choice([0, 1e-5, 1e-4, 1e-3], 20), central)
    sides = np.tile([0, -1, -np.inf], 3), np.tile([0, 1, 2], 3)
    found = []
    for given in (None, pattern):
        fun = Recorder(lambda x: np.sin((weights * x).sum(axis=1)))
        found.append(differenced(constraint(fun, given, *sides), x, bounds, scheme))
    np.testing.assert_array_equal(*found)
    moves = (bounds[0] < bounds[1]) & (scheme.steps(x) > 0) & pattern.any(axis=0)
    assert len(fun.calls) == 1 + (1 + central) * len(
        set(Sparsity.of(*pattern.nonzero(), pattern.shape).groups[moves])
    )
    assert ((bounds[0] <= fun.points) & (fun.points <= bounds[1])).all()


@pytest.mark.parametrize(("jac", "calls"), [("2-point", 2), ("3-point", 4), ("cs", 2)])
@pytest.mark.parametrize("step", [None, 1e-4])
@pytest.mark.parametrize(
    "form", [np.array, np.ndarray.tolist, np.negative, sparse.csr_matrix, sparse.coo_array]
)
def test_each_scheme_and_form_of_pattern(jac, calls, step, form):
    fun, keywords = Recorder(chain), {"jac": jac, "finite_diff_rel_step": step, "lower": 0.0}
    np.testing.assert_array_equal(
        differenced(constraint(fun, form(BAND), **keywords), START)[0],
        differenced(constraint(chain, None, **keywords), START)[0],
    )
    assert len(fun.calls) == 1 + calls


def test_each_function_keeps_its_own_points():
    banded, diagonal, dense = Recorder(chain), Recorder(np.sin), Recorder(distance)
    given = [constraint(banded), constraint(dense, None), constraint(diagonal, np.eye(N))]
    differenced(given, START)
    assert [len(fun.calls) - 1 for fun in (banded, diagonal, dense)] == [2, 1, N]


def test_rows_that_are_weighted_in_the_search_for_a_feasible_point_keep_the_pattern():
    fun = Recorder(chain)
    found = differenced(constraint(fun), START, wrap=lambda f: Weighted(f, np.full(1, 4.0), 0.0))
    np.testing.assert_array_equal(found[0], 4 * differenced(constraint(), START)[0])
    assert len(fun.calls) == 3


def test_a_pattern_of_zeros_takes_no_calls():
    fun = Recorder(lambda x: np.ones(2))
    assert not differenced(constraint(fun, np.zeros((2, N))), START)[0].any()
    assert len(fun.calls) == 1


@pytest.mark.parametrize("jac", ["2-point", "3-point"])
@pytest.mark.parametrize("beyond", [np.nan, np.inf, 1e200])
@pytest.mark.parametrize("spoiled", [slice(None), slice(3, 5)])
def test_a_variable_at_a_wall_does_not_spoil_its_group(jac, beyond, spoiled):
    def walled(x):
        values = chain(x)
        if x[4] > START[4]:
            values[spoiled] = beyond
        return values

    bounds = np.where(np.arange(N) == 8, START, -np.inf), np.inf
    found, bends = differenced(constraint(walled, jac=jac), START, bounds)
    expected, expected_bends = differenced(constraint(walled, None, jac=jac), START, bounds)
    np.testing.assert_array_equal(found, expected)
    np.testing.assert_array_equal(bends, expected_bends)
    np.testing.assert_allclose(found, differenced(constraint(), START)[0], rtol=1e-4)


@pytest.mark.parametrize(
    ("keywords", "own"),
    [
        ({}, {}),
        ({"x0": 3 * START}, {}),
        ({}, {"lower": np.resize([2.0, 1.0, -np.inf], N - 1)}),
        ({}, {"keep_feasible": True}),
        ({}, {"keep_feasible": np.arange(N - 1) < 5, "jac": "3-point"}),
        ({"bounds": [(0.2, 0.2)] + [(0, 0.45)] * (N - 1)}, {}),
        ({"method": "fsqp"}, {}),
        ({"method": "pdsqp"}, {}),
        ({"options": {"workers": 2}}, {"lower": 1.0}),
        ({"options": {"objective_first": True}}, {}),
        ({"options": {"finite_diff_rel_step": 1e-7}}, {"lower": 1.0}),
    ],
)
def test_the_same_optimum_from_fewer_calls(keywords, own):
    results, counts = [], []
    for pattern in (None, BAND):
        objective, fun = Recorder(distance), Recorder(chain)
        given = {"x0": START, "constraints": constraint(fun, pattern, **own)} | keywords
        results.append(rfsqp.minimize(objective, **given))
        counts.append(len(fun.calls))
        assert results[-1].success
    np.testing.assert_allclose(results[1].x, results[0].x, atol=1e-5)
    assert counts[1] < counts[0]
    kept = np.broadcast_to(own.get("keep_feasible", False), N - 1)
    assert all((chain(x)[kept] <= 2).all() for x in objective.points)


def test_processes_take_the_groups():
    alone = rfsqp.minimize(distance, START, constraints=constraint())
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        far = rfsqp.minimize(distance, START, constraints=constraint(), options={"workers": pool})
    np.testing.assert_array_equal(far.x, alone.x)
    assert far.ncev == alone.ncev


def test_minimax():
    counts, values = [], []
    for pattern in (None, BAND):
        fun = Recorder(chain)
        result = rfsqp.minimax(lambda x: (x - 1) ** 2, START, constraints=constraint(fun, pattern))
        assert result.success
        counts.append(len(fun.calls))
        values.append(result.fun)
    assert values[1] == pytest.approx(values[0]) and counts[1] < counts[0]


def test_through_scipy():
    ours = rfsqp.minimize(distance, START, constraints=constraint())
    found = optimize.minimize(distance, START, method=rfsqp.scipy_method, constraints=constraint())
    assert found.ncev == ours.ncev
    # For SLSQP, SciPy drops the pattern before the solver is called, and says so.
    with rfsqp.replacing_slsqp(), pytest.warns(optimize.OptimizeWarning, match="jac_sparsity"):
        found = optimize.minimize(distance, START, method="SLSQP", constraints=constraint())
    assert found.success and found.fun == pytest.approx(ours.fun)


def test_a_pattern_needs_no_scipy():
    python(
        "-c",
        "import sys, types, rfsqp\n"
        "sys.modules['scipy'] = None\n"
        "pattern = types.SimpleNamespace(toarray=lambda: [[1, 0], [0, 1]])\n"
        "box = types.SimpleNamespace(fun=lambda x: x * x, lb=-1, ub=1)\n"
        "box.finite_diff_jac_sparsity = pattern\n"
        "assert round(rfsqp.minimize(sum, [0, 0], constraints=box).fun, 5) == -2",
    )


def test_a_scalar_constraint_takes_a_vector():
    disc = constraint(lambda x: x[0] ** 2 + x[2] ** 2, [1, 0, 1], upper=0.5)
    result = rfsqp.minimize(distance, np.zeros(3), constraints=disc)
    np.testing.assert_allclose(result.x, [0.5, 1, 0.5], atol=1e-6)


@pytest.mark.parametrize("pattern", [np.zeros_like(BAND), "unread"])
def test_a_pattern_is_unused_with_a_callable_jac(pattern):
    def jac(x):
        return np.eye(N - 1, N) * 2 * x + np.eye(N - 1, N, 1) * np.exp(x)

    results = [
        rfsqp.minimize(distance, START, constraints=constraint(chain, given, jac=jac))
        for given in (None, pattern)
    ]
    np.testing.assert_array_equal(results[0].x, results[1].x)


@pytest.mark.parametrize(
    ("pattern", "upper", "error", "calls"),
    [
        (BAND.T, 2.0, ValueError, 0),
        (sparse.csr_array(BAND.T), 2.0, ValueError, 0),
        (BAND[None], 2.0, ValueError, 0),
        (True, 2.0, ValueError, 0),
        (BAND * np.nan, 2.0, ValueError, 0),
        ([[None] * N] * (N - 1), 2.0, ValueError, 0),
        ("banded", 2.0, TypeError, 0),
        (BAND * 1j, 2.0, TypeError, 0),
        ([[1, 0], [1]], 2.0, TypeError, 0),
        (SimpleNamespace(), 2.0, TypeError, 0),
        (BAND[1:], np.full(N - 1, 2.0), ValueError, 0),
        (BAND[1:], 2.0, ValueError, 1),  # Only a call tells the number of rows.
        (BAND[0], 2.0, ValueError, 1),
    ],
)
def test_a_bad_pattern_is_named_before_any_work(pattern, upper, error, calls):
    objective, fun = Recorder(distance), Recorder(chain)
    with pytest.raises(error, match=NAME):
        rfsqp.minimize(objective, START, constraints=constraint(fun, pattern, upper=upper))
    assert (len(objective.calls), len(fun.calls)) == (0, calls)


def test_the_callers_pattern_is_untouched():
    dense, stored = 3 * BAND, sparse.csr_array(np.ones_like(BAND))
    dense.flags.writeable, stored.data[:] = False, dense.ravel()
    given = [constraint(pattern=pattern) for pattern in (dense, stored)]
    counts = [rfsqp.minimize(distance, START, constraints=each).ncev for each in given]
    assert counts[0] == counts[1]  # A stored zero is a zero.
    assert given[1].finite_diff_jac_sparsity is stored
    np.testing.assert_array_equal(stored.data, dense.ravel())


class Pendulum:
    """Brings a pendulum to rest cheaply, by the trapezoidal rule: 100 angles, rates and torques."""

    nodes, interval = 100, 2 / 99

    def __init__(self):
        self.calls = {False: 0, True: 0}  # of the defects: outside the test for success, and inside
        self.is_testing = False

    def defects(self, x):
        self.calls[self.is_testing] += 1
        angle, rate, torque = x.reshape(3, -1)
        states, slopes = np.array([angle, rate]), np.array([rate, torque - np.sin(angle)])
        return (np.diff(states) - self.interval * (slopes[:, 1:] + slopes[:, :-1]) / 2).ravel()

    def pattern(self):
        ends = np.eye(self.nodes - 1, self.nodes) + np.eye(self.nodes - 1, self.nodes, 1)
        return sparse.csr_array(np.kron([[1, 1, 0], [1, 1, 1]], ends))

    def solve(self, has_pattern, has_jac):
        testing = Run.testing

        @contextmanager
        def marked(run):
            with testing(run):
                self.is_testing = True
                try:
                    yield
                finally:
                    self.is_testing = False

        bounds = [(None, None)] * (3 * self.nodes)
        bounds[0], bounds[self.nodes] = (1, 1), (0, 0)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Run, "testing", marked)
            return rfsqp.minimize(
                lambda x: self.interval * (x @ x),
                np.repeat([1.0, 0.0, 0.0], self.nodes),
                jac=(lambda x: 2 * self.interval * x) if has_jac else None,
                method="rfsqp",
                bounds=bounds,
                constraints=constraint(self.defects, self.pattern() if has_pattern else None, 0, 0),
            )


@pytest.mark.parametrize("has_jac", [True, False])
def test_collocation_takes_a_tenth_of_the_calls(has_jac):
    dense, grouped = Pendulum(), Pendulum()
    expected, found = dense.solve(False, has_jac), grouped.solve(True, has_jac)
    assert expected.success and found.success
    np.testing.assert_allclose(found.x, expected.x, atol=1e-6)
    assert sum(grouped.calls.values()) < sum(dense.calls.values()) / 10


def test_both_sides_of_an_equality_keep_its_pattern():
    (read,) = read_constraints(constraint(lambda x: np.diff(x) ** 2, BAND, 1, 1), N, None)
    read.measure(np.zeros(N))
    both = Mirrored(read.blocks[0].family)
    both.measure(np.zeros(N))
    assert np.array_equal(both.sparsity.dense(), np.vstack([BAND, BAND]))


def test_sparse_matrices_stay_sparse_until_a_method_asks_for_rows():
    band = sparse.coo_array(1.0 * BAND)
    given = NonlinearConstraint(band.dot, 0, 1, lambda x: band), LinearConstraint(band, 0, 1)
    nonlinear, linear = read_constraints(given, N, None)
    nonlinear.measure(np.zeros(N))
    assert sparse.issparse(nonlinear.function.jacobian(np.zeros(N)))
    assert sparse.issparse(linear.blocks[0].family.rows)
    for each in nonlinear, linear:
        each.blocks[1].family.gradients(np.zeros(N), np.array([0, 2]), rows := np.empty((2, N)))
        assert np.array_equal(rows, -1.0 * BAND[[0, 2]])
