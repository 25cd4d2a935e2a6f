"""`cfsqp()` and `ffsqp()` with Python callbacks."""

import ctypes
import sys
from dataclasses import replace

import numpy as np
import pytest
from helpers import Recorder, minimize_case, values

from examples.problems.case import Case, Functions, affine
from examples.problems.hock_schittkowski import HS43, HS71, HS117, TABLE_3_1
from examples.problems.minimax import TABLE_4_1
from examples.problems.semi_infinite import TABLE_5_1, TABLE_5_2
from examples.samples import sample_1, sample_2, sample_3, sample_4, sample_5
from rfsqp import FsqpState, cfsqp, ffsqp, grcnfd, grobfd

MODES = [100, 101, 110, 111, 200, 201, 210, 211]
every_mode = pytest.mark.parametrize("mode", MODES)


@every_mode
def test_sample_1(mode):
    inform, x, f, multipliers = sample_1.solve(mode, iprint=0)
    assert inform == 0
    assert (x, f) == (pytest.approx([0, 0, 1], abs=1e-7), pytest.approx([1]))
    assert multipliers == pytest.approx([0, -4, 0, 0, 2, 1], abs=1e-6)


@every_mode
@pytest.mark.parametrize("as_set", [False, True])
def test_sample_2(mode, as_set):
    inform, x, f, multipliers = sample_2.solve(mode, iprint=0, as_set=as_set)
    weights = np.array(multipliers[13:])
    assert inform == 0
    assert f == [sample_2.obj(6, j, np.array(x), None) for j in range(1, 164)]
    assert np.abs(weights).sum() == pytest.approx(1)
    if mode % 10:
        assert np.abs(f).max() == pytest.approx(0.11310472750, abs=1e-9)
        assert weights @ f == pytest.approx(0.11310472750)
    else:
        assert weights @ f == pytest.approx(max(f))
        assert max(f) < 0.1131


@every_mode
def test_sample_3(mode):
    inform, _, f, multipliers = sample_3.solve(mode, iprint=0)
    assert (inform, f) == (0, pytest.approx([17.0140173], abs=1e-6))
    assert multipliers == pytest.approx([-1.0878712, 0, 0, 0, 0.5522937, 0.1614686, 1], abs=1e-6)


@pytest.mark.parametrize(("r", "best"), [(100, 0.5), (10, 0.2332635)])
def test_sample_4(r, best):
    inform, _, f = sample_4.solve(r, iprint=0)
    assert (inform, f) == (0, pytest.approx([best], abs=1e-6))


def test_sample_5():
    inform, _, f = sample_5.solve(iprint=0)
    assert (inform, f) == (0, pytest.approx([0.1944660], abs=1e-6))


@pytest.mark.parametrize(
    "case", TABLE_3_1 + TABLE_4_1 + TABLE_5_1 + TABLE_5_2, ids=lambda c: c.name
)
@pytest.mark.parametrize("mode", [200, 210])
def test_both_searches_reach_the_optima(case, mode):
    result = case.solve_with_cfsqp(mode=mode, eps=1e-7)
    assert result.inform == 0
    assert result.value <= case.optimum + max(2e-6 * abs(case.optimum), 2e-8)
    assert (values(case.nonlinear, result.x) <= 0).all()


def test_the_nonmonotone_search_may_rise_and_saves_calls():
    def calls(mode):
        return sum(case.solve_with_cfsqp(mode=mode).ncev for case in TABLE_3_1)

    def rises(case):
        options = {"history": True, "param": {"NONMONOTONE": 1}}
        result = minimize_case(case, method="fsqp", options=options)
        assert all(entry.maxcv <= 1e-12 for entry in result.history)
        return (np.diff([entry.fun for entry in result.history]) > 0).any()

    assert calls(110) < calls(100)
    assert any([rises(case) for case in TABLE_3_1])  # noqa: C419


