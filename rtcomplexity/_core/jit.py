"""How our kernels are compiled, and the arrays in which they keep their state."""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.limits import MAX_CHANNELS

Function = TypeVar("Function", bound=Callable[..., object])

# No kernel is passed to C as a callback, and leaving out that wrapper shortens compilation.
_OPTIONS = {"cache": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile with strict arithmetic. The result is cached on disk and releases the GIL."""
    return cast(Function, numba.njit(**_OPTIONS)(function))


def vector_kernel(function: Function) -> Function:
    """As `kernel`, but sums may be reordered and fused so that they vectorise.

    Unlike blanket ``fastmath`` this keeps NaN and infinity meaningful.
    """
    compiler = numba.njit(**_OPTIONS, fastmath={"reassoc", "contract", "nsz"})
    return cast(Function, compiler(function))


def state_parts(count: int) -> range:
    """Return where each per-channel part of a kernel's state begins, in one flat array.

    Fixed distances show the compiler that no parts overlap, so it can run the channels in parallel.
    The odd extra keeps them from competing for the same cache lines.
    """
    return range(0, count * (MAX_CHANNELS + 72), MAX_CHANNELS + 72)


# A structured array and one of its elements, which let a kernel keep its state under names.
Records = NDArray[Any]
Record = Any

_CACHE_LINE = 64


def aligned_zeros(*shape: int) -> Floats:
    """Return zeros that begin on a cache line. A vector that straddles two takes twice as long."""
    size = math.prod(shape)
    spare = np.zeros(size + _CACHE_LINE // 8)
    start = -spare.ctypes.data % _CACHE_LINE // 8
    return spare[start : start + size].reshape(shape)
