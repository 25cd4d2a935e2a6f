"""Semi-infinite problems over whole intervals, and low-pass filters over their bands."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

import rfsqp
from rfsqp import Interval

from .case import Array, Case, Functions
from .semi_infinite import OET, cw2, cw3, cw5, cw6


@dataclass(frozen=True)
class SemiInfinite:
    """Minimise `objective` subject to fun(x, w) <= 0; or, with none, the largest |fun(x, w)|."""

    name: str
    fun: Callable[[Array, Array], Array]
    jac: Callable[[Array, Array], Array]
    interval: Interval
    start: Any
    optimum: float | None = None  # where a formula gives it
    objective: Functions | None = None

    def solve(self, gradients: bool = True, mesh: Any = None, **keywords: Any) -> rfsqp.Result:
        mesh, jac = self.interval if mesh is None else mesh, self.jac if gradients else None
        if self.objective is None:
            return rfsqp.minimax(
                self.fun, self.start, mesh=mesh, absolute=True, jac=jac, **keywords
            )
        return rfsqp.minimize(
            self.objective.values,
            self.start,
            jac=self.objective.jacobian if gradients else None,
            constraints=rfsqp.MeshConstraint(self.fun, mesh, jac),
            **keywords,
        )


def _fit(
    name: str, target: Any, basis: Any, interval: Interval, terms: int, optimum: float
) -> SemiInfinite:
    return SemiInfinite(
        name,
        lambda x, w: basis(w) @ x - target(w),
        lambda x, w: basis(w),
        interval,
        np.zeros(terms),
        optimum,
    )


def _polynomial(name: str, target: Any, low: float, terms: int, optimum: float) -> SemiInfinite:
    return _fit(name, target, partial(np.vander, N=terms), Interval(low, 1), terms, optimum)


def _cubics(w: Array) -> Array:
    return np.column_stack([w[:, 0] ** i * w[:, 1] ** j for i in range(4) for j in range(4 - i)])


def _from_case(case: Case, optimum: float | None = None) -> SemiInfinite:
    (limit,), (objective,) = [*case.nonlinear, *case.linear], case.objectives
    return SemiInfinite(
        case.name, limit.values, limit.jacobian, Interval(0, 1), case.x0, optimum, objective
    )


def _linear(*costs: float) -> Functions:
    return Functions(lambda x: x @ costs, lambda x: np.array(costs))


APPROXIMATIONS = [
    SemiInfinite(p.name, p.residual, p.jacobian, Interval(*p.interval), p.start) for p in OET[:6]
]
PROBLEMS = [
    _polynomial("exp", np.exp, 0, 2, (2 - np.e + (np.e - 1) * np.log(np.e - 1)) / 2),
    *(_polynomial(f"w^{n}", lambda w, n=n: w**n, -1, n, 2.0 ** (1 - n)) for n in range(2, 13)),
    _polynomial("|w|", np.abs, -1, 3, 1 / 8),
    _fit("u^2v^2", lambda w: (w**2).prod(axis=1), _cubics, Interval([-1, -1], [1, 1]), 10, 1 / 4),
    SemiInfinite(
        "disc",
        lambda x, w: x[0] * np.cos(w) + x[1] * np.sin(w) - 1,
        lambda x, w: np.column_stack((np.cos(w), np.sin(w))),
        Interval(0, 2 * np.pi),
        [0, 0],
        -np.sqrt(5),
        _linear(1.0, 2.0),
    ),
    SemiInfinite(
        "narrow",
        lambda x, w: x[0] - 1 + 0.5 * np.exp(-(((w - 0.31416) / 0.002) ** 2)),
        lambda x, w: np.ones((len(w), 1)),
        Interval(0, 1),
        [0],
        -0.5,
        _linear(-1.0),
    ),
    _from_case(cw2(start=(-1, -2)), (3 - np.sqrt(5)) / 2 - 3 / 16),
    *map(_from_case, (cw3(), cw5(), cw6())),
    *APPROXIMATIONS,
]


@lru_cache(maxsize=8)
def _cosines(count: int, frequencies: bytes) -> Array:
    """They are most of a filter's cost, and the solver asks for the same mesh again and again."""
    return np.cos(2 * np.pi * np.outer(np.frombuffer(frequencies), np.arange(count)))


@dataclass(frozen=True)
class LowPass:
    """A linear-phase filter as the weights of its cosines. The edges are in cycles a sample."""

    taps: int
    pass_edge: float = 0.2
    stop_edge: float = 0.26

    @staticmethod
    def cosines(x: Array, frequencies: Array) -> Array:
        return _cosines(len(x), np.asarray(frequencies, float).tobytes())

    def error(self, x: Array, frequencies: Array) -> Array:
        return self.cosines(x, frequencies) @ x - (frequencies <= self.pass_edge)

    def design(self, **keywords: Any) -> rfsqp.Result:
        bands = [Interval(0, self.pass_edge), Interval(self.stop_edge, 0.5)]
        x0 = np.zeros(self.taps // 2 + 1)
        return rfsqp.minimax(
            self.error, x0, mesh=bands, absolute=True, jac=self.cosines, **keywords
        )

    def by_remez(self, grid_density: int = 256) -> Array:
        """The same design by the Parks-McClellan algorithm."""
        from scipy.signal import remez

        edges = [0, self.pass_edge, self.stop_edge, 0.5]
        half = remez(self.taps, edges, [1, 0], fs=1, grid_density=grid_density)[self.taps // 2 :]
        return np.concatenate((half[:1], 2 * half[1:]))

    def ripple(self, x: Array, points: int = 2**20) -> float:
        """The largest error at the band edges, and at so many frequencies from 0 to 1/2."""
        frequencies, gain = np.fft.rfftfreq(2 * points), np.fft.rfft(x, 2 * points).real
        errors = (
            gain[frequencies <= self.pass_edge] - 1,
            gain[frequencies >= self.stop_edge],
            self.error(x, np.array([self.pass_edge, self.stop_edge])),
        )
        return float(np.abs(np.concatenate(errors)).max())
