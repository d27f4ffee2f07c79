"""What `pdekit implied` does without a file: find one quote's volatility."""

from collections.abc import Mapping
from typing import Any

import pdekit
from pdekit.books.conventions import Conventions
from pdekit.books.evaluation import GREEKS
from pdekit.cli.market import rate_and_dividends
from pdekit.cli.options import MarketFlags, QuoteFlags, TermFlags


def check_flags(
    quote: QuoteFlags, terms: TermFlags, market: MarketFlags, for_files: Mapping[str, object]
) -> None:
    """Raise unless the flags give one quote in full, and none of those `for_files` is passed."""
    spot = terms.parsed_spot()
    needed = {
        "--kind": terms.kind,
        "--price": quote.price,
        "--spot": spot,
        "--strike": terms.strike,
        "--maturity": terms.maturity,
        "--rate": market.rate_curve or market.rate,
    }
    missing = [flag for flag, value in needed.items() if value is None]
    if missing:
        raise ValueError(
            f"there is no file, so one quote needs {', '.join(missing)}; pass those, or a file"
        )
    stray = [flag for flag, value in for_files.items() if value]
    if stray:
        raise ValueError(f"{', '.join(stray)} is for a file; name one, or drop that")
    if isinstance(spot, dict):
        raise ValueError("--spot names a ticker, which is for a file; pass the price alone")


def volatility_and_greeks(
    quote: QuoteFlags,
    terms: TermFlags,
    market: MarketFlags,
    conventions: Conventions,
    tolerance: float | None,
) -> dict[str, float]:
    """The implied volatility and the Greeks at it, for flags that have passed `check_flags`."""
    rate, dividends = rate_and_dividends(market, conventions, quote.underlying)
    arguments: dict[str, Any] = {
        "kind": terms.kind,
        "price": quote.price,
        "spot": terms.parsed_spot(),
        "strike": terms.strike,
        "maturity": terms.maturity,
        "rate": rate,
        "style": terms.style or "european",
        "dividend_yield": market.dividend_yield or 0.0,
        "dividends": dividends,
        "tolerance": tolerance,
    }
    volatility, reason = pdekit.implied_volatility(**arguments, on_failure="nan")
    if reason:
        raise ValueError(f"--price is {quote.price}: {reason}; check the quote and the spot")
    del arguments["price"]
    valuation = pdekit.price(**arguments, volatility=volatility)
    greeks = {name: getattr(valuation, name) for name in GREEKS}
    return {"implied_volatility": volatility} | greeks
