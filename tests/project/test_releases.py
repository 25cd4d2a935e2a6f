"""What was stored with a release still opens."""

import pickle

import numpy as np
import pytest
from helpers import ROOT

import qld
import rfsqp


def results_of(release):
    return pickle.loads((ROOT / f"tests/data/release_{release}/results.pickle").read_bytes())


@pytest.fixture(scope="module", params=["1_0", "1_1", "1_2"])
def stored(request):
    return results_of(request.param)


def test_its_results_load_whole(stored):
    result = stored["minimize"]
    assert isinstance(result, rfsqp.Result) and result.status is rfsqp.Inform.CONVERGED
    assert result.x == pytest.approx(np.array([2, 1]) / 5**0.5)
    assert result.history[-1].fun == result.fun and "message" in repr(result)
    assert stored["multistart"].minima[0].x == pytest.approx([2, 1])
    assert stored["qp"].x == pytest.approx([1, 0]) and list(stored["qp"].active) == [0]


def test_a_design_loads_and_prints():
    result = results_of("1_1")["design"]
    assert result.raw["size"] == pytest.approx(1) and "binds" in str(result)


def test_its_results_warm_start(stored):
    def error(x, w):
        return x[0] + x[1] * w - np.exp(w)

    earlier, mesh = stored["minimax"], np.linspace(0, 1, 101)
    again = rfsqp.minimax(
        error, earlier.x, mesh=mesh, absolute=True, options={"warm_start": earlier}
    )
    assert again.success and again.nit <= 2 and again.fun == pytest.approx(earlier.fun)
    qp = qld.solve_qp(np.eye(2), [-2, -1], [[1, 1]], [1], warm_start=stored["qp"])
    assert qp.x == pytest.approx([1, 0]) and qp.nit == 0
