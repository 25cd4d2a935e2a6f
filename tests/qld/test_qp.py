"""The two QP solvers, on problems whose answers are known."""

import numpy as np
import pytest
from qp_cases import KINDS, assert_kkt, assert_solves, inconsistent_case, known_case, tilted_case

from qld import solve_qp, solve_qp_primal

both = pytest.mark.parametrize("solve", [solve_qp, solve_qp_primal])


@both
@pytest.mark.parametrize("kind", KINDS)
def test_known_answers(solve, kind):
    for seed in range(250):
        case = known_case(seed, kind)
        assert_solves(solve(*case.arguments), case)


@both
@pytest.mark.parametrize("seed", [85, 320, 400, 489, 669, 1836, 2981])
def test_degenerate_and_ill_conditioned_problems_do_not_cycle(solve, seed):
    case = known_case(seed, "everything")
    assert_solves(solve(*case.arguments, warm_start=solve(*case.arguments)), case)


@both
@pytest.mark.parametrize("kind", KINDS)
def test_inconsistent_problems_come_with_a_proof(solve, kind):
    for seed in range(50):
        case = inconsistent_case(seed, kind)
        result = solve(*case.arguments)
        assert result.ifail > 10
        assert not result.is_minimiser
        combined = case.A.T @ result.ineq + case.Aeq.T @ result.eq + result.bounds
        assert np.abs(combined).max() <= 1e-7 * (abs(case.A.T) @ result.ineq).max(initial=0) + 1e-9
        touched = np.flatnonzero(result.bounds)
        limits = np.where(result.bounds > 0, case.ub, case.lb)[touched]
        assert result.ineq @ case.b + result.eq @ case.beq + result.bounds[touched] @ limits < 0


@both
def test_warm_starts(solve):
    for seed in range(500):
        case = known_case(seed, "plain")
        cold = solve(*case.arguments)
        warm = solve(*case.arguments, warm_start=cold)
        assert_solves(warm, case)
        assert warm.nit <= 1
        wrong = solve(case.H, -case.c, *case.arguments[2:])
        assert_solves(solve(*case.arguments, warm_start=wrong), case)


@both
def test_a_cholesky_factor_as_input(solve):
    case = known_case(3, "conditioned")
    factor = np.linalg.cholesky(case.H).T
    result = solve(factor + np.tril(np.ones_like(factor), -1), *case.arguments[1:], cholesky=True)
    assert_solves(result, case)
    assert result.fun == pytest.approx(case.x @ case.H @ case.x / 2 + case.c @ case.x)


def test_the_tilted_qp_at_any_scale():
    for seed in range(500):
        H, c, A, b, scale = tilted_case(seed)
        result, n = solve_qp(H, c, A, b), len(c)
        units = np.append(np.ones(n - 1), scale)
        result.x, result.ineq = result.x / units, result.ineq / scale
        free = np.full(n, np.inf)
        assert_kkt(result, H / scale, c, A * units, b, np.zeros((0, n)), np.zeros(0), -free, free)


def test_a_flat_variable_may_have_a_bound():
    # min x^2/2 + t with t >= 1 - x has x = 1, t = 0; the bound t >= 0.5 holds x at 0.5.
    result = solve_qp([[0, 0], [0, 1]], [1, 0], [[-1, -1]], [-1], lb=[0.5, -np.inf])
    assert result.x == pytest.approx([0.5, 0.5])
    assert result.ineq == pytest.approx([0.5])
    assert result.bounds == pytest.approx([-0.5, 0])


@both
def test_a_zero_row(solve):
    assert solve(np.eye(2), [0, 0], [[0, 0]], [-0.27]).ifail > 10
    for limit in (0, 0.27):
        result = solve(np.eye(2), [0, 0], [[0, 0]], [limit])
        assert result.ifail == 0
        assert not result.x.any()


@both
def test_the_ratio_test(solve):
    G = [
        [224.60560028, 181.38561347, 299.23703769],
        [181.38561347, 148.05984179, 238.58321617],
        [299.23703769, 238.58321617, 406.34542188],
    ]
    a = np.array([239.91135277, 196.08680183, 313.40206452])
    result = solve(G, -a, [[1, 1, 1], [-1, -1, -1]], [1.19, -0.7], lb=0)
    assert result.x == pytest.approx([0.421143323, 0.768856677, 0], abs=1e-8)
    assert result.active.tolist() == [0]


def test_an_early_stop_is_feasible_and_saves_iterations():
    early = complete = stopped = 0
    for seed in range(100):
        case = known_case(seed, "plain")
        wrong = solve_qp(case.H, -case.c, *case.arguments[2:])
        result = solve_qp_primal(*case.arguments, warm_start=wrong, early_stop=True)
        assert (case.A @ result.x <= case.b + 1e-9).all()
        assert case.Aeq @ result.x == pytest.approx(case.beq)
        if result.is_minimiser:
            assert result.x == pytest.approx(case.x, abs=1e-6)
        stopped += not result.is_minimiser
        early += result.nit
        complete += solve_qp_primal(*case.arguments, warm_start=wrong).nit
    assert stopped > 30
    assert early < complete


def test_an_indefinite_hessian_is_left_alone_where_the_reduced_one_is_convex():
    result = solve_qp_primal([[2, 0], [0, -1]], [-2, 5], Aeq=[[0, 1]], beq=[3], indefinite=True)
    assert result.x == pytest.approx([1, 3])
    assert result.eq == pytest.approx([-2])


def test_an_indefinite_reduced_hessian_still_gives_descent():
    result = solve_qp_primal([[2, 0], [0, -1]], [-2, 5], indefinite=True)
    assert result.ifail == 0
    assert result.x[0] > 0 > result.x[1]


@both
@pytest.mark.parametrize(
    ("change", "error", "named"),
    [
        ({"H": np.ones((2, 3))}, ValueError, "H"),
        ({"H": [[1, 2], [2, 1]]}, ValueError, "H must be positive definite"),
        ({"H": [[2, 1], [0, 2]]}, ValueError, "H must be symmetric"),
        ({"H": [[np.nan, 0], [0, 1]]}, ValueError, "H"),
        ({"c": [1]}, ValueError, "c "),
        ({"c": [1, np.inf]}, ValueError, "c "),
        ({"c": ["a", "b"]}, TypeError, "c "),
        ({"A": [[1, 1]]}, ValueError, "A and b"),
        ({"A": [[1, 1, 1]], "b": [1]}, ValueError, "A "),
        ({"A": [[1, 1]], "b": [1, 2]}, ValueError, "b "),
        ({"A": [[1, 1]], "b": [np.nan]}, ValueError, "b "),
        ({"Aeq": [[1, np.nan]], "beq": [1]}, ValueError, "Aeq"),
        ({"lb": [1, 1], "ub": [0, 2]}, ValueError, "lb must not exceed ub"),
        ({"ub": [1, 2, 3]}, ValueError, "ub"),
        ({"warm_start": "earlier"}, TypeError, "warm_start"),
        ({"warm_start": solve_qp([[1]], [1])}, ValueError, "warm_start"),
    ],
)
def test_bad_input_names_the_argument(solve, change, error, named):
    with pytest.raises(error, match=named):
        solve(**{"H": np.eye(2), "c": [1, 1]} | change)
