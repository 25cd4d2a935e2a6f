"""A quick part of the CUTEst benchmark: problems that each need a safeguard, and the judge."""

import numpy as np
import pytest
from helpers import METHODS, values
from scipy.optimize import minimize

import rfsqp
from benchmarks.cutest import unconstrained
from benchmarks.cutest.constrained import call_ratios, draw_profile, trial
from benchmarks.cutest.problem import CATALOGUE, CutestProblem, Entry, load
from examples.problems.hock_schittkowski import TABLE_3_1
from rfsqp.termination.check import check_optimality

TROUBLES = {
    "a Hessian that blows up": ["CRESC4", "DEMBO7", "HS116"],
    "a stationary violation": ["JANNSON3", "LOOTSMA", "S365", "HS61", "ROBOT"],
    "slow equalities": ["HS26", "HS27", "HS46", "HS109", "HS114"],
    "bad scaling": ["HS84", "HS99", "HS101", "HS106"],
    "a penalty that falls without limit": ["TRO3X3"],
    "a start with dust in it": ["ORTHRDM2"],
    "a far first feasible point": ["LUKVLI8"],
}
PLAIN = ["HS6", "HS14", "HS39", "HS56", "HS65", "HS71", "HS78", "HS100", "HS108"]


@pytest.fixture(autouse=True)
def beyond_the_list(monkeypatch):
    """No best value is on record for these, so only the KKT conditions can vouch for them."""
    for name in ("CRESC4", "LOOTSMA", "ROBOT", "ORTHRDS2", "MISRA1DLS"):
        monkeypatch.setitem(CATALOGUE, name, Entry(0, -1e300))


@pytest.mark.parametrize("name", [name for names in TROUBLES.values() for name in names])
def test_a_hard_problem_is_solved_from_inside(name):
    record = trial(name)
    assert record.is_right_and_reported and not record.outside, record


def test_a_jump_in_the_objective_ends_the_run_there_with_the_equalities_met():
    record = trial("HS87")
    assert record.verdict.is_right and record.gradient_calls < 250


@pytest.mark.parametrize("solver", ["rfsqp", "pdsqp"])
def test_a_minimum_with_no_multipliers_is_no_success(solver):
    record = trial("ORTHRDS2", solver=solver)
    assert record.claimed == record.verdict.is_right
    assert record.claimed or "multipliers are huge" in record.message


@pytest.mark.parametrize("name", ["TRO6X2", "LUKVLE17", "DITTERT"])
def test_a_degenerate_problem_is_solved_or_not_claimed(name):
    """Rounding decides whether these runs find their way."""
    record = trial(name)
    assert not (record.is_false_success or record.outside or record.raised), record


def test_an_infimum_that_is_not_attained_is_no_success_until_it_is_reached():
    """The objective is a square, and falls toward 0 as a variable grows without limit."""
    record = trial("SPINOP")
    assert not record.claimed or (record.verdict.is_right and record.value < 1e-30)


@pytest.mark.parametrize("noise", [1e-9, 1e-6])
def test_noisy_values(noise):
    names = [*PLAIN[:3], *PLAIN[4:8], "HS9"]
    records = [trial(name, gradients=False, noise=noise) for name in names]
    assert [record for record in records if not record.is_right_and_reported] == []


def test_a_narrow_valley_is_not_taken_for_rounding():
    """The two variables differ in size by a factor of a million."""
    problem = CutestProblem("MISRA1DLS")
    result = rfsqp.minimize(problem.fun, problem.x0, jac=problem.jac)
    peer = minimize(problem.fun, problem.x0, method="Nelder-Mead", tol=1e-12)
    assert result.success
    assert result.fun == pytest.approx(peer.fun, rel=1e-6)


@pytest.mark.parametrize("solver", [*METHODS, "idsqp-exact"])
@pytest.mark.parametrize("change", [{}, {"seed": 1}, {"gradients": False}], ids=str)
def test_each_method_solves_the_plain_ones(solver, change):
    records = [trial(name, solver=solver, **change) for name in PLAIN]
    assert [record for record in records if not record.is_right_and_reported] == []


