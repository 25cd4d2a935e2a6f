"""The factors by which the solver tells a real difference from an error. The C shares them."""

from .native import lib

NOISE_MARGIN: float = lib.RFSQP_NOISE_MARGIN  # 10: a difference this many times an error is real
SNR: float = lib.RFSQP_SNR  # 100: the signal-to-noise ratio of one that is worth dividing by
COARSEST: float = lib.RFSQP_COARSEST  # 1e-3: a greater relative error is no matter of last digits
NOISIEST = 0.1 / NOISE_MARGIN  # of the objective: more noise leaves not even its first digit
ORDINARY: float = lib.RFSQP_ORDINARY  # 0.01: the least terms of a constraint of ordinary size
MISFIT = 0.02  # the relative error to which values must follow a parabola
TINY_STEP = 1e-5  # of a variable's radius: a move that counts as none
