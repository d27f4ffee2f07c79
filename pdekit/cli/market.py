"""The market that flags give, from their own values or from the small files that they name."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeVar

import numpy as np

from pdekit.books import dates, symbols
from pdekit.books.conventions import Conventions
from pdekit.books.dividend_schedules import read_dividends
from pdekit.books.names import flag_of
from pdekit.books.payments import Payments, payments_from
from pdekit.books.pillars import Pillars
from pdekit.books.rate_curves import read_rate_curve
from pdekit.books.remarks import Remark, warning
from pdekit.cli.console import tell
from pdekit.cli.options import MarketFlags
from pdekit.core import Coefficient
from pdekit.pricing.market import Market
from pdekit.pricing.terms import Payment

Contents = TypeVar("Contents")

NO_DIVIDENDS = Payments(())


def _both_given(first_flag: str, second_flag: str) -> ValueError:
    return ValueError(f"{first_flag} and {second_flag} are both given; drop one")


def _from_file(
    flag: str,
    path: Path,
    read: Callable[[Path, Conventions], tuple[Contents, list[Remark]]],
    conventions: Conventions,
) -> Contents:
    """Read the file that the flag names, and say how it was read."""
    try:
        contents, remarks = read(path, conventions)
    except ValueError as error:
        raise ValueError(f"{flag} {path}: {error}") from None
    tell(remarks, subject=f"{path.name}: ")
    return contents


def load_market(
    path: Path, flags: MarketFlags, volatility: float | None, **also_refused: object
) -> Market:
    """The market in the file that --market names.

    It gives the rate, the dividends and the volatility, so their flags are refused beside it. So
    is any flag in `also_refused` whose value is not None.
    """
    refused = {
        "rate": flags.rate,
        "dividend_yield": flags.dividend_yield,
        "volatility": volatility,
        "dividends": flags.dividends or None,
        "rate_curve": flags.rate_curve,
        "dividend_schedule": flags.dividend_schedule,
        **also_refused,
    }
    for name, value in refused.items():
        if value is not None:
            raise _both_given("--market", flag_of(name))
    if not path.is_file():
        raise ValueError(f"--market is {path}, which is no file; make it with `pdekit fit`")
    return Market.load(path)


def rate_of(flags: MarketFlags, conventions: Conventions) -> float | Pillars | None:
    """The rate from --rate, or the curve from --rate-curve."""
    if flags.rate_curve is None:
        return flags.rate
    if flags.rate is not None:
        raise _both_given("--rate-curve", "--rate")
    return _from_file("--rate-curve", flags.rate_curve, read_rate_curve, conventions)


def dividends_of(
    flags: MarketFlags, conventions: Conventions
) -> Payments | dict[str, Payments] | None:
    """The dividends from --dividends, or each underlying's from --dividend-schedule."""
    if flags.dividend_schedule is not None:
        if flags.dividends:
            raise _both_given("--dividend-schedule", "--dividends")
        path = flags.dividend_schedule
        return _from_file("--dividend-schedule", path, read_dividends, conventions)
    text = ";".join(flags.dividends or ())
    if not text:
        return None
    try:
        return payments_from(text, day_first=conventions.day_first)
    except ValueError as error:
        raise ValueError(f"--dividends is {text!r:.80}: {error}") from None


def _valuation_day(flags: MarketFlags, conventions: Conventions) -> float:
    """The day number of --date, or NaN."""
    if not flags.date:
        return np.nan
    try:
        return dates.moment(flags.date, conventions.day_first).day
    except ValueError as error:
        raise ValueError(f"--date is {flags.date!r}: {error}") from None


def _of_underlying(schedules: Mapping[str, Payments], ticker: str) -> Payments:
    """The ticker's dividends. It may be "" if there is only one schedule."""
    if not ticker and len(schedules) == 1:
        return next(iter(schedules.values()))
    key = symbols.key_for(ticker, schedules)
    if key is not None:
        return schedules[key]
    scope = f"--dividend-schedule is for {', '.join(schedules):.200}"
    if not ticker:
        raise ValueError(f"{scope}; pass one as --underlying")
    tell([warning(f"{scope}, so {ticker} has no dividends")])
    return NO_DIVIDENDS


def rate_and_dividends(
    flags: MarketFlags, conventions: Conventions, underlying: str | None
) -> tuple[Coefficient, list[Payment]]:
    """Those of one option, as `price` takes them."""
    today = _valuation_day(flags, conventions)
    rate = rate_of(flags, conventions)
    dividends = dividends_of(flags, conventions) or NO_DIVIDENDS
    if rate is None:
        raise ValueError("there is no rate; pass --rate or --rate-curve")
    if isinstance(dividends, dict):
        dividends = _of_underlying(dividends, symbols.ticker(underlying or ""))
    if isinstance(rate, Pillars):
        return rate.on(today), dividends.on(today)
    return rate, dividends.on(today)
