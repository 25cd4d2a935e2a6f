"""Callbacks from C, Fortran and Numba."""

import ctypes
import shutil
import subprocess
import sys
import sysconfig

import cffi
import numpy as np
import pytest
from helpers import ROOT, python

import rfsqp

IN_THE_DISC = [0.78641515, 0.61769831]
PLAIN = "void plain_obj(int, int, double *, double *);"


@pytest.fixture(
    scope="module",
    params=[rfsqp.get_include(), ROOT / "tests/data/release_1_0"],
    ids=["now", "1.0"],
)
def path(tmp_path_factory, request):
    built = tmp_path_factory.mktemp("model") / "model.so"
    flags = ["-std=gnu17", "-shared", "-fPIC", "-I", request.param]
    subprocess.run(["cc", *flags, ROOT / "tests/data/model.c", "-o", built, "-lm"], check=True)
    return str(built)


@pytest.fixture
def library(path):
    loaded = ctypes.CDLL(path)
    for name, value in (("caches", 0), ("simulations", 0), ("stop_after", -1), ("outside", 0)):
        ctypes.c_int.in_dll(loaded, name).value = value
    return loaded


def by_cfsqp(library, gradient):
    x, stats = [-0.5, 0.0], {}
    inform = rfsqp.cfsqp(2, 1, 0, 1, 1, 0, 0, 0, 0, None, 100, 0, 200, None, 1e10, 1e-7, 0, 0,
                         [-0.5, -2], [2, 2], x, None, None, None, library.obj, library.constr,
                         gradient, gradient, None, stats=stats)  # fmt: skip
    assert inform == 0
    return x, stats


def by_rfsqp(obj, constr, gradcn=None):
    x, stats = [0.0, 0.0], {}
    inform = rfsqp.rfsqp(2, 1, 1, 1, 0, 1, 0, [6284], 0, 200, 1e-7, 1e10, x, None, None,
                         None, None, None, obj, constr, None, gradcn, stats=stats)  # fmt: skip
    assert inform == 0
    assert x == pytest.approx(IN_THE_DISC, abs=1e-3)
    return x, stats


@pytest.mark.parametrize("gradient", ["gradient", "grobfd", None])
def test_caching_on_x_is_new_changes_nothing(library, gradient):
    gradient = getattr(library, gradient) if gradient else rfsqp.grobfd
    simulations = ctypes.c_int.in_dll(library, "simulations")
    plain, many = by_cfsqp(library, gradient), simulations.value
    ctypes.c_int.in_dll(library, "caches").value = 1
    assert by_cfsqp(library, gradient) == plain
    assert plain[0] == pytest.approx(IN_THE_DISC, abs=1e-6)
    assert simulations.value - many < many
    assert not ctypes.c_int.in_dll(library, "outside").value


def test_the_librarys_stopping_rules(library):
    ctypes.c_int.in_dll(library, "stop_after").value = 30
    assert "nstop" in by_cfsqp(library, library.gradient)[1]["message"]
    objeps = ctypes.c_double.in_dll(library, "objeps")
    objeps.value = 1e-2
    try:
        assert "objeps" in by_cfsqp(library, library.gradient)[1]["message"]
    finally:
        objeps.value = -1


def test_ctypes_cffi_and_python_give_the_same_run(library, path):
    names = ("plain_obj", "plain_constr", "plain_gradcn")
    ffi = cffi.FFI()
    ffi.cdef("".join(PLAIN.replace("plain_obj", name) for name in names))
    opened = ffi.dlopen(path)

    def in_python(function):
        return lambda n, j, x, out: function(
            n, j, ffi.from_buffer("double[]", x), ffi.from_buffer("double[]", out)
        )

    expected = by_rfsqp(*(in_python(getattr(opened, name)) for name in names))
    assert by_rfsqp(*(getattr(library, name) for name in names)) == expected
    assert by_rfsqp(*(getattr(opened, name) for name in names)) == expected


def test_a_numba_cfunc(library):
    import numba

    @numba.cfunc("void(intc, intc, CPointer(float64), CPointer(float64))")
    def constr(nparam, j, x, gj):
        gj[0] = x[0] * np.cos(j * 1e-3) + x[1] * np.sin(j * 1e-3) - 1

    assert by_rfsqp(library.plain_obj, constr)[1]["ncev"] > 6284


