"""The problems of Table 3.1, and two with equalities.

W. Hock and K. Schittkowski, Test Examples for Nonlinear Programming Codes, 1981.
"""

from math import exp

import numpy as np

from .case import Array, Case, Functions, affine

INF = np.inf


def _rows(*rows: object) -> Array:
    return np.array(rows, float)


HS12 = Case(
    "hs12",
    [0, 0],
    -30,
    [
        Functions(
            lambda x: x[0] ** 2 / 2 + x[1] ** 2 - x[0] * x[1] - 7 * x[0] - 7 * x[1],
            lambda x: _rows(x[0] - x[1] - 7, 2 * x[1] - x[0] - 7),
        )
    ],
    [Functions(lambda x: 4 * x[0] ** 2 + x[1] ** 2 - 25, lambda x: _rows(8 * x[0], 2 * x[1]))],
    eps=1e-6,
)

HS29 = Case(
    "hs29",
    [1, 1, 1],
    -22.627417,
    [
        Functions(
            lambda x: -x[0] * x[1] * x[2], lambda x: -_rows(x[1] * x[2], x[0] * x[2], x[0] * x[1])
        )
    ],
    [
        Functions(
            lambda x: x[0] ** 2 + 2 * x[1] ** 2 + 4 * x[2] ** 2 - 48,
            lambda x: _rows(2 * x[0], 4 * x[1], 8 * x[2]),
        )
    ],
    eps=1e-5,
)

HS30 = Case(
    "hs30",
    [1, 1, 1],
    1,
    [Functions(lambda x: x @ x, lambda x: 2 * x)],
    [Functions(lambda x: 1 - x[0] ** 2 - x[1] ** 2, lambda x: _rows(-2 * x[0], -2 * x[1], 0))],
    lower=[1, -10, -10],
    upper=10,
    eps=1e-7,
)

HS31 = Case(
    "hs31",
    [1, 1, 1],
    6,
    [
        Functions(
            lambda x: 9 * x[0] ** 2 + x[1] ** 2 + 9 * x[2] ** 2,
            lambda x: _rows(18 * x[0], 2 * x[1], 18 * x[2]),
        )
    ],
    [Functions(lambda x: 1 - x[0] * x[1], lambda x: _rows(-x[1], -x[0], 0))],
    lower=[-10, 1, -10],
    upper=[10, 10, 1],
    eps=1e-5,
)

# The table's run stops at -4, a saddle. The test for success finds the way on from there.
HS33 = Case(
    "hs33",
    [0, 0, 3],
    2**0.5 - 6,
    [
        Functions(
            lambda x: (x[0] - 1) * (x[0] - 2) * (x[0] - 3) + x[2],
            lambda x: _rows(3 * x[0] ** 2 - 12 * x[0] + 11, 0, 1),
        )
    ],
    [
        Functions(
            lambda x: _rows(x[0] ** 2 + x[1] ** 2 - x[2] ** 2, 4 - x @ x),
            lambda x: _rows([2 * x[0], 2 * x[1], -2 * x[2]], -2 * x),
        )
    ],
    lower=0,
    upper=[INF, INF, 5],
    eps=1e-8,
)


def _exponential_chain(name: str, optimum: float, cost: Array) -> Case:
    return Case(
        name,
        [0, 1.05, 2.9],
        optimum,
        [Functions(lambda x: cost @ x, lambda x: cost)],
        [
            Functions(
                lambda x: _rows(exp(x[0]) - x[1], exp(x[1]) - x[2]),
                lambda x: _rows([exp(x[0]), -1, 0], [0, exp(x[1]), -1]),
            )
        ],
        lower=0,
        upper=[100, 100, 10],
        eps=1e-8,
    )


HS34 = _exponential_chain("hs34", -0.83403245, _rows(-1, 0, 0))
HS66 = _exponential_chain("hs66", 0.51816327, _rows(-0.8, 0, 0.2))


def _separable(squares: Array, linear: Array, constant: Array | float) -> Functions:
    return Functions(
        lambda x: squares @ (x * x) + linear @ x + constant, lambda x: 2 * squares * x + linear
    )


HS43 = Case(
    "hs43",
    [0, 0, 0, 0],
    -44,
    [_separable(_rows(1, 1, 2, 1), _rows(-5, -5, -21, 7), 0)],
    [
        _separable(
            _rows([1, 1, 1, 1], [1, 2, 1, 2], [2, 1, 1, 0]),
            _rows([1, -1, 1, -1], [-1, 0, 0, -1], [2, -1, 0, -1]),
            _rows(-8, -10, -5),
        )
    ],
    eps=1e-5,
)