def test_mode_200_never_calls_the_objective_outside_but_mode_100_may():
    # The long step lands inside the outer ring, where the objective rejects it. Half of it falls
    # in the gap between the rings.
    gap = Functions(lambda x: 0.1 - (x[0] - 2) ** 2, lambda x: -2 * (x - 2))
    case = Case(
        "", [0], 1, [Functions(lambda x: 4 * (x[0] - 1) ** 2, lambda x: 8 * (x - 1))], [gap]
    )
    outside = {}
    for mode in (100, 200):
        obj = Recorder(lambda n, j, x, cd: case.objectives[0].values(x), place=2)
        flat = {"gradcn": lambda n, j, x, dummy, cd: [0.0], "bu": [4.0]}
        assert case.solve_with_cfsqp(mode=mode, obj=obj, **flat).x == pytest.approx([1])
        outside[mode] = any(gap.values(x) > 0 for x in obj.points)
    assert outside == {100: True, 200: False}


def test_ffsqp_puts_the_multipliers_in_w():
    def fortran_style(function, extra):
        def callback(nparam, j, x, out, *dummy):
            assert len(dummy) == extra
            out[:] = function(nparam, j, x, *dummy, None)

        return callback

    values_ = [fortran_style(function, 0) for function in (sample_3.obj, sample_3.constr)]
    for mode, last in ((100, 7), (101, 1)):
        x, w, inform = [1.0, 5, 5, 1], np.full(7, 7.0), np.array([-1])
        code = ffsqp(4, 1, 1, 1, 1, 1, mode, 0, 500, inform, np.inf, 1e-7, 0, 0,
                     [1] * 4, [5] * 4, x, None, None, None, 0, w, 0,
                     *values_, fortran_style(sample_3.gradob, 1), grcnfd)  # fmt: skip
        assert code == inform[0] == 0
        assert w == pytest.approx([-1.0878712, 0, 0, 0, 0.5522937, 0.1614686, last], abs=1e-5)


def test_j_starts_at_one_and_dummy_and_cd_are_passed_through():
    data, seen = object(), set()

    def constr(nparam, j, x, cd):
        seen.add((j, cd))
        return HS43.nonlinear[0].values(x)[j - 1]

    def gradcn(nparam, j, x, gradgj, dummy, cd):
        assert dummy is constr
        grcnfd(nparam, j, x, gradgj, dummy, cd)

    assert HS43.solve_with_cfsqp(constr=constr, gradcn=gradcn, cd=data).value == pytest.approx(-44)
    assert seen == {(1, data), (2, data), (3, data)}


@pytest.mark.parametrize("gradients", ["exact", "marker", "own call"])
def test_caching_on_x_is_new_changes_nothing(gradients):
    def solve(caches):
        state, cache, visited = FsqpState(), {}, []

        def model(x):
            if state.x_is_new or not caches:
                cache["all"] = values(HS117.objectives + HS117.nonlinear, x)
                state.x_is_new = False
                visited.append(x.copy())
            return cache["all"]

        def own(nparam, j, x, dummy, cd):
            return grobfd(nparam, j, x, dummy, cd)

        more = {"gradob": own, "gradcn": own} if gradients == "own call" else {}
        result = HS117.solve_with_cfsqp(
            gradients == "marker",
            obj=lambda n, j, x, cd: model(x)[0],
            constr=lambda n, j, x, cd: model(x)[j],
            state=state,
            **more,
        )
        assert np.min(visited) >= 0
        return result, len(visited)

    (cached, few), (plain, many) = solve(True), solve(False)
    assert cached.value == pytest.approx(HS117.optimum)
    assert (cached.x == plain.x).all()
    assert (cached.nit, cached.nfev) == (plain.nit, plain.nfev)
    assert few < many


def test_the_difference_step_is_udelta_with_the_sign_of_x():
    obj = Recorder(lambda n, j, x, cd: x @ x, place=2)
    Case("", [2, -2], 0, [Functions(np.sum)]).solve_with_cfsqp(obj=obj, udelta=0.125, miter=0)
    assert obj.points.tolist() == [[2, -2], [2.125, -2], [2, -2.125]]


