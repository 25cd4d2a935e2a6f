"""The `rfsqp` command, and AMPL's protocol."""

import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from helpers import ROOT, python
from nl_files import binary, hs71, text

import rfsqp
from rfsqp.ampl.command import main

HS71_X, HS71_DUALS = [1, 4.7429996, 3.8211500, 1.3794083], [0.5522937, -0.1614686]


@pytest.fixture
def command(tmp_path, capsys, monkeypatch):
    """Returns the exit status and what was printed."""
    monkeypatch.chdir(tmp_path)

    def run(content, *arguments):
        (tmp_path / "model.nl").write_bytes(content)
        try:
            status = main(arguments)
        except SystemExit as end:
            status = end.code
        return status, "".join(capsys.readouterr())

    return run


def solution(folder):
    """The message, the duals, x and solve_result_num."""
    message, _, rest = (folder / "model.sol").read_text().partition("\n\nOptions\n3\n1\n1\n0\n")
    numbers, _, ending = rest.partition("objno ")
    m, _, n, _, *values = map(float, numbers.split())
    assert len(values) == m + n
    return message, values[: int(m)], values[int(m) :], int(ending.split()[1])


@pytest.mark.parametrize("form", [text, binary])
@pytest.mark.parametrize("method", ["rfsqp", "idsqp"])
def test_the_protocol(command, tmp_path, form, method):
    assert command(hs71(form), "model", "-AMPL", f"method={method}", "tol=1e-10")[0] == 0
    message, duals, x, code = solution(tmp_path)
    assert (message, code) == (f"rfsqp {rfsqp.__version__}: Converged to a KKT point.", 0)
    assert x + duals == pytest.approx(HS71_X + HS71_DUALS, abs=1e-6)


def test_the_exit_status(command, tmp_path):
    status, printed = command(hs71(), "model.nl")
    assert status == 0 and "descent" in printed and "1.701401" in printed
    assert command(hs71(), "model.nl", "maxiter=1")[0] == 1
    assert not (tmp_path / "model.sol").exists()
    assert command(hs71(), "model.nl", "maxiter=1", "-AMPL")[0] == 0
    assert solution(tmp_path)[3] // 100 == 4


@pytest.mark.parametrize("setting", ["maxiter=1", "maxiter 1 tol = 1e-3", "RESTARTS=0 maxiter= 1"])
def test_options_in_the_environment(command, monkeypatch, setting):
    monkeypatch.setenv("rfsqp_options", setting)
    assert "iteration limit" in command(hs71(), "model")[1]
    assert command(hs71(), "model", "maxiter=50")[0] == 0


@pytest.mark.parametrize(
    ("flag", "expected"), [("-v", rfsqp.__version__), ("-=", "maxiter"), ("--help", "-AMPL")]
)
def test_what_it_says_of_itself(command, flag, expected):
    status, printed = command(b"", flag)
    assert status == 0 and expected in printed


