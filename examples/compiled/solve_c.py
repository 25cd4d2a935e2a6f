"""Solves envelope.c on 100,000 mesh points, from Python. docs/migrating.md says how to build it."""

import argparse
import ctypes
from pathlib import Path

from rfsqp import cfsqp

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("library", type=Path, help="the model, built as a shared library")
    model = ctypes.CDLL(parser.parse_args().library.resolve())
    points, x = ctypes.c_int(100_000), [1.0, 1.0, 1.0]
    inform = cfsqp(3, 1, 0, 1, 1, 0, 0, 0, 1, [points.value], 100, 1, 500, None, 1e10, 1e-7, 0, 0,
                   [-1e10] * 3, [1e10] * 3, x, None, None, None,
                   model.obj, model.constr, model.gradob, model.gradcn, points)  # fmt: skip
    raise SystemExit(inform)
