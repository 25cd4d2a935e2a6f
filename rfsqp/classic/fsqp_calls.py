"""`cfsqp()` and `ffsqp()`, with the argument lists of CFSQP 2.5 and FFSQP 3.7."""

from collections.abc import MutableMapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from ..base.arrays import Indices
from ..problem.compiled import CFSQP_CALL, FORTRAN_CALL, ModelFunction
from ..tunables import Overrides
from .fsqp_solve import Counts, Outputs, Settings, UserModel, solve_fsqp
from .fsqp_state import FsqpState
from .outputs import Output, shared


def cfsqp(
    nparam: int,
    nf: int,
    nfsr: int,
    nineqn: int,
    nineq: int,
    neqn: int,
    neq: int,
    ncsrl: int,
    ncsrn: int,
    mesh_pts: Sequence[int] | Indices | None,
    mode: int,
    iprint: int,
    miter: int,
    inform: Any,
    bigbnd: float,
    eps: float,
    epseqn: float,
    udelta: float,
    bl: ArrayLike | None,
    bu: ArrayLike | None,
    x: Output,
    f: Output | None,
    g: Output | None,
    lambda_: Output | None,
    obj: ModelFunction,
    constr: ModelFunction,
    gradob: ModelFunction,
    gradcn: ModelFunction,
    cd: Any = None,
    *,
    state: FsqpState | None = None,
    stats: MutableMapping[str, Any] | None = None,
    param: Overrides = None,
) -> int:
    """Minimise the largest objective by FSQP, with the arguments of CFSQP 2.5.

    j counts from 1, through the members of each set: nonlinear inequalities, linear ones,
    nonlinear equalities, linear ones. A scalar may come as an array of one element.

    Parameters
    ----------
    nparam, nf, nfsr : int
        The variables, the objectives, and how many of the last objectives are sets.
    nineqn, nineq, neqn, neq : int
        The nonlinear inequalities and all of them; likewise the equalities. A set counts as one.
    ncsrl, ncsrn : int
        How many of the last linear and nonlinear inequalities are sets.
    mesh_pts : sequence of int or None
        The sizes of the sets of objectives, of nonlinear and of linear inequalities.
    mode : int
        100 C + 10 B + A. A = 1 minimises the largest magnitude, B = 1 searches nonmonotonically,
        and C is 1, or 2 to test the constraints before the objectives at each trial point.
    iprint : int
        0 to 3, or 10 N + M for level M = 2 or 3 every 10 N iterations.
    miter : int
        The most iterations.
    inform : array, list, ctypes.c_int, int or None
        Receives the code, if it can.
    bigbnd : float
        A lower bound at or below ``-bigbnd``, or an upper one at or above ``bigbnd``, is none.
    eps, epseqn, udelta : float
        The longest last direction, the most that the nonlinear equalities' violations may sum to,
        and the least step of a difference.
    bl, bu : array_like or None
        The bounds.
    x : float64 array, ctypes array or list
        The start, and then the answer.
    f, g, lambda_ : likewise, or None
        Receive the objectives, the constraints, and the multipliers of the bounds, the constraints
        and the objectives.
    obj, constr : callable
        ``obj(nparam, j, x, fj, cd)``, in Python or compiled. In Python it may return the value,
        and then need not take ``fj``.
    gradob, gradcn : callable or None
        ``gradob(nparam, j, x, gradfj, dummy, cd)``, where ``dummy`` is the value callback. None,
        `grobfd` and `grcnfd` mean differences.
    cd : object, optional
        Passed to each callback.
    state : FsqpState, optional
        `x_is_new` and the stopping rules, for a model in Python.
    stats : dict, optional
        Receives the counts and the message, as in `rfsqp`.
    param : mapping or module, optional
        Tunables for this call.

    Returns
    -------
    int
        CFSQP's inform: 0 converged or stopped by your rule, 1 or 2 no feasible point, 3 `miter`,
        4 or 8 no step, 5 or 6 a QP failed, 7 inconsistent input, 9 equalities unmet.

    Examples
    --------
    >>> from rfsqp import cfsqp, grcnfd, grobfd
    >>> x, f = [0.0, 0.0], [0.0]
    >>> cfsqp(2, 1, 0, 1, 1, 0, 0, 0, 0, None, 100, 0, 500, None, 1e10, 1e-7, 0, 0, None, None,
    ...       x, f, None, None, lambda n, j, x, cd: x[0] + x[1], lambda n, j, x, cd: x @ x - cd,
    ...       grobfd, grcnfd, 2.0)
    0
    >>> round(f[0], 5)
    -2.0
    """
    return solve_fsqp(
        Counts(nparam, nf, nineqn, nineq, neqn, neq, nfsr, ncsrl, ncsrn, mesh_pts),
        Settings(mode, iprint, miter, bigbnd, eps, epseqn, udelta, bl, bu),
        Outputs(shared(inform), x, f, g, "lambda_", lambda_, stats),
        UserModel(CFSQP_CALL, obj, constr, gradob, gradcn, (cd,), state),
        param,
    )


def ffsqp(
    nparam: int,
    nf: int,
    nineqn: int,
    nineq: int,
    neqn: int,
    neq: int,
    mode: int,
    iprint: int,
    miter: int,
    inform: Any,
    bigbnd: float,
    eps: float,
    epseqn: float,
    udelta: float,
    bl: ArrayLike | None,
    bu: ArrayLike | None,
    x: Output,
    f: Output | None,
    g: Output | None,
    iw: Any,
    iwsize: int,
    w: Output | None,
    nwsize: int,
    obj: ModelFunction,
    constr: ModelFunction,
    gradob: ModelFunction,
    gradcn: ModelFunction,
    *,
    state: FsqpState | None = None,
    stats: MutableMapping[str, Any] | None = None,
    param: Overrides = None,
) -> int:
    """Minimise the largest objective by FSQP, with the arguments of FFSQP 3.7.

    Parameters
    ----------
    nparam, nf, nineqn, nineq, neqn, neq, mode, iprint, miter, inform
        As in `cfsqp`. There are no sets.
    bigbnd, eps, epseqn, udelta, bl, bu, x, f, g
        As in `cfsqp`.
    iw, iwsize, nwsize
        Not used.
    w : float64 array, ctypes array, list or None
        Its start receives the multipliers of the bounds, the constraints and the objectives,
        without that of a lone objective if A = 0.
    obj, constr, gradob, gradcn : callable
        As in `cfsqp`, without ``cd``. Compiled ones take every argument by reference.
    state, stats, param : optional
        As in `cfsqp`.

    Returns
    -------
    int
        inform, as in `cfsqp`.

    Examples
    --------
    >>> from rfsqp import ffsqp, grobfd
    >>> x, w = [3.0], [0.0]
    >>> ffsqp(1, 1, 0, 0, 0, 0, 100, 0, 500, 0, 1e10, 1e-7, 0, 0, [1], [9], x, None, None,
    ...       None, 0, w, 1, lambda n, j, x: x[0] ** 2, None, grobfd, None)
    0
    >>> round(x[0], 5), round(w[0], 4)
    (1.0, -2.0)
    """
    return solve_fsqp(
        Counts(nparam, nf, nineqn, nineq, neqn, neq),
        Settings(mode, iprint, miter, bigbnd, eps, epseqn, udelta, bl, bu),
        Outputs(shared(inform), x, f, g, "w", w, stats),
        UserModel(FORTRAN_CALL, obj, constr, gradob, gradcn, (), state),
        param,
    )
