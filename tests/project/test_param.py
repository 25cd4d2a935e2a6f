"""param.py, and the ways to override it."""

import importlib.util
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT

import param
import rfsqp
from examples.problems.hock_schittkowski import HS43
from examples.problems.semi_infinite import cw2
from rfsqp.tunables import FIELDS, read_tunables


def load(path):
    spec = importlib.util.spec_from_file_location("my_param", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def test_the_defaults_are_the_dissertations():
    published = {"ETA_0": 1e-2, "C_0": 1, "C_MIN": 1e-3, "C_MAX": 1e3, "C_FACTOR": 10, "TAU": 2.5}
    published |= {"LS_DTILDE": 1, "ALPHA": 0.1, "BETA": 0.5, "DELTA_SR": 1e-6, "EPSILON_SR": 1}
    published |= {"USE_FULL": 0, "EPS_ACT": 0, "EPS_ACT_EPS": 0.1, "CHOLESKY": 0, "FSQP_TIME": 1}
    assert {name: getattr(param, name) for name in published} == published


def test_the_two_names_are_one_module(monkeypatch):
    assert rfsqp.param is param
    monkeypatch.setattr(param, "USE_FULL", 1)
    result = cw2(11).solve()
    assert result.working_set_total == 11 * result.nit


def test_an_override_lasts_for_one_call():
    before = HS43.solve()
    assert HS43.solve(param={"BETA": 0.1}).nfev != before.nfev
    assert (HS43.solve().x == before.x).all()


def test_values_are_read_once(monkeypatch):
    before = HS43.solve()
    during = HS43.solve(callback=lambda x: monkeypatch.setattr(param, "TAU", 2.01))
    assert (during.x == before.x).all()
    assert (HS43.solve().x != before.x).any()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_a_users_copy_may_be_partial_and_have_helpers(tmp_path, encoding):
    path = tmp_path / "mine.py"
    path.write_text("import math\r\nhalf = 0.5\r\nBETA = math.pow(half, 2)\r\n", encoding)
    assert read_tunables(load(path)) == read_tunables({"BETA": 0.25})


@pytest.mark.parametrize("start", ["", (ROOT / "param.py").read_text()], ids=["alone", "in a copy"])
@pytest.mark.parametrize(
    "line",
    [
        "#define BETA 0.25",
        "# define BETA (0.25) /* shorter */",
        "#define beta 0,25",
        "#define USE_FULL",
        "#define CHOLESKI 1",
        "BETA: 0.25",
        "beta: '0.25'",
        "BETA = 0.5; BETA == 0.25",
        "beta = 0,25",
        "BETA = 0,25",
        "beta = '0.25'",
        "from math import *; tau = 2.25",
    ],
)
def test_a_line_that_sets_nothing_is_refused(tmp_path, start, line):
    (tmp_path / "mine.py").write_text(f"{start}{line}\n", newline="\r\n")
    with pytest.raises((ValueError, TypeError), match=r"BETA|USE_FULL|CHOLESKY|TAU"):
        read_tunables(load(tmp_path / "mine.py"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "latin-1"])
def test_the_encoding_of_a_comment_does_not_matter(tmp_path, encoding):
    path = tmp_path / "mine.py"
    path.write_text("#define BETA 0.25\n# réglé\nfrom math import tau\n", encoding)
    try:
        module = load(path)
    except SyntaxError:
        pytest.skip("this Python does not import such a file")
    with pytest.raises(ValueError, match=r"line 1 of .*mine\.py sets nothing; write it as BETA"):
        read_tunables(module)


@pytest.mark.parametrize(
    "lines",
    [
        "from math import *",
        "from numpy import *\nfrom scipy.constants import *",
        "from math import tau\nfrom os import SEEK_SET",
        "#define BETA 0.5\n#define ALPHA 0.1\n#define OTHER 3",
        "# define ALPHA below, if need be",
        "ALPHA: float\nalpha = [1, 2]",
        '"""\nALPHA: 0.3\n"""',
    ],
)
def test_a_copy_may_have_imports_and_remarks(tmp_path, lines):
    (tmp_path / "mine.py").write_text(f"{lines}\nBETA = 0.25\n")
    assert read_tunables(load(tmp_path / "mine.py")) == read_tunables({"BETA": 0.25})


def test_the_file_of_release_1_0_still_loads_whole():
    stored = load(ROOT / "tests" / "data" / "param_1_0.py")
    tunables = read_tunables(stored)
    names = [name for name in vars(stored) if name.isupper()]
    assert len(names) == 22
    assert all(getattr(tunables, name.lower()) == getattr(stored, name) for name in names)
    assert HS43.solve(param=stored).inform == 0


def test_editing_the_file_changes_the_next_run(tmp_path):
    for package in ("rfsqp", "qld"):
        shutil.copytree(ROOT / package, tmp_path / package)
    edited = (ROOT / "param.py").read_text().replace("BETA = 0.5", "BETA = 0.25")
    (tmp_path / "param.py").write_text(edited)
    program = "from rfsqp.tunables import read_tunables; print(read_tunables().beta)"
    assert subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path).split() == [
        b"0.25"
    ]


@pytest.mark.parametrize(
    ("overrides", "error", "words"),
    [
        ({"CHOLESKI": 1}, ValueError, "Did you mean 'CHOLESKY'"),
        ({"cholesky": 1}, ValueError, "Did you mean 'CHOLESKY'"),
        ({"CHOLESKY": 2}, ValueError, "CHOLESKY"),
        ({"ALPHA": 0.5}, ValueError, "ALPHA"),
        ({"BETA": float("nan")}, ValueError, "BETA"),
        ({"TAU": "2.5"}, TypeError, "TAU"),
        ({"TAU": [2.5]}, TypeError, "TAU"),
        ({"RESTARTS": 1.5}, ValueError, "RESTARTS"),
        ({"C_MIN": 1e4}, ValueError, "C_MIN"),
        ({"USE_FULL": 1, "EPS_ACT": 1}, ValueError, "USE_FULL"),
        (3, TypeError, "param"),
    ],
)
def test_bad_values(overrides, error, words):
    with pytest.raises(error, match=words):
        HS43.solve(param=overrides)


@pytest.mark.parametrize("name", ["CHOLESKI", "cholesky", "choleski"])
def test_a_misspelt_assignment_to_the_module(monkeypatch, name):
    monkeypatch.setattr(param, name, 1, raising=False)
    with pytest.raises(ValueError, match="Did you mean 'CHOLESKY'"):
        HS43.solve()


def test_each_tunable_has_a_comment_and_is_documented():
    lines = (ROOT / "param.py").read_text().splitlines()
    page = (ROOT / "docs" / "tunables.md").read_text()
    for name in FIELDS:
        assert any(line.startswith(f"{name} = ") and "  # " in line for line in lines)
        assert f"`{name}`" in page
