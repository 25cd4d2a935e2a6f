"""The parts of an iteration that every method has."""

from ..model.arc import Arc
from ..model.model import Model
from ..model.subproblem import Subproblem
from .hessian import Hessian
from .optimality import Optimality
from .run import Run


class Local:
    def __init__(self, run: Run, model: Model, test: type[Optimality] = Optimality) -> None:
        self.run, self.model = run, model
        self.arc = Arc(model)
        self.qp = Subproblem(model, run.qp_solver)
        self.hessian = Hessian(model)
        self.optimality = test(run, model, self.arc, self.qp)
