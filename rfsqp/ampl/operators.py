"""AMPL's operators, by their codes, on CasADi's scalars. A logical value is 0 or 1."""

from collections.abc import Callable
from functools import partial, reduce
from itertools import combinations, starmap
from typing import Any, NamedTuple

import casadi
from casadi import SX

from ..base.arrays import EPSILON

Scalar = Any


class Operator(NamedTuple):
    apply: Callable[..., Scalar]
    operands: int  # If it is a list, so many for each of the count that follows the code.
    is_list: bool = False


# `SX.unary` and `SX.binary` take a sixth of the time of CasADi's overloaded operators.
def _unary(name: str) -> Operator:
    return Operator(partial(SX.unary, getattr(casadi, f"OP_{name}")), 1)


def _binary(name: str) -> Operator:
    return Operator(partial(SX.binary, getattr(casadi, f"OP_{name}")), 2)


def _folded(name: str) -> Operator:
    combine = _binary(name).apply
    return Operator(lambda *operands: reduce(combine, operands), 1, is_list=True)


ADD, SUBTRACT, MULTIPLY, LARGER, EQUAL = (
    _binary(name).apply for name in ("ADD", "SUB", "MUL", "FMAX", "EQ")
)


def _truncated(x: Scalar) -> Scalar:
    return casadi.sign(x) * casadi.floor(casadi.fabs(x))


def _rounded(x: Scalar, places: Scalar) -> Scalar:
    """A tie goes to the even digit."""
    power = 10 ** _truncated(places)
    return (x * power - casadi.remainder(x * power, 1)) / power


def _cut_off(x: Scalar, places: Scalar) -> Scalar:
    """0.29 keeps both its digits, although 100 times it is a little less than 29."""
    power = 10 ** _truncated(places)
    return _truncated(x * power * (1 + 2 * EPSILON)) / power


def _to_digits(x: Scalar, digits: Scalar) -> Scalar:
    places = casadi.fmax(_truncated(digits), 1) - 1 - casadi.floor(casadi.log10(casadi.fabs(x)))
    return casadi.if_else(x * digits == 0, x, _rounded(x, places))


def _piecewise_linear(*operands: Scalar) -> Scalar:
    """Slopes with the breakpoints between them, and then x. The value at x = 0 is 0."""
    slopes, breakpoints, x, zero = operands[::2], operands[1:-1:2], operands[-1], SX(0)
    value = MULTIPLY(slopes[0], x)
    for before, point, after in zip(slopes, breakpoints, slopes[1:], strict=False):
        beyond = SUBTRACT(LARGER(x, point), LARGER(zero, point))
        value = ADD(value, MULTIPLY(SUBTRACT(after, before), beyond))
    return value


def _number_of(value: Scalar, *others: Scalar) -> Scalar:
    return reduce(ADD, (EQUAL(value, other) for other in others), SX(0))


def _equal_pairs(operands: tuple[Scalar, ...]) -> Scalar:
    return reduce(ADD, starmap(EQUAL, combinations(operands, 2)), SX(0))


# fmt: off
UNARY = {
    13: "FLOOR", 14: "CEIL", 15: "FABS", 16: "NEG", 34: "NOT", 37: "TANH", 38: "TAN", 39: "SQRT",
    40: "SINH", 41: "SIN", 43: "LOG", 44: "EXP", 45: "COSH", 46: "COS", 47: "ATANH", 49: "ATAN",
    50: "ASINH", 51: "ASIN", 52: "ACOSH", 53: "ACOS", 77: "SQ",
}
BINARY = {
    0: "ADD", 1: "SUB", 2: "MUL", 3: "DIV", 4: "FMOD", 5: "POW", 20: "OR", 21: "AND", 22: "LT",
    23: "LE", 24: "EQ", 30: "NE", 48: "ATAN2", 62: "LE", 66: "EQ", 68: "LT", 69: "NE",
}
# fmt: on
FOLDED = {11: "FMIN", 12: "FMAX", 54: "ADD", 59: "ADD", 70: "AND", 71: "OR"}

OPERATORS: dict[int, Operator] = {
    **{code: _unary(name) for code, name in UNARY.items()},
    **{code: _binary(name) for code, name in BINARY.items()},
    **{code: _folded(name) for code, name in FOLDED.items()},
    6: Operator(lambda a, b: casadi.fmax(a - b, 0), 2),  # less
    28: Operator(casadi.ge, 2),
    29: Operator(casadi.gt, 2),
    35: Operator(casadi.if_else, 3),
    42: Operator(casadi.log10, 1),
    55: Operator(lambda a, b: _truncated(a / b), 2),  # div
    56: Operator(_to_digits, 2),  # precision
    57: Operator(_rounded, 2),
    58: Operator(_cut_off, 2),  # trunc
    60: Operator(_number_of, 1, is_list=True),
    63: Operator(casadi.ge, 2),  # atmost. 62, 66, 68 and 69 also compare a number with a count.
    64: Operator(_piecewise_linear, 2, is_list=True),
    65: Operator(casadi.if_else, 3),  # whose branches may be strings too, which are refused
    67: Operator(casadi.gt, 2),  # not atleast
    72: Operator(casadi.if_else, 3),  # implies, else
    73: Operator(lambda a, b: (a != 0) == (b != 0), 2),  # if and only if
    74: Operator(lambda *operands: _equal_pairs(operands) == 0, 1, is_list=True),  # alldiff
    75: Operator(lambda *operands: _equal_pairs(operands) > 0, 1, is_list=True),
}
