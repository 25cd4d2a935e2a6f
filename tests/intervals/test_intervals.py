"""`Interval`, in `minimax` and `MeshConstraint`."""

from unittest import mock

import numpy as np
import pytest
from helpers import METHODS

from benchmarks.intervals import errors
from examples.problems.intervals import PROBLEMS, LowPass
from rfsqp import Inform, Interval, MeshConstraint, minimax, minimize
from rfsqp.intervals import rounds
from rfsqp.intervals.family import MovingMesh
from rfsqp.problem.function import MeshFunction

BY_NAME = {problem.name: problem for problem in PROBLEMS}
QUICK = ("exp", "w^6", "|w|", "u^2v^2", "disc", "narrow", "cw2", "cw5", "oet1", "oet4")
UNIT = Interval(0, 1)


def highest(profile, mesh=UNIT):
    """The maximum of a function of w, as the least x that is nowhere below it."""
    above = MeshConstraint(lambda x, w: profile(w) - x[0], mesh)
    result = minimize(lambda x: x[0], [10], constraints=above)
    assert result.success
    return result.fun


def bump(w, centre, width):
    return np.exp(-(((w - centre) / width) ** 2))


@pytest.mark.filterwarnings("ignore::RuntimeWarning:examples")  # Long trial steps overflow exp.
@pytest.mark.parametrize("gradients", [True, False])
@pytest.mark.parametrize(
    "name", [pytest.param(k, marks=() if k in QUICK else pytest.mark.slow) for k in BY_NAME]
)
def test_the_optimum_of_the_whole_interval(name, gradients):
    result = BY_NAME[name].solve(gradients)
    error, excess = errors(BY_NAME[name], result, 100_000)
    assert result.success
    assert error < 1e-8
    assert excess < 1e-9


@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.parametrize("name", ["exp", "disc", "narrow"])
def test_every_method(name, method):
    result = BY_NAME[name].solve(method=method)
    assert result.success
    assert result.fun == pytest.approx(BY_NAME[name].optimum, rel=1e-8)


@pytest.mark.parametrize(
    "low_pass",
    [
        LowPass(31),
        LowPass(101, 0.1, 0.13),
        pytest.param(LowPass(201, 0.1, 0.115), marks=pytest.mark.slow),
        pytest.param(LowPass(201), marks=pytest.mark.slow),  # whose ripple is 6e-10
    ],
    ids=str,
)
def test_a_filter_is_no_worse_than_that_of_remez(low_pass):
    result = low_pass.design()
    assert result.success
    assert low_pass.ripple(result.x) <= low_pass.ripple(low_pass.by_remez(32))
    assert result.fun == pytest.approx(low_pass.ripple(result.x), rel=1e-8, abs=1e-13)


@pytest.mark.slow
def test_a_filter_posed_with_constraints_on_minute_peaks():
    low_pass, last = LowPass(131), np.eye(67)[-1]
    sides = [
        MeshConstraint(
            lambda x, w, sign=sign: sign * low_pass.error(x[:-1], w) - x[-1],
            [Interval(0, low_pass.pass_edge), Interval(low_pass.stop_edge, 0.5)],
            lambda x, w, sign=sign: np.c_[sign * low_pass.cosines(x[:-1], w), -np.ones(len(w))],
        )
        for sign in (1, -1)
    ]
    result = minimize(lambda x: x[-1], 2 * last, jac=lambda x: last, constraints=sides)
    assert result.success
    assert low_pass.ripple(result.x[:-1]) <= low_pass.ripple(low_pass.by_remez(64))


