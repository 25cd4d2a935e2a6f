"""Models as users write them: SI units, rough starts, no gradients and default options.

A family is a function from a random generator to an `Instance`. To add some, put a module in
`families/` and mark them with `@family`. `judge.py` states what counts as right.
"""

from .families import all_families
from .instance import Instance
from .judge import Verdict, judge
from .runner import SOLVERS, Trial, instance_of, solve, trial

__all__ = [
    "SOLVERS",
    "Instance",
    "Trial",
    "Verdict",
    "all_families",
    "instance_of",
    "judge",
    "solve",
    "trial",
]
