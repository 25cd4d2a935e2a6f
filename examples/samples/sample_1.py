"""CFSQP's first sample problem, HS32: C-style callbacks with gradients. The minimum is 1."""

from typing import Any

from rfsqp import cfsqp


def obj(nparam: int, j: int, x: Any, fj: Any, cd: Any) -> None:
    fj[0] = (x[0] + 3 * x[1] + x[2]) ** 2 + 4 * (x[0] - x[1]) ** 2


def gradob(nparam: int, j: int, x: Any, gradfj: Any, dummy: Any, cd: Any) -> None:
    total, gap = 2 * (x[0] + 3 * x[1] + x[2]), 8 * (x[0] - x[1])
    gradfj[:] = total + gap, 3 * total - gap, total


def constr(nparam: int, j: int, x: Any, gj: Any, cd: Any) -> None:
    gj[0] = x[0] ** 3 - 6 * x[1] - 4 * x[2] + 3 if j == 1 else 1 - x[0] - x[1] - x[2]


def gradcn(nparam: int, j: int, x: Any, gradgj: Any, dummy: Any, cd: Any) -> None:
    gradgj[:] = (3 * x[0] ** 2, -6, -4) if j == 1 else (-1, -1, -1)


def solve(mode: int = 100, iprint: int = 1) -> tuple[int, list[float], list[float], list[float]]:
    x, f, g, lambda_ = [0.1, 0.7, 0.2], [0.0], [0.0] * 2, [0.0] * 6
    inform = cfsqp(
        3, 1, 0, 1, 1, 0, 1, 0, 0, None, mode, iprint, 500, None, 1e10, 1e-8, 0, 0,
        [0] * 3, [1e10] * 3, x, f, g, lambda_,
        obj, constr, gradob, gradcn, None,
    )  # fmt: skip
    return inform, x, f, lambda_


if __name__ == "__main__":
    raise SystemExit(solve()[0])
