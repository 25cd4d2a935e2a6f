"""One solve of a model, through the call behind `minimize`."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array, Indices
from ..problem.function import Function
from ..problem.problem import OBJECTIVE, Block
from ..problem.vector import Vector
from ..result import Result
from ..run.outcome import Outcome
from ..run.run import Run
from ..scipy_style.call import Call
from ..scipy_style.constraint import Constraint
from ..scipy_style.constraints import LinearRows, NonlinearRows
from .model import Model

ONE = np.ones(1)


class Limits(NamedTuple):
    lb: Array
    ub: Array


class _Negated(Vector):
    """An objective that the user maximises, and whose function is already the negative."""

    def sign(self, member: int) -> float:
        return -1.0


class ModelCall(Call):
    """Its result has one array of multipliers, for all the model's rows."""

    def __init__(
        self,
        model: Model,
        x0: Array,
        p: Array,
        bounds: Limits,
        sides: Limits,
        options: Mapping[str, Any],
    ) -> None:
        options = dict(options)
        super().__init__(x0, (), options.pop("method"), options.pop("tol", None), options)
        self.options.workers = None  # They take differences, and these functions share a buffer.
        self.model, self.p, self.sides = model, p, sides
        self.variable_names = model.names.variables
        self.bounds = Limits(bounds.lb.copy(), bounds.ub.copy())
        self.matrix, self.offsets = model.matrix.matrix(p).copy(), model.offsets.entries(p)
        self.matrix.eliminate_zeros()
        # For each side of each variable, the linear row that sets its bound, or -1.
        self.bounding_rows = np.full((2, model.n), -1)
        self.is_bound = np.zeros(len(model.linear_rows), bool)
        for row in np.flatnonzero(np.diff(self.matrix.indptr) == 1).tolist():
            self._take_as_bound(row)
        self.rows_of: list[Indices] = []  # the model's, for each constraint

    def _take_as_bound(self, row: int) -> None:
        """`Opti` has no other way to state a bound, and no function is called outside one."""
        entry, place = self.matrix.indptr[row], self.model.linear_rows[row]
        i, coefficient = self.matrix.indices[entry], self.matrix.data[entry]
        low, high = sorted((side[place] - self.offsets[row]) / coefficient for side in self.sides)
        lower, upper = self.bounds
        if low <= upper[i] and high >= lower[i]:  # Otherwise the solver will name the conflict.
            self.is_bound[row] = True
            if low > lower[i]:
                lower[i], self.bounding_rows[0, i] = low, row
            if high < upper[i]:
                upper[i], self.bounding_rows[1, i] = high, row

    def result(self) -> Result:
        model, wants_hessians = self.model, self.method in ("idsqp", "barrier")
        fun, jac, hess = model.objective.at(self.p, wants_hessians)
        function = Function(model.names.objective, fun, jac)
        function.size = 1
        objective = Block((Vector if model.sign > 0 else _Negated)(function), OBJECTIVE)
        constraints = self._constraints(wants_hessians)
        of_objective = None if hess is None else lambda x: hess(x, ONE)
        return self.solve(objective, function, jac, of_objective, self.bounds, constraints, None)

    def _constraints(self, wants_hessians: bool) -> list[Constraint]:
        model, (lower, upper), constraints = self.model, self.sides, list[Constraint]()
        if len(kept := np.flatnonzero(~self.is_bound)):
            rows, offsets = model.linear_rows[kept], self.offsets[kept]
            given = SimpleNamespace(
                A=self.matrix[kept], lb=lower[rows] - offsets, ub=upper[rows] - offsets
            )
            constraints.append(LinearRows("g", given, model.n, self._names(rows)))
            self.rows_of.append(rows)
        if len(rows := model.nonlinear_rows):
            functions = model.constraints.at(self.p, wants_hessians)._asdict()
            given = SimpleNamespace(**functions, lb=lower[rows], ub=upper[rows])
            constraints.append(NonlinearRows("g", given, model.n, self._names(rows)))
            self.rows_of.append(rows)
        return constraints

    def _by_constraint(self, earlier: Mapping[str, Any]) -> list[Array]:
        (multipliers,) = earlier["multipliers"]
        return [np.reshape(multipliers, self.model.m)[rows] for rows in self.rows_of]

    def _earlier_multipliers(self) -> Array | None:
        """A row that has become a bound hands its multiplier to that."""
        if (found := super()._earlier_multipliers()) is not None:
            of_rows = self.options.earlier["multipliers"][0][self.model.linear_rows]
            found[: self.model.n] += (of_rows * self.is_bound) @ self.matrix
        return found

    def _names(self, rows: Indices) -> list[str]:
        return [self.model.names.rows[row] for row in rows.tolist()]

    def _result(self, run: Run, outcome: Outcome) -> Result:
        result, multipliers = super()._result(run, outcome), np.zeros(self.model.m)
        for rows, part in zip(self.rows_of, result.multipliers, strict=True):
            multipliers[rows] = part
        # A bound that came from a row hands its multiplier back.
        of_bounds = result.bound_multipliers
        rows = np.where(of_bounds < 0, self.bounding_rows[0], self.bounding_rows[1])
        variables = np.flatnonzero((rows >= 0) & (of_bounds != 0))
        coefficients = self.matrix.data[self.matrix.indptr[rows[variables]]]
        multipliers[self.model.linear_rows[rows[variables]]] = of_bounds[variables] / coefficients
        of_bounds[variables] = 0
        result.update(multipliers=[multipliers], constraint_meshes=[None])
        return result
