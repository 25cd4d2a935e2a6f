"""Feasible sequential quadratic programming."""

from . import param
from .classic.dissertation import rfsqp
from .classic.fsqp_calls import cfsqp, ffsqp
from .classic.fsqp_differences import grcnfd, grobfd
from .classic.fsqp_state import FsqpState, get_include
from .drivers.multistart import multistart
from .inform import Inform
from .result import Result
from .scipy_style.call import minimax, minimize, scipy_method
from .scipy_style.constraints import MeshConstraint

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