def test_misuse(library):
    with pytest.raises(ValueError, match="obj set nothing"):
        by_rfsqp(library.forgetful, library.plain_constr)
    with pytest.raises(ValueError, match="constr is a null"):
        by_rfsqp(library.plain_obj, ctypes.CFUNCTYPE(None)())
    with pytest.raises(TypeError, match="compiled obj must take 4"):
        by_rfsqp(ctypes.CFUNCTYPE(None, ctypes.c_int)(print), library.plain_constr)


@pytest.mark.parametrize(
    "arguments",
    [
        "int, int, float *, double *",
        "int *, int *, double *, double *",
        "int, double, double *, double *",
        "int, int, double *, double",
    ],
)
def test_wrong_argument_types_are_refused(arguments):
    kinds = {"int": ctypes.c_int, "float": ctypes.c_float, "double": ctypes.c_double}
    in_ctypes = [
        ctypes.POINTER(kinds[word[:-2]]) if word.endswith("*") else kinds[word]
        for word in arguments.split(", ")
    ]
    for obj in (
        cffi.FFI().callback(f"void({arguments})", print),
        ctypes.CFUNCTYPE(None, *in_ctypes)(print),
    ):
        with pytest.raises(TypeError, match=r"argument \d of the compiled obj must be"):
            by_rfsqp(obj, obj)


def half_a_gradient(error):
    def gradcn(nparam, j, x, gradgj):
        gradgj[0] = 1
        raise error

    return gradcn


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_an_exception_in_a_wrapped_gradient_is_raised(library, error):
    vector, hook = ctypes.POINTER(ctypes.c_double), sys.unraisablehook
    for wrap in (
        cffi.FFI().callback("void(int, int, double *, double *)"),
        ctypes.CFUNCTYPE(None, ctypes.c_int, ctypes.c_int, vector, vector),
    ):
        with pytest.raises(error):
            by_rfsqp(library.plain_obj, library.plain_constr, wrap(half_a_gradient(error)))
    assert sys.unraisablehook is hook


def test_an_exception_in_a_numba_gradient_is_raised(library):
    import numba

    signature = "void(intc, intc, CPointer(float64), CPointer(float64))"
    gradcn = numba.cfunc(signature)(half_a_gradient(ZeroDivisionError))
    with pytest.raises(ZeroDivisionError):
        by_rfsqp(library.plain_obj, library.plain_constr, gradcn)


def test_a_pydll_keeps_the_gil_and_may_raise(library, tmp_path):
    source = """#include <Python.h>
        void constr(int n, int j, double *x, double *gj) {
            if (PyGILState_Check()) *gj = x[0] * cos(j * 1e-3) + x[1] * sin(j * 1e-3) - 1;
        }
        void gradcn(int n, int j, double *x, double *out) { PyErr_SetNone(PyExc_KeyError); }"""
    flags = ["-shared", "-fPIC", "-I", sysconfig.get_path("include"), "-o", tmp_path / "py.so"]
    subprocess.run(["cc", *flags, "-x", "c", "-", "-lm"], input=source, text=True, check=True)
    model = ctypes.PyDLL(tmp_path / "py.so")
    by_rfsqp(library.plain_obj, model.constr)
    with pytest.raises(KeyError):
        by_rfsqp(library.plain_obj, model.constr, model.gradcn)


@pytest.mark.parametrize(
    ("compiler", "sources", "script", "optimum"),
    [
        ("cc", ["envelope.c"], "solve_c.py", "5.334687"),
        ("gfortran", ["hs71.f", f"{rfsqp.get_include()}/ffsqp_support.c"], "solve_fortran.py",
         "1.7014017"),
        ("gfortran", ["-fdefault-integer-8", "hs71.f", f"{rfsqp.get_include()}/ffsqp_support.c"],
         "solve_fortran.py", "1.7014017"),
    ],
    ids=["c", "fortran", "integer-8"],
)  # fmt: skip
def test_the_examples_that_python_loads(compiler, sources, script, optimum, tmp_path):
    if not shutil.which(compiler):
        pytest.skip(f"{compiler} is not installed")
    folder, model = ROOT / "examples/compiled", tmp_path / "model.so"
    flags = ["-O2", "-shared", "-fPIC", "-I", rfsqp.get_include(), "-o", model, "-lm"]
    subprocess.run([compiler, *sources, *flags], cwd=folder, check=True)
    printed = python(folder / script, model).stdout
    assert "Converged" in printed
    assert optimum in printed
