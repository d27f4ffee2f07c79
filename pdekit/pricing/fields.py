"""Find a numeric field among a problem's models, and copy the problem with it shifted."""

import copy
import dataclasses
import inspect
import math
import numbers
from collections.abc import Iterator, Mapping
from typing import NamedTuple, TypeVar

import attrs
import numpy as np

from pdekit.core import Array, Problem
from pdekit.pricing.cells import Curve, VolatilityGrid, cells_of, plus
from pdekit.problems import Model, TwoAssets, TwoFactorModel
from pdekit.problems.models.short_rates import ShortRate

GREEKS = {"volatility": "vega", "rate": "rho"}
BAND = ("min_volatility", "max_volatility")  # vega moves it as a whole

Holder = TypeVar("Holder")


class Target(NamedTuple):
    """What a derivative is taken in.

    A Greek shifts the whole of a curve or a table at once, and vega moves whatever stands for the
    volatility. Any other derivative has the shape of the field's cells.
    """

    name: str  # a field, after any members that lead to it, as in "first.volatility"
    is_greek: bool = False


VEGA = Target("volatility", is_greek=True)
RHO = Target("rate", is_greek=True)


class _Member(NamedTuple):
    """A model or a problem within another, and the target as it is named from there."""

    holder: object
    target: Target


def fields_of(problem: Problem, target: Target) -> list[object]:
    """The fields that the target moves, of which there is at least one."""
    fields = list(_fields_in(problem, target))
    if fields:
        return fields
    holder = type(getattr(problem, "model", problem)).__name__
    known = ", ".join(dict.fromkeys(_names_in(problem))) or "none"
    if target.is_greek:
        raise ValueError(
            f"{GREEKS[target.name]} is per unit of a model's `{target.name}`, and this {holder} "
            f"has none; use `sensitivity` for one of its fields: {known}"
        )
    raise ValueError(f"name is {target.name!r}; pass a numeric field of this {holder}: {known}")


def cell_shape(problem: Problem, target: Target) -> tuple[int, ...]:
    """The shape of the derivative at one spot."""
    shapes = {cells_of(field).shape for field in fields_of(problem, target)}
    if target.is_greek:
        return ()
    if len(shapes) > 1:
        raise ValueError(
            f"name is {target.name!r}, and the problem has several of different shapes; say which, "
            f"as in 'first.{target.name}'"
        )
    return shapes.pop()


def _attributes(holder: object) -> dict[str, object]:
    """What an object holds, by name. A sequence's members are named by their indices."""
    if isinstance(holder, tuple | list):
        return {str(i): member for i, member in enumerate(holder)}
    cls = type(holder)
    if attrs.has(cls):
        return {field.name: getattr(holder, field.name) for field in attrs.fields(cls)}
    return dict(getattr(holder, "__dict__", {}))


def _holds_a_model(member: object) -> bool:
    if isinstance(member, tuple | list):
        return bool(member) and all(map(_holds_a_model, member))
    return isinstance(member, Model | ShortRate | TwoAssets | Problem)


def _members(holder: object, target: Target) -> dict[str, _Member]:
    """The attributes that hold its models or the problem that it wraps.

    If the target's name begins with one of them, there is only that one.
    """
    members = {key: value for key, value in _attributes(holder).items() if _holds_a_model(value)}
    if hasattr(holder, "model"):
        members["model"] = holder.model
    head, _, rest = target.name.partition(".")
    if head in members and rest:
        return {head: _Member(members[head], target._replace(name=rest))}
    return {key: _Member(member, target) for key, member in members.items()}


def _is_numeric(field: object) -> bool:
    if isinstance(field, tuple | list | np.ndarray):
        is_plain = not hasattr(field, "_fields")  # a record's entries are of different things
        return is_plain and len(field) > 0 and all(map(_is_numeric, field))
    return isinstance(field, numbers.Real) and not isinstance(field, bool)


def _is_stored(holder: object, key: str) -> bool:
    """A property is derived from something else, so it cannot be shifted."""
    return hasattr(holder, key) and not isinstance(getattr(type(holder), key, None), property)


def _own_fields(holder: object, target: Target) -> dict[str, object]:
    """The fields that the target moves in the holder itself, as against in its members."""
    is_vega = target == VEGA
    keys = (target.name, *BAND) if is_vega else (target.name,)
    fields = {key: getattr(holder, key) for key in keys if _is_stored(holder, key)}
    if is_vega and not fields and isinstance(holder, TwoFactorModel):
        # A stochastic variance moves by its root, which `shifted` squares again.
        return {"variance": math.sqrt(holder.variance)} if hasattr(holder, "variance") else {}
    if target.is_greek:
        return {
            key: field for key, field in fields.items() if callable(field) or _is_numeric(field)
        }
    return {key: field for key, field in fields.items() if _is_parameter(holder, key, field)}


def _is_parameter(holder: object, key: str, field: object) -> bool:
    """Whether it has a derivative, unlike a class's constant, a count, or a contract's payoff."""
    declared = inspect.get_annotations(type(holder)).get(key)
    if key not in _attributes(holder) or declared in (int, "int"):
        return False
    if isinstance(holder, Problem):
        return _is_numeric(field) or isinstance(field, Curve | VolatilityGrid)
    return _is_numeric(field) or callable(field)


def _fields_in(holder: object, target: Target) -> Iterator[object]:
    """The holder's own fields that the target moves, or if there are none, its members'."""
    own = _own_fields(holder, target)
    if own:
        yield from own.values()
        return
    for member in _members(holder, target).values():
        yield from _fields_in(member.holder, member.target)


def _names_in(holder: object) -> Iterator[str]:
    """The name of every field that could be a target, for an error to list."""
    for member in _members(holder, Target("")).values():
        yield from _names_in(member.holder)
    for key in _attributes(holder):
        if _own_fields(holder, Target(key)):
            yield key


def shifted(holder: Holder, target: Target, shift: Array | float) -> Holder:
    """A copy of a problem or a model, with the shift added to the target's cells."""
    changes = {key: plus(key, field, shift) for key, field in _own_fields(holder, target).items()}
    root_of_variance = changes.get("variance")
    if target.is_greek and isinstance(root_of_variance, float):
        changes["variance"] = root_of_variance**2
    if not changes:
        for key, member in _members(holder, target).items():
            changes[key] = shifted(member.holder, member.target, shift)
    return _replaced(holder, changes) if changes else holder


def _replaced(holder: Holder, changes: Mapping[str, object]) -> Holder:
    """A changed copy, built anew where it can be, so that what it derives from fields follows."""
    if isinstance(holder, tuple | list):
        return type(holder)(changes.get(str(i), member) for i, member in enumerate(holder))
    parameters = inspect.signature(type(holder)).parameters
    if changes.keys() <= parameters.keys():
        if attrs.has(type(holder)):
            return attrs.evolve(holder, **changes)  # type: ignore[misc]
        if dataclasses.is_dataclass(holder):
            return dataclasses.replace(holder, **changes)  # type: ignore[type-var]
        if all(hasattr(holder, key) for key in parameters):
            arguments = {key: getattr(holder, key) for key in parameters}
            arguments.update(changes)
            return type(holder)(**arguments)
    twin = copy.copy(holder)
    for key, value in changes.items():
        object.__setattr__(twin, key, value)
    return twin
