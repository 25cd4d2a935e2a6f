"""The calls of a user's functions: the bare loops make the same ones, and check what comes back."""

import ctypes
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint

import rfsqp
from rfsqp.derivatives.differences import Differences
from rfsqp.derivatives.moves import Moves, Request
from rfsqp.problem.function import Function
from rfsqp.problem.vector import Vector


def bowl(x):
    return (x - 1) @ (x - 1) + x[0] ** 4


def by_minimize(calls, jac=None, **options):
    buffer = np.empty(2)

    def fun(x):
        calls.append(("fun", x.tobytes()))
        value, x[:] = bowl(x), np.nan if jac is None else x
        return (value, 2 * (x - 1) + [4 * x[0] ** 3, 0, 0]) if jac else value

    def both_sides(x):
        calls.append(("both", x.tobytes()))
        buffer[:] = x @ x, x[0] * x[1]
        return buffer

    def listed(x):
        calls.append(("listed", x.tobytes()))
        return [x[2] - x[0] ** 2]

    constraints = [
        NonlinearConstraint(both_sides, [0.5, 0.1], [1, 0.1]),
        {"type": "ineq", "fun": listed},
        LinearConstraint([[1, 2, 3]], -5, 5),
    ]
    found = rfsqp.minimize(fun, [2, -1, 0], jac=jac, constraints=constraints, options=options)
    return found.status, found.nfev, found.ncev, found.x.tolist()


def by_cfsqp(calls, mode):
    state = rfsqp.FsqpState()

    def obj(nparam, j, x, fj, cd):
        calls.append(("obj", j, state.x_is_new, x.tobytes()))
        state.x_is_new, fj[0] = False, bowl(x) - 3 * j
        x[0] = 9 if j == 1 else x[0]

    def constr(nparam, j, x, cd):
        calls.append(("constr", j, state.x_is_new, x.tobytes()))
        state.x_is_new = False
        return [x @ x - 1, x[0] * x[1] - 0.1][j - 1]

    x = [2.0, -1.0, 0.0]
    inform = rfsqp.cfsqp(3, 2, 0, 1, 1, 1, 1, 0, 0, None, mode, 0, 99, None, 1e10, 1e-7, 0, 0, None,
                         None, x, None, None, None, obj, constr, None, None,
                         state=state)  # fmt: skip
    return inform, x


@pytest.mark.parametrize(
    ("solve", "keywords"),
    [
        (by_minimize, {}),
        (by_minimize, {"objective_first": True}),
        (by_minimize, {"objective_first": True, "jac": True}),
        (by_minimize, {"maxfev": 11}),
        (by_minimize, {"maxfev": 11, "objective_first": True}),
        (by_minimize, {"maxtime": 1e3}),
        (by_cfsqp, {"mode": 100}),
        (by_cfsqp, {"mode": 211}),
    ],
)
def test_a_bare_loop_makes_the_calls_that_the_families_would(solve, keywords, monkeypatch):
    bare, plain = [], []
    found = solve(bare, **keywords)
    monkeypatch.setattr("rfsqp.problem.sampler._loop_over", lambda sources: None)
    assert solve(plain, **keywords) == found
    assert bare == plain
    assert found[0] == (rfsqp.Inform.BUDGET_SPENT if "maxfev" in keywords else 0)


def test_no_python_of_the_solvers_runs_once_a_point():
    def count_calls(n):
        function, x, events = Function("fun", lambda x: x.item(0), None), np.zeros(n), []
        (family := Vector(function)).measure(x)
        request = Request(family, np.arange(1), np.zeros(1), np.empty((1, n)))
        differences = Differences()
        moves = Moves([request], x - 1, x + 1, differences.sampler([request]), np.empty((2 * n, n)))
        sys.setprofile(lambda frame, event, _: events.append((event, frame.f_code.co_name)))
        try:
            differences.fill(x, moves)
        finally:
            sys.setprofile(None)
        assert request.out[0].tolist() == [1] + [0] * (n - 1)
        return sum(event == "call" and name != "<lambda>" for event, name in events)

    count_calls(2)  # The first fills caches.
    assert count_calls(50) == count_calls(2)


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a signal")
def test_ctrl_c_does_not_wait_for_the_whole_gradient_of_a_slow_model(tmp_path):
    source = """#include <signal.h>
        #include <unistd.h>
        int calls;
        void obj(int n, int j, double *x, double *fj) {
            usleep(30000);
            *fj = x[0];
            if (++calls == 4) raise(SIGINT);
        }"""
    command = ["cc", "-shared", "-fPIC", "-x", "c", "-", "-o", tmp_path / "slow.so"]
    subprocess.run(command, input=source, text=True, check=True)
    model = ctypes.CDLL(tmp_path / "slow.so")
    with pytest.raises(KeyboardInterrupt):
        rfsqp.rfsqp(40, 1, 0, 0, 0, 0, 0, None, 0, 9, 1e-7, 1e10, [0.0] * 40, None, None,
                    None, None, None, model.obj, None, None, None)  # fmt: skip
    assert ctypes.c_int.in_dll(model, "calls").value == 4


