"""Tiny seeded problems with values that are huge, tiny, infinite, NaN, constant or broken."""

import numpy as np
from helpers import ALL_METHODS, FEASIBLE, Recorder
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from variations import quiet

import rfsqp

FINITE = [0.0, 5e-324, 1e-300, 1e-150, 1e-20, 1e20, 1e150, 1e300, 1.7e308]
NOT_FINITE = [np.inf, np.nan]
MAXITER = 6


class OddProblem:
    def __init__(self, seed):
        rng = self.rng = np.random.default_rng(seed)
        n = self.n = rng.integers(1, 4)
        self.method = ALL_METHODS[seed % len(ALL_METHODS)]
        self.is_minimax, self.absolute, self.nonmonotone = rng.random(3) < [0.4, 0.3, 0.2]
        self.keep = rng.random() < (0.5 if self.method in FEASIBLE else 0.03)
        self.recorders = []

        self.x0 = self.sprinkled(rng.normal(size=n), 0.1)
        reach = np.where(rng.random((2, n)) < 0.4, rng.uniform(0, 3, (2, n)), np.inf)
        self.lower = self.sprinkled(-reach[0], 0.08, sign=-1)
        self.upper = self.sprinkled(reach[1], 0.08, sign=1)

        self.fun, self.jac = self.function(rng.integers(1, 4) if self.is_minimax else 1, 0, 0.7)
        self.inequality = self.function(rng.integers(1, 3), -3, 0.5) if rng.random() < 0.6 else None
        self.equality = self.function(1, -2, 0.5) if rng.random() < 0.15 else None
        count = rng.choice([0, 0, 1, 2])
        self.rows = self.sprinkled(rng.normal(size=(count, n)), 0.08)
        self.sides = self.sprinkled(rng.uniform(-0.5, 2, count), 0.08)

    def odd_number(self, not_finite):
        pool = NOT_FINITE if self.rng.random() < not_finite else FINITE
        return self.rng.choice(pool) * self.rng.choice([-1, 1])

    def sprinkled(self, array, share, sign=None):
        """With a share of odd entries, most of which have the sign, if one is given."""
        for k in np.flatnonzero(self.rng.random(array.size) < share):
            odd = self.odd_number(not_finite=0.15)
            array.flat[k] = sign * abs(odd) if sign and self.rng.random() < 0.8 else odd
        return array

    def spoiler(self, chance):
        """A function of x and a value there, and the factor that it puts on the slope."""
        rng = self.rng
        odd, normal, edge = self.odd_number(0.35), rng.normal(size=self.n), rng.normal()
        spoilers = [
            (lambda x, v: odd * v, odd),
            (lambda x, v: odd + v, 1.0),
            (lambda x, v: np.full_like(v, odd), 0.0),
            (lambda x, v: np.full_like(v, edge), 0.0),
            (lambda x, v: np.where(normal @ x > edge, odd, v), 1.0),
            (lambda x, v: np.where(np.sin(1e3 * normal @ x) > 0.5, odd, v), 1.0),
            (lambda x, v: v + 3.0 * (normal @ x > edge), 1.0),
            (lambda x, v: np.floor(4 * v) / 4, 1.0),
            (lambda x, v: v / (normal @ x - edge), 1.0),
        ]
        if rng.random() < chance:
            return spoilers[rng.integers(len(spoilers))]
        return lambda x, v: v, 1.0

    def function(self, count, offset, chance):
        """Bowls, spoilt by that chance, and their Jacobian, which may be spoilt too, or None."""
        centres = self.rng.normal(size=(count, self.n))
        (spoil, factor), (spoil_rows, _) = self.spoiler(chance), self.spoiler(0.3)
        fun = Recorder(quiet(lambda x: spoil(x, ((x - centres) ** 2).sum(axis=1) + offset)))
        jac = Recorder(quiet(lambda x: spoil_rows(x, (x - centres) * 2 * factor)))
        self.recorders += [fun, jac]
        return fun, jac if self.rng.random() < 0.5 else None

    @property
    def is_misuse(self):
        """Whether the arguments themselves give a reason to refuse the call."""
        lower, upper = np.r_[self.lower, np.full(len(self.sides), -np.inf)], self.upper
        upper = np.r_[upper, self.sides]
        has_room = (lower <= upper) & (lower < np.inf) & (upper > -np.inf)
        is_finite = np.isfinite(self.x0).all() and np.isfinite(self.rows).all()
        cannot_keep = self.keep and self.inequality and self.method not in FEASIBLE
        return bool(cannot_keep or not is_finite or not has_room.all())

    def solve(self):
        constraints = []
        for pair, low, keep in ((self.inequality, -np.inf, self.keep), (self.equality, 0, False)):
            if pair:
                jac = pair[1] or "2-point"
                constraints.append(NonlinearConstraint(pair[0], low, 0, jac, keep_feasible=keep))
        if len(self.rows):
            constraints.append(LinearConstraint(self.rows, -np.inf, self.sides))
        param = {"NONMONOTONE": int(self.nonmonotone)}
        keywords = {
            "jac": self.jac,
            "method": self.method,
            "bounds": Bounds(self.lower, self.upper),
            "constraints": constraints,
            "options": {"maxiter": MAXITER, "history": True, "param": param},
        }
        if self.is_minimax:
            return rfsqp.minimax(self.fun, self.x0, absolute=bool(self.absolute), **keywords)
        return rfsqp.minimize(self.fun, self.x0, **keywords)
