"""Turns a program's call into the Python call of the same name."""

import numpy as np

from ..classic.arguments import Layout, check_counts
from ..classic.dissertation import rfsqp
from ..classic.fsqp_calls import cfsqp, ffsqp
from ..classic.fsqp_solve import refuse
from ..problem.compiled import CFSQP_CALL, FORTRAN_CALL
from .channel import Channel, Slot
from .remote import remote_callbacks

COUNTS = ("nparam", "nf", "nfsr", "nineqn", "nineq", "neqn", "neq", "ncsrl", "ncsrn")


def answer(channel: Channel) -> int:
    """Solves, fills the program's arrays, and returns inform."""
    try:
        return _solve(channel)
    except (TypeError, ValueError) as error:
        return refuse(error)


def _solve(channel: Channel) -> int:
    call, n = channel.call, channel.call.nparam
    # The counts say how much of the program's memory may be read, so they are checked first.
    counts = check_counts({name: getattr(call, name) for name in COUNTS})
    mesh_pts = channel.integers(Slot.MESH_PTS, call.nfsr + call.ncsrn + call.ncsrl)
    layout = Layout.of(mesh_pts, **counts)
    bl, bu, x = channel.doubles((Slot.BL, Slot.BU, Slot.X), n)
    if x is None:
        raise ValueError("x is a null pointer")
    f, g = np.empty(layout.objective_count), np.empty(layout.constraint_count)
    multipliers = np.empty(layout.multiplier_count(call.convention, call.mode % 10 != 0))
    obj, constr, gradob, gradcn = remote_callbacks(channel)
    stats: dict[str, object] = {}

    inform: int
    if call.convention == CFSQP_CALL:
        inform = cfsqp(
            n, call.nf, call.nfsr, call.nineqn, call.nineq, call.neqn, call.neq, call.ncsrl,
            call.ncsrn, mesh_pts, call.mode, call.iprint, call.miter, None, call.bigbnd, call.eps,
            call.epseqn, call.udelta, bl, bu, x, f, g, multipliers, obj, constr, gradob, gradcn,
            state=channel.state, stats=stats,
        )  # fmt: skip
    elif call.convention == FORTRAN_CALL:
        if call.nwsize < len(multipliers):
            raise ValueError(f"nwsize = {call.nwsize}, but w gets {len(multipliers)} multipliers")
        inform = ffsqp(
            n, call.nf, call.nineqn, call.nineq, call.neqn, call.neq, call.mode, call.iprint,
            call.miter, None, call.bigbnd, call.eps, call.epseqn, call.udelta, bl, bu, x, f, g,
            None, 0, multipliers, call.nwsize, obj, constr, gradob, gradcn,
            state=channel.state, stats=stats,
        )  # fmt: skip
    else:
        inform = rfsqp(
            n, call.nf, call.nineq, call.nineqn, call.nfsr, call.ncsrn, call.ncsrl, mesh_pts,
            call.iprint, call.miter, call.eps, call.bigbnd, x, bl, bu, f, g, multipliers,
            obj, constr, gradob, gradcn, state=channel.state, stats=stats,
        )  # fmt: skip

    if "nit" in stats:  # The input was accepted.
        for slot, values in ((Slot.X, x), (Slot.F, f), (Slot.G, g), (Slot.LAMBDA, multipliers)):
            channel.write(slot, values)
    return inform
