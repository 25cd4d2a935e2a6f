"""CFSQP's fifth sample problem: one set of constraints on 101 points. The minimum is 0.1944660."""

from typing import Any

from rfsqp import cfsqp, grcnfd, grobfd

POINTS = 101


def obj(nparam: int, j: int, x: Any, fj: Any, cd: Any) -> None:
    fj[0] = x[0] ** 2 / 3 + x[1] ** 2 + x[0] / 2


def constr(nparam: int, j: int, x: Any, gj: Any, cd: Any) -> None:
    t = (j - 1) / (POINTS - 1)
    gj[0] = (1 - x[0] ** 2 * t**2) ** 2 - x[0] * t**2 - x[1] ** 2 + x[1]


def solve(iprint: int = 1) -> tuple[int, list[float], list[float]]:
    x, f = [-1.0, -2.0], [0.0]
    inform = cfsqp(
        2, 1, 0, 1, 1, 0, 0, 0, 1, [POINTS], 100, iprint, 500, None, 1e10, 1e-4, 0, 0,
        [-1e10] * 2, [1e10] * 2, x, f, None, None,
        obj, constr, grobfd, grcnfd, None,
    )  # fmt: skip
    return inform, x, f


if __name__ == "__main__":
    raise SystemExit(solve()[0])
