"""The `options` of `minimize` and `minimax`."""

import inspect
import math
import os
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import param
from ..base import checks
from ..base.arrays import EPSILON, Array
from ..run.warm_start import WarmStart
from ..tunables import Tunables, read_tunables, suggestion

DEFAULT_TOLERANCE = 1e-7
LOOSEST_EQUALITY = 1e-6  # A loose tolerance is no wish for an answer that is not feasible.
# Libraries pass SLSQP's default step on as if the user had chosen it.
SLSQP_STEP = math.sqrt(EPSILON)
BARRIER_MAXITER = 3000  # Its iterations are cheap, and a large problem may need many.
DEFAULTS: dict[str, Any] = {
    "maxiter": 500,
    "maxfev": None,
    "maxtime": None,
    "disp": False,
    "x_scale": None,
    "noise": None,
    "objective_first": False,
    "finite_diff_rel_step": None,
    "param": None,
    "workers": None,
    "history": False,
    "warm_start": None,
    "checkpoint": None,
    "max_step": None,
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


def known_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """Those that are set. Warns of any that is unknown."""
    if not isinstance(given, (dict, Mapping)):
        raise TypeError(f"options must be a dict, not {type(given).__name__}")
    known = {}
    for name, value in given.items():
        if name not in DEFAULTS:
            warn(f"Unknown option {name!r}.{suggestion(str(name), DEFAULTS)}")
        elif value is not None:
            known[name] = value
    return known


def with_whole_maxiter(options: dict[str, Any]) -> dict[str, Any]:
    """SciPy's methods drop a fraction of an iteration."""
    limit = options.get("maxiter")
    is_fraction = isinstance(limit, float) and math.isfinite(limit)
    return options | {"maxiter": int(options["maxiter"])} if is_fraction else options


class _DefaultTunables:
    """Reading `param` takes longer than an iteration of a small problem; seeing that it has not
    changed does not."""

    def __init__(self) -> None:
        self.last: tuple[dict[str, Any], Tunables] | None = None

    def read(self) -> Tunables:
        last = self.last
        try:
            if last is not None and last[0] == vars(param):
                return last[1]
        except ValueError:  # A new value is an array.
            pass
        self.last = last = vars(param).copy(), read_tunables()
        return last[1]


_defaults = _DefaultTunables()


class Options:
    """The checked options. Each starts at its default, so only those that are given take time."""

    tolerance = DEFAULT_TOLERANCE
    objective_tolerance, from_identity = 0.0, False  # Only standing in for SLSQP sets these.
    maxiter: int | None = None  # The default depends on the method.
    earlier: Mapping[str, Any] = {}  # the result that `warm_start` gave
    maxfev = maxtime = math.inf
    least_step: float | Array = 0.0
    relative_step: Array | None = None
    scale: Array | None = None
    noise: float | None = None
    warm_start: WarmStart | None = None
    checkpoint: str | None = None
    max_step: Array | None = None
    workers: Any = None
    level = 0
    history = objective_first = False

    def __init__(self, given: Mapping[str, Any] | None, tol: float | None, n: int) -> None:
        values = {} if given is None else known_options(given)
        if tol is not None:
            self.tolerance = checks.positive("tol", tol, or_zero=True)
        elif "ftol" in values:
            ftol = checks.positive("ftol", values["ftol"], or_zero=True)
            self.tolerance = min(DEFAULT_TOLERANCE, math.sqrt(ftol))
        self.is_default_tolerance = tol is None and self.tolerance == DEFAULT_TOLERANCE
        self.equality_tolerance = min(self.tolerance / 10, LOOSEST_EQUALITY)
        self.tunables = read_tunables(values["param"]) if "param" in values else _defaults.read()
        for name, value in values.items():
            self._set(name, value, n)
        if self.level == 1:
            self.level = checks.whole("iprint", (DEFAULTS | values)["iprint"], -100)

    def _set(self, name: str, value: Any, n: int) -> None:
        match name:
            case "maxiter":
                self.maxiter = checks.whole(name, value)
            case "maxfev" if value != math.inf:
                self.maxfev = checks.whole(name, value, 1)
            case "ftol":
                checks.positive(name, value, or_zero=True)
            case "maxtime":
                self.maxtime = checks.positive(name, value, or_zero=True)
            case "disp":
                self.level = checks.whole(name, value or 0)
            case "eps":
                self.least_step = _least_step(value, n)
            case "finite_diff_rel_step":
                self.relative_step = relative_step(name, value, n)
            case "x_scale":
                self.scale = _scale(name, value, n)
            case "noise":
                self.noise = checks.positive(name, value, or_zero=True)
            case "warm_start":
                self.warm_start, self.earlier = read_warm_start(value, n), value
            case "checkpoint":
                self.checkpoint = _path(name, value)
            case "max_step":
                self.max_step = _max_step(value, n)
            case "history":
                self.history = bool(value)
            case "objective_first":
                self.objective_first = bool(value)
            case "workers" if hasattr(value, "map") or callable(value):
                self.workers = value
            case "workers":
                count = checks.whole(name, value, -1 if value == -1 else 1)
                self.workers = None if count == 1 else count


def relative_step(name: str, given: Any, n: int) -> Array | None:
    """SciPy gives its sign no meaning, and takes the usual step for a 0."""
    if given is None or not (steps := np.abs(checks.reals(name, given))).any():
        return None
    return np.where(steps == 0, 0.0, checks.sizes(name, np.where(steps == 0, 1.0, steps), n))


def _least_step(eps: Any, n: int) -> float | Array:
    if np.ndim(eps):
        return checks.sizes("eps", eps, n)
    step = checks.positive("eps", eps)
    return 0.0 if math.isclose(step, SLSQP_STEP, rel_tol=0.01) else step


def _scale(name: str, given: Any, n: int) -> Array:
    """The nearest powers of two, so that scaling is exact and no bound is crossed by rounding."""
    scale = checks.sizes(name, given, n)
    rounded: Array = np.ldexp(np.ones(n), np.round(np.log2(scale)).astype(int))
    return rounded


def _max_step(given: Any, n: int) -> Array:
    """Infinity leaves a variable free."""
    steps = checks.reals("max_step", given)
    if given is True or steps.shape not in ((), (n,)) or not (steps > 0).all():
        raise ValueError(
            f"max_step must be positive, a number or of shape ({n},), not {given!r:.80}"
        )
    return steps * np.ones(n)


def _path(name: str, given: Any) -> str:
    if not isinstance(given, (str, os.PathLike)):
        raise TypeError(f"{name} must be a path, as a string or os.PathLike, not {given!r:.80}")
    path = os.fsdecode(given)
    if not os.path.basename(path) or "\0" in path:
        raise ValueError(f"{name} must be the path of a file, not {path!r}")
    return path


def read_warm_start(earlier: Any, n: int) -> WarmStart:
    try:
        hessian, working_set = earlier["hess"], np.array(earlier["working_set"], np.intp)
    except (KeyError, IndexError, TypeError, ValueError):
        raise TypeError("warm_start must be the result of an earlier solve") from None
    if hessian is not None:
        hessian = checks.finite("warm_start.hess", checks.reals("warm_start.hess", hessian))
        if hessian.shape != (n, n):
            raise ValueError(f"warm_start comes from a problem without {n} variables")
    # Results of release 1.0 have neither.
    scale, noise = earlier.get("x_scale"), earlier.get("noise") or 0.0
    scale = None if scale is None else _scale("warm_start.x_scale", scale, n)
    noise = checks.positive("warm_start.noise", noise, or_zero=True)
    if hessian is None and scale is not None and (scale == 1).all():
        scale = None  # That run ended before it had found one.
    was_success = bool(earlier.get("success")) and not earlier.get("wrong_gradients")
    return WarmStart(hessian, working_set.ravel(), scale, noise, was_success)
