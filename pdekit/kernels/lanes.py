"""A Numba type for `WIDTH` numbers side by side, with ordinary arithmetic.

It is LLVM's generic vector, which each CPU's back end splits into whatever registers it has.
Left to itself, LLVM does not vectorise a recurrence across independent problems reliably.
A comparison gives a mask for `where`. A scalar operand stands for itself in every lane.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 16  # enough independent work to hide the latency of a division
_VECTOR, _MASK, _INTEGERS = (
    ir.VectorType(element, WIDTH) for element in (ir.DoubleType(), ir.IntType(1), ir.IntType(64))
)


class _LaneType(types.Type):
    """Lanes of numbers, or of truths."""


LANES, MASK = _LaneType("lanes"), _LaneType("lane_mask")


@register_model(_LaneType)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR if kind == LANES else _MASK)


def _widened(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if not isinstance(kind, types.Number):
        return value
    first = builder.insert_element(
        _VECTOR(ir.Undefined), context.cast(builder, value, kind, types.float64), ir.IntType(32)(0)
    )
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _define(
    function: Any, result: Any, build: Callable[..., Any], *overloads: tuple[Any, ...]
) -> None:
    """Teach Numba that `function` of such operands is `build(builder, *operands)`."""

    def matches(*given: Any) -> Any:
        for wanted in overloads:
            if all(
                g == w or (isinstance(w, type) and isinstance(g, w))
                for g, w in zip(given, wanted, strict=True)
            ):
                return result
        return None

    typers = {
        1: lambda x: matches(x),
        2: lambda x, y: matches(x, y),
        3: lambda x, y, z: matches(x, y, z),
    }
    type_callable(function)(lambda context: typers[len(overloads[0])])
    for wanted in overloads:
        lower_builtin(function, *wanted)(
            lambda context, builder, signature, values: build(
                builder,
                *(
                    _widened(context, builder, *pair)
                    for pair in zip(signature.args, values, strict=True)
                ),
            )
        )


def _intrinsic(builder: Any, name: str, x: Any) -> Any:
    signature = ir.FunctionType(_VECTOR, [_VECTOR])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f64"), [x]
    )


def _in_kernels_only(name: str) -> Any:
    def stand_in(*operands: Any) -> Any:
        raise TypeError(f"{name} exists only inside compiled kernels")

    return stand_in


spread, where, larger, smaller, root, floor, two_to_the, load, store = map(
    _in_kernels_only,
    ("spread", "where", "larger", "smaller", "root", "floor", "two_to_the", "load", "store"),
)

_PAIRS = (LANES, LANES), (LANES, types.Number), (types.Number, LANES)
for _function, _instruction in (
    (operator.add, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
    (operator.truediv, "fdiv"),
):
    _define(_function, LANES, getattr(ir.IRBuilder, _instruction), *_PAIRS)
for _function, _symbol in ((operator.lt, "<"), (operator.gt, ">"), (operator.eq, "==")):
    _define(_function, MASK, lambda b, x, y, symbol=_symbol: b.fcmp_ordered(symbol, x, y), *_PAIRS)
_define(operator.and_, MASK, ir.IRBuilder.and_, (MASK, MASK))
_define(operator.or_, MASK, ir.IRBuilder.or_, (MASK, MASK))
_define(operator.invert, MASK, ir.IRBuilder.not_, (MASK,))
_define(spread, LANES, lambda b, x: x, (types.Number,))
_define(where, LANES, ir.IRBuilder.select, *((MASK, *pair) for pair in _PAIRS))
_define(larger, LANES, lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), y, x), *_PAIRS)
_define(smaller, LANES, lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), y, x), *_PAIRS)
_define(root, LANES, lambda b, x: _intrinsic(b, "sqrt", x), (LANES,))
_define(floor, LANES, lambda b, x: _intrinsic(b, "floor", x), (LANES,))
_define(  # for whole numbers, by writing the exponent's bits
    two_to_the,
    LANES,
    lambda b, n: b.bitcast(
        b.shl(b.add(b.fptosi(n, _INTEGERS), _INTEGERS([1023] * WIDTH)), _INTEGERS([52] * WIDTH)),
        _VECTOR,
    ),
    (LANES,),
)


def _row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """The address of a row of a contiguous array that has `WIDTH` columns."""
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.gep(
        builder.bitcast(data, _VECTOR.as_pointer()),
        [context.cast(builder, values[1], signature.args[1], types.intp)],
    )


type_callable(load)(lambda context: lambda array, row: LANES)
type_callable(store)(lambda context: lambda array, row, value: types.none)


@lower_builtin(load, types.Array, types.Integer)  # type: ignore[untyped-decorator]
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_row(context, builder, signature, values), align=8)


@lower_builtin(store, types.Array, types.Integer, LANES)  # type: ignore[untyped-decorator]
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[2], _row(context, builder, signature, values), align=8)
    return context.get_dummy_value()