def test_grobfd_refuses_an_x_that_is_too_short():
    with pytest.raises(ValueError, match="x must hold nparam = 3"):
        rfsqp.grobfd(3, 1, [1.0, 2.0], lambda nparam, j, x, cd: x @ x, None)


def test_one_slope_that_is_nan_does_not_spoil_the_later_ones():
    """Each would be taken for a wall, and tried again."""
    calls, counts = [], []

    def obj(n, j, x, cd):
        calls.append(j)
        return np.nan if x[0] == 0 != x[1] else bowl(x)

    def gradob(n, j, x, dummy, cd):
        calls.clear()
        gradient = np.nan_to_num(rfsqp.grobfd(n, j, x, dummy, cd))
        counts.append(len(calls))
        return gradient

    rfsqp.cfsqp(3, 1, 0, 0, 0, 0, 0, 0, 0, None, 100, 0, 99, None, 1e10, 1e-7, 0, 0, None, None,
                [0.0] * 3, None, None, None, obj, None, gradob, None)  # fmt: skip
    assert counts[0] > 4 and set(counts[1:]) == {4}


def test_constraints_with_steps_of_their_own_share_the_room_for_their_points():
    n = 100
    constraints = [
        NonlinearConstraint(lambda x, i=i: x[i] ** 2, -np.inf, 1, finite_diff_rel_step=1e-7)
        for i in range(n)
    ]
    tracemalloc.start()
    try:
        rfsqp.minimize(bowl, np.full(n, 0.5), constraints=constraints, options={"maxiter": 1})
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * n**3


def scalar_call(obj, constr=None, gradob=None):
    x, count = [0.0, 0.0], int(constr is not None)
    inform = rfsqp.rfsqp(2, 1, count, count, 0, 0, 0, None, 0, 99, 1e-7, 1e10, x, None, None,
                         None, None, None, obj, constr, gradob, None)  # fmt: skip
    return inform, x


def constrained(fun, **more):
    return rfsqp.minimize(bowl, [0, 0], constraints={"type": "ineq", "fun": fun} | more)


TRUTH_VALUES = {
    "scalar": lambda: constrained(lambda x: x[0] + x[1] <= 1),
    "python": lambda: constrained(lambda x: bool(x[0] <= 1)),
    "array": lambda: constrained(lambda x: x <= 1),
    "among numbers": lambda: constrained(lambda x: [1 - x[0], x[1] <= 1]),
    "among objects": lambda: constrained(lambda x: np.array([1 - x[0], x[1] <= 1], object)),
    "in a difference": lambda: constrained(lambda x: True if x.any() else 1.0),
    "jacobian": lambda: constrained(lambda x: 1 - x[0], jac=lambda x: x > 0),
    "objective": lambda: rfsqp.minimize(lambda x: x[0] > 1, [0.0]),
    "mesh": lambda: rfsqp.minimax(lambda x, w: x[0] > w, [0.0], mesh=np.arange(3.0)),
    "obj": lambda: scalar_call(lambda n, j, x: x[0] > 1),
    "constr": lambda: scalar_call(lambda n, j, x: bowl(x), lambda n, j, x: x[0] > 1),
    "gradob": lambda: scalar_call(lambda n, j, x: bowl(x), None, lambda n, j, x: x > 1),
}


@pytest.mark.parametrize("case", TRUTH_VALUES)
def test_a_truth_value_is_refused(case):
    with pytest.raises(TypeError, match=r"truth value.*return the difference"):
        TRUTH_VALUES[case]()


def test_a_truth_value_is_refused_late_in_a_large_set():
    def constr(nparam, j, x):
        return x[0] - 1 if j < 4000 else x[0] > 1

    with pytest.raises(TypeError, match="j = 4000 must return numbers"):
        rfsqp.rfsqp(1, 0, 1, 1, 0, 1, 0, [5000], 0, 9, 1e-7, 1e10, [0.0], None, None,
                    None, None, None, None, constr, None, None)  # fmt: skip


def test_a_complex_value_is_real_if_its_imaginary_part_is_zero():
    given = {"type": "ineq", "fun": lambda x: x - 1 + 0j, "jac": lambda x: np.eye(2, dtype=complex)}
    with rfsqp.replacing_slsqp():
        found = optimize.minimize(lambda x: x @ x + 0j, [3, 3], method="SLSQP", constraints=given)
    assert found.success and found.x == pytest.approx([1, 1])
    found = scalar_call(
        lambda n, j, x: (x - 1) @ (x - 1) + 0j, None, lambda n, j, x: 2 * (x - 1) + 0j
    )
    assert found == (0, pytest.approx([1, 1]))
    with pytest.raises(TypeError, match="must return real numbers"):
        constrained(lambda x: x + 1e-9j)
