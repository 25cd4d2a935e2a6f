"""CFSQP's second sample problem: the least side lobe of an antenna array, 0.1131047275.

The largest of 163 magnitudes is minimised, once as plain objectives and once as a set.
"""

from math import cos, pi, radians, sin
from typing import Any

from rfsqp import cfsqp, grcnfd, grobfd

ANGLES = 163


def obj(nparam: int, j: int, x: Any, cd: Any) -> float:
    phase = 2 * pi * sin(radians(8.5 + j / 2))
    return 1 / 15 + 2 / 15 * sum(cos(phase * place) for place in (*x.tolist(), 3.5))


def constr(nparam: int, j: int, x: Any, cd: Any) -> float:
    places = [0, *x.tolist(), 3.5]
    return float(0.425 + places[j - 1] - places[j])


def solve(
    mode: int = 111, iprint: int = 1, as_set: bool = False
) -> tuple[int, list[float], list[float], list[float]]:
    nf, nfsr = (1, 1) if as_set else (ANGLES, 0)
    x, f, lambda_ = [0.5, 1, 1.5, 2, 2.5, 3], [0.0] * ANGLES, [0.0] * (6 + 7 + ANGLES)
    inform = cfsqp(
        6, nf, nfsr, 0, 7, 0, 0, 0, 0, [ANGLES], mode, iprint, 500, None, 1e10, 1e-8, 0, 0,
        [-1e10] * 6, [1e10] * 6, x, f, None, lambda_,
        obj, constr, grobfd, grcnfd, None,
    )  # fmt: skip
    return inform, x, f, lambda_


if __name__ == "__main__":
    raise SystemExit(solve()[0] or solve(as_set=True)[0])
