"""A model in CasADi's expressions, as the functions that `minimize` takes. They are built once."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import casadi
import numpy as np

from ..base.arrays import Array
from .expressions import Compiled, Expression, jacobian_size, linear_rows, sparse_jacobian

MOST_HESSIAN_ENTRIES = 100  # for each variable. A denser one is quicker to estimate than to build.
SMALL_HESSIAN = 100_000  # entries: any is built


class Names(NamedTuple):
    """What messages call the parts of a model."""

    objective: str
    variables: Sequence[str]
    rows: Sequence[str]


class Smooth(NamedTuple):
    """Some nonlinear functions at fixed parameters, under SciPy's names."""

    fun: Callable[[Array], Array]
    jac: Callable[[Array], Any]
    hess: Callable[[Array, Array], Any] | None  # of their sum, with these weights


class Nonlinear:
    """Functions of x and the parameters p. Their second derivatives wait until they are wanted."""

    def __init__(self, x: Expression, p: Expression, values: Expression) -> None:
        self.x, self.p, self.expression = x, p, values
        self.values = Compiled([x, p], values)
        self.jacobian = Compiled([x, p], sparse_jacobian(values, x))

    @cached_property
    def hessian(self) -> Compiled | None:
        x, values = self.x, self.expression
        weights = type(x).sym("weights", values.numel())
        with suppress(RuntimeError):  # A callback may have no second derivatives.
            gradient = casadi.densify(casadi.gradient(casadi.dot(weights, values), x))
            if jacobian_size(gradient, x) <= max(MOST_HESSIAN_ENTRIES * x.numel(), SMALL_HESSIAN):
                return Compiled([x, self.p, weights], sparse_jacobian(gradient, x))
        return None

    def at(self, p: Array, wants_hessian: bool) -> Smooth:
        hessian = self.hessian if wants_hessian else None
        return Smooth(
            lambda x: self.values.entries(x, p),
            lambda x: self.jacobian.matrix(x, p),
            None if hessian is None else lambda x, weights: hessian.matrix(x, p, weights),
        )


class Model:
    """Minimise f(x, p), or maximise it, with limits on x and on the rows g(x, p)."""

    def __init__(
        self,
        x: Expression,
        p: Expression,
        f: Expression,
        g: Expression,
        names: Names | None = None,
        maximises: bool = False,
    ) -> None:
        self.n, self.m, self.parameters = x.numel(), g.numel(), p.numel()
        self.names = names or Names("f", (), [f"g[{i}]" for i in range(self.m)])
        self.sign = -1.0 if maximises else 1.0
        f, g = casadi.densify(f), casadi.densify(g)
        is_linear, self.matrix, self.offsets = linear_rows(x, p, g)
        self.linear_rows, self.nonlinear_rows = map(np.flatnonzero, (is_linear, ~is_linear))
        self.objective = Nonlinear(x, p, self.sign * f)
        self.constraints = Nonlinear(x, p, g[self.nonlinear_rows.tolist(), 0])

    def rows_at(self, x: Array, p: Array) -> Array:
        values = np.empty(self.m)
        values[self.linear_rows] = self.matrix.matrix(p) @ x + self.offsets.entries(p)
        values[self.nonlinear_rows] = self.constraints.values.entries(x, p)
        return values
