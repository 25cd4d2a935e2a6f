"""The example drivers, run as a user runs them."""

import re

import pytest
from helpers import ROOT, python

EXAMPLES = ROOT / "examples"
DRIVERS = sorted(path.name for path in EXAMPLES.glob("*.py") if path.stem != "legacy_style")


def run(name, *arguments, check=True):
    return python(EXAMPLES / name, *arguments, check=check)


@pytest.mark.parametrize("name", DRIVERS)
def test_help(name):
    assert run(name, "--help").stdout.startswith(f"usage: {name}")


@pytest.mark.parametrize(
    ("name", "lines"),
    [("table_3_1", 24), ("table_4_1", 20), ("table_5_1", 9), ("table_5_2", 7), ("report_1997", 20)],
)
def test_a_table_shows_each_problem_solved_beside_the_published_counts(name, lines):
    assert (
        len(re.findall(r"(?m)^\w+ +[RC]FSQP .*\d \(\d+\).* 0$", run(f"{name}.py").stdout)) == lines
    )


def test_one_problem_with_its_flags():
    quiet = run("table_3_1.py", "HS43", "--iprint", "0").stdout
    changed = run("table_3_1.py", "hs43", "--iprint", "0", "--set", "BETA=0.1").stdout
    looser = run("table_3_1.py", "hs43", "--iprint", "0", "--eps", "0.1").stdout
    assert len({quiet, changed, looser}) == 3
    assert "hs12" not in quiet and "Converged" not in quiet
    assert "|d|" in run("table_3_1.py", "hs43", "--iprint", "2").stdout


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [(["hs999"], "hs12"), (["--set", "BETTA=0.1"], "BETA"), (["--eps", "0"], "--eps")],
)
def test_bad_flags(arguments, hint):
    done = run("table_3_1.py", *arguments, check=False)
    assert done.returncode == 2
    assert hint in done.stderr.splitlines()[-1]


def test_the_legacy_program():
    assert float(
        re.search(r"objective +(-\S+)", run("legacy_style.py").stdout)[1]
    ) == pytest.approx(-30)


@pytest.mark.parametrize(
    "command", ["pid_envelope.py", "fir_filter.py", "signal_sets.py -M 4 --starts 5"]
)
def test_plots(command, tmp_path):
    run(*command.split(), "--plot", tmp_path / "plot.png")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_the_filter_is_that_of_remez():
    assert float(re.search(r"differ by (\S+)", run("fir_filter.py").stdout)[1]) < 1e-6


@pytest.mark.slow
def test_the_controller_trades_one_objective_for_the_other(tmp_path):
    printed = run("controller_design.py", "--plot", tmp_path / "plot.png").stdout
    rows = re.findall(r"(?m)^ +1\.\d\d +(\S+) +(\S+) +3 ", printed)
    peaks, errors = zip(*[map(float, row) for row in rows], strict=True)
    assert len(rows) == 8
    assert (sorted(peaks, reverse=True), sorted(errors)) == (list(peaks), list(errors))
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_the_1997_report_takes_about_the_published_iterations():
    totals = re.findall(r"total +CFSQP +(\d+) \((\d+)\)", python("examples/report_1997.py").stdout)
    assert len(totals) == 2
    assert all(int(ours) <= 1.25 * int(published) for ours, published in totals)


def test_the_casadi_controller_balances_its_pendulum():
    _, angle, *_ = run("casadi_controller.py").stdout.splitlines()[-1].split()
    assert abs(float(angle)) < 0.02


def test_the_beam_by_pyomo_and_by_the_command():
    volume = float(re.search(r"optimal: (\S+)", run("pyomo_beam.py").stdout)[1])
    printed = python("-m", "rfsqp", EXAMPLES / "samples/beam.nl").stdout
    assert float(re.search(r"objective +(\d\S+)", printed)[1]) == pytest.approx(volume, abs=1e-6)
    assert "depth[5]" in printed and volume == pytest.approx(0.0654197, abs=1e-6)  # Ipopt agrees.


def test_the_car_stays_clear_of_its_obstacles(tmp_path):
    printed = run("obstacles.py", "--times", "100", "--plot", tmp_path / "plot.png").stdout
    assert printed.startswith("barrier, 400 variables") and "Converged" in printed
    assert float(re.search(r"clearance was (\S+)\.", printed)[1]) >= 0


def test_the_timed_controller_keeps_its_plans_true():
    printed = run("timed_controller.py", "--seconds", "0.005").stdout
    assert float(re.search(r"by over (\S+)\.", printed)[1]) <= 1e-8
