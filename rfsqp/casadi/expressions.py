"""What is asked of CasADi's expressions: which are linear, their derivatives, and their values."""

import math
from contextlib import suppress
from typing import Any

import casadi
import numpy as np
from scipy.sparse import csr_array

from ..base.arrays import Array, Flags
from ..problem.sparsity import with_values

Expression = Any  # SX or MX, in a column
LONG_ROWS_AT_ONCE = 16
SAMPLED_ROWS = 64  # CasADi finds the pattern of so many in one sweep.


class Compiled:
    """An expression as a function of arrays. It bypasses DM, whose conversions are slow."""

    def __init__(self, inputs: list[Expression], output: Expression) -> None:
        # CasADi stores a matrix by columns, so the entries of its transpose come by rows.
        function = casadi.Function("compiled", inputs, [output.T])
        pattern = function.sparsity_out(0)
        self.pattern = csr_array(
            (np.ones(pattern.nnz()), pattern.row(), pattern.colind()), output.shape
        )
        self.buffer, self.evaluate = function.buffer()

    def entries(self, *arguments: Array) -> Array:
        entries = np.empty(len(self.pattern.data))
        for k, argument in enumerate(arguments):
            self.buffer.set_arg(k, argument.data)
        self.buffer.set_res(0, entries.data)
        try:
            self.evaluate()
        except RuntimeError as error:  # An integrator has failed, say, so there is no value here.
            if "KeyboardInterrupt" in str(error):
                raise KeyboardInterrupt from None
            entries.fill(math.nan)
        return np.full_like(entries, math.nan) if self.buffer.ret() else entries

    def matrix(self, *arguments: Array) -> csr_array:
        return with_values(self.pattern, self.entries(*arguments))


def linear_rows(x: Expression, p: Expression, g: Expression) -> tuple[Flags, Compiled, Compiled]:
    """Which rows are A(p) x + b(p), with A and b.

    The form of a row decides, and not its derivative, since that of floor(x) is constant too."""
    if isinstance(g, casadi.MX):
        with suppress(RuntimeError):  # Only SX shows what is inside a function, if that expands.
            expanded = casadi.Function("g", [x, p], [g]).expand()
            x, p = expanded.sx_in()
            g = expanded(x, p)
    constant, linear, rest = _separated(g, x, p)
    is_linear = ~np.array(casadi.which_depends(rest, x, 1, True), bool)
    rows, origin = np.flatnonzero(is_linear).tolist(), type(x).zeros(x.shape)
    parts = sparse_jacobian(linear[rows, 0], x), casadi.densify((constant + rest)[rows, 0])
    matrix, offsets = (Compiled([p], casadi.substitute(part, x, origin)) for part in parts)
    return is_linear, matrix, offsets


def _separated(g: Expression, x: Expression, p: Expression) -> list[Expression]:
    """The constant, linear and other parts of each row. CasADi cannot find them where a row calls
    an opaque function, such as an integrator, so those rows are set apart by halving."""
    try:
        return list(casadi.separate_linear(g, x, p))
    except RuntimeError:
        if g.numel() == 1:
            return [type(g)(0), type(g)(0), g]
    halves = (_separated(half, x, p) for half in (g[: g.numel() // 2], g[g.numel() // 2 :]))
    return [casadi.vertcat(*parts) for parts in zip(*halves, strict=True)]


def sparse_jacobian(values: Expression, x: Expression) -> Expression:
    """CasADi sweeps the whole expression once for each entry of the longest row, or else of the
    longest column. A model may well have both, so the long rows go apart, by reverse mode."""
    lengths = np.diff(casadi.jacobian_sparsity(values, x).T.colind())
    is_long = lengths > max(math.sqrt(x.numel()), LONG_ROWS_AT_ONCE)
    if not is_long.any():
        return casadi.jacobian(values, x)
    long, groups = np.flatnonzero(is_long), [np.flatnonzero(~is_long)]
    groups += np.array_split(long, math.ceil(len(long) / LONG_ROWS_AT_ONCE))
    parts = [casadi.jacobian(values[rows.tolist(), 0], x).T for rows in groups]
    return casadi.horzcat(*parts)[:, np.concatenate(groups).argsort().tolist()].T


def jacobian_size(values: Expression, x: Expression) -> float:
    """About how many entries it has, which a few rows can tell long before a dense one is built."""
    count = values.numel()
    rows = np.random.default_rng(0).permutation(count)[:SAMPLED_ROWS].tolist()
    lengths = np.diff(casadi.jacobian_sparsity(values[rows, 0], x).T.colind())
    return float(np.median(lengths) * count)
