"""Compares speeds side by side, in one process on one thread. A ratio above 1 is a win."""

import argparse
from collections.abc import Callable

from .against_qp_solvers import qp
from .against_slsqp import dense, meshes, signal_sets, small
from .scaling import scaling
from .sweeps import sweeps

PARTS: dict[str, Callable[..., None]] = {
    part.__name__: part for part in (meshes, signal_sets, small, dense, qp, sweeps, scaling)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)} (default: all)")
    parser.add_argument("--plot", metavar="FILE", help="draw the scaling")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    for name in given.parts or PARTS:
        print(f"\n{name}: {PARTS[name].__doc__}")
        PARTS[name](*[given.plot] * (name == "scaling"))
