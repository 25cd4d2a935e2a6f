"""Feasible sequential quadratic programming."""

from . import param
from .frontends.constraints import MeshConstraint
from .frontends.dissertation import rfsqp
from .frontends.fsqp_calls import cfsqp, ffsqp
from .frontends.fsqp_differences import grcnfd, grobfd
from .frontends.fsqp_state import FsqpState, get_include
from .frontends.scipy_style import minimax, minimize, scipy_method
from .global_search.search import multistart
from .inform import Inform
from .result import Result

__all__ = [
    "FsqpState",
    "Inform",
    "MeshConstraint",
    "Result",
    "cfsqp",
    "ffsqp",
    "get_include",
    "grcnfd",
    "grobfd",
    "minimax",
    "minimize",
    "multistart",
    "param",
    "rfsqp",
    "scipy_method",
]
