"""Solves hs71.f from Python. docs/migrating.md says how to build it."""

import argparse
import ctypes
from pathlib import Path

from rfsqp import ffsqp

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("library", type=Path, help="the model, built as a shared library")
    model = ctypes.CDLL(parser.parse_args().library.resolve())
    x, f, g, w = [1.0, 5.0, 5.0, 1.0], [0.0], [0.0] * 2, [0.0] * 6
    inform = ffsqp(4, 1, 1, 1, 1, 1, 100, 1, 500, None, 1e10, 1e-7, 7e-6, 0,
                   [1] * 4, [5] * 4, x, f, g, None, 0, w, len(w),
                   model.obj_, model.constr_, model.gradob_, model.gradcn_)  # fmt: skip
    raise SystemExit(inform)
