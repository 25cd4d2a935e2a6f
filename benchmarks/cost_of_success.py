"""The share of an everyday model's calls that the test for success takes.

A call is a value or a gradient of the objective. The test's include those of its Newton steps.
"""

from pkgutil import resolve_name
from statistics import quantiles
from typing import Any, NamedTuple
from unittest import mock

import rfsqp

from .everyday import FAMILIES, SIZES
from .everyday.instance import Instance
from .harness.table import Options, Rows
from .harness.trial import Meter

# The method that makes the test, which is the only internal name that this module uses.
THE_TEST = "rfsqp.sqp.stopping.Stopping.check"


class Cost(NamedTuple):
    result: Any
    values: int
    gradients: int
    share: float  # of the test


def cost(problem: Instance, has_gradients: bool, warm_start: Any = None) -> Cost:
    meter, check, in_test = Meter(), resolve_name(THE_TEST), 0

    def counted(*arguments: Any) -> Any:
        nonlocal in_test
        before = meter.calls.total()
        try:
            return check(*arguments)
        finally:
            in_test += meter.calls.total() - before

    constraints = [
        each if has_gradients or not isinstance(each, dict) else each | {"jac": None}
        for each in problem.constraints
    ]
    with mock.patch(THE_TEST, counted):
        result = rfsqp.minimize(
            meter(problem.fun),
            problem.x0 if warm_start is None else warm_start.x,
            jac=meter(problem.jac, "jac") if has_gradients else None,
            bounds=problem.bounds,
            constraints=constraints,
            options={"warm_start": warm_start},
        )
    return Cost(result, meter.calls["fun"], meter.calls["jac"], in_test / meter.calls.total())


def shares(_: Options) -> Rows:
    yield "the test's share", "n", "lower quartile", "median", "upper quartile"
    for title, has_gradients in ("with gradients", True), ("by differences", False):
        for n in SIZES:
            runs = [cost(FAMILIES.instance(name, n, 0), has_gradients) for name in FAMILIES]
            yield title, n, *(f"{share:.0%}" for share in quantiles(run.share for run in runs))
