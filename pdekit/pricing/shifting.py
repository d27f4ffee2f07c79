"""Derivatives in a model's field: shift it, and difference the values."""

import copy
import dataclasses
import inspect
import math
import numbers
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple, TypeVar

import attrs
import numpy as np

from pdekit.core import Array, Problem
from pdekit.pricing.cells import Curve, Table, cells_of, plus
from pdekit.problems import Model, TwoAssets, TwoFactorModel
from pdekit.problems.models.short_rates import ShortRate

GREEKS = {"volatility": "vega", "rate": "rho"}
BAND = ("min_volatility", "max_volatility")  # vega moves it as a whole
RATES = ("rate", "dividend_yield")  # early exercise begins where these pass zero
# Small against any curvature, and far above rounding. The grid and the steps stay as they are, so
# their errors cancel.
SHIFT_SHARE = 2e-3
RATE_SHIFT, RATE_SHARE = 1e-5, 0.1  # whichever is the less
LEAST_RATE = 1e-6  # nearer to zero, rho is taken here
SLIGHT_SIZE = 1e-3  # of a field: a share of less would be lost in rounding
USUAL_SIZE = 0.1  # sizes the shift of a field that is a function, or zero

Holder = TypeVar("Holder")
Pricer = Callable[[Problem], Array]


class Target(NamedTuple):
    """What a derivative is taken in.

    A Greek shifts the whole of a curve or a table at once, and vega moves whatever stands for the
    volatility. Any other derivative has the shape of the field's cells.
    """

    name: str  # a field, after any members that lead to it, as in "first.volatility"
    is_greek: bool = False


def rate_derivative(
    value: Callable[[Array], Array], rate: Array, widest: Array | float = RATE_SHIFT
) -> Array:
    """Of `value`, a function of a shift. No shift reaches a rate of zero, where exercise begins."""
    widest, is_zero = np.minimum(widest, RATE_SHIFT), rate == 0
    size = np.where(is_zero, (1 + RATE_SHARE) * widest, np.maximum(abs(rate), LEAST_RATE))
    half = np.where(is_zero, widest, np.minimum(RATE_SHARE * size, widest))

    def slope_at(centre: Array) -> Array:
        up, down = value(centre - rate + half), value(centre - rate - half)
        return np.asarray((up - down) / (2 * half))

    slope = slope_at(np.copysign(size, rate))
    if not is_zero.any():
        return slope
    # At zero the two sides agree only in the limit. Exercise shortens the life, and so lessens rho.
    other = slope_at(-np.copysign(size, rate))
    return np.where(is_zero & (abs(other) > abs(slope)), other, slope)


def _difference(value: Callable[[float], Array], shift: float) -> Array:
    """Central, or on one side if the model refuses the other."""
    found = {}
    for side in (shift, -shift):
        try:
            found[side] = value(side)
        except ValueError:
            if side < 0 and not found:
                raise
    if len(found) == 2:
        return (found[shift] - found[-shift]) / (2 * shift)
    ((side, near),) = found.items()
    return (4 * near - 3 * value(0.0) - value(2 * side)) / (2 * side)


def fields_of(problem: Problem, target: Target) -> list[object]:
    """Those that the target moves, of which there is at least one."""
    if found := list(_fields_in(problem, target)):
        return found
    holder = type(getattr(problem, "model", problem)).__name__
    known = ", ".join(dict.fromkeys(_names_in(problem))) or "none"
    if target.is_greek:
        raise ValueError(
            f"{GREEKS[target.name]} is per unit of a model's `{target.name}`, and this {holder} "
            f"has none; use `sensitivity` for one of its fields: {known}"
        )
    raise ValueError(f"name is {target.name!r}; pass a numeric field of this {holder}: {known}")


def cell_shape(problem: Problem, target: Target) -> tuple[int, ...]:
    """That of the derivative at one spot."""
    shapes = {cells_of(field).shape for field in fields_of(problem, target)}
    if target.is_greek:
        return ()
    if len(shapes) > 1:
        raise ValueError(
            f"name is {target.name!r}, and the problem has several of different shapes; say which, "
            f"as in 'first.{target.name}'"
        )
    return shapes.pop()


def derivative(problem: Problem, target: Target, value: Pricer) -> Array:
    """Of `value`, with the cells' axes last. Each cell is shifted in turn."""
    shape = cell_shape(problem, target)
    by_cell = [
        _along(problem, target, unit.reshape(shape), value) for unit in np.eye(math.prod(shape))
    ]
    return np.stack(by_cell, axis=-1).reshape(*by_cell[0].shape, *shape)