def _times_first(weights: Array, constant: Array | float) -> Functions:
    """x1 (w1 + w2 x2 + ... + w5 x5) + constant."""

    def jacobian(x: Array) -> Array:
        rows = weights * x[0]
        rows[..., 0] = weights[..., 0] + weights[..., 1:] @ x[1:]
        return rows

    return Functions(
        lambda x: x[0] * (weights[..., 0] + weights[..., 1:] @ x[1:]) + constant, jacobian
    )


_HS84_ROWS = _rows(
    [-145421.402, 2931.1506, -40.427932, 5106.192, 15711.36],
    [-155011.1084, 4360.53352, 12.9492344, 10236.884, 13176.786],
    [-326669.5104, 7390.68412, -27.8986976, 16643.076, 30988.146],
)
HS84 = Case(
    "hs84",
    [2.52, 2, 37.5, 9.25, 6.8],
    -5280335.1,
    [
        _times_first(
            -_rows(-8720288.849, 150512.5253, -156.6950325, 476470.3222, 729482.8271), 24345
        )
    ],
    [_times_first(np.vstack((-_HS84_ROWS, _HS84_ROWS)), -_rows(0, 0, 0, 294000, 294000, 277200))],
    lower=[0, 1.2, 20, 9, 6.5],
    upper=[1000, 2.4, 60, 9.3, 7],
    eps=1e-8,
)


def _hs93_form(a: float, b: float, c: float, d: float, constant: float) -> Functions:
    """(a + c x5^2) x1 x4 (x1 + x2 + x3) + (b + d x6^2) x2 x3 (x1 + 1.57 x2 + x4) + constant."""

    def value(point: Array) -> float:
        x1, x2, x3, x4, x5, x6 = point.tolist()
        first, second = x1 * x4 * (x1 + x2 + x3), x2 * x3 * (x1 + 1.57 * x2 + x4)
        return float((a + c * x5**2) * first + (b + d * x6**2) * second + constant)

    def gradient(point: Array) -> Array:
        x1, x2, x3, x4, x5, x6 = point.tolist()
        u, v, p, q = x1 + x2 + x3, x1 + 1.57 * x2 + x4, a + c * x5**2, b + d * x6**2
        return _rows(
            p * x4 * (u + x1) + q * x2 * x3,
            p * x1 * x4 + q * x3 * (v + 1.57 * x2),
            p * x1 * x4 + q * x2 * v,
            p * x1 * u + q * x2 * x3,
            2 * c * x5 * x1 * x4 * u,
            2 * d * x6 * x2 * x3 * v,
        )

    return Functions(value, gradient)


def _product_gradient(x: Array) -> Array:
    return np.where(np.eye(len(x), dtype=bool), 1, x).prod(axis=1)


HS93 = Case(
    "hs93",
    [5.54, 4.4, 12.02, 11.82, 0.702, 0.852],
    135.07596,
    [_hs93_form(0.0204, 0.0187, 0.0607, 0.0437, 0)],
    [
        Functions(lambda x: 2.07 - 0.001 * x.prod(), lambda x: -0.001 * _product_gradient(x)),
        _hs93_form(0, 0, 0.00062, 0.00058, -1),
    ],
    lower=0,
    eps=1e-5,
)

_HS113_WEIGHTS = _rows(1, 1, 1, 4, 1, 2, 5, 7, 2, 1)
_HS113_CENTRE = _rows(7, 8, 10, 5, 3, 1, 0, 11, 10, 7)


def _hs113_gradient(x: Array) -> Array:
    gradient = 2 * _HS113_WEIGHTS * (x - _HS113_CENTRE)
    gradient[:2] += x[1], x[0]
    return gradient


def _hs113_constraints(x: Array) -> Array:
    x1, x2, x3, x4, x5, x6, _, _, x9, x10 = x.tolist()
    return _rows(
        3 * (x1 - 2) ** 2 + 4 * (x2 - 3) ** 2 + 2 * x3**2 - 7 * x4 - 120,
        5 * x1**2 + 8 * x2 + (x3 - 6) ** 2 - 2 * x4 - 40,
        0.5 * (x1 - 8) ** 2 + 2 * (x2 - 4) ** 2 + 3 * x5**2 - x6 - 30,
        x1**2 + 2 * (x2 - 2) ** 2 - 2 * x1 * x2 + 14 * x5 - 6 * x6,
        -3 * x1 + 6 * x2 + 12 * (x9 - 8) ** 2 - 7 * x10,
    )


