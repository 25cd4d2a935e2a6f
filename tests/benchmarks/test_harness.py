"""The command of the benchmarks, its registry and its tables."""

import re
from pkgutil import resolve_name

import pytest
from helpers import ROOT, python

from benchmarks import sets
from benchmarks.harness.pool import shared_out
from benchmarks.harness.table import Averaged, show


def test_with_no_set_it_lists_them_all():
    printed = python("-m", "benchmarks").stdout
    assert [name for name in sets.SETS if f"\n  {name} " not in printed] == []


@pytest.mark.parametrize("name", [name for name in sets.SETS if name != "qp"])
def test_each_set_is_where_the_registry_says(name):
    """`qp` needs quadprog, which the tests do without."""
    assert callable(sets.load(name))


@pytest.mark.parametrize("name", ["cutest", "unconstrained", "field", "generated", "everyday"])
def test_the_help_of_a_set_has_its_judges_tolerance(name):
    assert re.search(r"1e-[46]", sets.rules(name))


def test_the_manual_names_only_sets_that_exist():
    text = "".join(page.read_text(encoding="utf-8") for page in ROOT.glob("docs/*.md"))
    named = set(re.findall(r"python -m benchmarks ([a-z][\w-]*)", text))
    assert named and named <= {*sets.SETS, *sets.GROUPS}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        ("feild", "no set is called feild"),
        ("field --solver ipopt", "the solvers of field are"),
        ("field --only truss", "called truss"),
        ("field --seeds 0", "at least 1"),
        ("small --against", "no set of problems"),
    ],
)
def test_bad_arguments(arguments, hint):
    done = python("-m", "benchmarks", *arguments.split(), check=False)
    assert done.returncode and hint in done.stderr.splitlines()[-1]


def test_a_table_is_aligned_and_averaged(capsys):
    show(iter([("name", Averaged("ratio"), "n"), ("a", 2.0, 1000), ("b", 8.0), "The end."]))
    assert capsys.readouterr().out.splitlines() == [
        "name  ratio     n",
        "a      2.00  1000",
        "b      8.00",
        "mean   4.00",
        "The end.",
    ]


def test_the_workers_import_an_earlier_commit_in_place_of_the_checkout(tmp_path):
    (tmp_path / "rfsqp.py").write_text("__version__ = 'earlier'")
    assert shared_out(resolve_name, ["rfsqp:__version__"], 1, tmp_path) == ["earlier"]
