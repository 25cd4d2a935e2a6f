"""The manual: its examples run, its links lead somewhere, and its tables are complete."""

import re

import pytest
from helpers import ROOT, python, python_blocks

import qld
import rfsqp
import rfsqp.casadi
from rfsqp.scipy_style.options import DEFAULTS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PUBLIC = rfsqp, rfsqp.casadi, qld
BLOCKS = {f"{page.stem}-{k}": code for page in PAGES for k, code in enumerate(python_blocks(page))}


@pytest.mark.parametrize("name", BLOCKS)
def test_an_example_prints_what_it_says(name, tmp_path):
    expected = re.findall(r"(?m)^ *print\(.*\)  # (.*)$", BLOCKS[name])
    assert expected
    assert python("-W", "error", "-c", BLOCKS[name], cwd=tmp_path).stdout.splitlines() == expected


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)$", target.read_text(encoding="utf-8"))
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    assert all(f"(docs/{page.name})" in PAGES[0].read_text(encoding="utf-8") for page in PAGES[1:])


def test_every_option_and_field_is_documented():
    result = rfsqp.minimize(lambda x: x @ x, [1.0], method="pdsqp")
    text = (ROOT / "docs/scipy.md").read_text(encoding="utf-8")
    assert [name for name in [*DEFAULTS, *result] if f"`{name}`" not in text] == []


def test_every_public_name_is_listed():
    text = (ROOT / "docs/names.md").read_text(encoding="utf-8")
    exported = {f"{module.__name__}.{name}" for module in PUBLIC for name in module.__all__}
    assert set(re.findall(r"`((?:rfsqp|qld)\.[\w.]+)`", text)) == exported


def test_every_outcome_is_documented():
    text = (ROOT / "docs/outcomes.md").read_text(encoding="utf-8")
    assert all(f"| {inform.value} | `{inform.name}` |" in text for inform in rfsqp.Inform)


@pytest.mark.parametrize(
    "named",
    [getattr(module, name) for module in PUBLIC for name in module.__all__ if name != "param"],
    ids=lambda named: named.__name__,
)
def test_each_public_name_has_an_example(named):
    """pytest runs them as doctests."""
    assert re.search(r"Examples\n *--------\n", named.__doc__) and ">>> " in named.__doc__
