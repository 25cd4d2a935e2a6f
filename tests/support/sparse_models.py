"""A control problem with sparse derivatives of both orders, and a check of its answer."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, NonlinearConstraint


class Pendulum:
    """The torques, angles and speeds that raise it, with a limit on its energy."""

    most_energy = 0.35

    def __init__(self, k, drops_zeros=False, units=1.0, row_units=1.0):
        self.k, self.step, self.state, self.drops_zeros = (
            k,
            4 / k,
            np.array([0.8, 0.0]),
            drops_zeros,
        )
        self.units, self.row_units = units * np.ones(3 * k), row_units * np.ones(2 * k)
        self.weights = self.step * np.repeat([0.1, 1, 0.1], k) / self.units**2
        self.x0 = np.repeat([0.1, 0, 0.1], k) * self.units
        self.change = sparse.eye(k) - sparse.eye(k, k=-1)

    def _parts(self, x):
        return (x / self.units).reshape(3, -1)

    def _matrix(self, blocks, row_units=1.0):
        matrix = sparse.csr_array(sparse.bmat(blocks)).multiply(1 / self.units)
        matrix = sparse.csr_array(matrix.multiply(np.reshape(row_units, (-1, 1))))
        if self.drops_zeros:
            matrix.eliminate_zeros()
        return matrix

    def cost(self, x):
        return self.weights @ x**2

    def motion(self, x):
        torque, angle, speed = self._parts(x)
        before = zip((angle, speed), self.state, (speed, np.sin(angle) + torque), strict=True)
        errors = [np.diff(now, prepend=first) - self.step * rate for now, first, rate in before]
        return np.concatenate(errors) * self.row_units

    def motion_jacobian(self, x):
        step, gravity = -self.step * sparse.eye(self.k), sparse.diags(np.cos(self._parts(x)[1]))
        blocks = [[None, self.change, step], [step, step @ gravity, self.change]]
        return self._matrix(blocks, self.row_units)

    def motion_hessian(self, x, v):
        bends = self.step * np.sin(self._parts(x)[1]) * (v * self.row_units)[self.k :]
        return sparse.diags(np.concatenate((0 * bends, bends, 0 * bends)) / self.units**2)

    def energy(self, x):
        _, angle, speed = self._parts(x)
        return speed**2 + 1 - np.cos(angle)

    def energy_jacobian(self, x):
        _, angle, speed = self._parts(x)
        none = sparse.csr_array((self.k, self.k))
        return self._matrix([[none, sparse.diags(np.sin(angle)), sparse.diags(2 * speed)]])

    def energy_hessian(self, x, v):
        bends = 0 * v, v * np.cos(self._parts(x)[1]), 2 * v
        return sparse.diags(np.concatenate(bends) / self.units**2)

    def keywords(self, derivatives="exact"):
        constraints = []
        for name, low, high in ("motion", 0, 0), ("energy", -np.inf, self.most_energy):
            fun, jac, hess = (getattr(self, name + end) for end in ("", "_jacobian", "_hessian"))
            given = {
                "exact": {"jac": jac, "hess": hess},
                "pattern": {"finite_diff_jac_sparsity": jac(self.units)},
                "none": {},
            }.get(derivatives, {"jac": jac})
            constraints.append(NonlinearConstraint(fun, low, high, **given))
        limits = np.repeat([2, np.inf, np.inf], self.k) * self.units
        keywords = {"fun": self.cost, "x0": self.x0, "constraints": constraints}
        if derivatives != "none":
            keywords["jac"] = lambda x: 2 * self.weights * x
        if derivatives in ("exact", "objective's Hessian"):
            keywords["hess"] = lambda x: sparse.diags(2 * self.weights)
        return keywords | {"bounds": Bounds(-limits, limits)}


def kkt_error(model, result):
    x, (of_motion, of_energy), of_bounds = result.x, result.multipliers, result.bound_multipliers
    slope = 2 * model.weights * x + of_motion @ model.motion_jacobian(x) + of_bounds
    slope += of_energy @ model.energy_jacobian(x)
    gap = np.abs(of_energy) @ (model.most_energy - model.energy(x))
    gap += np.abs(of_bounds) @ np.abs(2 * np.sign(of_bounds) - x)
    return max(np.abs(slope).max(), gap, np.abs(model.motion(x)).max(), -of_energy.min())
