"""The `rfsqp` command on a folder of .nl files, judged by the AMPL Solver Library.

`--folder` holds the files, which may be compressed with xz, and problems.csv. Its columns are name,
variables and least_by_ipopt, the objective where Ipopt succeeds, with the sign of a minimisation.
The library is Debian's libamplsolver-dev. For another copy, set CFLAGS and LDFLAGS.

Solved: reported so within 40 s; no violation above 1e-6 of a row's terms, or of 1; and either
Ipopt's value to 1e-5, or a KKT residual of at most 1e-5 with the duals of the .sol file.
False success: reported as solved, but not so even at 100 times those tolerances.
"""

import csv
import lzma
import math
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from rfsqp.ampl.reader import read_nl
from rfsqp.ampl.solve import model_of

from ..harness.problems import Problems
from ..harness.table import Options, Rows
from ..harness.timing import timed
from ..harness.trial import Trial, Verdict
from .asl import Asl

LARGE, SECONDS = 500, 40


def _catalogue(given: Options) -> dict[str, dict[str, str]]:
    if given.folder is None:
        raise SystemExit("Give the folder of the .nl files with --folder.")
    with (given.folder / "problems.csv").open(encoding="utf-8") as file:
        return {row["name"]: row for row in csv.DictReader(file)}


@contextmanager
def _copy(folder: Path, name: str) -> Iterator[Path]:
    (source,) = folder.glob(f"{name}.nl*")
    with TemporaryDirectory() as scratch:
        content, path = source.read_bytes(), Path(scratch, f"{name}.nl")
        path.write_bytes(lzma.decompress(content) if source.suffix == ".xz" else content)
        yield path


def _trial(folder: Path, references: dict[str, float], name: str, solver: str) -> Trial:
    """The solver "rfsqp" stands for the command's default."""
    method = [] if solver == "rfsqp" else [f"method={solver}"]
    with _copy(folder, name) as path:
        command = [sys.executable, "-m", "rfsqp", path, "-AMPL", "disp=0", *method]
        with suppress(subprocess.TimeoutExpired):
            run = partial(subprocess.run, capture_output=True, text=True, timeout=SECONDS)
            done, seconds = timed(partial(run, command))
            if done.returncode:
                return Trial(message=done.stderr[-300:], raised=True)
            model = Asl(path)
            code, x, duals = model.solution()
            value, violation, residual = model.errors(x, duals)
            excess = (value - references[name]) / max(1, abs(references[name]))
            error = max(10 * violation, np.fmin(excess, residual))
            figures = f"f = {value:.9g}, {violation=:.1e}, {residual=:.1e}, {seconds:.1f} s"
            message = path.with_suffix(".sol").read_text(encoding="utf-8").partition("\n")[0]
            return Trial(code < 100, Verdict(error <= 1e-5, not error <= 1e-3, figures), 0, message)
    return Trial(message="out of time")


def _solve(is_large: bool, given: Options) -> Rows:
    rows = _catalogue(given)
    references = {name: float(row["least_by_ipopt"] or math.nan) for name, row in rows.items()}
    names = [name for name, row in rows.items() if (int(row["variables"]) >= LARGE) == is_large]
    yield from Problems(partial(_trial, given.folder, references), [names])(given)


small, large = partial(_solve, False), partial(_solve, True)


def reading(given: Options) -> Rows:
    """The differences from the library's values at a random point, and the time to read each file
    and build its derivatives. Only a large model needs the second ones."""
    found = []
    for name in given.only or _catalogue(given):
        with _copy(given.folder, name) as path:
            (file, model), seconds = timed(partial(_build, path))
            theirs, megabytes = Asl(path), path.stat().st_size / 1e6
        x, none = theirs.random_point(), np.empty(0)
        ours = np.append(model.rows_at(x, none), model.objective.values.entries(x, none))
        values, jacobian = theirs.at(x)
        terms = np.maximum(abs(jacobian) @ np.abs(x) + np.abs(values), 1)
        differences = np.abs(ours - values) / terms
        assert np.array_equal(np.hstack(file.bounds + file.sides), theirs.limits), name
        found.append((name, differences.max(), megabytes, seconds, seconds / megabytes))
    yield "file", "difference", "MB", "s", "s a MB"
    yield from found if given.verbose else ()
    yield max(found, key=lambda row: np.nan_to_num(row[1], nan=np.inf))
    yield from sorted((row for row in found if row[3] > 0.1), key=lambda row: row[4])[-5:]
    yield f"Of {len(found)}: the largest difference, and then the slowest that take over 0.1 s."


def _build(path: Path) -> tuple:
    file = read_nl(path)
    model = model_of(file, 0 if file.header.objectives else None)
    for part in model.objective, model.constraints:
        part.at(np.empty(0), wants_hessian=model.n >= LARGE)
    return file, model
