"""Vendors' layouts, where the usual names and units do not do. The data may still overrule them."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from pdekit.books.names import plain


class Layout(NamedTuple):
    """It is known by having all its `marks`. All names are as `names.plain` makes them."""

    name: str
    marks: str
    columns: Mapping[str, str] = {}
    units: Mapping[str, str] = {}


LAYOUTS = (
    Layout("OptionMetrics", "exdate cpflag strikeprice", units={"strike": "thousandths"}),
    Layout("ThetaData", "root expiration strike right date", units={"strike": "thousandths"}),
    Layout("Deribit", "instrumentname markprice", units={"price": "coin"}),
    Layout("Tardis", "localtimestamp markprice underlyingindex", units={"price": "coin"}),
    Layout(
        "ORATS",
        "stkpx expirdate yte",
        {
            "spot": "stkpx",
            "expiry": "expirdate",
            "rate": "irate",
            "dividend_yield": "divrate",
        },
    ),
    Layout("Barchart flow", "price bidxsize askxsize", {"spot": "price"}),
    Layout(
        "NSE bhavcopy",
        "strikepr optiontyp settlepr",
        {"strike": "strikepr", "kind": "optiontyp", "price": "settlepr"},
    ),
    Layout(
        "UDiFF bhavcopy",
        "xprydt strkpric optntp",
        {
            "kind": "optntp",
            "spot": "undrlygpric",
            "strike": "strkpric",
            "expiry": "xprydt",
            "date": "traddt",
            "price": "sttlmpric",
            "underlying": "tckrsymb",
        },
    ),
    Layout("Interactive Brokers positions", "datadiscriminator symbol costprice closeprice"),
    # Its volatilities belong with the yield that was implied, whatever other the chain had.
    Layout("pdekit implied", "impliedyield forward pairs", {"dividend_yield": "impliedyield"}),
)
NO_LAYOUT = Layout("", "")


def layout_of(headers: Iterable[object]) -> Layout:
    """The first that fits."""
    names = set(map(plain, headers))
    return next((each for each in LAYOUTS if names.issuperset(each.marks.split())), NO_LAYOUT)
