"""A Numba type for `WIDTH` numbers side by side, so that one source serves one lane or many.

A kernel written for floats runs unchanged on a view (see `kernels.views`) whose entries are
LLVM's generic vectors. Each CPU's back end splits those into whatever registers it has; left to
itself, LLVM does not vectorise a recurrence across independent problems reliably. A plain number
stands for itself in every lane, and a comparison gives a mask for `where` and `anywhere`.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typeconv import Conversion
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)

from pdekit.kernels.cache import Numba

WIDTH = 16  # enough independent work to hide the latency of a division

Lanes = Any  # in a kernel: a number, or one for each lane
Truths = Any  # likewise, a truth or a mask


class _LaneType(types.Type):
    """Lanes of one scalar type."""

    def __init__(self, name: str, element: Numba) -> None:
        super().__init__(name)
        self.element = element

    def can_convert_from(self, context: Numba, other: Numba) -> Numba:
        accepted = types.Boolean if self.element == types.boolean else types.Number
        return Conversion.safe if isinstance(other, accepted) else None


LANES = _LaneType("lanes", types.float64)
MASK = _LaneType("lane_mask", types.boolean)
_VECTORS = {LANES: ir.VectorType(ir.DoubleType(), WIDTH), MASK: ir.VectorType(ir.IntType(1), WIDTH)}


@register_model(_LaneType)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Numba, kind: Numba) -> None:
        super().__init__(manager, kind, _VECTORS[kind])


def _spread(context: Numba, builder: Numba, source: Numba, target: Numba, value: Numba) -> Numba:
    """Cast a number or a truth to lanes that all hold it."""
    scalar = context.cast(builder, value, source, target.element)
    index = ir.IntType(32)
    in_first_lane = builder.insert_element(_VECTORS[target](ir.Undefined), scalar, index(0))
    all_zero = ir.VectorType(index, WIDTH)(None)
    return builder.shuffle_vector(in_first_lane, in_first_lane, all_zero)


lower_cast(types.Number, _LaneType)(_spread)
lower_cast(types.Boolean, _LaneType)(_spread)


def _define(function: Numba, operands: list[Numba], result: Numba, build: Numba) -> None:
    """Teach Numba that, once an operand has lanes, `function` is `build(builder, *operands)`."""

    def typer(*given: Numba) -> Numba:
        has_lanes = any(isinstance(kind, _LaneType) for kind in given)
        return result(*operands) if has_lanes else None

    def lower(context: Numba, builder: Numba, signature: Numba, values: Numba) -> Numba:
        return build(builder, *values)

    # Numba reads a typer's signature, so it gets one with the right number of arguments.
    by_count = {1: lambda x: typer(x), 2: lambda x, y: typer(x, y)}
    type_callable(function)(lambda context: by_count[len(operands)])
    lower_builtin(function, *operands)(lower)


def _llvm(builder: Numba, name: str, *operands: Numba) -> Numba:
    """A call of one of LLVM's own functions, on numbers or on lanes."""
    kind = operands[0].type
    suffix = f"v{WIDTH}f64" if isinstance(kind, ir.VectorType) else "f64"
    signature = ir.FunctionType(kind, [kind] * len(operands))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}")
    return builder.call(function, operands)


def _comparison(symbol: str) -> Callable[..., Numba]:
    return lambda builder, x, y: builder.fcmp_ordered(symbol, x, y)


_define(operator.add, [LANES, LANES], LANES, ir.IRBuilder.fadd)
_define(operator.sub, [LANES, LANES], LANES, ir.IRBuilder.fsub)
_define(operator.mul, [LANES, LANES], LANES, ir.IRBuilder.fmul)
_define(operator.truediv, [LANES, LANES], LANES, ir.IRBuilder.fdiv)
_define(operator.neg, [LANES], LANES, ir.IRBuilder.fneg)
_define(abs, [LANES], LANES, lambda builder, x: _llvm(builder, "fabs", x))
_define(math.sqrt, [LANES], LANES, lambda builder, x: _llvm(builder, "sqrt", x))
_define(operator.lt, [LANES, LANES], MASK, _comparison("<"))
_define(operator.le, [LANES, LANES], MASK, _comparison("<="))
_define(operator.gt, [LANES, LANES], MASK, _comparison(">"))
_define(operator.and_, [MASK, MASK], MASK, ir.IRBuilder.and_)
_define(operator.or_, [MASK, MASK], MASK, ir.IRBuilder.or_)
_define(operator.invert, [MASK], MASK, ir.IRBuilder.not_)


def in_kernels(define: Callable[..., Numba]) -> Callable[..., Lanes]:
    """Make a function that exists only in compiled code.

    `define` is given the arguments' types. It returns the signature, and a function that builds
    the LLVM instructions.
    """
    function: Callable[..., Lanes] = intrinsic(define)
    return function


def _widest(*kinds: Numba) -> Numba:
    """The type of a result: lanes if any operand has them, and otherwise a number."""
    return LANES if any(isinstance(kind, _LaneType) for kind in kinds) else types.float64


@in_kernels
def fused(typing: Numba, a: Numba, b: Numba, c: Numba) -> Numba:
    """a · b + c, in one instruction where the CPU has it. It shortens a recurrence."""

    def build(context: Numba, builder: Numba, signature: Numba, values: Numba) -> Numba:
        return _llvm(builder, "fmuladd", *values)

    kind = _widest(a, b, c)
    return kind(kind, kind, kind), build


@in_kernels
def where(typing: Numba, condition: Numba, x: Numba, y: Numba) -> Numba:
    """x where the condition holds, and y elsewhere."""

    def build(context: Numba, builder: Numba, signature: Numba, values: Numba) -> Numba:
        return builder.select(*values)

    kind = _widest(condition, x, y)
    return kind(condition, kind, kind), build


def _extreme(symbol: str, *operands: Numba) -> Numba:
    """Define the function that gives y where x `symbol` y holds, and x elsewhere."""

    def build(context: Numba, builder: Numba, signature: Numba, values: Numba) -> Numba:
        x, y = values
        return builder.select(builder.fcmp_ordered(symbol, x, y), y, x)

    kind = _widest(*operands)
    return kind(kind, kind), build


@in_kernels
def larger(typing: Numba, x: Numba, y: Numba) -> Numba:
    """The larger in each lane. A NaN in x stays."""
    return _extreme("<", x, y)


@in_kernels
def smaller(typing: Numba, x: Numba, y: Numba) -> Numba:
    """The smaller in each lane. A NaN in x stays."""
    return _extreme(">", x, y)


@in_kernels
def anywhere(typing: Numba, condition: Numba) -> Numba:
    """Whether it holds in any lane."""

    def build(context: Numba, builder: Numba, signature: Numba, values: Numba) -> Numba:
        (truths,) = values
        if condition != MASK:
            return truths
        bits = builder.bitcast(truths, ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(condition), build
