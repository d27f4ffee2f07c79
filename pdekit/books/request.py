"""What a user asks of a table, and the checks of it that need no look at the table."""

from collections.abc import Hashable, Mapping

from attrs import evolve, field, frozen

from pdekit.books import names, symbols, units
from pdekit.books.conventions import Conventions
from pdekit.books.dates import Moment
from pdekit.books.goals import Goal
from pdekit.books.matching import Statements
from pdekit.books.parsing import parser
from pdekit.books.pillars import Pillars
from pdekit.core import checks
from pdekit.pricing.inputs import CURVED, LIMITS, worker_count
from pdekit.pricing.market import Market

# The fields that a user may give in place of a column.
GIVEN = (
    "kind",
    "spot",
    "strike",
    "maturity",
    "date",
    "rate",
    "volatility",
    "style",
    "dividend_yield",
    "dividends",
    "multiplier",
)
FROM_A_MARKET = ("rate", "dividend_yield", "volatility", "dividends")  # in place of any column


@frozen(kw_only=True)
class Request:
    """What a user asks for.

    Attributes:
        goal: Prices, or implied volatilities.
        given: Values for fields in `GIVEN`, not yet parsed. One that is None is not given.
        columns: The column to read each field from, or "" for none.
        units: The unit of each field or column.
        conventions: The decimal mark and the order of day and month.
        tolerance: The absolute error allowed in each price.
        workers: Threads for each chunk.
        implies_forward: Whether each expiry takes the yield that its calls and puts imply.
        is_for_a_fit: Whether a fit follows, which picks one date and implies its own forwards.
        market: The one to price a book in.
    """

    goal: Goal
    given: Mapping[str, object]
    columns: Mapping[str, Hashable]
    units: Mapping[str, str]
    conventions: Conventions
    tolerance: float | None = field(default=None, validator=checks.Number(above=0, optional=True))
    workers: int | None = None
    implies_forward: bool = False
    is_for_a_fit: bool = False
    market: Market | None = field(
        default=None, validator=checks.Instance(Market, 'Market.load("spy.json")', optional=True)
    )


def _really_given(request: Request) -> dict[str, object]:
    return {name: value for name, value in request.given.items() if value is not None}


def _parsed(name: str, value: object, day_first: bool | None) -> object:
    """A given value as a `Reading` holds it: one value, a mapping by ticker, or a curve."""
    if isinstance(value, Mapping):
        return _parsed_by_underlying(name, value, day_first)
    if name in CURVED and (callable(value) or isinstance(value, Pillars)):
        return value
    read = parser(name, units.usual_unit(name), decimal=".", day_first=day_first)
    try:
        parsed = read(value)
    except ValueError as error:
        raise ValueError(f"{name} is {value!r:.80}: {error}") from None
    if isinstance(parsed, float) and name in LIMITS:
        low, high, remedy = LIMITS[name]
        if not low <= parsed <= high:
            raise ValueError(f"{name} is {value}; {remedy}")
    return parsed


def _parsed_by_underlying(
    name: str, values: Mapping[object, object], day_first: bool | None
) -> dict[str, object]:
    if any(map(callable, values.values())):
        raise ValueError(f"{name} has a curve by underlying; pass one curve for all, or numbers")
    return {symbols.ticker(key): _parsed(name, value, day_first) for key, value in values.items()}


def _check_against_market(request: Request, market: Market) -> None:
    given = _really_given(request)
    for name in FROM_A_MARKET:
        if name in given or request.columns.get(name):
            raise ValueError(f"{name} is given, and the market has its own; drop one or the other")
    if "date" in given:
        date = _parsed("date", given["date"], request.conventions.day_first)
        if market.date and isinstance(date, Moment) and date.day != market.date.toordinal():
            raise ValueError(f"date is {given['date']}, and the market's is {market.date}; drop it")


def _with_terms_of(market: Market, request: Request) -> Request:
    """The request, with the market's terms given. A row's own spot is kept, as a scenario."""
    terms = {name: getattr(market.model, name) for name in CURVED}
    terms["dividends"] = market.dividends or None
    terms["spot"] = market.spot
    terms["date"] = market.date
    dropped = dict.fromkeys(FROM_A_MARKET, "")
    return evolve(
        request, given=terms | _really_given(request), columns={**request.columns, **dropped}
    )


def statements_of(request: Request) -> Statements:
    """What the request says of the table, checked and parsed. A market's terms count as given."""
    if request.market:
        _check_against_market(request, request.market)
        request = _with_terms_of(request.market, request)
    decimal, day_first = request.conventions
    if decimal is not None:
        checks.OneOf(".", ",").check("decimal", decimal)
    worker_count(request.workers)  # only to check it
    for name in request.given:
        if name not in GIVEN:
            raise TypeError(
                f"{name} is not a field that can be given; those are {', '.join(GIVEN)}"
            )
    given = {
        name: _parsed(name, value, day_first) for name, value in _really_given(request).items()
    }
    columns = {names.field_named(key): header for key, header in request.columns.items()}
    return Statements(columns, request.units, given)
