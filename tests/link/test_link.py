"""Programs that link against libfsqp.so. Each runs with an empty environment."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, python

import rfsqp
from rfsqp.link import install

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the library is for Linux")
PROGRAMS = ROOT / "tests/programs"
STRICT = ["-Wall", "-Wextra", "-pedantic", "-Werror"]


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("link") / 'it\'s a "dossier" é'
    python("-m", "rfsqp.link", folder)
    return folder


def build(prefix, folder, compiler, *arguments, link=("-lfsqp", "-lm")):
    if not shutil.which(compiler):
        pytest.skip(f"{compiler} is not installed")
    lib, program = prefix / "lib", folder / "program"
    flags = ["-I", prefix / "include", "-L", lib, f"-Wl,-rpath,{lib}", *link, "-o", program]
    subprocess.run([compiler, *arguments, *flags], cwd=PROGRAMS, check=True)
    return program


def run(*command, **environment):
    return subprocess.run(
        command, env=environment, capture_output=True, text=True, timeout=120, check=True
    )


def numbers(text):
    return [float(word) for word in text.split()]


@pytest.mark.parametrize("standard", ["c89", "c2x"])
def test_a_driver_that_defines_the_globals_gets_pythons_answer(prefix, tmp_path, standard):
    def obj(nparam, j, x, cd):
        return [x[0] ** 2 + x[1] ** 4, (2 - x[0]) ** 2 + (2 - x[1]) ** 2][j - 1]

    def constr(nparam, j, x, cd):
        return [x @ x - 1.5, x[0] - x[1] - 0.25][j - 1]

    def in_python(objeps):
        out = np.zeros(12)
        inform = rfsqp.cfsqp(2, 2, 0, 1, 1, 0, 1, 0, 0, None, 110, 0, 100, None, 1e10, 1e-7, 0, 0,
                             None, None, *np.split(out, [2, 4, 6]), obj, constr, None, None,
                             state=rfsqp.FsqpState(objeps=objeps))  # fmt: skip
        return pytest.approx([inform, *out], abs=1e-6)

    flags = [f"-std={standard}", *STRICT, "-Wstrict-prototypes", "-fvisibility=hidden"]
    program = build(prefix, tmp_path, "cc", *flags, "own_globals.c")
    objeps = {"c89": -1, "c2x": 10}[standard]
    found = numbers(run(program, str(objeps)).stdout)
    assert found == in_python(objeps)
    assert found[0] == 0
    assert (abs(found[5]) < 1e-6) == (objeps < 0)  # The circle binds, unless the run ended early.


def test_the_dissertations_call_gets_pythons_answer(prefix, tmp_path):
    def normal(nparam, j, x):
        return np.array([np.cos(j / 100), np.sin(j / 100)])

    out = np.zeros(208)
    x, f, g, multipliers = np.split(out, [2, 3, 104])
    rfsqp.rfsqp(2, 1, 1, 1, 0, 1, 0, [101], 0, 100, 1e-7, 1e10, x, None, None, f, g, multipliers,
                lambda n, j, x: ((x - [2, 1]) ** 2).sum(), lambda n, j, x: normal(n, j, x) @ x - 1,
                None, normal)  # fmt: skip
    program = build(prefix, tmp_path, "cc", "-std=c89", *STRICT, "dissertation.c")
    assert numbers(run(program).stdout) == pytest.approx([0, *out], abs=1e-5)
    assert x == pytest.approx(np.array([2, 1]) / 5**0.5, abs=1e-2)


def test_a_program_that_opens_the_library_prints_in_order(prefix, tmp_path):
    program = build(prefix, tmp_path, "cc", "-std=gnu17", "plug_in.c", link=["-ldl"])
    lines = run(program).stdout.splitlines()
    marked = [line[:16] for line in lines if not line.startswith(" ")]
    assert marked == ["before Converged", "after 0 1.0000", "before Converged", "after 0 2.0000"]


def test_cpp_exceptions_reach_the_caller_on_any_thread(prefix, tmp_path):
    program = build(prefix, tmp_path, "c++", *STRICT, "-pthread", "application.cpp")
    assert numbers(run(program).stdout) == [0, 99, 99, 99, 0, 99, 99, 99, 99, 0]


def test_the_host_is_left_alone_and_misuse_gives_inform_7(prefix, tmp_path):
    done = run(build(prefix, tmp_path, "cc", "-std=gnu17", "host.c"))
    assert dict(line.split(maxsplit=1) for line in done.stdout.splitlines()) == {
        "interrupted": "0",
        "changes": "0",
        "children": "0",
        "after_longjmp": "0",
        "leaked": "0",
        "stopped_short": "-1",
        "nested": "0",
        "udelta": "1.25 1",  # The step turns back at a bound.
        "misuse": "7 7 7 7 7 7 7",
        "constant": "0 7",
        "forked": "0 0",
    }
    for words in ("nparam must", "mesh_pts", "x must", "obj must", "set nothing", "not respond"):
        assert words in done.stderr


def test_a_library_that_is_too_old_prints_the_command_that_writes_it_again(tmp_path, monkeypatch):
    monkeypatch.setattr(install, "PROTOCOL", install.PROTOCOL - 1)
    install.install(tmp_path)
    done = run(build(tmp_path, tmp_path, "cc", "-std=c89", "dissertation.c"))
    assert numbers(done.stdout)[0] == 7
    assert f"run: python -m rfsqp.link {tmp_path}\n" in done.stderr


def test_a_program_that_inherits_orphans_finds_no_child(prefix, tmp_path):
    assert numbers(run(build(prefix, tmp_path, "cc", "reaper.c")).stdout) == [0, 0, 0]


LOAD_TRACED = """if True:
    import ctypes, sys, rfsqp
    model, mode, has_gradients, is_together = ctypes.CDLL(sys.argv[1]), *map(int, sys.argv[2:])
    gradients = (model.gradob, model.gradcn) if has_gradients else (None, None)
    rfsqp.cfsqp(3, 2, 0, 2, 3, 0, 1, 0, 1, [5], mode, 0, 100, None, 1e10, 1e-7, 0, 0, [-3] * 3,
                [3] * 3, [0.5, 0.0, 0.0], None, None, None, model.obj, model.constr, *gradients,
                state=None if is_together else rfsqp.FsqpState())
