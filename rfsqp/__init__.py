"""Feasible sequential quadratic programming."""

from . import param
from .frontends.constraints import MeshConstraint
from .frontends.dissertation import rfsqp
from .frontends.scipy_style import minimax, minimize, scipy_method
from .inform import Inform
from .result import Result

__all__ = [
    "Inform",
    "MeshConstraint",
    "Result",
    "minimax",
    "minimize",
    "param",
    "rfsqp",
    "scipy_method",
]