def test_the_result_refers_to_its_meshes():
    def error(x, w):
        return np.polyval(x, w) - np.exp(w)

    above = MeshConstraint(lambda x, w: -error(x, w), Interval(-1, 0.5), linear=True)
    plain = {"type": "ineq", "fun": lambda x: 9 - x[0]}
    result = minimax(
        error, [0, 0, 3], mesh=Interval(-1, 1), absolute=True, constraints=[above, plain]
    )
    w, (v, none) = result.mesh, result.constraint_meshes
    assert none is None and (np.diff(w) > 0).all()
    assert result.objectives == pytest.approx(error(result.x, w), abs=1e-14)
    assert np.abs(result.objectives).max() == result.fun
    assert result.multipliers[0].any()
    stationarity = result.weights @ np.vander(w, 3) - result.multipliers[0] @ np.vander(v, 3)
    assert np.abs(stationarity).max() < 1e-6


@pytest.mark.parametrize(
    ("profile", "mesh", "top"),
    [
        (lambda w: -np.abs(w - 0.123456) * np.where(w < 0.123456, 7, 1), UNIT, 0),
        (lambda w: np.where(w < 0.3, w, 0), UNIT, 0.3),
        (lambda w: np.sin(640 * np.pi * w + 1) * bump(w, 0.5, 1), UNIT, np.exp(-8.06e-8)),
        (lambda w: w / 10 + bump(w, 0.7071, 2e-4), UNIT, 1.07071),
        (lambda w: np.sqrt(w) * np.exp(-1e6 * w) * 1e3, UNIT, (2 * np.e) ** -0.5),
        (lambda w: bump(w, 0.7071, 1e-5) - w, Interval(0, 1, points=5000), 0.2929),
        (lambda w: np.sin(w) ** 2 + np.cos(w) ** 2, Interval(0, 7), 1),
        (
            lambda w: -1e3 * (w[:, 0] - 0.7 * w[:, 1] ** 2 - 0.1) ** 2 - (w[:, 1] - 0.437) ** 2,
            Interval([0, 0], [1, 1]),
            0,
        ),
        (lambda w: bump(w, [0.31, 0.77], 0.005).prod(axis=1), Interval([0, 0], [1, 1]), 1),
        (lambda w: w[:, 0] - ((w[:, 1:] - 0.3) ** 2).sum(axis=1), Interval([0] * 3, [2] * 3), 2),
        (lambda w: -((w[:, 0] - 0.3) ** 2), Interval([0], [1]), 0),
    ],
)
def test_awkward_peaks(profile, mesh, top):
    assert highest(profile, mesh) == pytest.approx(top, abs=1e-9)


def test_no_call_leaves_a_union():
    def profile(w):
        assert (((w >= 0.1) & (w <= 0.3)) | ((w >= 0.7) & (w <= 1.1))).all()
        return -((w - 0.45) ** 2)

    union = [Interval(0.7, 1.1), Interval(0.1, 0.3)]
    assert highest(profile, union) == pytest.approx(-(0.15**2), abs=1e-12)


def test_points_sets_the_first_mesh():
    shapes = []
    highest(lambda w: shapes.append(w.shape) or w.sum(axis=1), Interval([0, 0], [1, 1], points=25))
    assert shapes[0] == (25, 2)


@pytest.mark.parametrize("keep_feasible", [False, True])
def test_iterates_are_feasible_between_the_points(keep_feasible):
    seen = []

    def objective(x):
        if keep_feasible:
            seen.append(x)
        return x[0] + 2 * x[1]

    disc = MeshConstraint(BY_NAME["disc"].fun, Interval(0, 7), keep_feasible=keep_feasible)
    result = minimize(objective, [3, 1], constraints=disc, callback=seen.append)
    assert result.x == pytest.approx(-np.array([1, 2]) / 5**0.5, abs=1e-7)
    assert np.linalg.norm(seen, axis=1).max() <= 1 + 1e-12


def test_keep_feasible_knows_a_narrow_peak_from_the_start():
    seen, narrow = [], MeshConstraint(BY_NAME["narrow"].fun, UNIT, keep_feasible=True)
    minimize(lambda x: seen.append(x[0]) or -x[0], [0.9], constraints=narrow)
    assert max(seen) == pytest.approx(0.5, abs=1e-9)


