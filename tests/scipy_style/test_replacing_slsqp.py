"""Standing in for SLSQP, and the rest of SciPy's protocol."""

import pickle
import threading

import numpy as np
import pytest
import scipy.optimize
from helpers import METHODS, Recorder, python
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeResult,
    OptimizeWarning,
    fmin_slsqp,
    rosen,
    rosen_der,
)
from scipy.optimize import minimize as imported_early

import rfsqp
from rfsqp import MeshConstraint, minimax, minimize, replacing_slsqp

DISC = {"type": "ineq", "fun": lambda x: 2 - x @ x}
HS71 = {
    "fun": lambda x: x[0] * x[3] * x[:3].sum() + x[2],
    "x0": [1, 5, 5, 1],
    "bounds": [(1, 5)] * 4,
    "constraints": [
        {"type": "ineq", "fun": lambda x: np.array([x.prod() - 25, x[0]])},
        {"type": "eq", "fun": lambda x: x @ x - 40},
    ],
}


def slsqp(*arguments, **keywords):
    return imported_early(*arguments, method="SLSQP", **keywords)


def is_replaced():
    return "ncev" in slsqp(lambda x: x @ x, [1.0])


class Model:
    """Computes all in its objective, and differentiates where it last ran, as OpenMDAO's do."""

    def __init__(self, x=(0.0, 0.0)):
        self.x = self.differentiated = np.array(x)

    def objective(self, x):
        self.x = x.copy()
        return ((x - [3, 4]) ** 2).sum()

    def gradient(self, _):
        self.differentiated = self.x
        return 2 * (self.x - [3, 4])

    def problem(self, has_gradients):
        disc = {"type": "ineq", "fun": lambda _: 1 - self.x @ self.x}
        disc["jac"] = (lambda _: -2 * self.differentiated) if has_gradients else None
        jac = self.gradient if has_gradients else None
        return {"fun": self.objective, "jac": jac, "constraints": disc}


