"""The yield that a table's quotes imply, for each underlying, date and expiry."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from pdekit.books import dates
from pdekit.books.arguments import Arguments
from pdekit.books.cells import Frame
from pdekit.books.parsing import Fields, Reading
from pdekit.books.reading import SURPLUS, Remark
from pdekit.books.units import DAYS_IN_A_YEAR
from pdekit.extras import require
from pdekit.kernels.jit import Array, Mask
from pdekit.pricing.forwards import FEWEST_PAIRS, implied_yields, numbered
from pdekit.pricing.inputs import checked_options

NAMED = 5  # expiries, in a message


class Expiry(NamedTuple):
    """Where no ticker tells two underlyings apart, their spots do. An unknown day is 0."""

    underlying: str
    day: float
    days_left: float

    def __str__(self) -> str:
        if not self.day:
            return f"{self.underlying} at {self.days_left:g} days"
        expires, day = (dates.as_text(self.day + days) for days in (self.days_left, 0))
        return f"{self.underlying} {expires} on {day}"


class Yield(NamedTuple):
    """NaN if there is none; and the pairs behind it, of which a borrowed one has 0."""

    value: float
    pairs: int


def expiries_of(fields: Fields) -> list[Expiry]:
    """Each row's."""
    names, day = fields.field("underlying", needed=False), fields.day("date")
    spots = fields.field("spot")[names == ""]
    names[names == ""] = [f"spot {spot:g}" for spot in spots]
    left = fields.maturity() * DAYS_IN_A_YEAR
    if fields.reading.is_dated:  # quotes that are minutes apart are one expiry's
        left = fields.day("expiry") - day
    return list(map(Expiry, names, np.nan_to_num(day).tolist(), left.round(6).tolist()))


def yields_of(fields: Fields, yields: Mapping[Expiry, Yield]) -> tuple[Array, Array]:
    """Each row's value and pairs."""
    found = [yields.get(expiry, Yield(np.nan, 0)) for expiry in expiries_of(fields)]
    values, pairs = np.reshape(found, (-1, len(Yield._fields))).T
    return values, pairs


def _is_firm(fields: Fields) -> Mask:
    """A mid means little without a bid."""
    if "bid" not in fields.reading.columns:
        return np.asarray(fields.quote() > 0)
    bid, ask = fields.quoted("bid"), fields.quoted("ask")
    return np.asarray((bid > 0) & (bid <= ask))


def whole_table(frames: Iterable[Frame], reading: Reading) -> Fields:
    """All the chunks at once, with only the columns that are read."""
    read = {SURPLUS, *(column.name for column in reading.columns.values())}
    kept = [frame[[name for name in frame.columns if name in read]] for frame in frames]
    return Fields(require("pandas", "tables").concat(kept), reading)


def implied_by(
    frames: Iterable[Frame], reading: Reading, tolerance: float | None, workers: int
) -> dict[Expiry, Yield]:
    """From the whole table."""
    fields = whole_table(frames, reading)
    arguments, expiries = Arguments(fields, has_volatility=False), expiries_of(fields)
    fields.refuse_exotics()
    quote = np.where(_is_firm(fields), fields.quote(), 0.0)
    found: dict[Expiry, Yield] = {}
    for rows in arguments.batches(np.flatnonzero(fields.faults == "")):
        given = {"volatility": 0.0, "dividend_yield": 0.0, "tolerance": tolerance}
        _, options, _ = checked_options(arguments.of(rows) | given)
        own = [expiries[row] for row in rows]
        underlying, day, days_left = zip(*own, strict=True)
        market = numbered(underlying, day)
        values, pairs = implied_yields(
            options, quote[rows], market, numbered(market, days_left), workers
        )
        found |= dict(zip(own, map(Yield, values.tolist(), pairs.tolist()), strict=True))
    return found


def _listed(expiries: list[Expiry]) -> str:
    more = f" and {len(expiries) - NAMED:,} more" if len(expiries) > NAMED else ""
    return ", ".join(map(str, expiries[:NAMED])) + more


def remarks_on(yields: Mapping[Expiry, Yield]) -> Iterator[Remark]:
    """How many were found, and which were not."""
    own = [each.value for each in yields.values() if each.pairs]
    if own:
        yield Remark(f"implied yields of {len(own):,} expiries: {min(own):.2%} to {max(own):.2%}")
    lacking = [expiry for expiry, each in yields.items() if not each.pairs and expiry.days_left > 0]
    cause = f"too few pairs, under {FEWEST_PAIRS} strikes whose call and put imply a yield"
    if borrowed := [expiry for expiry in lacking if np.isfinite(yields[expiry].value)]:
        yield Remark(
            f"{cause}, so it is borrowed from the neighbouring expiries: {_listed(borrowed)}"
        )
    if alone := [expiry for expiry in lacking if np.isnan(yields[expiry].value)]:
        text = f"{cause}, and no neighbour to borrow from: {_listed(alone)}; "
        text += "the given yield holds there"
        yield Remark(text, is_warning=True)
