"""Runs of consecutive j, laid out as calls.h and the relinking library read them."""

from typing import Protocol

from ..base.native import ffi


class Span(Protocol):
    slot: int  # of the callback
    first: int
    count: int
    place: int  # of the first value, in a point's array
    low: float
    high: float  # of the values that pass; all do if this is infinite


class Spans(list[Span]):
    def __init__(self, rows: list[tuple[int, int, int, int, float, float]]) -> None:
        self.c = ffi.new("rfsqp_span[]", rows)
        self.memory: memoryview = ffi.buffer(self.c)
        super().__init__(self.c)
