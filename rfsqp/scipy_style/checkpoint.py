"""The option `checkpoint`: a file from which a run goes on. docs/expensive.md has its format."""

import math
import os
import stat
import zlib
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..base import checks, limits
from ..base.arrays import Array
from ..model.estimate import MOST_PAIRS
from ..problem.problem import Point
from ..run.run import Observer, Run
from ..run.state import State
from ..run.warm_start import Crawl, WarmStart
from .options import read_warm_start, warn

if TYPE_CHECKING:
    from zipfile import ZipFile

FORMAT = 2
TIME_SHARE = 0.1  # the most of a run's time that goes to writing its iterates


class Checkpoint(Observer):
    def __init__(self, path: str) -> None:
        self.name = f"checkpoint '{path}'"
        self.path = Path(os.path.realpath(path))  # The model may change the working folder.
        self.draft_prefix = f".rfsqp-{zlib.crc32(os.fsencode(self.path.name)):08x}-"
        self.time_spent = self.last_cost = 0.0
        self.has_warned = False

    def open(self, n: int) -> tuple[Array, WarmStart] | None:
        """What the file holds, if there is one. Raises if it is unfit, or cannot be written."""
        try:
            stored = self._read(n) if self.path.exists() else None
            self._draft(b"\0").unlink(missing_ok=True)
        except OSError as error:
            raise type(error)(error.errno, f"{self.name}: {error.strerror}") from None
        with suppress(OSError):
            for left_by_a_kill in self.path.parent.glob(f"{self.draft_prefix}*.tmp"):
                left_by_a_kill.unlink()
        return stored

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
            self._replace(content.getvalue())
        except OSError as error:
            if not self.has_warned:
                self.has_warned = True
                warn(f"{self.name} could not be written ({error.strerror}). The run goes on.")

    def _replace(self, content: bytes) -> None:
        """A rename is atomic, so a kill leaves the old file or the new."""
        draft = self._draft(content)
        try:
            with suppress(OSError):
                draft.chmod(stat.S_IMODE(self.path.stat().st_mode))
            os.replace(draft, self.path)
        finally:
            draft.unlink(missing_ok=True)

    def _draft(self, content: bytes) -> Path:
        """A new file beside the checkpoint, whose content has reached the disk."""
        draft = self.path.with_name(f"{self.draft_prefix}{os.urandom(6).hex()}.tmp")
        try:
            with draft.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        except BaseException:
            with suppress(OSError):
                draft.unlink()
            raise
        return draft

    def _read(self, n: int) -> tuple[Array, WarmStart]:
        from zipfile import ZipFile  # It is slow to import, and most runs have no use for it.

        if not self.path.is_file():
            raise ValueError(f"{self.name} is not a regular file")
        with self.path.open("r+b") as file:  # One that is read-only is not ours to replace.
            try:
                with ZipFile(file) as archive:
                    return _contents(archive, n)
            except _Unsuitable as error:
                raise ValueError(f"{self.name} {error}") from None
            except Exception as error:  # Damage shows as many kinds, from zipfile, zlib and NumPy.
                raise ValueError(
                    f"{self.name} is damaged, or is no checkpoint ({error}). "
                    "Remove it, or give another path."
                ) from None


class _Unsuitable(Exception):
    """A sound checkpoint, which is not one for this run."""


def _or_empty(array: Array | None) -> Array:
    return np.empty(0) if array is None else array


def _contents(archive: "ZipFile", n: int) -> tuple[Array, WarmStart]:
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
        "working_set": _array(archive, "working_set", "i", limits.most_rows(n)),
        "x_scale": optional("x_scale", n),
        "noise": _array(archive, "noise", "f", 1).item(),
    }
    return checks.finite("x", x), read_warm_start(fields, n)._replace(
        multipliers=checks.finite("multipliers", multipliers.ravel()) if multipliers.size else None,
        start=optional("start", n),
        search_hessian=optional("search_hess", n, n),
        pairs=checks.finite("pairs", pairs) if pairs.size else None,
        crawl=Crawl(*_array(archive, "crawl", "i", 2).reshape(2).tolist()),
    )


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
