"""`design` and `Spec`, against answers found by hand."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from rfsqp import Inform, Interval, Spec, design, minimize
from rfsqp.scipy_style.options import DEFAULTS


def first(x):
    return x[0]


LOW = Spec("low", first, good=1, bad=3)
# The line x0 + x1 w keeps above w (1 - w), and is low at w = 1/4: it is the tangent there.
TANGENT = [
    Spec("height", lambda x: x[0] + x[1] / 4, good=0.5, bad=1),
    Spec(
        "above",
        lambda x, w: x[0] + x[1] * w,
        good=lambda w: w * (1 - w),
        bad=lambda w: w * (1 - w) - 1 - w,
        kind="soft",
        mesh=Interval(0, 1),
    ),
    Spec("slope", lambda x: x[1], good=2, bad=3, kind="hard"),
]


def test_ending_in_phase_1_is_a_failure():
    # (x - 1) / 2 = (4 - x) / 1 at x = 3.
    result = design(
        [
            replace(LOW, kind="hard"),
            Spec("high", first, good=4, bad=3, kind="hard"),
            Spec("square", lambda x: x @ x, good=1, bad=2),
        ],
        [0],
    )
    assert (result.phase, result.success, result.status) == (1, False, Inform.NONLINEAR_INFEASIBLE)
    assert (result.x[0], result.maxcv) == pytest.approx((3, 1))
    assert result.scaled == pytest.approx({"low": 1, "high": 1, "square": 8})
    assert result.weights == pytest.approx({"low": 2 / 3, "high": 1 / 3, "square": 0})


@pytest.mark.parametrize("jac", [None, lambda x: [1.0]])
def test_ending_in_phase_2_is_a_compromise(jac):
    specs = [replace(LOW, jac=jac), Spec("high", first, good=4, bad=3, kind="soft", jac=jac)]
    result = design(specs, [10])
    assert (result.phase, result.success, result.maxcv) == (2, True, 0)
    assert result.raw == pytest.approx({"low": 3, "high": 3})
    assert result.weights == pytest.approx({"low": 2 / 3, "high": 1 / 3})

    held = design([*specs, Spec("cap", first, good=2, bad=6, kind="hard")], [10])
    assert (held.phase, held.fun) == (2, pytest.approx(2))
    assert held.weights == pytest.approx({"low": 0, "high": 1, "cap": 4})


def test_phase_3_with_curves_where_more_is_better():
    result = design(TANGENT, [-3, 5])
    assert (result.phase, result.success) == (3, True)
    assert result.x == pytest.approx([1 / 16, 1 / 2], abs=1e-6)
    assert result.raw == pytest.approx({"height": 3 / 16, "above": 3 / 16, "slope": 0.5}, abs=1e-5)
    assert result.specs["above"]["w"] == pytest.approx(1 / 4, abs=1e-5)
    assert result.weights == pytest.approx({"height": 1, "above": 2.5, "slope": 0}, abs=1e-4)


def test_a_fixed_mesh_a_vector_and_constraints():
    specs = [
        Spec("far", lambda x: x, good=5, bad=4),
        Spec("under", lambda x, w: x[0] * w, lambda w: 1 + w, 9, "hard", np.arange(4)),
    ]
    result = design(specs, [0, 0], constraints={"type": "eq", "fun": lambda x: x[0] * x[1] - 4})
    assert (result.phase, result.success) == (2, True)
    assert result.x == pytest.approx([4 / 3, 3])
    assert result.specs["under"]["w"] == 3


@pytest.mark.parametrize("kind", ["soft", "hard"])
def test_with_no_objective_any_good_design_will_do(kind):
    result = design([replace(LOW, kind=kind)], [10])
    assert (result.phase, result.success) == (3, True)
    assert result.x[0] <= 1


def test_infeasible_constraints_end_in_phase_1():
    result = design([LOW], [0], constraints={"type": "ineq", "fun": lambda x: -1 - x @ x})
    assert (result.phase, result.success) == (1, False)


def test_hard_constraints_that_leave_no_interior():
    pinned = [replace(LOW, kind="hard"), Spec("high", first, good=1, bad=0, kind="hard")]
    result = design([*pinned, Spec("near", lambda x: (x - 2) @ (x - 2), good=0, bad=1)], [5, 5])
    assert (result.phase, result.success) == (2, True)
    assert result.x == pytest.approx([1, 2], abs=1e-5)


def test_a_narrow_peak_is_not_taken_for_good():
    def response(x, w):
        return x[0] ** 2 + 2 * np.exp(-(((w - 0.31416) / 0.002) ** 2))

    result = design([Spec("peak", response, 1, 2, "soft", Interval(0, 1)), LOW], [3])
    assert (result.phase, result.scaled["peak"]) == (2, pytest.approx(1))


def test_hard_constraints_once_met_stay_met():
    def reach(x, w):
        return x[0] * np.cos(w) + x[1] * np.sin(w)

    specs = [
        Spec("disc", reach, good=1, bad=2, kind="hard", mesh=Interval(0, 2 * np.pi)),
        Spec("north-east", lambda x: 3 * x[0] + 4 * x[1], good=4, bad=0),
    ]
    seen = []
    result = design(specs, [-9, 4], callback=seen.append, options={"history": True})
    is_inside = np.linalg.norm(seen, axis=1) <= 1 + 1e-12
    assert is_inside[is_inside.argmax() :].all()
    assert (result.phase, result.x) == (3, pytest.approx([0.6, 0.8], abs=1e-6))
    assert [entry.x.tolist() for entry in result.history if entry.step] == np.array(seen).tolist()


def test_the_trade_off_lies_on_the_pareto_set():
    # The set is the segment from a to b. At a share t of it the objectives are 25 t^2 and so on.
    a, b = np.array([0.0, 0]), np.array([3.0, 4])
    near_b = Spec("b", lambda x: (x - b) @ (x - b), good=9, bad=19)
    last, phases = None, set()
    for good in (-5, 0, 3, 6, 12):
        near_a = Spec("a", lambda x: (x - a) @ (x - a), good=good, bad=good + 10)
        x0 = [5, -5] if last is None else last.x
        last = design([near_a, near_b], x0, options={"warm_start": last})
        assert last.success
        assert last.x == pytest.approx(b * (16 + good) / 50, abs=1e-6)
        phases.add(last.phase)
    assert phases == {2, 3}


@pytest.mark.parametrize(
    "options",
    [{"x_scale": [2, 4]}, {"workers": 2}, {"noise": 1e-13}, {"finite_diff_rel_step": 1e-7}],
    ids=str,
)
def test_options(options):
    assert set(options) <= set(DEFAULTS)
    assert design(TANGENT, [-3, 5], options=options).raw["height"] == pytest.approx(3 / 16)


def test_a_model_that_computes_all_in_its_objective():
    state = {}

    def run_model(x):
        state["product"] = x.prod()
        return x.sum()

    specs = [
        Spec("product", lambda x: state["product"], good=4, bad=3, kind="hard"),
        Spec("sum", run_model, good=5, bad=6),
    ]
    result = design(specs, [1, 2], [(0, 9)] * 2, options={"objective_first": True})
    assert result.x == pytest.approx([2, 2], abs=1e-5)


def test_budgets_and_stops_cover_the_whole_run():
    whole = design(TANGENT, [-3, 5])
    for maxiter in (0, 1, whole.nit // 2, whole.nit - 1):
        result = design(TANGENT, [-3, 5], options={"maxiter": maxiter})
        assert (result.status, result.nit) == (Inform.ITERATION_LIMIT, maxiter)
    for maxfev in (1, 2, whole.nfev // 2):
        result = design(TANGENT, [-3, 5], options={"maxfev": maxfev})
        assert (result.status, result.nfev <= maxfev) == (Inform.BUDGET_SPENT, True)

    def stop(x):
        raise StopIteration

    result = design(TANGENT, [-3, 5], callback=stop)
    assert (result.status, result.nit) == (Inform.STOPPED, 1)


def test_printing(capsys):
    odd = Spec("{0} $x$ %s\n\x1b[2J", first, good=4, bad=3, kind="soft")
    result = design([LOW, odd, Spec("idle", first, 5, 9, "hard")], [10], options={"disp": 2})
    assert capsys.readouterr().out.count("Converged") == 1
    assert set(minimize(first, [0], bounds=[(0, 1)])) < set(result)
    low, shown, idle = str(pickle.loads(pickle.dumps(result))).splitlines()[-3:]
    assert low.endswith("========G===========B......  binds (0.667)")
    assert shown.startswith(r"{0} $x$ %s\n\x1b[2J  soft")
    assert idle.endswith("-0.500  ===.....G...........B......")


@pytest.mark.parametrize(
    ("changes", "name"),
    [
        ({"bad": 1}, "good and bad"),
        ({"good": np.nan}, "good"),
        ({"bad": np.sin}, "bad"),
        ({"kind": "sof"}, "kind.*soft"),
        ({"name": 3}, "name"),
        ({"fun": 3}, "fun"),
        ({"jac": 3}, "jac"),
        ({"mesh": []}, "mesh"),
        ({"mesh": Interval(0, 1), "bad": lambda w: 2 * w}, "good and bad.*0.5"),
        ({"mesh": [0.0, 1.0], "bad": lambda w: 3 * w}, "good and bad.*cross at w = 0.333"),
        ({"mesh": Interval(0, 1), "bad": lambda w: 3 * w}, "good and bad.*cross at w = 0.333"),
        ({"mesh": Interval([0, 0], [1, 1]), "bad": lambda w: 3 * w[:, 0]}, "cross at w = .0.333"),
        ({"mesh": Interval(0, 1), "bad": lambda w: 0.9 + 99 * abs(w - 0.51)}, "cross at w = 0.50"),
        ({"mesh": Interval(0, 1), "bad": lambda w: 1 + (w - 0.51) ** 2}, "at w = 0.5[01]"),
        ({"mesh": Interval(0, 1), "bad": lambda w: 0.99999 + abs(w - 0.5101)}, "at w = 0.510"),
        ({"mesh": Interval(0, 1), "good": lambda w: w[1:]}, "good"),
    ],
)
def test_a_bad_spec(changes, name):
    with pytest.raises((ValueError, TypeError), match=name):
        design([replace(LOW, **{"fun": pytest.fail} | changes)], [0])


@pytest.mark.parametrize(
    ("mesh", "bad"),
    [
        ([0.0, 1.0], lambda w: np.where(w < 0.3, -1, 1)),
        ([0.0, 1.0], lambda w: [{0: -1, 1: 1}[each] for each in w]),
        ([0, 1], lambda w: 2 * w - 1),
        ([Interval(0, 0.2), Interval(0.8, 1)], lambda w: 2 * w - 1),
    ],
)
def test_more_may_be_better_in_one_band_and_worse_in_another(mesh, bad):
    spec = Spec("gain", lambda x, w: x[0] + 0 * w, good=0, bad=bad, mesh=mesh)
    result = design([spec], [0.5])
    assert result.success and result.x == pytest.approx([0], abs=1e-6)


@pytest.mark.parametrize("kind", ["objective", "soft", "hard"])
@pytest.mark.parametrize(
    ("fun", "mesh"),
    [
        (lambda x: np.nan, None),
        (lambda x: [0, np.inf], None),
        (lambda x: x[0] if x[0] > 2.5 else np.nan, None),
        (lambda x, w: np.where(w > 0.5, np.nan, w), [0.0, 1.0]),
        (lambda x, w: np.where(abs(w - 0.51) < 0.003, np.nan, w + x[0]), Interval(0, 1)),
    ],
)
def test_a_spec_that_is_not_finite_is_named(kind, fun, mesh):
    specs = [Spec("sound", lambda x: x @ x, 1, 2), Spec("broken", fun, 0, 1, kind, mesh)]
    result = design(specs, [3.0])
    assert not result.success and "'broken'" in result.message and "'sound'" not in result.message


@pytest.mark.parametrize("specs", [[], [LOW, LOW], [LOW, first], None])
def test_bad_specs(specs):
    with pytest.raises((ValueError, TypeError), match="specs"):
        design(specs, [0])
