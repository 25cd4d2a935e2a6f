"""Reads and checks the values of param.py."""

import difflib
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from functools import lru_cache
from numbers import Real
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from . import param
from .param_source import read_source

Overrides = ModuleType | SimpleNamespace | Mapping[str, Any] | None


def _between(low: float, high: float = math.inf) -> Any:
    return field(metadata={"range": (low, high)})


@dataclass(frozen=True, kw_only=True)
class Tunables:
    """The checked values for one solve. param.py explains each, and holds the defaults."""

    eta_0: float = _between(0)
    c_0: float = _between(0)
    c_min: float = _between(0)
    c_max: float = _between(0)
    c_factor: float = _between(1)
    tau: float = _between(2, 3)
    ls_dtilde: bool
    alpha: float = _between(0, 0.5)
    beta: float = _between(0, 1)
    delta_sr: float = _between(0, 1)
    epsilon_sr: float = _between(0)
    use_full: bool
    eps_act: bool
    eps_act_eps: float = _between(0)
    cholesky: bool
    nonmonotone: bool
    fsqp_time: bool
    strict_feasible: bool
    check_gradients: bool
    kkt_factor: float = _between(0)
    restarts: int
    unbounded: float = _between(0)


FIELDS = {spec.name.upper(): spec for spec in fields(Tunables)}


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or nothing."""
    by_case = {candidate.lower(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.lower(), by_case, n=1)
    return f" Did you mean {by_case[nearest[0]]!r}?" if nearest else ""


def read_tunables(overrides: Overrides = None) -> Tunables:
    """The values now in `rfsqp.param`, with `overrides` laid over them."""
    values = _from_namespace(param, {})
    if isinstance(overrides, ModuleType | SimpleNamespace):
        values |= _from_namespace(overrides, values)
    elif isinstance(overrides, Mapping):
        values |= overrides
    elif overrides is not None:
        raise TypeError(f"param must be a module or a mapping, not {type(overrides).__name__}")
    try:
        return _checked(*values, *values.values())
    except TypeError:  # A value that cannot be hashed gets its own complaint.
        return _checked.__wrapped__(*values, *values.values())


def _from_namespace(
    namespace: ModuleType | SimpleNamespace, defaults: Mapping[str, Any]
) -> dict[str, Any]:
    source = read_source(path := getattr(namespace, "__file__", None) or "")
    values = {
        name: value
        for name, value in vars(namespace).items()
        if name in FIELDS
        or (name[0] != "_" and _is_setting(name, value) and not source.has_imported(name, value))
    }
    for line, written, number in source.idle_lines:
        # Beside an assignment that agrees with it or changes the default, it is just a remark.
        name = _nearest(written)
        value = values.get(name, defaults.get(name))
        if isinstance(value, Real) and number != value == defaults.get(name, value):
            raise ValueError(f"param: line {line} of {path} sets nothing; write it as {name} = ...")
    return values


def _nearest(name: str) -> str:
    """The tunable that this name all but spells, if any."""
    return "".join(difflib.get_close_matches(name.upper(), FIELDS, 1, 0.85))


def _is_setting(name: str, value: Any) -> bool:
    """Whether it was meant for one. A user's copy may keep lower-case helpers of its own."""
    if isinstance(value, Real | np.bool_):
        return name.isupper() or bool(_nearest(name))
    has_decimal_comma = type(value) is tuple and [type(part) for part in value] == [int, int]
    is_quoted = type(value) is str and value.lstrip("+-.")[:1].isdigit()
    return name.isupper() or (name.upper() in FIELDS and (has_decimal_comma or is_quoted))


@lru_cache(maxsize=32, typed=True)
def _checked(*names_then_values: Any) -> Tunables:
    count = len(names_then_values) // 2
    values = dict(zip(names_then_values[:count], names_then_values[count:], strict=True))
    for name in values:
        if name not in FIELDS:
            raise ValueError(f"param has no tunable {name!r}.{suggestion(str(name), FIELDS)}")
    if missing := [name for name in FIELDS if name not in values]:
        raise ValueError(f"param.py must set {', '.join(missing)}")
    tunables = Tunables(**{name.lower(): _converted(name, values[name]) for name in FIELDS})
    if tunables.c_min > tunables.c_max:
        raise ValueError("param: C_MIN must not exceed C_MAX")
    if tunables.use_full and tunables.eps_act:
        raise ValueError("param: USE_FULL and EPS_ACT are different rules; set at most one")
    return tunables


def _converted(name: str, value: Any) -> Any:
    spec = FIELDS[name]
    if not isinstance(value, Real | np.bool_):
        raise TypeError(f"param: {name} must be a number, not {value!r}")
    number = float(value)
    if spec.type is bool:
        if number not in (0, 1):
            raise ValueError(f"param: {name} must be 0 or 1, not {value!r}")
        return bool(number)
    if spec.type is int:
        if not (number >= 0 and number.is_integer()):
            raise ValueError(f"param: {name} must be a whole number from 0, not {value!r}")
        return int(number)
    low, high = spec.metadata["range"]
    if not low < number < high:
        raise ValueError(f"param: {name} must lie strictly between {low} and {high}, not {value!r}")
    return number
