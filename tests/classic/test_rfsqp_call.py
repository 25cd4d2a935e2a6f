"""The arguments, outputs and outcomes of `rfsqp()`."""

import copy
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import Recorder, stationarity, values

import rfsqp
from examples.problems.case import Case, Functions, affine
from examples.problems.hock_schittkowski import HS12, HS32, HS43, HS71, HS113
from examples.problems.semi_infinite import TABLE_5_2, cw3
from rfsqp import Inform


def c_style(function):
    def written(nparam, j, x, out):
        out[:] = function(nparam, j, x)

    return written


def callbacks(case, wrap):
    given = case.arguments()
    return {name: wrap(given[name]) for name in ("obj", "constr", "gradob", "gradcn")}


def scribbling(function):
    def scribbler(nparam, j, x):
        value = function(nparam, j, x)
        x[:] = np.nan
        return value

    return scribbler


@pytest.mark.parametrize(
    "wrap",
    [
        c_style,
        scribbling,
        lambda function: c_style(scribbling(function)),
        lambda function: lambda *arguments: function(*arguments),
        lambda function: lambda *arguments: c_style(function)(*arguments),
        lambda function: lambda nparam, j, x, unused=None: function(nparam, j, x),
        lambda function: lambda nparam, j, x: np.atleast_1d(function(nparam, j, x)).tolist(),
    ],
)
@pytest.mark.parametrize("case", [HS113, cw3(21)], ids=lambda case: case.name)
def test_every_form_of_callback_gives_the_same_run(case, wrap):
    plain, other = case.solve(), case.solve(**callbacks(case, wrap))
    assert (other.x == plain.x).all()
    assert (other.nit, other.nfev, other.ncev) == (plain.nit, plain.nfev, plain.ncev)


@pytest.mark.parametrize("name", ["obj", "constr", "gradob", "gradcn"])
def test_a_c_style_callback_that_sets_nothing(name):
    with pytest.raises(ValueError, match=f"{name} set nothing"):
        HS12.solve(**{name: lambda nparam, j, x, out: None})


def test_outputs_may_be_lists_longer_arrays_or_none():
    given = HS43.arguments() | {"x": [0, 0, 0, 0], "f": [0, 7], "g": None}
    given["lambda_"] = strided = np.full(20, 7.0)[::2]
    assert rfsqp.rfsqp(**given) is Inform.CONVERGED
    assert given["x"] == pytest.approx([0, 1, 2, -1], abs=1e-4)
    assert given["f"] == pytest.approx([-44, 7])
    assert strided == pytest.approx([0, 0, 0, 0, 1, 1, 0, 2, 7, 7], abs=1e-4)


def test_multipliers_with_equalities():
    result = HS71.solve()
    assert result.lambda_ == pytest.approx([-1.0878712, 0, 0, 0, 1, 0.5522937, 0.1614686], abs=1e-6)
    assert result.g == pytest.approx([0, 0], abs=1e-8)


def test_multipliers_of_sets_lie_at_their_members():
    case = TABLE_5_2[2]
    result = case.solve(eps=1e-8)
    assert result.lambda_[3:].sum() == pytest.approx(1)
    assert stationarity(case, result.x, result.lambda_) < 1e-7
    assert (result.f == values(case.objectives, result.x)).all()
    assert result.f[result.lambda_[3:] > 0] == pytest.approx(result.value)


def test_linear_equalities_hold_at_every_iterate():
    iterates = []
    result = replace(HS32, start=[3, 2, 1]).solve(callback=iterates.append)
    assert result.x == pytest.approx([0, 0, 1], abs=1e-7)
    assert np.abs(np.sum(iterates, axis=1) - 1).max() < 1e-14


def test_a_bound_at_bigbnd_is_no_bound():
    assert HS12.solve(bigbnd=1, bl=[-1, -1], bu=[1, 1]).x == pytest.approx([2, 3], abs=1e-5)


