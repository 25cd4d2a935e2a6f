"""A user's vectorised function: called on a copy of x, checked, counted and remembered."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..inform import Halt, Inform
from ..native import Array

FLOAT = np.dtype(np.float64)
SCHEMES = ("2-point", "3-point", "cs")
COMPLEX_STEP = 2.0**-100


def real_array(name: str, returned: Any) -> Array:
    """What a user's function returned, as floats."""
    try:
        array = np.asarray(returned.toarray() if hasattr(returned, "toarray") else returned)
        if array.dtype.kind not in "cSU" and returned is not None:
            return array.astype(FLOAT)
    except (TypeError, ValueError):
        pass
    raise TypeError(f"{name} must return real numbers, but returned {returned!r:.80}")


class _UserFunction:
    """`jac` is a callable, True if `fun` returns it too, or a scheme of differences.

    The solver's variables are the user's divided by `scale`.
    """

    def __init__(
        self, name: str, fun: Any, jac: Any, args: tuple[Any, ...], scale: Array | None
    ) -> None:
        if not callable(fun):
            raise TypeError(f"{name} must be callable, not {type(fun).__name__}")
        self.jac_name = "jac" if name == "fun" else f"the jac of {name}"
        scheme = jac if isinstance(jac, str) else None
        if not (callable(jac) or jac is None or isinstance(jac, bool) or scheme in SCHEMES):
            raise ValueError(f"{self.jac_name} must be callable, True or in {SCHEMES}, not {jac!r}")
        self.name, self.args, self.scale = name, args, scale
        self.fun: Callable[..., Any] = fun
        self.jac: Callable[..., Any] | None = jac if callable(jac) else None
        self.returns_both = jac is True
        self.has_jacobian = self.jac is not None or self.returns_both or scheme == "cs"
        self.central = scheme == "3-point"
        self.calls = self.jacobian_calls = 0
        self.most_calls = math.inf

    def _spend(self, count: int) -> None:
        if self.calls + count > self.most_calls:
            raise Halt(Inform.BUDGET_SPENT, f"maxfev is {self.most_calls:g}")
        self.calls += count

    @contextmanager
    def batch(self, count: int) -> Iterator[None]:
        before = self.calls
        self._spend(count)
        self.calls = before
        yield
        self.calls = before + count

    def _call(self, x: Array, *more: Any) -> tuple[Any, Any]:
        """The value, and the Jacobian if `fun` returns it."""
        self._spend(1)
        returned = self.fun(x.copy() if self.scale is None else x * self.scale, *more, *self.args)
        if not self.returns_both:
            return returned, None
        if not isinstance(returned, tuple | list) or len(returned) != 2:
            raise TypeError(f"with jac=True, {self.name} must return its value and its gradient")
        return returned[0], returned[1]

    def _differentiate(self, x: Array, rows: int, returned: Any, *more: Any) -> Array:
        self.jacobian_calls += 1
        if self.jac is not None:
            returned = self.jac(
                x.copy() if self.scale is None else x * self.scale, *more, *self.args
            )
        elif not self.returns_both:
            steps = 1j * COMPLEX_STEP * np.eye(len(x))
            columns = [np.imag(self._call(x + step, *more)[0]).ravel() for step in steps]
            return np.column_stack(columns) / COMPLEX_STEP
        if type(returned) is not np.ndarray or returned.dtype is not FLOAT:
            returned = real_array(self.jac_name, returned)
        shape = (rows, len(x))
        if returned.shape != shape:
            is_flat = 1 in shape and returned.size == rows * len(x)
            if not is_flat:
                expected = shape[1:] if rows == 1 and not more else shape
                raise ValueError(
                    f"{self.jac_name} returned shape {returned.shape}, but {expected} was expected"
                )
            returned = returned.reshape(shape)
        jacobian: Array = returned if self.scale is None else returned * self.scale
        return jacobian

    def _vector(self, returned: Any, size: int | None) -> Array:
        values = real_array(self.name, returned)
        is_flat = values.size == max(values.shape, default=1)
        if not is_flat or size not in (None, values.size):
            expected = "a vector" if size is None else "a scalar, ()," if size == 1 else (size,)
            raise ValueError(
                f"{self.name} returned shape {values.shape}, but {expected} was expected"
            )
        return values.ravel()


class Function(_UserFunction):
    """`fun(x)`, which is called once a point however many families read it."""

    size: int | None = None
    # Each is replaced whole, so that threads that take differences see a matching set.
    _last: tuple[bytes, Array, Any] = (b"", np.empty(0), None)
    _last_jacobian: tuple[bytes, Array] = (b"", np.empty(0))

    def label(self, row: int) -> str:
        return self.name if self.size == 1 else f"row {row} of {self.name}"

    def __call__(self, x: Array) -> Array:
        key, last = x.tobytes(), self._last
        if key == last[0]:
            return last[1]
        returned, jacobian = self._call(x)
        if isinstance(returned, float) and self.size == 1:
            values = np.array((returned,))
        elif (
            type(returned) is np.ndarray
            and returned.dtype is FLOAT
            and returned.shape == (self.size,)
        ):
            values = returned.copy()
        else:
            values = self._vector(returned, self.size)
            self.size = len(values)
        self._last = key, values, jacobian
        return values

    def jacobian(self, x: Array) -> Array:
        key = x.tobytes()
        if key != self._last_jacobian[0]:
            if self.returns_both:
                self(x)
            assert self.size is not None
            self._last_jacobian = key, self._differentiate(x, self.size, self._last[2])
        return self._last_jacobian[1]


class MeshFunction(_UserFunction):
    """`fun(x, w)`, which returns a value for each of the points w."""

    def at(self, x: Array, points: Any) -> Array:
        values = self._call(x, points)[0]
        if type(values) is np.ndarray and values.dtype is FLOAT and values.shape == (len(points),):
            return values
        return self._vector(values, len(points))

    def jacobian_at(self, x: Array, points: Any) -> Array:
        returned = self._call(x, points)[1] if self.returns_both else None
        return self._differentiate(x, len(points), returned, points)
