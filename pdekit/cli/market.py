"""The market that flags give, from their own values or from the small files that they name."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np

from pdekit.books import dates, symbols
from pdekit.books.arguments import payments_in
from pdekit.books.curves import Conventions, read_dividends, read_rate_curve
from pdekit.books.names import flag_of
from pdekit.books.pillars import Pillars
from pdekit.books.reading import Remark
from pdekit.cli.options import Flags, tell
from pdekit.core import Coefficient
from pdekit.pricing.terms import Payment

Contents = TypeVar("Contents")


def _from_file(
    flags: Flags,
    name: str,
    in_place_of: str,
    read: Callable[[Path, Conventions], tuple[Contents, list[Remark]]],
) -> Contents:
    path = Path(flags[name])
    if flags[in_place_of] not in (None, (), []):
        raise ValueError(f"{flag_of(name)} and {flag_of(in_place_of)} are both given; drop one")
    try:
        contents, remarks = read(path, Conventions(flags["decimal"], flags["day_first"]))
    except ValueError as error:
        advice = str(error).replace(", or name the columns with --column", "")
        raise ValueError(
            f"{flag_of(name)} {path}: {advice.replace(' such as strike', ' such as Date')}"
        ) from None
    tell(remarks, f"{path.name}: ")
    return contents


def rate_of(flags: Flags) -> float | Pillars | None:
    """From --rate or --rate-curve."""
    if flags["rate_curve"] is None:
        return flags["rate"]  # type: ignore[no-any-return]
    return _from_file(flags, "rate_curve", "rate", read_rate_curve)


def dividends_of(flags: Flags) -> str | dict[str, str] | None:
    """From --dividends or --dividend-schedule, as a book's cells would have them."""
    if flags["dividend_schedule"] is None:
        return ";".join(flags["dividends"] or ()) or None
    return _from_file(flags, "dividend_schedule", "dividends", read_dividends)


def for_one_option(flags: Flags) -> tuple[Coefficient, list[Payment]]:
    """The rate and the dividends, as `price` takes them."""
    try:
        today = dates.moment(flags["date"], flags["day_first"]).day if flags["date"] else np.nan
    except ValueError as error:
        raise ValueError(f"--date is {flags['date']!r}: {error}") from None
    rate, dividends = rate_of(flags), dividends_of(flags) or ""
    if rate is None:
        raise ValueError("there is no rate; pass --rate or --rate-curve")
    if isinstance(dividends, dict):
        wanted = symbols.ticker(flags["underlying"] or "")
        if not wanted and len(dividends) == 1:
            (wanted,) = dividends
        if wanted not in dividends and "" not in dividends:
            raise ValueError(
                f"--dividend-schedule is for {', '.join(dividends)}; pass one as --underlying"
            )
        dividends = dividends.get(wanted) or dividends[""]
    return rate.on(today) if isinstance(rate, Pillars) else rate, payments_in(dividends, today)
