"""The server's end of a socket to the program. src/link.h has the records for the other end."""

import select
import socket
import struct
from enum import IntEnum
from time import perf_counter
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..classic.fsqp_state import FsqpState

PROTOCOL = 3  # Raise it with any change to the records. Users must then write the library again.
CALL, REQUEST, REPLY = struct.Struct("=15q4d"), struct.Struct("=5qd"), struct.Struct("=3q3d")
READ, WRITE, PRINT, FINISH, SWEEP, SAMPLE = 0, 1, 4, 5, 6, 7  # the actions
POLL_SECONDS = 200e-6  # before the thread sleeps
MOST_MISSES = 10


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
    """Carries one solve after another."""

    call: Call
    state: FsqpState  # the program's globals, as of its last reply
    called_grobfd = 0  # likewise

    def __init__(self, connection: socket.socket) -> None:
        self.connection = connection
        self._reader = open(connection.fileno(), "rb", closefd=False)  # noqa: SIM115
        poller = select.poll()
        poller.register(connection, select.POLLIN)
        self._poll = poller.poll
        self._misses = self._rests = 0
        self._unsent = b""  # requests that need no answer, and go with the next that does

    def begin(self) -> None:
        """Waits for a solve."""
        self._poll_briefly()
        self.call, self.state = Call(*CALL.unpack(self.receive(CALL.size))), FsqpState()

    def _poll_briefly(self) -> None:
        """Polls for a moment, since a cheap model answers sooner than a sleeping thread wakes.

        That fails if the model is slow, or is waiting for this very processor. So each miss
        doubles the number of waits that go without it, and each success halves that.
        """
        if self._rests:
            self._rests -= 1
        elif not self._poll(0):
            end = perf_counter() + POLL_SECONDS
            while not self._poll(0):
                if perf_counter() > end:
                    self._misses = min(self._misses + 1, MOST_MISSES)
                    self._rests = 2**self._misses // 4
                    return
            self._misses = max(self._misses - 1, 0)

    def receive(self, size: int) -> bytes:
        try:
            received = self._reader.read(size)
        except OSError:
            raise Abandoned from None
        if len(received) < size:
            raise Abandoned
        return received

    def receive_into(self, out: Array) -> None:
        try:
            size = self._reader.readinto(out)  # type: ignore[arg-type]
        except OSError:
            raise Abandoned from None
        if size < out.nbytes:
            raise Abandoned

    def _send(self, request: bytes) -> None:
        try:
            self.connection.sendall(self._unsent + request)
        except OSError:
            raise Abandoned from None
        self._unsent = b""

    def exchange(self, request: bytes) -> int:
        """Has the program call its model. Returns the reply's `passed`; the results follow."""
        self._send(request)
        self._poll_briefly()
        state, reply = self.state, REPLY.unpack(self.receive(REPLY.size))
        passed, self.called_grobfd, state.nstop, state.objeps, state.objrep, state.gLgeps = reply
        return int(passed)

    def doubles(self, slots: tuple[Slot, ...], count: int) -> list[Array | None]:
        """The program's arrays, or None for a null pointer."""
        given = [slot for slot in slots if self.call.has(slot)]
        self._send(b"".join([request(READ, slot, 8 * count) for slot in given]))
        self._poll_briefly()
        rows = np.frombuffer(self.receive(8 * count * len(given))).reshape(-1, count).copy()
        return [rows[given.index(slot)] if slot in given else None for slot in slots]

    def integers(self, slot: Slot, count: int) -> list[int] | None:
        if not (count and self.call.has(slot)):
            return None
        self._send(request(READ, slot, 4 * count))
        return list(struct.unpack(f"={count}i", self.receive(4 * count)))

    def write(self, slot: Slot, values: Array) -> None:
        if self.call.has(slot):
            self._unsent += request(WRITE, slot, 0, values.tobytes())

    def print(self, descriptor: int, text: str) -> None:
        self._send(request(PRINT, descriptor, 0, text.encode(errors="replace")))

    def finish(self, inform: int) -> None:
        self._send(request(FINISH, inform, 0))


def request(action: int, subject: int, count: int, payload: bytes = b"") -> bytes:
    return REQUEST.pack(action, subject, count, 0, len(payload), 0) + payload
