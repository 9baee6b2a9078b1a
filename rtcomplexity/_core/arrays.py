"""Array types for annotations."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Bytes = NDArray[np.uint8]

# Kernels pass ``np.int64(0)`` to one another, since a literal 0 would compile the callee again.
Index = int | np.int64