@pytest.mark.parametrize("keep_feasible", [False, True])
def test_differences_of_a_narrow_peak_that_moves_with_x(keep_feasible):
    under = MeshConstraint(
        lambda x, w: x[0] - 1 + bump(w, x[1], 0.002) / 2, UNIT, keep_feasible=keep_feasible
    )
    result = minimize(lambda x: (x[1] - 0.6) ** 2 - x[0], [0, 0.2], constraints=under)
    assert result.success
    assert result.fun == pytest.approx(-0.5, rel=1e-8)


def test_a_peak_that_alone_bounds_the_problem():
    spike = MeshConstraint(
        lambda x, w: x[0] * np.maximum(0, 1 - ((w - 0.3) / 0.002) ** 2) - 1, UNIT
    )
    result = minimize(lambda x: -x[0], [0], constraints=spike)
    assert result.success
    assert result.x == pytest.approx([1])


def test_a_run_that_fails_reports_the_whole_interval():
    infeasible = MeshConstraint(lambda x, w: x[0] ** 2 + bump(w, 0.31, 0.002) - 0.5, UNIT)
    result = minimize(lambda x: x[0] ** 2, [0.1], constraints=infeasible)
    assert result.status == Inform.NONLINEAR_INFEASIBLE
    assert result.maxcv == pytest.approx(0.5)

    result = minimax(
        lambda x, w: x @ x + bump(w, 0.31, 0.002), [1], mesh=UNIT, options={"maxiter": 0}
    )
    assert (result.status, result.fun) == (Inform.ITERATION_LIMIT, pytest.approx(2))

    gap = MeshConstraint(lambda x, w: np.where(np.abs(w - 0.3) < 0.002, np.nan, x[0] - 1), UNIT)
    assert minimize(lambda x: -x[0], [0], constraints=gap).status == Inform.NOT_FINITE


def test_an_answer_that_maxfev_leaves_unchecked_is_no_success():
    calls = BY_NAME["exp"].solve().nfev
    for maxfev in (1, calls // 2, calls - 1):
        result = BY_NAME["exp"].solve(options={"maxfev": maxfev})
        assert result.status == Inform.BUDGET_SPENT
        assert result.nfev <= maxfev


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        ((1, 1), "low must be below high"),
        (([0, 1], [1, 0]), "low must be below high"),
        ((0, np.inf), "high"),
        ((np.nan, 1), "low"),
        (([0] * 4, [1] * 4), "low"),
        (([], []), "low"),
        ((0, [1, 2]), "low and high"),
        (("a", 1), "low"),
        ((0, 1, 1), "points"),
        ((0, 1, 2.5), "points"),
    ],
)
def test_a_bad_interval(arguments, name):
    with pytest.raises((ValueError, TypeError), match=name):
        Interval(*arguments)


@pytest.mark.parametrize("mesh", [[], [UNIT, 0.5], [UNIT, Interval([0, 0], [1, 1])]])
def test_a_bad_union(mesh):
    with pytest.raises((ValueError, TypeError), match="mesh"):
        minimax(pytest.fail, [0], mesh=mesh)


@pytest.mark.parametrize(
    ("mesh", "n"),
    [
        (lambda: Interval(0, 1, 10**7), 1),
        (lambda: Interval([0, 0], [1, 1], 2 * 10**6), 1),
        (lambda: Interval([0, 0, 0], [1, 1, 1], 10**6), 1),
        (lambda: [Interval(0, 1, 10**6)] * 4, 1),
        (lambda: [Interval([0, 0, 0], [1, 1, 1])] * 200, 1),
        (lambda: [UNIT] * 500, 1000),
    ],
)
def test_a_check_that_would_not_fit_in_memory_is_refused(mesh, n):
    with pytest.raises(ValueError, match=r"(points|mesh).* needs a sample of"):
        minimax(pytest.fail, np.zeros(n), mesh=mesh())


