"""Describes the C extension to cffi. `setup.py` runs this file."""

import re
import sys
from pathlib import Path

from cffi import FFI

SOURCE = Path("qld/src")
# No fast-math: the solvers rely on infinities and NaN.
GNU_FLAGS = [
    "-std=c99",
    "-O3",
    "-g0",
    "-ffp-contract=fast",
    "-fno-math-errno",
    "-fvisibility=hidden",
]


def extension(name: str, headers: list[Path]) -> FFI:
    """An extension that exposes `headers`, built from the C files beside them."""
    ffi = FFI()
    for header in headers:
        ffi.cdef(re.sub(r"(?m)^#.*$", "", header.read_text()))
    folders = list(dict.fromkeys(header.parent for header in headers))
    ffi.set_source(
        name,
        "\n".join(f'#include "{header.name}"' for header in headers),
        sources=[str(path) for folder in folders for path in sorted(folder.glob("*.c"))],
        depends=[str(path) for folder in folders for path in sorted(folder.glob("*.h"))],
        include_dirs=[str(folder) for folder in folders],
        extra_compile_args=[] if sys.platform == "win32" else GNU_FLAGS,
    )
    return ffi


def qld_extension() -> FFI:
    return extension("qld._qld", [SOURCE / "qld.h"])
