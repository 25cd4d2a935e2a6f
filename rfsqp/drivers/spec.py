"""A designer's specification, and its function scaled by its good and bad values."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from numbers import Real
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array
from ..intervals.family import MovingMesh
from ..intervals.union import Sites, Union
from ..problem.function import Function, MeshFunction
from ..problem.returned import real_array
from ..problem.sparsity import dense_rows
from ..problem.vector import Mesh, Vector
from ..scipy_style.call import Jacobian
from ..scipy_style.meshes import Domain, mesh_family, read_domain
from ..tunables import suggestion

Curve = float | Callable[[Any], ArrayLike]
TOUCHING = 1e-12  # curves this close, for their size, have met; nothing can be scaled there
# Halving a step so often closes the gap between continuous curves to far below this share.
BISECTIONS, CLOSED = 50, 1e-4


class Kind(Enum):
    OBJECTIVE = "objective"
    SOFT = "soft"
    HARD = "hard"


@dataclass(frozen=True, eq=False)
class Spec:
    """One specification of a `design`. Its scaled value is ``(fun - good) / (bad - good)``.

    Parameters
    ----------
    name : str
        Its key in the result.
    fun : callable
        `fun(x)` returns a number, or several of which the worst counts. With `mesh`, `fun(x, w)`
        returns a value for each of the points w.
    good, bad : float or callable
        Every specification should please as much at its good value, and displease as much at its
        bad one. ``good > bad`` means that more is better. With `mesh`, either may be a function
        of w.
    kind : {"objective", "soft", "hard"}
        An objective is improved without limit, and a soft constraint as far as its good value. A
        hard constraint must reach its good value, before all else.
    mesh : array_like, Interval or list of Interval, optional
        The points w, as for `MeshConstraint`.
    jac : callable, bool or {"2-point", "3-point", "cs"}, optional
        The derivatives of `fun` itself, unscaled.

    Examples
    --------
    >>> from dataclasses import replace
    >>> from rfsqp import Spec
    >>> margin = Spec("phase margin", lambda x: 90 - 10 * x[0], good=60, bad=30, kind="soft")
    >>> replace(margin, good=50).good
    50
    """

    name: str
    fun: Callable[..., Any]
    good: Curve
    bad: Curve
    kind: Literal["objective", "soft", "hard"] = "objective"
    mesh: Domain | None = None
    jac: Jacobian = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise TypeError(f"name must be a string, not {type(self.name).__name__}")
        if not callable(self.fun):
            raise TypeError(f"fun of {_title(self)} must be callable, not {self.fun!r:.80}")
        kinds = [kind.value for kind in Kind]
        if not (isinstance(self.kind, str) and self.kind in kinds):
            raise ValueError(
                f"kind of {_title(self)} must be one of {', '.join(kinds)}, not {self.kind!r}."
                + suggestion(str(self.kind), kinds)
            )
        if self.mesh is not None:
            read_domain(f"mesh of {_title(self)}", self.mesh)
        for which, limit in (("good", self.good), ("bad", self.bad)):
            if callable(limit) and self.mesh is not None:
                continue
            if not isinstance(limit, Real):
                raise TypeError(
                    f"{which} of {_title(self)} must be a number, or with a mesh a function of w, "
                    f"not {limit!r:.80}"
                )
            if not math.isfinite(limit):
                raise ValueError(f"{which} of {_title(self)} must be finite, not {limit}")
        if self.good == self.bad:
            raise ValueError(
                f"good and bad of {_title(self)} must differ, but both are {self.good}"
            )


def _title(spec: Spec) -> str:
    return f"spec {spec.name!r}"


def limits_at(spec: Spec, points: Any) -> tuple[Array, Array]:
    """The good and the bad value at each of these points."""
    good, bad = _curve(spec, "good", points), _curve(spec, "bad", points)
    if callable(spec.good) or callable(spec.bad):
        touch = np.abs(bad - good) <= TOUCHING * np.abs(good)
        if touch.any():
            raise ValueError(
                f"good and bad of {_title(spec)} must differ, but meet at w = {points[touch][0]}"
            )
    return good, bad


def _curve(spec: Spec, which: str, points: Any) -> Array:
    limit, name = getattr(spec, which), f"{which} of {_title(spec)}"
    if not callable(limit):
        return np.full(len(points), float(limit))
    values = real_array(name, limit(points))
    if values.size != 1 and values.shape != (len(points),):
        raise ValueError(f"{name} returned shape {values.shape}, but ({len(points)},) was expected")
    if not np.isfinite(values).all():
        raise ValueError(f"{name} must be finite; leave out of the mesh where it does not apply")
    return np.broadcast_to(values.ravel(), len(points))


def _gap(spec: Spec, points: Any) -> Array:
    return _curve(spec, "bad", points) - _curve(spec, "good", points)


class NotesNonFinite:
    """A phase's objective is the worst of several, so each must report its own NaN."""

    name: str
    complaint = ""

    def noted(self, values: Array) -> Array:
        if not (is_finite := np.isfinite(values)).all():
            self.complaint = f" The value of {self.name} was {values[~is_finite][0]}."
        return values


