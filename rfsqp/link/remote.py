"""The program's callbacks, as the solver sees them: each request is one exchange."""

import math
import struct
from collections.abc import Callable
from functools import partial
from itertools import starmap

import numpy as np

from ..base.arrays import Array, Indices
from ..base.clock import Clock
from ..problem.callback import Callback, Caller, Calls, Span
from ..problem.compiled import PLAIN_CALL
from .channel import GRADIENTS, REQUEST, SAMPLE, SWEEP, VALUES, Channel, Slot, request

SLOTS = (Slot.OBJ, Slot.CONSTR, Slot.GRADOB, Slot.GRADCN)
SPAN = struct.Struct("=4q2d")


def remote_callbacks(channel: Channel) -> list[Callback | None]:
    """`obj`, `constr`, `gradob` and `gradcn`; None for a null pointer."""
    first_j, given = int(channel.call.convention != PLAIN_CALL), channel.call.has
    if channel.protocol == 2:
        return [_Protocol2(channel, slot, first_j) if given(slot) else None for slot in SLOTS]
    program = _Program(channel)
    return [_Remote(program, slot, first_j) if given(slot) else None for slot in SLOTS]


def _unset(slot: int, j: int) -> ValueError:
    return ValueError(f"{Slot(slot).name.lower()} set nothing for j = {j}")


class _Program(Caller):
    def __init__(self, channel: Channel) -> None:
        self.channel = channel

    def sampler(self, calls: list[Calls]) -> Callable[[Array, Clock], Array]:
        members = np.array([(callback.slot, j) for callback, js in calls for j in js], np.int64)
        return partial(self.sample, members)

    def sample(self, members: Indices, points: Array, _: Clock | None = None) -> Array:
        """`members` has a slot and a j in each row. Returns the results at each point in a row."""
        channel, count = self.channel, len(members)
        payload = points.tobytes() + members.tobytes()
        if (passed := channel.exchange(request(SAMPLE, count, len(points), payload))) < 0:
            raise _unset(*members[(-1 - passed) % count].tolist())
        width = count * (points.shape[1] if members.item(0) >= Slot.GRADOB else 1)
        return np.frombuffer(bytearray(channel.receive(8 * len(points) * width))).reshape(-1, width)

    def sweep(self, x: Array, spans: list[Span], values: Array) -> tuple[int, int]:
        channel, payload = self.channel, b"".join([x.tobytes(), *starmap(SPAN.pack, spans)])
        passed = channel.exchange(request(SWEEP, 0, len(spans), payload))
        is_set, left = passed >= 0, max(passed, -1 - passed)
        memory = values.data.cast("B")
        for reached, (slot, first, count, place, _, _) in enumerate(spans):
            if is_set:
                size = 8 * min(count, left + 1)
                memory[8 * place : 8 * place + size] = channel.receive(size)
            if left < count:
                if not is_set:
                    raise _unset(slot, first + left)
                return reached, left
            left -= count
        return reached, count

    def gradients(self, x: Array, wanted: list[tuple[Callback, int, Indices, Array]]) -> None:
        pairs = [
            (callback.slot, callback.first_j + first + member)
            for callback, first, members, _ in wanted
            for member in members.tolist()
        ]
        rows, start = self.sample(np.array(pairs, np.int64), x[None]).reshape(-1, len(x)), 0
        for callback, _, members, out in wanted:
            out[:] = rows[start : (start := start + len(members))]
            callback.calls_grobfd = bool(self.channel.called_grobfd >> callback.slot & 1)


class _Remote(Callback):
    def __init__(self, program: _Program, slot: Slot, first_j: int) -> None:
        super().__init__(slot.name.lower(), first_j)
        self.caller = self.program = program
        self.slot = slot.value

    def values(
        self, x: Array, first: int, members: Indices | None, out: Array, level: float
    ) -> int:
        first += self.first_j
        if members is None:
            span = self.slot, first, len(out), 0, -math.inf, level
            return self.program.sweep(x, [span], out)[1]
        if len(members):
            pairs = [(self.slot, first + member) for member in members.tolist()]
            out[:] = self.program.sample(np.array(pairs, np.int64), x[None])
        return len(out)

    def gradients(self, x: Array, first: int, members: Indices, out: Array) -> None:
        if len(members):
            self.program.gradients(x, [(self, first, members, out)])


class _Protocol2(Callback):
    """In a library that release 1.1 wrote, which runs one callback at one point an exchange."""

    def __init__(self, channel: Channel, slot: Slot, first_j: int) -> None:
        super().__init__(slot.name.lower(), first_j)
        self.channel, self.slot = channel, slot

    def values(
        self, x: Array, first: int, members: Indices | None, out: Array, level: float
    ) -> int:
        action, first = GRADIENTS if self.slot >= Slot.GRADOB else VALUES, first + self.first_j
        payload = x.tobytes() + (b"" if members is None else members.astype(np.int64).tobytes())
        header = REQUEST.pack(action, self.slot, len(out), first, len(payload), level)
        if (passed := self.channel.exchange(header + payload)) < 0:
            raise self.unset_error(first)
        filled = out[: passed + 1]
        filled[:] = np.frombuffer(self.channel.receive(filled.nbytes)).reshape(filled.shape)
        return passed

    def gradients(self, x: Array, first: int, members: Indices, out: Array) -> None:
        self.values(x, first, members, out, math.inf)
        self.calls_grobfd = bool(self.channel.called_grobfd)
