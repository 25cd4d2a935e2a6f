"""A run that is killed, or ended by an exception, goes on from where it was."""

import math
import os
import pickle
import signal
import warnings
from dataclasses import dataclass

import numpy as np
import pytest
import scipy.optimize
from helpers import METHODS, Recorder
from long_runs import RUNS, START, Calls, from_far_outside, in_a_ball, in_three_phases, valley
from scipy.optimize import rosen_der

import rfsqp
from rfsqp import Inform, minimize
from rfsqp.model.estimate import Estimate
from rfsqp.scipy_style import checkpoint

# How many kills each run gets. Those with intervals take the longest.
KILLS = dict.fromkeys(RUNS, 10) | {"interval": 4, "interval constraint": 2, "differences": 4}


class Doomed(Calls):
    """Kills its process in a call, or in the next write, when a share of that is in the file."""

    def __init__(self, moment, share, lead):
        super().__init__(moment, self.die if share is None else self.spoil_writes)
        self.share, self.lead = share, lead

    def __call__(self, function):
        def slow(*arguments):
            # Only the last writes matter, so only so many calls before the end are like slow ones.
            checkpoint.TIME_SHARE = math.inf if self.count >= self.moment - self.lead else 0.0
            return function(*arguments)

        return super().__call__(slow)

    def spoil_writes(self):
        os.fsync = self.die

    def die(self, draft=None):
        if draft is not None:
            os.ftruncate(draft, int(self.share * os.fstat(draft).st_size))
        os.write(self.pipe, b"%d" % self.count)
        os.kill(os.getpid(), signal.SIGKILL)

    def run_in_a_child(self, run, **options):
        """Returns how many calls it had begun."""
        reading, self.pipe = os.pipe()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # of forking beside other threads
            child = os.fork()
        if not child:
            try:
                run(self, options=options)
            finally:
                os._exit(1)
        os.close(self.pipe)
        assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL
        with open(reading) as pipe:
            return int(pipe.read())


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it forks")
@pytest.mark.parametrize("name", RUNS)
def test_killed_runs_reach_the_same_answer(name, tmp_path, monkeypatch):
    # To save time, this process writes seldom, and nothing waits for the disk.
    monkeypatch.setattr(checkpoint, "TIME_SHARE", 0.0)
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    assert sum(KILLS.values()) == 100
    run, rng = RUNS[name], np.random.default_rng(list(RUNS).index(name))
    whole, ratios = run(unbroken := Calls()), []
    for k in range(KILLS[name]):
        # One from each stretch of the run, so that every stage of it is hit.
        moment = 1 + int((k + rng.random()) / KILLS[name] * unbroken.count)
        is_in_write = k % 3 == 1 and moment < 0.9 * unbroken.count
        path = tmp_path / f"{k}.npz"
        doomed = Doomed(moment, rng.random() if is_in_write else None, unbroken.count // 6)
        before = doomed.run_in_a_child(run, checkpoint=path)
        again = run(after := Calls(), options={"checkpoint": path})
        assert again.success
        assert again.fun == pytest.approx(whole.fun, rel=1e-6)
        assert again.x == pytest.approx(whole.x, abs=1e-3)
        ratios.append((before + after.count) / unbroken.count)
    print(name, whole.nit, np.round(ratios, 2))
    assert max(ratios) <= 1.25  # To start afresh would give up to 2.
    assert {path.suffix for path in tmp_path.iterdir()} == {".npz"}


def fail(error):
    def act():
        raise error

    return act


def ended(run, moment, kind=KeyboardInterrupt, **keywords):
    """The exception that passes out, and the count of calls."""
    error = kind("the model failed")
    with pytest.raises(kind) as caught:
        run(calls := Calls(moment, fail(error)), **keywords)
    assert caught.value is error and error.args == ("the model failed",)
    assert error.__context__ is None and caught.traceback[-1].name == "act"
    assert calls.count == moment  # Nothing is called afterward.
    return error


@pytest.mark.parametrize("name", [name for name in RUNS if name != "interval constraint"])
def test_an_exception_carries_the_result_so_far(name):
    run, seen = RUNS[name], []
    whole = run(calls := Calls())
    for moment in (calls.count // 3, calls.count - 1, calls.count):
        seen.clear()
        result = ended(run, moment, callback=seen.append).rfsqp_result
        assert (result.success, result.status) == (False, Inform.STOPPED)
        assert "KeyboardInterrupt" in result.message
        assert type(result) is type(whole) and result.keys() == whole.keys()
        assert 0 < result.nit <= whole.nit
        if seen:
            assert (result.x == seen[-1]).all()
    assert result.fun == pytest.approx(whole.fun, rel=1e-5)
    assert result.get("phase") == whole.get("phase")


def test_every_moment_has_a_result_once_there_is_an_iterate():
    in_three_phases(calls := Calls(), options={"maxiter": 3})
    errors = [ended(in_three_phases, k, options={"maxiter": 3}) for k in range(1, calls.count + 1)]
    has_result = [hasattr(error, "rfsqp_result") for error in errors]
    assert has_result == sorted(has_result) and has_result.count(False) == 1


@pytest.mark.parametrize("kind", [ValueError, StopIteration, SystemExit, MemoryError])
def test_the_result_so_far_is_true_and_saves_iterations(kind):
    error = ended(in_a_ball, 90, kind)
    result = pickle.loads(pickle.dumps(error)).rfsqp_result
    assert result.fun == valley(result.x) < valley(START) and result.maxcv == 0

    def onward(**options):
        return minimize(valley, result.x, jac=rosen_der, options=options)

    assert onward(warm_start=result, maxiter=1).fun != onward(maxiter=1).fun
    assert onward(warm_start=result).success


def test_in_the_search_for_a_feasible_point():
    result = ended(from_far_outside, 12).rfsqp_result
    assert math.isnan(result.fun) and result.hess is None
    assert result.maxcv == pytest.approx(valley(result.x) - 1.5) and result.nfev == 0
    assert result.maxcv < valley(START) / 2


def test_an_exception_that_forbids_new_attributes():
    @dataclass(frozen=True)
    class Frozen(Exception):
        why: str

    assert not ended(in_a_ball, 20, Frozen).rfsqp_result.success


def test_the_result_is_that_of_the_outer_run():
    def outer(watch):
        return minimize(lambda x: x @ x + in_a_ball(watch, options={"maxiter": 3}).fun, [1.0])

    assert not hasattr(ended(outer, 6), "rfsqp_result")
    assert ended(outer, 40).rfsqp_result.x.shape == (1,)


def test_an_exception_leaves_the_last_iterate_in_the_checkpoint(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "TIME_SHARE", 0.0)
    result = ended(in_a_ball, 50, options={"checkpoint": tmp_path / "run"}).rfsqp_result
    with np.load(tmp_path / "run") as stored:
        assert (stored["x"] == result.x).all() and (stored["hess"] == result.hess).all()


@pytest.mark.parametrize("method", METHODS)
def test_an_intermediate_result_is_a_warm_start(method):
    kept = []
    in_a_ball(
        Calls(), method, callback=lambda intermediate_result: kept.append(intermediate_result)
    )
    late = kept[len(kept) // 2]
    assert (late.hess != kept[-1].hess).any()  # Each has its own.

    def onward(**options):
        return minimize(valley, late.x, method=method, jac=rosen_der, options=options)

    assert onward(warm_start=late, maxiter=1).fun != onward(maxiter=1).fun
    assert onward(warm_start=late).success


def test_a_result_from_before_the_first_gradient_fixes_no_scale():
    def run(watch, **options):
        return minimize(watch(lambda x: valley(x * [1e6, 1])), [-1.2e-6, 1], options=options)

    early = ended(run, 2).rfsqp_result
    assert (run(Calls(), warm_start=early).x_scale == run(Calls()).x_scale).all()


def test_h_is_copied_only_for_those_who_ask(monkeypatch):
    copies = Recorder(Estimate.matrix)
    monkeypatch.setattr(Estimate, "matrix", lambda self: copies(self))
    in_a_ball(Calls(), callback=lambda x: None, options={"history": True, "maxiter": 10})
    assert len(copies.calls) == 1


def through_scipy_method(watch, **keywords):
    method = rfsqp.scipy_method
    return scipy.optimize.minimize(watch(valley), START, jac=rosen_der, method=method, **keywords)


def as_slsqp(watch, options=None, **keywords):
    with rfsqp.replacing_slsqp(**options or {}):
        return scipy.optimize.minimize(
            watch(valley), START, jac=rosen_der, method="SLSQP", **keywords
        )


@pytest.mark.parametrize("run", [through_scipy_method, as_slsqp])
def test_through_scipy(run, tmp_path):
    options = {"checkpoint": tmp_path / "run"}
    result = ended(run, 40, options=options).rfsqp_result
    assert result.fun == valley(result.x) < valley(START)
    recorded = Recorder(valley)
    assert run(lambda function: recorded, options=options).success
    assert (recorded.points[0] == result.x).all()


def test_an_exception_in_slsqps_last_callback():
    last = as_slsqp(Calls()).nit

    def run(watch):
        return as_slsqp(Calls(), callback=watch(lambda x: None))

    result = ended(run, last).rfsqp_result
    assert not result.success and result.fun == valley(result.x)