@pytest.mark.parametrize(
    "case", [cw3(), replace(HS71, start=[1, 1, 1, 1])], ids=["set", "equality"]
)
def test_no_objective_asks_for_a_feasible_point(case):
    result = replace(case, objectives=[]).solve()
    assert result.inform == 0
    assert values(case.nonlinear, result.x).max() <= 0
    assert np.abs(values(case.nonlinear_equalities, result.x)).sum() <= 1e-8


SQUARE = [Functions(lambda x: x @ x, lambda x: 2 * x)]
FAILING_QP = SimpleNamespace(ifail=2)


@pytest.mark.parametrize(
    ("case", "changes", "inform", "words"),
    [
        (HS43, {"qp_solver": lambda *_: FAILING_QP}, Inform.QP_FAILED, "QP"),
        (HS43, {"gradob": lambda n, j, x: np.ones(4)}, Inform.SEARCH_FAILED, "wrong gradient"),
        (HS43, {"miter": 2}, Inform.ITERATION_LIMIT, "limit"),
        (
            Case("", [1, 2], 0, SQUARE, [Functions(lambda x: x @ x + 1)]),
            {},
            Inform.NONLINEAR_INFEASIBLE,
            "constr for j = 0 is violated by 1",
        ),
        (
            Case("", [1, 2], 0, SQUARE, linear=[affine([[1, 1], [-1, -1]], [0, -1])]),
            {},
            Inform.LINEAR_INFEASIBLE,
            "constr for j = 0 is violated by 3",
        ),
        (Case("", [0], 0, [Functions(lambda x: -x[0])]), {}, Inform.UNBOUNDED, "unbounded"),
        (Case("", [-1], 0, [Functions(np.sqrt)]), {}, Inform.NOT_FINITE, "objective is nan"),
        (Case("", [-1], 0, SQUARE, [Functions(np.sqrt)]), {}, Inform.NOT_FINITE, "j = 0"),
        (
            Case("", [1, 2], 0, SQUARE, nonlinear_equalities=[Functions(lambda x: x @ x + 1)]),
            {},
            Inform.EQUALITIES_UNMET,
            "constr for j = 0 is violated by 1",
        ),
    ],
)
def test_each_failure_has_its_code_and_fills_the_outputs(case, changes, inform, words):
    with np.errstate(invalid="ignore"):
        result = case.solve(**changes)
        assert result.inform is inform
        assert words in result.message
        np.testing.assert_array_equal(result.f, values(case.objectives, result.x))
        np.testing.assert_array_equal(result.g, values(case.constraints, result.x))
    assert np.isfinite(result.x).all()


def test_a_constraint_wrongly_declared_linear_gets_no_success():
    disc = Functions(lambda x: x @ x - 1, lambda x: 2 * x)
    for start in ([0.5, 0.1], [0.0, 1.0], [3.0, 3.0]):
        result = Case("", start, 0, [Functions(lambda x: -x.sum())], linear=[disc]).solve()
        assert result.inform != 0 or result.x == pytest.approx([0.5**0.5] * 2, abs=1e-5)


def test_the_iteration_limit_is_met_exactly():
    iterates = []
    result = HS43.solve(miter=3, callback=iterates.append)
    assert result.nit == len(iterates) == 3
    assert (HS43.solve(miter=0).x == HS43.x0).all()


def test_the_callback_may_stop_the_run():
    def stop(intermediate_result):
        seen.append(intermediate_result)
        raise StopIteration

    seen = []
    result = HS43.solve(callback=stop)
    assert result.inform is Inform.STOPPED
    assert (result.x == seen[0].x).all()
    assert result.value == seen[0].fun


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError, StopIteration])
@pytest.mark.parametrize("name", ["obj", "constr", "gradob"])
def test_an_exception_leaves_the_last_iterate_in_x(error, name):
    given, iterates = HS43.arguments(), []
    function = given[name]

    def failing(nparam, j, x):
        if len(iterates) == 3:
            raise error
        return function(nparam, j, x)

    with pytest.raises(error):
        rfsqp.rfsqp(**given | {name: failing}, callback=iterates.append)
    assert (given["x"] == iterates[-1]).all()
    assert given["f"] == values(HS43.objectives, iterates[-1])


