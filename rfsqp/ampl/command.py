"""The `rfsqp` command."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import NoReturn, TextIO

from ..base import checks
from ..base.extras import require_extra
from ..base.version import __version__
from ..inform import Inform
from .header import BadModel
from .options import listing, read_options, split_options
from .solution import write_sol

SUCCESS, NO_SUCCESS, BAD_INPUT = 0, 1, 2
ENVIRONMENT = "rfsqp_options"
EPILOG = f"""settings, which may also be given in the environment variable {ENVIRONMENT}:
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


class _Output(io.TextIOBase):
    """Prints at once. If that fails, as on a closed pipe, the run goes on to write its answer."""

    def __init__(self, stream: TextIO) -> None:
        self.stream = stream

    def write(self, text: str) -> int:
        try:
            print(text, end="", file=self.stream, flush=True)
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), self.stream.fileno())
        return len(text)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    given = parser.parse_intermixed_args(arguments)
    with redirect_stdout(_Output(sys.stdout)):
        if given.lists:
            print(listing())
            return SUCCESS
        if given.model is None:
            parser.error("name a model, as in `rfsqp model.nl`. --help says more.")
        path = Path(given.model.removesuffix(".nl") + ".nl")
        if not os.path.exists(path) and os.path.isfile(given.model):
            path = Path(given.model)
        try:
            settings = split_options(os.environ.get(ENVIRONMENT, "")) + given.settings
            return _run(path, settings, given.AMPL)
        except BadModel as error:
            parser.error(f"{path} {error}.")
        except OSError as error:
            parser.error(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        except (ImportError, TypeError, ValueError) as error:
            parser.error(str(error))
        except KeyboardInterrupt:
            print("rfsqp: stopped before the model was read.", file=sys.stderr)
            return NO_SUCCESS


def _run(path: Path, settings: list[str], is_for_ampl: bool) -> int:
    options = read_options(settings)
    writes = is_for_ampl | bool(checks.whole("wantsol", options.pop("wantsol", 0)) % 2)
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
    if not is_for_ampl:  # which prints the message itself
        print(message)
    return SUCCESS if is_for_ampl or solution.status == Inform.CONVERGED else NO_SUCCESS
