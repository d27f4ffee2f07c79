"""Amounts on dates: coupons, and the prices of calls and puts."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from pdekit.core import checks
from pdekit.core.timeline import is_after, snapped


class Flow(NamedTuple):
    """An amount at a calendar time."""

    time: float
    amount: float


def flows(name: str, given: Iterable[tuple[float, float]]) -> tuple[Flow, ...]:
    """The (time, amount) pairs of the argument `name`, checked and in time order."""
    table = checks.finite_array(name, list(given) if isinstance(given, Iterable) else given)
    if table.size and (table.ndim != 2 or table.shape[1] != 2):
        raise ValueError(f"{name} is {given!r:.80}; pass a list of (time, amount)")
    checks.refuse(name, table, table < 0, "pass times and amounts of at least 0")
    return tuple(sorted(Flow(*row) for row in table.reshape(-1, 2).tolist()))


def coupons_from(given: Iterable[tuple[float, float]]) -> tuple[Flow, ...]:
    """The converter for a field called `coupons`."""
    return flows("coupons", given)


def aligned(schedule: Iterable[Flow], dates: Sequence[float]) -> tuple[Flow, ...]:
    """The flows, with each time that is one of the dates but for rounding made that date."""
    return tuple(Flow(snapped(flow.time, dates), flow.amount) for flow in schedule)


def check_within(
    name: str, schedule: Iterable[Flow], maturity: float, may_be_today: bool = False
) -> None:
    """Raise for a flow that falls after the maturity, or on a date that another has."""
    seen = set() if may_be_today else {0.0}
    for flow in schedule:
        if is_after(flow.time, maturity):
            raise ValueError(
                f"{name} has {tuple(flow)}, after the maturity of {maturity:g}; drop it, or pass a "
                "later maturity"
            )
        if snapped(flow.time, seen) in seen:
            raise ValueError(f"{name} has {tuple(flow)}; pass each date once, and after today")
        seen.add(flow.time)
