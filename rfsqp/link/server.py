"""The process that solves for a program. It ends when the program does.

Its standard input is a socket, on which the library sends another socket for each solve that
has none to reuse.
"""

import io
import os
import socket
import sys
import threading
import traceback
from contextlib import suppress
from contextvars import ContextVar

from ..classic.fsqp_solve import INCONSISTENT_INPUT
from .calls import answer
from .channel import PROTOCOL, Abandoned, Channel

CHANNEL: ContextVar[Channel] = ContextVar("channel")


class ProgramStream(io.TextIOBase):
    """Prints through the C stream of the program, from the thread whose solve this is."""

    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor

    def write(self, text: str) -> int:
        CHANNEL.get().print(self.descriptor, text)
        return len(text)


def main(protocol: int) -> None:
    if protocol != PROTOCOL:  # The library then prints the command that writes it again.
        sys.exit("libfsqp.so was made by another release of rfsqp.")
    _detach()
    sys.stdout, sys.stderr = ProgramStream(1), ProgramStream(2)
    control = socket.socket(fileno=0)
    with suppress(OSError):
        control.sendall(b"!")
        while True:
            message, descriptors, _, _ = socket.recv_fds(control, 1, 1)
            if not message:
                break
            for descriptor in descriptors:
                threading.Thread(target=_serve, args=(descriptor,)).start()
    os._exit(0)


def _detach() -> None:
    """Lets go of the program: its wait() finds no child, and its files close when it says."""
    if os.fork():
        os._exit(0)
    os.setsid()
    os.chdir("/")
    nowhere = os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 1)
    os.dup2(nowhere, 2)
    os.closerange(3, os.sysconf("SC_OPEN_MAX"))


def _serve(descriptor: int) -> None:
    with socket.socket(fileno=descriptor) as connection, suppress(Abandoned):
        channel = Channel(connection)
        CHANNEL.set(channel)
        while True:
            channel.begin()
            try:
                inform = answer(channel)
            except Exception:
                traceback.print_exc()
                inform = INCONSISTENT_INPUT
            channel.finish(inform)
