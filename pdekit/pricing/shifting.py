"""Vega and rho of any problem: shift its model's field, and difference the values."""

import copy
import dataclasses
import inspect
import math
from collections.abc import Callable, Iterator
from typing import TypeVar

import attrs
import numpy as np

from pdekit.core import Array, Coefficient, Problem, arity, evaluate
from pdekit.problems import (
    Model,
    PiecewiseConstant,
    PiecewiseLinear,
    TwoFactorModel,
    VolatilityTable,
)

# The fields that move. A band of volatilities moves as a whole.
FIELDS = {
    "volatility": ("volatility", "min_volatility", "max_volatility"),
    "rate": ("rate",),
}
GREEKS = {"volatility": "vega", "rate": "rho"}
# Small against any curvature, and far above rounding. The grid and the steps stay as they are, so
# their errors cancel.
VOLATILITY_SHARE = 2e-3
RATE_SHIFT, RATE_SHARE = 1e-5, 0.1  # whichever is the less
LEAST_RATE = 1e-6  # nearer to zero, rho is taken here
SLIGHT_VOLATILITY = 1e-3  # a share of less would be lost in rounding
USUAL_VOLATILITY = 0.1  # sizes the shift of one that is a function, or zero

Holder = TypeVar("Holder")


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


def derivative(problem: Problem, name: str, value: Callable[[Problem], Array]) -> Array:
    """The derivative of `value` in a parallel shift of the problem's "volatility" or "rate"."""
    present = list(_fields_in(problem, name))
    if not present:
        holder = type(getattr(problem, "model", problem)).__name__
        raise ValueError(
            f"{GREEKS[name]} is per unit of a model's `{name}`, and this {holder} has none; price "
            "two problems that differ in the parameter that you mean, and difference them"
        )
    if name == "rate":
        rates = [rate for field in present for rate in _numbers_in(field)]
        nearest_zero = np.array(min(rates, key=abs, default=1.0))
        return rate_derivative(lambda by: value(shifted(problem, name, float(by))), nearest_zero)
    numbers = [float(field) for field in present if not callable(field) and field > 0]
    shift = VOLATILITY_SHARE * max(min(numbers, default=USUAL_VOLATILITY), SLIGHT_VOLATILITY)
    up = value(shifted(problem, name, shift))
    try:
        return (up - value(shifted(problem, name, -shift))) / (2 * shift)
    except ValueError:  # somewhere it cannot fall, so difference on one side
        return (4 * up - 3 * value(problem) - value(shifted(problem, name, 2 * shift))) / (
            2 * shift
        )


def _numbers_in(field: Coefficient) -> tuple[float, ...]:
    if isinstance(field, PiecewiseConstant | PiecewiseLinear):
        return field.values
    return () if callable(field) else (float(field),)


def _members(holder: object) -> dict[str, object]:
    """The attributes that hold its model, its models, or the problem that it wraps."""
    if attrs.has(type(holder)):
        members = attrs.asdict(holder, recurse=False)  # type: ignore[arg-type]
    else:
        members = dict(getattr(holder, "__dict__", {}))
    if hasattr(holder, "model"):
        members["model"] = holder.model
    return {
        key: member for key, member in members.items() if key == "model" or _holds_a_model(member)
    }


def _holds_a_model(member: object) -> bool:
    if isinstance(member, tuple | list):
        return bool(member) and all(map(_holds_a_model, member))
    return isinstance(member, Model | Problem)


def _fields_in(holder: object, name: str) -> Iterator[Coefficient]:
    if isinstance(holder, tuple | list):
        for member in holder:
            yield from _fields_in(member, name)
    elif own := _own_fields(holder, name):
        yield from own.values()
    else:
        for member in _members(holder).values():
            yield from _fields_in(member, name)


def _own_fields(holder: object, name: str) -> dict[str, Coefficient]:
    """A property is derived from something else, so it cannot be shifted."""
    fields = {
        key: getattr(holder, key)
        for key in FIELDS[name]
        if hasattr(holder, key) and not isinstance(getattr(type(holder), key, None), property)
    }
    if name == "volatility" and not fields and isinstance(holder, TwoFactorModel):
        # A stochastic variance moves by its root.
        return {"variance": math.sqrt(holder.variance)} if hasattr(holder, "variance") else {}
    return fields


def shifted(holder: Holder, name: str, shift: float) -> Holder:
    """A copy, with its model's "volatility" or "rate" moved in parallel."""
    if isinstance(holder, tuple | list):
        return type(holder)(shifted(member, name, shift) for member in holder)
    changes: dict[str, object] = {
        key: _plus(key, field, shift) for key, field in _own_fields(holder, name).items()
    }
    if not changes:
        changes = {key: shifted(member, name, shift) for key, member in _members(holder).items()}
    return _replaced(holder, changes) if changes else holder


def _plus(name: str, field: Coefficient, shift: float) -> Coefficient:
    if isinstance(field, PiecewiseConstant | PiecewiseLinear):
        return attrs.evolve(field, values=np.add(field.values, shift))
    if isinstance(field, VolatilityTable):
        return attrs.evolve(field, volatilities=np.add(field.volatilities, shift))
    if not callable(field):
        return (field + shift) ** 2 if name == "variance" else field + shift
    if arity(field) > 1:
        return lambda spot, t: evaluate(name, field, spot, t) + shift
    return lambda t: evaluate(name, field, t) + shift


def _replaced(holder: Holder, changes: dict[str, object]) -> Holder:
    """Built anew where it can be, so that whatever it derives from its fields follows them."""
    parameters = inspect.signature(type(holder)).parameters
    if changes.keys() <= parameters.keys():
        if attrs.has(type(holder)):
            return attrs.evolve(holder, **changes)  # type: ignore[misc]
        if dataclasses.is_dataclass(holder):
            return dataclasses.replace(holder, **changes)  # type: ignore[type-var]
        if all(hasattr(holder, key) for key in parameters):
            return type(holder)(**{key: getattr(holder, key) for key in parameters} | changes)
    twin = copy.copy(holder)
    for key, value in changes.items():
        object.__setattr__(twin, key, value)
    return twin