def _along(problem: Problem, target: Target, direction: Array, value: Pricer) -> Array:
    def after(shift: Array | float) -> Array:
        return value(shifted(problem, target, float(shift) * direction))

    fields = fields_of(problem, target)
    numeric = [f for f in fields if isinstance(f, Curve | Table) or not callable(f)]
    cells = (cells_of(field) for field in numeric)
    moved = [each[np.broadcast_to(direction != 0, each.shape)] for each in cells]
    present = np.concatenate([np.empty(0), *moved])
    if target.name.rpartition(".")[2] in RATES:
        return rate_derivative(after, np.array(min(present, key=abs, default=1.0)))
    size = min(abs(present[present != 0]), default=USUAL_SIZE)
    return _difference(after, SHIFT_SHARE * max(size, SLIGHT_SIZE))


def _attributes(holder: object) -> dict[str, object]:
    if isinstance(holder, tuple | list):
        return {str(i): member for i, member in enumerate(holder)}
    if attrs.has(type(holder)):
        return attrs.asdict(holder, recurse=False)  # type: ignore[arg-type]
    return dict(getattr(holder, "__dict__", {}))


def _holds_a_model(member: object) -> bool:
    if isinstance(member, tuple | list):
        return bool(member) and all(map(_holds_a_model, member))
    return isinstance(member, Model | ShortRate | TwoAssets | Problem)


def _members(holder: object, target: Target) -> dict[str, tuple[object, Target]]:
    """The attributes that hold its models or the problem that it wraps, and the target in each."""
    members = {key: each for key, each in _attributes(holder).items() if _holds_a_model(each)}
    if hasattr(holder, "model"):
        members["model"] = holder.model
    head, _, rest = target.name.partition(".")
    if head in members and rest:
        return {head: (members[head], target._replace(name=rest))}
    return {key: (member, target) for key, member in members.items()}


def _is_numeric(field: object) -> bool:
    if isinstance(field, tuple | list | np.ndarray):
        is_plain = not hasattr(field, "_fields")  # a record's entries are of different things
        return is_plain and len(field) > 0 and all(map(_is_numeric, field))
    return isinstance(field, numbers.Real) and not isinstance(field, bool)


def _own_fields(holder: object, target: Target) -> dict[str, object]:
    """A property is derived from something else, so it cannot be shifted."""
    is_vega = target == Target("volatility", is_greek=True)
    fields = {
        key: getattr(holder, key)
        for key in (target.name, *(BAND if is_vega else ()))
        if hasattr(holder, key) and not isinstance(getattr(type(holder), key, None), property)
    }
    if is_vega and not fields and isinstance(holder, TwoFactorModel):
        # A stochastic variance moves by its root.
        return {"variance": math.sqrt(holder.variance)} if hasattr(holder, "variance") else {}
    is_model = not isinstance(holder, Problem) or target.name in (*GREEKS, *RATES)
    return {
        key: field
        for key, field in fields.items()
        if _is_numeric(field)
        or isinstance(field, Curve | Table)
        or (is_model and callable(field) and not inspect.ismethod(field))
    }


def _fields_in(holder: object, target: Target) -> Iterator[object]:
    if own := _own_fields(holder, target):
        yield from own.values()
        return
    for member, its_target in _members(holder, target).values():
        yield from _fields_in(member, its_target)


def _names_in(holder: object) -> Iterator[str]:
    members = _members(holder, Target(""))
    for member, _ in members.values():
        yield from _names_in(member)
    if not (members and isinstance(holder, Problem)):
        yield from (key for key in _attributes(holder) if _own_fields(holder, Target(key)))


def shifted(holder: Holder, target: Target, shift: Array | float) -> Holder:
    """A copy, with the shift added to the target's cells."""
    changes = {key: plus(key, own, shift) for key, own in _own_fields(holder, target).items()}
    if target.is_greek and isinstance(root := changes.get("variance"), float):
        changes["variance"] = root**2
    if not changes:
        members = _members(holder, target).items()
        changes = {key: shifted(member, its_target, shift) for key, (member, its_target) in members}
    return _replaced(holder, changes) if changes else holder


def _replaced(holder: Holder, changes: Mapping[str, object]) -> Holder:
    """Built anew where it can be, so that whatever it derives from its fields follows them."""
    if isinstance(holder, tuple | list):
        return type(holder)(changes.get(str(i), member) for i, member in enumerate(holder))
    parameters = inspect.signature(type(holder)).parameters
    if changes.keys() <= parameters.keys():
        if attrs.has(type(holder)):
            return attrs.evolve(holder, **changes)  # type: ignore[misc]
        if dataclasses.is_dataclass(holder):
            return dataclasses.replace(holder, **changes)  # type: ignore[type-var]
        if all(hasattr(holder, key) for key in parameters):
            return type(holder)(**{key: getattr(holder, key) for key in parameters} | {**changes})
    twin = copy.copy(holder)
    for key, value in changes.items():
        object.__setattr__(twin, key, value)
    return twin