def test_the_block_ends_after_an_exception_and_nests():
    assert not is_replaced()
    with pytest.raises(ZeroDivisionError), replacing_slsqp(maxiter=1):
        with replacing_slsqp():
            assert slsqp(rosen, [-1, 1]).success
        assert slsqp(rosen, [-1, 1], options={"maxiter": 99}).nit == 1
        slsqp(lambda x: 1 // 0, [0])
    assert not is_replaced()


def test_blocks_may_end_in_any_order_and_reach_other_threads():
    first, second, seen = replacing_slsqp(), replacing_slsqp(), []
    first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
    thread = threading.Thread(target=lambda: seen.append(is_replaced()))
    thread.start(), thread.join(), second.__exit__(None, None, None)
    assert (seen, is_replaced()) == ([True], False)


def test_entering_checks_scipy_and_the_options(monkeypatch):
    with pytest.raises(ValueError, match="method"), replacing_slsqp(method="slsqp"):
        pass
    with pytest.warns(UserWarning, match="maxitr"), replacing_slsqp(maxitr=1):
        pass
    monkeypatch.delattr("scipy.optimize._slsqp_py._minimize_slsqp")
    with pytest.raises(RuntimeError, match="internals of SciPy"), replacing_slsqp():
        pass
    assert not is_replaced()


@pytest.mark.parametrize("method", METHODS)
def test_the_result_follows_slsqps_conventions(method):
    theirs, seen = slsqp(**HS71, tol=1e-8), []
    with replacing_slsqp(method=method):
        ours = slsqp(**HS71, callback=seen.append)
    assert type(ours) is OptimizeResult
    assert ours.keys() >= theirs.keys()
    assert (ours.status, ours.message, ours.nit) == (0, theirs.message, len(seen))
    assert ours.x == pytest.approx(theirs.x, abs=1e-5)
    assert ours.multipliers == pytest.approx([-0.16147, 0.55229, 0], abs=1e-4)
    assert ours.multipliers == pytest.approx(theirs.get("multipliers", ours.multipliers), abs=1e-4)


def test_slsqps_statuses(capsys):
    apart = [DISC, {"type": "ineq", "fun": lambda x: x[0] - 3}]
    with replacing_slsqp():
        infeasible = slsqp(np.sum, [0, 0], constraints=apart)
        _, _, nit, status, _ = fmin_slsqp(rosen, [-1, 1], iter=3, full_output=True)
        with pytest.warns(OptimizeWarning, match="colour"):
            slsqp(rosen, [1, 1], options={"colour": 1})
    assert (infeasible.status, infeasible.fun) == (4, infeasible.x.sum())
    assert (nit, status) == (3, 9)
    assert "Iteration limit reached    (Exit mode 9)" in capsys.readouterr().out


def test_iterations_that_seek_a_feasible_point_are_reported_too():
    box, seen = {"type": "ineq", "fun": lambda x: 2 - (x**4).sum()}, []
    with replacing_slsqp():
        result = slsqp(np.sum, [9, 4], constraints=box, callback=seen.append)
    assert len(seen) == result.nit
    assert box["fun"](seen[0]) < 0 <= box["fun"](seen[-1])


def test_ftol_is_the_accuracy_wanted_only_inside_the_block():
    def run(solve, ftol):
        return solve(lambda x: 50 + (x**4).sum(), [2, 3], options={"ftol": ftol})

    with replacing_slsqp():
        loose, tight = run(slsqp, 1e-2), run(slsqp, 1e-9)
    assert loose.success and tight.success
    assert loose.nfev < tight.nfev
    assert loose.fun - 50 <= 1e-2
    assert run(minimize, 1e-2).nfev == run(minimize, None).nfev


@pytest.mark.parametrize("has_gradients", [True, False])
@pytest.mark.parametrize("x0", [[0, 0], [5, -5]])
@pytest.mark.parametrize("method", [*METHODS, "SLSQP"])
def test_a_model_that_computes_all_in_its_objective(method, x0, has_gradients):
    model = Model()
    if method == "SLSQP":
        with replacing_slsqp():
            result = slsqp(x0=x0, **model.problem(has_gradients))
    else:
        options = {"objective_first": True}
        result = minimize(x0=x0, method=method, options=options, **model.problem(has_gradients))
    assert result.success
    assert result.x == pytest.approx([0.6, 0.8], abs=1e-6)
    assert (model.x == result.x).all()


@pytest.mark.parametrize("has_gradients", [True, False])
@pytest.mark.parametrize("state", [(0, 0), (0.1, 0.2)])
@pytest.mark.parametrize("bounds", [None, [(0, 1)] * 2])
def test_such_a_model_is_noticed_without_the_option(has_gradients, state, bounds):
    with pytest.warns(UserWarning, match="objective_first"):
        result = minimize(x0=[0, 0], bounds=bounds, **Model(state).problem(has_gradients))
    assert not result.success
    assert "objective_first" in result.message
    assert result.maxcv == max(result.x @ result.x - 1, 0)


def test_such_a_model_is_named_when_it_never_looks_feasible():
    assert "objective_first" in minimize(x0=[0, 0], **Model((2, 2)).problem(False)).message


def test_a_noisy_constraint_is_not_taken_for_one():
    rng = np.random.default_rng(0)
    noisy = {"type": "ineq", "fun": lambda x: 9 - x @ x + 1e-3 * rng.random()}
    assert minimize(np.sum, [1, 1], bounds=[(0, 1)] * 2, constraints=noisy).success


@pytest.mark.parametrize("mesh", [None, np.linspace(0, 1, 5)])
def test_objective_first_and_ncev_with_minimax_and_meshes(mesh):
    model, visited = Model(), set()

    def objectives(x, w=(0.0, 1.0)):
        return model.objective(x) - np.array(w)

    def within(x, w):
        visited.add(x.tobytes())
        return np.cos(w) * model.x[0] + np.sin(w) * model.x[1] - 1

    edge = MeshConstraint(within, [0, np.arctan2(4, 3), 2])
    options = {"objective_first": True}
    result = minimax(objectives, [0, 0], mesh=mesh, constraints=edge, options=options)
    assert result.x == pytest.approx([0.6, 0.8], abs=1e-5)
    assert result.ncev == len(visited)


@pytest.mark.parametrize("budget", range(1, 12))
def test_objective_first_keeps_to_maxfev(budget):
    fun = Recorder(np.sum)
    both = [DISC, {"type": "eq", "fun": lambda x: x[0] ** 3 - x[1]}]
    options = {"objective_first": True, "maxfev": budget}
    result = minimize(fun, [9, 9], constraints=both, options=options)
    assert result.status is rfsqp.Inform.BUDGET_SPENT
    assert result.nfev == len(fun.calls) <= budget


def test_objective_first_and_keep_feasible_conflict():
    fun, kept = Recorder(np.sum), DISC | {"keep_feasible": True}
    with pytest.raises(ValueError, match=r"objective_first.*keep_feasible"):
        minimize(fun, [0, 0], constraints=kept, options={"objective_first": True})
    rows = LinearConstraint([[1, 1]], 0, 1, keep_feasible=True)
    with pytest.raises(ValueError, match=r"objective_first.*keep_feasible"):
        minimize(fun, [0, 0], constraints=[rows, DISC], options={"objective_first": True})
    assert not fun.calls


def test_ncev_counts_points_and_not_calls():
    first, second = Recorder(DISC["fun"]), Recorder(lambda x: x[0] ** 3)
    constraints = [{"type": "ineq", "fun": first}, NonlinearConstraint(second, -0.5, 9)]
    result = minimize(np.sum, [3, 3], constraints=constraints)
    assert result.ncev == len({x.tobytes() for x in [*first.points, *second.points]})
    assert minimize(np.sum, [3, 3], constraints=LinearConstraint(np.eye(2), 0)).ncev == 0


def first_steps(recorder, x0):
    return np.abs(recorder.points[1:3] - x0).max(axis=0)


def test_the_users_steps_for_differences():
    x0 = np.array([0.5, 1.0])
    for options, expected in (
        ({"eps": [1e-3, 1e-4]}, [1e-3, 1e-4]),
        ({"finite_diff_rel_step": 1e-4}, 1e-4 * x0),
        ({"finite_diff_rel_step": [1e-3, 1e-5]}, [5e-4, 1e-5]),
    ):
        fun, disc = Recorder(rosen), Recorder(DISC["fun"])
        minimize(fun, x0, constraints=DISC | {"fun": disc}, options=options | {"maxiter": 1})
        assert first_steps(fun, x0) == pytest.approx(expected)
        assert first_steps(disc, x0) == pytest.approx(expected)
    own = NonlinearConstraint(disc := Recorder(DISC["fun"]), 0, 9, finite_diff_rel_step=1e-2)
    minimize(rosen, x0, jac=rosen_der, constraints=own, options={"maxiter": 1})
    assert first_steps(disc, x0) == pytest.approx(1e-2 * x0)


def test_slsqps_default_step_leaves_the_solver_its_own():
    def run(**options):
        return minimize(lambda x: rosen(1e9 * x), [-1e-9, 2e-9], options=options).x

    assert (run(eps=1.4901161193847656e-08) == run()).all()


@pytest.mark.parametrize(
    "change",
    [
        lambda: {"bounds": zip([-1, -1], [9, 9], strict=True)},
        lambda: {"bounds": ((np.array([-1]), None) for _ in range(2))},
        lambda: {"bounds": [(-1, np.nan), (np.nan, np.array([9.0]))]},
        lambda: {"bounds": Bounds([-1, np.nan], np.nan)},
        lambda: {"constraints": DISC | {"fun": lambda x, a, b: a - b * x @ x, "args": np.r_[4, 2]}},
        lambda: {"constraints": DISC | {"fun": lambda x, a: a[0] - x @ x, "args": np.r_[2, 7]}},
        lambda: {"options": {"maxiter": 100.0, "disp": np.False_, "ftol": np.float32(1e-9)}},
        lambda: {"jac": np.False_},
        lambda: {"tol": 0},
        lambda: {"tol": np.array(1e-8)},
        lambda: {"hessp": [np.ma.masked]},
    ],
)
@pytest.mark.parametrize("solve", [minimize, rfsqp.scipy_method])
def test_what_slsqp_accepts(solve, change):
    keywords = {"constraints": DISC} | change()
    if solve is rfsqp.scipy_method:
        keywords |= keywords.pop("options", {})
    result = solve(np.sum, [0, 0], **keywords)
    assert result.success
    assert result.x == pytest.approx([-1, -1], abs=1e-5)


def test_differences_cannot_know_a_fixed_variables_derivatives():
    shared = {"x0": [0, 0], "bounds": [(2, 2), (None, None)]}
    estimated, exact = minimize(rosen, **shared), minimize(rosen, jac=rosen_der, **shared)
    assert np.isnan([estimated.jac, estimated.bound_multipliers]).tolist() == [[True, False]] * 2
    assert exact.bound_multipliers == pytest.approx([-2, 0], abs=1e-4)
    low = {"type": "ineq", "fun": lambda x: x[0] - x[1]}
    mixed = minimize(rosen, jac=rosen_der, constraints=low, **shared)
    assert np.isfinite(mixed.jac).all() and np.isnan(mixed.bound_multipliers[0])


def test_it_polishes_for_differential_evolution():
    pytest.importorskip("scipy", minversion="1.17")
    result = scipy.optimize.differential_evolution(
        rosen, [(-2, 2)] * 2, maxiter=2, polish=minimize, rng=0
    )
    assert result.x == pytest.approx([1, 1], abs=1e-4)


def test_the_result_is_scipys_though_scipy_comes_later_and_loads_without_it(tmp_path):
    (file := tmp_path / "result").write_bytes(pickle.dumps(minimize(rosen, [0, 0])))
    program = """
import pickle, sys
import rfsqp
loaded = pickle.load(open(sys.argv[1], "rb"))
fresh = rfsqp.minimize(lambda x: x @ x, [3])
assert "scipy" not in sys.modules and loaded.success
from scipy.optimize import OptimizeResult
assert all(isinstance(r, OptimizeResult) and type(r) is rfsqp.Result for r in (loaded, fresh))
"""
    assert python("-c", program, file).returncode == 0


def test_a_pickle_of_release_1_0_loads():
    stored = b"\x80\x02crfsqp.result\nResult\n)\x81X\x03\x00\x00\x00funK\x07s."
    assert pickle.loads(stored).fun == 7
