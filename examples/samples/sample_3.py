"""CFSQP's third sample problem, HS71, with a nonlinear equality. The minimum is 17.0140173."""

from typing import Any

from rfsqp import cfsqp


def obj(nparam: int, j: int, x: Any, cd: Any) -> Any:
    return x[0] * x[3] * x[:3].sum() + x[2]


def gradob(nparam: int, j: int, x: Any, dummy: Any, cd: Any) -> Any:
    return x[3] * (x[0] + x[:3].sum()), x[0] * x[3], x[0] * x[3] + 1, x[0] * x[:3].sum()


def constr(nparam: int, j: int, x: Any, cd: Any) -> Any:
    return 25 - x.prod() if j == 1 else x @ x - 40


def gradcn(nparam: int, j: int, x: Any, dummy: Any, cd: Any) -> Any:
    return -x.prod() / x if j == 1 else 2 * x


def solve(mode: int = 100, iprint: int = 1) -> tuple[int, list[float], list[float], list[float]]:
    x, f, g, lambda_ = [1.0, 5.0, 5.0, 1.0], [0.0], [0.0] * 2, [0.0] * 7
    inform = cfsqp(
        4, 1, 0, 1, 1, 1, 1, 0, 0, None, mode, iprint, 500, None, 1e10, 1e-7, 7e-6, 0,
        [1] * 4, [5] * 4, x, f, g, lambda_,
        obj, constr, gradob, gradcn, None,
    )  # fmt: skip
    return inform, x, f, lambda_


if __name__ == "__main__":
    raise SystemExit(solve()[0])
