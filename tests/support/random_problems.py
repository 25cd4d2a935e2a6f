"""Seeded nonconvex problems with every kind of function, built around a feasible point."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import rfsqp
from benchmarks.kkt import minimax_kkt


class RandomProblem:
    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        n = self.n = rng.integers(1, 13)
        self.inside = rng.normal(size=n)
        self.x0 = self.inside + rng.normal(size=n) * rng.choice([0, 1, 5])
        self.f_scale, self.g_scale = 10 ** (rng.uniform(-4, 4, 2) * (rng.random(2) < 0.4))
        self.differences, self.keep = rng.random(2) < 0.35
        switches = ("NONMONOTONE", "CHOLESKY", "LS_DTILDE")
        self.param = dict(zip(switches, rng.integers(2, size=3), strict=True))

        count = rng.choice([1, 1, 3, 40])
        self.targets, self.weights = (
            2 * rng.normal(size=(count, n)),
            rng.uniform(0.2, 2, (count, n)),
        )
        self.ripple = rng.uniform(0, 0.6)

        # Each row is slopes @ u + bends @ u^2 - room, for u = x - inside.
        def rows(count, bends, room):
            slack = rng.uniform(0, room, count) * (rng.random(count) < 0.8)
            return rng.normal(size=(count, n)), rng.uniform(*bends, (count, n)), slack

        self.curved = rows(rng.integers(6), (-0.3, 1), 1)
        self.level = rows(rng.integers((n + 1) // 2) * rng.integers(2), (-0.4, 0.4), 0)
        self.flat = rows(rng.integers(5), (0, 0), 1)
        self.flat_level = rows(rng.integers((n + 3) // 4) * rng.integers(2), (0, 0), 0)
        reach = np.where(rng.random((2, n)) < 0.4, rng.uniform(0, 2, (2, n)), np.inf)
        self.lower, self.upper = self.inside - reach[0], self.inside + reach[1]
        self.mesh = np.linspace(0, 1, rng.choice([0, 0, 0, 0, 1, 2, 50, 1000]))
        self.phases, self.mesh_bend = rng.normal(size=n), rng.choice([0, 0.1])

    def objectives(self, x):
        bowls = (self.weights * (x - self.targets) ** 2).sum(axis=1)
        return bowls + self.ripple * np.sin(2 * x).sum()

    def objective_rows(self, x):
        return 2 * self.weights * (x - self.targets) + 2 * self.ripple * np.cos(2 * x)

    def values(self, rows, x):
        u = x - self.inside
        return rows[0] @ u + rows[1] @ u**2 - rows[2]

    def jacobian(self, rows, x):
        return rows[0] + 2 * rows[1] * (x - self.inside)

    def mesh_rows(self, w):
        waves = np.cos(2 * np.outer(w, np.arange(self.n)) + self.phases)
        return waves, np.full(waves.shape, self.mesh_bend), 0.5

    def constraints(self, keep):
        def nonlinear(rows, low, scale, keep):
            jac = "2-point" if self.differences else lambda x: scale * self.jacobian(rows, x)
            fun = lambda x: scale * self.values(rows, x)  # noqa: E731
            return NonlinearConstraint(fun, low, 0, jac, keep_feasible=keep)

        def linear(rows, low):
            limits = rows[0] @ self.inside + rows[2]
            return LinearConstraint(rows[0], limits + low, limits)

        on_mesh = rfsqp.MeshConstraint(
            lambda x, w: self.values(self.mesh_rows(w), x),
            self.mesh,
            None if self.differences else lambda x, w: self.jacobian(self.mesh_rows(w), x),
            linear=self.mesh_bend == 0,
            keep_feasible=keep,
        )
        return [
            nonlinear(self.curved, -np.inf, self.g_scale, keep),
            nonlinear(self.level, 0, 1, False),
            linear(self.flat, -np.inf),
            linear(self.flat_level, 0),
            *[on_mesh][: len(self.mesh)],
        ]

    def solve(self, method):
        """Fails if the objective is called where it was promised not to be."""
        keep = self.keep and method in ("rfsqp", "fsqp")

        def fun(x):
            assert ((self.lower <= x) & (x <= self.upper)).all()
            for rows in (self.curved, self.mesh_rows(self.mesh)) if keep else ():
                assert self.values(rows, x).max(initial=0) <= 1e-9
            return self.f_scale * self.objectives(x)

        return rfsqp.minimax(
            fun,
            self.x0,
            jac=None if self.differences else lambda x: self.f_scale * self.objective_rows(x),
            method=method,
            bounds=Bounds(self.lower, self.upper),
            constraints=self.constraints(keep),
            options={"param": self.param},
        )

    def errors(self, x):
        """The largest violation and the KKT residual, unscaled."""
        sides = [(rows, 1) for rows in (self.curved, self.flat, self.mesh_rows(self.mesh))]
        sides += [(rows, sign) for rows in (self.level, self.flat_level) for sign in (1, -1)]
        values = [sign * self.values(rows, x) for rows, sign in sides]
        normals = [sign * self.jacobian(rows, x) for rows, sign in sides]
        values = np.concatenate([*values, self.lower - x, x - self.upper])
        normals = np.vstack([*normals, -np.eye(self.n), np.eye(self.n)])
        return values.max(), minimax_kkt(
            self.objectives(x), self.objective_rows(x), values, normals
        )
