"""Compiles libfsqp.so for this Python, and lays it out with its headers."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

from ..classic.fsqp_state import get_include
from .channel import PROTOCOL

SOURCES = Path(__file__).with_name("src")
HEADERS = {"cfsqpusr.h": "cfsqp_api.h", "rfsqp.h": "rfsqp.h"}
FLAGS = (
    *("-std=gnu11", "-O2", "-shared", "-fPIC", "-pthread"),
    "-fexceptions",  # so that a C++ exception runs the cleanups on its way through
    "-Wl,-soname,libfsqp.so",
    "-Wl,-z,nodelete",  # so that a program that unloads the library keeps its server
)
# The arguments are the protocol, then the folders in which this Python found the packages.
BOOTSTRAP = """\
import sys
sys.path[:0] = [folder for folder in sys.argv[2:] if folder not in sys.path]
from rfsqp.link.server import main
main(int(sys.argv[1]))
"""


class BuildError(Exception):
    """The library could not be made."""


def install(folder: Path) -> None:
    if not sys.platform.startswith("linux"):
        raise BuildError("the library is for Linux only")
    lib, include = folder / "lib", folder / "include"
    (lib / "pkgconfig").mkdir(parents=True, exist_ok=True)
    include.mkdir(exist_ok=True)
    # Renaming leaves alone a program that is running on the old library.
    with tempfile.TemporaryDirectory(dir=lib) as scratch:
        _compile(Path(scratch)).replace(lib / "libfsqp.so")
    (lib / "libosimCFSQP.so").unlink(missing_ok=True)
    (lib / "libosimCFSQP.so").symlink_to("libfsqp.so")
    for name, source in HEADERS.items():
        shutil.copyfile(Path(get_include(), source), include / name)
    prefix = re.sub(rb"""([\s'"\\#])""", rb"\\\1", os.fsencode(folder))
    template = (SOURCES / "fsqp.pc.in").read_bytes()
    (lib / "pkgconfig/fsqp.pc").write_bytes(template.replace(b"@PREFIX@", prefix))


def _compile(scratch: Path) -> Path:
    (scratch / "python.c").write_text(_description_of_python(scratch.parent.parent))
    compiler = shlex.split(os.environ.get("CC") or "cc")
    if shutil.which(compiler[0]) is None:
        raise BuildError(f"found no C compiler called {compiler[0]}: install one, or set CC")
    sources = [*sorted(SOURCES.glob("*.c")), scratch / "python.c"]
    built = scratch / "libfsqp.so"
    done = subprocess.run(
        [*compiler, *FLAGS, "-I", get_include(), *sources, "-o", built, "-ldl", "-lm"],
        capture_output=True,
        errors="replace",
        check=False,
    )
    if done.returncode:
        raise BuildError(f"{compiler[0]} failed:\n{done.stderr}")
    return built


def _description_of_python(folder: Path) -> str:
    """C that holds the server's command and environment, which owe nothing to the program's."""
    command = [sys.executable, "-I", "-X", "utf8", "-c", BOOTSTRAP, str(PROTOCOL), *_homes()]
    # The server forks, which is safe with one thread.
    environment = ["OMP_NUM_THREADS=1", "OPENBLAS_NUM_THREADS=1"]
    # An empty or relative entry would load libraries from wherever the program is run.
    entries = re.split("[:;]", os.environ.get("LD_LIBRARY_PATH", ""))
    anchored = [each for each in entries if each.startswith(("/", "$ORIGIN/", "${ORIGIN}/"))]
    if search_path := ":".join(anchored):
        environment.append(f"LD_LIBRARY_PATH={search_path}")
    remedy = f"python -m rfsqp.link {shlex.quote(str(folder))}"
    return (
        "#pragma GCC visibility push(hidden)\n"
        f"char *const server_command[] = {{{', '.join(map(_literal, command))}, 0}};\n"
        f"char *const server_environment[] = {{{', '.join(map(_literal, environment))}, 0}};\n"
        f"const char link_command[] = {_literal(remedy)};\n"
    )


def _homes() -> list[str]:
    specs = [find_spec(name) for name in ("rfsqp", "qld", "numpy", "cffi")]
    homes = [Path(spec.origin).absolute().parents[1] for spec in specs if spec and spec.origin]
    return list(dict.fromkeys(map(str, homes)))


def _literal(text: str) -> str:
    return '"' + "".join(f"\\{byte:03o}" for byte in os.fsencode(text)) + '"'
