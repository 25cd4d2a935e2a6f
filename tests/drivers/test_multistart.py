"""Multi-Level Single Linkage, and the signal sets that it designs."""

import io
import math
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from helpers import Recorder

import rfsqp
from benchmarks.signal_sets import kkt_residual
from examples.problems.signal_sets import BASES, NOISES, PUBLISHED, SetDistance, SignalSets
from rfsqp.drivers.linkage import ZETA, critical_distance

# The six-hump camel function has three pairs of minima.
CAMEL_MINIMA = [-1.0316285, -0.2154638, 2.1042503]


def camel(x):
    a, b = x
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2


def descend(x0):
    return rfsqp.minimize(camel, x0, bounds=[(-2, 2), (-1, 1)])


def sample(rng, count):
    return rng.uniform([-2, -1], [2, 1], (count, 2))


def search(local=descend, **keywords):
    return rfsqp.multistart(local, camel, sample, **{"volume": 8, "seed": 1} | keywords)


def summary(result):
    return result.nstarts, result.nsamples, [minimum.x.tolist() for minimum in result.minima]


def test_it_finds_the_minima_with_few_starts_and_stops():
    local = Recorder(descend)
    result = search(local)
    assert result.success
    assert result.fun == camel(result.x) == result.minima[0].fun
    assert [minimum.fun for minimum in result.minima[:4]] == pytest.approx(
        np.repeat(CAMEL_MINIMA[:2], 2)
    )
    assert len(np.unique(local.points, axis=0)) == result.nstarts < result.nsamples / 20
    assert "no further minimum" in result.message


def test_the_critical_distance_bounds_a_ball_of_the_right_volume():
    radius = critical_distance(3, 5.0, 1000)
    assert 4 / 3 * math.pi * radius**3 == pytest.approx(5 * ZETA * math.log(1000) / 1000)


def test_no_start_has_a_better_sample_within_the_critical_distance():
    local = Recorder(descend)
    search(local, batch=400, max_starts=3)
    points = sample(np.random.default_rng(1), 400)
    levels, radius = camel(points.T), critical_distance(2, 8, 400)
    alone = [
        x for x in points[levels.argsort()]
        if (np.linalg.norm(points[levels < camel(x)] - x, axis=1) >= radius).all()
    ]  # fmt: skip
    assert local.points.tolist() == np.array(alone[:3]).tolist()


def test_a_users_metric_merges_symmetric_minima():
    result = search(
        distance=lambda a, b: min(np.linalg.norm(a - b), np.linalg.norm(a + b)), volume=4
    )
    assert [minimum.fun for minimum in result.minima] == pytest.approx(
        CAMEL_MINIMA[: len(result.minima)]
    )


def test_failed_runs_are_counted():
    def fragile(x0):
        if x0[0] > 0:
            raise RuntimeError("no licence")
        return descend(x0) if x0[1] > 0 else rfsqp.Result(success=False)

    result = search(fragile)
    assert 0 < result.nfailed < result.nstarts
    assert result.fun == pytest.approx(CAMEL_MINIMA[0])
    hopeless = search(lambda x0: 1 / 0)
    assert (hopeless.success, hopeless.minima) == (False, [])
    assert "ZeroDivisionError" in hopeless.message


def test_ctrl_c_returns_what_was_found():
    def impatient(x0):
        if len(local.calls) == 3:
            raise KeyboardInterrupt
        return descend(x0)

    local = Recorder(impatient)
    result = search(local)
    assert (result.interrupted, result.nstarts) == (True, 2)
    assert result.fun == pytest.approx(CAMEL_MINIMA[0])


def test_any_workers_give_the_same_result():
    expected = summary(search())
    assert summary(search(lambda x0: descend(x0), workers=2)) == expected
    with ThreadPoolExecutor(3) as threads, ProcessPoolExecutor(2) as processes:
        assert summary(search(workers=threads)) == summary(search(workers=processes)) == expected


def test_dask():
    from distributed import Client, LocalCluster

    problem = SignalSets(4, "gaussian", "sine-cosine")
    settings = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        Client(cluster) as client,
    ):
        spread = problem.search(max_starts=8, seed=0, workers=client.get_executor())
    assert summary(spread) == summary(problem.search(max_starts=8, seed=0))


@pytest.mark.parametrize("is_terminal", [True, False])
def test_the_progress_bar_shows_only_on_a_terminal(monkeypatch, is_terminal):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    search(progress=True, max_starts=2)
    assert ("2/2 starts" in screen.getvalue()) == is_terminal


@pytest.mark.parametrize(
    "change",
    [
        {"volume": 0},
        {"volume": np.inf},
        {"batch": 0},
        {"max_starts": 0},
        {"workers": 0},
        {"distance": 1},
    ],
)
def test_bad_input(change):
    with pytest.raises((TypeError, ValueError), match=next(iter(change))):
        search(**change)


@pytest.mark.parametrize(
    ("signals", "noise", "basis", "starts"),
    [(8, "gaussian", 0, 400), (8, "cauchy", 1, 20), (16, "laplacian", 1, 40)],
)
def test_entries_of_tables_7_2_and_7_3(signals, noise, basis, starts):
    result = SignalSets(signals, noise, BASES[basis]).search(max_starts=starts, seed=0, workers=2)
    assert result.fun <= PUBLISHED[signals][noise][basis] * (1 - 1e-4)
    assert result.nfailed == 0


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("signals", [8, 16])
def test_random_starts_end_at_kkt_points(signals, noise, basis):
    problem = SignalSets(signals, noise, basis)
    for x0 in problem.sample(np.random.default_rng(7), 3):
        result = problem.solve(x0, options={"param": {"CHECK_GRADIENTS": 1}})
        assert result.success
        assert kkt_residual(problem, result.x) < 1e-5
    assert kkt_residual(problem, x0) > 1e-2


def test_scalar_callbacks_solve_the_same_problem():
    problem = SignalSets(4, "laplacian", "sine-cosine")
    best = problem.search(max_starts=5, seed=0).fun
    assert problem.search(scalar=True, max_starts=5, seed=0).fun == pytest.approx(best)


def test_the_box_volume_and_distance_of_signal_sets():
    problem = SignalSets(3, "gaussian", "sine-cosine")
    # The region is a regular decagon, whose sides lie 5 sqrt(10) from the origin.
    inradius = 5 * math.sqrt(10)
    assert problem.half_widths == pytest.approx([inradius / math.cos(math.pi / 10), inradius])
    area = 10 * inradius**2 * math.tan(math.pi / 10)
    assert problem.volume() == pytest.approx(area**3 / 6, rel=0.03)
    first = np.arange(6.0)
    assert SetDistance()(first, np.array([4, 5, 0, 1, 2, 3.5])) == 0.5
