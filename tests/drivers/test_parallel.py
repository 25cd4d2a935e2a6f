"""Parallel runs lose nothing: not to Dask's cache, a dying process, Ctrl-C or shared state."""

import ctypes
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pytest
from helpers import ROOT, Recorder
from scipy.optimize import rosen

import rfsqp

DISC = {"type": "ineq", "fun": lambda x: 1 - x @ x}
STARTS = np.arange(6.0)[:, None]


def search(local, workers):
    """Starts from each of STARTS, in order."""
    return rfsqp.multistart(
        local, np.sum, lambda *_: STARTS, volume=1e-3, max_starts=6, workers=workers
    )


def stay(x0):
    return {"x": x0, "fun": x0[0]}


def crash_at_two(x0):
    if x0[0] == 2:
        time.sleep(0.2)
        os._exit(3)
    return stay(x0)


def read_level(path, x0):
    return {"x": x0, "fun": float(path.read_text()) + x0[0]}


@pytest.fixture(scope="module")
def client():
    import dask
    from distributed import Client, LocalCluster

    settings = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(n_workers=1, threads_per_worker=2, silence_logs=50, **settings) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.mark.parametrize("as_executor", [False, True])
def test_dask_does_not_answer_with_the_last_search(client, as_executor, tmp_path):
    executor, held = client.get_executor(), []

    class Keeping:
        """Keeps each task known to the scheduler, as it is for a moment after any search."""

        def submit(self, *task):
            held.append(client.submit(*task))
            held[-1].result()
            return executor.submit(*task)

    for level in range(3):
        (path := tmp_path / "level").write_text(str(level))
        assert search(partial(read_level, path), Keeping() if as_executor else client).fun == level


def test_a_dask_client_takes_differences(client):
    shared = {"fun": lambda x: (x - 1) @ (x - 1), "x0": [0, 0], "constraints": DISC}
    alone, spread = (rfsqp.minimize(**shared, options={"workers": w}) for w in (None, client))
    assert (spread.x == alone.x).all()
    assert spread.ncev == alone.ncev


@pytest.mark.slow
def test_a_start_that_kills_a_dask_worker_is_one_failure(client):
    result = search(crash_at_two, client)
    assert (result.fun, result.nstarts) == (0, 6)
    assert 1 <= result.nfailed <= 4  # Dask blames each task that the worker held.


def test_a_start_that_kills_its_process_is_one_failure():
    result = search(crash_at_two, 2)
    assert [minimum.fun for minimum in result.minima] == [0, 1, 3, 4, 5]
    assert result.nfailed == 1
    assert "died with code 3" in result.message


@pytest.mark.slow
def test_a_broken_executor_leaves_what_was_found():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        result = search(crash_at_two, pool)
    assert [minimum.fun for minimum in result.minima] == [0, 1]
    assert "executor broke" in result.message


def interrupt_at_three(parent, x0):
    if x0[0] == 3:
        os.kill(parent, signal.SIGINT)
    if x0[0] in (0, 3):
        time.sleep(60)
    return stay(x0)


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a signal")
def test_ctrl_c_ends_the_workers_and_keeps_all_that_finished():
    before = set(multiprocessing.active_children())
    result = search(partial(interrupt_at_three, os.getpid()), 2)
    assert result.interrupted
    assert [minimum.fun for minimum in result.minima] == [1, 2]
    assert set(multiprocessing.active_children()) <= before


def test_a_pools_map_takes_lambda_constraints():
    alone = rfsqp.minimize(rosen, [0, 0], constraints=DISC)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        for first in (False, True):
            options = {"workers": pool.map, "objective_first": first}
            spread = rfsqp.minimize(rosen, [0, 0], constraints=DISC, options=options)
            assert (spread.x == alone.x).all()
            assert first or spread.nfev == alone.nfev
        with pytest.raises(Exception, match=r"pickle|local object"):
            rfsqp.minimize(lambda x: x @ x, [1, 1], options={"workers": pool.map})


def disc_holding(_, x):
    return 1 - x @ x


