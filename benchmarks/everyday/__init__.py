"""Smooth, well-scaled models as users type them, solved by `rfsqp.minimize` and by SciPy's SLSQP.

The measures are the distinct points at which any of the model's functions or gradients is called,
and the time spent outside them. RFSQP has its default options, and SLSQP is asked for nine digits.

A family is a function from a random generator and a size to an `Instance`. To add some, put a
module in `families/` and mark them with `@family`. `judge.py` states what counts as solved.
"""

from .families import all_families
from .instance import Instance
from .judge import Verdict
from .runner import SIZES, Trial, compare, instance_of, reference_of, run, trial
from .solvers import SOLVERS, Run, solve

__all__ = [
    "SIZES",
    "SOLVERS",
    "Instance",
    "Run",
    "Trial",
    "Verdict",
    "all_families",
    "compare",
    "instance_of",
    "reference_of",
    "run",
    "solve",
    "trial",
]
