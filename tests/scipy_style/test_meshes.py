"""`minimax` and `MeshConstraint`."""

import tracemalloc

import numpy as np
import pytest
from helpers import FEASIBLE, METHODS, Recorder, minimize_case

from examples.problems.minimax import TABLE_4_1
from examples.problems.semi_infinite import OET, TABLE_5_1, cw3, cw5
from rfsqp import MeshConstraint, minimax, minimize


def fit(problem, points=501, **keywords):
    keywords = {"jac": problem.jacobian} | keywords
    return minimax(
        problem.residual, problem.start, mesh=problem.mesh(points), absolute=True, **keywords
    )


@pytest.mark.parametrize("problem", OET[:6], ids=lambda problem: problem.name)
def test_minimax_agrees_with_the_scalar_call(problem):
    vectorised, scalar = fit(problem, tol=1e-9), problem.as_minimax().solve(eps=1e-9)
    assert vectorised.success
    assert vectorised.fun == pytest.approx(problem.optimum, rel=1e-6)
    assert vectorised.x == pytest.approx(scalar.x, abs=1e-5)
    assert (vectorised.objectives == problem.residual(vectorised.x, problem.mesh())).all()
    assert vectorised.weights @ vectorised.objectives == pytest.approx(vectorised.fun)
    assert np.abs(vectorised.weights @ problem.jacobian(vectorised.x, problem.mesh())).max() < 1e-6


@pytest.mark.parametrize("case", TABLE_5_1, ids=lambda case: case.name)
@pytest.mark.parametrize("differences", [False, True])
def test_mesh_constraints_agree_with_the_scalar_call(case, differences):
    result = minimize_case(case, differences)
    assert result.success
    assert result.x == pytest.approx(case.solve(eps=1e-8).x, abs=1e-4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", TABLE_4_1, ids=lambda case: case.name)
def test_a_vector_of_objectives(method, case):
    (objectives,) = case.objectives
    result = minimax(
        objectives.values, case.x0, jac=objectives.jacobian, method=method, **case.keywords()
    )
    assert result.success
    assert result.fun == pytest.approx(case.optimum, rel=1e-6, abs=1e-7)
    assert result.weights.sum() == pytest.approx(1)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_takes_meshes(method):
    for problem in OET[:4]:
        assert fit(problem, method=method).fun == pytest.approx(problem.optimum, rel=1e-5)
    for case in (cw3(), cw5()):
        assert minimize_case(case, method=method).fun == pytest.approx(case.optimum)


def test_the_jacobian_is_asked_for_only_at_the_working_set():
    jac = Recorder(OET[5].jacobian)
    result = fit(OET[5], 20_001, jac=jac)
    assert result.success
    assert len(jac.calls) == result.njev
    assert max(len(w) for _, w in jac.calls) <= 20

    case = cw5(20_001)
    jac = Recorder(case.linear[0].jacobian)
    infeasible = MeshConstraint(case.linear[0].values, case.linear[0].mesh, jac, linear=True)
    assert minimize_case(case, x0=[0, 0, 0], constraints=infeasible).fun == pytest.approx(
        case.optimum
    )
    assert max(len(w) for _, w in jac.calls) <= 20


@pytest.mark.parametrize("method", FEASIBLE)
@pytest.mark.parametrize("make", [cw3, cw5, *(problem.as_constrained for problem in OET[:6])])
def test_a_fine_mesh_takes_few_iterations(method, make):
    case = make(100_001)
    result = minimize_case(case, method=method)
    assert result.success
    assert result.fun == pytest.approx(case.optimum, rel=1e-4)
    assert result.nit <= 100


def test_a_mesh_in_two_dimensions():
    # The best constant for x y on the unit square is 1/2.
    grid = np.stack(np.meshgrid(*[np.linspace(0, 1, 21)] * 2), axis=-1).reshape(-1, 2)
    result = minimax(
        lambda c, w, power: (w[:, 0] * w[:, 1]) ** power - c, [0], (1,), mesh=grid, absolute=True
    )
    assert (result.x[0], result.fun) == pytest.approx((0.5, 0.5))


def test_a_mesh_in_no_order_keeps_its_working_set_bounded():
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, 100_000)
    jac = Recorder(lambda x, w: np.column_stack((np.cos(w), np.sin(w))))
    circle = MeshConstraint(lambda x, w: x[0] * np.cos(w) + x[1] * np.sin(w) - 1, angles, jac)
    result = minimize(lambda x: -x.sum(), [0, 0], constraints=circle)
    assert result.fun == pytest.approx(-(2**0.5), abs=1e-6)
    assert max(len(w) for _, w in jac.calls) < 500


def test_a_start_at_which_every_member_is_active():
    w = np.linspace(0, 1, 50_001)
    under = MeshConstraint(lambda x, w: x[0] + x[1] * w * (1 - w), w)
    result = minimize(lambda x: (x[0] - 1) ** 2 + (x[1] - 4) ** 2, [0, 0], constraints=under)
    assert result.x == pytest.approx([-15 / 17, 60 / 17], abs=1e-6)


def test_a_callback_cannot_change_the_mesh():
    def fun(x, w):
        w *= 2
        return w

    mesh = np.ones(3)
    with pytest.raises(ValueError, match="read-only"):
        minimax(fun, [0], mesh=mesh)
    assert mesh.flags.writeable


def test_a_warm_start_brings_its_working_set():
    first, jac = fit(OET[2]), Recorder(OET[2].jacobian)
    fit(OET[2], jac=jac, options={"warm_start": first})
    assert set(OET[2].mesh()[first.weights != 0]) <= set(jac.calls[0][1])


def test_memory_stays_under_100_bytes_a_member():
    mesh = OET[2].mesh(200_000)
    tracemalloc.start()
    result = minimax(OET[2].residual, OET[2].start, mesh=mesh, absolute=True, jac=OET[2].jacobian)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.success
    assert peak < 100 * len(mesh)


@pytest.mark.parametrize("absolute", [False, True])
def test_an_empty_minimax(absolute):
    with pytest.raises(ValueError, match="fun returned no values"):
        minimax(lambda x: [], [0], absolute=absolute)
    with pytest.raises(ValueError, match="mesh is empty"):
        minimax(lambda x, w: w, [0], mesh=np.empty(0), absolute=absolute)
