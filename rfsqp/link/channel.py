"""The server's end of one solve's socket. src/link.h has the same records for the other end."""

import socket
import struct
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Indices
from ..classic.fsqp_state import FsqpState
from ..problem.callback import Callback

PROTOCOL = 2  # Raise it with any change to the records, so that an old library is turned away.
CALL, REQUEST, REPLY = struct.Struct("=15q4d"), struct.Struct("=5qd"), struct.Struct("=3q3d")
SET_NOTHING = -1


class Action(IntEnum):
    READ, WRITE, VALUES, GRADIENTS, PRINT, FINISH = range(6)


class Slot(IntEnum):
    """The program's pointers."""

    MESH_PTS, BL, BU, X, F, G, LAMBDA, OBJ, CONSTR, GRADOB, GRADCN = range(11)


class Call(NamedTuple):
    """The scalar arguments of any entry point."""

    convention: int
    given: int  # a bit for each slot that is not null
    nparam: int
    nf: int
    nfsr: int
    nineqn: int
    nineq: int
    neqn: int
    neq: int
    ncsrl: int
    ncsrn: int
    mode: int
    iprint: int
    miter: int
    nwsize: int
    bigbnd: float
    eps: float
    epseqn: float
    udelta: float

    def has(self, slot: Slot) -> bool:
        return bool(self.given >> slot & 1)


class Abandoned(BaseException):
    """The program left the solve, by an exception, by longjmp or by ending."""


class Channel:
    def __init__(self, connection: socket.socket) -> None:
        self.connection = connection
        self.state = FsqpState()  # the program's globals, as of its last reply
        self.call = Call(*CALL.unpack(self._receive(CALL.size)))

    def _receive(self, size: int) -> bytearray:
        received = bytearray(size)
        rest = memoryview(received)
        while rest:
            try:
                count = self.connection.recv_into(rest)
            except OSError:
                raise Abandoned from None
            if not count:
                raise Abandoned
            rest = rest[count:]
        return received

    def _send(
        self,
        action: Action,
        subject: int,
        count: int,
        payload: bytes = b"",
        first: int = 0,
        level: float = 0.0,
    ) -> None:
        request = REQUEST.pack(action, subject, count, first, len(payload), level)
        try:
            self.connection.sendall(request + payload)
        except OSError:
            raise Abandoned from None

    def _read(self, slot: Slot, size: int) -> bytearray:
        self._send(Action.READ, slot, size)
        return self._receive(size)

    def doubles(self, slot: Slot, count: int) -> Array | None:
        return np.frombuffer(self._read(slot, 8 * count)) if self.call.has(slot) else None

    def integers(self, slot: Slot, count: int) -> list[int] | None:
        if not (count and self.call.has(slot)):
            return None
        return list(struct.unpack(f"={count}i", self._read(slot, 4 * count)))

    def write(self, slot: Slot, values: Array) -> None:
        if self.call.has(slot):
            self._send(Action.WRITE, slot, 0, values.tobytes())

    def print(self, descriptor: int, text: str) -> None:
        self._send(Action.PRINT, descriptor, 0, text.encode(errors="replace"))

    def finish(self, inform: int) -> None:
        self._send(Action.FINISH, inform, 0)

    def sweep(
        self, slot: int, x: Array, first: int, members: Indices | None, out: Array, level: float
    ) -> tuple[int, bool]:
        """Fills the rows of `out` up to the first value above `level`.

        Returns the place of that value, and whether the callback called grobfd.
        """
        action = Action.GRADIENTS if slot >= Slot.GRADOB else Action.VALUES
        listed = b"" if members is None else members.astype(np.int64).tobytes()
        self._send(action, slot, len(out), x.tobytes() + listed, first, level)
        stop, called_grobfd, *rules = REPLY.unpack(self._receive(REPLY.size))
        self.state.nstop, self.state.objeps, self.state.objrep, self.state.gLgeps = rules
        filled = out[: stop + 1]
        filled[:] = np.frombuffer(self._receive(filled.nbytes)).reshape(filled.shape)
        return stop, bool(called_grobfd)


class RemoteCallback(Callback):
    """A callback in the program, which runs each sweep of it."""

    def __init__(self, channel: Channel, slot: Slot, first_j: int) -> None:
        super().__init__(slot.name.lower(), first_j)
        self.channel, self.slot = channel, slot

    def values(
        self, x: Array, first: int, members: Indices | None, out: Array, level: float
    ) -> int:
        first += self.first_j
        stop, _ = self.channel.sweep(self.slot, x, first, members, out, level)
        if stop == SET_NOTHING:
            raise ValueError(f"{self.name} set nothing, for a j from {first} on")
        return stop

    def gradients(self, x: Array, first: int, members: Indices, out: Array) -> None:
        first += self.first_j
        _, self.calls_grobfd = self.channel.sweep(self.slot, x, first, members, out, np.inf)
