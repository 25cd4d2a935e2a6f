"""Prints what a set yields. A string is a line of text, and a run of tuples is a table."""

from argparse import Namespace
from collections.abc import Iterator
from itertools import groupby, zip_longest
from statistics import geometric_mean
from typing import Any

Options = Namespace  # those of the command line
Row = tuple[Any, ...]
Rows = Iterator[Row | str]


class Averaged(str):
    """The title of a column whose geometric mean goes in a last row."""


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return f"{cell:.0f}" if 99.95 <= abs(cell) < 1e9 else f"{cell:#.3g}"
    return str(cell)


def _mean(title: str, *cells: Any) -> float | str:
    numbers = [cell for cell in cells if isinstance(cell, float)]
    return geometric_mean(numbers) if numbers and isinstance(title, Averaged) else ""


def _lines(table: list[Row]) -> Iterator[str]:
    """The first row has the titles. A row may stop short."""
    if any(isinstance(title, Averaged) for title in table[0]):
        table.append(("mean", *[_mean(*column) for column in zip_longest(*table)][1:]))
    widths = [
        max(len(_text(cell)) for cell in cells) for cells in zip_longest(*table, fillvalue="")
    ]
    for first, *rest in table:
        cells = map(str.rjust, map(_text, rest), widths[1:])
        yield "  ".join([_text(first).ljust(widths[0]), *cells]).rstrip()


def show(rows: Rows) -> None:
    for is_text, run in groupby(rows, lambda row: isinstance(row, str)):
        for line in run if is_text else _lines(list(run)):
            print(line, flush=True)
