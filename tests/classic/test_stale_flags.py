"""A model that caches on x_is_new gets its flag raised, or else no success."""

import ctypes
import shutil
import subprocess

import numpy as np
import pytest
from helpers import ROOT, Recorder, python

import rfsqp

PROGRAMS = ROOT / "tests/programs"
HEADERS = {"now": rfsqp.get_include(), "1.0": ROOT / "tests/data/release_1_0"}
SOLVED = (0, pytest.approx([1, 1], abs=1e-5))


def build(path, *more, header="now"):
    flags = ["-std=gnu17", "-shared", "-fPIC", "-I", HEADERS[header], PROGRAMS / "cached.c"]
    subprocess.run(["cc", *flags, *more, "-o", path, "-lm"], check=True)
    return path


def by_cfsqp(obj, gradob=None, constr=None, start=(0, 0), **keywords):
    x, count = list(map(float, start)), int(constr is not None)
    inform = rfsqp.cfsqp(2, int(obj is not None), 0, count, count, 0, 0, 0, 0, None, 200, 0, 99,
                         None, 1e10, 1e-7, 0, 0, None, None, x, None, None, None,
                         obj, constr, gradob, None, **keywords)  # fmt: skip
    return inform, x


def by_rfsqp(obj, **keywords):
    x = [0.0, 0.0]
    inform = rfsqp.rfsqp(2, 1, 0, 0, 0, 0, 0, None, 0, 99, 1e-7, 1e10, x, None, None,
                         None, None, None, obj, None, None, None, **keywords)  # fmt: skip
    return inform, x


@pytest.mark.parametrize("header", HEADERS)
def test_the_flag_is_reached_through_either_call(tmp_path, header):
    model = ctypes.CDLL(build(tmp_path / "model.so", header=header))
    assert by_rfsqp(model.plain_obj) == SOLVED
    assert by_cfsqp(model.obj, model.gradob) == SOLVED
    assert by_cfsqp(model.constant, model.flat) == (0, [0, 0])


def test_callbacks_in_a_second_library(tmp_path):
    simulation = build(tmp_path / "simulation.so", "-DSIMULATION")
    ctypes.CDLL(simulation)
    model = ctypes.CDLL(build(tmp_path / "model.so", "-DCALLBACKS", simulation))
    assert by_cfsqp(model.obj) == SOLVED
    assert by_cfsqp(model.obj, model.gradob) == SOLVED


def test_another_model_loaded_globally(tmp_path):
    script = """if True:
        import ctypes, sys, rfsqp
        ctypes.CDLL(sys.argv[1], ctypes.RTLD_GLOBAL)
        model = ctypes.CDLL(sys.argv[2])
        for gradob in (None, model.gradob, model.grobfd):
            x = [0.0, 0.0]
            print(rfsqp.cfsqp(2, 1, 0, 0, 0, 0, 0, 0, 0, None, 100, 0, 99, None, 1e10, 1e-7, 0, 0,
                              None, None, x, None, None, None, model.obj, None, gradob, None), *x)
    """
    printed = python("-c", script, build(tmp_path / "a.so"), build(tmp_path / "b.so")).stdout
    assert np.array(printed.split(), float) == pytest.approx([0, 1, 1] * 3, abs=1e-5)


@pytest.mark.skipif(not shutil.which("gfortran"), reason="gfortran is not installed")
def test_fortrans_common_blocks(tmp_path):
    sources = [PROGRAMS / "commons.f", f"{rfsqp.get_include()}/ffsqp_support.c"]
    subprocess.run(["gfortran", "-shared", "-fPIC", *sources, "-o", tmp_path / "m.so"], check=True)
    model = ctypes.CDLL(tmp_path / "m.so")

    def solve(gradob):
        x, stats = [0.0, 0.0], {}
        inform = rfsqp.ffsqp(2, 1, 0, 0, 0, 0, 100, 0, 99, 0, 1e10, 1e-7, 0, 0, None, None, x, None,
                             None, None, 0, None, 0, model.obj_, None, gradob, None,
                             stats=stats)  # fmt: skip
        return (inform, x), stats["message"]

    assert solve(None)[0] == solve(model.grobfd_)[0] == SOLVED
    assert solve(model.gradob_)[0] == SOLVED
    ctypes.c_int.in_dll(model, "mine_").value = 8
    assert "nstop" in solve(None)[1]
    ctypes.c_double.in_dll(model, "fsqpus_").value = 1e-2
    assert "objeps" in solve(None)[1]


def test_a_hidden_flag_gets_no_success(tmp_path, capsys):
    model, stats = ctypes.CDLL(build(tmp_path / "model.so", "-DHIDDEN")), {}
    assert by_cfsqp(model.obj)[0] == by_cfsqp(model.obj, model.gradob)[0] == 7
    assert by_cfsqp(model.obj, constr=lambda n, j, x, cd: x @ x - 9)[0] == 7
    assert by_cfsqp(model.obj, state=rfsqp.FsqpState(gLgeps=1e-3))[0] == 7
    assert "x_is_new" in capsys.readouterr().err
    assert by_rfsqp(model.plain_obj, stats=stats)[0] == rfsqp.Inform.SEARCH_FAILED
    assert "x_is_new" in stats["message"]


def test_a_python_model_needs_its_state_passed():
    state, cache = rfsqp.FsqpState(), {}

    def value(x):
        if state.x_is_new:
            cache["f"], state.x_is_new = ((x - 1) ** 2).sum(), False
        return cache["f"]

    def gradob(n, j, x, dummy, cd):
        return rfsqp.grobfd(n, j, x, dummy, cd)

    assert by_rfsqp(lambda n, j, x: value(x))[0] == rfsqp.Inform.SEARCH_FAILED
    assert by_cfsqp(lambda n, j, x, cd: value(x), gradob)[0] == 7
    assert by_rfsqp(lambda n, j, x: value(x), state=state) == SOLVED
    assert value(np.zeros(2)) == 2


def test_constants_no_objective_and_an_optimal_start_still_succeed():
    def disc(n, j, x, cd):
        return x @ x - 1

    constant = Recorder(lambda n, j, x, cd: 3.0, place=2)
    assert by_cfsqp(lambda n, j, x, cd: 3.0) == (0, [0, 0])
    assert by_cfsqp(constant, lambda n, j, x, dummy, cd: [0, 0]) == (0, [0, 0])
    assert by_cfsqp(constant, constr=disc, start=(2, 2))[0] == 0
    assert by_cfsqp(None, constr=disc, start=(2, 2))[0] == 0
    assert by_cfsqp(lambda n, j, x, cd: 1e3 + (x**4).sum()) == (0, [0, 0])
    assert by_cfsqp(lambda n, j, x, cd: max(0, x[0] - 0.5) ** 2) == (0, [0, 0])
