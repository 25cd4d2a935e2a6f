"""Problem (SS) of the dissertation's chapter 7: signals that are easiest to tell apart in noise.

Each of M signals is a point (a1, a2), the weights of two basis functions over T samples. The
least Kullback-Leibler distance between two signals is maximised, under a limit on amplitude.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

import rfsqp
from qld import solve_qp

from .case import Array

SAMPLES, AMPLITUDE = 50, math.sqrt(10)
BASES = ("sine-sine", "sine-cosine")
_ROOT2, _QUARTIC = math.sqrt(2), (math.gamma(0.75) / math.gamma(0.25)) ** 2

# For unit variance: the distance between the noise and its shift by d, and the derivative.
NOISES: dict[str, tuple[Callable[[Array], Array], Callable[[Array], Array]]] = {
    "gaussian": (lambda d: d * d / 2, lambda d: d),
    "laplacian": (
        lambda d: _ROOT2 * np.abs(d) + np.expm1(-_ROOT2 * np.abs(d)),
        lambda d: -_ROOT2 * np.sign(d) * np.expm1(-_ROOT2 * np.abs(d)),
    ),
    "hyperbolic-secant": (
        lambda d: 2 * np.log(np.cosh(np.pi / 4 * d)),
        lambda d: np.pi / 2 * np.tanh(np.pi / 4 * d),
    ),
    "generalized-gaussian": (
        lambda d: _QUARTIC * d * d * (6 + d * d),
        lambda d: _QUARTIC * d * (12 + 4 * d * d),
    ),
    "cauchy": (lambda d: np.log1p(d * d / 4), lambda d: 2 * d / (4 + d * d)),
}

# Tables 7.2 and 7.3: for each M and noise, sine-sine and then sine-cosine.
PUBLISHED = {
    8: {
        "gaussian": (-69.793, -97.551),
        "laplacian": (-63.122, -84.463),
        "hyperbolic-secant": (-61.093, -83.196),
        "generalized-gaussian": (-189.09, -264.18),
        "cauchy": (-22.731, -30.673),
    },
    16: {
        "gaussian": (-29.314, -39.742),
        "laplacian": (-32.370, -44.076),
        "hyperbolic-secant": (-29.577, -40.500),
        "generalized-gaussian": (-57.829, -76.138),
        "cauchy": (-11.426, -15.688),
    },
}


class SetDistance:
    """The distance between two sets of signals, whatever their order.

    Each signal of the first takes the nearest of the second that is still free.
    """

    def __call__(self, first: Array, second: Array) -> float:
        return float(self.to_many(first, second[None])[0])

    def to_many(self, first: Array, others: Array) -> Array:
        signals = np.ascontiguousarray(others).view(complex).astype(np.complex64)
        across, up = signals.real.copy(), signals.imag.copy()
        each, total = np.arange(len(others)), np.zeros(len(others))
        for a, b in first.reshape(-1, 2).tolist():
            squares = (across - a) ** 2 + (up - b) ** 2
            nearest = squares.argmin(axis=1)
            total += squares[each, nearest]
            across[each, nearest] = np.inf
        return np.sqrt(total)


class SignalSets:
    def __init__(self, signals: int, noise: str, basis: str) -> None:
        self.signals, self.noise, self.basis_name = signals, noise, basis
        angle = 2 * np.pi * np.arange(SAMPLES) / SAMPLES
        second = np.sin(11 * angle) if basis == "sine-sine" else np.cos(10 * angle)
        self.basis = math.sqrt(2 / SAMPLES) * np.array([np.sin(10 * angle), second])
        # The two meshes: each pair of signals, and each signal at each time.
        self.pairs = np.column_stack(np.triu_indices(signals, 1))
        self.moments = np.arange(signals * SAMPLES)
        self.half_widths = self._bounding_box()
        self.upper = np.tile(self.half_widths, signals)

    def _bounding_box(self) -> Array:
        """The farthest each weight can go: a linear program, as the limit of a projection."""
        rows = np.vstack((self.basis.T, -self.basis.T))
        limits = np.full(len(rows), AMPLITUDE)
        return np.array(
            [solve_qp(np.eye(2), -1e9 * np.eye(2)[k], rows, limits).x[k] for k in (0, 1)]
        )

    def _shifts(self, x: Array, pairs: NDArray[Any]) -> Array:
        points = x.reshape(-1, 2)
        return (points[pairs[:, 1]] - points[pairs[:, 0]]) @ self.basis

    def objectives(self, x: Array, pairs: NDArray[Any]) -> Array:
        return -NOISES[self.noise][0](self._shifts(x, pairs)).sum(axis=1)

    def objective_jacobian(self, x: Array, pairs: NDArray[Any]) -> Array:
        pull = NOISES[self.noise][1](self._shifts(x, pairs)) @ self.basis.T
        rows, each = np.zeros((len(pairs), self.signals, 2)), np.arange(len(pairs))
        rows[each, pairs[:, 0]], rows[each, pairs[:, 1]] = pull, -pull
        return rows.reshape(len(pairs), -1)

    def amplitudes(self, x: Array, moments: NDArray[Any]) -> Array:
        return (x.reshape(-1, 2) @ self.basis).ravel()[moments] ** 2 - AMPLITUDE**2

    def amplitude_jacobian(self, x: Array, moments: NDArray[Any]) -> Array:
        signal, time = np.divmod(moments, SAMPLES)
        levels = (x.reshape(-1, 2) @ self.basis).ravel()[moments]
        rows = np.zeros((len(moments), self.signals, 2))
        rows[np.arange(len(moments)), signal] = 2 * levels[:, None] * self.basis.T[time]
        return rows.reshape(len(moments), -1)

    def value(self, x: Array) -> float:
        return float(self.objectives(x, self.pairs).max())

    def _draw_in_box(self, rng: np.random.Generator, count: int) -> Array:
        """The feasible ones among `count` signals drawn from the bounding box."""
        points = rng.uniform(-self.half_widths, self.half_widths, (count, 2))
        return points[(np.abs(points @ self.basis) <= AMPLITUDE).all(axis=1)]

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        """The signals are independent, so each is drawn, or rejected, on its own."""
        points = np.empty((0, 2))
        while len(points) < count * self.signals:
            points = np.vstack((points, self._draw_in_box(rng, count * self.signals)))
        return points[: count * self.signals].reshape(count, -1)

    def volume(self, draws: int = 20_000) -> float:
        """By Monte Carlo. The distance counts the M! orders of a set as one, and so must this."""
        share = len(self._draw_in_box(np.random.default_rng(0), draws)) / draws
        area = share * float(np.prod(2 * self.half_widths))
        return math.exp(self.signals * math.log(area) - math.lgamma(self.signals + 1))

    def solve(self, x0: Array, **keywords: Any) -> rfsqp.Result:
        """A local run, vectorised."""
        return rfsqp.minimax(
            self.objectives,
            x0,
            mesh=self.pairs,
            jac=self.objective_jacobian,
            bounds=np.column_stack((-self.upper, self.upper)),
            constraints=rfsqp.MeshConstraint(
                self.amplitudes, self.moments, self.amplitude_jacobian
            ),
            **keywords,
        )

    def scalar_callbacks(self) -> list[Callable[[int, int, Array], Any]]:
        """`obj`, `constr`, `gradob` and `gradcn`."""

        def amplitude(nparam: int, j: int, x: Array) -> float:
            signal, time = divmod(j, SAMPLES)
            return float(x.reshape(-1, 2)[signal] @ self.basis[:, time]) ** 2 - AMPLITUDE**2

        return [
            lambda nparam, j, x: self.objectives(x, self.pairs[j : j + 1])[0],
            amplitude,
            lambda nparam, j, x: self.objective_jacobian(x, self.pairs[j : j + 1])[0],
            lambda nparam, j, x: self.amplitude_jacobian(x, self.moments[j : j + 1])[0],
        ]

    def solve_by_scalars(self, x0: Array) -> rfsqp.Result:
        """A local run through `rfsqp()`, with a call for each member, as in Appendix A."""
        x, f, stats = x0.copy(), np.empty(len(self.pairs)), dict[str, Any]()
        inform = rfsqp.rfsqp(
            len(x), 1, 1, 1, 1, 1, 0, [len(self.pairs), len(self.moments)], 0, 500, 1e-7, 1e10,
            x, -self.upper, self.upper, f, None, None, *self.scalar_callbacks(), stats=stats,
        )  # fmt: skip
        return rfsqp.Result(x=x, fun=f.max(), success=inform == 0, **stats)

    def search(self, scalar: bool = False, **keywords: Any) -> rfsqp.Result:
        """The global search. The keywords are those of `multistart`."""
        return rfsqp.multistart(
            self.solve_by_scalars if scalar else self.solve,
            self.value,
            self.sample,
            volume=self.volume(),
            distance=SetDistance(),
            **keywords,
        )
