"""`grobfd` and `grcnfd`, which a CFSQP or FFSQP model may call from its own gradient callback."""

from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import Array
from ..derivatives.differences import Differences
from ..derivatives.moves import Moves, Request
from ..problem.callback import Callback, Watcher
from ..problem.compiled import CFSQP_CALL, FORTRAN_CALL, as_callback, function_pointer
from ..problem.scalar import Scalar
from ..problem.swallowed import CATCHING


@dataclass
class Setting:
    """What the solve in progress wants of differences."""

    lower: Array
    upper: Array
    differences: Differences
    watcher: Watcher | None = None
    gradob: Callback | None = None
    families: dict[tuple[int, ...], Scalar] = field(default_factory=dict)


# Their signatures have no room for it. A context variable is private to a thread, and nests.
SETTING: ContextVar[Setting | None] = ContextVar("setting", default=None)


def grobfd(nparam: int, j: int, x: Any, *rest: Any) -> Array:
    """The gradient of a CFSQP or FFSQP objective, by differences.

    Passed as `gradob`, it stands for "use differences". A gradient callback may also call it, and
    then gets the bounds, `udelta` and the scale of the solve in progress.

    Parameters
    ----------
    nparam, j, x
        The number of variables, the function's number from 1, and the point.
    *rest
        The gradient callback's other arguments, `gradfj, dummy, cd`: where to write, the callback
        for values, and its data. The returning form has no `gradfj`, and FFSQP has no `cd`.

    Returns
    -------
    ndarray
        The gradient.

    Examples
    --------
    >>> import rfsqp
    >>> rfsqp.grobfd(2, 1, [1.0, 2.0], lambda nparam, j, x, cd: x @ x, None).round(5)
    array([2., 4.])
    """
    is_returning = bool(rest) and (callable(rest[0]) or function_pointer(rest[0]) is not None)
    if len(rest) - (not is_returning) not in (1, 2):
        raise TypeError("grobfd and grcnfd take the arguments of the gradient callback")
    output, dummy, *data = (None, *rest) if is_returning else rest
    nparam, point = checks.whole("nparam", nparam, 1), checks.reals("x", x)
    if point.ndim != 1 or len(point) < nparam:
        raise ValueError(f"x must hold nparam = {nparam} values, but has shape {point.shape}")
    point, setting = point[:nparam], SETTING.get()
    if setting is None or len(setting.lower) != nparam:
        unbounded = np.full(nparam, np.inf)
        setting = Setting(-unbounded, unbounded, Differences(away_from_zero=True))
    if setting.gradob is not None:
        setting.gradob.calls_grobfd = True

    key = (j, id(dummy), *map(id, data))
    if key not in setting.families:
        callback = as_callback("dummy", dummy, CFSQP_CALL if data else FORTRAN_CALL, *data)
        callback.watcher = setting.watcher
        setting.families[key] = Scalar(callback, None, j - 1, 1)
    family, only, gradient = setting.families[key], np.zeros(1, np.intp), np.empty(nparam)
    with CATCHING:
        request = Request(family, only, family.sample(point, only), gradient[None])
        sampler, room = setting.differences.sampler([request]), np.empty((2 * nparam, nparam))
        moves = Moves([request], setting.lower, setting.upper, sampler, room)
        setting.differences.fill(point, moves)
    if setting.watcher is not None:
        setting.watcher.announce(point)
    if output is not None:
        output[:nparam] = gradient
    return gradient


def grcnfd(nparam: int, j: int, x: Any, *rest: Any) -> Array:
    """The gradient of a CFSQP or FFSQP constraint, by differences.

    Parameters
    ----------
    nparam, j, x, *rest
        As for `grobfd`, with the callback for the constraints as `dummy`.

    Returns
    -------
    ndarray
        The gradient.

    Examples
    --------
    >>> import rfsqp
    >>> rfsqp.grcnfd(2, 1, [1.0, 2.0], lambda nparam, j, x, cd: x[0] * x[1], None).round(5)
    array([2., 1.])
    """
    return grobfd(nparam, j, x, *rest)
