"""`rfsqp()`, the calling sequence of the dissertation's section 6.1."""

from collections.abc import Callable, MutableMapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import Indices
from ..base.tunables import Overrides, read_tunables
from ..inform import Inform
from ..problem.compiled import PLAIN_CALL, as_callback
from ..solve.observers import UserCallback
from ..solve.report import Report
from ..sqp.run import Run
from . import arguments
from .arguments import Output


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
    obj: Any,
    constr: Any,
    gradob: Any,
    gradcn: Any,
    *,
    neq: int = 0,
    neqn: int = 0,
    epseqn: float = 1e-8,
    param: Overrides = None,
    qp_solver: Callable[..., Any] | None = None,
    callback: Callable[..., Any] | None = None,
    stats: MutableMapping[str, Any] | None = None,
) -> Inform:
    """Minimise the largest of `nf` objectives subject to bounds and constraints g_j(x) <= 0.

    Of the `nineq` inequalities the first `nineqn` are nonlinear, and of the `neq` equalities
    after them the first `neqn`. The last `nfsr` objectives, `ncsrn` nonlinear and `ncsrl` linear
    inequalities are sets, whose sizes `mesh_pts` lists in that order. j counts from 0 through
    the members of each set.

    A callback is `obj(nparam, j, x)` returning the value, `obj(nparam, j, x, fj)` setting
    `fj[0]`, or a compiled function of the second form. A gradient of None means differences.

    `x`, `f`, `g` and `lambda_` (bounds, objectives, constraints) are filled in place.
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
    arguments.check_output("f", f, objectives)
    arguments.check_output("g", g, constraints)
    arguments.check_output("lambda_", lambda_, n + objectives + constraints)
    arguments.check_stats(stats)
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
    posed = arguments.ClassicProblem(layout, arguments.bounds(bl, bu, n, bigbnd), callbacks)
    if callback is not None:
        run.observers.append(UserCallback(callback, posed.problem))

    outcome = posed.solve(run, Report(iprint) if iprint else None, x, f, g)
    arguments.fill(lambda_, *posed.multipliers(outcome))
    if stats is not None:
        stats.update(posed.statistics(run, outcome))
    return outcome.inform