"""


@pytest.mark.parametrize(("mode", "has_gradients"), [("100", "0"), ("210", "1")])
def test_every_route_makes_the_same_calls(prefix, tmp_path, mode, has_gradients):
    program = build(prefix, tmp_path, "cc", "-std=gnu17", "-DPROGRAM", "traced.c")
    linked = run(program, mode, has_gradients).stdout.splitlines()
    model = tmp_path / "model.so"
    flags = ["-std=gnu17", "-shared", "-fPIC", "-I", rfsqp.get_include()]
    subprocess.run(["cc", *flags, PROGRAMS / "traced.c", "-o", model, "-lm"], check=True)
    calls = [line for line in linked if line != "sent"]
    for is_together in (0, 1):
        loaded = python("-c", LOAD_TRACED, model, mode, has_gradients, is_together)
        assert loaded.stdout.splitlines() == calls

    groups = groupby(linked, lambda line: line == "sent")
    exchanges = [[line.split() for line in lines] for is_sent, lines in groups if not is_sent]
    shapes = {
        ("".join(sorted({call[0] for call in each})), len({tuple(call[3:]) for call in each}))
        for each in exchanges
    }
    assert ("fg", 1) in shapes  # a whole trial point
    assert (("FG", 1) if has_gradients == "1" else ("fg", 3)) in shapes  # a whole gradient


def test_the_calls_in_the_library_point_one_way(tmp_path):
    order = [
        "entry",
        *re.findall(r"(?m)^/\* (\w+)\.c \*/$", (install.SOURCES / "link.h").read_text()),
    ]
    sources = sorted(install.SOURCES.glob("*.c"))
    assert sorted(order) == [source.stem for source in sources]
    flags = ["-std=gnu11", "-Wall", "-Wextra", "-Wconversion", "-Werror", "-I", rfsqp.get_include()]
    subprocess.run(["cc", "-c", *flags, *sources], cwd=tmp_path, check=True)
    above = set()
    for name in order:
        listed = subprocess.check_output(["nm", "-g", f"{name}.o"], cwd=tmp_path, text=True)
        symbols = [line.split()[-2:] for line in listed.splitlines()]
        assert not above & {symbol for kind, symbol in symbols if kind == "U"}
        above |= {symbol for kind, symbol in symbols if kind != "U" and kind != "w"}


def test_only_absolute_folders_reach_the_servers_search_path(tmp_path, monkeypatch):
    monkeypatch.setenv("LD_LIBRARY_PATH", ":/opt/one:.:lib::/opt/two;../lib:")
    install.install(tmp_path)
    baked = re.findall(rb"LD_LIBRARY_PATH=([^\0]*)", (tmp_path / "lib/libfsqp.so").read_bytes())
    assert baked == [b"/opt/one:/opt/two"]


FORTRAN_FLAGS = [
    "-O0",
    "-O2 -fdefault-integer-8",
    "-O2 -fdefault-real-8",
    "-O0 -fdefault-integer-8 -fdefault-real-8",
    "-O2 -fdefault-real-8 -fdefault-double-8 -fno-align-commons",
    "-O2 -static-libgfortran",
]


@pytest.mark.parametrize("flags", FORTRAN_FLAGS)
def test_fortran_with_numbers_of_any_size(prefix, tmp_path, flags):
    program = build(prefix, tmp_path, "gfortran", *flags.split(), "-Wl,--fatal-warnings", "kinds.f")
    assert numbers(run(program).stdout) == pytest.approx(
        [0, -1, 1.5, 0.5, 0.5, 0, 2, 0, 1], abs=1e-6
    )


@pytest.mark.parametrize("flags", FORTRAN_FLAGS)
def test_fortran_with_common_blocks(prefix, tmp_path, flags):
    program = build(prefix, tmp_path, "gfortran", *flags.split(), "commons_main.f", "commons.f")
    with (tmp_path / "log").open("w") as log:  # Fortran buffers a file, and not a pipe.
        subprocess.run(program, env={}, stdout=log, check=True, timeout=120)
    lines = [line.split() for line in (tmp_path / "log").read_text().splitlines()]
    assert [line[0] for line in lines[:2]] == ["result", "Converged"]
    marker, own, stopped, loose = (list(map(float, r[1:])) for r in lines if r[0] == "result")
    x, f = [0.0, 0.0], [0.0]
    rfsqp.ffsqp(2, 1, 0, 0, 0, 0, 100, 0, 100, 0, 1e10, 1e-7, 0, 0, [-9] * 2, [9] * 2, x, f, None,
                None, 0, None, 0, lambda n, j, x: (x[0] - 1) ** 2 + (x[1] - x[0] ** 2) ** 2,
                None, None, None)  # fmt: skip
    assert marker == pytest.approx([0, *x, *f, 7], abs=1e-7)
    assert own == pytest.approx([0, 1, 1, 0, 7], abs=1e-5)
    for inform, _, _, value, _ in (stopped, loose):
        assert inform == 0
        assert 1e-9 < value < 1


@pytest.mark.slow
def test_a_host_that_is_python_with_a_private_model(prefix, tmp_path):
    model = tmp_path / "model.so"
    flags = ["-std=gnu17", "-shared", "-fPIC", "-I", rfsqp.get_include()]
    subprocess.run(["cc", *flags, PROGRAMS / "cached.c", "-o", model, "-lm"], check=True)
    script = """if True:
        import sys
        from ctypes import CDLL, byref, c_double as real, c_int
        library, model = map(CDLL, sys.argv[1:])
        x, inform = (real * 2)(), c_int(-1)
        library.cfsqp(2, 1, 0, 0, 0, 0, 0, 0, 0, None, 100, 0, 99, byref(inform), real(1e10),
                      real(1e-7), real(), real(), None, None, x, None, None, None,
                      model.obj, None, model.gradob, None, None)
        print(inform.value, *x)
    """
    printed = run(sys.executable, "-c", script, prefix / "lib/libfsqp.so", model).stdout
    assert numbers(printed) == pytest.approx([0, 1, 1], abs=1e-5)


@pytest.mark.skipif(not shutil.which("pkg-config"), reason="pkg-config is not installed")
def test_pkg_config(prefix, tmp_path):
    printed = subprocess.check_output(
        ["pkg-config", "--cflags", "--libs", "fsqp >= 2.5"],
        env=os.environ | {"PKG_CONFIG_PATH": str(prefix / "lib/pkgconfig")},
    )
    flags = [os.fsdecode(word.encode("latin-1")) for word in shlex.split(printed.decode("latin-1"))]
    subprocess.run(["cc", PROGRAMS / "own_globals.c", *flags, "-o", tmp_path / "a"], check=True)


@pytest.mark.slow
@pytest.mark.parametrize("language", ["c -std=c89", "c -std=c2x", "c++"])
def test_the_header_for_models_never_links_a_program_that_crashes(tmp_path, language):
    source = '#include "disc.h"\nint main(void) { return solve_disc(0, grobfd, 0, 0); }\n'
    program = tmp_path / "program"
    command = ["cc", "-x", *language.split(), *STRICT, "-I", rfsqp.get_include(), "-I", PROGRAMS]
    command += ["-", "-o", program, "-lm"]
    unlinked = subprocess.run(command, input=source, capture_output=True, text=True)
    assert "undefined reference to `cfsqp'" in unlinked.stderr
    subprocess.run([*command, "-fPIC"], input=source, text=True, check=True)
    done = subprocess.run(program, capture_output=True, text=True)
    assert (done.returncode, "python -m rfsqp.link" in done.stderr) == (7, True)


@pytest.mark.slow
def test_no_compiler_gives_a_message(tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "absent-cc")
    done = python("-m", "rfsqp.link", tmp_path, check=False)
    assert (done.returncode, "no C compiler called absent-cc" in done.stderr) == (1, True)


@pytest.mark.slow
def test_a_moved_or_broken_python_says_what_to_run(tmp_path):
    home, prefix = tmp_path / 'l\'été "2"', tmp_path / "fsqp"
    python("-m", "venv", "--without-pip", home)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT), *sys.path])}
    subprocess.run([home / "bin/python", "-m", "rfsqp.link", prefix], env=environment, check=True)
    program = build(prefix, tmp_path, "cc", "own_globals.c")
    assert numbers(run(program).stdout)[0] == 0
    (home / "bin/python").unlink()
    missing = run(program)
    (home / "bin/python").symlink_to(shutil.which("false"))
    for done in (missing, run(program)):
        assert numbers(done.stdout) == [7] + [0] * 12
        assert f"python -m rfsqp.link {prefix}" in done.stderr


@pytest.mark.slow
@pytest.mark.skipif(not Path("/usr/include/simbody").is_dir(), reason="Simbody is not installed")
def test_simbody_solves_through_the_library(prefix, tmp_path):
    link = ["-I/usr/include/simbody", "-lSimTKmath", "-lSimTKcommon", "-Wl,--disable-new-dtags"]
    program = build(prefix, tmp_path, "c++", "-w", "simbody.cpp", link=link)
    assert numbers(run(program).stdout.splitlines()[-1]) == pytest.approx([1, 17.0140173])


@pytest.mark.slow
@pytest.mark.parametrize(("target", "optimum"), [("c", "5.334687"), ("fortran", "17.01401")])
def test_the_makefiles_examples(target, optimum, tmp_path):
    if target == "fortran" and not shutil.which("gfortran"):
        pytest.skip("gfortran is not installed")
    command = ["make", f"{target}-example", f"RUN={sys.executable}", f"BUILD={tmp_path}"]
    printed = subprocess.check_output(
        command, cwd=ROOT, env=os.environ | {"PYTHONPATH": str(ROOT)}, text=True
    )
    assert f"inform = 0, f = {optimum}" in printed


def test_grobfd_takes_the_other_side_where_the_function_has_no_value(prefix, tmp_path):
    assert numbers(run(build(prefix, tmp_path, "cc", "edge.c")).stdout) == [3]
