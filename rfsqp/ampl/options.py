"""The options of the command, which come as name=value."""

import ast
import math
import re
import shlex
from typing import Any

from ..scipy_style.options import DEFAULTS
from ..tunables import FIELDS, suggestion

DESCRIPTIONS = {
    "method": "rfsqp, fsqp, barrier, pdsqp, etsqp or idsqp (by default, what suits the size)",
    "tol": "the relative accuracy (1e-7)",
    "maxiter": "the most iterations (500, or 3000 for barrier)",
    "maxfev": "the most evaluations of the objective",
    "maxtime": "the most seconds",
    "disp": "0 prints the outcome, 1 a summary, 2 each iteration (default), 3 its details",
    "objno": "which objective to take, from 1 (default), or 0 for none",
    "wantsol": "1 writes MODEL.sol without -AMPL too",
    "x_scale": "the typical size of the variables",
    "noise": "the absolute error of the objective's values",
    "max_step": "how far from the iterate the model may be evaluated",
    "checkpoint": "a file that keeps the last iterate, and from which the run goes on",
}
WORDS = {
    "yes": True,
    "true": True,
    "no": False,
    "false": False,
    "inf": math.inf,
    "infinity": math.inf,
}


def listing() -> str:
    lines = [f"  {name:12}{about}" for name, about in DESCRIPTIONS.items()]
    return "\n".join([*lines, f"  {'NAME':12}in capitals, a tunable of param.py, as in RESTARTS=0"])


def split_options(text: str) -> list[str]:
    """Those in the environment. AMPL's users write `name value` and `name = value` too."""
    try:
        words = shlex.split(re.sub(r"\s+=|=\s+", " ", text))
    except ValueError as error:
        raise ValueError(f"rfsqp_options cannot be read: {error}") from None
    settings, rest = [], iter(words)
    for word in rest:
        settings.append(word if "=" in word else f"{word}={next(rest, '')}")
    return settings


def read_options(settings: list[str]) -> dict[str, Any]:
    """As `minimize` takes them. A later one replaces an earlier."""
    options: dict[str, Any] = {"disp": 2}
    known = [*DESCRIPTIONS, *DEFAULTS]
    for name, _, text in (setting.partition("=") for setting in settings):
        if name not in known and name not in FIELDS:
            raise ValueError(f"Unknown option {name!r}.{suggestion(name, [*known, *FIELDS])}")
        if not text:
            raise ValueError(f"{name} needs a value, as in {name}=...")
        place = options.setdefault("param", {}) if name in FIELDS else options
        place[name] = text if name == "checkpoint" else _value(text)
    return options


def _value(text: str) -> Any:
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return WORDS.get(text.lower(), text)
