"""Functions with several values at each point of a mesh."""

import numpy as np
import pytest

from rfsqp import Interval, MeshConstraint, minimax, minimize

ANGLES = np.linspace(0, 1.5, 61)
PHASES = np.array([0.0, 0.9, 2.5])
MESHES = [ANGLES, Interval(0, 1.5), [Interval(0, 0.5), Interval(0.5, 1.5)]]


def loads(w):
    turned = w[:, None] + PHASES
    return np.stack((np.cos(turned), np.sin(turned), 0 * turned + [0.1, 0.2, -0.3]), axis=2)


def stresses(x, w):
    return loads(w) @ x - [1, 0.8, 1.2]


def column(k):
    return lambda x, w: stresses(x, w)[:, k]


def cost(x):
    return ((x - [1, 3, 2]) ** 2).sum()


@pytest.mark.parametrize("jac", [None, "cs", lambda x, w: loads(w)])
@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("mesh", MESHES)
def test_a_constraint_agrees_with_one_for_each_column(mesh, linear, jac):
    apart = [MeshConstraint(column(k), mesh) for k in range(3)]
    result = minimize(cost, [3, 3, 3], constraints=MeshConstraint(stresses, mesh, jac, linear))
    assert result.success
    assert result.fun == pytest.approx(minimize(cost, [3, 3, 3], constraints=apart).fun)
    (points,), (multipliers,) = result.constraint_meshes, result.multipliers
    assert multipliers.shape == (len(points), 3)
    slope = 2 * (result.x - [1, 3, 2]) + np.tensordot(multipliers, loads(points), 2)
    assert np.abs(slope).max() < 1e-4
    assert np.abs(multipliers * stresses(result.x, points)).max() < 1e-6


def errors(x, w):
    """Those of a line that stands for two curves at once."""
    return np.column_stack((np.exp(w), 1 + 2 * np.sin(w))) - (x[0] + x[1] * w)[:, None]


@pytest.mark.parametrize("absolute", [False, True])
@pytest.mark.parametrize("mesh", MESHES)
def test_minimax_agrees_with_a_flat_list(mesh, absolute):
    given = {"absolute": absolute, "bounds": [(None, 1), (None, 2)]}
    result = minimax(errors, [0, 0], mesh=mesh, **given)
    points = ANGLES if mesh is ANGLES else np.linspace(0, 1.5, 4001)
    flat = minimax(lambda x: errors(x, points).ravel(), [0, 0], **given)
    assert result.success
    assert result.fun == pytest.approx(flat.fun, abs=1e-6)
    assert result.objectives == pytest.approx(errors(result.x, result.mesh))
    assert np.sum(result.weights * result.objectives) == pytest.approx(result.fun, abs=1e-7)


def test_one_call_gives_every_column():
    def recorded(x, w):
        assert len(set(w)) == len(w)
        calls.append(x.tobytes())
        return stresses(x, w)

    calls = []
    result = minimize(cost, [0, 0, 0], constraints=MeshConstraint(recorded, ANGLES))
    assert result.success
    assert len(calls) < 1.5 * len(set(calls))


def test_wrong_shapes_are_named():
    with pytest.raises(ValueError, match=r"constraints\[0\] returned shape \(3, 61\)"):
        minimize(cost, [0, 0, 0], constraints=MeshConstraint(lambda x, w: stresses(x, w).T, ANGLES))
    flat = MeshConstraint(stresses, ANGLES, lambda x, w: loads(w)[:, 0])
    with pytest.raises(ValueError, match=r"jac of constraints\[0\] returned shape"):
        minimize(cost, [0, 0, 0], constraints=flat)
