"""Ordinary models from the starts that people use: ones, equal shares, a straight path.

The instances, the runner and the judge are those of `field`.
"""

from functools import partial

from ..field.runner import SOLVERS, trial_of
from ..harness.families import Families
from ..harness.problems import Problems

FAMILIES = Families(f"{__name__}.families")
instance_of, trial = FAMILIES.instance, partial(trial_of, FAMILIES)
PROBLEMS = Problems(trial, [sorted(FAMILIES)], seeds=20, solvers=SOLVERS)