def read_only(array):
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    ("change", "error", "named"),
    [
        ({"nparam": 0}, ValueError, "nparam"),
        ({"nparam": 2.5}, TypeError, "nparam"),
        ({"nparam": 10**6}, ValueError, "nparam.*limit"),
        ({"nf": -1}, ValueError, "nf"),
        ({"nfsr": 2}, ValueError, "nfsr"),
        ({"nineqn": 4}, ValueError, "nineqn"),
        ({"ncsrn": 4}, ValueError, "ncsrn"),
        ({"ncsrl": 1}, ValueError, "ncsrl"),
        ({"neqn": 1}, ValueError, "neqn"),
        ({"nfsr": 1, "mesh_pts": None}, ValueError, "mesh_pts"),
        ({"nfsr": 1, "mesh_pts": [0]}, ValueError, "mesh_pts"),
        ({"nfsr": 1, "mesh_pts": [10**12]}, ValueError, "mesh_pts.*limit"),
        ({"iprint": 4}, ValueError, "iprint"),
        ({"miter": -1}, ValueError, "miter"),
        ({"eps": 0}, ValueError, "eps"),
        ({"eps": np.nan}, ValueError, "eps"),
        ({"bigbnd": -1}, ValueError, "bigbnd"),
        ({"x": np.zeros(3)}, ValueError, "x "),
        ({"x": np.zeros(4, int)}, TypeError, "x "),
        ({"x": np.zeros(4, np.float32)}, TypeError, "x "),
        ({"x": (0.0,) * 4}, TypeError, "x "),
        ({"x": read_only(np.zeros(4))}, TypeError, "x .*read-only"),
        ({"x": [0, np.nan, 0, 0]}, ValueError, r"x\[1\]"),
        ({"bl": [0, 0]}, ValueError, "bl"),
        ({"bu": [0, 0, np.nan, 0]}, ValueError, r"bu\[2\]"),
        ({"bl": [0, 2, 0, 0], "bu": [1] * 4}, ValueError, r"bl\[1\]"),
        ({"f": []}, ValueError, "f "),
        ({"g": np.zeros(2)}, ValueError, "g "),
        ({"lambda_": np.zeros(7)}, ValueError, "lambda_"),
        ({"constr": None}, TypeError, "constr"),
        ({"gradob": lambda x: x}, TypeError, "gradob"),
        ({"qp_solver": "daqp"}, TypeError, "qp_solver"),
        ({"callback": 1}, TypeError, "callback"),
        ({"stats": []}, TypeError, "stats"),
    ],
)
def test_bad_input_names_the_argument_before_any_work(change, error, named):
    given = HS43.arguments() | change
    given["obj"] = recorder = Recorder(given["obj"])
    before = copy.deepcopy([given[name] for name in ("x", "f", "g", "lambda_")])
    with pytest.raises(error, match=named):
        rfsqp.rfsqp(**given)
    assert not recorder.calls
    np.testing.assert_equal([given[name] for name in ("x", "f", "g", "lambda_")], before)


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"gradob": lambda n, j, x: [1, 2]}, ValueError, r"gradob.*\(2,\).*\(4,\)"),
        ({"obj": lambda n, j, x: None}, TypeError, "obj"),
        ({"constr": lambda n, j, x: x}, ValueError, "constr"),
        ({"qp_solver": lambda *_: None}, TypeError, "qp_solver"),
    ],
)
def test_a_bad_return_names_the_callback(change, error, words):
    with pytest.raises(error, match=words):
        HS43.solve(**change)


def test_each_iprint_level_adds_to_the_last(capsys):
    printed = []
    for iprint in range(4):
        result = HS43.solve(iprint=iprint)
        printed.append(capsys.readouterr().out)
    assert printed[0] == ""
    assert result.message in printed[1]
    assert [text.count(" descent ") for text in printed] == [0, 0, result.nit, result.nit]
    assert [text.count("tilt") for text in printed] == [0, 0, 0, result.nit]
    assert "time" in printed[1]
    HS43.solve(iprint=1, param={"FSQP_TIME": 0})
    assert "time" not in capsys.readouterr().out
