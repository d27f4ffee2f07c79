"""The kernels' cache on disk.

It extends a private class of Numba's. Wherever that has changed, or a file is damaged, the kernel
is compiled afresh: time is lost, but stale code never runs.
"""

import contextlib
import functools
import warnings
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

try:
    from numba.core.caching import FunctionCache
except ImportError:
    FunctionCache = object  # so that making a `_Cache` fails, which `cached` reports

Numba = Any  # an object of Numba's compiler or of llvmlite, neither of which is typed


@functools.cache
def _edition() -> int:
    """A checksum of all the kernels' source."""
    paths = sorted(Path(__file__).parent.glob("*.py"))
    return zlib.crc32(b"".join(path.read_bytes() for path in paths))


class _Cache(FunctionCache):  # type: ignore[misc]
    """Numba's disk cache, with two changes.

    Numba notices edits only to a kernel's own file, so the key also covers the helpers' files.
    And before it loads a kernel, Numba imports its whole compiler, which takes longer than all
    the rest of `pdekit price`; finished code needs only the runtime.
    """

    has_our_key = False  # whether Numba has asked `_index_key`, as it must for any lookup

    def _index_key(self, *arguments: Numba) -> tuple[Numba, int]:
        key = super()._index_key(*arguments)
        self.has_our_key = True
        return key, _edition()

    def load_overload(self, *arguments: Numba) -> Numba:
        """The compiled kernel, or None if it has to be compiled."""
        try:
            loaded = self._load_without_compiler(*arguments)
        except Exception:
            loaded = self._load_or_forget(*arguments)
        if loaded is not None and not self.has_our_key:
            _warn_of_no_cache()
            return None
        return loaded

    def _load_without_compiler(self, signature: Numba, context: Numba) -> Numba:
        from numba.core.runtime import rtsys

        rtsys.initialize(context)
        return self._load_overload(signature, context)

    def _load_or_forget(self, *arguments: Numba) -> Numba:
        try:
            return super().load_overload(*arguments)
        except Exception:
            with contextlib.suppress(Exception):
                self.flush()  # of garbled files, so that the kernel can be saved afresh
            return None

    def save_overload(self, *arguments: Numba) -> None:
        """Keep a kernel for later processes. This one has it either way."""
        try:
            super().save_overload(*arguments)
        except OSError:  # such as a full disk
            pass
        except Exception:
            _warn_of_no_cache()


@functools.cache
def _warn_of_no_cache() -> None:
    warnings.warn(
        "pdekit cannot cache its kernels with this version of Numba, so each process compiles "
        "them afresh; upgrade pdekit, or install an earlier Numba",
        stacklevel=1,
    )


def cached(kernel: Numba, function: Callable[..., object]) -> Numba:
    """Give a kernel, which is yet to be compiled from `function`, the cache on disk."""
    if not hasattr(kernel, "_cache"):
        _warn_of_no_cache()
        return kernel
    try:
        kernel._cache = _Cache(function)
    except RuntimeError:  # no folder is writable
        pass
    except Exception:
        _warn_of_no_cache()
    return kernel
