"""QPs with a singular Hessian, LPs among them, and those with no minimum."""

import numpy as np
import pytest
from qp_cases import (
    KINDS,
    assert_kkt,
    hessian,
    inconsistent_case,
    singular_case,
    unbounded_case,
)

from qld import solve_qp, solve_qp_primal

UNBOUNDED = 3


@pytest.mark.parametrize("kind", KINDS)
def test_singular_hessians(kind):
    for seed in range(60):
        case = singular_case(seed, kind)
        result = solve_qp(*case.arguments)
        assert_kkt(result, *case.arguments)
        assert_kkt(solve_qp(*case.arguments, warm_start=result), *case.arguments)


def test_the_units_of_the_variables_do_not_matter():
    for seed in range(100):
        case = singular_case(seed, "plain")
        H, c, A, b, Aeq, beq, lb, ub = case.arguments
        d = 10 ** np.random.default_rng(seed).uniform(-4, 4, len(c))
        result = solve_qp(H * np.outer(d, d), c * d, A * d, b, Aeq * d, beq, lb / d, ub / d)
        assert result.ifail == 0
        assert result.fun == pytest.approx(case.x @ H @ case.x / 2 + c @ case.x, rel=1e-7)


def test_a_separating_plane_whose_offset_has_no_curvature_or_cost():
    rows = [[1, 1, 1], [2, 0, 1], [-3, -3, -1], [-4, -2, -1]]
    result = solve_qp(np.diag([1, 1, 0]), np.zeros(3), rows, -np.ones(4))
    assert result.ifail == 0
    assert result.x == pytest.approx([0.5, 0.5, -2])


@pytest.mark.parametrize("cholesky", [False, True])
def test_a_linear_program(cholesky):
    rows, limits = [[1, 0], [0, 2], [3, 2]], [4, 12, 18]
    result = solve_qp(np.zeros((2, 2)), [-3, -5], rows, limits, lb=0, cholesky=cholesky)
    assert (result.ifail, result.is_minimiser) == (0, True)
    assert [*result.x, result.fun] == pytest.approx([2, 6, -36])
    assert result.ineq == pytest.approx([0, 1.5, 1])


@pytest.mark.parametrize("far", [1e4, 1e9, 1e14])
def test_a_gentle_slope_is_followed_to_its_bound(far):
    result = solve_qp(np.diag([1000, 0]), [0, -0.001], lb=-1, ub=far)
    assert result.ifail == 0
    assert result.x == pytest.approx([0, far])


def test_a_shifted_hessian_gives_no_minimiser():
    result = solve_qp_primal(np.diag([1000, 0]), [0, -0.001], lb=-1, ub=1e4, indefinite=True)
    assert result.x[1] > 0
    assert not result.is_minimiser


@pytest.mark.parametrize(("slope", "is_minimiser"), [(0, False), (1, True)])
def test_a_bound_that_binds_with_no_force_may_hide_a_saddle(slope, is_minimiser):
    held = solve_qp(np.eye(2), [0, 1], lb=0)
    H, c, lb = np.diag([1, -1]), [0, slope], [-1, 0]
    result = solve_qp_primal(H, c, lb=lb, ub=1, warm_start=held, indefinite=True)
    assert result.x == pytest.approx([0, 0])
    assert result.is_minimiser == is_minimiser


def test_unbounded_problems():
    assert solve_qp([[0]], [1]).ifail == UNBOUNDED
    assert solve_qp([[1, 0], [0, 0]], [0, 1], ub=1).ifail == UNBOUNDED
    for seed in range(200):
        arguments = _, _, A, b, *_ = unbounded_case(seed)
        result = solve_qp(*arguments)
        assert (result.ifail, result.is_minimiser) == (UNBOUNDED, False)
        assert (A @ result.x - b <= 1e-9 * (1 + abs(A) @ abs(result.x))).all()


def test_slight_curvature_is_not_taken_for_none():
    result = solve_qp(np.diag([1, 1e-14, 0]), [0, -1, 0])
    assert result.ifail == 0
    assert result.x[1] == pytest.approx(1e14)


@pytest.mark.parametrize("condition", [1e9, 1e11, 1e13])
def test_an_ill_conditioned_hessian_is_not_taken_for_a_singular_one(condition):
    rng = np.random.default_rng(0)
    for n in range(2, 30):
        H, x = hessian(rng, n, condition), rng.normal(size=n)
        result = solve_qp(H, x)
        assert result.ifail == 0
        assert result.x == pytest.approx(np.linalg.solve(H, -x), abs=0.05 * abs(result.x).max())


def test_inconsistent_linear_programs():
    for seed in range(100):
        H, *rest = inconsistent_case(seed, "plain").arguments
        assert solve_qp(0 * H, *rest).ifail > 10


def test_a_right_side_that_is_a_rounded_zero():
    Aeq, beq = [[1, 1, 0], [0, 0, 1]], [0.3 - 0.1 - 0.2, 1]
    result = solve_qp(np.zeros((3, 3)), [1, 1, 1], Aeq=Aeq, beq=beq, lb=0)
    assert result.ifail == 0
    assert result.x == pytest.approx([0, 0, 1])


@pytest.mark.parametrize("H", [[[1e6, 0], [0, -1e-6]], [[0, 1], [1, 0]], [[1, 1], [1, 0.9999]]])
def test_an_indefinite_hessian_is_refused(H):
    with pytest.raises(ValueError, match="H must be positive definite or semidefinite"):
        solve_qp(H, [1, 1], lb=0, ub=1)


def test_the_primal_solver_needs_curvature():
    with pytest.raises(ValueError, match="H must be positive definite"):
        solve_qp_primal([[1, 0], [0, 0]], [1, 0])
