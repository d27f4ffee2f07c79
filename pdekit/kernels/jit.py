"""How every kernel is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add is the only liberty taken with the arithmetic: NaN and infinity stay visible.
OPTIONS = {"fastmath": {"contract"}, "error_model": "numpy"}

# Added to right-hand sides so that decaying tails never turn subnormal, which stalls some CPUs.
FLOOR = 1e-290


def with_cache(decorator: Callable[..., Any], function: Callable[..., Any]) -> Any:
    """Compile with the disk cache, or without it where no folder is writable."""
    try:
        return decorator(cache=True)(function)
    except RuntimeError:
        return decorator(cache=False)(function)


def compiled(function: Function) -> Function:
    """Compile on first use; the kernel releases the GIL."""
    kernel = with_cache(
        lambda cache: numba.njit(cache=cache, nogil=True, no_cfunc_wrapper=True, **OPTIONS),
        function,
    )
    return cast(Function, kernel)


def leaf(function: Function, inline: bool = False) -> Function:
    """Compile a helper that only kernels call, and that allocates nothing.

    It then counts no references, and is cached as part of its callers.
    """
    bare = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(forceinline=inline, **bare, **OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A `leaf` for an inner loop."""
    return leaf(function, inline=True)
