"""Checks on the arguments that the front ends share. Each error names its argument."""

import operator
from numbers import Real
from typing import Any

import numpy as np

from .arrays import Array


def _plain(value: Any) -> Any:
    """Python's own number for one of NumPy's, or for an array with no dimensions."""
    is_numpys = isinstance(value, (np.generic, np.ndarray))
    return value.item() if is_numpys and value.ndim == 0 else value


def whole(name: str, value: Any, least: int = 0) -> int:
    if type(value) is int and value >= least:
        return value
    value = _plain(value)
    try:
        number = (
            int(value) if isinstance(value, float) and value.is_integer() else operator.index(value)
        )
    except TypeError:
        raise TypeError(f"{name} must be an integer, not {value!r}") from None
    if number < least:
        raise ValueError(f"{name} must be at least {least}, not {number}")
    return number


def positive(name: str, value: Any, or_zero: bool = False) -> float:
    value = _plain(value)
    if not isinstance(value, (float, Real)):
        raise TypeError(f"{name} must be a number, not {value!r}")
    number = float(value)
    if not (number > 0 or (or_zero and number == 0)):
        raise ValueError(f"{name} must be positive{' or zero' if or_zero else ''}, not {value!r}")
    return number


def reals(name: str, value: Any) -> Array:
    """A new float64 array."""
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "cSU" and value is not None:
            return array.astype(np.float64, order="C")
    except (TypeError, ValueError):
        pass
    raise TypeError(f"{name} must hold real numbers, not {value!r:.80}")


def finite(name: str, array: Array) -> Array:
    if np.count_nonzero(np.isfinite(array)) < array.size:
        place = np.argwhere(~np.isfinite(array))[0]
        raise ValueError(
            f"{name} must be finite, but {name}{place.tolist()} is {array[tuple(place)]}"
        )
    return array


def ordered(lower_name: str, lower: Array, upper_name: str, upper: Array) -> None:
    """Checks that some finite value lies between each pair of limits."""
    sound = (lower <= upper) & (lower < np.inf) & (upper > -np.inf)
    if np.count_nonzero(sound) < len(sound):
        i = int(sound.argmin())
        raise ValueError(
            f"no value lies between {lower_name}[{i}] = {lower[i]} "
            f"and {upper_name}[{i}] = {upper[i]}"
        )


def sizes(name: str, value: Any, n: int) -> Array:
    """A positive number for each variable, from one for all or one for each."""
    array = reals(name, value)
    if array.shape not in ((), (1,), (n,)) or not ((array > 0) & (array < np.inf)).all():
        raise ValueError(f"{name} must be positive and finite, a number or of shape ({n},)")
    return array * np.ones(n)


def optional_callable(name: str, value: Any) -> None:
    if value is not None and not callable(value):
        raise TypeError(f"{name} must be callable or None, not {type(value).__name__}")
