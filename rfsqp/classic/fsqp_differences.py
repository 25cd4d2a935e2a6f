"""`grobfd` and `grcnfd`, which a CFSQP or FFSQP model may call from its own gradient callback."""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import Array
from ..derivatives.differences import Differences, Request
from ..problem.compiled import CFSQP_CALL, FORTRAN_CALL, as_callback, function_address
from ..problem.scalar import Scalar


@dataclass
class Setting:
    """What the solve in progress wants of differences."""

    lower: Array
    upper: Array
    differences: Differences
    watcher: Callable[[Array], None] | None = None
    families: dict[tuple[int, ...], Scalar] = field(default_factory=dict)


# Their signatures have no room for it. A context variable is private to a thread, and nests.
SETTING: ContextVar[Setting | None] = ContextVar("setting", default=None)


def grobfd(nparam: int, j: int, x: Any, *rest: Any) -> Array:
    """Differences of `dummy`, with the arguments of any form of gradient callback.

    These are `(nparam, j, x, gradfj, dummy, cd)`; the returning form has no `gradfj`, and
    FFSQP has no `cd`. Passed as `gradob`, it stands for "use differences".
    """
    is_returning = bool(rest) and (callable(rest[0]) or function_address(rest[0]) is not None)
    if len(rest) - (not is_returning) not in (1, 2):
        raise TypeError("grobfd and grcnfd take the arguments of the gradient callback")
    output, dummy, *data = (None, *rest) if is_returning else rest
    point, unbounded = checks.reals("x", x)[:nparam], np.full(nparam, np.inf)
    setting = SETTING.get() or Setting(-unbounded, unbounded, Differences(away_from_zero=True))

    key = (j, id(dummy), *map(id, data))
    if key not in setting.families:
        callback = as_callback("dummy", dummy, CFSQP_CALL if data else FORTRAN_CALL, *data)
        callback.watcher = setting.watcher
        setting.families[key] = Scalar(callback, None, j - 1, 1)
    family, only, gradient = setting.families[key], np.zeros(1, np.intp), np.empty(nparam)
    request = Request(family, only, family.sample(point, only), gradient[None])
    scheme = setting.differences.usual_scheme(point, family)
    setting.differences.fill(point, setting.lower, setting.upper, [request], scheme)
    if setting.watcher is not None:
        setting.watcher(point)
    if output is not None:
        output[:nparam] = gradient
    return gradient


def grcnfd(nparam: int, j: int, x: Any, *rest: Any) -> Array:
    """`grobfd`, under the name that is used for constraints."""
    return grobfd(nparam, j, x, *rest)
