"""Feasible sequential quadratic programming."""

from . import param
from .classic.dissertation import rfsqp
from .classic.fsqp_calls import cfsqp, ffsqp
from .classic.fsqp_differences import grcnfd, grobfd
from .classic.fsqp_state import FsqpState, get_include
from .drivers import *  # noqa: F403
from .drivers.multistart import multistart
from .inform import Inform
from .result import Result
from .scipy_style import *  # noqa: F403
from .scipy_style.meshes import MeshConstraint
from .scipy_style.minimax import minimax
from .scipy_style.minimize import minimize, scipy_method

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
