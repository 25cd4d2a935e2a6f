"""`nlpsol`, whose solver is called as CasADi's own are."""

import math
from collections.abc import Mapping
from typing import Any

import casadi
import numpy as np

from ..base import checks
from ..base.arrays import Array
from ..result import Result
from ..scipy_style.constraint import spread
from ..tunables import suggestion
from .call import Limits
from .methods import solve_model
from .model import Model

PARTS = ("x", "p", "f", "g")
DEFAULTS = {"lbx": -math.inf, "ubx": math.inf, "lbg": -math.inf, "ubg": math.inf}
DEFAULTS |= dict.fromkeys(("x0", "p", "lam_x0", "lam_g0"), 0.0)


def nlpsol(nlp: Mapping[str, Any], options: Mapping[str, Any] | None = None) -> "Solver":
    """Build a solver for a CasADi model, which may then be called many times.

    Parameters
    ----------
    nlp : dict
        The variables `x`, and any of the objective `f`, the constraints `g` and the parameters
        `p`, all in SX or all in MX.
    options : dict, optional
        Those of `rfsqp.minimize`, with `method` and `tol`.

    Returns
    -------
    Solver
        It takes the keywords `x0`, `p`, `lbx`, `ubx`, `lbg`, `ubg`, `lam_x0` and `lam_g0`, and
        returns a dict of `x`, `f`, `g`, `lam_x` and `lam_g`, as DM and with CasADi's signs.
        Its `stats()` and `result` describe the last call.

    Examples
    --------
    >>> import casadi, rfsqp.casadi
    >>> x = casadi.SX.sym("x", 2)
    >>> solver = rfsqp.casadi.nlpsol({"x": x, "f": x[0] + x[1], "g": casadi.sumsqr(x)})
    >>> found = solver(x0=0, ubg=2)
    >>> found["x"].full().ravel().round(4), solver.stats()["success"]
    (array([-1., -1.]), True)
    """
    if not isinstance(nlp, Mapping):
        raise TypeError(f"nlp must be a dict of x, f, g and p, not {type(nlp).__name__}")
    options = read_options(options)
    return Solver(Model(*_read_parts(nlp)), options)


def read_options(given: Mapping[str, Any] | None) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        raise TypeError(f"options must be a dict, not {type(given).__name__}")
    options = dict(given or {})
    if np.any(options.pop("discrete", False)):
        raise ValueError("options['discrete'] asks for integer variables, which rfsqp cannot solve")
    return options


def _read_parts(nlp: Mapping[str, Any]) -> tuple[Any, Any, Any, Any]:
    for name in nlp:
        if name not in PARTS:
            raise ValueError(f"nlp has the unknown key {name!r}; its keys are x, f, g and p")
    kind: Any = type(nlp.get("x"))
    if kind not in (casadi.SX, casadi.MX):
        raise TypeError(f"nlp['x'] must be SX or MX, not {kind.__name__}")

    def column(name: str) -> Any:
        given = nlp.get(name, 0 if name == "f" else [])
        try:
            return casadi.vec(kind(casadi.vcat(given) if isinstance(given, list) else given))
        except NotImplementedError:
            raise TypeError(f"nlp[{name!r}] must be {kind.__name__}, as nlp['x'] is") from None

    x, p, f, g = map(column, PARTS)
    for name, symbols in ("x", x), ("p", p):
        if not (symbols.is_valid_input() and symbols.is_dense()):
            raise ValueError(f"nlp[{name!r}] must hold plain symbols")
    if x.is_empty() or f.numel() != 1:
        raise ValueError("nlp['x'] must hold a variable, and nlp['f'] one value")
    if free := casadi.Function("nlp", [x, p], [f, g], {"allow_free": True}).get_free():
        raise ValueError(f"nlp depends on {free[0]}, which is in neither nlp['x'] nor nlp['p']")
    return x, p, f, g


class Solver:
    """What `nlpsol` returns."""

    def __init__(self, model: Model, options: dict[str, Any]) -> None:
        self.model, self.options = model, options
        self.result: Result | None = None

    def __call__(self, **arguments: Any) -> dict[str, Any]:
        model, given = self.model, self._read(arguments)
        for part in "xg":
            checks.ordered(f"lb{part}", given[f"lb{part}"], f"ub{part}", given[f"ub{part}"])
        x0, p, options = given["x0"], checks.finite("p", given["p"]), self.options
        has_multipliers = given["lam_x0"].any() or given["lam_g0"].any()
        if has_multipliers:
            earlier = {"hess": None, "working_set": [], **(self.result or {})}
            earlier |= {"multipliers": [given["lam_g0"]], "bound_multipliers": given["lam_x0"]}
            options = {"warm_start": earlier} | options
        elif self.result is not None and np.array_equal(x0, self.result.x):
            options = {"warm_start": self.result} | options
        bounds, sides = Limits(given["lbx"], given["ubx"]), Limits(given["lbg"], given["ubg"])
        self.result = result = solve_model(model, x0, p, bounds, sides, options)
        found = {"x": result.x, "f": result.fun, "g": model.rows_at(result.x, p)}
        found |= {"lam_x": result.bound_multipliers, "lam_g": result.multipliers[0]}
        return {name: casadi.DM(values) for name, values in found.items()}

    def _read(self, arguments: Mapping[str, Any]) -> dict[str, Array]:
        for name in arguments:
            if name not in DEFAULTS:
                raise TypeError(f"The solver takes no {name!r}.{suggestion(name, DEFAULTS)}")
        model, found = self.model, {}
        for name, default in DEFAULTS.items():
            size = model.parameters if name == "p" else model.n if "x" in name else model.m
            values = checks.reals(name, arguments.get(name, default)).ravel("F")
            found[name] = spread(name, values if values.size else default, size)
        return found

    def stats(self) -> dict[str, Any]:
        """`success`, `iter_count`, and the name of the `Inform` as `return_status`."""
        if (result := self.result) is None:
            raise RuntimeError("stats() describes the last call, and there has been none")
        status = result.status.name
        return {"success": result.success, "return_status": status, "iter_count": result.nit}
