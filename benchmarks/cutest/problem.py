"""A CUTEst problem from optiprofiler's S2MPJ, and the judge of answers to it.

The judge uses nothing of the solver's but its x.
"""

import csv
import re
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from optiprofiler.problem_libs.s2mpj import s2mpj_load
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, nnls

from examples.problems.case import Array

from ..harness.trial import Meter
from .traced import trace

FEASIBLE, OPTIMAL, OUTSIDE = 1e-6, 1e-5, 1e-9


class Entry(NamedTuple):
    nonlinear_equalities: int
    best: float  # the lowest feasible value known


def _read(name: str) -> dict[str, Entry]:
    with Path(__file__).with_name(name).open() as file:
        return {
            row["name"]: Entry(int(row["nonlinear_equalities"]), float(row["best"]))
            for row in csv.DictReader(file)
        }


CATALOGUE, MEDIUM = _read("small.csv"), _read("medium.csv")
HS = [name for name in CATALOGUE if re.match(r"HS\d", name)]  # Hock and Schittkowski's


@cache
def load(name: str, traced: bool) -> Any:
    source = s2mpj_load(name)
    if traced:
        trace(source)
    return source


def _remembered(function: Callable[[Array], Any]) -> Callable[[Array], Any]:
    """S2MPJ is slow, and the check for calls outside asks again for the last point."""
    last: list[Any] = [None, None]

    def call(x: Array) -> Any:
        if x.tobytes() != last[0]:
            last[:] = x.tobytes(), function(x)
        return last[1].copy()

    return call


class CutestProblem:
    """With `noise`, the solver sees each value v off by up to that times max(1, |v|)."""

    def __init__(self, name: str, traced: bool = False, noise: float = 0.0) -> None:
        self.name, self.best, self.noise = name, (CATALOGUE | MEDIUM)[name].best, noise
        self.source = source = load(name, traced)
        self.x0, self.lower, self.upper = source.x0, source.xl, source.xu
        self._cub, self._ceq = _remembered(source.cub), _remembered(source.ceq)
        self.meter = meter = Meter()
        self.fun, self.jac = meter(self._fun), meter(source.grad, "jac")
        self.cub = meter(lambda x: self._noisy(x, self._cub(x), 1), "constraints")
        self.ceq = meter(lambda x: self._noisy(x, self._ceq(x), 2), "constraints")
        self.outside = False

    def _noisy(self, x: Array, values: Any, salt: int) -> Array:
        if not self.noise:
            return values
        errors = np.random.default_rng([zlib.crc32(x.tobytes()), salt]).random(np.shape(values))
        return values + self.noise * np.maximum(1, np.abs(values)) * (2 * errors - 1)

    def _fun(self, x: Array) -> float:
        self.outside |= not self.inequalities(x).max(initial=0) <= OUTSIDE
        return float(self._noisy(x, self.source.fun(x), 0))

    def inequalities(self, x: Array) -> Array:
        """The linear rows, the nonlinear ones, then the bounds, each as value <= 0."""
        source = self.source
        curved = self._cub(x) if source.m_nonlinear_ub else []
        return np.concatenate((source.aub @ x - source.bub, curved, x - self.upper, self.lower - x))

    def equalities(self, x: Array) -> Array:
        source = self.source
        curved = self._ceq(x) if source.m_nonlinear_eq else []
        return np.concatenate((source.aeq @ x - source.beq, curved))

    def keywords(self, gradients: bool = True, hessians: bool = False) -> dict[str, Any]:
        """The arguments that SciPy's `minimize` and ours share."""
        source, constraints = self.source, []
        if source.m_linear_ub:
            constraints.append(LinearConstraint(source.aub, -np.inf, source.bub))
        if source.m_linear_eq:
            constraints.append(LinearConstraint(source.aeq, source.beq, source.beq))
        for count, values, jacobian, curvature, low in (
            (source.m_nonlinear_ub, self.cub, source.jcub, source.hcub, -np.inf),
            (source.m_nonlinear_eq, self.ceq, source.jceq, source.hceq, 0),
        ):
            if count:
                more = {"jac": jacobian} if gradients else {}
                if hessians:
                    more["hess"] = lambda x, v, each=curvature: np.tensordot(v, each(x), 1)
                constraints.append(NonlinearConstraint(values, low, 0, **more))
        return {
            "jac": self.jac if gradients else None,
            "hess": source.hess if hessians else None,
            "bounds": Bounds(self.lower, self.upper),
            "constraints": constraints,
        }

    def violation(self, x: Array) -> float:
        return float(np.concatenate((self.inequalities(x), np.abs(self.equalities(x)), [0])).max())

    def kkt_residual(self, x: Array) -> float:
        """Stationarity and complementarity, least over all multipliers, over max(1, |grad f|)."""
        source, n = self.source, len(x)
        curved = source.jcub(x) if source.m_nonlinear_ub else np.empty((0, n))
        level = source.jceq(x) if source.m_nonlinear_eq else np.empty((0, n))
        values = self.inequalities(x)
        present = np.isfinite(values)
        normals = np.vstack((source.aub, curved, np.eye(n), -np.eye(n)))[present]
        both_ways = np.vstack((source.aeq, level, -source.aeq, -level))
        columns = np.block(
            [
                [normals.T, both_ways.T],
                [np.diag(values[present]), np.zeros((len(normals), len(both_ways)))],
            ]
        )
        gradient = source.grad(x)
        if not (np.isfinite(columns).all() and np.isfinite(gradient).all()):
            return np.inf
        columns /= np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
        target = np.concatenate((-gradient, np.zeros(len(normals))))
        count = columns.shape[1]  # With no columns, nnls corrupts the heap.
        multipliers = nnls(columns, target, maxiter=100 * count)[0] if count else np.empty(0)
        return float(np.abs(columns @ multipliers - target).max() / max(1, np.abs(gradient).max()))

    def is_solved(self, x: Array, looser: float = 1) -> bool:
        if not (np.isfinite(x).all() and self.violation(x) <= looser * FEASIBLE):
            return False
        is_best = self.source.fun(x) <= self.best + looser * OPTIMAL * max(1, abs(self.best))
        return bool(is_best or self.kkt_residual(x) <= looser * OPTIMAL)
