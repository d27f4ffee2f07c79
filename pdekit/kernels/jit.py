"""How every kernel is compiled."""

import contextlib
import functools
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable[..., Any])

OPTIONS = {"fastmath": False, "error_model": "numpy"}
# Fused multiply-add is the only liberty taken with arithmetic, and only in the inner loops:
# elsewhere it
# lets the last bit differ between a kernel just compiled and the same one from the cache.
FUSED = OPTIONS | {"fastmath": {"contract"}}

# Added to right-hand sides so that decaying tails never turn subnormal, which stalls some CPUs.
FLOOR = 1e-290


class _Cache(FunctionCache):  # type: ignore[misc]
    """Numba's disk cache, with two changes.

    Numba notices edits only to a kernel's own file, so the key also covers the helpers' files.
    And before it loads a kernel, Numba imports its whole compiler, which takes longer than all
    the rest of `pdekit price`; finished code needs only the runtime.
    """

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return super()._index_key(signature, codegen), _edition()

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            from numba.core.runtime import rtsys

            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # an unreadable cache, or a Numba whose insides have moved
            return super().load_overload(signature, context)


@functools.cache
def _edition() -> int:
    return zlib.crc32(
        b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    )


def cached(kernel: Any, function: Callable[..., Any]) -> Any:
    """Give a kernel the disk cache, unless no folder is writable."""
    with contextlib.suppress(RuntimeError):
        kernel._cache = _Cache(function)
    return kernel


def compiled(function: Function) -> Function:
    """Compile on first use; the kernel releases the GIL."""
    kernel = numba.njit(nogil=True, no_cfunc_wrapper=True, **OPTIONS)(function)
    return cast(Function, cached(kernel, function))


def _helper(function: Function, **options: Any) -> Function:
    bare = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**bare, **options)(function))


def leaf(function: Function) -> Function:
    """Compile a helper that only kernels call, and that allocates nothing.

    It then counts no references, and is cached as part of its callers.
    """
    return _helper(function, **OPTIONS)


def hot(function: Function) -> Function:
    """A `leaf` that is, or is within, an inner loop: inlined, and with fused multiply-add."""
    return _helper(function, forceinline=True, **FUSED)
