"""Arguments that are rare, but that SLSQP or Python itself allows."""

import sys

import numpy as np
import pytest
from helpers import Recorder
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint

import rfsqp


def distance(x):
    return (x - 2) @ (x - 2)


@pytest.mark.parametrize("make", [range, np.arange, lambda k: (i for i in range(k))])
def test_the_args_of_a_dict_may_be_any_sequence(make):
    below = {"type": "ineq", "fun": lambda x, a, b: a + b - x, "args": make(2)}
    assert rfsqp.minimize(distance, [0], constraints=below).x == pytest.approx([1])


@pytest.mark.parametrize("method", ["rfsqp", "barrier"])
def test_a_relative_step_of_zero_is_the_usual_one(method):
    fun, options = Recorder(distance), {"finite_diff_rel_step": [0, 1e-5]}
    result = rfsqp.minimize(fun, [0.5, 0.5], method=method, options=options)
    assert result.success and result.x == pytest.approx([2, 2], abs=1e-4)
    moves = np.abs(fun.points[1:3] - fun.points[0]).max(axis=0)
    assert 0 < moves[0] < 1e-7 and moves[1] == pytest.approx(5e-6)


ANNOTATED = """
def callback(x: Absent) -> None: ...
def below(x: Absent, a: Absent, b: Absent) -> Absent: return a + b - x
class Model:
    def obj(self, n: int, j: int, x: Absent) -> float: return (x[0] - 2) ** 2
"""


@pytest.mark.skipif(sys.version_info < (3, 14), reason="annotations are evaluated at once")
def test_annotations_may_name_what_only_a_type_checker_imports():
    exec(ANNOTATED, names := {})
    below = {"type": "ineq", "fun": names["below"], "args": np.arange(2)}
    result = rfsqp.minimize(distance, [0], constraints=below, callback=names["callback"])
    assert result.x == pytest.approx([1])
    x, sizes = np.zeros(1), (1, 1, 0, 0, 0, 0, 0, None, 0, 100, 1e-7, 1e10)
    assert rfsqp.rfsqp(*sizes, x, *[None] * 5, names["Model"]().obj, None, None, None) == 0
    assert x == pytest.approx([2])


@pytest.mark.parametrize("eps", [1e-6, 1e-3])
@pytest.mark.parametrize("order", [1, 2, np.inf])
def test_a_least_step_does_not_hide_a_kink(eps, order):
    result = rfsqp.minimize(
        lambda x: np.linalg.norm(x - [1, 2], order) + 1, [0.3, -1], options={"eps": eps}
    )
    assert result.success and result.fun == pytest.approx(1)


@pytest.mark.parametrize("is_linear", [False, True])
def test_too_many_sparse_rows_for_a_dense_method_are_refused_at_once(is_linear):
    rows, fun = sparse.eye(45_000, 4_000, format="csr"), Recorder(distance)
    given = (
        LinearConstraint(rows, ub=1)
        if is_linear
        else NonlinearConstraint(rows.dot, -np.inf, 1, lambda x: rows)
    )
    with pytest.raises(ValueError, match="beyond the limit of 25,000"):
        rfsqp.minimize(fun, np.zeros(4_000), method="rfsqp", constraints=given)
    assert len(fun.calls) <= 1


def test_the_hessian_of_a_large_problem_is_that_of_its_factor(monkeypatch):
    weights = np.linspace(1, 9, 1000)
    given = {"jac": lambda x: 4 * weights * (x - 1) ** 3, "options": {"maxiter": 6}}

    def hessian():
        return rfsqp.minimize(lambda x: weights @ (x - 1) ** 4, 0 * weights, **given).hess

    quick = hessian()
    monkeypatch.setattr("rfsqp.model.estimate.LARGE", np.inf)
    assert np.allclose(quick, hessian(), rtol=0, atol=1e-10) and quick[0, 1]


def test_a_call_copied_from_slsqp_is_sent_to_the_default():
    with pytest.raises(ValueError, match=r"not 'SLSQP'\. Leave it out"):
        rfsqp.minimize(lambda x: x @ x, [1.0], method="SLSQP")
