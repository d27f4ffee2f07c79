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
from pdekit.pricing.cells import Curve, Table, cells_of, plus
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
    if target.is_greek:
        return {
            key: field for key, field in fields.items() if callable(field) or _is_numeric(field)
        }
    return {key: field for key, field in fields.items() if _is_parameter(holder, key, field)}


def _is_parameter(holder: object, key: str, field: object) -> bool:
    """As against a class's constant, a count, or a contract's payoff."""
    declared = inspect.get_annotations(type(holder)).get(key)
    if key not in _attributes(holder) or declared in (int, "int"):
        return False
    if isinstance(holder, Problem):
        return _is_numeric(field) or isinstance(field, Curve | Table)
    return _is_numeric(field) or callable(field)


def _fields_in(holder: object, target: Target) -> Iterator[object]:
    if own := _own_fields(holder, target):
        yield from own.values()
        return
    for member, its_target in _members(holder, target).values():
        yield from _fields_in(member, its_target)


def _names_in(holder: object) -> Iterator[str]:
    for member, _ in _members(holder, Target("")).values():
        yield from _names_in(member)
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
