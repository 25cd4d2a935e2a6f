"""The ten lines of text with which an .nl file begins."""

import re
from typing import NamedTuple

LINES = 10
LEAST_COUNTS = (3, 2, 0, 2, 0, 2, 2, 0, 0)  # on each line but the first. Old writers omit the rest.
BIG_ENDIAN = 2


class BadModel(Exception):
    """Why a file cannot be solved, as the rest of a sentence that begins with its name."""


class Header(NamedTuple):
    is_binary: bool
    is_big_endian: bool
    options: list[str]  # AMPL's, which the .sol file repeats
    variables: int
    constraints: int
    objectives: int
    logical_constraints: int
    defined_variables: int
    jacobian_entries: int
    gradient_entries: int
    first_integer: int | None  # the number of that variable


def split_header(content: bytes) -> tuple[Header, bytes]:
    """The header, and the rest of the file."""
    if not content.strip():
        raise BadModel("is empty")
    *lines, body = content.split(b"\n", LINES)
    first = (lines[0] if lines else body).partition(b"#")[0]
    if not re.fullmatch(rb"[gb]\s*(\d+(\s[-+.e\d\s]*)?)?", first):
        raise BadModel("is not an .nl file, whose first line is g or b and some numbers")
    if len(lines) < LINES:
        raise BadModel("is cut short in its header")
    sizes, _, _, nonlinear, functions, integers, entries, _, defined = (
        _counts(number, line) for number, line in enumerate(lines[1:], 2)
    )
    header = Header(
        is_binary=first.startswith(b"b"),
        is_big_endian=functions[2] == BIG_ENDIAN,
        options=first[1:].decode().split(),
        variables=sizes[0],
        constraints=sizes[1],
        objectives=sizes[2],
        logical_constraints=sizes[5],
        defined_variables=sum(defined),
        jacobian_entries=entries[0],
        gradient_entries=entries[1],
        first_integer=_first_integer(sizes[0], nonlinear, integers),
    )
    for what, count in zip(header._fields[3:-1], header[3:-1], strict=True):
        if count > len(body):  # Each takes a byte at least.
            raise BadModel(
                f"is cut short or damaged: its header claims {count:,} {what.replace('_', ' ')}, "
                f"and only {len(body):,} bytes follow"
            )
    return header, body


def _counts(number: int, line: bytes) -> list[int]:
    words = line.partition(b"#")[0].split()
    is_sound = all(word.isdigit() and len(word) < 20 for word in words)
    if not is_sound or len(words) < LEAST_COUNTS[number - 2]:
        raise BadModel(f"is damaged: line {number} of its header is not a list of counts")
    return [*map(int, words), 0, 0, 0, 0, 0, 0]


def _first_integer(variables: int, nonlinear: list[int], integers: list[int]) -> int | None:
    """The variables come in four groups, and each ends with its integers. They are nonlinear in
    both constraints and objectives, in the constraints, in the objectives, or in neither."""
    in_constraints, in_objectives, in_both = nonlinear[:3]
    ends = in_both, in_constraints, in_objectives, variables
    counts = *integers[2:5], integers[0] + integers[1]
    return next((end - count for end, count in zip(ends, counts, strict=True) if count), None)
