"""The `rfsqp` command."""

import argparse
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from ..base import checks
from ..base.extras import require_extra
from ..base.version import __version__
from ..inform import Inform
from .header import BadModel
from .options import listing, read_options, split_options
from .solution import write_sol

SUCCESS, NO_SUCCESS, BAD_INPUT = 0, 1, 2
EPILOG = f"""settings, which may also be given in the environment variable rfsqp_options:
{listing()}

It exits with 0 on success, 1 on any other outcome, and 2 for bad input.
With -AMPL it exits with 0 whenever it has written MODEL.sol."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"rfsqp: {message}\n")


def _parser() -> _Parser:
    parser = _Parser(
        "rfsqp",
        usage="rfsqp MODEL[.nl] [-AMPL] [name=value ...]",
        description="Solves a nonlinear model that AMPL or Pyomo has written, by feasible steps.",
        epilog=EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("model", nargs="?", help="an .nl file. Names come from its .row and .col.")
    parser.add_argument("settings", nargs="*", help=argparse.SUPPRESS)
    parser.add_argument("-AMPL", action="store_true", help="write the answer to MODEL.sol")
    parser.add_argument("-v", "--version", action="version", version=f"rfsqp {__version__}")
    parser.add_argument("-=", dest="lists", action="store_true", help="list the settings")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    given = parser.parse_intermixed_args(arguments)
    if given.lists:
        print(listing())
        return SUCCESS
    if given.model is None:
        parser.error("name a model, as in `rfsqp model.nl`. --help says more.")
    path = Path(given.model.removesuffix(".nl") + ".nl")
    if not path.exists() and Path(given.model).is_file():
        path = Path(given.model)
    settings = given.settings
    try:
        return _run(path, split_options(os.environ.get("rfsqp_options", "")) + settings, given.AMPL)  # noqa: SIM112
    except BadModel as error:
        parser.error(f"{path} {error}.")
    except OSError as error:
        parser.error(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except (ImportError, TypeError, ValueError) as error:
        parser.error(str(error))
    except KeyboardInterrupt:
        print("rfsqp: stopped before the model was read.", file=sys.stderr)
        return NO_SUCCESS


def _run(path: Path, settings: list[str], writes: bool) -> int:
    options = read_options(settings)
    require_extra("models", "Reading a model")
    from .reader import read_nl
    from .solve import solve_nl

    file = read_nl(path)
    count = file.header.objectives
    if (number := checks.whole("objno", options.pop("objno", min(count, 1)))) > count:
        raise ValueError(f"objno is {number}, but {path} has {count} objectives")
    sol = path.with_suffix(".sol")
    if writes and not os.access(sol if sol.exists() else sol.parent, os.W_OK):
        raise ValueError(f"{sol} cannot be written")
    solution = solve_nl(file, number - 1 if number else None, options)
    message = f"rfsqp {__version__}: {solution.message}"
    if writes:
        write_sol(sol, file.header, max(number - 1, 0), solution._replace(message=message))
    else:
        print(message)
    return SUCCESS if writes or solution.status == Inform.CONVERGED else NO_SUCCESS
