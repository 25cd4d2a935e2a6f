"""CFSQP's fourth sample problem: a filter held by three sets of constraints. The minimum is 0.5.

The model computes all its constraints at once, and uses x_is_new to know when to do so again.
"""

from typing import Any

import numpy as np

from rfsqp import FsqpState, cfsqp, grcnfd, grobfd


class Filter:
    def __init__(self, r: int) -> None:
        self.state = FsqpState()
        self.sizes = [r, r, 3 * r // 2]
        angles = np.pi * np.concatenate(
            (0.025 * np.arange(r), 0.3 + 0.05 * np.arange(self.sizes[2]))
        )
        self.waves = np.exp(1j * np.outer(angles, np.arange(1, 10)))
        self.values: list[float] = []


def obj(nparam: int, j: int, x: Any, cd: Filter) -> Any:
    return x[9]


def constr(nparam: int, j: int, x: Any, cd: Filter) -> float:
    if cd.state.x_is_new:
        passed, stopped = np.split(np.abs(cd.waves @ x[:9]) ** 2, cd.sizes[:1])
        cd.values = [
            *((1 - x[9]) ** 2 - passed),
            *(passed - (1 + x[9]) ** 2),
            *(stopped - x[9] ** 2),
        ]
        cd.state.x_is_new = False
    return cd.values[j - 1]


def solve(r: int = 100, iprint: int = 1) -> tuple[int, list[float], list[float]]:
    model, x, f = Filter(r), [0.1] * 9 + [1.0], [0.0]
    inform = cfsqp(
        10, 1, 0, 3, 3, 0, 0, 0, 3, model.sizes, 100, iprint, 500, None, 1e10, 1e-7, 0, 0,
        [-1e10] * 10, [1e10] * 10, x, f, None, None,
        obj, constr, grobfd, grcnfd, model, state=model.state,
    )  # fmt: skip
    return inform, x, f


if __name__ == "__main__":
    raise SystemExit(solve()[0])
