"""The C extension, and arrays on either side of it."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core import ffi as ffi
from .._core import lib as lib
from .arrays import FLOAT

# Pointers to contiguous arrays. Each keeps its array alive.
doubles = partial(ffi.from_buffer, ffi.typeof("double[]"))
indices = partial(ffi.from_buffer, ffi.typeof("intptr_t[]"))


def view(pointer: Any, count: int, dtype: np.dtype[Any] = FLOAT) -> NDArray[Any]:
    """An array on memory that the C owns. It must not outlive that memory."""
    return np.frombuffer(ffi.buffer(pointer, count * dtype.itemsize), dtype)
