"""The parts of an iteration that every method has."""

from collections.abc import Callable, Sequence

from ..base.arrays import Array
from ..model.arc import Arc
from ..model.merit import Merit
from ..model.model import Linearisation, Model
from ..model.subproblem import Subproblem
from ..run.run import Run
from .gradient_check import check_gradients
from .hessian import Hessian, hessian_at_rest
from .scaling import settle_scale
from .stopping import Stopping
from .variant import Variant


class Local:
    def __init__(
        self, run: Run, model: Model, stopping: Callable[..., Stopping] = Stopping
    ) -> None:
        self.run, self.model = run, model
        self.arc, self.merit = Arc(model), Merit(model)
        self.qp = Subproblem(model, run.qp_solver)
        self.variant = Variant.of(run, model)
        self.hessian = Hessian(model, self.variant)
        self.stopping = stopping(run, self.arc, self.qp, self.hessian)

    def start(self, working_set: Sequence[int] = ()) -> Array | None:
        """Linearises the model at its first point, and finds the scale there. Returns the Hessian,
        in the user's units, if the first differences show it."""
        run, model = self.run, self.model
        model.linearise(working_set, first=True, may_mend=run.iterations > 0)
        hessian = hessian_at_rest(model) if self.variant.starts_at_curvature else None
        settle_scale(run.scale, model)
        run.first_terms = abs(model.point.objective) + model.objective_norm * max(model.extent, 1.0)
        run.first_size = model.extent * model.largest_scale
        if not model.has_sets:
            model.first_rows = Linearisation(model.values.copy(), model.jacobian / model.scale)
        if run.tunables.check_gradients and model.gradients.is_phase_two:
            check_gradients(model)
        if run.found_noise or model.differences.fitted is not None:
            self.stopping.noise.fit_differences()
        return hessian
