"""Arguments that are filled in place, and the forms in which f2py and ctypes users pass them."""

import array
import ctypes
from collections.abc import MutableMapping, MutableSequence
from typing import Any

import numpy as np

from ..base.arrays import Array

Output = Array | MutableSequence[float] | ctypes.Array[ctypes.c_double]
_BUFFERS = (ctypes.Array, ctypes._SimpleCData, array.array, memoryview)


def scalar(value: Any) -> Any:
    """The number inside an array of one element or a ctypes scalar; anything else as it is."""
    if isinstance(value, (int, float)):
        return value
    value = shared(value)
    if isinstance(value, np.ndarray) and value.size == 1:
        return value.item()
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def shared(output: Any) -> Any:
    """A NumPy vector on the memory of a ctypes object or a scalar array; anything else as it is."""
    if type(output).__name__ == "CArgObject":  # from ctypes.byref
        output = output._obj
    if isinstance(output, _BUFFERS):
        output = np.asarray(memoryview(output))
    return output.reshape(1) if isinstance(output, np.ndarray) and output.ndim == 0 else output


def check_output(name: str, output: Any, length: int, optional: bool = True) -> None:
    if output is None and optional:
        return
    output = shared(output)
    if isinstance(output, np.ndarray):
        if output.dtype != np.float64 or not output.flags.writeable:
            found = output.dtype if output.flags.writeable else "read-only"
            raise TypeError(
                f"{name} is filled in place, so it must be writable float64, not {found}"
            )
        if output.ndim != 1:
            raise ValueError(f"{name} must have one dimension, but has shape {output.shape}")
    elif not isinstance(output, list):
        raise TypeError(
            f"{name} is filled in place, so it must be a float64 array or a list, "
            f"not {type(output).__name__}"
        )
    if len(output) < length:
        raise ValueError(f"{name} must have room for {length} values, but has {len(output)}")


def check_stats(stats: Any) -> None:
    if stats is not None and not isinstance(stats, MutableMapping):
        raise TypeError(f"stats must be a dict or None, not {type(stats).__name__}")


def fill(output: Output | None, *parts: Array) -> None:
    if output is not None and parts:
        values = np.concatenate(parts) if len(parts) > 1 else parts[0]
        shared(output)[: len(values)] = values.tolist() if isinstance(output, list) else values
