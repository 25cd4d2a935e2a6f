"""Instances whose minimisers come from SciPy, started near the answer in variables of size 1."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize

from examples.problems.case import Array

from ..field.instance import Instance
from ..field.references import levenberg_marquardt


def fit(
    rng: np.random.Generator,
    model: Callable[[Array], Array],
    truth: Array,
    x0: ArrayLike | None = None,
    **more: Any,
) -> Instance:
    """Least squares on readings with errors of 1% of their mean size. The start is ones."""
    exact = model(truth)
    readings = exact + rng.normal(0, 0.01 * np.abs(exact).mean(), len(exact))
    return Instance(
        lambda x: np.sum((model(x) - readings) ** 2),
        np.ones(len(truth)) if x0 is None else np.array(x0, float),
        levenberg_marquardt(lambda x: model(x) - readings, truth),
        **more,
    )


def bfgs(fun: Callable[[Array], float], near: Array) -> Array:
    return minimize(fun, near, jac="3-point", tol=1e-9).x
