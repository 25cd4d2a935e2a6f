"""Decides which sample points deserve a local run."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ..base.arrays import Array

Distance = Callable[[Array, Array], float]
ZETA = 4.0  # Above 2, the chance of starting from a given sample tends to zero.


def critical_distance(n: int, volume: float, samples: int) -> float:
    """The radius of a ball that holds the share zeta ln(N) / N of the volume."""
    share = ZETA * math.log(max(samples, 2)) / samples
    log_unit_ball = n / 2 * math.log(math.pi) - math.lgamma(1 + n / 2)
    return math.exp((math.log(volume) + math.log(share) - log_unit_ball) / n)


def distances(metric: Distance | None, x: Array, others: Array) -> Iterator[Array]:
    """The distances from x to the rows of `others`, a batch at a time."""
    if metric is None:
        yield np.linalg.norm(others - x, axis=1)
    elif hasattr(metric, "to_many"):
        for start in range(0, len(others), 512):
            yield np.asarray(metric.to_many(x, others[start : start + 512]))
    else:
        for other in others:
            yield np.array([metric(x, other)])


class Samples:
    def __init__(self, n: int, volume: float, metric: Distance | None) -> None:
        self.n, self.volume, self.metric = n, volume, metric
        self.points: Array = np.empty((0, n))
        self.values: Array = np.empty(0)
        # For each point, its distance to a better one: infinity if none is known, and zero once
        # it has been used. It needs another look only when the radius shrinks below that.
        self.to_better: Array = np.empty(0)

    def add(self, points: Array, values: Array) -> None:
        self.points = np.vstack((self.points, points))
        self.values = np.concatenate((self.values, values))
        self.to_better = np.concatenate((self.to_better, np.where(np.isfinite(values), np.inf, 0)))

    def take_starts(self, most: int) -> list[Array]:
        """Unused points with no better one within the critical distance, the best first."""
        radius = critical_distance(self.n, self.volume, len(self.values))
        # Ties go to the earlier point, so a plateau does not start from all of its points.
        order = np.argsort(np.where(np.isfinite(self.values), self.values, np.inf), kind="stable")
        ranked, starts = self.points[order], list[Array]()
        for rank in np.flatnonzero(self.to_better[order] >= radius):
            nearest = (
                part.min(initial=np.inf)
                for part in distances(self.metric, ranked[rank], ranked[:rank])
            )
            gap = next((distance for distance in nearest if distance < radius), None)
            self.to_better[order[rank]] = gap or 0.0
            if gap is None:
                starts.append(ranked[rank].copy())
                if len(starts) == most:
                    break
        return starts
