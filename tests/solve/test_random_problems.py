"""Every method on random problems that mix every feature, judged by the KKT conditions."""

import numpy as np
import pytest
from helpers import ALL_METHODS, BY_MERIT
from random_problems import RandomProblem

import rfsqp

TROUBLES = {
    "the tilts alone hold gamma": [125, 478, 562],
    "the correction leaves a linear row": [196, 2768, 3517],
    "the penalties blow up with the Hessian": [639, 7192],
}


def assert_solved(seed, method):
    problem = RandomProblem(seed)
    result = problem.solve(method)
    violation, residual = problem.errors(result.x)
    assert result.success, (seed, result.message)
    assert violation <= 1e-6 and residual <= 1e-4, seed


@pytest.mark.parametrize("method", ALL_METHODS)
def test_random_problems(method):
    for seed in range(60):
        assert_solved(seed, method)


@pytest.mark.parametrize("trouble", TROUBLES)
def test_rare_troubles(trouble):
    for seed in TROUBLES[trouble]:
        assert_solved(seed, "rfsqp")


@pytest.mark.parametrize("seed", range(50))
def test_variables_whose_scales_span_seven_decades(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 7)
    rows, target = rng.normal(size=(n + 2, n)), rng.normal(size=n)
    scales, least = 10 ** rng.uniform(-3.5, 3.5, n), 10 ** rng.uniform(-2, 3)

    def both(x):
        u = scales * x - target
        return least + ((rows @ u) ** 2).sum() + (u**4).sum(), scales * (
            2 * rows @ u @ rows + 4 * u**3
        )

    result = rfsqp.minimize(both, np.zeros(n), jac=True)
    assert result.success
    assert result.fun == pytest.approx(least, rel=1e-7)


@pytest.mark.parametrize("method", BY_MERIT)
@pytest.mark.parametrize("scale", [1e-4, 1e4, 1e8])
def test_the_added_variable_of_a_minimax_takes_its_scale(method, scale):
    points = np.array([[0, 0], [4, 0], [1, 3]])
    result = rfsqp.minimax(lambda x: scale * ((points - x) ** 2).sum(axis=1), [9, 9], method=method)
    assert result.success and result.nit < 30
    assert result.x == pytest.approx([2, 1], abs=1e-5)


@pytest.mark.parametrize("method", BY_MERIT)
def test_a_far_walk_along_a_fine_mesh(method):
    def sides(x, angles):
        return x[0] * np.cos(angles) + x[1] * np.sin(angles) - 1

    polygon = rfsqp.MeshConstraint(sides, np.linspace(0, 2 * np.pi, 8001), linear=True)
    result = rfsqp.minimize(
        lambda x: (x[0] - 3) ** 2 + 30 * (x[1] - 0.5) ** 2,
        [0, -1],
        method=method,
        constraints=polygon,
    )
    on_circle = rfsqp.minimize(
        lambda t: (np.cos(t[0]) - 3) ** 2 + 30 * (np.sin(t[0]) - 0.5) ** 2, [0.5]
    )
    assert result.success
    assert result.fun == pytest.approx(on_circle.fun, rel=1e-6)
