"""Feasible sequential quadratic programming: optimization whose iterates satisfy the constraints.

`minimize` and `minimax` take SciPy's arguments, and `replacing_slsqp` puts them in SLSQP's place
inside other libraries. `rfsqp`, `cfsqp` and `ffsqp` have the classic calling sequences, with one
callback a scalar. `design` works from good and bad values, and `multistart` searches globally.
`param` holds the tunables. `rfsqp.casadi` solves CasADi's models.
"""

from importlib import import_module
from types import ModuleType

from . import param
from .base.version import __version__ as __version__
from .classic.dissertation import rfsqp
from .classic.fsqp_calls import cfsqp, ffsqp
from .classic.fsqp_differences import grcnfd, grobfd
from .classic.fsqp_state import FsqpState, get_include
from .drivers.designer import design
from .drivers.multistart import multistart
from .drivers.spec import Spec
from .inform import Inform
from .intervals.interval import Interval
from .result import Result
from .scipy_style.meshes import MeshConstraint
from .scipy_style.minimax import minimax
from .scipy_style.minimize import minimize, scipy_method
from .scipy_style.replacing import replacing_slsqp

__all__ = [
    "FsqpState",
    "Inform",
    "Interval",
    "MeshConstraint",
    "Result",
    "Spec",
    "cfsqp",
    "design",
    "ffsqp",
    "get_include",
    "grcnfd",
    "grobfd",
    "minimax",
    "minimize",
    "multistart",
    "param",
    "replacing_slsqp",
    "rfsqp",
    "scipy_method",
]


def __getattr__(name: str) -> ModuleType:
    """`casadi` is imported when it is first named, since it needs an extra."""
    if name != "casadi":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(f"{__name__}.{name}")
