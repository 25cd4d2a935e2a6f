"""The C extension, and arrays on either side of it."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ._core import ffi, lib

__all__ = ["EPSILON", "Array", "Indices", "doubles", "ffi", "indices", "lib", "view"]

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
EPSILON = float(np.finfo(float).eps)

# Pointers to contiguous arrays. Each keeps its array alive.
doubles = partial(ffi.from_buffer, ffi.typeof("double[]"))
indices = partial(ffi.from_buffer, ffi.typeof("intptr_t[]"))


def view(pointer: Any, count: int, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """An array on memory that the C owns. It must not outlive that memory."""
    return np.frombuffer(ffi.buffer(pointer, count * np.dtype(dtype).itemsize), dtype)
