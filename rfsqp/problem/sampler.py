"""The values of some members at many points, with as little as can be between the calls."""

from array import array
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..base.arrays import FLOAT, Array, Indices
from ..base.clock import Clock
from .callback import Caller, Calls, in_time
from .compiled import CompiledLoop
from .family import AffineMap, Family
from .function import Function
from .python_callback import PythonCallback, sample_in_python
from .vector import Matrix

Wanted = list[tuple[Family, Indices]]
# Returns a row of its sources' values for each point, or None if it must not be used for these.
Loop = Callable[[Array, Clock], Array | None]


def values_at(wanted: Wanted, x: Array) -> Array:
    return np.concatenate([family.sample(x, members) for family, members in wanted])


class Sampler:
    """Calls as `values_at` would at each point in turn, and returns a row for each.

    Where the families draw on sources of one kind, one loop calls those and does nothing else.
    The members' values then follow for all the points at once.
    """

    def __init__(self, wanted: Wanted) -> None:
        self.wanted = wanted
        self.width = sum([len(members) for _, members in wanted])
        self.loop: Loop | None = None
        self.compiled: CompiledLoop | None = None  # the loop, if it is in C and is all there is
        maps = [affine for family, members in wanted if (affine := family.affine_map(members))]
        if len(maps) == len(wanted):
            self._connect(maps)

    def _connect(self, maps: list[AffineMap]) -> None:
        sources = dict.fromkeys([affine.source for affine in maps])
        self.matrices = [source for source in sources if isinstance(source, Matrix)]
        called = [source for source in sources if not isinstance(source, Matrix)]
        if called and all(isinstance(source, Function) for source in called):
            leaders = [hook.leading for f in called if (hook := f.call_hook) and hook.leading]
            called = list(dict.fromkeys(leaders + called))
        self.loop = _loop_over(called)
        if self.loop is None:
            return
        starts, total = {}, 0
        for source in called + self.matrices:
            starts[source], total = total, total + source.size
        columns = [starts[affine.source] + place for affine in maps for place in affine.places]
        limits = [limit for affine in maps for limit in affine.limits]
        weights = [weight for affine in maps for weight in affine.weights]
        self.columns = None if columns == list(range(total)) else np.array(columns, np.intp)
        self.limits = np.array(limits) if any(limits) else None
        self.weights = np.array(weights) if weights.count(1) < len(weights) else None
        is_plain = self.columns is None and self.limits is None and self.weights is None
        if is_plain and isinstance(self.loop, CompiledLoop) and not self.matrices:
            self.compiled = self.loop

    def __call__(self, points: Array, clock: Clock) -> Array:
        if self.loop is None or not len(points) or (values := self.loop(points, clock)) is None:
            rows = [values_at(self.wanted, x) for x in in_time(points, clock)]
            return np.reshape(rows, (len(points), self.width))
        if self.matrices:
            values = np.hstack([values, *(matrix.at_each(points) for matrix in self.matrices)])
        if self.columns is not None:
            values = values.take(self.columns, axis=1)
        if self.limits is None and self.weights is None:
            return values
        with np.errstate(all="ignore"):
            values = values if self.limits is None else values - self.limits
            return values if self.weights is None else values * self.weights


def _loop_over(sources: list[Any]) -> Loop | None:
    if all(type(each) is Function and each.size and not each.returns_both for each in sources):
        return partial(_sample_functions, sources)
    if not all(isinstance(source, Calls) for source in sources):
        return None
    if all(isinstance(source.callback, PythonCallback) for source in sources):
        return partial(sample_in_python, sources)
    caller: Caller | None = sources[0].callback.caller
    if caller is not None and all(source.callback.caller is caller for source in sources):
        return caller.sampler(sources)
    return None


def _sample_functions(functions: list[Function], points: Array, clock: Clock) -> Array | None:
    count, n = points.shape
    keys: list[bytes] = points.view(f"V{8 * n}").ravel().tolist()
    for function in functions:
        if function.calls + count > function.most_calls or function.called_at == keys[0]:
            return None
    before = [function.calls for function in functions]
    plan = [(function, function.fun, (function.size,)) for function in functions]
    found = array("d")
    try:
        for x in in_time(points, clock):
            for function, fun, shape in plan:
                function.calls += 1
                value = fun(x.copy())
                if isinstance(value, float) and function.size == 1:
                    found.append(value)
                elif type(value) is np.ndarray and value.dtype is FLOAT and value.shape == shape:
                    found.frombytes(value.tobytes())
                else:
                    found.frombytes(function.checked(value, function.size).tobytes())
    finally:
        for function, calls in zip(functions, before, strict=True):
            function.visited(keys[: function.calls - calls], functions)
    values, start = np.frombuffer(found).reshape(count, -1), 0
    for function, _, (size,) in plan:
        function.remember(values[:, start : (start := start + (size or 0))])
    return values
