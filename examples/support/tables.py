"""The command line of the drivers that reproduce a published table."""

import argparse
from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any

from problems.case import Case
from problems.published import Counts

from rfsqp.tunables import read_tunables

Published = Mapping[str, Sequence[Counts]]


def _setting(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name, float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=NUMBER") from None


def make_parser(description: str | None, cases: list[Case]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    names = [case.name for case in cases]
    parser.add_argument(
        "problem", nargs="?", type=str.lower, choices=names, help="solve this one alone"
    )
    parser.add_argument("--iprint", type=int, choices=range(4), help="how much the solver prints")
    parser.add_argument("--eps", type=float, help="the tolerance, in place of the table's")
    parser.add_argument(
        "--set",
        type=_setting,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="change a tunable of param.py; may be repeated",
    )
    return parser


def run_table(
    parser: argparse.ArgumentParser,
    title: str,
    cases: list[Case],
    published: Published,
    methods: tuple[str, ...] = ("RFSQP",),
) -> int:
    """Prints a line for each problem and method. Returns the exit status."""
    given = parser.parse_args()
    changes: dict[str, Any] = {"param": dict(given.set)}
    changes["iprint"] = int(given.problem is not None) if given.iprint is None else given.iprint
    if given.eps is not None:
        if not given.eps > 0:
            parser.error("--eps must be positive")
        changes["eps"] = given.eps
    try:
        read_tunables(changes["param"])
    except ValueError as error:
        parser.error(str(error))

    rows = [
        (
            case,
            method,
            counts,
            (case.solve if method == "RFSQP" else case.solve_with_cfsqp)(**changes),
        )
        for case in cases
        if given.problem in (None, case.name)
        for method, counts in zip(methods, published[case.name], strict=True)
    ]
    has_sets = rows[0][2].working_set_total is not None
    print(f"{title}. Published figures are in brackets.\n")
    columns = f"{'NF':>16}{'NG':>16}{'IT':>11}" + f"{'working set':>14}" * has_sets
    print(f"{'problem':8}{'method':6}{columns}{'objective':>17}{'optimum':>15}{'inform':>7}")
    for case, method, counts, result in rows:
        print(
            f"{case.name:8}{method:6}{_cells(result, counts)}"
            f"{result.value:17.8e}{case.optimum:15.8g}{result.inform:7d}"
        )
    for name in methods:
        ours, theirs = zip(
            *[(r.nit, c.nit) for _, method, c, r in rows if method == name], strict=True
        )
        print(f"{'total':8}{name:6}{'':32}{_pair(sum(ours), sum(theirs)):>11}")
    return int(any(result.inform != 0 for *_, result in rows))


def _pair(ours: int, published: int | None) -> str:
    return f"{ours or '-'}" if published is None else f"{ours} ({published})"


def _cells(result: SimpleNamespace, counts: Counts) -> str:
    cells = (
        f"{_pair(result.nfev, counts.nfev):>16}{_pair(result.ncev, counts.ncev):>16}"
        f"{_pair(result.nit, counts.nit):>11}"
    )
    if counts.working_set_total is not None:
        cells += f"{_pair(result.working_set_total, counts.working_set_total):>14}"
    return cells
