"""The program's callbacks, as the solver sees them: each request is one exchange."""

import math
from array import array
from collections.abc import Callable
from functools import partial

import numpy as np

from ..base.arrays import Array, Indices
from ..base.clock import Clock
from ..problem.callback import Callback, Caller, Calls
from ..problem.compiled import PLAIN_CALL
from ..problem.spans import Spans
from .channel import SAMPLE, SWEEP, Channel, Slot, request

SLOTS = (Slot.OBJ, Slot.CONSTR, Slot.GRADOB, Slot.GRADCN)


def remote_callbacks(channel: Channel) -> list[Callback | None]:
    """`obj`, `constr`, `gradob` and `gradcn`; None for a null pointer."""
    first_j, given = int(channel.call.convention != PLAIN_CALL), channel.call.has
    program = _Program(channel)
    return [_Remote(program, slot, first_j) if given(slot) else None for slot in SLOTS]


def _unset(slot: int, j: int) -> ValueError:
    return ValueError(f"{Slot(slot).name.lower()} set nothing for j = {j}")


class _Program(Caller):
    def __init__(self, channel: Channel) -> None:
        self.channel = channel

    def sampler(self, calls: list[Calls]) -> Callable[[Array, Clock], Array]:
        pairs = array("q", [k for callback, js, _ in calls for j in js for k in (callback.slot, j)])
        return partial(self._values, pairs)

    def _values(self, pairs: "array[int]", points: Array, _: Clock) -> Array:
        return self.sample(pairs, points, np.empty((len(points), len(pairs) // 2)))

    def sample(self, pairs: "array[int]", points: Array, out: Array) -> Array:
        """Makes each call, which is a slot and a j, at each of the points."""
        count, payload = len(pairs) // 2, points.tobytes() + pairs.tobytes()
        if (passed := self.channel.exchange(request(SAMPLE, count, len(points), payload))) < 0:
            failed = 2 * ((-1 - passed) % count)
            raise _unset(pairs[failed], pairs[failed + 1])
        self.channel.receive_into(out)
        return out

    def sweep(self, x: Array, spans: Spans, values: Array) -> tuple[int, int]:
        payload = x.tobytes() + spans.memory
        passed = self.channel.exchange(request(SWEEP, 0, len(spans), payload))
        is_set, left = passed >= 0, max(passed, -1 - passed)
        for reached, span in enumerate(spans):
            count, place = span.count, span.place
            if is_set:
                self.channel.receive_into(values[place : place + min(count, left + 1)])
            if left < count:
                if not is_set:
                    raise _unset(span.slot, span.first + left)
                return reached, left
            left -= count
        return reached, count

    def gradients(self, x: Array, wanted: list[tuple[Callback, int, Indices, Array]]) -> None:
        pairs = array("q")
        for callback, first, members, _ in wanted:
            pairs += _pairs(callback, first, members)
        rows, start = self.sample(pairs, x[None], np.empty((len(pairs) // 2, len(x)))), 0
        for callback, _, members, out in wanted:
            out[:] = rows[start : (start := start + len(members))]
            callback.calls_grobfd = bool(self.channel.called_grobfd >> callback.slot & 1)


def _pairs(callback: Callback, first: int, members: Indices) -> "array[int]":
    slot, first = callback.slot, callback.first_j + first
    return array("q", [k for member in members.tolist() for k in (slot, first + member)])


class _Remote(Callback):
    def __init__(self, program: _Program, slot: Slot, first_j: int) -> None:
        super().__init__(slot.name.lower(), first_j)
        self.caller = self.program = program
        self.slot = slot.value

    def values(
        self, x: Array, first: int, members: Indices | None, out: Array, level: float
    ) -> int:
        if members is None:
            span = self.slot, self.first_j + first, len(out), 0, -math.inf, level
            return self.program.sweep(x, Spans([span]), out)[1]
        if len(members):
            self.program.sample(_pairs(self, first, members), x[None], out)
        return len(out)

    def gradients(self, x: Array, first: int, members: Indices, out: Array) -> None:
        if len(members):
            self.program.gradients(x, [(self, first, members, out)])
