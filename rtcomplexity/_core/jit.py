"""How our kernels are compiled and cached, and the arrays in which they keep their state."""

import math
import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numpy.typing import NDArray

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.limits import MAX_CHANNELS

Function = TypeVar("Function", bound=Callable[..., object])

# A structured array and one of its elements, which let a kernel keep its state under names.
Records = NDArray[Any]
Record = Any

# No kernel is passed to C as a callback, and leaving out that wrapper shortens compilation.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_CACHE_LINE = 64  # bytes


def kernel(function: Function) -> Function:
    """Compile with strict arithmetic. The result releases the GIL, and is cached if it can be.

    A kernel may read a module's named tuple of settings, which numba takes for constants.
    """
    return _cached(numba.njit(**_OPTIONS)(function))


def vector_kernel(function: Function) -> Function:
    """As `kernel`, but sums may be reordered and fused so that they vectorise.

    Unlike blanket ``fastmath`` this keeps NaN and infinity meaningful.
    """
    return _cached(numba.njit(**_OPTIONS, fastmath={"reassoc", "contract", "nsz"})(function))


def has_cache(compiled: Any) -> bool:
    """Tell whether a kernel has a folder to be kept in."""
    return isinstance(compiled._cache, _OptionalCache)


def _cached(compiled: Any) -> Any:
    with suppress(RuntimeError):  # numba found no folder that it may write to
        compiled._cache = _OptionalCache(compiled.py_func)
    return compiled


class _OptionalCache(FunctionCache):
    """A full disk, or a file that a power cut left short, costs a compilation and not the run."""

    def load_overload(self, signature: object, context: object) -> object:
        try:
            return super().load_overload(signature, context)
        except (OSError, EOFError, pickle.UnpicklingError):
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: object, result: object) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            super().save_overload(signature, result)


def state_parts(count: int) -> range:
    """Return where each per-channel part of a kernel's state begins, in one flat array.

    Fixed distances show the compiler that no parts overlap, so it can run the channels in parallel.
    The odd extra keeps them from competing for the same cache lines.
    """
    return range(0, count * (MAX_CHANNELS + 72), MAX_CHANNELS + 72)


def aligned_zeros(*shape: int) -> Floats:
    """Return zeros that begin on a cache line. A vector that straddles two takes twice as long."""
    size = math.prod(shape)
    spare = np.zeros(size + _CACHE_LINE // 8)
    start = -spare.ctypes.data % _CACHE_LINE // 8
    return spare[start : start + size].reshape(shape)
