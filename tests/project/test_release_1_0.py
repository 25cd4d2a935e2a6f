"""What was stored with release 1.0, or written against it, still works."""

import io
import pickle
import subprocess
import zipfile

import numpy as np
import pytest
from helpers import ROOT, python

import qld
import rfsqp

RELEASE = "cdb5845"


@pytest.fixture(scope="module")
def stored():
    return pickle.loads((ROOT / "tests/data/release_1_0/results.pickle").read_bytes())


def test_its_results_load_whole(stored):
    result = stored["minimize"]
    assert isinstance(result, rfsqp.Result) and result.status is rfsqp.Inform.CONVERGED
    assert result.x == pytest.approx(np.array([2, 1]) / 5**0.5)
    assert result.history[-1].fun == result.fun and "message" in repr(result)
    assert stored["multistart"].minima[0].x == pytest.approx([2, 1])
    assert stored["qp"].x == pytest.approx([1, 0]) and list(stored["qp"].active) == [0]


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


@pytest.mark.slow
def test_its_examples_run_unchanged(tmp_path):
    command = ["git", "archive", "--format=zip", RELEASE, "examples"]
    try:
        archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("the history of the repository is not here")
    zipfile.ZipFile(io.BytesIO(archive)).extractall(tmp_path)
    scripts = [*tmp_path.glob("examples/*.py"), *tmp_path.glob("examples/samples/*.py")]
    assert len(scripts) == 14
    for script in scripts:
        assert python(script, cwd=tmp_path).stdout
