"""`replacing_slsqp`: takes SLSQP's place inside SciPy, and gives it back."""

import inspect
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial, update_wrapper
from importlib import import_module
from types import ModuleType
from typing import Any

from .choice import read_method
from .options import known_options
from .slsqp import solve_as_slsqp

# Each public function looks this name up in its own module at each call, so it does not matter
# how the caller imported the function.
HOOK = "_minimize_slsqp"
CALLERS = {"scipy.optimize._minimize": "minimize", "scipy.optimize._slsqp_py": "fmin_slsqp"}
PARAMETERS = ["func", "x0", "args", "jac", "bounds", "constraints"]

# For each module, SciPy's own function and then that of each open block. Threads may leave their
# blocks in any order.
_layers: dict[ModuleType, list[Any]] = {}
_lock = threading.Lock()


@contextmanager
def replacing_slsqp(**options: Any) -> Iterator[None]:
    """Within the block, whatever asks SciPy for SLSQP gets this solver.

    `scipy.optimize.minimize(method="SLSQP")` and `fmin_slsqp` keep SLSQP's conventions: the
    objective first, its options, statuses, count of iterations and multipliers. `ftol` is the
    accuracy wanted of the objective. The change holds for every thread of this process.

    Parameters
    ----------
    **options
        Options of `minimize`, and `method`, for each solve inside. They win over the caller's.

    Returns
    -------
    context manager
        It leaves SciPy as it was, after an exception too.

    Raises
    ------
    RuntimeError
        On entering, if SciPy's internals are not the expected ones.

    Examples
    --------
    >>> import rfsqp
    >>> from scipy.optimize import fmin_slsqp
    >>> with rfsqp.replacing_slsqp():
    ...     x = fmin_slsqp(sum, [0, 0], ieqcons=[lambda x: 2 - x @ x], acc=1e-10, iprint=0)
    >>> x.round(3)
    array([-1., -1.])
    """
    method = read_method(options.pop("method", None)) or "rfsqp"
    stand_in = partial(solve_as_slsqp, method, known_options(options))
    with _lock:
        modules = _modules()
        update_wrapper(stand_in, getattr(modules[0], HOOK))  # `show_options` reads its docstring.
        for module in modules:
            _layers.setdefault(module, [getattr(module, HOOK)]).append(stand_in)
            setattr(module, HOOK, stand_in)
    try:
        yield
    finally:
        with _lock:
            for module in modules:
                _layers[module].remove(stand_in)
                setattr(module, HOOK, _layers[module][-1])
                if len(_layers[module]) == 1:
                    del _layers[module]


def _modules() -> list[ModuleType]:
    try:
        version = import_module("scipy").__version__
    except ImportError as error:
        raise ImportError("replacing_slsqp needs SciPy, which is not installed") from error
    modules = []
    for name, caller in CALLERS.items():
        try:
            module = import_module(name)
            is_called = HOOK in inspect.unwrap(getattr(module, caller)).__code__.co_names
            parameters = list(inspect.signature(getattr(module, HOOK)).parameters)
        except (ImportError, AttributeError, TypeError, ValueError):
            is_called, parameters = False, []
        if not is_called or parameters[: len(PARAMETERS)] != PARAMETERS:
            raise RuntimeError(
                f"replacing_slsqp does not know the internals of SciPy {version}: {name}.{caller} "
                f"should call {HOOK}({', '.join(PARAMETERS)}, ...). "
                "Pass method=rfsqp.scipy_method instead."
            )
        modules.append(module)
    return modules
