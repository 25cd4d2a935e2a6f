"""The registry. To add a set, give it a line here: its name, where it is, and what it is.

A set is a callable that takes the command's options, and yields the rows of its tables and lines
of text. Problems that solvers attempt one by one need only a `Problems`. The rules of a set are the
docstring of its module. That is imported only when needed, since some need optional packages.
"""

import inspect
import pkgutil
from collections.abc import Callable

from .harness.table import Options, Rows

GROUPS: dict[str, dict[str, tuple[str, str]]] = {}
GROUPS["problems"] = {
    "cutest": ("cutest.constrained:SMALL", "208 small constrained CUTEst problems"),
    "equalities": ("cutest.constrained:EQUALITIES", "The 70 of those with nonlinear equalities"),
    "kept-equalities": ("cutest.constrained:KEPT", "The same, with keep_feasible on each equality"),
    "perturbed": ("cutest.constrained:PERTURBED", "Hock and Schittkowski's, from moved starts"),
    "differences": ("cutest.constrained:DIFFERENCES", "Hock and Schittkowski's, by differences"),
    "noise-9": ("cutest.constrained:NOISE_9", "The same, with errors of 1e-9 in the values"),
    "noise-6": ("cutest.constrained:NOISE_6", "The same, with errors of 1e-6"),
    "medium": ("cutest.constrained:LARGER", "60 larger constrained CUTEst problems"),
    "unconstrained": ("cutest.unconstrained:PROBLEMS", "CUTEst's problems with bounds at most"),
    "unconstrained-differences": ("cutest.unconstrained:DIFFERENCES", "The same, by differences"),
    "field": ("field:PROBLEMS", "Models in SI units, with no gradients"),
    "starts": ("starts:PROBLEMS", "Models from awkward but ordinary starts"),
    "generated": ("generated.convex:PROBLEMS", "Badly conditioned convex problems"),
    "far": ("generated.far:PROBLEMS", "The same, from starts far larger than the answers"),
    "fits": ("generated.fits:PROBLEMS", "Badly conditioned fits"),
    "networks": ("generated.networks:PROBLEMS", "Badly conditioned networks and structures"),
    "everyday": ("everyday:PROBLEMS", "Smooth, well-scaled models: the cost beside SLSQP's"),
    "everyday-differences": ("everyday:DIFFERENCES", "The same, by differences"),
    "sequences": ("everyday.sequences:PROBLEMS", "Thirty solves, each from the last answer"),
}
GROUPS["sparse"] = {
    "large": ("large:exact", "1,000 to 100,000 variables, beside Ipopt"),
    "large-estimated": ("large:first_derivatives", "The same with no Hessians, to 10,000"),
    "large-rescaled": ("large:rescaled", "The same in other units"),
    "crossover": ("large:crossover", "The dense method against the barrier method"),
}
GROUPS["nl"] = {
    "nl-reading": ("nl:reading", "The reader of .nl files: its values and its speed"),
    "nl-small": ("nl:small", "The command on the files with under 500 variables"),
    "nl-large": ("nl:large", "The command on the others"),
}
GROUPS["speed"] = {
    "meshes": ("speed.against_slsqp:meshes", "oet1 to oet6 on 50,001 points"),
    "signals": ("speed.against_slsqp:signals", "Signal sets with M = 16, from six starts a noise"),
    "small": ("speed.against_slsqp:small", "Table 3.1, then small convex problems, with set-up"),
    "dense": ("speed.against_slsqp:dense", "200 to 1,000 variables, and half as many ellipsoids"),
    "qp": ("speed.against_qp_solvers:qp", "QPs with 3 n rows and n / 2 active, five a size"),
}
GROUPS["signal-sets"] = {
    "robustness": ("signal_sets:robustness", "50 feasible starts for each M, noise and basis"),
    "table-7-5": ("signal_sets:table_7_5", "FSQP without sets against RFSQP with them"),
    "mlsl": ("signal_sets:mlsl", "MLSL against random restarts"),
    "two-workers": ("signal_sets:two_workers", "A search by one worker and by two"),
}
GROUPS["studies"] = {
    "ablation": ("ablation:ablation", "What each remedy is worth"),
    "cost-of-success": ("cost_of_success:shares", "The calls that the test for success takes"),
    "early-stop": ("early_stop:early_stop", "Complete against early-stopped QPs"),
    "interval-accuracy": ("intervals:accuracy", "The accuracy of problems over whole intervals"),
    "interval-cost": ("intervals:cost", "Their cost beside a mesh"),
    "filters": ("intervals:filters", "Low-pass filters against those of remez"),
    "link": ("speed.link:link", "A C model against NLopt's SLSQP"),
    "maros-meszaros": ("maros_meszaros:qps", "Maros and Meszaros's QPs, from --folder"),
}
GROUPS["suites"] = {
    "scipy-suite": ("scipy_suite:in_the_block", "SciPy's tests, inside replacing_slsqp()"),
    "scipy-method": ("scipy_suite:through_the_method", "The same, through scipy_method"),
    "openmdao": ("library_suites:openmdao", "OpenMDAO's tests, with SLSQP and with RFSQP"),
    "python-control": ("library_suites:control", "The same for python-control's"),
}
SETS = {name: entry for group in GROUPS.values() for name, entry in group.items()}


def load(name: str) -> Callable[[Options], Rows]:
    return pkgutil.resolve_name(f"{__package__}.{SETS[name][0]}")


def listing() -> str:
    return "\n".join(
        f"{group}:\n" + "".join(f"  {name:27}{about}\n" for name, (_, about) in sets.items())
        for group, sets in GROUPS.items()
    )


def rules(name: str) -> str:
    """The docstring of the set's module, and that of its judge's if it has one elsewhere."""
    place, about = SETS[name]
    module = pkgutil.resolve_name(f"{__package__}.{place.partition(':')[0]}:")
    modules = dict.fromkeys([module, inspect.getmodule(getattr(module, "judge", module))])
    return "\n\n".join([f"{name}: {about}", *map(inspect.getdoc, modules)])