def _hs113_jacobian(x: Array) -> Array:
    x1, x2, x3, _, x5, _, _, _, x9, _ = x.tolist()
    return _rows(
        [6 * (x1 - 2), 8 * (x2 - 3), 4 * x3, -7, 0, 0, 0, 0, 0, 0],
        [10 * x1, 8, 2 * (x3 - 6), -2, 0, 0, 0, 0, 0, 0],
        [x1 - 8, 4 * (x2 - 4), 0, 0, 6 * x5, -1, 0, 0, 0, 0],
        [2 * (x1 - x2), 4 * (x2 - 2) - 2 * x1, 0, 0, 14, -6, 0, 0, 0, 0],
        [-3, 6, 0, 0, 0, 0, 0, 0, 24 * (x9 - 8), -7],
    )


HS113 = Case(
    "hs113",
    [2, 3, 5, 5, 1, 2, 7, 3, 6, 10],
    24.306210,
    [
        Functions(
            lambda x: _HS113_WEIGHTS @ (x - _HS113_CENTRE) ** 2 + x[0] * x[1] - 68, _hs113_gradient
        )
    ],
    [Functions(_hs113_constraints, _hs113_jacobian)],
    [
        affine(
            [
                [4, 5, 0, 0, 0, 0, -3, 9, 0, 0],
                [10, -8, 0, 0, 0, 0, -17, 2, 0, 0],
                [-8, 2, 0, 0, 0, 0, 0, 0, 5, -2],
            ],
            [105, 0, 12],
        )
    ],
    eps=1e-3,
)

_A = _rows(
    [-16, 2, 0, 1, 0],
    [0, -2, 0, 4, 2],
    [-3.5, 0, 2, 0, 0],
    [0, -2, 0, -4, -1],
    [0, -9, -2, 1, -2.8],
    [2, 0, -4, 0, 0],
    [-1, -1, -1, -1, -1],
    [-1, -2, -3, -2, -1],
    [1, 2, 3, 4, 5],
    [1, 1, 1, 1, 1],
)
_B = _rows(-40, -2, -0.25, -4, -4, -1, -40, -60, 5, 1)
_C = _rows(
    [30, -20, -10, 32, -10],
    [-20, 39, -6, -31, 32],
    [-10, -6, 10, -6, -10],
    [32, -31, -6, 39, -20],
    [-10, 32, -10, -20, 30],
)
_D, _E = _rows(4, 8, 10, 6, 2), _rows(-15, -27, -36, -18, -12)
HS117 = Case(
    "hs117",
    [0.001] * 6 + [60] + [0.001] * 8,
    32.348679,
    [
        Functions(
            lambda x: -_B @ x[:10] + x[10:] @ _C @ x[10:] + 2 * _D @ x[10:] ** 3,
            lambda x: np.concatenate((-_B, 2 * _C @ x[10:] + 6 * _D * x[10:] ** 2)),
        )
    ],
    [
        Functions(
            lambda x: x[:10] @ _A - 2 * _C @ x[10:] - 3 * _D * x[10:] ** 2 - _E,
            lambda x: np.hstack((_A.T, -2 * _C - np.diag(6 * _D * x[10:]))),
        )
    ],
    lower=0,
    eps=1e-4,
)

HS32 = Case(
    "hs32",
    [0.1, 0.7, 0.2],
    1,
    [
        Functions(
            lambda x: (x[0] + 3 * x[1] + x[2]) ** 2 + 4 * (x[0] - x[1]) ** 2,
            lambda x: (
                2 * (x[0] + 3 * x[1] + x[2]) * _rows(1, 3, 1) + 8 * (x[0] - x[1]) * _rows(1, -1, 0)
            ),
        )
    ],
    [
        Functions(
            lambda x: x[0] ** 3 - 6 * x[1] - 4 * x[2] + 3, lambda x: _rows(3 * x[0] ** 2, -6, -4)
        )
    ],
    linear_equalities=[affine([[-1, -1, -1]], [-1])],
    lower=0,
    eps=1e-8,
)

HS71 = Case(
    "hs71",
    [1, 5, 5, 1],
    17.0140173,
    [
        Functions(
            lambda x: x[0] * x[3] * x[:3].sum() + x[2],
            lambda x: _rows(
                x[3] * (x[0] + x[:3].sum()), x[0] * x[3], x[0] * x[3] + 1, x[0] * x[:3].sum()
            ),
        )
    ],
    [Functions(lambda x: 25 - x.prod(), lambda x: -_product_gradient(x))],
    nonlinear_equalities=[Functions(lambda x: x @ x - 40, lambda x: 2 * x)],
    lower=1,
    upper=5,
)

TABLE_3_1 = [HS12, HS29, HS30, HS31, HS33, HS34, HS43, HS66, HS84, HS93, HS113, HS117]
