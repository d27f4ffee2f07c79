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

from pdekit.kernels.cache import Numba
from pdekit.kernels.lanes import LANES, WIDTH, in_kernels

View = Any  # it exists only in compiled code
types: Numba = numba.types  # its stubs lack half of them
FLOAT_BYTES = 8  # all the alignment that a load or a store may count on, even of lanes


class _ViewType(types.Type):  # type: ignore[misc]
    """A view of floats or of lanes. Along a row, its entries lie `step` apart."""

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
        members = [("data", types.CPointer(kind.dtype)), ("row_stride", types.intp)]
        super().__init__(manager, kind, members)


def _new_view(context: Numba, builder: Numba, kind: Numba, data: Numba, row_stride: Numba) -> Numba:
    view = cgutils.create_struct_proxy(kind)(context, builder)
    view.data = builder.bitcast(data, view.data.type)
    view.row_stride = row_stride
    return view._getvalue()


def _positions(context: Numba, builder: Numba, index_kind: Numba, index: Numba) -> list[Numba]:
    """An index as a machine integer for each axis that it covers. A slice gives its start."""
    if isinstance(index_kind, types.SliceType):
        return [context.make_helper(builder, index_kind, index).start]
    if isinstance(index_kind, types.BaseTuple):
        parts = zip(cgutils.unpack_tuple(builder, index), index_kind, strict=True)
        return [context.cast(builder, part, kind, types.intp) for part, kind in parts]
    return [context.cast(builder, index, index_kind, types.intp)]


def _address(context: Numba, builder: Numba, signature: Numba, view: Numba, index: Numba) -> Numba:
    """The address of a view's entry or row, or of the start of a slice."""
    kind, index_kind = signature.args[:2]
    data, row_stride = cgutils.unpack_tuple(builder, view, 2)
    step = row_stride.type(kind.step)
    strides = [row_stride, step] if kind.ndim == 2 else [step]
    positions = _positions(context, builder, index_kind, index)
    for position, stride in zip(positions, strides, strict=False):
        data = builder.gep(data, [builder.mul(position, stride)], inbounds=True)
    return data


def _get(context: Numba, builder: Numba, signature: Numba, values: Numba) -> Numba:
    """Build view[index]."""
    view, index = values
    address = _address(context, builder, signature, view, index)
    if not isinstance(signature.return_type, _ViewType):
        return builder.load(address, align=FLOAT_BYTES)
    _, row_stride = cgutils.unpack_tuple(builder, view, 2)
    return _new_view(context, builder, signature.return_type, address, row_stride)


def _set(context: Numba, builder: Numba, signature: Numba, values: Numba) -> Numba:
    """Build view[index] = value."""
    view, index, value = values
    kind, _, value_kind = signature.args
    entry = context.cast(builder, value, value_kind, kind.dtype)
    builder.store(entry, _address(context, builder, signature, view, index), align=FLOAT_BYTES)
    return context.get_dummy_value()


def _type_of_get(view: Numba, index: Numba) -> Numba:
    return view.at(index) if isinstance(view, _ViewType) else None


def _type_of_set(view: Numba, index: Numba, value: Numba) -> Numba:
    return types.none if isinstance(view, _ViewType) else None


type_callable(operator.getitem)(lambda context: _type_of_get)
type_callable(operator.setitem)(lambda context: _type_of_set)
for _index in (types.Integer, types.BaseTuple, types.SliceType):
    lower_builtin(operator.getitem, _ViewType, _index)(_get)
    lower_builtin(operator.setitem, _ViewType, _index, types.Any)(_set)


@in_kernels
def view_of(typing: Numba, array: Numba) -> Numba:
    """A view of a contiguous array of floats. A third axis, of `WIDTH`, makes a matrix of lanes."""
    dtype = LANES if array.ndim == 3 else types.float64
    kind = _ViewType(dtype, ndim=min(array.ndim, 2), step=1)

    def build(context: Numba, builder: Numba, signature: Numba, values: Numba) -> Numba:
        source = context.make_array(array)(context, builder, values[0])
        row_stride = builder.extract_value(source.shape, kind.ndim - 1)
        return _new_view(context, builder, kind, source.data, row_stride)

    return kind(array), build


@in_kernels
def lane_of(typing: Numba, view: Numba, lane: Numba) -> Numba:
    """One lane of a view, as plain floats."""
    kind = _ViewType(types.float64, view.ndim, step=WIDTH if view.dtype == LANES else 1)

    def build(context: Numba, builder: Numba, signature: Numba, values: Numba) -> Numba:
        source, index = values
        data, row_stride = cgutils.unpack_tuple(builder, source, 2)
        floats = builder.bitcast(data, ir.DoubleType().as_pointer())
        first = builder.gep(floats, [index])
        stride_in_floats = builder.mul(row_stride, row_stride.type(kind.step))
        return _new_view(context, builder, kind, first, stride_in_floats)

    return kind(view, types.intp), build
