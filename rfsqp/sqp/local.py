"""The parts of an iteration that every method has."""

from collections.abc import Sequence

from ..model.arc import Arc
from ..model.merit import Merit
from ..model.model import Linearisation, Model
from ..model.subproblem import Subproblem
from .gradient_check import check_gradients
from .hessian import Hessian, curvatures_at_rest
from .run import Run
from .success.optimality import Optimality


class Local:
    def __init__(self, run: Run, model: Model, test: type[Optimality] = Optimality) -> None:
        self.run, self.model = run, model
        self.arc, self.merit = Arc(model), Merit(model)
        self.qp = Subproblem(model, run.qp_solver)
        # Where sets bind, the rows settle the step, and the printed choices take fewer iterations.
        self.is_printed = model.has_sets or not run.saves_points
        self.hessian = Hessian(model, self.is_printed, self.is_printed or run.from_identity)
        self.optimality = test(run, model, self.arc, self.qp, self.hessian)

    def start(self, working_set: Sequence[int] = ()) -> None:
        """Linearises the model at its first point, and finds the scale there."""
        run, model = self.run, self.model
        model.linearise(working_set, first=True, may_mend=run.iterations > 0)
        if not self.is_printed:
            self.hessian.first_diagonal = curvatures_at_rest(model)
        run.scale.settle(model)
        run.first_terms = abs(model.point.objective) + model.objective_norm * max(model.extent, 1.0)
        run.first_size = model.extent * model.largest_scale
        if not model.has_sets:
            model.first_rows = Linearisation(model.values.copy(), model.jacobian / model.scale)
        if run.tunables.check_gradients and model.gradients.is_phase_two:
            check_gradients(model)
        if run.found_noise or model.differences.fitted is not None:
            self.optimality.noise.fit_differences()