class _Scaled(Function, NotesNonFinite):
    def __init__(self, spec: Spec) -> None:
        super().__init__(_title(spec), spec.fun, spec.jac)
        (self.good,), (self.bad,) = limits_at(spec, [None])

    def at(self, x: Array) -> Array:
        values: Array = (self.noted(super().at(x)) - self.good) / (self.bad - self.good)
        if not len(values):
            raise ValueError(f"{self.name} returned no values")
        return values

    def jacobian(self, x: Array) -> Array:
        rows: Array = super().jacobian(x) / (self.bad - self.good)
        return rows


class _ScaledOnMesh(MeshFunction, NotesNonFinite):
    def __init__(self, spec: Spec) -> None:
        super().__init__(_title(spec), spec.fun, spec.jac)
        self.spec = spec

    def at(self, x: Array, points: Any) -> Array:
        good, bad = limits_at(self.spec, points)
        return (self.noted(super().at(x, points)) - good) / (bad - good)

    def jacobian_at(self, x: Array, points: Any) -> Array:
        good, bad = limits_at(self.spec, points)
        return dense_rows(super().jacobian_at(x, points)) / (bad - good)[:, None]


def scaled_family(spec: Spec, x0: Array) -> Vector | Mesh:
    """Checks the curves, and does not call `fun`."""
    if spec.mesh is None:
        return Vector(_Scaled(spec))
    family = mesh_family(f"mesh of {_title(spec)}", _ScaledOnMesh(spec), spec.mesh)
    family.measure(x0)
    limits_at(spec, family.points)
    if callable(spec.good) or callable(spec.bad):
        if isinstance(family, MovingMesh):
            _check_intervals(spec, family, x0)
        else:
            _check_crossing(spec, family.points)
    return family


def _check_intervals(spec: Spec, mesh: MovingMesh, x0: Array) -> None:
    """Follows each least gap that the fine sample shows, and sees whether it closes."""

    def closeness(x: Array, points: Any) -> Array:
        return -np.abs(_gap(spec, points))

    union, grid = Union(MeshFunction("", closeness, None), mesh.pieces, 0, False), mesh.union.fine
    values = union.values(x0, Sites(grid.places, grid.piece))
    peaks = grid.peaks(values, union.most_peaks)
    starts = Sites(grid.places, grid.piece).at(peaks)
    first, tops, reached = union.tops(x0, starts, values[peaks], grid.spacing[starts.piece] / 2, 0)
    beside = values.take(peaks[first, None] + np.array([-1, 1]), mode="wrap").max(axis=1)
    if (closes := reached >= CLOSED * beside).any():
        raise _crossed(spec, union.shown(tops.places)[closes][0])


def _check_crossing(spec: Spec, points: Any) -> None:
    """Where good and bad change places they may jump, as from one band to the next, or cross."""
    if points.dtype.kind in "iu":  # Nothing lies between indices.
        return
    good, bad = limits_at(spec, points)
    gap, has_changed = bad - good, np.diff(bad > good)
    if not len(changes := has_changed.nonzero()[0]):
        return
    left, right = points[changes], points[changes + 1]
    try:
        for _ in range(BISECTIONS):
            middle = (left + right) / 2
            found = _gap(spec, middle)
            is_left = (found > 0) == (gap[changes] > 0)
            left[is_left], right[~is_left] = middle[is_left], middle[~is_left]
    except (LookupError, ValueError):  # They are tables, with no values between the points.
        return
    if (closes := np.abs(found) <= CLOSED * np.abs(np.diff(gap)[changes])).any():
        raise _crossed(spec, middle[closes][0])


def _crossed(spec: Spec, w: Any) -> ValueError:
    return ValueError(f"good and bad of {_title(spec)} must differ, but cross at w = {w}")
