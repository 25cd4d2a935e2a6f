"""The `options` of `minimize` and `minimax`."""

import inspect
import math
import warnings
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from os import cpu_count
from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import Array
from ..base.tunables import read_tunables, suggestion
from ..derivatives.differences import Mapper
from ..sqp.run import WarmStart

DEFAULT_TOLERANCE = 1e-7
DEFAULTS: dict[str, Any] = {
    "maxiter": 500,
    "maxfev": None,
    "maxtime": None,
    "disp": False,
    "x_scale": None,
    "noise": None,
    "param": None,
    "workers": None,
    "history": False,
    "warm_start": None,
    # SLSQP's, so that a call to it needs no other change.
    "ftol": None,
    "eps": None,
    "iprint": 1,
}


def warn(message: str) -> None:
    """Warns at the line that called this package."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("rfsqp."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, stacklevel=level)


class Options:
    def __init__(self, given: Mapping[str, Any] | None, tol: float | None, n: int) -> None:
        if given is not None and not isinstance(given, dict | Mapping):
            raise TypeError(f"options must be a dict, not {type(given).__name__}")
        values = DEFAULTS.copy()
        for name, value in (given or {}).items():
            if name not in DEFAULTS:
                warn(f"Unknown option {name!r}.{suggestion(str(name), DEFAULTS)}")
            elif value is not None:
                values[name] = value

        self.tolerance = DEFAULT_TOLERANCE
        if tol is not None:
            self.tolerance = checks.positive("tol", tol)
        elif values["ftol"] is not None:
            ftol = checks.positive("ftol", values["ftol"], or_zero=True)
            self.tolerance = min(DEFAULT_TOLERANCE, math.sqrt(ftol))
        self.maxiter = checks.whole("maxiter", values["maxiter"])
        maxfev, maxtime, eps = values["maxfev"], values["maxtime"], values["eps"]
        self.maxfev = math.inf if maxfev in (None, math.inf) else checks.whole("maxfev", maxfev, 1)
        self.maxtime = math.inf if maxtime is None else checks.positive("maxtime", maxtime, True)
        self.least_step = 0.0 if eps is None else checks.positive("eps", eps)
        self.level = checks.whole("disp", values["disp"] or 0)
        if self.level == 1:
            self.level = checks.whole("iprint", values["iprint"], -100)
        self.history = bool(values["history"])
        self.tunables = read_tunables(values["param"])
        self.scale = None if values["x_scale"] is None else _scale("x_scale", values["x_scale"], n)
        noise = values["noise"]
        self.noise = None if noise is None else checks.positive("noise", noise, or_zero=True)
        self.warm_start = None
        if values["warm_start"] is not None:
            self.warm_start = _warm_start(values["warm_start"], n)
        self.workers = workers = values["workers"]
        if not (workers is None or hasattr(workers, "map") or callable(workers)):
            count = checks.whole("workers", workers, -1 if workers == -1 else 1)
            self.workers = None if count == 1 else count

    @contextmanager
    def mapper(self) -> Iterator[Mapper]:
        if isinstance(self.workers, int):
            with ThreadPoolExecutor(cpu_count() if self.workers == -1 else self.workers) as pool:
                yield pool.map
        else:
            is_pool = isinstance(self.workers, Executor) or not callable(self.workers)
            yield self.workers.map if is_pool else self.workers


def _scale(name: str, given: Any, n: int) -> Array:
    """The nearest powers of two, so that scaling is exact and no bound is crossed by rounding."""
    scale = checks.reals(name, given)
    if scale.shape not in ((), (n,)) or not ((scale > 0) & (scale < np.inf)).all():
        raise ValueError(f"{name} must be positive and finite, a number or of shape ({n},)")
    rounded: Array = np.ldexp(np.ones(n), np.round(np.log2(scale)).astype(int))
    return rounded


def _warm_start(earlier: Any, n: int) -> WarmStart:
    try:
        hessian, working_set = earlier["hess"], np.array(earlier["working_set"], np.intp)
    except (KeyError, IndexError, TypeError, ValueError):
        raise TypeError("warm_start must be the result of an earlier solve") from None
    # Results of release 1.0 have neither.
    scale, noise = earlier.get("x_scale"), earlier.get("noise") or 0.0
    scale = None if scale is None else _scale("warm_start.x_scale", scale, n)
    noise = checks.positive("warm_start.noise", noise, or_zero=True)
    if hessian is not None:
        hessian = checks.finite("warm_start.hess", checks.reals("warm_start.hess", hessian))
        if hessian.shape != (n, n):
            raise ValueError(f"warm_start comes from a problem without {n} variables")
    return WarmStart(hessian, working_set.ravel(), scale, noise)
