"""QPs large enough to change their active sets by groups, and to be interrupted."""

import _thread
import threading
import time

import numpy as np
import pytest
from qp_cases import KINDS, assert_solves, inconsistent_case, known_case

import qld.solve
from qld import solve_qp, solve_qp_primal
from qld.waiting import interruptibly

INTERRUPTED = 4
SIZES = (64, 130)


@pytest.mark.parametrize("kind", KINDS)
def test_known_answers(kind):
    for seed in range(12):
        case = known_case(seed, kind, SIZES)
        assert_solves(solve_qp(*case.arguments), case)
        wrong = solve_qp(case.H, -case.c, *case.arguments[2:])
        assert_solves(solve_qp(*case.arguments, warm_start=wrong), case)
        assert solve_qp(*inconsistent_case(seed, kind, SIZES).arguments).ifail > 10


@pytest.mark.parametrize(
    ("solve", "curvature", "options"),
    [
        (solve_qp, 1, {}),
        (solve_qp, 1, {"cholesky": True}),
        (solve_qp, 0, {"cholesky": True}),
        (solve_qp_primal, 1, {}),
        (solve_qp_primal, 1, {"indefinite": True}),
    ],
)
def test_maxtime(solve, curvature, options):
    n = 800
    problem = {"H": curvature * np.eye(n), "c": np.ones(n), "lb": -0.5} | options
    stopped = solve(**problem, maxtime=0)
    assert (stopped.ifail, stopped.is_minimiser) == (INTERRUPTED, False)
    assert solve(**problem, maxtime=1e3).x == pytest.approx(np.full(n, -0.5))


@pytest.mark.parametrize(("n", "m"), [(100, 45_000), (30, 100_000), (3, 1_000_000), (300, 1_000)])
def test_maxtime_with_many_rows(n, m):
    rows = np.resize(np.random.default_rng(0).normal(size=100_003), (m, n))
    for solve, curvature in ((solve_qp, 1), (solve_qp, 0), (solve_qp_primal, 1)):
        result = solve(curvature * np.eye(n), np.full(n, 100), rows, np.ones(m), maxtime=0)
        assert result.ifail == INTERRUPTED


def test_maxtime_in_single_precision():
    result = solve_qp(np.eye(800), np.ones(800), lb=-0.5, maxtime=np.float32(0.04))
    assert result.ifail in (0, INTERRUPTED)


@pytest.mark.parametrize(
    ("maxtime", "error"), [(-1, ValueError), (np.nan, ValueError), ("1", TypeError)]
)
def test_a_bad_maxtime(maxtime, error):
    with pytest.raises(error, match="maxtime"):
        solve_qp([[1]], [1], maxtime=maxtime)


def test_a_deadline_interrupts_the_call():
    stop = threading.Event()
    assert interruptibly(lambda: stop.wait(30), stop.set, 0.01)


def test_ctrl_c_is_raised_once_the_call_has_ended():
    stop, ends = threading.Event(), []

    def call():
        stop.wait(0.05)
        _thread.interrupt_main()
        ends.append(stop.wait(30))

    with pytest.raises(KeyboardInterrupt):
        interruptibly(call, stop.set)
    assert ends == [True]


def test_ctrl_c_with_many_rows(monkeypatch):
    """The signal comes as the C is about to start, which then finds its flag raised."""
    solve, statuses = qld.solve._solve, []

    def signalled(*arguments):
        time.sleep(0.05)
        _thread.interrupt_main()
        stop, patience = arguments[-1], time.monotonic() + 30
        while not stop[0] and time.monotonic() < patience:
            time.sleep(0.001)
        statuses.append((found := solve(*arguments))[0])
        return found

    monkeypatch.setattr(qld.solve, "_solve", signalled)
    rows = np.resize(np.random.default_rng(0).normal(size=100_003), (45_000, 100))
    with pytest.raises(KeyboardInterrupt):
        solve_qp(np.eye(100), np.full(100, 100), rows, np.ones(45_000))
    assert statuses == [INTERRUPTED]


def test_the_call_s_own_error_comes_through():
    with pytest.raises(ZeroDivisionError):
        interruptibly(lambda: 1 / 0, lambda: None)
