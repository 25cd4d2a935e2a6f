"""`rfsqp()`, the calling sequence of the dissertation's section 6.1."""

from collections.abc import Callable, MutableMapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import Indices
from ..inform import Inform
from ..problem.compiled import PLAIN_CALL, ModelFunction, as_callback
from ..run.run import Run
from ..solve.observers import UserCallback
from ..solve.report import Report
from ..tunables import Overrides, read_tunables
from . import arguments
from .fsqp_state import FsqpState, Globals
from .outputs import Output, check_output, check_stats, fill


def rfsqp(
    nparam: int,
    nf: int,
    nineq: int,
    nineqn: int,
    nfsr: int,
    ncsrn: int,
    ncsrl: int,
    mesh_pts: Sequence[int] | Indices | None,
    iprint: int,
    miter: int,
    eps: float,
    bigbnd: float,
    x: Output,
    bl: ArrayLike | None,
    bu: ArrayLike | None,
    f: Output | None,
    g: Output | None,
    lambda_: Output | None,
    obj: ModelFunction,
    constr: ModelFunction,
    gradob: ModelFunction,
    gradcn: ModelFunction,
    *,
    neq: int = 0,
    neqn: int = 0,
    epseqn: float = 1e-8,
    param: Overrides = None,
    qp_solver: Callable[..., Any] | None = None,
    callback: Callable[..., Any] | None = None,
    stats: MutableMapping[str, Any] | None = None,
    state: FsqpState | None = None,
) -> Inform:
    """Minimise the largest of `nf` objectives subject to bounds and constraints g_j(x) <= 0.

    This is the call of the dissertation's section 6.1. j counts from 0, through the members of
    each set: nonlinear inequalities, linear ones, nonlinear equalities, linear ones.

    Parameters
    ----------
    nparam : int
        The number of variables, at least 1.
    nf, nineq, nineqn : int
        The objectives, the inequalities, and how many of those are nonlinear. A set counts as one.
    nfsr, ncsrn, ncsrl : int
        How many of the last objectives, nonlinear and linear inequalities are sets.
    mesh_pts : sequence of int or None
        The size of each set, in that order.
    iprint : int
        0 prints nothing, 1 a summary, 2 a line an iteration, 3 the detail.
    miter : int
        The most iterations.
    eps : float
        The longest last direction.
    bigbnd : float
        A lower bound at or below ``-bigbnd``, or an upper one at or above ``bigbnd``, is none.
    x : float64 array or list
        The start, and then the answer.
    bl, bu : array_like or None
        The bounds.
    f, g, lambda_ : float64 array, list or None
        Receive the objectives, the constraints, and the multipliers of the bounds, the objectives
        and the constraints.
    obj, constr : callable
        ``obj(nparam, j, x)`` returning the value, ``obj(nparam, j, x, fj)`` setting ``fj[0]``, or
        a cffi, ctypes or Numba function of the second form.
    gradob, gradcn : callable or None
        Likewise for a gradient. None means differences.
    neq, neqn : int, optional
        The equalities, and how many of them are nonlinear.
    epseqn : float, optional
        The most that the equalities' violations may sum to.
    param : mapping or module, optional
        Tunables for this call.
    qp_solver : callable, optional
        Another QP solver.
    callback : callable, optional
        Called after each iteration, as in `minimize`.
    stats : dict, optional
        Receives ``nit``, ``nfev``, ``ncev``, ``test_nfev``, ``test_ncev``, ``working_set_total``,
        ``kkt`` and ``message``.
    state : FsqpState, optional
        `x_is_new` and the stopping rules, for a model in Python.

    Returns
    -------
    Inform
        Why the run ended.

    Examples
    --------
    >>> from rfsqp import rfsqp
    >>> x, f = [0.0, 0.0], [0.0]
    >>> inform = rfsqp(2, 1, 1, 1, 0, 0, 0, None, 0, 100, 1e-7, 1e10, x, None, None, f, None, None,
    ...                lambda n, j, x: x[0] + x[1], lambda n, j, x: x @ x - 2, None, None)
    >>> inform.name, round(f[0], 5)
    ('CONVERGED', -2.0)
    """
    layout = arguments.Layout.of(
        mesh_pts,
        nparam=nparam,
        nf=nf,
        nfsr=nfsr,
        nineq=nineq,
        nineqn=nineqn,
        ncsrn=ncsrn,
        ncsrl=ncsrl,
        neq=neq,
        neqn=neqn,
    )
    n, objectives, constraints = layout.n, layout.objective_count, layout.constraint_count
    if checks.whole("iprint", iprint) > 3:
        raise ValueError(f"iprint must be 0, 1, 2 or 3, not {iprint}")
    check_output("f", f, objectives)
    check_output("g", g, constraints)
    check_output("lambda_", lambda_, n + objectives + constraints)
    check_stats(stats)
    checks.optional_callable("qp_solver", qp_solver)
    checks.optional_callable("callback", callback)
    run = Run(
        read_tunables(param),
        checks.positive("eps", eps),
        checks.positive("epseqn", epseqn, or_zero=True),
        checks.whole("miter", miter),
        qp_solver=qp_solver,
    )

    def wrapped(name: str, function: Any, wanted: bool) -> Any:
        return as_callback(name, function, PLAIN_CALL) if wanted else None

    callbacks = arguments.Callbacks(
        wrapped("obj", obj, objectives > 0),
        wrapped("constr", constr, constraints > 0),
        wrapped("gradob", gradob, objectives > 0 and gradob is not None),
        wrapped("gradcn", gradcn, constraints > 0 and gradcn is not None),
    )
    limits = arguments.bounds(bl, bu, n, bigbnd)
    model_globals = Globals(state, n, [made for made in callbacks if made])
    posed = arguments.ClassicProblem(layout, limits, callbacks, model_globals)
    if callback is not None:
        run.observers.append(UserCallback(callback, posed.problem))

    with model_globals.shared_with_model(0.0, *limits):
        outcome = posed.solve(run, Report(iprint) if iprint else None, x, f, g)
    fill(lambda_, *posed.multipliers(outcome))
    if stats is not None:
        stats.update(posed.statistics(run, outcome))
    return outcome.inform
