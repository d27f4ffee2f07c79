"""The units that a column may be in."""

from collections.abc import Mapping

from pdekit.books.cells import by_spelling

DAYS_IN_A_YEAR = 365
COIN = "coin"  # a quote as a share of the spot

_MONEY = {"currency": 1.0, "hundredths": 100.0, "thousandths": 1000.0}
_FRACTIONS = {"fraction": 1.0, "percent": 100.0, "basis-points": 10_000.0}
_TIMES = {
    "years": 1.0,
    "days": DAYS_IN_A_YEAR,
    "weeks": DAYS_IN_A_YEAR / 7,
    "months": 12.0,
    "trading-days": 252.0,
    "hours": DAYS_IN_A_YEAR * 24.0,
    "minutes": DAYS_IN_A_YEAR * 24.0 * 60,
}
# For each quantity: how many of each unit make one of the first, which is the usual unit.
UNITS: Mapping[str, Mapping[str, float]] = {
    "spot": _MONEY,
    "strike": _MONEY,
    "price": _MONEY | {COIN: 1.0},
    "maturity": _TIMES,
    "rate": _FRACTIONS,
    "dividend_yield": _FRACTIONS,
    "volatility": _FRACTIONS,
    "date": {"1900": 1.0, "1904": 1.0},  # the date system of a serial number
}
# The quantity of each field that does not bear its name.
_QUANTITIES = {
    "bid": "price",
    "ask": "price",
    "last": "price",
    "quote": "price",
    "spot_bid": "spot",
    "spot_ask": "spot",
    "days": "maturity",
    "expiry": "date",
}
# How headers and cells name a unit. A single letter does so in brackets, or as in 3M.
SPELLINGS = by_spelling(
    {
        "percent": "% pct percent",
        "basis-points": "bp bps",
        "years": "y yr yrs year years",
        "months": "m mo mos mth mths month months",
        "weeks": "w wk wks week weeks",
        "days": "d day days calendardays calendar",
        "trading-days": "tradingdays businessdays trading business",
        "hours": "h hrs hours",
        "minutes": "min mins minutes",
        COIN: "btc eth coin",
    }
)


def quantity_of(field: str) -> str:
    """What the field measures. Fields of one quantity share their units and their limits."""
    return _QUANTITIES.get(field, field)


def units_of(field: str) -> Mapping[str, float]:
    """The field's entry in `UNITS`. It is empty for a field of words or a plain amount."""
    return UNITS.get(quantity_of(field), {})


def usual_unit(field: str) -> str:
    """The unit that is assumed when nothing says otherwise, or "" if the field has none."""
    if field == "days":
        return "days"
    return next(iter(units_of(field)), "")


def suffixes_of(field: str) -> dict[str, float]:
    """The spellings by which a cell may name its own unit, each with its entry in `UNITS`."""
    units = units_of(field)
    return {
        spelling: units[unit]
        for spelling, unit in SPELLINGS.items()
        if unit in units and unit != COIN
    }


def checked_unit(field: str, unit: object) -> str:
    """The name that `UNITS` has for the unit that a user states."""
    if not units_of(field):
        raise ValueError(f"--unit names {field!r}; pass a column, or one of {', '.join(UNITS)}")
    text = str(unit).strip().lower().replace("_", "-")
    name = SPELLINGS.get(text.replace("-", ""), text)
    if name not in units_of(field):
        raise ValueError(f"--unit {field} is {unit!r}; pass one of {', '.join(units_of(field))}")
    return name
