"""How every kernel is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite.binding import Linkage
from numba.core.compiler import Compiler
from numpy.typing import NDArray

from pdekit.kernels.cache import Numba, cached

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
# A structured array and one of its entries. Numba reads their fields as attributes.
Records = Any
Record = Any
Function = TypeVar("Function", bound=Callable[..., object])

# No liberty is taken with arithmetic, so a result is the same to the last bit at any width of
# lanes, and whether its kernel was just compiled or came from the cache.
OPTIONS = {"fastmath": False, "error_model": "numpy"}

# Numba compiles a function anew for each literal that it is called with. These are no literals.
whole = cast(Callable[[int], int], np.int64)
TRUE = cast(bool, np.True_)
FALSE = cast(bool, np.False_)

# Added to right-hand sides so that decaying tails never turn subnormal, which stalls some CPUs.
TRACE = 1e-290


def record(**fields: type) -> np.dtype[np.void]:
    """The dtype of records with these fields."""
    return np.dtype(list(fields.items()), align=True)


def compiled(function: Function) -> Function:
    """Compile a kernel on first use. It releases the GIL, and its caller allocates its arrays.

    Given a `leaf`, it makes a copy that Python can call.
    """
    function = getattr(function, "py_func", function)
    kernel = numba.njit(nogil=True, _nrt=False, no_cfunc_wrapper=True, **OPTIONS)(function)
    return cast(Function, cached(kernel, function))


def specialised(kernel: Function, *arguments: object) -> Function:
    """The kernel for arguments of exactly these types, which it then need not work out again."""
    signature = tuple(numba.typeof(argument) for argument in arguments)
    return cast(Function, cast(Numba, kernel).compile(signature))


class _ForLinking(Compiler):  # type: ignore[misc]
    """Compiles a helper only as far as LLVM's IR, which its callers link in.

    Numba would otherwise optimise it and make machine code, and again within each caller, and
    each caller's caller. That triples the time to compile, which is all that is lost with a
    Numba whose insides have moved.
    """

    def compile_extra(self, function: Callable[..., object]) -> Numba:
        library = self.state.targetctx.codegen().create_library(function.__qualname__)
        names = "_optimize_final_module", "_final_module", "_shared_module"
        if all(hasattr(library, name) for name in names):
            optimise = library._optimize_final_module

            def set_aside() -> None:
                module = library._final_module
                for each in module.functions:
                    if not each.is_declaration and each.linkage == Linkage.external:
                        each.linkage = Linkage.linkonce_odr
                library._shared_module = module.clone()  # what callers link in
                optimise()  # which now drops every function, since nothing here calls them

            library._optimize_final_module = set_aside
            self.state.library = library
        return super().compile_extra(function)


def _helper(function: Function, *, counts_references: bool, is_inlined: bool) -> Function:
    compile_helper = numba.njit(
        pipeline_class=_ForLinking,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        _nrt=counts_references,
        forceinline=is_inlined,
        **OPTIONS,
    )
    return cast(Function, compile_helper(function))


def leaf(function: Function) -> Function:
    """Compile a helper that only kernels call. It is cached as part of its callers.

    It counts no references, so it must neither allocate an array nor return an allocated one.
    """
    return _helper(function, counts_references=False, is_inlined=False)


def hot(function: Function) -> Function:
    """A `leaf` within an inner loop, which is inlined."""
    return _helper(function, counts_references=False, is_inlined=True)


def allocating(function: Function) -> Function:
    """A `leaf` that does count references."""
    return _helper(function, counts_references=True, is_inlined=False)
