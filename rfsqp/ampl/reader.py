"""Reads an .nl file into CasADi's expressions.

After the header the file is a series of segments, each of which begins with a letter. The format is
described in D. M. Gay, "Writing .nl Files", 2005.
"""

import codecs
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any

import casadi
import numpy as np
from scipy.sparse import csc_matrix

from ..base.arrays import Array
from ..casadi.call import Limits
from ..casadi.model import Names
from .header import BadModel, Header, split_header
from .operators import ADD, MULTIPLY, OPERATORS, Operator, Scalar
from .stream import BinaryStream, Stream, TextStream

CANNOT = "which rfsqp cannot solve"
ORDERED_SETS = ("sos", "sosno")  # the suffixes that declare them


@dataclass
class NlFile:
    header: Header
    variable_names: list[str]
    row_names: list[str]  # of the constraints, and then of the objectives
    x: Any
    functions: Any  # in that order too
    maximises: list[bool]  # for each objective
    bounds: Limits
    sides: Limits
    x0: Array
    duals: Array  # to start from, with AMPL's signs

    def names(self, objective: int | None) -> Names:
        m = self.header.constraints
        name = "the objective" if objective is None else self.row_names[m + objective]
        return Names(name, self.variable_names, self.row_names[:m])


def read_nl(path: Path) -> NlFile:
    """Raises `BadModel`, or `OSError`. The names come from the .col and .row files, if any."""
    header, body = split_header(path.read_bytes().removeprefix(codecs.BOM_UTF8))
    variables = _names(path.with_suffix(".col"), {"_svar": header.variables})
    counts = {"_scon": header.constraints, "_slogcon": header.logical_constraints}
    rows = _names(path.with_suffix(".row"), counts | {"_sobj": header.objectives})
    if not variables:
        raise BadModel("has no variables")
    if (first := header.first_integer) is not None:
        example = variables[first % len(variables)]
        raise BadModel(f"has integer variables, such as {example}, {CANNOT}")
    if header.logical_constraints:
        raise BadModel(f"has logical constraints, such as {rows[header.constraints]}, {CANNOT}")
    try:
        stream = BinaryStream(body, header.is_big_endian) if header.is_binary else TextStream(body)
        return _Reader(header, stream, variables, rows).read()
    except EOFError:
        raise BadModel("is cut short") from None


def _names(path: Path, counts: dict[str, int]) -> list[str]:
    """With no such file they are AMPL's own, such as _svar[1]."""
    if not path.is_file():
        return [f"{kind}[{i + 1}]" for kind, count in counts.items() for i in range(count)]
    text = path.read_text(encoding="utf-8-sig", errors="replace")
    names = [line.strip() for line in text.split("\n") if line.strip()]
    if len(names) != (count := sum(counts.values())):
        raise BadModel(f"needs {count} names, but {path} has {len(names)}; remove it, if it is old")
    return names


