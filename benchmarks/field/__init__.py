"""Models as users write them: SI units, rough starts, no gradients and default options.

A family is a function from a random generator to an `Instance`. A run is a call of the objective.
"""

from functools import partial

from ..harness.families import Families
from ..harness.problems import Problems
from .judge import judge as judge
from .runner import SOLVERS, trial_of

FAMILIES = Families(f"{__name__}.families")
instance_of, trial = FAMILIES.instance, partial(trial_of, FAMILIES)
PROBLEMS = Problems(trial, [sorted(FAMILIES)], seeds=20, solvers=SOLVERS)
