"""Describes the solver's C extension to cffi. `setup.py` runs this file."""

import runpy
from pathlib import Path

from cffi import FFI

HEADERS = (
    "qld/src/qld.h",
    "rfsqp/src/core.h",
    "rfsqp/src/calls.h",
    "rfsqp/src/termination/orthogonal.h",
)


def core_extension() -> FFI:
    # qld cannot be imported before it is built.
    extension = runpy.run_path("qld/build.py")["extension"]
    ffi: FFI = extension("rfsqp._core", [Path(header) for header in HEADERS])
    return ffi
