"""Bare views of the time loop's memory, which index like arrays of one or two axes.

An array carries its shape, and checks each index for a minus sign. In the inner loops that costs
as much as the arithmetic. A view is an address and a stride: it has no length, an index must
not be negative, and a slice only moves the start.
"""

import operator
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from pdekit.kernels.lanes import LANES, WIDTH, Numba, in_kernels

View = Any  # it exists only in compiled code
types: Numba = numba.types  # its stubs lack half of them


class _ViewType(types.Type):  # type: ignore[misc]
    """Of floats or lanes. Along a row, its entries lie `step` apart."""

    def __init__(self, dtype: Numba, ndim: int, step: int) -> None:
        super().__init__(f"view({dtype}, {ndim}, {step})")
        self.dtype = dtype
        self.ndim = ndim
        self.step = step

    def at(self, index: Numba) -> Numba:
        """The type of the view at such an index."""
        if isinstance(index, types.SliceType):
            return self
        if isinstance(index, types.Integer) and self.ndim == 2:
            return _ViewType(self.dtype, 1, self.step)
        return self.dtype


@register_model(_ViewType)
class _Model(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Numba, kind: Numba) -> None:
        members = [("data", types.CPointer(kind.dtype)), ("row", types.intp)]
        super().__init__(manager, kind, members)


def _made(context: Numba, builder: Numba, kind: Numba, data: Numba, row: Numba) -> Numba:
    view = cgutils.create_struct_proxy(kind)(context, builder)
    view.data = builder.bitcast(data, view.data.type)
    view.row = row
    return view._getvalue()


def _address(context: Numba, builder: Numba, kinds: Numba, values: Numba) -> Numba:
    """Of a view's entry or row, or of the start of a slice."""
    kind, index_kind, index = kinds[0], kinds[1], values[1]
    data, row = cgutils.unpack_tuple(builder, values[0], 2)
    if isinstance(index_kind, types.SliceType):
        indices = [(context.make_helper(builder, index_kind, index).start, types.intp)]
    elif isinstance(index_kind, types.BaseTuple):
        indices = list(zip(cgutils.unpack_tuple(builder, index), index_kind, strict=True))
    else:
        indices = [(index, index_kind)]
    strides = [row, row.type(kind.step)][-kind.ndim :]
    for (position, position_kind), stride in zip(indices, strides, strict=False):
        offset = builder.mul(context.cast(builder, position, position_kind, types.intp), stride)
        data = builder.gep(data, [offset], inbounds=True)
    return data


def _get(context: Numba, builder: Numba, signature: Numba, values: Numba) -> Numba:
    address = _address(context, builder, signature.args, values)
    if not isinstance(signature.return_type, _ViewType):
        return builder.load(address, align=8)
    row = builder.extract_value(values[0], 1)
    return _made(context, builder, signature.return_type, address, row)


def _set(context: Numba, builder: Numba, signature: Numba, values: Numba) -> Numba:
    value = context.cast(builder, values[2], signature.args[2], signature.args[0].dtype)
    builder.store(value, _address(context, builder, signature.args, values), align=8)
    return context.get_dummy_value()


type_callable(operator.getitem)(
    lambda context: lambda view, index: view.at(index) if isinstance(view, _ViewType) else None
)
type_callable(operator.setitem)(
    lambda context: lambda view, index, value: types.none if isinstance(view, _ViewType) else None
)
for _index in (types.Integer, types.BaseTuple, types.SliceType):
    lower_builtin(operator.getitem, _ViewType, _index)(_get)
    lower_builtin(operator.setitem, _ViewType, _index, types.Any)(_set)


@in_kernels
def view_of(typing: Numba, array: Numba) -> Numba:
    """Of a contiguous array of floats. A third axis, of `WIDTH`, makes a matrix of lanes."""
    kind = _ViewType(LANES if array.ndim == 3 else types.float64, min(array.ndim, 2), 1)

    def build(context: Numba, builder: Numba, signature: Numba, values: Numba) -> Numba:
        source = context.make_array(array)(context, builder, values[0])
        row = builder.extract_value(source.shape, kind.ndim - 1)
        return _made(context, builder, kind, source.data, row)

    return kind(array), build


@in_kernels
def lane_of(typing: Numba, view: Numba, lane: Numba) -> Numba:
    """One lane of a view, as plain floats."""
    kind = _ViewType(types.float64, view.ndim, WIDTH if view.dtype == LANES else 1)

    def build(context: Numba, builder: Numba, signature: Numba, values: Numba) -> Numba:
        data, row = cgutils.unpack_tuple(builder, values[0], 2)
        first = builder.gep(builder.bitcast(data, ir.DoubleType().as_pointer()), [values[1]])
        return _made(context, builder, kind, first, builder.mul(row, row.type(kind.step)))

    return kind(view, types.intp), build
