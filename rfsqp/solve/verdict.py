"""What a success says of its point, once no doubt is left."""

import numpy as np

from ..base.arrays import Flags
from ..base.margins import NOISE_MARGIN, SNR
from ..inform import Halt, Inform, listed
from .answer import Answer


def verdict(answer: Answer, had_no_effect: Flags | bool) -> Halt:
    remarks = ["it lies at a kink"] * answer.minimum.is_kink
    if had_no_effect is not False and np.any(had_no_effect):
        names = listed([answer.problem.variable(i) for i in np.flatnonzero(had_no_effect).tolist()])
        remarks.append(f"it lies on a plateau, where moving {names} had no effect")
    if noise := answer.noise:
        accuracy = max(answer.tolerance.noticeable, NOISE_MARGIN * noise)
        limits = f"noise of {noise:.1e} in the values limits the objective's accuracy"
        if accuracy <= abs(answer.point.objective):
            remarks.append(f"{limits} to {accuracy:.1e}")
        elif _is_pinned(answer, accuracy):
            remarks.append(f"{limits}, so that it cannot be told from 0")
        else:
            detail = f"noise of {noise:.1e} in the values is as large as the objective itself"
            return Halt(Inform.SEARCH_FAILED, detail)
    return Halt(Inform.CONVERGED, "; ".join(remarks))


def _is_pinned(answer: Answer, accuracy: float) -> bool:
    """A least value of 0 has no digits to show. It is believed if it is 0 to the tolerance, or if
    the constraints, a kink or the curvature make the objective rise out of the noise every way."""
    tolerance = answer.tolerance
    is_curved = tolerance.least_curvature > SNR * accuracy
    return accuracy <= tolerance.relative or is_curved or not answer.minimum.was_probed
