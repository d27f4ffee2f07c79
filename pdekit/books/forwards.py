"""The yield that a table's quotes imply, for each underlying, date and expiry."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from pdekit.books import dates
from pdekit.books.arguments import Arguments
from pdekit.books.cells import Frame
from pdekit.books.fields import Fields, whole_table
from pdekit.books.parsing import Reading
from pdekit.books.remarks import Remark, listed, warning
from pdekit.books.units import DAYS_IN_A_YEAR
from pdekit.kernels.jit import Array, Mask
from pdekit.pricing.forwards import FEWEST_PAIRS, implied_yields, numbered
from pdekit.pricing.inputs import checked_options

DAY_DECIMALS = 6  # to which the days left are rounded, so that those of one expiry are equal


class ForwardKey(NamedTuple):
    """What the options that share a forward have in common.

    Attributes:
        underlying: The ticker. Where there is none, the spot tells underlyings apart: "spot 100".
        day: The valuation date's day number, or 0 if it is unknown.
        days_left: The calendar days from then to the expiry.
    """

    underlying: str
    day: float
    days_left: float

    def __str__(self) -> str:
        if not self.day:
            return f"{self.underlying} at {self.days_left:g} days"
        expires = dates.as_text(self.day + self.days_left)
        return f"{self.underlying} {expires} on {dates.as_text(self.day)}"


class Yield(NamedTuple):
    """An expiry's implied yield.

    Attributes:
        value: Continuous and yearly, or NaN if there is none.
        pairs: How many strikes' calls and puts it rests on; 0 if it is borrowed.
    """

    value: float
    pairs: int


NO_YIELD = Yield(np.nan, pairs=0)


def expiries_of(fields: Fields) -> list[ForwardKey]:
    """Each row's expiry."""
    underlyings = fields.field("underlying", needed=False)
    day = fields.day("date")
    is_unnamed = underlyings == ""
    underlyings[is_unnamed] = [f"spot {spot:g}" for spot in fields.field("spot")[is_unnamed]]
    days_left = fields.maturity() * DAYS_IN_A_YEAR
    if fields.reading.is_dated:  # quotes that are minutes apart are one expiry's
        days_left = fields.day("expiry") - day
    day = np.nan_to_num(day)
    days_left = days_left.round(DAY_DECIMALS)
    return list(map(ForwardKey, underlyings, day.tolist(), days_left.tolist()))


def yields_of(fields: Fields, yields: Mapping[ForwardKey, Yield]) -> tuple[Array, Array]:
    """The value and the pairs of each row's `Yield`."""
    by_row = [yields.get(expiry, NO_YIELD) for expiry in expiries_of(fields)]
    values = np.array([implied.value for implied in by_row], dtype=float)
    pairs = np.array([implied.pairs for implied in by_row], dtype=float)
    return values, pairs


def _is_firm(fields: Fields) -> Mask:
    """Where a quote can be relied on. A mid means little without a bid."""
    if "bid" not in fields.reading.columns:
        return np.asarray(fields.quote() > 0)
    bid = fields.quoted("bid")
    ask = fields.quoted("ask")
    return np.asarray((bid > 0) & (bid <= ask))


def implied_by(
    frames: Iterable[Frame], reading: Reading, tolerance: float | None, workers: int
) -> dict[ForwardKey, Yield]:
    """The yield of each expiry in the whole table."""
    fields = whole_table(frames, reading)
    arguments = Arguments(fields, has_volatility=False)
    all_expiries = expiries_of(fields)
    fields.refuse_exotics()
    quotes = np.where(_is_firm(fields), fields.quote(), 0.0)  # a quote of zero is none
    unknowns = {"volatility": 0.0, "dividend_yield": 0.0}
    yields: dict[ForwardKey, Yield] = {}
    for rows in arguments.batches(np.flatnonzero(fields.is_sound)):
        _, options, _ = checked_options(arguments.of(rows) | unknowns | {"tolerance": tolerance})
        expiries = [all_expiries[row] for row in rows]
        market_numbers = numbered(
            [expiry.underlying for expiry in expiries], [expiry.day for expiry in expiries]
        )
        expiry_numbers = numbered(market_numbers, [expiry.days_left for expiry in expiries])
        values, pairs = implied_yields(
            options, quotes[rows], market_numbers, expiry_numbers, workers
        )
        for expiry, value, count in zip(expiries, values.tolist(), pairs.tolist(), strict=True):
            yields[expiry] = Yield(value, count)
    return yields


def remarks_on(yields: Mapping[ForwardKey, Yield]) -> Iterator[Remark]:
    """How many expiries implied a yield of their own, and which did not."""
    values = [implied.value for implied in yields.values() if implied.pairs]
    if values:
        yield Remark(
            f"implied yields of {len(values):,} expiries: {min(values):.2%} to {max(values):.2%}"
        )
    lacking = [expiry for expiry in yields if not yields[expiry].pairs and expiry.days_left > 0]
    borrowing = [expiry for expiry in lacking if np.isfinite(yields[expiry].value)]
    alone = [expiry for expiry in lacking if np.isnan(yields[expiry].value)]
    cause = f"too few pairs, under {FEWEST_PAIRS} strikes whose call and put imply a yield"
    if borrowing:
        yield Remark(
            f"{cause}, so it is borrowed from the neighbouring expiries: {listed(borrowing)}"
        )
    if alone:
        yield warning(
            f"{cause}, and no neighbour to borrow from: {listed(alone)}; "
            "the given yield holds there"
        )
