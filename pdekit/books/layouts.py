"""Vendors' layouts, where the usual names and units do not do. The data may still overrule them."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from pdekit.books.names import plain


class Layout(NamedTuple):
    """One vendor's way to lay a table out. Headers are spelt as `names.plain` makes them.

    Attributes:
        name: What the user is told that it is.
        marks: The headers, parted by spaces, that a table must all have to be of this layout.
        columns: The header of each field that the usual names would miss or mistake.
        units: The unit of each quantity that is not in its usual one.
    """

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
        columns={
            "spot": "stkpx",
            "expiry": "expirdate",
            "rate": "irate",
            "dividend_yield": "divrate",
        },
    ),
    Layout("Barchart flow", "price bidxsize askxsize", columns={"spot": "price"}),
    Layout(
        "NSE bhavcopy",
        "strikepr optiontyp settlepr",
        columns={"strike": "strikepr", "kind": "optiontyp", "price": "settlepr"},
    ),
    Layout(
        "UDiFF bhavcopy",
        "xprydt strkpric optntp",
        columns={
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
    Layout(
        "pdekit implied", "impliedyield forward pairs", columns={"dividend_yield": "impliedyield"}
    ),
)
NO_LAYOUT = Layout("", "")


def layout_of(headers: Iterable[object]) -> Layout:
    """The first layout whose marks are all among the headers, or else `NO_LAYOUT`."""
    names = set(map(plain, headers))
    for layout in LAYOUTS:
        if names.issuperset(layout.marks.split()):
            return layout
    return NO_LAYOUT