def test_grobfd_outside_a_solve():
    assert grobfd(2, 1, [1, -2], lambda n, j, x, cd: x @ x, None) == pytest.approx([2, -4])


@pytest.mark.parametrize("rule", [{"objeps": 0.1}, {"objrep": 0.01}, {"gLgeps": 0.5}])
def test_the_users_stopping_rules(rule):
    result = HS117.solve_with_cfsqp(state=FsqpState(**rule))
    assert result.inform == 0
    assert next(iter(rule)) in result.message
    assert 2 < result.nit < HS117.solve_with_cfsqp().nit


def test_nstop_stops_this_solve_only():
    state = FsqpState()

    def obj(nparam, j, x, cd):
        value = HS43.objectives[0].values(x)
        state.nstop = int(value > -30)
        return value

    result = HS43.solve_with_cfsqp(obj=obj, state=state)
    assert "nstop" in result.message
    assert -43.9 < result.value < 0
    assert HS43.solve_with_cfsqp(state=state).value == pytest.approx(-44)


def test_an_objective_that_returns_the_largest_double_on_failure():
    def obj(nparam, j, x, cd):
        return sys.float_info.max if x[2] > 2.05 else HS43.objectives[0].values(x)

    assert HS43.solve_with_cfsqp(differences=True, obj=obj).value == pytest.approx(-44)
    assert replace(HS43, start=[0, 0, 2.1, 0]).solve_with_cfsqp(obj=obj).inform == 7


SQUARE = [Functions(lambda x: x @ x, lambda x: 2 * x)]
NEVER_ZERO = [Functions(lambda x: x @ x + 1)]


@pytest.mark.parametrize(
    ("case", "changes", "inform"),
    [
        (replace(HS71, objectives=[], start=[1] * 4), {}, 0),
        (Case("", [1], 0, SQUARE, linear=[affine([[1], [-1]], [0, -1])]), {}, 1),
        (Case("", [1], 0, SQUARE, NEVER_ZERO), {}, 2),
        (HS43, {"miter": 2}, 3),
        (HS43, {"gradob": lambda n, j, x, dummy, cd: np.ones(4)}, 4),
        (
            Case("", [1e17], 0, [Functions(lambda x: x[0] - 1e17, np.ones_like)], lower=0),
            {"bigbnd": np.inf, "param": {"UNBOUNDED": 1e30}},
            0,
        ),
        (Case("", [1], 0, SQUARE, nonlinear_equalities=NEVER_ZERO), {}, 9),
    ],
)
def test_inform(case, changes, inform):
    slot = [-1]
    result = case.solve_with_cfsqp(inform=slot, **changes)
    assert result.inform == slot[0] == inform
    assert (result.g == values(case.constraints, result.x)).all()


@pytest.mark.parametrize(
    "change",
    [
        {"nineqn": 4},
        {"nfsr": 2},
        {"nparam": 0},
        {"bl": [2] * 4, "bu": [1] * 4},
        {"mode": 300},
        {"iprint": 11},
        {"eps": 0},
    ],
)
def test_inconsistent_input_gives_inform_7_and_a_message(change, capsys):
    result = HS43.solve_with_cfsqp(**change)
    assert result.inform == 7
    assert next(iter(change)) in result.message
    assert result.message in capsys.readouterr().err
    assert not result.x.any()


@pytest.mark.parametrize(
    "change", [{"x": (0.0,) * 4}, {"inform": "0"}, {"state": {}}, {"obj": None}]
)
def test_a_wrong_type_raises(change):
    with pytest.raises(TypeError, match=next(iter(change))):
        HS43.solve_with_cfsqp(**change)


def test_iprint_may_report_every_tenth_iteration(capsys):
    assert HS117.solve_with_cfsqp(iprint=12).nit == 19
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[0] for line in lines if " descent " in line] == ["1", "10"]


