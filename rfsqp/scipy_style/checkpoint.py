"""The option `checkpoint`: a file from which a run goes on. docs/expensive.md has its format."""

import math
import os
import stat
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..base import checks, limits
from ..base.arrays import Array
from ..model.estimate import MOST_PAIRS
from ..problem.problem import Point
from ..run.run import Observer, Run
from ..run.state import State
from ..run.warm_start import Crawl, WarmStart
from ..sqp.linear_start import is_far
from .atomic_file import AtomicFile
from .options import read_warm_start, warn

if TYPE_CHECKING:
    from zipfile import ZipFile

FORMAT = 2
TIME_SHARE = 0.1  # the most of a run's time that goes to writing its iterates


class Checkpoint(Observer):
    def __init__(self, path: str, x0: Array) -> None:
        self.name, self.x0 = f"checkpoint '{path}'", x0
        self.path = Path(os.path.realpath(path))  # The model may change the working folder.
        self.file = AtomicFile(self.path)
        self.time_spent = self.last_cost = 0.0
        self.has_warned = self.has_resumed = False

    def open(self, lower: Array, upper: Array) -> tuple[Array, WarmStart] | None:
        """What the file holds, if there is one. Raises if it is unfit, or cannot be written."""
        try:
            stored = self._read()
            if stored is not None and not _belongs(stored, self.x0, lower, upper):
                raise ValueError(
                    f"{self.name} belongs to another call, since x0 is neither its start nor its "
                    "last iterate. Remove it, or give another path."
                )
            self.file.prepare()
        except OSError as error:
            raise type(error)(error.errno, f"{self.name}: {error.strerror}") from None
        self.has_resumed = stored is not None
        return stored and (stored.x, stored.learnt)

    def on_iterate(self, run: Run, point: Point, step: float) -> None:
        began = run.clock.elapsed
        if self.time_spent + self.last_cost <= TIME_SHARE * began:
            self.write(point.x, run.learnt())
            self.last_cost = run.clock.elapsed - began
            self.time_spent += self.last_cost

    on_approach = on_iterate

    def on_direction(self, run: Run, state: State, residual: float) -> None:
        """H has now learnt from the last step, so a run from here repeats this one's steps."""
        if run.state is not None and state.point is run.state.point:
            self.on_iterate(run, state.point, 0.0)

    def write(self, x: Array, learnt: WarmStart) -> None:
        if not np.isfinite(x).all():
            return
        content = BytesIO()
        np.savez(
            content,
            format=np.int64(FORMAT),
            x0=self.x0,
            x=x,
            hess=_or_empty(learnt.hessian),
            working_set=learnt.working_set.astype(np.int64),
            x_scale=_or_empty(learnt.x_scale),
            noise=np.float64(learnt.noise),
            start=_or_empty(learnt.start),
            search_hess=_or_empty(learnt.search_hessian),
            pairs=_or_empty(learnt.pairs),
            crawl=np.array(learnt.crawl, np.int64),
            multipliers=_or_empty(learnt.multipliers),
        )
        try:
            self.file.write(content.getvalue())
        except OSError as error:
            if not self.has_warned:
                self.has_warned = True
                warn(f"{self.name} could not be written ({error.strerror}). The run goes on.")

    def _read(self) -> "_Stored | None":
        from zipfile import ZipFile  # It is slow to import, and most runs have no use for it.

        try:
            if not stat.S_ISREG(self.path.stat().st_mode):
                raise ValueError(f"{self.name} is not a regular file")
        except FileNotFoundError:
            return None
        with self.path.open("r+b") as file:  # One that is read-only is not ours to replace.
            try:
                with ZipFile(file) as archive:
                    return _contents(archive, len(self.x0))
            except _Unsuitable as error:
                raise ValueError(f"{self.name} {error}") from None
            except Exception as error:  # Damage shows as many kinds, from zipfile, zlib and NumPy.
                raise ValueError(
                    f"{self.name} is damaged, or is no checkpoint ({error}). "
                    "Remove it, or give another path."
                ) from None


class _Stored(NamedTuple):
    x: Array
    learnt: WarmStart
    x0: Array | None  # Format 1 has only the method's start, which is x0 within the bounds.


def _belongs(stored: _Stored, x0: Array, lower: Array, upper: Array) -> bool:
    start = stored.learnt.start
    if any(np.array_equal(x0, each) for each in (stored.x, stored.x0, start) if each is not None):
        return True
    if stored.x0 is not None:
        return False
    inside = x0.clip(lower, upper)
    return start is None or np.array_equal(inside, start) or is_far(inside, start)


class _Unsuitable(Exception):
    """A sound checkpoint, which is not one for this run."""


def _or_empty(array: Array | None) -> Array:
    return np.empty(0) if array is None else array


def _contents(archive: "ZipFile", n: int) -> _Stored:
    number = _array(archive, "format", "i", 1).item()
    if number > FORMAT:
        raise _Unsuitable(f"has format {number}, and this release reads {FORMAT}; upgrade rfsqp")
    checks.whole("format", number, 1)
    x = checks.reals("x", _array(archive, "x", "f", limits.MAX_SPARSE_VARIABLES))
    if x.shape != (n,):
        raise _Unsuitable(f"has {x.size} variables, but x0 has {n}")

    def optional(name: str, *shape: int) -> Array | None:
        array = checks.reals(name, _array(archive, name, "f", math.prod(shape)))
        return checks.finite(name, array).reshape(shape) if array.size else None

    pairs = checks.reals("pairs", _array(archive, "pairs", "f", (2 * MOST_PAIRS + 1) * n))
    if pairs.size and not (pairs.shape[1:] == (n,) and len(pairs) % 2 and pairs[0].min() > 0):
        raise ValueError("pairs is not a positive row and then pairs of rows")
    most = n + limits.MAX_MEMBERS
    multipliers = _array(archive, "multipliers", "f", most) if number > 1 else np.empty(0)
    fields = {
        "hess": optional("hess", n, n),
        "working_set": _array(archive, "working_set", "i", limits.MAX_ROWS),
        "x_scale": optional("x_scale", n),
        "noise": _array(archive, "noise", "f", 1).item(),
    }
    learnt = read_warm_start(fields, n)._replace(
        multipliers=checks.finite("multipliers", multipliers.ravel()) if multipliers.size else None,
        start=optional("start", n),
        search_hessian=optional("search_hess", n, n),
        pairs=checks.finite("pairs", pairs) if pairs.size else None,
        crawl=Crawl(*_array(archive, "crawl", "i", 2).reshape(2).tolist()),
    )
    return _Stored(checks.finite("x", x), learnt, optional("x0", n) if number > 1 else None)


def _array(archive: "ZipFile", name: str, kind: str, most: int) -> NDArray[Any]:
    """One of at most so many numbers of this kind. Its header is checked before it is loaded."""
    with archive.open(f"{name}.npy") as member:
        if np.lib.format.read_magic(member) != (1, 0):
            raise ValueError(f"{name} has an unknown header")
        shape, is_fortran, dtype = np.lib.format.read_array_header_1_0(member)
        if dtype.kind != kind or not 0 <= math.prod(shape) <= most:
            raise ValueError(f"{name} claims to be {dtype} of shape {shape}")
        # Asking for a byte too many reaches the end, where the checksum is tested.
        content = member.read(math.prod(shape) * dtype.itemsize + 1)
    return np.frombuffer(content, dtype).reshape(shape, order="F" if is_fortran else "C")
