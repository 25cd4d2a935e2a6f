"""The kinds of array that pass between the layers."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]
FLOAT, INDEX, INT, BYTE = (np.dtype(kind) for kind in (np.float64, np.intp, np.intc, np.int8))
EPSILON = float(np.finfo(float).eps)
