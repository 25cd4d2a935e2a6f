"""Steers a car past three obstacles, with thousands of variables and sparse first derivatives.

The first path runs straight through them. Every iterate that the callback sees stays clear.
"""

import argparse

import numpy as np
from problems.case import Array
from scipy import sparse
from scipy.optimize import Bounds, NonlinearConstraint
from support.plots import add_plot_option, design_figure

import rfsqp

CENTRES, RADIUS = np.array([[2.5, 0.4], [5.0, -0.5], [7.5, 0.3]]), 0.8
SPEED, DURATION, MOST_TURN = 1.1, 10.0, 1.5


class Car:
    """The variables are x, y, the heading and its rate, each at every time."""

    def __init__(self, times: int) -> None:
        self.times, self.step = times, DURATION / (times - 1)
        ends = sparse.eye(times - 1, times), sparse.eye(times - 1, times, 1)
        self.change, self.integral = ends[1] - ends[0], self.step / 2 * (ends[0] + ends[1])

    def effort(self, v: Array) -> tuple[float, Array]:
        turning = np.where(np.arange(len(v)) >= 3 * self.times, v, 0.0)
        return self.step * turning @ turning, 2 * self.step * turning

    def motion(self, v: Array) -> Array:
        """The errors of the trapezoidal rule."""
        x, y, heading, turn = v.reshape(4, -1)
        pairs = (x, SPEED * np.cos(heading)), (y, SPEED * np.sin(heading)), (heading, turn)
        return np.concatenate([self.change @ state - self.integral @ rate for state, rate in pairs])

    def motion_jacobian(self, v: Array) -> sparse.spmatrix:
        heading, change = v.reshape(4, -1)[2], self.change
        by_sine, by_cosine = (self.integral.multiply(SPEED * f(heading)) for f in (np.sin, np.cos))
        return sparse.bmat(
            [
                [change, None, by_sine, None],
                [None, change, -by_cosine, None],
                [None, None, change, -self.integral],
            ]
        )

    def distances(self, v: Array) -> Array:
        """Squared, from each centre at each time."""
        x, y = v.reshape(4, -1)[:2]
        return np.concatenate([(x - a) ** 2 + (y - b) ** 2 for a, b in CENTRES])

    def distances_jacobian(self, v: Array) -> sparse.spmatrix:
        (x, y), zeros = v.reshape(4, -1)[:2], sparse.csr_array((self.times, 2 * self.times))
        rows = [[sparse.diags(2 * (x - a)), sparse.diags(2 * (y - b)), zeros] for a, b in CENTRES]
        return sparse.bmat(rows)

    def solve(self) -> rfsqp.Result:
        start, limits = np.zeros((4, self.times)), np.full((2, 4, self.times), np.inf)
        start[0], limits[:, 3] = np.linspace(0, 10, self.times), MOST_TURN
        limits[0] *= -1
        limits[:, :3, 0], limits[:, :2, -1] = 0, [10, 0]
        constraints = [
            NonlinearConstraint(self.motion, 0, 0, self.motion_jacobian),
            NonlinearConstraint(self.distances, RADIUS**2, np.inf, self.distances_jacobian),
        ]
        return rfsqp.minimize(
            self.effort,
            start.ravel(),
            jac=True,
            bounds=Bounds(*limits.reshape(2, -1)),
            constraints=constraints,
            options={"history": True},
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--times", type=int, default=500, help="the points of the path")
    add_plot_option(parser, "the path")
    given = parser.parse_args()
    result = (car := Car(given.times)).solve()
    feasible = [entry.x for entry in result.history if entry.phase == 2]
    nearest = min(car.distances(x).min() for x in feasible) ** 0.5
    print(f"{result.method}, {len(result.x)} variables, {result.nit} iterations: {result.message}")
    print(f"The effort is {result.fun:.5f}, and the least clearance was {nearest - RADIUS:.1e}.")
    if given.plot:
        figure, axes = design_figure(result, "effort")
        turn = np.linspace(0, 2 * np.pi, 100)
        for a, b in CENTRES:
            axes.fill(a + RADIUS * np.cos(turn), b + RADIUS * np.sin(turn), color="0.8")
        axes.plot(*result.x.reshape(4, -1)[:2])
        axes.set_aspect("equal")
        figure.savefig(given.plot)


if __name__ == "__main__":
    main()
