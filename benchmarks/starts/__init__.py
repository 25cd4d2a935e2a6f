"""Ordinary models from the starts that people use: ones, equal shares, a straight path.

The instances, the runner and the judge are those of `benchmarks.field`.
"""

from ..field.instance import Instance
from ..field.runner import Options, Trial, seeded, solve
from .families import all_families

__all__ = ["all_families", "instance_of", "trial"]


def instance_of(family: str, seed: int) -> Instance:
    return seeded(all_families()[family], seed)


def trial(family: str, seed: int, solver: str = "rfsqp", options: Options = None) -> Trial:
    return solve(instance_of(family, seed), solver, options)
