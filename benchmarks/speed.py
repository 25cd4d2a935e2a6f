"""Compares speeds side by side, in one process on one thread. A ratio above 1 is a win."""

import argparse

from .against_qp_solvers import qp
from .against_slsqp import dense, meshes, signal_sets, small
from .scaling import scaling
from .size import size
from .sweeps import sweeps
from .timing import chosen_parts

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", metavar="FILE", help="draw the scaling")
    for part in chosen_parts(parser, meshes, signal_sets, small, dense, size, qp, sweeps, scaling):
        if part is scaling:
            scaling(parser.parse_args().plot)
        else:
            part()
