"""Builds a wheel from the sdist, and runs the README's example on it, outside the checkout."""

import re
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT, python_blocks

pytestmark = pytest.mark.slow

INSTALL = sys.executable, "-m", "pip", "--python", "env/bin/python", "install", "--no-compile"
CHECK = """
import importlib.util, pathlib, rfsqp, param
from rfsqp import param as ours
assert hasattr(param, "Parameterized") and ours.TAU == 2.5
assert importlib.util.find_spec("scipy") is None
folder = pathlib.Path(rfsqp.__file__).parent
assert "site-packages" in folder.parts and (folder / "py.typed").exists()
assert pathlib.Path(rfsqp.get_include(), "cfsqpusr.h").exists()
"""


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A folder with a clean copy of the source, and an environment that holds HoloViz's param."""
    folder = tmp_path_factory.mktemp("install")
    litter = shutil.ignore_patterns(".*", "build", "dist", "*.egg-info", "*.so", "__pycache__")
    shutil.copytree(ROOT, folder / "source", ignore=litter)
    run(sys.executable, "-m", "venv", "--without-pip", "env", cwd=folder)
    run(*INSTALL, "param", "numpy", "cffi", cwd=folder)
    return folder


def test_the_readme_example_and_then_the_command_run_installed(home):
    run(sys.executable, "-m", "build", "--outdir", "dist", "source", cwd=home)
    (wheel,) = home.glob("dist/*.whl")
    run(*INSTALL, "--no-deps", wheel, cwd=home)
    example = python_blocks(ROOT / "README.md")[0]
    printed = run("env/bin/python", "-I", "-c", example + CHECK, cwd=home)
    assert printed.splitlines() == re.findall(r"(?m)^print\(.*\)  # (.*)$", example) != []

    run(*INSTALL, f"{wheel}[models]", cwd=home)
    assert "Converged" in run("env/bin/rfsqp", "source/examples/samples/beam.nl", cwd=home)
