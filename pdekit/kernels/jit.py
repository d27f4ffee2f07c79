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
    kernel = with_cache(lambda cache: numba.njit(cache=cache, nogil=True, **OPTIONS), function)
    return cast(Function, kernel)


def leaf(function: Function) -> Function:
    """`compiled`, for a kernel that allocates nothing: it then counts no references either."""
    options = OPTIONS | {"nogil": True, "_nrt": False, "forceinline": True}
    return cast(Function, with_cache(lambda cache: numba.njit(cache=cache, **options), function))