def holders():
    """Each fails to pickle with another kind of error."""
    return ctypes.CFUNCTYPE(None)(print), threading.Lock(), multiprocessing.Lock()


def assert_held_constraints_stay_here(fun, workers):
    alone = rfsqp.minimize(fun, [0, 0], constraints=DISC)
    for held in holders():
        constraint = {"type": "ineq", "fun": partial(disc_holding, held)}
        spread = rfsqp.minimize(fun, [0, 0], constraints=constraint, options={"workers": workers})
        assert (spread.x == alone.x).all()
        assert (spread.nfev, spread.ncev) == (alone.nfev, alone.ncev)


def test_a_constraint_that_cannot_reach_a_process_stays_here():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_held_constraints_stay_here(rosen, pool)


def test_a_constraint_that_cannot_reach_dask_stays_here(client):
    assert_held_constraints_stay_here(lambda x: (x - 1) @ (x - 1), client)


def test_an_error_in_a_worker_is_not_taken_for_one_of_pickling():
    def fails_in_a_thread(x):
        if threading.current_thread() is not threading.main_thread():
            raise TypeError("the model's own")
        return 1 - x @ x

    constraint = {"type": "ineq", "fun": fails_in_a_thread}
    with pytest.raises(TypeError, match="the model's own"):
        rfsqp.minimize(rosen, [0, 0], constraints=constraint, options={"workers": 2})


def slow_bowl(state, x):
    state["x"] = x
    time.sleep(0.002)
    return (state["x"] - [1, 2, 3]) @ (state["x"] - [1, 2, 3])


def test_a_model_that_keeps_state_is_found_out_in_threads():
    with pytest.warns(UserWarning, match="keeps state"):
        result = rfsqp.minimize(partial(slow_bowl, {}), [0, 0, 0], options={"workers": 3})
    assert result.x == pytest.approx([1, 2, 3], abs=1e-5)
    assert "keeps state" in result.message


@pytest.mark.parametrize("noise", [0, 1e-13])
def test_a_model_that_keeps_none_is_not_blamed(noise):
    rng = np.random.default_rng(0)
    fun = Recorder(lambda x: slow_bowl({}, x) * (1 + noise * rng.random()))
    result = rfsqp.minimize(fun, [0, 0, 0], options={"workers": 3})
    assert result.x == pytest.approx([1, 2, 3], abs=1e-4)
    assert result.nfev == len(fun.calls)


WITH_OPENMP = """
import ctypes, multiprocessing, sys
import rfsqp

model = ctypes.CDLL(sys.argv[1]).double_well
model.restype, model.argtypes = ctypes.c_double, [ctypes.c_double]
value = lambda x: model(x[0])
if __name__ == "__main__":
    if sys.argv[2] != "default":
        multiprocessing.set_start_method(sys.argv[2])
    value([0])
    local, sample = lambda x0: rfsqp.minimize(value, x0), lambda rng, k: rng.uniform(-2, 2, (k, 1))
    print(len(rfsqp.multistart(local, value, sample, volume=4, seed=0, workers=2).minima))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only there do lambdas reach the workers")
@pytest.mark.parametrize("method", ["default", "spawn"])
def test_a_model_that_has_used_openmp_does_not_hang(tmp_path, method):
    library, source = tmp_path / "model.so", ROOT / "tests" / "programs" / "threaded.c"
    if subprocess.run(["cc", "-shared", "-fPIC", "-fopenmp", source, "-o", library]).returncode:
        pytest.skip("the compiler has no OpenMP")
    (script := tmp_path / "search.py").write_text(WITH_OPENMP)
    command = [sys.executable, script, library, method]
    assert subprocess.check_output(command, timeout=60, text=True).strip() == "2"


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="there is no affinity here")
def test_minus_one_counts_the_processors_that_may_be_used(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0})
    result = search(lambda x0: rfsqp.Result(stay(x0), process=os.getpid()), -1)
    assert {minimum.process for minimum in result.minima} == {os.getpid()}
