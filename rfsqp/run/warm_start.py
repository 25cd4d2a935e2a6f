"""What one solve hands on to the next."""

from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array, Indices


class Crawl(NamedTuple):
    """How the meshes of intervals have fared."""

    short_steps: int = 0  # in this round
    stillness: int = 0  # 1 once the objectives' meshes stand still, and 2 once all do


NO_CRAWL = Crawl()


class WarmStart(NamedTuple):
    hessian: Array | None  # only from a method that keeps a dense one
    working_set: Indices
    x_scale: Array | None = None
    noise: float = 0.0
    was_success: bool = False  # and its given gradients, if any, were not found wrong
    # For the barrier method: those of the bounds, of each constraint and of the objectives.
    multipliers: Array | None = None
    # Only a checkpoint has these, which describe a run that is under way.
    start: Array | None = None  # where it began, from which a scale is found if it has none yet
    search_hessian: Array | None = None  # H in the search for a feasible point
    pairs: Array | None = None  # behind that H, or else the other
    crawl: Crawl = NO_CRAWL

    @classmethod
    def cold(cls) -> "WarmStart":
        return cls(None, np.empty(0, np.intp))

    def fields(self, n: int) -> dict[str, Any]:
        """As a result holds them."""
        return {
            "hess": self.hessian,
            "working_set": self.working_set,
            "x_scale": np.ones(n) if self.x_scale is None else self.x_scale,
            "noise": self.noise,
        }
