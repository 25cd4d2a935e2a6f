"""Reads what a user's function returned as real numbers, or says why it cannot."""

from typing import Any

import numpy as np

from ..base.arrays import FLOAT, Array

PLAIN_NUMBERS = {float, int, np.float64, np.float32}


def real_array(name: str, returned: Any) -> Array:
    given = returned.toarray() if hasattr(returned, "toarray") else _unmasked(returned)
    try:
        array = np.asarray(given)
        if array.dtype.kind == "c" and not array.imag.any():
            array = array.real
        is_real = array.dtype.kind not in "cSU" and returned is not None
        values = array.astype(FLOAT) if is_real else None
    except (TypeError, ValueError):
        values = None
    if values is None:
        raise TypeError(f"{name} must return real numbers, but returned {returned!r:.80}")
    if _holds_truth_value(given if isinstance(given, (list, tuple)) else array):
        raise TypeError(
            f"{name} must return numbers, but returned a truth value in {returned!r:.80}. "
            "In place of a comparison, return the difference of its two sides."
        )
    return values


def _unmasked(given: Any) -> Any:
    """With NaN for each masked value, which NumPy would take for whatever lies under the mask."""
    if isinstance(given, (list, tuple)) and not set(map(type, given)) <= PLAIN_NUMBERS:
        return [_unmasked(each) for each in given]
    if isinstance(given, np.ndarray) and np.any(mask := getattr(given, "mask", False)):
        return np.where(mask, np.nan, np.asarray(given))
    return given


def _holds_truth_value(given: Any) -> bool:
    """NumPy would take one among numbers for 0 or 1."""
    if isinstance(given, np.ndarray):
        if given.dtype.kind == "O":
            return _holds_truth_value(given.tolist())
        return given.dtype.kind == "b" and given.size > 0
    if isinstance(given, (list, tuple)):
        return not set(map(type, given)) <= PLAIN_NUMBERS and any(map(_holds_truth_value, given))
    return isinstance(given, (bool, np.bool_))
