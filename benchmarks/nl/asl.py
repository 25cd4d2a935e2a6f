"""The AMPL Solver Library's view of a model. It holds one at a time."""

import ctypes
import os
import subprocess
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.sparse import coo_array, csr_array, vstack

from examples.problems.case import Array


@cache
def _library() -> ctypes.CDLL:
    flags = os.environ.get("CFLAGS", "-I/usr/include/ampl-netlib-solvers").split()
    flags += os.environ.get("LDFLAGS", "-lamplsolver").split()
    with TemporaryDirectory() as folder:
        source, built = Path(__file__).with_suffix(".c"), Path(folder, "asl.so")
        subprocess.run(["cc", "-shared", "-fPIC", source, "-o", built, *flags], check=True)
        return ctypes.CDLL(str(built))


def _call(name: str, *arrays: np.ndarray) -> int:
    return getattr(_library(), name)(*(array.ctypes for array in arrays))


class Asl:
    def __init__(self, path: Path) -> None:
        self.path, sizes = path, np.zeros(3, np.intc)
        _library().open_model(os.fsencode(path), sizes.ctypes)
        self.n, self.m, entries = sizes
        self.x0, self.bounds, self.sides = np.zeros(self.n), *(np.zeros((k, 2)) for k in sizes[:2])
        self.places = np.zeros((2, entries), np.intc)
        self.sign = _call("describe", self.x0, self.bounds, self.sides, *self.places)
        self.limits = np.append(self.bounds.T, self.sides.T)

    def at(self, x: Array) -> tuple[Array, csr_array]:
        """The constraints and then the objective to minimise, with their Jacobian."""
        values, entries, gradient = map(np.zeros, (self.m + 1, self.places.shape[1], self.n))
        if _call("evaluate", x, values, entries, gradient) == 1:
            values[:] = np.nan
        values[-1] *= self.sign
        rows = coo_array((entries, self.places), (self.m, self.n))
        return values, vstack((rows, coo_array(self.sign * gradient[None])), "csr")

    def random_point(self) -> Array:
        """One at which the model is defined, which may take a smaller move from the start."""
        rng = np.random.default_rng(0)
        for size in np.geomspace(1, 1e-9, 200):
            x = self.x0 + size * (1 + np.abs(self.x0)) * rng.uniform(-1, 1, self.n)
            x = np.where(rng.random() < 0.5, x, np.clip(x, *self.bounds.T))
            if np.isfinite(self.at(x)[0]).all():
                break
        return x

    def solution(self) -> tuple[int, Array, Array]:
        x, duals = np.zeros(self.n), np.zeros(self.m)
        if not _call("read_solution", x, duals):
            raise ValueError(f"The library cannot read the solution of {self.path}")
        ending = self.path.with_suffix(".sol").read_text(encoding="utf-8").rpartition("\nobjno ")
        return int(ending[2].split()[1]), x, duals

    def errors(self, x: Array, duals: Array) -> tuple[float, float, float]:
        """The objective, the largest violation, and the KKT residual."""
        values, jacobian = self.at(x)
        weights, sizes = np.append(-self.sign * duals, 1), np.maximum(np.abs(x), 1)
        terms = np.maximum(abs(jacobian) @ np.abs(x), 1)[:-1]
        both, limits = np.append(x, values[:-1]), np.vstack((self.bounds, self.sides))
        excess = np.abs(both - np.clip(both, *limits.T)) / np.append(sizes, terms)
        # Each force must be slight, or else press on a limit that is near.
        forces = np.append(-(weights @ jacobian), weights[:-1])
        slack = np.abs(np.where(forces > 0, limits[:, 1], limits[:, 0]) - both)
        largest = max((np.abs(weights) @ abs(jacobian)).max(), 1)
        norms = np.append(np.ones(self.n), abs(jacobian).sum(axis=1)[:-1])
        with np.errstate(invalid="ignore"):
            gaps = np.abs(forces) * slack / max(abs(values[-1]), 1)
        return values[-1], excess.max(), np.fmin(np.abs(forces) * norms / largest, gaps).max()
