"""The discretised semi-infinite problems of Tables 5.1 and 5.2.

They are Oettershagen's approximation problems, and those of Coope and Watson. The optima are
those of 501 evenly spaced points.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .case import Array, Case, Functions

EPS = 1e-4


def _columns(*columns: Array | float) -> Array:
    rows = np.empty((max(np.size(column) for column in columns), len(columns)))
    for i, column in enumerate(columns):
        rows[:, i] = column
    return rows


@dataclass(frozen=True)
class Approximation:
    """Minimise the largest |residual(x, w)| over an interval of w."""

    name: str
    residual: Callable[[Array, Array], Array]
    jacobian: Callable[[Array, Array], Array]
    interval: tuple[float, float]
    start: list[float]
    optimum: float
    is_linear: bool = False

    def mesh(self, points: int = 501) -> Array:
        return np.linspace(*self.interval, points)

    def as_minimax(self, points: int = 501) -> Case:
        """Two sets of objectives, r and -r."""

        def side(sign: float) -> Functions:
            return Functions(
                lambda x, w: sign * self.residual(x, w),
                lambda x, w: sign * self.jacobian(x, w),
                self.mesh(points),
            )

        return Case(self.name, self.start, self.optimum, [side(1), side(-1)], eps=EPS)

    def as_constrained(self, points: int = 501) -> Case:
        """Minimise an added variable that bounds r and -r. It starts 1 above them."""

        def side(sign: float) -> Functions:
            return Functions(
                lambda x, w: sign * self.residual(x[:-1], w) - x[-1],
                lambda x, w: np.column_stack((sign * self.jacobian(x[:-1], w), -np.ones(len(w)))),
                self.mesh(points),
            )

        height = np.abs(self.residual(np.array(self.start, float), self.mesh(points))).max() + 1
        last = np.eye(len(self.start) + 1)[-1]
        sides = [side(1), side(-1)]
        return Case(
            self.name,
            [*self.start, height],
            self.optimum,
            [Functions(lambda x: x[-1], lambda x: last)],
            nonlinear=[] if self.is_linear else sides,
            linear=sides if self.is_linear else [],
            eps=EPS,
        )


def _exponentials(name: str, start: list[float], optimum: float) -> Approximation:
    """1 / (1 + w) by a sum of exponentials; x holds their weights, then their rates."""
    terms = len(start) // 2

    def residual(x: Array, w: Array) -> Array:
        return 1 / (1 + w) - x[:terms] @ np.exp(np.outer(x[terms:], w))

    def jacobian(x: Array, w: Array) -> Array:
        powers = np.exp(np.outer(w, x[terms:]))
        return -np.hstack((powers, powers * x[:terms] * w[:, None]))

    return Approximation(name, residual, jacobian, (-0.5, 0.5), start, optimum)


def _oet4_jacobian(x: Array, w: Array) -> Array:
    below = 1 + x[2] * w
    return _columns(-1 / below, -w / below, (x[0] + x[1] * w) * w / below**2)


def _oet5_jacobian(x: Array, w: Array) -> Array:
    twice = 2 * (x[0] * w**2 + x[1] * w + x[2])
    return _columns(twice * w**2, twice * w, twice, -1)


OET = [
    Approximation(
        "oet1",
        lambda x, w: w**2 - x[0] * w - x[1] * np.exp(w),
        lambda x, w: _columns(-w, -np.exp(w)),
        (0, 2),
        [0, 0],
        5.382431e-1,
        is_linear=True,
    ),
    _exponentials("oet2", [0, 0], 8.715963e-2),
    Approximation(
        "oet3",
        lambda x, w: np.sin(w) - x[0] - x[1] * w - x[2] * w**2,
        lambda x, w: _columns(-1, -w, -(w**2)),
        (0, 1),
        [0, 0, 0],
        4.505053e-3,
        is_linear=True,
    ),
    Approximation(
        "oet4",
        lambda x, w: np.exp(w) - (x[0] + x[1] * w) / (1 + x[2] * w),
        _oet4_jacobian,
        (0, 1),
        [0, 0, 0],
        4.295431e-3,
    ),
    Approximation(
        "oet5",
        lambda x, w: np.sqrt(w) - x[3] + (x[0] * w**2 + x[1] * w + x[2]) ** 2,
        _oet5_jacobian,
        (0.25, 1),
        [1, 1, 1, 1],
        2.650087e-3,
    ),
    _exponentials("oet6", [0, 0, -3, -1], 2.069737e-3),
    _exponentials("oet7", [0, 0, 0, -7, -3, -1], 4.4456e-5),
]


def cw2(points: int = 501, start: tuple[float, float] = (1, 2), optimum: float = 2.618034) -> Case:
    """From (-1, -2) it reaches another minimum, 0.1944660."""
    objective = Functions(
        lambda x: x[0] ** 2 / 3 + x[1] ** 2 + x[0] / 2,
        lambda x: np.array([2 * x[0] / 3 + 0.5, 2 * x[1]]),
    )
    constraint = Functions(
        lambda x, t: (1 - x[0] ** 2 * t**2) ** 2 - x[0] * t**2 - x[1] ** 2 + x[1],
        lambda x, t: _columns(-4 * x[0] * t**2 * (1 - x[0] ** 2 * t**2) - t**2, 1 - 2 * x[1]),
        np.linspace(0, 1, points),
    )
    return Case("cw2", start, optimum, [objective], [constraint], eps=EPS)


def cw3(points: int = 501) -> Case:
    constraint = Functions(
        lambda x, t: x[0] + x[1] * np.exp(x[2] * t) + np.exp(2 * t) - 2 * np.sin(4 * t),
        lambda x, t: _columns(1, np.exp(x[2] * t), x[1] * t * np.exp(x[2] * t)),
        np.linspace(0, 1, points),
    )
    objective = Functions(lambda x: x @ x, lambda x: 2 * x)
    return Case("cw3", [1, 1, 1], 5.334687, [objective], [constraint], eps=EPS)


def cw5(points: int = 501) -> Case:
    constraint = Functions(
        lambda x, t: 1 / (1 + t**2) - x[0] - x[1] * t - x[2] * t**2,
        lambda x, t: _columns(-1, -t, -(t**2)),
        np.linspace(0, 1, points),
    )
    objective = Functions(lambda x: np.exp(x).sum(), np.exp)
    return Case("cw5", [1, 0.5, 0], 4.301184, [objective], linear=[constraint], eps=EPS)


def cw6(points: int = 501) -> Case:
    def residuals(x: Array) -> Array:
        a, b = x
        return np.array([a - 2 * b + 5 * b**2 - b**3 - 13, a - 14 * b + b**2 + b**3 - 29])

    def gradient(x: Array) -> Array:
        b = x[1]
        return (
            2 * np.array([[1, 1], [-2 + 10 * b - 3 * b**2, -14 + 2 * b + 3 * b**2]]) @ residuals(x)
        )

    constraint = Functions(
        lambda x, t: x[0] ** 2 + 2 * x[1] * t**2 + np.exp(x.sum()) - np.exp(t),
        lambda x, t: _columns(2 * x[0] + np.exp(x.sum()), 2 * t**2 + np.exp(x.sum())),
        np.linspace(0, 1, points),
    )
    objective = Functions(lambda x: residuals(x) @ residuals(x), gradient)
    return Case("cw6", [0.5, -2], 97.158852, [objective], [constraint], eps=EPS)


TABLE_5_1 = [problem.as_constrained() for problem in OET[:6]] + [cw2(), cw3(), cw5()]
TABLE_5_2 = [problem.as_minimax() for problem in OET]


def report_cases(points: int) -> list[Case]:
    """The problems of the 1997 report's tables."""
    return [
        cw3(points),
        cw5(points),
        cw6(points),
        *(problem.as_constrained(points) for problem in OET),
    ]
