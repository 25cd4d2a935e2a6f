"""The reader of .nl files."""

import codecs
import math
from contextlib import suppress

import casadi
import numpy as np
import pytest
from helpers import seeded
from nl_files import binary, hs71, text

from rfsqp.ampl.header import BadModel
from rfsqp.ampl.operators import OPERATORS
from rfsqp.ampl.reader import read_nl
from rfsqp.ampl.solve import model_of


@pytest.fixture
def read(tmp_path):
    def read(content):
        (path := tmp_path / "model.nl").write_bytes(content)
        return read_nl(path)

    return read


def values(file, x):
    return casadi.Function("values", [file.x], [file.functions])(x).full().ravel()


A, B = 0.37, -1.26
YES, NO = "o22, v1, v0", "o22, v0, v1"
COUNT = f"o59, 3, {YES}, {NO}, {YES}"
SLOPES = "o64, 3, n-1.0, n-1.0, n2.0, n0.25, n5.0"
CASES = {
    "o0, v0, v1": A + B,
    "o1, v0, v1": A - B,
    "o2, v0, v1": A * B,
    "o3, v0, v1": A / B,
    "o4, v1, v0": math.fmod(B, A),
    "o5, v0, v1": A**B,
    "o5, v1, n-3.0": B**-3,
    "o6, v0, v1": A - B,
    "o6, v1, v0": 0,
    "o11, 3, v0, v1, n0.0": B,
    "o12, 3, v0, v1, n0.0": A,
    "o13, v1": -2,
    "o14, v1": -1,
    "o15, v1": -B,
    "o16, v0": -A,
    f"o20, {NO}, {YES}": 1,
    f"o21, {NO}, {YES}": 0,
    "o23, v0, n0.37": 1,
    "o24, v0, n0.37": 1,
    "o28, v1, v0": 0,
    "o29, v0, v1": 1,
    "o30, v0, v1": 1,
    f"o34, {NO}": 1,
    f"o35, {NO}, o39, v1, v0": A,
    **{
        f"o{code}, v0": getattr(math, name)(A)
        for code, name in enumerate("tanh tan sqrt sinh sin log10 log exp cosh cos".split(), 37)  # noqa: SIM905
    },
    "o47, v0": math.atanh(A),
    "o48, v0, v1": math.atan2(A, B),
    "o49, v1": math.atan(B),
    "o50, v1": math.asinh(B),
    "o51, v0": math.asin(A),
    "o52, o16, v1": math.acosh(-B),
    "o53, v0": math.acos(A),
    "o54, 3, v0, v1, v0": A + B + A,
    "o55, v1, v0": -3,
    "o56, v1, n2.0": -1.3,
    "o57, v1, n1.0": -1.3,
    "o58, v1, n1.0": -1.2,
    "o57, n2.5, n0.0": 2,
    "o57, v1, n1.7": -1.3,
    "o58, n0.29, n2.0": 0.29,
    "o56, v1, n0.0": B,
    f"o65, {YES}, v0, v1": A,
    "o77, v1": B * B,
    COUNT: 2,
    "o60, 4, v0, v1, n0.37, v0": 2,
    f"o62, n1.0, {COUNT}": 1,
    f"o63, n1.0, {COUNT}": 0,
    f"{SLOPES}, v0": 2 * 0.25 + 5 * (A - 0.25),
    f"{SLOPES}, v1": -2 - (B + 1),
    f"o66, n2.0, {COUNT}": 1,
    f"o67, n3.0, {COUNT}": 1,
    f"o68, n1.0, {COUNT}": 1,
    f"o69, n2.0, {COUNT}": 0,
    f"o70, 3, {YES}, {YES}, {NO}": 0,
    f"o71, 3, {NO}, {NO}, {YES}": 1,
    f"o72, {NO}, {NO}, {YES}": 1,
    f"o73, {NO}, {NO}": 1,
    "o74, 3, v0, v1, n0.37": 0,
    "o75, 3, v0, v1, n0.37": 1,
}


@pytest.mark.parametrize("form", [text, binary])
def test_each_operator(read, form):
    for expression, expected in CASES.items():
        file = read(form(f"O0 0, {expression}, b, 3, 3", 2))
        assert values(file, [A, B]) == pytest.approx([expected], rel=1e-14), expression
    tested = {word for expression in CASES for word in expression.split(", ")}
    assert tested >= {f"o{code}" for code in OPERATORS}


def test_the_whole_numbers_of_the_binary_form_are_signed(read):
    file = read(binary("O0 0, o54, 3, s-3, l-70000, v0, b, 3", 1))
    assert values(file, [0.5]) == [-70002.5]


