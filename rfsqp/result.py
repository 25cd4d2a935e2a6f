"""The result of `minimize`, `minimax`, `design` and `multistart`."""

import sys
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from .base.arrays import Array, Indices
from .inform import Inform


class Result(dict[str, Any]):
    """A dictionary whose keys are also attributes, and an instance of SciPy's `OptimizeResult`.

    It pickles, and loads where SciPy is absent.

    Attributes
    ----------
    x, fun, jac
        The last iterate, with the objective and its gradient there. NaN means unknown.
    success, status, message
        The outcome: whether it is a solution, its `Inform`, and what to try if it is not.
    method
        The one that ran.
    nit, nfev, njev, ncev
        Iterations, calls of the objective, its gradients, and the points at which any nonlinear
        constraint was called.
    maxcv, kkt, gave_way
        The largest violation, the relative KKT residual, and the violation that was allowed
        because the feasible set has no interior.
    multipliers, bound_multipliers
        An array for each constraint, and a value for each variable.
    hess, working_set, x_scale, noise
        What the solver ended with, which the option `warm_start` reuses.
    mesh, constraint_meshes
        The mesh points of the objective and of each constraint, or None.
    history
        The iterates, if that option was set.
    wrong_gradients
        Only if there are any: the functions whose given gradients disagree with their values.
    qp_iterations
        From the merit-function methods only.
    objectives, weights
        From `minimax`: each value, and its multiplier.
    phase, scaled, raw, weights, specs
        From `design`: the last phase, and by name each worst value, its multiplier and its limits.
    minima, nstarts, nfailed, nsamples, interrupted
        From `multistart`.

    Examples
    --------
    >>> import rfsqp
    >>> result = rfsqp.minimize(lambda x: (x[0] - 2) ** 2, [0], bounds=[(0, 1)])
    >>> result.success, result["fun"], result.x
    (True, 1.0, array([1.]))
    """

    x: Array
    fun: float
    jac: Array
    success: bool
    status: Inform
    message: str
    method: str
    nit: int
    nfev: int
    njev: int
    ncev: int
    maxcv: float
    kkt: float
    gave_way: float
    multipliers: list[Array]
    bound_multipliers: Array
    hess: Array | None
    working_set: Indices
    x_scale: Array
    noise: float
    mesh: Array | None
    constraint_meshes: list[Array | None]
    history: "list[Result] | None"
    step: float  # of an entry of the history
    wrong_gradients: list[str]
    qp_iterations: int
    objectives: Array
    weights: Any  # an array from `minimax`, a dict from `design`
    phase: int
    scaled: dict[str, float]
    raw: dict[str, float]
    specs: dict[str, dict[str, Any]]
    minima: "list[Result]"
    nstarts: int
    nfailed: int
    nsamples: int
    interrupted: bool

    if not TYPE_CHECKING:

        @property
        def __class__(self):
            # `isinstance` asks this. Whoever names OptimizeResult has imported it, so a base
            # class, whose import takes longer than most solves, is not needed.
            base = getattr(sys.modules.get("scipy.optimize"), "OptimizeResult", None)
            kind = type(self)
            return _joined(kind, base) if base and not issubclass(kind, base) else kind

    def __reduce__(self) -> tuple[Any, ...]:
        kind = Result if type(self).__module__ == __name__ else type(self)
        return kind, (), None, None, iter(self.items())

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value

    def __delattr__(self, name: str) -> None:
        if name not in self:
            raise AttributeError(name)
        del self[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    def __repr__(self) -> str:
        width = max(map(len, self), default=0)
        with np.printoptions(threshold=12, edgeitems=3, linewidth=200):
            return "\n".join(f"{key:>{width}}: {_brief(value)}" for key, value in self.items())


@cache
def _joined(kind: type, optimize_result: type) -> type:
    return type(kind.__name__, (kind, optimize_result), {"__module__": __name__})


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.ndim > 1:
        return f"<array of shape {value.shape}>"
    if isinstance(value, list) and value and (len(value) > 6 or isinstance(value[0], dict)):
        return f"<list of {len(value)}>"
    return str(value)
