"""Chooses the method for a model whose options name none."""

import math
import time
from collections.abc import Mapping
from typing import Any

from ..base import limits
from ..base.arrays import Array
from ..inform import Inform
from ..result import Result
from ..scipy_style.choice import CROSSOVER, SPARSE
from .call import Limits, ModelCall
from .model import Model

FINAL = (Inform.CONVERGED, Inform.UNBOUNDED, Inform.STOPPED, Inform.BUDGET_SPENT)
MOST_DENSE = 3 * CROSSOVER  # variables, for a second attempt


def solve_model(
    model: Model, x0: Array, p: Array, bounds: Limits, sides: Limits, options: Mapping[str, Any]
) -> Result:
    """A model has exact Hessians, with which the barrier method solves many a problem that the
    dense one cannot, and the other way round. So if the default fails, the other has a turn."""

    def attempt(method: str, **changes: Any) -> Result:
        return ModelCall(
            model, x0, p, bounds, sides, {**options, **changes, "method": method}
        ).result()

    if options.get("method") is not None:
        return attempt(options["method"])
    started, (method, *others) = time.perf_counter(), _methods(model)
    first = attempt(method)
    budgets = {"maxiter": first.nit, "maxfev": first.nfev, "maxtime": time.perf_counter() - started}
    left = {
        name: options[name] - spent
        for name, spent in budgets.items()
        if options.get(name) is not None
    }
    if first.status in FINAL or not others or min(left.values(), default=math.inf) <= 0:
        return first
    second = attempt(others[0], **left, warm_start=None, checkpoint=None)
    better = second if second.success else first
    better.update(
        {count: first[count] + second[count] for count in ("nit", "nfev", "njev", "ncev")}
    )
    return better


def _methods(model: Model) -> list[str]:
    n, m = model.n, model.m
    entries = model.matrix.pattern.nnz + model.constraints.jacobian.pattern.nnz
    if n > limits.MAX_VARIABLES or 2 * m > limits.most_rows(n):
        return ["barrier"]
    if n < CROSSOVER or entries > SPARSE * n * max(m, n):
        return ["rfsqp", "barrier"]
    return ["barrier", "rfsqp"] if n <= MOST_DENSE else ["barrier"]