@pytest.mark.parametrize(
    ("content", "arguments", "expected"),
    [
        (b"", "model -AMPL", "model.nl is empty"),
        (hs71()[:-30], "model -AMPL", "model.nl is cut short"),
        (b"", "absent", "absent.nl: No such file"),
        (b"", "", "name a model"),
        (hs71(), "model max_iter=5", "maxiter"),
        (hs71(), "model maxiter", "maxiter needs a value"),
        (hs71(), "model maxiter=many", "maxiter must be an integer"),
        (hs71(), "model method=slsqp", "method must be one of"),
        (hs71(), "model objno=2", "objno is 2"),
        (hs71(), "model BETA=7", "BETA"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_bad_input_gets_one_line(command, tmp_path, content, arguments, expected):
    status, printed = command(content, *arguments.split())
    assert (status, printed.count("\n")) == (2, 1) and expected in printed
    assert not (tmp_path / "model.sol").exists()


def test_messages_use_the_models_names(command, tmp_path):
    (tmp_path / "model.col").write_bytes("\ufeffa\r\nb\r\nc\r\nhöhe['x y']\r\n".encode())
    (tmp_path / "model.row").write_text("volume\nradius\ncost\n")
    status, printed = command(hs71().replace(b"25.0 900.0", b"700.0 900.0"), "model", "disp=0")
    assert status == 1 and "volume is violated" in printed and "höhe['x y']" in printed
    (tmp_path / "model.row").write_text("volume\n")
    assert "model.row has 1" in command(hs71(), "model")[1]


# Maximise 3 - (x - 2)^2, or else minimise x, with x >= -1 as a row and x <= 1 as a bound.
TWO_OBJECTIVES = "C0, n0, O0 1, o1, n3, o5, o1, v0, n2, n2, O1 0, v0, r, 2 -2, b, 1 1, J0 1, 0 2"


@pytest.mark.parametrize(("number", "x", "dual"), [(1, 1, 0), (2, -1, 0.5), (0, 0, 0)])
def test_the_choice_of_objective(command, tmp_path, number, x, dual):
    content = text(TWO_OBJECTIVES, 1, 1, 2, (1, 0))
    _, printed = command(content, "model", "-AMPL", f"objno={number}")
    assert solution(tmp_path)[1:] == ([dual], [x], 0)
    assert float(printed.partition("\n  objective")[2].split()[0]) == [0, 2, -1][number]


def test_limits_that_cross_are_infeasible(command, tmp_path):
    command(hs71().replace(b"25.0 900.0", b"25.0 20.0"), "model", "-AMPL")
    message, *_, code = solution(tmp_path)
    assert code // 100 == 2 and "_scon[1]" in message


def test_ctrl_c_writes_the_last_iterate(tmp_path):
    """Rosenbrock's chain takes thousands of iterations."""
    n = 400
    term = "o2, n100, o5, o1, v{1}, o5, v{0}, n2, n2, o5, o1, v{0}, n1, n2"
    terms = (term.format(i, i + 1) for i in range(n - 1))
    start = ",".join(f"{i} -1.2" for i in range(n))
    body = f"O0 0, o54, {2 * n - 2}, {','.join(terms)}, x{n}, {start}, b" + ", 3" * n
    (tmp_path / "model.nl").write_bytes(text(body, n))
    arguments = [sys.executable, "-um", "rfsqp", tmp_path / "model", "-AMPL", "maxiter=100000"]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, env=environment) as process:
        for _ in range(5):
            process.stdout.readline()
        process.send_signal(signal.SIGINT)
        process.communicate()
    message, _, x, code = solution(tmp_path)
    assert (process.returncode, code // 100) == (0, 4) and "KeyboardInterrupt" in message
    x = np.array(x)
    assert 100 * ((x[1:] - x[:-1] ** 2) ** 2).sum() < 100 * (n - 1) * 2.64**2 / 2


def test_the_extra_is_imported_only_when_needed_and_is_named_if_missing(tmp_path):
    program = """
import sys
import rfsqp, rfsqp.ampl.command
assert not {"casadi", "scipy", "qdldl"} & set(sys.modules)
sys.modules["casadi"] = None
try:
    rfsqp.casadi
except ImportError as error:
    print(error)
rfsqp.ampl.command.main(["model"])
"""
    done = python("-c", program, cwd=tmp_path, check=False)
    assert done.returncode == 2 and "rfsqp[models]" in done.stdout and "[models]" in done.stderr


def test_a_closed_pipe_does_not_lose_the_answer(tmp_path):
    (tmp_path / "model.nl").write_bytes(hs71())
    arguments = [sys.executable, "-m", "rfsqp", tmp_path / "model", "wantsol=1"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, cwd=ROOT) as process:
        process.stdout.close()
    assert (process.returncode, solution(tmp_path)[3]) == (0, 0)


@pytest.mark.parametrize(
    ("first", "expected"),
    [
        (b"g", ""),
        (b"g3 1 3 0", "Options 5 1 3 0 2 2 4 4 0"),
        (b"g3 1 3 0 1e-8", "Options 5 1 3 0 2 2 4 4 1e-8"),
    ],
)
def test_the_sol_file_repeats_the_options(command, tmp_path, first, expected):
    command(hs71().replace(b"g3 1 1 0", first), "model", "-AMPL")
    words = (tmp_path / "model.sol").read_text().partition("\n\n")[2].partition("objno")[0].split()
    assert words[:-6] == expected.split()
