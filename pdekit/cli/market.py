"""The market that flags give, from their own values or from the small files that they name."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TypeVar

import numpy as np

from pdekit.books import dates, symbols
from pdekit.books.curves import Conventions, read_dividends, read_rate_curve
from pdekit.books.names import flag_of
from pdekit.books.payments import Payments, payments_from
from pdekit.books.pillars import Pillars
from pdekit.books.planning import FROM_A_MARKET
from pdekit.books.reading import Remark
from pdekit.cli.options import Flags, tell
from pdekit.core import Coefficient
from pdekit.pricing.market import Market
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
        raise ValueError(f"{flag_of(name)} {path}: {error}") from None
    tell(remarks, f"{path.name}: ")
    return contents


def market_of(flags: Flags, also_refused: Iterable[str] = ()) -> Market | None:
    """From --market, which leaves no room for the flags that it stands for."""
    if flags["market"] is None:
        return None
    for name in (*FROM_A_MARKET, "rate_curve", "dividend_schedule", *also_refused):
        if flags[name] not in (None, (), []):
            raise ValueError(f"--market and {flag_of(name)} are both given; drop one")
    path = Path(flags["market"])
    if not path.is_file():
        raise ValueError(f"--market is {path}, which is no file; make it with `pdekit fit`")
    return Market.load(path)


def rate_of(flags: Flags) -> float | Pillars | None:
    """From --rate or --rate-curve."""
    if flags["rate_curve"] is None:
        return flags["rate"]  # type: ignore[no-any-return]
    return _from_file(flags, "rate_curve", "rate", read_rate_curve)


def dividends_of(flags: Flags) -> Payments | dict[str, Payments] | None:
    """From --dividends, or by underlying from --dividend-schedule."""
    if flags["dividend_schedule"] is not None:
        return _from_file(flags, "dividend_schedule", "dividends", read_dividends)
    text = ";".join(flags["dividends"] or ())
    try:
        return payments_from(text, day_first=flags["day_first"]) if text else None
    except ValueError as error:
        raise ValueError(f"--dividends is {text!r:.80}: {error}") from None


def _of_underlying(schedule: dict[str, Payments], name: str) -> Payments:
    key = symbols.key_for(name, schedule) if name or len(schedule) > 1 else next(iter(schedule))
    if key is not None:
        return schedule[key]
    listed = f"--dividend-schedule is for {', '.join(schedule):.200}"
    if not name:
        raise ValueError(f"{listed}; pass one as --underlying")
    tell([Remark(f"{listed}, so {name} has no dividends", is_warning=True)], "")
    return Payments(())


def for_one_option(flags: Flags) -> tuple[Coefficient, list[Payment]]:
    """The rate and the dividends, as `price` takes them."""
    try:
        today = dates.moment(flags["date"], flags["day_first"]).day if flags["date"] else np.nan
    except ValueError as error:
        raise ValueError(f"--date is {flags['date']!r}: {error}") from None
    rate, dividends = rate_of(flags), dividends_of(flags) or Payments(())
    if rate is None:
        raise ValueError("there is no rate; pass --rate or --rate-curve")
    if isinstance(dividends, dict):
        dividends = _of_underlying(dividends, symbols.ticker(flags["underlying"] or ""))
    return rate.on(today) if isinstance(rate, Pillars) else rate, dividends.on(today)
