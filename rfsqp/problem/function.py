"""A user's vectorised function: called on a copy of x, checked, counted and remembered."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, Protocol

import numpy as np

from ..base.arrays import FLOAT, Array
from ..inform import Halt, Inform
from .returned import real_array
from .sparsity import AnyMatrix, Sparsity, is_sparse, with_values

SCHEMES = ("2-point", "3-point", "cs")
COMPLEX_STEP = 2.0**-100


def _call_with(function: Callable[..., Any], args: tuple[Any, ...], *first: Any) -> Any:
    return function(*first, *args)


class CallHook(Protocol):
    """Hears of each call of a function before it is made, or of a run of them afterward."""

    @property
    def leading(self) -> "UserFunction | None":
        """What must be called first at each point."""

    def before_values(self, x: Array, key: bytes) -> bool:
        """Returns whether the call may go ahead. `key` is the bytes of x."""

    def before_jacobian(self, x: Array) -> None: ...

    def after_samples(self, keys: list[bytes], called: list["Function"]) -> None:
        """At each of these points the functions were called in turn, any `leading` one first."""


class _UserFunction:
    """`jac` is a callable, True if `fun` returns it too, or a scheme of differences."""

    size: int | None = None  # of its values, once known, unless a mesh decides that
    relative_step: Array | None = None  # the user's own step for differences, relative to x
    sparsity: Sparsity | None = None
    call_hook: CallHook | None = None
    called_at = b""  # the bytes of the last x, which is where a model that keeps state now is
    has_varied = False  # whether two calls are known to have returned different values
    _due = 0  # what `calls` comes to, once the present batch is in

    def __init__(self, name: str, fun: Any, jac: Any, args: tuple[Any, ...] = ()) -> None:
        if not callable(fun):
            raise TypeError(f"{name} must be callable, not {type(fun).__name__}")
        self.name = name
        scheme = None
        if isinstance(jac, str) and jac in SCHEMES:
            scheme = jac
        elif not (callable(jac) or jac is None):
            if not isinstance(jac, (bool, np.bool_)):
                forms = f"callable, True or in {SCHEMES}"
                raise ValueError(f"{self.jac_name} must be {forms}, not {jac!r}")
            jac = bool(jac)
        self.fun: Callable[..., Any] = fun
        self.jac: Callable[..., Any] | None = jac if callable(jac) else None
        if args:
            self.fun = partial(_call_with, fun, args)
            self.jac = partial(_call_with, jac, args) if callable(jac) else None
        self.returns_both = jac is True
        self.has_jacobian = self.jac is not None or self.returns_both or scheme == "cs"
        self.central = scheme == "3-point"
        self.calls = self.jacobian_calls = 0
        self.most_calls = math.inf

    @property
    def jac_name(self) -> str:
        return "jac" if self.name == "fun" else f"the jac of {self.name}"

    def _spent(self) -> Halt:
        return Halt(Inform.BUDGET_SPENT, f"maxfev is {self.most_calls:g}")

    @contextmanager
    def batch(self, count: int) -> Iterator[None]:
        if self.calls + count > self.most_calls:
            raise self._spent()
        self._due = self.calls + count
        yield
        self.settle()

    def settle(self) -> None:
        """Counts the calls of the present batch that other processes made."""
        self.calls = max(self.calls, self._due)

    def forget(self) -> None:
        """Makes the next request for values a call, wherever the last one was."""
        self.called_at = b""

    def _pair(self, returned: Any) -> Any:
        if not (isinstance(returned, tuple | list) and len(returned) == 2):
            raise TypeError(f"with jac=True, {self.name} must return its value and its gradient")
        return returned

    def _unknown(self, *points: Any) -> Any:
        """Stands for the result of a call that the hook would not allow."""
        unknown = np.full(self.size or 0, math.nan)
        return (unknown, None) if self.returns_both else unknown

    def call_at(self, x: Any, *points: Any) -> Any:
        """A call that nothing remembers, at an x that may be complex."""
        key = x.tobytes()
        if self.calls >= self.most_calls:
            raise self._spent()
        if self.call_hook is not None and not self.call_hook.before_values(x, key):
            return self._unknown(*points)
        self.calls, self.called_at = self.calls + 1, key
        returned = self.fun(x.copy(), *points)
        return self._pair(returned) if self.returns_both else returned

    def _complex_step(self, x: Array, *more: Any) -> Array:
        groups = np.arange(len(x)) if self.sparsity is None else self.sparsity.groups
        steps = (1j * COMPLEX_STEP * (groups == group) for group in range(groups.max() + 1))
        columns = [np.imag(self.call_at(x + step, *more)).ravel() for step in steps]
        jacobian: Array = np.column_stack(columns) / COMPLEX_STEP
        if self.sparsity is not None:
            return np.where(self.sparsity.dense(), jacobian[:, groups], 0.0)
        return jacobian

    def _matrix(self, returned: Any, rows: int, n: int) -> AnyMatrix:
        """A checked Jacobian. A single row may stay a vector, and a sparse matrix stays sparse."""
        self.jacobian_calls += 1
        if is_sparse(returned) and returned.shape == (rows, n) and returned.dtype.kind in "fiu":
            return with_values(matrix := returned.tocsr(), matrix.data.astype(FLOAT))
        if type(returned) is not np.ndarray or returned.dtype is not FLOAT:
            returned = real_array(self.jac_name, returned)
        if (shape := returned.shape) != (rows, n) and (rows != 1 or shape != (n,)):
            if returned.size != rows * n or min(rows, n) > 1:
                expected = (n,) if rows == 1 else (rows, n)
                raise ValueError(
                    f"{self.jac_name} returned shape {shape}, but {expected} was expected"
                )
            returned = returned.reshape(rows, n)
        return returned

    def checked(self, returned: Any, size: int | None) -> Array:
        """What `fun` returned, as a vector of this size."""
        values = real_array(self.name, returned)
        is_flat = values.ndim < 2 or values.size == max(values.shape)
        if not is_flat or size not in (None, values.size):
            expected = "a vector" if size is None else "a scalar, ()," if size == 1 else (size,)
            raise ValueError(
                f"{self.name} returned shape {values.shape}, but {expected} was expected"
            )
        return values.ravel()


class Function(_UserFunction):
    """`fun(x)`, which is called once a point however many families read it."""

    # Each is replaced whole, so that threads that take differences see a matching set.
    _last: tuple[bytes, Array, Any] = (b"", np.empty(0), None)
    _last_jacobian: tuple[bytes, AnyMatrix] = (b"", np.empty(0))

    row_names: Sequence[str] = ()

    def label(self, row: int) -> str:
        if self.row_names:
            return self.row_names[row]
        return self.name if self.size == 1 else f"row {row} of {self.name}"

    def forget(self) -> None:
        super().forget()
        self._last = Function._last

    def at(self, x: Array) -> Array:
        key, last = x.tobytes(), self._last
        if key == last[0]:
            return last[1]
        if self.calls >= self.most_calls:
            raise self._spent()
        if self.call_hook is None or self.call_hook.before_values(x, key):
            self.calls, self.called_at = self.calls + 1, key
            returned = self.fun(x.copy())
        else:
            returned = self._unknown()
        returned, jacobian = self._pair(returned) if self.returns_both else (returned, None)
        if isinstance(returned, float) and self.size in (1, None):
            values: Array = np.empty(1)
            values[0], self.size = returned, 1
        elif (
            type(returned) is np.ndarray
            and returned.dtype is FLOAT
            and returned.ndim == 1
            and self.size in (len(returned), None)
        ):
            values, self.size = returned.copy(), len(returned)
        else:
            values = self.checked(returned, self.size)
            self.size = len(values)
        if not self.has_varied and last[0]:
            self.has_varied = values.tobytes() != last[1].tobytes()
        self._last = key, values, jacobian
        return values

    def visited(self, keys: list[bytes], called: list["Function"]) -> None:
        """Notes calls of `fun` that went round `at`, among those of the `called` functions."""
        if keys:
            if self.call_hook is not None:
                self.call_hook.after_samples(keys, called)
            self.called_at = keys[-1]

    def remember(self, rows: Array) -> None:
        """Notes the values that those calls gave."""
        key, last, _ = self._last
        if not self.has_varied:
            self.has_varied = rows.tobytes() != (last if key else rows[0]).tobytes() * len(rows)
        self._last = self.called_at, rows[-1].copy(), None

    def jacobian(self, x: Array) -> AnyMatrix:
        key, last = x.tobytes(), self._last_jacobian
        if key == last[0]:
            return last[1]
        if self.jac is not None:
            if self.call_hook is not None:
                self.call_hook.before_jacobian(x)
            returned = self.jac(x.copy())
        elif self.returns_both:
            self.at(x)
            returned = self._last[2]
        else:
            returned = self._complex_step(x)
        jacobian = self._matrix(returned, self.size or 0, len(x))
        self._last_jacobian = key, jacobian
        return jacobian


class MeshFunction(_UserFunction):
    """`fun(x, w)`, which returns a value for each of the points w, or a row of `width` values.
    Its methods give those rows one after another."""

    has_varied = True  # Its calls are at different mesh points, so they are not compared.
    is_measured = True  # If it is not, `measure` finds whether it returns rows.
    width: int | None = None
    # The call of `measure`, which may be asked for next.
    _first: tuple[bytes, Any, Any] | None = None

    def measure(self, x: Array, points: Any) -> None:
        values = real_array(self.name, self._values(x, points))
        if values.ndim == 2 and len(values) == len(points) and values.size:
            self.width = values.shape[1]
        self.is_measured, self._first = True, (x.tobytes(), points, values)

    def label(self, column: int) -> str:
        return self.name if self.width is None else f"column {column} of {self.name}"

    def _values(self, x: Array, points: Any) -> Any:
        if (first := self._first) is not None:
            self._first = None
            if first[0] == x.tobytes() == self.called_at and np.array_equal(first[1], points):
                return first[2]
        returned = self.call_at(x, points)
        return returned[0] if self.returns_both else returned

    def _unknown(self, *points: Any) -> Any:
        count = len(points[0])
        unknown = np.full(count if self.width is None else (count, self.width), math.nan)
        return (unknown, None) if self.returns_both else unknown

    def at(self, x: Array, points: Any) -> Array:
        values = self._values(x, points)
        if self.width is not None and self.width > 1:
            return self._flattened(self.name, values, (len(points), self.width))
        if type(values) is np.ndarray and values.dtype is FLOAT and values.shape == (len(points),):
            return values
        return self.checked(values, len(points))

    @staticmethod
    def _flattened(name: str, returned: Any, shape: tuple[int, ...]) -> Array:
        if (array := real_array(name, returned)).shape != shape:
            raise ValueError(f"{name} returned shape {array.shape}, but {shape} was expected")
        return array.reshape(-1, *shape[2:])

    def jacobian_at(self, x: Array, points: Any) -> AnyMatrix:
        rows = len(points) * (self.width or 1)
        if self.jac is not None:
            if self.call_hook is not None:
                self.call_hook.before_jacobian(x)
            returned = self.jac(x.copy(), points)
        elif self.returns_both:
            returned = self.call_at(x, points)[1]
        else:
            return self._matrix(self._complex_step(x, points), rows, len(x))
        if self.width is not None and (self.width > 1 or np.ndim(returned) == 3):
            shape = len(points), self.width, len(x)
            returned = self._flattened(self.jac_name, returned, shape)
        return self._matrix(returned, rows, len(x))


UserFunction = Function | MeshFunction