class _Reader:
    def __init__(self, header: Header, stream: Stream, variables: list[str], rows: list[str]):
        self.header, self.stream = header, stream
        self.variable_names, self.row_names = variables, rows
        self.n, self.m = header.variables, header.constraints
        self.x = casadi.SX.sym("x", self.n)
        self.symbols = dict(enumerate(self.x.elements()))  # The defined variables join them.
        self.constants: dict[float, Scalar] = {}
        self.nonlinear: dict[int, Scalar] = {}  # that part of each constraint and objective
        self.entries: list[tuple[int, int, float]] = []  # of their linear parts
        self.maximises = [False] * header.objectives
        self.limits: dict[str, Limits] = {} if self.m else {"r": Limits(np.empty(0), np.empty(0))}
        self.x0, self.duals = np.zeros(self.n), np.zeros(self.m)

    def read(self) -> NlFile:
        header, rows = self.header, len(self.row_names)
        while not self.stream.is_spent():
            letter = self.stream.letter()
            try:
                self._segment(letter)
            except ValueError as error:
                raise BadModel(f"is damaged in a segment {letter!r:.20}: {error!s:.80}") from None
        entries = header.jacobian_entries + header.gradient_entries
        if len(self.nonlinear) < rows or len(self.limits) < 2 or len(self.entries) < entries:
            raise EOFError
        if len(self.entries) > entries:
            raise BadModel("is damaged: it has more linear terms than its header claims")
        row, column, coefficient = np.reshape(self.entries, (-1, 3)).T
        matrix = csc_matrix((coefficient, (row.astype(int), column.astype(int))), (rows, self.n))
        matrix.eliminate_zeros()
        functions = casadi.vcat([casadi.SX(0, 1), *(self.nonlinear[i] for i in range(rows))])
        return NlFile(
            header,
            self.variable_names,
            self.row_names,
            self.x,
            functions + casadi.DM(matrix) @ self.x,
            self.maximises,
            self.limits["b"],
            self.limits["r"],
            self.x0,
            self.duals,
        )

    def _segment(self, letter: str) -> None:
        stream, n, m, objectives = self.stream, self.n, self.m, self.header.objectives
        match letter:
            case "C":
                row = self._index(m)
                self.nonlinear[row] = self._expression()
            case "O":
                objective = self._index(objectives)
                self.maximises[objective] = bool(self._index(2))
                self.nonlinear[m + objective] = self._expression()
            case "V":
                self._defined_variable()
            case "J" | "G":
                row = self._index(m) if letter == "J" else m + self._index(objectives)
                self.entries += ((row, *term) for term in self._pairs(stream.integer(), n))
            case "x" | "d":
                start = self.x0 if letter == "x" else self.duals
                for i, value in self._pairs(stream.integer(), len(start)):
                    start[i] = value
            case "b" | "r":
                names = self.variable_names if letter == "b" else self.row_names[:m]
                self.limits[letter] = Limits(*np.reshape([*map(self._range, names)], (-1, 2)).T)
            case "k":  # The lengths of the Jacobian's columns, which its entries show anyway.
                for _ in range(stream.integer()):
                    stream.integer()
            case "S":
                self._suffix()
            case "F":
                _, _, _, name = stream.integer(), stream.integer(), stream.integer(), stream.name()
                raise BadModel(f"uses the imported function {name!r:.80}, which rfsqp cannot call")
            case _:
                raise ValueError("no segment begins so")

    def _index(self, count: int) -> int:
        if not 0 <= (index := self.stream.integer()) < count:
            raise ValueError(f"{index} is not a number from 0 to {count - 1}")
        return index

    def _pairs(self, count: int, size: int) -> Iterator[tuple[int, float]]:
        for _ in range(count):
            index, value = self._index(size), self.stream.real()
            if not math.isfinite(value):
                raise ValueError(f"a value is {value}")
            yield index, value

    def _range(self, name: str) -> tuple[float, float]:
        real = self.stream.real
        match kind := self.stream.letter():
            case "0" | "1" | "2" | "3":  # both limits, the upper, the lower, or neither
                low = real() if kind in "02" else -math.inf
                high = real() if kind in "01" else math.inf
            case "4":
                low = high = real()
            case "5":
                raise BadModel(f"has complementarity constraints, such as {name}, {CANNOT}")
            case _:
                raise ValueError(f"{kind!r} is no kind of limit")
        if math.isnan(low) or math.isnan(high):
            raise ValueError(f"a limit of {name} is nan")
        return low, high

    def _suffix(self) -> None:
        """Suffixes are hints for some solver, but for those that change the problem."""
        stream = self.stream
        kind, count, name = stream.integer(), stream.integer(), stream.name()
        value: Callable[[], float] = stream.real if kind & 4 else stream.integer
        values = [(stream.integer(), value())[1] for _ in range(count)]
        if name in ORDERED_SETS and any(values):
            raise BadModel(f"has special ordered sets, {CANNOT}")

    def _defined_variable(self) -> None:
        index = self._index(self.n + self.header.defined_variables)
        if index in self.symbols:
            raise ValueError(f"variable {index} is defined twice")
        count, _ = self.stream.integer(), self.stream.integer()
        terms = [MULTIPLY(self._constant(a), self._symbol(i)) for i, a in self._pairs(count, index)]
        self.symbols[index] = reduce(ADD, terms, self._expression())

    def _symbol(self, index: int) -> Scalar:
        if index not in self.symbols:
            raise ValueError(f"variable {index} is not defined")
        return self.symbols[index]

    def _constant(self, value: float) -> Scalar:
        if value not in self.constants:
            self.constants[value] = casadi.SX(value)
        return self.constants[value]

    def _expression(self) -> Scalar:
        """It is in prefix notation. A list stands in for the stack, so that no depth overflows."""
        stream = self.stream
        waiting: list[tuple[Operator, int, list[Scalar]]] = []  # with the operands needed, and read
        while True:
            match letter := stream.letter():
                case "o":
                    waiting.append((*self._operator(), []))
                    continue
                case "v":
                    value = self._symbol(stream.integer())
                case "n":
                    value = self._constant(stream.real())
                case "l":
                    value = self._constant(float(stream.integer()))
                case "s":
                    value = self._constant(float(stream.short()))
                case _:
                    raise ValueError(f"no expression begins with {letter!r}")
            while waiting:
                operator, needed, operands = waiting[-1]
                operands.append(value)
                if len(operands) < needed:
                    break
                value = operator.apply(*waiting.pop()[2])
            else:
                return value

    def _operator(self) -> tuple[Operator, int]:
        """The next one, and how many operands it has."""
        if (operator := OPERATORS.get(code := self.stream.integer())) is None:
            raise BadModel(f"uses the operator o{code}, which rfsqp does not know")
        if (count := self.stream.integer() if operator.is_list else 1) < 1:
            raise ValueError(f"a list has {count} items")
        return operator, count * operator.operands