def test_a_bound_beyond_bigbnd_is_dropped_only_on_its_own_side():
    case = Case("", [4e12], 0, [Functions(lambda x: x[0], np.ones_like)])
    result = case.solve_with_cfsqp(bl=[3e12], bu=[5e12], x=(x := [1.0]), bigbnd=1e10)
    assert (result.inform, x) == (0, [3e12])


@pytest.mark.parametrize(
    ("case", "inform"),
    [
        (Case("", [1], 0, SQUARE, linear=[affine([[1], [-1]], [0, -1])]), 1),
        (Case("", [1], 0, SQUARE, NEVER_ZERO), 2),
    ],
)
def test_mode_200_leaves_the_objective_uncalled_without_a_feasible_point(case, inform):
    obj = Recorder(lambda n, j, x, cd: x @ x)
    assert (case.solve_with_cfsqp(mode=200, obj=obj).inform, obj.calls) == (inform, [])


def test_nstop_before_a_feasible_point_is_no_success():
    state = FsqpState()

    def constr(nparam, j, x, cd):
        state.nstop = 0
        return x @ x - 1

    result = Case("", [9], 0, SQUARE, NEVER_ZERO).solve_with_cfsqp(constr=constr, state=state)
    assert (result.inform, "nstop" in result.message) == (2, True)


@pytest.mark.parametrize("epseqn", [-1.0, np.nan])
def test_epseqn_counts_only_with_a_nonlinear_equality(epseqn):
    assert HS43.solve_with_cfsqp(epseqn=epseqn).value == pytest.approx(-44)
    assert HS71.solve_with_cfsqp(epseqn=epseqn).inform == 7


def test_the_habits_of_f2py():
    def obj(nparam, j, x, fj):
        return (x[0] - 1) ** 2 + (x[1] - 2) ** 2

    def gradob(nparam, j, x, gradfj, dummy):
        return 2 * (x - [1, 2])

    scalars = [np.array([value]) for value in (2, 1, 0, 0, 0, 0, 100, 0, 99)]
    tolerances = [np.array([value]) for value in (1e10, 1e-7, 0.0, 0.0)]
    x, f = np.zeros(2), np.array(9.0)
    inform = ffsqp(*scalars, 0, *tolerances, [-9, -9], [9, 1], x, f, None, None, 0, None, 0,
                   obj, None, gradob, None)  # fmt: skip
    assert (inform, x, f) == (0, pytest.approx([1, 1]), pytest.approx(1))


@pytest.mark.parametrize("wrap", [lambda cell: cell, ctypes.byref])
def test_ctypes_arrays_and_scalars(wrap):
    pair, inform, f = ctypes.c_double * 2, ctypes.c_int(-1), ctypes.c_double()
    x, g, multipliers = pair(3, 3), pair(), (ctypes.c_double * 5)()
    cfsqp(ctypes.c_int(2), 1, 0, 0, 1, 0, 0, 1, 0, (ctypes.c_int * 1)(2), 100, 0, 99, wrap(inform),
          1e10, ctypes.c_double(1e-7), 0, 0, pair(-9, -9), pair(9, 9), x, wrap(f), g, multipliers,
          lambda n, j, x, cd: x @ x, lambda n, j, x, cd: j - x[j - 1], None, None)  # fmt: skip
    assert [inform.value, f.value, *x, *g] == pytest.approx([0, 5, 1, 2, 0, 0], abs=1e-6)
    assert list(multipliers) == pytest.approx([0, 0, 2, 4, 1], abs=1e-5)


@pytest.mark.parametrize("nparam", [0, -1])
def test_no_variables(nparam, capsys):
    inform = ffsqp(nparam, 1, 0, 0, 0, 0, 100, 0, 9, 0, 1e10, 1e-7, 0, 0, [], [], [], None, None,
                   None, 0, None, 0, lambda n, j, x: 0.0, None, None, None)  # fmt: skip
    assert (inform, "nparam must be at least 1" in capsys.readouterr().err) == (7, True)