def test_a_branch_that_is_not_taken_leaves_no_nan_in_the_gradient(read):
    file = read(text("O0 0, o35, o29, v0, n0, o39, v0, o2, v0, v0, b, 3", 1))
    objective = model_of(file, 0).objective.at(np.empty(0), wants_hessian=True)
    assert objective.jac(np.array([-3.0])).toarray() == [[-6]]
    assert objective.hess(np.array([-3.0]), np.ones(1)).toarray() == [[2]]


@pytest.mark.parametrize(
    "content",
    [
        hs71(),
        hs71(binary),
        hs71(binary, order=">"),
        hs71().replace(b"\n", b"\r\n"),
        codecs.BOM_UTF8 + hs71() + b"\n\n",
        hs71().replace(b"v0\n", "v0\t# größe, n2\n".encode("latin-1")),
    ],
    ids=["text", "binary", "big-endian", "windows", "marked", "commented"],
)
def test_a_whole_model(read, content):
    file, x = read(content), np.array([1.5, 2.5, 3.5, 4.5])
    assert values(file, x) == pytest.approx([x.prod(), x @ x, x[0] * x[3] * x[:3].sum() + x[2]])
    assert np.array_equal(file.bounds, [[1] * 4, [5] * 4])
    assert np.array_equal(file.sides, [[25, 40], [900, 40]])
    assert (file.x0.tolist(), file.duals.tolist()) == ([1, 5, 5, 1], [0.5, 0])


def test_no_depth_overflows_the_stack(read):
    file = read(text("O0 0," + "o0, v0, o46," * 50_000 + "v0, b, 3", 1))
    expected = 0.5
    for _ in range(50_000):
        expected = 0.5 + math.cos(expected)
    objective = model_of(file, 0).objective.at(np.empty(0), wants_hessian=True)
    assert objective.fun(np.array([0.5])) == pytest.approx([expected])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"var x;\nminimize f: x^2;\n", "is not an .nl file"),
        (b"good morning\n" * 20, "is not an .nl file"),
        (hs71().decode().encode("utf-16"), "is not an .nl file"),
        (text("b", 10**12), "claims 1,000,000,000,000 variables"),
        (text("b, 3", 1, defined=10**9), "claims 1,000,000,000 defined variables"),
        (text("b", -1), "line 2 of its header"),
        (text("O0 0, n1", 0), "has no variables"),
        (text("O0 0, o54, 2000000000, v0, b, 3", 1), "is damaged"),
        (text("O0 0, v1, b, 3", 1), "variable 1 is not defined"),
        (text("O0 0, v0, b, 2 nan", 1), "limit of _svar.1. is nan"),
        (text("O0 0, o61, v0, b, 3", 1), "operator o61"),
        (hs71(integers="0 0 1 0 0"), "integer variables, such as _svar.4."),
        (hs71(integers="1 1 0 0 0"), "integer variables, such as _svar.3."),
        (hs71(logical=1), "logical constraints"),
        (hs71().replace(b"4 40.0", b"5 1 2"), "complementarity constraints, such as _scon.2."),
        (hs71().replace(b"priority", b"sosno"), "special ordered sets"),
        (text("F0 1 -1 gsl_erf, b, 3", 1), "imported function 'gsl_erf'"),
        (binary("F0 1 -1 gsl_erf, b, 3", 1), "imported function 'gsl_erf'"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_refusal_names_its_cause(read, content, cause):
    with pytest.raises(BadModel, match=cause):
        read(content)


@pytest.mark.parametrize("form", [text, binary])
def test_a_file_that_is_cut_anywhere_is_refused(read, form):
    content = hs71(form)
    for length in range(1, len(content)):
        with pytest.raises(BadModel, match="cut short"):
            read(content[:length])


@pytest.mark.parametrize("form", [text, binary])
@seeded(2)
def test_damage_is_refused_or_else_gives_a_model(read, form, seed):
    rng, count = np.random.default_rng(seed), 0
    for _ in range(500):
        content = bytearray(hs71(form))
        for place in rng.integers(len(content) - 10, size=rng.integers(1, 4)):
            new = rng.choice([rng.integers(256), *b"-09.\nonvCJ\xff"], rng.integers(3))
            content[place : place + rng.integers(3)] = new.tolist()
        with suppress(BadModel):
            file = read(content)
            assert model_of(file, None).n == len(file.x0) == len(file.bounds.lb)
            count += 1
    assert 0 < count < 400
