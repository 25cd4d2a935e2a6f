"""Where `minimize` and `minimax` depart from the printed method, to call the model less often."""

from typing import NamedTuple

from ..model.model import Model
from ..run.run import Run

FEW = 20  # variables: with more, the printed update takes too long to wear off a wrong diagonal
MOST_REMEMBERED = 100_000  # entries of a Jacobian. With more, predictions cost too much time.


class Variant(NamedTuple):
    """Each is False in the method as printed. docs/method.md explains them, under Saving calls."""

    interpolates: bool  # A step is shortened to the minimum of a parabola, and not by halves.
    limits_step: bool  # The first trial point is at most ten times as far as seems sensible.
    predicts: bool  # The values at x + d come from past gradients, and not from a call.
    caps_margin: bool  # The correction's margin shrinks where it would cost the step's gain.
    keeps_long_correction: bool  # One that is longer than d is not dropped.
    is_nonmonotone: bool  # Along curved equalities, a step need only beat a recent merit.
    starts_at_slope: bool  # The first H is scaled by the objective's slope.
    starts_at_curvature: bool  # Or it is the diagonal that the first differences show, if they do.
    rebuilds_hessian: bool  # H is built afresh from the last steps, from the first iteration on.

    @classmethod
    def of(cls, run: Run, model: Model) -> "Variant":
        # Where sets bind, the rows settle the step, and the printed choices take fewer iterations.
        departs = run.saves_calls and not model.has_sets
        # Several objectives under keep_feasible must be evaluated inside, which x + d may not be.
        is_guarded = bool(model.gradients.protected) and model.blocks[-1].family.size > 1
        is_small = len(model.point.values) * model.n <= MOST_REMEMBERED
        return cls(
            interpolates=run.saves_calls,
            limits_step=run.saves_calls,
            predicts=departs and is_small and not is_guarded,
            caps_margin=departs,
            keeps_long_correction=departs,
            is_nonmonotone=departs,
            starts_at_slope=departs and not run.from_identity,
            starts_at_curvature=departs,
            rebuilds_hessian=departs or model.n > FEW,
        )