def test_the_methods_own_calls_against_slsqp(tmp_path, monkeypatch):
    """Those of the test for success are counted apart, and come to a point a variable at most."""
    problems = []

    def load(*arguments):
        problems.append(CutestProblem(*arguments))
        return problems[-1]

    def check_apart(*arguments):
        meter = problems[-1].meter
        before = meter.calls.copy(), set(meter.points)
        verdict = check_optimality(*arguments)
        assert len(meter.points) - len(before[1]) <= len(problems[-1].x0)
        meter.calls, meter.points = before
        return verdict

    monkeypatch.setattr("benchmarks.cutest.constrained.CutestProblem", load)
    monkeypatch.setattr("rfsqp.sqp.stopping.check_optimality", check_apart)
    results = {
        solver: {name: trial(name, solver=solver, traced=False) for name in PLAIN}
        for solver in ("rfsqp", "slsqp")
    }
    objective, gradient, points = call_ratios(*(side.values() for side in results.values()))
    assert objective <= 1 and gradient <= 1.2 and points <= 1.2
    assert any(record.outside for record in results["slsqp"].values())
    draw_profile(results, tmp_path / "profile.png")
    assert (tmp_path / "profile.png").stat().st_size > 1000


def test_the_judge_can_say_no():
    problem = CutestProblem("HS12")
    assert problem.kkt_residual(np.array([2.0, 3.0])) < 1e-12
    assert problem.is_solved(np.array([2.0, 3.0]))
    for wrong in ([0, 0], [0, 5], [2.001, 3], [np.nan, 3]):
        assert not problem.is_solved(np.array(wrong, float), looser=100)


@pytest.mark.parametrize("case", TABLE_3_1, ids=lambda case: case.name)
def test_the_problems_of_table_3_1_are_those_of_cutest(case):
    source = CutestProblem(case.name.upper()).source
    x = case.x0 * np.random.default_rng(0).uniform(0.9, 1.1, len(case.x0))
    assert values(case.objectives, x) == pytest.approx([source.fun(x)])


@pytest.mark.parametrize("name", ["HS68", "HS71", "HS87", "HS114", "DEMBO7"])
def test_tracing_changes_only_the_rounding(name):
    plain, traced = (CutestProblem(name, traced).source for traced in (False, True))
    for part in ("fun", "grad", "cub", "jcub", "ceq", "jceq"):
        x = plain.x0 * 1.01
        assert getattr(traced, part)(x) == pytest.approx(getattr(plain, part)(x), rel=1e-10)


def test_a_probe_between_a_saddles_rise_and_fall():
    """It meets next to no curvature, and so passes for one along a curved valley."""
    assert unconstrained.trial("EIGENBLS", gradients=False).value < 1e-10


@pytest.mark.parametrize("solver", ["pdsqp", "idsqp"])
def test_a_violated_row_with_no_gradient_does_not_give_way(solver):
    assert not trial("HS88", solver=solver).is_false_success


def test_noise_that_makes_the_start_look_like_a_vertex():
    """The probes once shrank until noise alone made the slopes."""
    record = trial("HS31", gradients=False, noise=3e-8)
    assert record.is_right_and_reported


def test_noise_under_huge_multipliers_excuses_no_step_that_promises_the_whole_objective():
    assert not trial("HS108", gradients=False, noise=1e-6).is_false_success


@pytest.mark.parametrize("name", ["HS74", "HS75"])
def test_rows_that_noise_makes_alike_are_kept_while_their_values_differ(name):
    record = trial(name, gradients=False, noise=1e-6)
    assert record.is_right_and_reported


def test_an_objective_that_runs_off_is_no_success():
    source, random = load("n10FOLDTRLS", traced=True), np.random.default_rng(0)
    assert not unconstrained.trial("n10FOLDTRLS").is_false_success
    for x0 in source.x0 * (1 + 1e-3 * random.normal(size=(8, 4))):
        assert not rfsqp.minimize(source.fun, x0, jac=source.grad).success