@pytest.mark.parametrize(("tol", "used"), [(None, 1e-9), (1e-7, 1e-7), (1e-6, 1e-6)])
def test_a_given_tolerance_is_kept(monkeypatch, tol, used):
    monkeypatch.setattr(rounds, "solve", solve := mock.Mock(wraps=rounds.solve))
    minimax(lambda x, w: (x[0] - w) ** 2, [0], mesh=UNIT, tol=tol)
    assert solve.call_args.args[0].tolerance == used


def test_a_top_keeps_its_member_when_a_stray_one_climbs_to_it():
    """The stray one had a top of rounding error, which is gone at the next x."""
    function = MeshFunction("fun", lambda x, w: -((w - x[0]) ** 2), None)
    mesh = MovingMesh(function, [UNIT])
    mesh.measure(np.array([0.7]))
    layout = mesh.locate(np.array([0.7]))
    (follower,) = layout.followers
    mesh.set_anchor(layout._replace(followers=np.array([1, follower])))
    assert mesh.locate(np.array([0.7001])).followers.tolist() == [follower]


@pytest.mark.parametrize("method", ["pdsqp", "etsqp"])
def test_differences_hold_the_tops_still_when_every_member_is_in_the_qp(method):
    """The top lies midway between two members, and used to change hands within a difference."""
    disc = MeshConstraint(lambda x, w: x[0] * np.cos(w) + x[1] * np.sin(w) - 1, Interval(0, 3))
    options = {"max_step": 0.2}
    result = minimize(lambda x: -x.sum(), [3, -2], method=method, constraints=disc, options=options)
    assert result.success and result.fun == pytest.approx(-(2**0.5), rel=1e-8)


def ringing(w, mode, damping):
    """A unit lag with a corner at 1, beside a mode whose peak is near 3."""
    return abs(
        1 / (1 + 1j * w) + 6 * damping * mode**2 / (mode**2 - w * w + 2j * damping * mode * w)
    )


@pytest.mark.parametrize(
    ("low", "high", "mode", "damping"),
    [(0, 1e8, 30, 1e-4), (1e-3, 1e6, 0.07, 1e-5), (0, 1e9, 4e8, 1e-6), (0.5, 2, 1.1, 1e-7)],
)
def test_a_resonance_far_narrower_than_the_sample(low, high, mode, damping):
    rows = MeshConstraint(lambda x, w: x[0] * ringing(w, mode, damping) - 1, Interval(low, high))
    result = minimize(lambda x: -x[0], [0.1], constraints=rows)
    peak = ringing(mode * (1 + damping * np.linspace(-2, 2, 100001)), mode, damping).max()
    assert result.success and result.x[0] == pytest.approx(1 / peak, rel=1e-6)


def test_a_resonance_along_one_side_of_a_box():
    def gain(x, points):
        return x[0] * points[:, 1] * ringing(points[:, 0], 61, 1e-3) - 1

    rows = MeshConstraint(gain, Interval([0, 1], [1e5, 2]))
    result = minimize(lambda x: -x[0], [0.1], constraints=rows)
    peak = ringing(np.linspace(60, 62, 200001), 61, 1e-3).max()
    assert result.success and result.x[0] == pytest.approx(0.5 / peak, rel=1e-6)


def test_a_resonance_that_moves_with_x():
    """Its height is 3 x[0] / x[1], so the limit binds with x[1] at its bound."""

    def gain(x, w):
        mode = 50 * x[1]
        return x[0] / x[1] * abs(6e-3 * mode**2 / (mode**2 - w * w + 2e-3j * mode * w)) - 1

    rows = MeshConstraint(gain, Interval(0, 1e6))
    result = minimize(lambda x: -x[0], [0.1, 1], bounds=[(0, 9), (0.5, 3)], constraints=rows)
    assert result.success and result.x == pytest.approx([1, 3], rel=1e-5)
