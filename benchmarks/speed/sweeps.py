"""What the solver adds to each member of a set: a whole solve, less a bare loop of its calls."""

import ctypes
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import rfsqp
from examples.problems.case import Array

from ..harness.table import Options, Rows
from ..harness.timing import race, require_agreement

MEMBERS = 100_000


def _constr(nparam: int, j: int, x: Array) -> Any:
    t = (j + 1) / MEMBERS
    return x[0] * x[0] * t + x[1] * (1 - t * t) - 1


def _constr_c_style(nparam: int, j: int, x: Array, gj: Array) -> None:
    t = (j + 1) / MEMBERS
    gj[0] = x[0] * x[0] * t + x[1] * (1 - t * t) - 1


def _in_python(constr: Callable[..., Any], miter: int) -> tuple[float, int]:
    f, stats = [0.0], dict[str, Any]()
    rfsqp.rfsqp(
        2, 1, 1, 1, 0, 1, 0, [MEMBERS], 0, miter, 1e-7, 1e10,
        [0.0, 0.0], None, None, f, None, None,
        lambda n, j, x: ((x - 2) ** 2).sum(), constr, None, None, stats=stats,
    )  # fmt: skip
    return f[0], stats["ncev"]


def _bare_python(constr: Callable[..., Any], calls: int) -> None:
    x, out = np.full(2, 0.5), np.zeros(1)
    for done in range(0, calls, MEMBERS):
        members = range(min(MEMBERS, calls - done))
        if constr is _constr:
            for j in members:
                constr(2, j, x)
        else:
            for j in members:
                constr(2, j, x, out)


def _in_c(model: ctypes.CDLL, miter: int) -> tuple[float, int]:
    f, stats = [0.0], dict[str, Any]()
    rfsqp.cfsqp(
        2, 1, 0, 1, 1, 0, 0, 0, 1, [MEMBERS], 100, 0, miter, None, 1e10, 1e-7, 0, 0,
        None, None, [0.0, 0.0], f, None, None,
        model.obj, model.constr, None, None, None, stats=stats,
    )  # fmt: skip
    return f[0], stats["ncev"]


def sweeps(_: Options) -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        source, built = Path(__file__).with_name("sweep_model.c"), Path(folder, "model.so")
        flags = ["-O2", "-shared", "-fPIC", "-I", rfsqp.get_include()]
        subprocess.run(["cc", *flags, source, "-o", built, "-lm"], check=True)
        model = ctypes.CDLL(built)
    styles = {
        name: (partial(_in_python, constr), partial(_bare_python, constr))
        for name, constr in (("Python, returning", _constr), ("Python, C style", _constr_c_style))
    }
    styles["C"] = partial(_in_c, model), partial(model.bare_loop, model.constr)
    yield "callback", "bare loop", "added"
    for name, (solve, bare) in styles.items():
        require_agreement(name, solve(100)[0], _in_c(model, 100)[0])
        # A small difference of two times needs many short pairs, each run back to back.
        calls = solve(2)[1]
        pairs = [
            race(partial(solve, 2), partial(bare, calls), seconds=0, least=1) for _ in range(31)
        ]
        whole, alone = 1e9 / calls * np.array(pairs).T
        yield name, np.median(alone), np.median(whole - alone)
