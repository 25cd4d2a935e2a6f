"""A C model with no gradients against NLopt's SLSQP in C, both loaded into Python and relinked.

It needs Debian's libnlopt-dev. Both solvers take forward differences and stop at a step of 1e-6.
"""

import ctypes
import math
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

import rfsqp

from ..harness.table import Options, Row, Rows
from ..harness.timing import require_agreement

SOURCE = Path(__file__).with_name("link_model.c")
SIZES = (10, 30, 90)
BATCH, ROUNDS = 5, 10
WATCHED = 10_000  # the solves over which the memory is watched
# Takes the size and a number of solves. Returns the best time and the minimum.
Solver = Callable[[int, int], tuple[float, float]]


def _build(folder: str) -> ctypes.CDLL:
    """The program, and the same model for Python to call."""
    # The library passes this variable on, which tells our server from any other.
    search_path = os.pathsep.join(filter(None, [folder, os.environ.get("LD_LIBRARY_PATH")]))
    subprocess.run(
        [sys.executable, "-m", "rfsqp.link", folder],
        env=os.environ | {"LD_LIBRARY_PATH": search_path},
        stdout=subprocess.DEVNULL,
        check=True,
    )
    linked = ["-Llib", f"-Wl,-rpath,{folder}/lib", "-lfsqp", "-lnlopt"]
    for flags in (
        ["-DPROGRAM", "-Iinclude", *linked, "-o", "program"],
        ["-shared", "-fPIC", "-I", rfsqp.get_include(), "-o", "model.so"],
    ):
        subprocess.run(["cc", "-O2", SOURCE, *flags, "-lm"], cwd=folder, check=True)
    return ctypes.CDLL(f"{folder}/model.so")


def _in_python(model: ctypes.CDLL, n: int, solves: int) -> tuple[float, float]:
    (x, lower, upper), f, best = np.empty((3, n)), [0.0], math.inf
    for _ in range(solves):
        model.pose(n, *(ctypes.c_void_p(each.ctypes.data) for each in (x, lower, upper)))
        start = time.perf_counter()
        inform = rfsqp.cfsqp(n, 1, 0, 3, 3, 0, 0, 0, 0, None, 100, 0, 500, None, 1e10, 1e-6, 0, 0,
                             lower, upper, x, f, None, None, model.obj, model.constr,
                             rfsqp.grobfd, rfsqp.grcnfd)  # fmt: skip
        best = min(best, time.perf_counter() - start)
    return best, f[0] if inform == 0 else math.nan


def _in_program(
    program: "subprocess.Popen[bytes]", solver: str, n: int, solves: int
) -> tuple[float, float]:
    assert program.stdin and program.stdout
    os.write(program.stdin.fileno(), f"{solver} {n} {solves}\n".encode())
    seconds, minimum = map(float, program.stdout.readline().split())
    return seconds, minimum


def _compare(n: int, *solvers: Solver) -> Row:
    """They take turns, so that all meet the same machine. NLopt comes first."""
    rounds = np.array([[solver(n, BATCH) for solver in solvers] for _ in range(ROUNDS)])
    for minimum in rounds[..., 1].flat:
        require_agreement(f"{n} variables", minimum, rounds[0, 0, 1], 1e-7)
    theirs, loaded, linked = 1e3 * rounds[..., 0].min(axis=0)
    return n, theirs, loaded, loaded / theirs, linked, linked / theirs


def _server(folder: str) -> Path:
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if os.fsencode(folder) in (process / "environ").read_bytes():
                return process
    raise LookupError("the server is not running")


def _megabytes(process: Path) -> float:
    return int(re.findall(r"VmRSS:\s*(\d+)", (process / "status").read_text())[0]) / 1024


def link(_: Options) -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        model, pipe = _build(folder), subprocess.PIPE
        with subprocess.Popen(f"{folder}/program", stdin=pipe, stdout=pipe, env={}) as program:
            nlopt, linked = (partial(_in_program, program, name) for name in ("nlopt", "cfsqp"))
            yield f"The first relinked call takes {linked(SIZES[0], 1)[0]:.2f} s."
            yield "variables", "NLopt ms", "loaded ms", "ratio", "linked ms", "ratio"
            yield from (_compare(n, nlopt, partial(_in_python, model), linked) for n in SIZES)
            processes = Path(f"/proc/{program.pid}"), _server(folder)
            before = [_megabytes(process) for process in processes]
            linked(SIZES[0], WATCHED)
            for name, process, old in zip(("program", "solver"), processes, before, strict=True):
                new = _megabytes(process)
                yield f"The {name} holds {old:.1f} MB, and {new:.1f} MB {WATCHED} solves later."
